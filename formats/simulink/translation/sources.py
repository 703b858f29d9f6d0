"""Simulink's sources."""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ergatic.formats.simulink.matlab.arrays import elementwise, operate
from ergatic.formats.simulink.matlab.evaluator import Undefined
from ergatic.formats.simulink.matlab.terms import INTEGER_CLASSES, Array, class_of, convert, present_values, scalar
from ergatic.formats.simulink.translation.datatypes import declared_type, is_inherited
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import CONSTANT, CONTINUOUS, FREE, Rate, Wire, shape_of
from ergatic.formats.simulink.translation.table import translates

_TURN = operate("*", scalar(2.0), scalar(math.pi))


def _source_rate(node: Node) -> Rate:
    """A stated period is applied afterwards, by a hold."""
    return FREE if node.stated_rate() is None else CONTINUOUS


@translates("Constant", typed=True)
def constant(node: Node) -> Wire:
    value, kind = node.array("Value"), declared_type(node)
    if is_inherited(kind):
        kind = class_of(value)
    elif kind in (*INTEGER_CLASSES, "logical"):
        value = convert(value, kind)
    shape = shape_of(value) if node.on("VectorParams1D") or value.size == 1 else value.shape
    return replace(node.add("Constant", value=value, shape=shape, kind=kind, rate=CONSTANT), start=value)


@translates("Ground")
def ground(node: Node) -> Wire:
    return replace(node.add("Constant", value=np.zeros((1, node.assumed_width))), open_size=node)


@translates("Clock")
def clock(node: Node) -> Wire:
    return node.add("Clock", rate=CONTINUOUS)


@translates("DigitalClock")
def digital_clock(node: Node) -> Wire:
    return node.add("ZeroOrderHold", node.add("Clock", part="time"), **node.timing())


@translates("Step")
def step(node: Node) -> Wire:
    levels = {"before": node.array("Before"), "after": node.array("After")}
    return node.add("Step", time=node.array("Time"), rate=_source_rate(node), **levels)


@translates("Ramp")
def ramp(node: Node) -> Wire:
    initial = node.array("InitialOutput" if "InitialOutput" in node.block.values else "InitialCondition")
    return node.add("Ramp", slope=node.array("slope"), start=node.array("start"), initial=initial, rate=CONTINUOUS)


def _note_frequency(node: Node, radians: Array) -> None:
    node.context.frequency = max(node.context.frequency, float(np.abs(present_values(radians)).max()) / math.tau)


@translates("Sin")
def sine(node: Node) -> Wire:
    scale = {"amplitude": node.array("Amplitude"), "bias": node.array("Bias")}
    if node.choice("SineType", {"Time based": False, "Sample based": True}):
        angle = "2*pi*({count} + {offset})/{samples}"
        settings = {"count": _hit_count(node), "offset": node.array("Offset"), "samples": node.array("Samples")}
        return node.formula(f"{{amplitude}}*sin({angle}) + {{bias}}", **scale, **settings)
    wave = {"frequency": node.array("Frequency"), "phase": node.array("Phase"), **scale}
    _note_frequency(node, wave["frequency"])
    if node.text("TimeSource") == "Use external signal":
        return node.formula("{amplitude}*sin({frequency}*{time} + {phase}) + {bias}", time=node.input(), **wave)
    return node.add("Sine", rate=_source_rate(node), **wave)


@translates("SignalGenerator")
def signal_generator(node: Node) -> Wire:
    cycles, amplitude = node.array("Frequency"), node.array("Amplitude")
    if node.choice("Units", {"Hertz": False, "rad/sec": True}):
        cycles = operate("/", cycles, _TURN)
    _note_frequency(node, operate("*", _TURN, cycles))
    shapes = {
        "sine": "{amplitude}*sin(2*pi*{cycles}*{time})",
        "square": "if(mod({cycles}*{time}, 1) >= 0.5, {amplitude}, -{amplitude})",
        "sawtooth": "{amplitude}*(1 - 2*mod({cycles}*{time}, 1))",
    }
    wave = node.choice("WaveForm", shapes)
    if node.text("TimeSource") == "Use external signal":
        return node.formula(wave, amplitude=amplitude, cycles=cycles, time=node.input())
    if node.text("WaveForm") == "square" and np.all(present_values(cycles) > 0):
        # A Pulse's jumps are known times, which need not be searched for.
        low = node.add("Pulse", part="first half", period=operate("./", scalar(1.0), cycles), rate=CONTINUOUS)
        return node.formula("if({low}, -{amplitude}, {amplitude})", low=low, amplitude=amplitude)
    return node.formula(wave.replace("{time}", "t"), amplitude=amplitude, cycles=cycles, rate=CONTINUOUS)


@translates("DiscretePulseGenerator")
def pulse(node: Node) -> Wire:
    node.require(TimeSource="Use simulation time")
    amplitude, period, width, delay = map(node.array, ("Amplitude", "Period", "PulseWidth", "PhaseDelay"))
    if node.choice("PulseType", {"Time based": False, "Sample based": True}):
        return node.formula(
            "if({count} >= {delay} and mod({count} - {delay}, {period}) < {width}, {amplitude}, 0)",
            count=_hit_count(node),
            delay=delay,
            period=period,
            width=width,
            amplitude=amplitude,
        )
    width = operate("/", operate(".*", period, width), scalar(100.0))
    wire = node.add("Pulse", amplitude=amplitude, period=period, width=width, delay=delay, rate=CONTINUOUS)
    node.outcome.rate = CONTINUOUS
    if not node.context.fixed_step:
        return wire
    # Under a fixed step Simulink samples the pulse, and its times count towards an automatic step.
    for length in (scalar(item) for times in (period, width, delay) for item in times.flat):
        if 0 < present_values(length).item() < math.inf:
            node.context.register(Rate.every(length))
    return node.held(wire, node.context.solver_step(node))


