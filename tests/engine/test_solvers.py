import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from sketches import final, sketch

import ergatic
from ergatic.blocks import Integrator, Saturation, StateSpace, Step, ZeroOrderHold

ORDERS = {"euler": 1, "heun": 2, "rk3": 3, "rk4": 4, "dopri5": 5, "stiff": 5}


def with_steps_of(solver, h):
    fixed = solver not in ("dopri5", "stiff")
    return {"solver": solver, "step": h} if fixed else {"solver": solver, "max_step": h, "rtol": 0.9, "atol": 1e3}


@pytest.mark.parametrize(("solver", "order"), ORDERS.items())
def test_order_of_convergence(solver, order):
    # A limit cycle, the unit circle, gone round at a speed that depends on time.
    diagram = sketch(
        x=(1, "x * pull - y * speed"), y=(0, "y * pull + x * speed"), pull="1 - x^2 - y^2", speed="2 + cos(t)"
    )
    exact = np.exp(1j * (8 + math.sin(4)))
    steps = (0.016 if order == 5 else 0.004) / 2 ** np.arange(3)
    ends = [ergatic.simulate(diagram, stop=4, times=[4], **with_steps_of(solver, h)) for h in steps]
    errors = [abs(end["x"][0] + 1j * end["y"][0] - exact) for end in ends]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize(("solver", "order"), ORDERS.items())
def test_rows_between_steps_keep_the_order(solver, order):
    diagram, times = sketch(x=(1, "cos(t) * x")), np.linspace(0, 4, 1237)
    errors = [
        np.abs(
            ergatic.simulate(diagram, stop=4, times=times, **with_steps_of(solver, h))["x"] - np.exp(np.sin(times))
        ).max()
        for h in (0.04, 0.02)
    ]
    assert math.log2(errors[0] / errors[1]) > order - 0.35


