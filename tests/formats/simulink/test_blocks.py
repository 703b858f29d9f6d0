"""Each Simulink block against its equation."""

import math

import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat
from simulink_files import block, fixed, function, link, load, out, run, write

import ergatic

T = np.array([0, 0.3, 0.7, 1.1, 1.6, 2.2, 2.9])


def static(folder, make, values, **options):
    """Return the output of a block that is fed by constants."""
    names = [f"c{number}" for number in range(len(values))]
    constants = [block("Constant", name, Value=value) for name, value in zip(names, values, strict=True)]
    diagram = load(write(folder, [*constants, make(names), out("b")]), **options)
    return np.ravel(ergatic.evaluate(diagram)["y"])


def either(kind, name, *inputs, **values):
    """Library blocks are told from built-in ones by a leading slash."""
    return link(kind[1:], name, *inputs, **values) if kind[0] == "/" else block(kind, name, *inputs, **values)


TABLE = {"BreakpointsForDimension1": "[0 1 3]", "Table": "[0 2 3]", "NumberOfTableDimensions": 1}
CUBE = {f"BreakpointsForDimension{n}": "[0 1]" for n in (1, 2, 3)} | {"Table": "reshape(0:7, 2, 2, 2)"}
INT8 = {"OutDataTypeStr": "int8"}
STATIC = [
    ("Sum", {"Inputs": "-+|+"}, [1, 2, "[3 4]"], [4, 5]),
    ("Sum", {"Inputs": "3"}, [1, 2, 3], 6),
    ("Sum", {"Inputs": "-"}, ["[1 2]"], -3),
    ("Sum", {"Inputs": "+", "CollapseMode": "Specified dimension", "CollapseDim": 2}, ["[1 2; 3 4]"], [3, 7]),
    ("Product", {"Inputs": "/*/"}, [2, 3, 4], 3 / 8),
    ("Product", {"Inputs": "1"}, ["[2 3]"], 6),
    ("Product", {"Multiplication": "Matrix(*)"}, ["[1 2; 3 4]", "[1 1]"], [3, 7]),
    ("Product", {"Multiplication": "Matrix(*)", "Inputs": "/*"}, ["[1 2; 3 4]", "[5; 11]"], [1, 2]),
    ("Gain", {"Gain": "[2; 3]"}, ["[1 2]"], [2, 6]),
    ("Gain", {"Gain": "[2 3]", "Multiplication": "Matrix(K*u)"}, ["[1 2]"], 8),
    ("Gain", {"Gain": "[2; 3]", "Multiplication": "Matrix(K*u)"}, [2], [4, 6]),
    ("Gain", {"Gain": "[1 2; 3 4]", "Multiplication": "Matrix(u*K)"}, ["[1 1]"], [4, 6]),
    ("Gain", {"Gain": "[0 1; 1 0]", "Multiplication": "Matrix(K*u)"}, ["[1 2; 3 4]"], [3, 1, 4, 2]),
    ("/Slider Gain", {"gain": 4}, [2], 8),
    ("Math", {"Operator": "mod"}, ["[0.3 0.35 -0.3]", 0.1], [0, 0.05, 0]),
    ("Math", {"Operator": "rem"}, ["[0.6 -0.7]", 0.2], [0, -0.1]),
    ("Saturate", {"UpperLimit": 2.6}, ["int8(7)"], 3),
    ("Selector", {"IndexOptions": "Starting index (port)", "OutputSizes": 2}, ["[5 6 7 8]", 2], [6, 7]),
    ("Bias", {"Bias": -1}, [3], 2),
    ("UnaryMinus", {}, [3], -3),
    ("Abs", {}, [-3], 3),
    ("Signum", {}, ["[-2 0 2]"], [-1, 0, 1]),
    ("Math", {"Operator": "mod"}, ["[-7 5]", "[3 0]"], [2, 5]),
    ("Math", {"Operator": "rem"}, [-7, 3], -1),
    ("Math", {"Operator": "pow"}, [-2, 3], -8),
    ("Math", {"Operator": "pow", "SignedPower": "on"}, [-4, 0.5], -2),
    ("Math", {"Operator": "10^u"}, [-2], 0.01),
    ("Math", {"Operator": "transpose"}, ["[1 2; 3 4]"], [1, 2, 3, 4]),
    ("Sqrt", {"Operator": "signedSqrt"}, [-9], -3),
    ("Trigonometry", {"Operator": "atan2"}, [1, -1], 0.75 * math.pi),
    ("Trigonometry", {"Operator": "asinh"}, [-2], math.asinh(-2)),
    ("Rounding", {"Operator": "fix"}, ["[-1.5 1.5]"], [-1, 1]),
    ("MinMax", {"Function": "max", "Inputs": 2}, ["[1 5]", 3], [3, 5]),
    ("DotProduct", {}, ["[1 2]", "[3 4]"], 11),
    ("Polyval", {"Coefs": "[1 0 2]"}, ["[2 3]"], [6, 11]),
    ("/Radians to Degrees", {}, ["pi"], 180),
    ("Saturate", {"UpperLimit": "[1 2]", "LowerLimit": "-inf"}, [5], [1, 2]),
    ("/Saturation Dynamic", {}, [2, "[-5 0 5]", -1], [-1, 0, 2]),
    ("DeadZone", {}, ["[-1 0.2 2]"], [-0.5, 0, 1.5]),
    ("/Dead Zone Dynamic", {}, [2, "[-5 0 5]", -1], [-4, 0, 3]),
    ("Quantizer", {}, [0.8], 1),
    ("/Coulomb &\nViscous Friction", {"offset": 2, "gain": 3}, ["[-1 0 2]"], [-5, 0, 8]),
    ("/Wrap To Zero", {"Threshold": 3}, ["[3 4]"], [3, 0]),
    ("RelationalOperator", {"Operator": "~="}, ["[1 2]", 2], [1, 0]),
    ("/Compare\nTo Constant", {"relop": "<=", "const": 2}, ["[2 3]"], [1, 0]),
    ("/Compare\nTo Zero", {"relop": ">"}, ["[0 3]"], [0, 1]),
    ("/Interval Test", {"lowlimit": 0, "uplimit": 1, "IntervalClosedRight": "off"}, ["[0 1]"], [1, 0]),
    ("Logic", {"Operator": "NXOR"}, ["[0 2]", 1], [0, 1]),
    ("Logic", {"Operator": "NOT"}, ["[0 2]"], [1, 0]),
    ("CombinatorialLogic", {}, ["[0 1 1]"], [1, 0]),
    ("Switch", {"Criteria": "u2 > Threshold", "Threshold": 1}, [7, "[1 2]", 8], [8, 7]),
    ("Switch", {"Threshold": 0}, [7, "false", 8], 8),
    ("ManualSwitch", {"CurrentSetting": 0}, [7, 8], 8),
    ("MultiPortSwitch", {}, [2.7, 7, 8, 9], 8),
    ("MultiPortSwitch", {"Inputs": 1, "DataPortOrder": "Zero-based contiguous"}, [1, "[7 8 9]"], 8),
    ("MultiPortSwitch", {"DataPortOrder": "Specify indices", "DataPortIndices": "{[3 5], 4}"}, [5, 7, 8], 7),
    ("Selector", {"Indices": "[2,0]", "IndexMode": "Zero-based"}, ["[7 8 9]"], [9, 7]),
    ("Selector", {"Elements": "[3 1]"}, ["[7 8 9]"], [9, 7]),
    ("Selector", {"IndexOptions": "Index vector (port)"}, ["[7 8 9]", 2], 8),
    ("Selector", {"NumberOfDimensions": 2, "IndexOptions": "Select all,Index vector (dialog)", "Indices": "1,2"},
     ["[1 2; 3 4]"], [2, 4]),
    ("Assignment", {"Indices": "[1 3]"}, ["[7 8 9]", "[1 2]"], [1, 8, 2]),
    ("Concatenate", {"Mode": "Multidimensional array"}, ["[1 2; 3 4]", "[5 6; 7 8]"], [1, 3, 5, 7, 2, 4, 6, 8]),
    ("Demux", {"Outputs": 2}, ["[1 2 3]"], [1, 2]),
    ("Demux", {"Outputs": "[-1 2]"}, ["[1 2 3]"], 1),
    ("Width", {}, ["[1 2 3]"], 3),
    ("Lookup_n-D", TABLE, ["[-1 2 5]"], [-2, 2.5, 4]),
    ("Lookup_n-D", TABLE | {"ExtrapMethod": "Clip"}, ["[-1 5]"], [0, 3]),
    ("Lookup_n-D", TABLE | {"InterpMethod": "Flat"}, [2.9], 2),
    ("Lookup_n-D", {}, [16, 22], 12),
    ("Lookup_n-D", CUBE | {"NumberOfTableDimensions": 3}, [0.5, 0.25, 0.75], 4),
    ("Lookup", {"InputValues": "[0 1]", "OutputValues": "[1 3]"}, [2], 5),
    ("Lookup2D", {"Table": "[0 1; 2 3]"}, [1, 0.5], 2.5),
    ("LookupNDDirect", {}, [1.9, 7], 20),
    ("Fcn", {"Expr": "u[1]^2 + sgn(u(2))*ln(exp(u)) + (u(2) != 0 && !0) + pow(2, 3)"}, ["[3 -1]"], 15),
    ("Fcn", {"Expr": "sqrt(u) + u^0.5"}, [-4], -4),
    ("MATLABFcn", {"MATLABFcn": "cos"}, ["[0 pi]"], [1, -1]),
    ("MATLABFcn", {"MATLABFcn": "[u(2); u(1)]'*u"}, ["[2 3]"], 12),
    ("DataTypeConversion", INT8 | {"RndMeth": "Floor", "SaturateOnIntegerOverflow": "off"},
     ["[-1.5 1.5 130]"], [-2, 1, -126]),
    ("DataTypeConversion", INT8, ["[-1.5 130]"], [-1, 127]),
    ("DataTypeConversion", INT8 | {"RndMeth": "Convergent"}, ["[0.5 1.5 -2.5]"], [0, 2, -2]),
    ("DataTypeConversion", {"OutDataTypeStr": "boolean"}, ["[0 0.1]"], [0, 1]),
    ("Gain", {"Gain": 100, "OutDataTypeStr": "uint8"}, [2.999], 43),
    ("Sum", {"OutDataTypeStr": "Inherit: Same as first input"}, ["uint8(200)", "uint8(100)"], 44),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "settings", "inputs", "expected"), STATIC, ids=[case[0] for case in STATIC])
