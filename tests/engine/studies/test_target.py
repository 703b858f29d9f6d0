import math

import pytest

import ergatic
from ergatic import Diagram, ErgaticError, ErgaticWarning


def formula(text, p):
    return Diagram(parameters={"p": p}, blocks={"y": {"type": "Expression", "expression": text}}, outputs=["y"])


@pytest.mark.parametrize(
    ("name", "analysis"), [("ergatic_safety", "eval"), ("ergatic_kolmogorov", "steady"), ("ergatic_chain", "steady")]
)
def test_the_rate_that_gives_a_safety(name, analysis):
    # PB = (20 / 21) (mu2 + 11 / 600) / (mu2 + 0.06)
    exact = (0.85 * 1.05 * 0.06 - 11 / 600) / (1 - 0.85 * 1.05)
    assert ergatic.solve_for(ergatic.load(name), "mu2", {"PB": 0.85}, analysis) == pytest.approx(exact, rel=1e-11)


def test_a_figure_out_of_reach_is_refused_with_the_range():
    with pytest.raises(ErgaticError, match=r"'PB' cannot reach 0.99: with 'mu2' from 0 to .* 0.29100529 to 0.95238095"):
        ergatic.solve_for(ergatic.load("ergatic_safety"), "mu2", {"PB": 0.99})


def test_a_target_at_the_end_of_a_run_with_events():
    found = ergatic.solve_for(ergatic.load("bouncing_ball"), "restitution", {"height": 3}, between=(0.3, 1), stop=2)
    landing = math.sqrt(20 / 9.81)
    assert found * 9.81 * landing * (2 - landing) - 9.81 * (2 - landing) ** 2 / 2 == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "p", "figure", "solution"),
    [
        ("p^3", 1e-4, 8, 2),
        ("p", 0, -3.5, -3.5),
        ("p", {"value": 2, "min": -10}, -3.5, -3.5),
        ("sqrt(1.234 - p)", 1, 1e-3, 1.234 - 1e-6),  # beside values that fail
        ("-expm1(-p)", 0.1, 1e-9, -math.log1p(-1e-9)),
        ("1 / (p - 1.2345)", 3, 1e4, 1.2346),  # beside a pole
    ],
)
def test_solutions_in_awkward_places(text, p, figure, solution):
    assert ergatic.solve_for(formula(text, p), "p", {"y": figure}) == pytest.approx(solution, rel=1e-12)


def test_of_two_solutions_under_a_narrow_peak_the_nearer_is_taken():
    with pytest.warns(ErgaticWarning, match="also reaches 0.5 .* 3.334"):
        found = ergatic.solve_for(formula("1 / (1 + 1e6 * (p - 3.333)^2)", 1), "p", {"y": 0.5})
    assert found == pytest.approx(3.332, rel=1e-12)


def test_between_chooses_a_solution():
    assert ergatic.solve_for(formula("p^2", 1), "p", {"y": 2}, between=(-5, 0)) == pytest.approx(-(2**0.5), rel=1e-13)


@pytest.mark.parametrize(
    ("text", "figure"), [("floor(p)", 2.5), ("1 / (p - 2.1)", 0), ("p + (p > 2.1) / 1000", 2.1005)]
)
def test_a_jump_is_no_solution(text, figure):
    with pytest.raises(ErgaticError, match="jumps over that figure"):
        ergatic.solve_for(formula(text, 1), "p", {"y": figure})


@pytest.mark.parametrize(
    ("parameter", "target", "between", "message"),
    [
        ("q", {"y": 1}, None, "no parameter or Input block 'q'"),
        ("p", {"z": 1}, None, "no scalar output 'z'"),
        ("p", 0.85, None, "one output with one figure"),
        ("p", {"y": "high"}, None, "the target"),
        ("p", {"y": math.inf}, None, "finite"),
        ("p", {"y": 1}, (2, 1), "the lower first"),
        ("p", {"y": 1}, 2, "two numbers"),
        ("p", {"y": 1}, (-2, -1), "every value tried for 'p' failed: .*block 'y'"),
    ],
)
def test_bad_requests(parameter, target, between, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.solve_for(formula("sqrt(p)", 1), parameter, target, between=between)