@translates("Chirp Signal")
def chirp(node: Node) -> Wire:
    start, end = (operate("*", _TURN, node.array(name)) for name in ("f1", "f2"))
    return node.add("Chirp", start_frequency=start, end_frequency=end, time=node.array("T"), rate=CONTINUOUS)


def _hit_count(
    node: Node, sample_time: str = "SampleTime", wrap_after: Array | None = None, part: str = "count"
) -> Wire:
    """Return 0, 1, 2, ... at the sample hits."""
    rate = node.sample(sample_time)
    count = node.add("UnitDelay", node.later("next", (1,)), part=part, **node.timing(rate))
    if wrap_after is None:
        node.formula("{count} + 1", "next", count=count)
    else:
        node.formula("if({count} >= {last}, 0, {count} + 1)", "next", count=count, last=wrap_after)
    return count


@translates("Counter Limited", typed=True)
def limited_counter(node: Node) -> Wire:
    last = node.array("uplimit")
    kind = next((kind for kind in ("uint8", "uint16") if node.fix(last).max() <= np.iinfo(kind).max), "uint32")
    return replace(_hit_count(node, "tsamp", last, part=""), kind=kind)


@translates("Counter Free-Running", typed=True)
def free_counter(node: Node) -> Wire:
    bits = min(node.whole("NumBits"), 64)
    kind = "uint8" if bits <= 8 else "uint16" if bits <= 16 else "uint32"
    return replace(_hit_count(node, "tsamp", scalar(2.0**bits - 1), part=""), kind=kind)


@translates("Repeating Sequence Stair")
def stairs(node: Node) -> Wire:
    values = node.array("OutValues")
    count = _hit_count(node, "tsamp", scalar(values.size - 1.0))
    if values.size == 1:
        return node.add("Constant", value=values, rate=count.rate)
    points = np.arange(float(values.size))[None, :]
    return node.add("Lookup", count, breakpoints=points, table=values, interpolation="hold", shape=(1,))


@translates("Repeating Sequence")
def repeating_sequence(node: Node) -> Wire:
    times, values = node.array("rep_seq_t").reshape(1, -1), node.array("rep_seq_y").reshape(1, -1)
    # The factor makes 0.3 the end of the third period of 0.1.
    template = "max(t - {start} - {period}*floor((1 + 2^-52)*(t - {start})/{period}), 0)"
    phase = node.formula(template, "phase", start=node.context.start, period=times[:, -1:])
    if present_values(times)[0, 0]:
        node.note("its times do not begin at 0: the table is shifted there, and the last time stays the period")
    return piecewise_linear(node, replace(phase, rate=CONTINUOUS), operate("-", times, times[:, :1]), values)


def piecewise_linear(node: Node, u: Wire, points: Array, values: Array, extrapolation: str = "linear") -> Wire:
    """Interpolate between points of which some may be given twice, for a jump."""
    numbers = present_values(points).ravel().astype(float)
    if points.size != values.size or points.size < 2 or not np.all(np.diff(numbers) >= 0):
        node.refuse("its table needs two or more points in rising order, and a value for each")
    if np.any(np.diff(numbers) == 0):
        # Our table wants distinct points, so the first of a pair moves down by the least amount possible.
        numbers = node.fix(points).ravel()
        for at in range(len(numbers) - 2, -1, -1):
            numbers[at] = min(numbers[at], numbers[at + 1] - max(math.ulp(numbers[at + 1]), 1e-300))
        points = numbers[None, :]
    return node.add("Lookup", u, breakpoints=points, table=values, extrapolation=extrapolation, shape=u.shape)


@translates("RandomNumber")
def random_number(node: Node) -> Wire:
    scale, mean = elementwise("sqrt", node.array("Variance")), node.array("Mean")
    return node.add("LehmerRandom", seed=_seed(node, "Seed"), scale=scale, bias=mean, **_noise_timing(node))


@translates("UniformRandomNumber")
def uniform_random_number(node: Node) -> Wire:
    low, seed = node.array("Minimum"), _seed(node, "Seed")
    span = operate("-", node.array("Maximum"), low)
    return node.add("LehmerRandom", distribution="uniform", seed=seed, scale=span, bias=low, **_noise_timing(node))


@translates("Band-Limited White Noise")
def white_noise(node: Node) -> Wire:
    timing = node.timing(node.sample("Ts"))
    scale = elementwise("sqrt", operate("./", node.array("Cov"), node.period()))
    return node.add("LehmerRandom", seed=_seed(node, "seed"), scale=scale, **timing)


def _seed(node: Node, name: str) -> Array:
    try:
        return node.array(name)
    except Undefined as error:
        if error.name not in ("clock", "now", "cputime", "rand", "randi"):
            raise
    node.note("its seed changes from run to run in Simulink; here it is fixed")
    return scalar(float(zlib.crc32(node.path.encode(errors="replace")) >> 1))


def _noise_timing(node: Node) -> dict[str, Any]:
    if node.stated_rate() == CONTINUOUS:
        node.outcome.rate = node.context.guess_rate(node, steps=True)
    return node.timing()