def test_static_blocks(tmp_path, kind, settings, inputs, expected):
    found = static(tmp_path, lambda names: either(kind, "b", *names, **settings), inputs)
    assert found == pytest.approx(np.ravel(expected))


def test_a_constant_rounds_to_its_type(tmp_path):
    assert static(tmp_path, lambda _: block("Constant", "b", Value="[2.6 300]", **INT8), []) == pytest.approx([3, 127])


HITS = np.floor(T / 0.5)
SOURCES = [
    ("Step", {"Time": 0.7, "Before": 1, "After": 3}, np.where(T >= 0.7, 3, 1)),
    ("Step", {"Time": 0.6, "SampleTime": 0.5}, T >= 1),
    ("/Ramp", {"slope": 2, "start": 1, "X0": 3}, 3 + 2 * np.maximum(T - 1, 0)),
    ("Sin", {"Amplitude": 2, "Frequency": 3, "Phase": 1, "Bias": 4}, 2 * np.sin(3 * T + 1) + 4),
    ("Sin", {"SampleTime": 0.5}, np.sin(HITS / 2)),
    ("Sin", {"SineType": "Sample based", "Offset": 1, "SampleTime": 0.5}, np.sin(np.pi * (HITS + 1) / 5)),
    ("SignalGenerator", {"Frequency": 2, "Units": "rad/sec"}, np.sin(2 * T)),
    ("SignalGenerator", {"WaveForm": "square"}, np.where(T % 1 < 0.5, -1, 1)),
    ("SignalGenerator", {"WaveForm": "sawtooth"}, 1 - 2 * (T % 1)),
    ("DiscretePulseGenerator", {"PulseType": "Time based", "PulseWidth": 25, "PhaseDelay": 0.5}, (T - 0.5) % 2 < 0.5),
    ("DiscretePulseGenerator", {"Period": 3, "PhaseDelay": 1, "SampleTime": 0.5}, HITS % 3 == 1),
    ("/Chirp Signal", {"f1": 0.1, "f2": 1, "T": 2}, signal.chirp(T, 0.1, 2, 1, phi=-90)),
    ("/Repeating\nSequence", {"rep_seq_t": "[0 1]", "rep_seq_y": "[0 2]"}, 2 * (T % 1)),
    ("/Repeating\nSequence", {"rep_seq_t": "[0 1 1 2]", "rep_seq_y": "[0 0 1 1]"}, T % 2 >= 1),
    ("/Repeating\nSequence\nStair", {"OutValues": "[3 1 4].'", "tsamp": 0.5},
     np.array([3, 1, 4] * 2)[HITS.astype(int)]),
    ("/Counter\nLimited", {"uplimit": 2, "tsamp": 0.5}, HITS % 3),
    ("/Counter\nFree-Running", {"NumBits": 2, "tsamp": 0.5}, HITS % 4),
    ("DigitalClock", {"SampleTime": "[0.5, 0]"}, HITS / 2),
    ("FromWorkspace", {"VariableName": "[0.5 1; 1 2; 2 0]"}, np.where(T < 1, 2 * T, 4 - 2 * T)),
    ("FromWorkspace", {"VariableName": "timeseries([1; 2], [0.5; 1])", "OutputAfterFinalValue": "Holding final value",
                       "Interpolate": "off"}, (T >= 0.5) * 1.0 + (T >= 1)),
    ("FromWorkspace", {"VariableName": "[0 1; 1 2]", "OutputAfterFinalValue": "Setting to zero"}, (1 + T) * (T <= 1)),
    ("FromWorkspace", {"VariableName": "struct('time', [], 'signals', struct('values', [5; 6]))", "SampleTime": 0.5,
                       "Interpolate": "off", "OutputAfterFinalValue": "Cyclic repetition"}, 5 + HITS % 2),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "settings", "expected"), SOURCES, ids=[case[0] for case in SOURCES])
