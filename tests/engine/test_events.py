import math

import numpy as np
import pytest
from scipy.integrate import quad
from sketches import final, sketch

import ergatic
from ergatic import ErgaticWarning
from ergatic.blocks import PID, Integrator, Pulse, Relay, Step, Stop, Subsystem, UnitDelay, ZeroOrderHold


@pytest.mark.parametrize(
    ("condition", "duration"),
    [
        ("(t - 5.03)^2 < 1e-8", 2e-4),
        ("(t - 5.01) * (t - 5.02) * (t - 5.03) * (t - 5.04) < 0", 0.02),
        ("sin(2 * pi * 20 * t) > 0.999", 10 * math.acos(0.999) / math.pi),
        ("sin(2 * pi * 500 * t) > 0", 5),
        ("abs(t - 7.77) < 1e-6", 2e-6),
        ("mod(t, 0.01) < 0.001", 1),
        ("floor(t) == 3", 1),
        ("t == 4.321", 0),
        ("exp(-((t - 5.03) / 0.05)^2) > 0.5", 0.1 * math.sqrt(math.log(2))),
    ],
)
@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_every_crossing_is_found(condition, duration, solver):
    assert final(sketch(x=(0, condition)), "x", 10, solver=solver) == pytest.approx(duration, rel=1e-8, abs=1e-13)


@pytest.mark.parametrize(
    ("formula", "function", "corners"),
    [
        ("abs(t - 1.234)", lambda t: abs(t - 1.234), [1.234]),
        ("sign(t - 1.234)", lambda t: np.sign(t - 1.234), [1.234]),
        ("min(t, 2 - t, 0.7)", lambda t: min(t, 2 - t, 0.7), [0.7, 1.3]),
        ("ceil(t * 0.7)", lambda t: math.ceil(t * 0.7), [1 / 0.7, 2 / 0.7]),
        ("round(1 - t)", lambda t: round(1 - t), [0.5, 1.5, 2.5]),
        ("if(t < 1, sqrt(1 - t), 0)", lambda t: math.sqrt(max(1 - t, 0)), [1]),
        ("if(t > 1, log(t - 0.5), 2)", lambda t: math.log(t - 0.5) if t > 1 else 2, [1]),
        ("atan2(sin(4 * t), cos(4 * t))", lambda t: np.angle(np.exp(4j * t)), [math.pi / 4, 3 * math.pi / 4]),
        ("sqrt(abs(t - 1))", lambda t: math.sqrt(abs(t - 1)), [1]),
    ],
)
def test_switches_inside_expressions(formula, function, corners):
    exact = quad(function, 0, 3, points=corners, epsabs=1e-12)[0]
    assert final(sketch(x=(0, formula)), "x", 3) == pytest.approx(exact, rel=1e-7)


def test_a_jump_has_a_row_on_each_side_and_a_kink_only_one():
    jump, kink = (ergatic.simulate(sketch(y=formula)) for formula in ("t >= 1.234", "abs(t - 1.234)"))
    assert jump["y"][np.abs(jump.time - 1.234) < 1e-9].tolist() == [0, 1]
    assert (np.abs(kink.time - 1.234) < 1e-9).sum() == 1
    assert (np.diff(jump.time) > 0).all()


def test_a_guard_that_is_only_rounding_noise_is_no_chatter():
    diagram = sketch(x=(0, "1 - x"), error=(0, "abs(1 - x) + abs(sin(t)^2 + cos(t)^2 - 1)"))
    assert final(diagram, "error", 500) == pytest.approx(1, rel=1e-5)


def test_a_tank_empties_and_stays_empty():
    diagram = sketch(out="-sqrt(h)", h=Integrator(initial=1, lower=0, inputs=["out"]))
    result = ergatic.simulate(diagram, times=[1, 1.9, 5])
    np.testing.assert_allclose(result["h"], [0.25, 0.0025, 0], atol=1e-8)


def test_an_integrator_leaves_its_limit_when_its_input_turns():
    diagram = sketch(u="cos(t)", x=Integrator(lower=-0.25, upper=0.5, inputs=["u"]))
    result = ergatic.simulate(diagram, times=[1, 2, 4, 5])
    np.testing.assert_allclose(result["x"], [0.5, math.sin(2) - 0.5, -0.25, math.sin(5) + 0.75], rtol=1e-7)


def test_a_state_may_rise_from_its_limit_as_slowly_as_it_likes():
    diagram = sketch(u="t^7", x=Integrator(lower=0, inputs=["u"]))
    assert final(diagram, "x", 2) == pytest.approx(32, rel=1e-7)


def ball(restitution, floor=0):
    v = Integrator(reset_on="falling", inputs={"u": "g", "reset": "h", "reset_to": "back"})
    return sketch(g="-10", back=f"-{restitution} * v", v=v, h=Integrator(initial=5, lower=floor, inputs=["v"]))


@pytest.mark.parametrize("restitution", [0.1, 0.5, 0.95])
def test_bounces_that_pile_up(restitution):
    end = (1 + restitution) / (1 - restitution)
    fourth_top = 1 + 2 * sum(restitution**k for k in (1, 2, 3)) + restitution**4
    with pytest.warns(ErgaticWarning, match="block '[hv]'.*pile up"):
        result = ergatic.simulate(ball(restitution), stop=2 * end, times=[fourth_top, 2 * end])
    assert result["h"][0] == pytest.approx(5 * restitution**8, rel=1e-6)
    assert result["h"][1] == pytest.approx(0, abs=1e-4)