@pytest.mark.parametrize("solver", ["dopri5", "stiff"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(solver, rtol):
    result = ergatic.simulate(sketch(x=(1, "v"), v=(0, "-x")), solver=solver, rtol=rtol, max_step=10)
    assert np.abs(result["x"] - np.cos(result.time)).max() < 10 * rtol


def test_fixed_steps_lie_on_the_decimal_grid():
    result = ergatic.simulate(sketch(x=(1, "-x")), solver="euler", step=0.1, stop=100)
    assert result.time.tolist() == [k / 10 for k in range(1001)]
    np.testing.assert_allclose(result["x"], 0.9 ** np.arange(1001), rtol=1e-11)


def test_without_event_location_a_step_is_seen_by_the_stages():
    diagram = sketch(u=Step(time=1), x=(0, "u"))
    assert final(diagram, "x", 1, solver="rk4", step=0.1) == 0
    assert final(diagram, "x", 1, solver="rk4", step=0.1, locate_events=False) == pytest.approx(0.1 / 6)


@pytest.mark.parametrize("rate", [1e4, 1e6, 1e10])
def test_auto_notices_stiffness_and_stays_right_between_its_steps(rate):
    times = np.linspace(0, 10, 999)
    result = ergatic.simulate(sketch({"k": rate}, x=(0, "cos(t) - k * (x - sin(t))")), times=times)
    assert result.statistics["steps"] < 5000
    np.testing.assert_allclose(result["x"], np.sin(times), atol=1e-7)


def test_auto_stays_explicit_on_an_easy_model():
    assert ergatic.simulate(sketch(x=(1, "v"), v=(0, "-x")), stop=1000).statistics["implicit_steps"] == 0


def test_a_relaxation_oscillator_agrees_with_radau():
    def slope(t, y):
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    reference = solve_ivp(slope, (0, 1000), [2, 0], "Radau", rtol=1e-9, atol=1e-12).y[0, -1]
    result = ergatic.simulate(sketch(x=(2, "v"), v=(0, "1000 * (1 - x^2) * v - x")), stop=1000)
    assert result["x"][-1] == pytest.approx(reference, rel=1e-6)
    assert result.statistics["steps"] < 20_000


def test_events_and_samples_work_under_the_implicit_method():
    diagram = sketch(
        clock="t",
        held=ZeroOrderHold(period=1, inputs=["clock"]),
        fast=(0, "1e7 * (held - fast)"),
        limited=Saturation(upper=2.5, inputs=["fast"]),
        area=Integrator(inputs=["limited"]),
    )
    result = ergatic.simulate(diagram, stop=4.5)
    assert result.statistics["implicit_steps"] > 0
    lost = 2e-7 + 1e-7 * (0.5 - 0.5 * math.log(2))  # to the lag after each hit
    assert result["area"][-1] == pytest.approx(1 + 2 + 2.5 * 1.5 - lost, rel=1e-9)


def test_a_large_sparse_stiff_model():
    side = 12
    line = np.eye(side, k=1) + np.eye(side, k=-1) - 2 * np.eye(side)
    matrix = 1e5 * (np.kron(line, np.eye(side)) + np.kron(np.eye(side), line))
    ones = np.ones(side**2)
    plate = StateSpace(A=matrix, B=1e3 * ones, C=ones, inputs=["u"])
    result = ergatic.simulate(sketch(u="1", y=plate), times=[1e-4, 10])
    exact = [ones @ np.linalg.solve(matrix, (expm(matrix * t) - np.eye(side**2)) @ ones) * 1e3 for t in (1e-4, 10)]
    np.testing.assert_allclose(result["y"], exact, rtol=1e-7)
    assert result.statistics["steps"] < 2000


@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_a_solution_that_goes_to_infinity_names_block_and_time(solver):
    with pytest.raises(ergatic.ErgaticError, match=r"t = (1|0\.99999).*block 'x'") as failure:
        ergatic.simulate(sketch(x=(1, "x^2")), solver=solver)
    kept = failure.value.result
    early = kept.time < 0.9
    assert kept.time[-1] > 0.999
    np.testing.assert_allclose(kept["x"][early], 1 / (1 - kept.time[early]), rtol=1e-6)


@pytest.mark.parametrize("settings", [{}, {"solver": "stiff"}, {"solver": "rk4", "step": 0.3}])
def test_a_nan_in_a_derivative_names_the_block_where_it_was_born(settings):
    diagram = sketch(root="sqrt(2 - t)", x=(0, "2 * root")).replace(outputs=["x"])
    with pytest.raises(ergatic.ErgaticError, match=r"block 'root' gives NaN at t = 2"):
        ergatic.simulate(diagram, **settings)


def test_a_pole_is_not_stepped_over():
    with pytest.raises(ergatic.ErgaticError, match=r"t = 3\.14159"):
        ergatic.simulate(sketch(x=(0, "1 / (pi - t)")))


def test_a_comparison_does_not_hide_a_nan():
    diagram = sketch(root="sqrt(1 - t)", x=(0, "root < 5")).replace(outputs=["x"])
    with pytest.raises(ergatic.ErgaticError, match="block 'root' gives NaN at t = 1"):
        ergatic.simulate(diagram)


def test_default_rows_show_a_fast_wave_that_no_state_follows():
    result = ergatic.simulate(sketch(y="sin(200 * t)"))
    middles = (result.time[1:] + result.time[:-1]) / 2
    np.testing.assert_allclose(np.interp(middles, result.time, result["y"]), np.sin(200 * middles), atol=0.01)


@pytest.mark.parametrize("start", [-5.0, 1e6])
def test_a_run_may_start_at_any_time(start):
    diagram = sketch(u=Step(time=start + 1), x=(0, "u - x"))
    assert final(diagram, "x", start + 3, start=start) == pytest.approx(1 - math.exp(-2), rel=1e-7)


def test_a_run_of_no_length_has_one_row():
    assert ergatic.simulate(sketch(x=(3, "1")), stop=0)["x"].tolist() == [3]


@pytest.mark.parametrize(
    ("bump", "area"),
    [
        ("exp(-((t - 61.3) / 0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("exp(-abs(t - 61.3) / 1e-4)", 2e-4),
        ("1 / cosh(min(abs(t - 61.3), 0.5) / 0.001)^2", 0.002),
        ("tanh((t - 61.3) / 1e-4) - tanh((t - 61.31) / 1e-4)", 0.02),
        ("1 + sin(pi * t)^400", 100 + 100 * math.comb(400, 200) / 2**400),
        ("1e-6 / (1e-6 + (t - 61.3)^2)", 1e-3 * (math.atan(61300) + math.atan(38700))),
    ],
)
def test_a_narrow_smooth_pulse_is_not_stepped_over(bump, area):
    assert final(sketch(x=(0, bump)), "x", 100) == pytest.approx(area, rel=1e-6)


def test_states_in_tiny_units_keep_their_digits_or_earn_a_warning():
    assert final(sketch(x=(1e-15, "20 * v"), v=(0, "-20 * x")), "x", 10) == pytest.approx(
        1e-15 * math.cos(200), rel=1e-4, abs=0
    )
    with pytest.warns(ergatic.ErgaticWarning, match="block '[qi]'.*smaller atol"):
        ergatic.simulate(sketch(q=(0, "20 * i"), i=(0, "1e-12 - 20 * q")))


REGROWING = {
    "through a slow bifurcation": ({"x": (1, "(t - 10) * x")}, 20, 1),
    "with a partner": ({"x": (1, "(t - 10) * x - 3 * y"), "y": (0, "(t - 10) * y + 3 * x")}, 20, math.cos(60)),
    "after a switch": ({"x": (1, "if(t < 60, -x, x)")}, 120, 1),
    "from a seed": ({"x": (0, "x + 1e-40")}, 100, 1e-40 * math.expm1(100)),
}


@pytest.mark.parametrize("solver", ["auto", "stiff"])
@pytest.mark.parametrize(("states", "stop", "exact"), REGROWING.values(), ids=REGROWING)
def test_a_state_that_grows_by_itself_from_below_atol_earns_a_warning_whose_advice_works(states, stop, exact, solver):
    with pytest.warns(ergatic.ErgaticWarning, match="block '[xy]'.*grew by itself.*1e-100"):
        ergatic.simulate(sketch(**states), stop=stop, solver=solver)
    advised = ergatic.simulate(sketch(**states), stop=stop, solver=solver, atol=1e-100)
    assert advised["x"][-1] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_a_state_that_is_driven_up_from_below_atol_or_dies_there_earns_no_warning(solver):
    lags = sketch(x=(1, "(t > 90) - x"), y=(0, "x - y"), u=(1, "v"), v=(0, "-100 * u - v"))
    result = ergatic.simulate(lags, stop=100, solver=solver)
    assert result.warnings == ()
    assert result["y"][-1] == pytest.approx(1 - 11 * math.exp(-10), rel=1e-7)


@pytest.mark.parametrize("solver", ["euler", "heun", "rk3", "rk4"])
def test_a_fixed_step_that_is_unstable_is_warned_of(solver):
    with pytest.warns(ergatic.ErgaticWarning, match="block 'x' runs away"):
        ergatic.simulate(sketch(calm=(1, "calm"), x=(0, "30 * (1 - x)")), solver=solver, step=0.1, stop=2)


def test_a_collapsing_step_is_named_among_several_states():
    with pytest.raises(ergatic.ErgaticError, match=r"collapsed at t = 1: block '[xy]'"):
        ergatic.simulate(sketch(x=(1, "x^2"), y=(0, "x")))


def test_a_period_that_the_clock_cannot_resolve_is_refused():
    diagram = sketch(u="1", held=ZeroOrderHold(period=1e-3, inputs=["u"]))
    with pytest.raises(ergatic.ErgaticError, match=r"block 'held': the period of 0\.001 is lost in the rounding"):
        ergatic.simulate(diagram, start=1.7e12, stop=1.7e12 + 1)