def test_sources(tmp_path, kind, settings, expected):
    assert run(tmp_path, [either(kind, "b", **settings), out("b")], T)["y"] == pytest.approx(1.0 * expected, abs=1e-9)


def test_from_file(tmp_path):
    savemat(tmp_path / "drive.mat", {"ans": [[0, 4.0], [0, 8], [1, 1]]})
    result = run(tmp_path, [block("FromFile", "b", FileName="C:\\data\\drive.mat"), out("b")], T)
    assert result["y"] == pytest.approx(np.column_stack([2 * T, np.ones(7)]))


def test_white_noise_is_scaled_by_its_sample_time(tmp_path):
    noise = link("Band-Limited\nWhite Noise", "w", Cov="[0.4]", Ts=0.1, seed="[23341]")
    blocks = [noise, block("RandomNumber", "n", Seed=23341, Mean=1, SampleTime=0.1), out("w"), out("n", "z", 2)]
    result = run(tmp_path, blocks, T)
    assert result["y"] == pytest.approx(2 * (result["z"] - 1)) and len(set(result["y"])) == len(T)


def step_response(numerator, denominator):
    return np.array([signal.step((numerator, denominator), T=[0, t + 1e-300])[1][-1] for t in T])


LAG = 1 - np.exp(-T)
PID = {"P": 2, "I": 3, "D": 0.5, "N": 4}
PID_STEP = 2 + 3 * T + 2 * np.exp(-4 * T)
CONTINUOUS = [
    ("Integrator", {"InitialCondition": 1, "LimitOutput": "on", "UpperSaturationLimit": 2}, np.minimum(1 + T, 2)),
    ("Integrator", {"WrapState": "on", "WrappedStateLowerValue": -1, "WrappedStateUpperValue": 1}, (T + 1) % 2 - 1),
    ("SecondOrderIntegrator", {"ICX": 1, "ICDXDT": 2}, 1 + 2 * T + T**2 / 2),
    ("SecondOrderIntegrator", {"LimitX": "on", "UpperLimitX": 2, "ShowOutput": "dxdt"}, T * (T < 2)),
    ("TransferFcn", {"Numerator": "[1 3]", "Denominator": "[2 1 4]"}, step_response([1, 3], [2, 1, 4])),
    ("TransferFcn", {"Numerator": "[0 1; 1 0]", "Denominator": "[1 1]"}, np.column_stack([LAG, 1 - LAG])),
    ("ZeroPole", {"Zeros": -3, "Poles": "[-1+2i -1-2i]", "Gain": 2}, step_response([2, 6], [1, 2, 5])),
    ("StateSpace", {"A": "-eye(2)", "B": "[1; 0]", "C": "[1 1]", "D": 2, "X0": "[0 1]"}, np.full(7, 3)),
    ("/LTI System", {"sys": "tf(1, [1 1])"}, LAG),
    ("/LTI System", {"sys": "ss(-1, 1, 2, 0)"}, 2 * LAG),
    ("TransportDelay", {"InitialOutput": 5}, np.where(T < 1, 5, 1)),
    ("/PID Controller", PID, PID_STEP),
    ("/PID Controller", PID | {"Form": "Ideal"}, 2 * (PID_STEP - 1)),
    ("/PID Controller", PID | {"Controller": "PI", "InitialConditionForIntegrator": 1}, 3 + 3 * T),
    ("/PID Controller", PID | {"InitialConditionForFilter": 0.5}, 2 + 3 * T),
    ("/PID Controller", PID | {"LimitIntegrator": "on", "UpperIntegratorSaturationLimit": 3,
                               "LowerIntegratorSaturationLimit": 0}, PID_STEP - 3 * np.maximum(T - 1, 0)),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "settings", "expected"), CONTINUOUS, ids=[case[0] for case in CONTINUOUS])