def test_sliding_ends_when_the_force_overcomes_the_friction():
    with pytest.warns(ErgaticWarning, match="block 'friction'"):
        result = ergatic.simulate(sketch(friction="sign(v)", v=(0, "t / 2 - friction")), stop=4, times=[1.5, 4])
    np.testing.assert_allclose(result["v"], [0, 1], atol=1e-3)


def test_switching_that_grows_ever_faster_does_not_hang():
    with pytest.warns(ErgaticWarning, match="chatters"):
        assert final(sketch(x=(1, "v"), v=(0, "-sign(x) - v")), "x", 100) == pytest.approx(0, abs=1e-3)


def test_fast_but_steady_switching_is_no_chatter():
    diagram = sketch(on=Relay(on_at=1e-4, off_at=0, on_value=-1, off_value=1, inputs=["x"]), x=(0, "on"))
    result = ergatic.simulate(diagram, times=[9.99995])
    assert result.statistics["events"] > 99_000
    assert result["x"][0] == pytest.approx(5e-5, rel=1e-4)


def test_a_clamped_integral_slides_along_the_limit_without_chatter():
    # The error falls as 2 - t/2. From t = 2 the output stays at 1 while the integral makes up for the p term.
    diagram = sketch(e="2 - t / 2", y=PID(p=1, i=2, upper=1, inputs=["e"]))
    result = ergatic.simulate(diagram, times=[3, 3.5, 4])
    np.testing.assert_allclose(result["y"], [1, 1, 0.75 + 0.125], rtol=1e-7)


def test_an_instant_that_never_settles_is_named():
    diagram = sketch(relay=Relay(on_at=0.6, off_at=0.4, inputs=["back"]), back="1 - relay")
    with pytest.raises(ergatic.ErgaticError, match="'relay'"):
        ergatic.simulate(diagram)


def test_hits_do_not_drift():
    diagram = sketch(count=UnitDelay(period=0.001, inputs=["next"]), next="count + 1")
    times = [0.003, 1234.567, np.nextafter(1234.567, 0), 1999.9995, 2000]
    result = ergatic.simulate(diagram, stop=2000, times=sorted(times))
    assert result["count"].tolist() == [3, 1234567, 1234567, 1999999, 2000000]


@pytest.mark.parametrize(("fast", "slow"), [("0.1", "0.7"), ("1/3", "1"), ("1/9", "1/3"), ("pi/7", "pi")])
def test_hits_that_coincide_follow_the_wires(fast, slow):
    diagram = sketch(
        b=ZeroOrderHold(period=slow, inputs=["a"]),
        a=ZeroOrderHold(period=fast, inputs=["now"]),
        c=ZeroOrderHold(period=slow, inputs=["now"]),
        now="t",
    )
    result = ergatic.simulate(diagram, stop=1000)
    assert (result["b"] == result["c"]).all()
    assert result["b"][-1] > 996


def test_a_hit_sees_a_jump_and_a_reset_of_the_same_instant():
    diagram = sketch(
        one="1",
        step=Step(time="0.1 * 3"),
        x=Integrator(inputs={"u": "one", "reset": "step"}),
        both="[step, x]",
        seen=ZeroOrderHold(period=0.3, inputs=["both"]),
    )
    assert final(diagram, "seen", 0.4).tolist() == [1, 0]


def test_an_offset_and_a_late_start():
    diagram = sketch(now="t", y=ZeroOrderHold(period=0.5, offset=0.2, initial=-1, inputs=["now"]))
    assert ergatic.simulate(diagram, start=1, times=[1, 1.2, 1.69, 1.7])["y"].tolist() == [-1, 1.2, 1.2, 1.7]


def test_a_trigger_counts_an_edge_that_a_reset_ends_in_the_same_instant():
    counter = sketch(n="before + 1", before=UnitDelay(inputs=["n"]))
    diagram = sketch(
        one="1",
        full="x >= 0.7",
        x=Integrator(inputs={"u": "one", "reset": "full"}),
        count=Subsystem(blocks=counter.blocks, outputs=["n"], inputs={"trigger": "full"}),
    )
    assert final(diagram, "count", 10) == 14


@pytest.mark.parametrize(("on_enable", "expected"), [("hold", [0.5, 1, 1.5]), ("reset", [0.5, 1, 0.5])])
def test_an_enabled_subsystem_stands_still(on_enable, expected):
    inner = Subsystem(blocks=sketch(x=(0, "1")).blocks, outputs=["x"], on_enable=on_enable, inputs={"enable": "on"})
    result = ergatic.simulate(sketch(on=Pulse(period=2), y=inner), times=[0.5, 1.5, 2.5])
    np.testing.assert_allclose(result["y"], expected)


def test_an_initial_value_from_a_signal_raises_no_false_event():
    diagram = sketch(
        down="-1",
        top="log(other)",
        seed="exp(3)",
        other=Integrator(inputs={"u": "down", "initial": "seed"}),
        h=Integrator(inputs={"u": "down", "initial": "top"}),
        landed="h <= 0",
        end=Stop(inputs=["landed"]),
    )
    result = ergatic.simulate(diagram, stop=math.inf)
    assert result.stopped
    assert result.time[-1] == pytest.approx(3)


@pytest.mark.parametrize("solver", ["auto", "stiff"])
@pytest.mark.parametrize("order", [3, 4, 6])
def test_a_response_that_leaves_zero_slowly_does_not_dip_below_it(order, solver):
    lags = {f"x{k}": (0, f"{f'x{k - 1}' if k else '(t > 1)'} - x{k}") for k in range(order)}
    diagram = sketch(**lags, below=f"x{order - 1} < 0", end=ergatic.blocks.Stop(inputs=["below"]))
    assert not ergatic.simulate(diagram, solver=solver).stopped