def test_step_responses(tmp_path, kind, settings, expected):
    blocks = [block("Constant", "u"), either(kind, "b", "u", **settings), out("b")]
    assert run(tmp_path, blocks, T)["y"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("extra", [{}, {"InitialConditionForFilter": "1e-300"}], ids=["our PID", "in parts"])
@pytest.mark.parametrize(
    ("mode", "integral_at_2"), [("none", 2), ("clamping", 1), ("back-calculation", 2 - math.exp(-1))]
)
def test_anti_windup(tmp_path, mode, integral_at_2, extra):
    limits = {"LimitOutput": "on", "UpperSaturationLimit": 1, "LowerSaturationLimit": -9, "AntiWindupMode": mode}
    pid = link("slpidlib/PID Controller", "b", "e", P=0, I=1, D=0, N=1, Kb=1, **limits, **extra)
    result = run(tmp_path, [block("Step", "e", Time=2, Before=1, After=-1), pid, out("b")], [0, 5])
    # Back-calculation goes on pulling until the output leaves its limit.
    release = math.log(integral_at_2) if mode == "back-calculation" else integral_at_2 - 1
    assert result["y"][1] == pytest.approx(1 - (3 - release), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("rising", np.where(T < 1, 5 + T, 4 + T)),
        ("falling", np.where(T < 2, 5 + T, 3 + T)),
        ("level", np.where(T < 1, 5 + T, 5 + np.maximum(T - 2, 0))),
    ],
)
def test_integrator_resets(tmp_path, kind, expected):
    blocks = [
        block("Constant", "u"),
        block("Constant", "start", Value=5),
        block("DiscretePulseGenerator", "r", PulseType="Time based", Period=10, PulseWidth=10, PhaseDelay=1),
        block("Integrator", "x", "u", "r", "start", ExternalReset=kind, InitialConditionSource="external"),
        out("x"),
    ]
    assert run(tmp_path, blocks, T)["y"] == pytest.approx(expected)


def test_a_ball_bounces_through_the_state_port(tmp_path):
    blocks = [
        block("Constant", "g", Value=-2),
        block("Integrator", "v", "g", "ground", "start", ExternalReset="rising", InitialConditionSource="external",
              ShowStatePort="on"),
        block("Integrator", "h", "v", InitialCondition=1, LimitOutput="on", LowerSaturationLimit=0),
        link("Compare\nTo Zero", "ground", "h", relop="<="),
        block("Gain", "loss", "v:state", Gain=-0.5),
        block("InitialCondition", "start", "loss", Value=0),
        out("h"),
    ]  # fmt: skip
    assert run(tmp_path, blocks, [0.5, 1.5, 2.25])["y"] == pytest.approx([0.75, 0.25, 0.0625], abs=1e-6)


def test_a_second_order_integrator_bounces_too(tmp_path):
    limits = {"LimitX": "on", "LowerLimitX": 0, "ReinitDXDTwhenXreachesSaturation": "on"}
    blocks = [
        block("Constant", "g", Value=-2),
        block("SecondOrderIntegrator", "h", "g", "start", ICX=1, ICSourceDXDT="external", **limits),
        block("Gain", "loss", "h:2", Gain=-0.5),
        block("InitialCondition", "start", "loss", Value=0),
        out("h"),
    ]
    assert run(tmp_path, blocks, [0.5, 1.5, 2.25])["y"] == pytest.approx([0.75, 0.25, 0.0625], abs=1e-6)


def test_derivatives(tmp_path):
    blocks = [block("Sin", "u"), block("Derivative", "d", "u"), out("d")]
    assert run(tmp_path, blocks, T, warns=["exact here"])["y"] == pytest.approx(np.cos(T))
    quotient = (np.sin(T) - np.sin(T - 0.1)) / 0.1 * (T > 0)
    assert run(tmp_path, blocks, T, settings=fixed(0.1))["y"] == pytest.approx(quotient)


def test_a_derivative_in_an_algebraic_loop(tmp_path):
    blocks = [block("Step", "u", Time=0.1), block("Sum", "x", "u", "d", Inputs="+-"), block("Derivative", "d", "x")]
    result = run(tmp_path, [*blocks, out("x")], T, warns=["fast filter"])
    assert result["y"] == pytest.approx(np.maximum(1 - np.exp(0.1 - T), 0), abs=1e-5)


@pytest.mark.parametrize("settings", [{}, fixed(0.1)], ids=["variable", "fixed"])
def test_rate_limiter_relay_and_backlash(tmp_path, settings):
    blocks = [
        block("Step", "step", Time=0.05, After=2, SampleTime=0.1),
        block("Sin", "wave", Frequency=2, SampleTime=0),
        block("Clock", "t"),
        block("Gain", "fast", "t", Gain=3),
        block("RateLimiter", "limited", "fast"),
        block("Relay", "relay", "wave", OnSwitchValue=0.5, OffSwitchValue=-0.5, OffOutputValue=-1),
        block("Backlash", "play", "step"),
        *(out(name, name + "!", port) for port, name in enumerate(("limited", "relay", "play"), 1)),
    ]
    result = run(tmp_path, blocks, T, settings=settings)
    assert result["limited!"] == pytest.approx(T)
    assert list(result["relay!"]) == [-1, 1, 1, 1, 1, -1, -1]
    assert result["play!"] == pytest.approx(1.5 * (T > 0))


U = np.array([1.0, 4, 2, -3, 0, 5, 5, 1])
H = 0.5
BEFORE = np.r_[0, U[:-1]]
DISCRETE_PID = PID | {"TimeDomain": "Discrete-time"}


def pid_response(integrator, lag):
    """P + I a(z) + D N / (1 + N b(z)), where a and b are the integration rules' numerators over z - 1."""
    slope = signal.lfilter([2, -2], np.array([1, -1]) + 4 * H * np.array(lag), U)
    return 2 * U + 3 * H * signal.lfilter(integrator, [1, -1], U) + slope


def method(name, **settings):
    return {"IntegratorMethod": name, "SampleTime": -1, "gainval": 2, "InitialCondition": 1, **settings}


STATE = {"InitialConditionSetting": "State (most efficient)"}
SAMPLED = [
    ("UnitDelay", {"SampleTime": -1, "InitialCondition": 9}, np.r_[9, U[:-1]]),
    ("Memory", {"InheritSampleTime": "on", "X0": 9}, np.r_[9, U[:-1]]),
    ("Delay", {"DelayLength": 3, "InitialCondition": "[7 8 9]"}, np.r_[7, 8, 9, U[:-3]]),
    ("/Integer Delay", {"NumDelays": 2, "vinit": 0, "samptime": -1}, np.r_[0, 0, U[:-2]]),
    ("/Tapped Delay", {"NumDelays": 2, "vinit": 0, "samptime": -1}, np.column_stack([np.r_[0, 0, U[:-2]], BEFORE])),
    ("ZeroOrderHold", {}, np.repeat(U[::2], 2)),
    ("Gain", {"Gain": 2, "SampleTime": 1}, 2 * np.repeat(U[::2], 2)),
    ("RateTransition", {"OutPortSampleTime": 1}, np.repeat(U[::2], 2)),
    ("RateTransition", {"OutPortSampleTime": 0.25}, BEFORE),
    ("DiscreteIntegrator", method("Integration: Forward Euler"), 1 + np.cumsum(BEFORE)),
    ("DiscreteIntegrator", method("Integration: Backward Euler", **STATE), 1 + np.cumsum(U)),
    ("DiscreteIntegrator", method("Integration: Backward Euler"), np.cumsum(U) + 1 - U[0]),
    ("DiscreteIntegrator", method("Integration: Trapezoidal", **STATE), 1 + np.cumsum(U + BEFORE) / 2),
    ("DiscreteIntegrator", method("Integration: Trapezoidal"), 1 + np.cumsum(U + BEFORE) / 2 - U[0] / 2),
    ("DiscreteIntegrator", method("Accumulation: Forward Euler"), 1 + 2 * np.cumsum(BEFORE)),
    ("DiscreteTransferFcn", {"Numerator": "[1 2]", "Denominator": "[2 1 0.5]"},
     signal.lfilter([0, 1, 2], [2, 1, 0.5], U)),
    ("DiscreteTransferFcn", {"Denominator": "[2 -1]", "InitialStates": 3},
     signal.lfilter([0, 1], [2, -1], U) + 3 * 0.5 ** np.arange(8)),
    ("DiscreteFilter", {"Numerator": "[1 2]", "Denominator": "[2 1 0.5]"}, signal.lfilter([1, 2], [2, 1, 0.5], U)),
    ("DiscreteFir", {}, (U + BEFORE) / 2),
    ("DiscreteZeroPole", {"Poles": "[0.5i -0.5i]", "SampleTime": -1}, signal.lfilter([0, 1, -1], [1, 0, 0.25], U)),
    ("DiscreteStateSpace", {"A": 0.5, "SampleTime": -1}, signal.lfilter([1, 0.5], [1, -0.5], U)),
    ("/Transfer Fcn\nFirst Order", {"PoleZ": 0.75, "ICPrevOutput": 0}, signal.lfilter([0.25], [1, -0.75], U)),
    ("/Transfer Fcn\nLead or Lag", {"PoleZ": 0.5, "ZeroZ": 0.2, "ICPrevOutput": 0, "ICPrevInput": 0},
     signal.lfilter([1, -0.2], [1, -0.5], U)),
    ("/Difference", {"ICPrevInput": 0}, U - BEFORE),
    ("/Discrete Derivative", {"gainval": 1, "ICPrevScaledInput": 0}, (U - BEFORE) / H),
    ("/Detect\nChange", {"vinit": 0}, U != BEFORE),
    ("/Detect Rise\nPositive", {"vinit": 0}, (U > 0) & (BEFORE <= 0)),
    ("HitCross", {"HitCrossingOffset": 3, "HitCrossingDirection": "rising"}, [0, 1, 0, 0, 0, 1, 0, 0]),
    ("SampleTimeMath", {"TsampMathOp": "/"}, U / H),
    ("InitialCondition", {"Value": 9}, np.r_[9, U[1:]]),
    ("RateLimiter", {"SampleTimeMode": "inherited"}, [0.5, 1, 1.5, 1, 0.5, 1, 1.5, 1]),
    ("/Discrete PID Controller", DISCRETE_PID, pid_response([0, 1], [0, 1])),
    ("/Discrete PID Controller", DISCRETE_PID | {"IntegratorMethod": "Trapezoidal", "FilterMethod": "Backward Euler"},
     pid_response([0.5, 0.5], [1, 0])),
    ("/Discrete PID Controller", DISCRETE_PID | {"UseFilter": "off"}, 2 * U + 1.5 * np.cumsum(BEFORE) + U - BEFORE),
]  # fmt: skip


def sequence(name, values):
    return link("Repeating\nSequence\nStair", name, OutValues=np.array(values).tolist(), tsamp=H)


def between_hits(folder, blocks, **options):
    return run(folder, [sequence("u", U), *blocks, out("b")], H * np.arange(8) + 0.1, **options)["y"]


@pytest.mark.parametrize(("kind", "settings", "expected"), SAMPLED, ids=[case[0] for case in SAMPLED])
def test_sampled_blocks_at_an_inherited_rate(tmp_path, kind, settings, expected):
    assert between_hits(tmp_path, [either(kind, "b", "u", **settings)]) == pytest.approx(1.0 * np.array(expected))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("rising", [0, 1, 5, 0, -3, -3, 2, 7]),
        ("falling", [0, 0, 4, 6, 3, 0, 5, 10]),
        ("level", [0, 0, 4, 0, 0, 0, 5, 10]),
        ("sampled level", [0, 1, 5, 0, 0, 0, 5, 10]),
    ],
)
def test_discrete_integrator_resets(tmp_path, kind, expected):
    integrator = block("DiscreteIntegrator", "b", "u", "r", ExternalReset=kind, SampleTime=H, gainval=2)
    assert between_hits(tmp_path, [sequence("r", [1, 0, 0, 1, 1, 0, 0, 0]), integrator]) == pytest.approx(expected)


def test_a_pid_with_two_degrees_of_freedom(tmp_path):
    pid = link("PID Controller (2DOF)", "b", "r", "m", **PID, b=0.5, c=0)
    result = run(tmp_path, [block("Constant", "r", Value=4), block("Constant", "m"), pid, out("b")], T)
    assert result["y"] == pytest.approx(2 * (2 - 1) + 9 * T - 2 * np.exp(-4 * T), abs=1e-6)


BRANCHES = """function [y, z] = f(u, v)
% A comment
limit = 2;
z = zeros(2, 1);
if u > limit
    y = limit;
    z(2) = 1;
    return
elseif u < 0 || v(2) == 0
    y = helper(u);
else
    y = sqrt(u);
end
for k = 1:numel(v)
    z(1) = z(1) + v(k)*u;
end
end
function r = helper(x)
r = [1 1]*([x 0; 0 2]\\[1; 2]);
end"""


def test_a_matlab_function_with_branches(tmp_path):
    blocks = [block("Constant", "v", Value="[1 2]"), function("b", BRANCHES, "u", "v"), out("b:2", "z", 2)]
    result = run(tmp_path, [sequence("u", U), *blocks, out("b")], H * np.arange(8))
    assert result["y"] == pytest.approx([1, 2, math.sqrt(2), 2 / 3, 0, 2, 2, 1])
    assert result["z"] == pytest.approx(np.column_stack([3 * U * (U <= 2), U > 2]))


def test_a_matlab_function_with_a_persistent_variable(tmp_path):
    script = "function y = f(u)\npersistent total\nif isempty(total)\n total = 10;\nend\ntotal = total + u;\ny = total;"
    assert between_hits(tmp_path, [function("b", script, "u")]) == pytest.approx(10 + np.cumsum(U))


FIRST = np.arange(8) == 0
PERSISTING = [
    ("if isempty(p), p = 0; y = 9; else, y = u - p; end; p = u;", np.r_[9, np.diff(U)]),
    ("if isempty(p), p = u; end; y = u - p; p = u;", np.r_[0, np.diff(U)]),
    ("if ~isempty(p), p = p + u; else, p = 0; end; y = p;", np.cumsum(U) - U[0]),
    ("y = double(isempty(p)); p = 1; y = y + 10*isempty(p);", FIRST),
    ("if isempty(p), p = [u 2]; y = -1; return; end; y = p*[u; 1];", np.where(FIRST, -1, U[0] * U + 2)),
    ("y = 0; if u < 2, return; end; if isempty(p), p = u; end; y = p;", np.where(U < 2, 0, 4)),
    ("y = double(isempty(p)); if u < 0, p = 1; end", np.arange(8) < 4),
    ("persistent n\nif isempty(n), n = 2; p = zeros(1, n); end; p = [u p(1:n - 1)]; y = sum(p);", U + BEFORE),
]
ON_SIGNALS = [
    ("x = u/u; if isnan(x), x = 7; end; y = x;", np.where(U == 0, 7, 1)),
    ("y = interp1([5 2 -3], [0 6 1], u);", np.interp(U, [-3, 2, 5], [1, 6, 0])),
    ("y = interp1([0 1 2], [0 1 3], u, 'linear', 'extrap');", np.where(U < 1, U, 2 * U - 1)),
    ("v = [1 2]*u; v(v > 4) = 4; y = sum(v);", np.minimum(U, 4) + np.minimum(2 * U, 4)),
    ("v = [1 2]; v(1 + (u > 1)) = 0; y = sum(v);", np.where(U > 1, 1, 2)),
    ("[~, y] = max([1 u 4]);", np.where(U >= 4, 2, 3)),
    ("y = double(mod(0.3*u, 0.1) == 0 && rem(-0.3*u, 0.1) == 0);", np.ones(8)),
]


@pytest.mark.parametrize(("code", "expected"), [(f"persistent p\n{c}", y) for c, y in PERSISTING] + ON_SIGNALS)
def test_matlab_code_on_a_signal(tmp_path, code, expected):
    found = between_hits(tmp_path, [function("b", f"function y = f(u)\n{code}", "u")])
    assert found == pytest.approx(1.0 * expected)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("persistent p\ny = u;", "give the persistent variable 'p'"),
        ("v = [1 2]; y = sum(v(v > u));", "an index is not"),
    ],
)
def test_matlab_code_that_cannot_be_followed_is_refused(tmp_path, code, words):
    with pytest.raises(ergatic.ErgaticError, match=words):
        between_hits(tmp_path, [function("b", f"function y = f(u)\n{code}", "u")])


ROW = block("Constant", "row", Value="[1 2]", VectorParams1D="off")
MAKING_A_ROW = [
    [block("Constant", "c"), function("v", "function y = f(u)\ny = [u 2*u];", "c")],
    [ROW, block("Gain", "v", "row", Gain="eye(2)", Multiplication="Matrix(u*K)")],
    [
        block("Constant", "m", Value="[1 1; 0 1]"),
        block("Sum", "v", "m", Inputs="+", CollapseMode="Specified dimension", CollapseDim=1),
    ],
    [ROW, block("Selector", "v", "row", Indices="[1 2]")],
    [block("Step", "v", Time=0, After="[1 2]", VectorParams1D="off")],
    [ROW, block("Constant", "c"), block("Assignment", "v", "row", "c", Indices="1")],
]


@pytest.mark.parametrize("making", MAKING_A_ROW)
def test_a_computed_row_stays_a_row(tmp_path, making):
    reader = function("b", "function y = f(v)\ny = sum(v.*[10 100]);", "v")
    assert ergatic.evaluate(load(write(tmp_path, [*making, reader, out("b")])))["y"] == 210


def test_a_sawtooth_begins_anew_at_each_decimal_period(tmp_path):
    saw = link("Repeating Sequence", "b", rep_seq_t="[0 0.1]", rep_seq_y="[0 1]")
    for options in ({}, {"settings": fixed(0.05)}):
        found = run(tmp_path, [saw, out("b")], 0.05 * np.arange(30), **options)["y"]
        assert found == pytest.approx([0, 0.5] * 15, abs=1e-12)


def test_a_repeating_sequence_is_shifted_to_begin_at_zero(tmp_path):
    peak = link("Repeating Sequence", "b", rep_seq_t="[1 2 3]", rep_seq_y="[0 10 0]")
    assert run(tmp_path, [peak, out("b")], [0, 0.5, 1], warns=["do not begin at 0"])["y"] == pytest.approx([0, 5, 10])


def test_the_remainder_of_a_continuous_signal(tmp_path):
    blocks = [block("Clock", "t"), block("Constant", "c", Value=0.1), block("Math", "m", "t", "c", Operator="mod")]
    result = run(tmp_path, [*blocks, out("m"), block("Integrator", "x", "m"), out("x", "area", 2)], [0.3, 0.65, 7])
    assert result["y"] == pytest.approx([0, 0.05, 0], abs=1e-14)
    assert result["area"] == pytest.approx([0.015, 0.03125, 0.35])


def test_a_continuous_pid_ignores_the_sample_time_left_in_its_dialog(tmp_path):
    pid = link("PID Controller", "b", "t", Controller="PI", P=1, I=2, TimeDomain="Continuous-time", SampleTime="Ts")
    assert run(tmp_path, [block("Clock", "t"), pid, out("b")], T)["y"] == pytest.approx(T + T**2)


def test_an_integer_wraps_round_a_loop(tmp_path):
    same = {"InputSameDT": "on", "OutDataTypeStr": "Inherit: Same as first input", "SaturateOnIntegerOverflow": "off"}
    blocks = [
        block("Constant", "one", OutDataTypeStr="uint8"),
        block("Sum", "b", "z", "one", **same),
        block("UnitDelay", "z", "b", InitialCondition=254, SampleTime=1),
    ]
    assert run(tmp_path, [*blocks, out("b")], [0, 1, 2])["y"].tolist() == [255, 0, 1]


def test_frames_are_refused(tmp_path):
    delay = block("UnitDelay", "b", "row", InputProcessing="Columns as channels (frame based)")
    with pytest.raises(ergatic.ErgaticError, match="frame-based"):
        load(write(tmp_path, [ROW, delay, out("b")]))


def test_a_matlab_function_reads_a_bus(tmp_path):
    blocks = [block("Constant", "v", Value="[1 2]"), block("BusCreator", "bus", "v", "u", Inputs="v,u")]
    script = "function y = f(s)\ny = s.u*s.v(2);"
    assert between_hits(tmp_path, [*blocks, function("b", script, "bus")]) == pytest.approx(2 * U)


def test_the_old_pid_has_no_filter(tmp_path):
    pid = link("simulink_extras/Additional\nLinear/PID Controller", "b", "t", P=1, I=2, D=3)
    result = run(tmp_path, [block("Clock", "t"), pid, out("b")], T, warns=["exact here"])
    assert result["y"] == pytest.approx(T + T**2 + 3)


def test_a_matlab_function_keeps_integer_arithmetic(tmp_path):
    script = "function y = f(u)\nn = uint8(u);\ny = double(n/2);"
    assert between_hits(tmp_path, [function("b", script, "u")]) == pytest.approx([1, 2, 1, 0, 0, 3, 3, 1])
