import base64
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter
from matplotlib import pyplot

import ergatic
from ergatic.engine.diagram.diagram import Settings
from ergatic.views.curves import thinned
from ergatic.views.figures import figure_bytes, show
from ergatic.views.text import formula_lines, number

TIME = np.linspace(0, 10, 101)


@pytest.fixture(autouse=True)
def no_screen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def result_of(outputs, time=TIME, panels=None, name="", unit="h"):
    return ergatic.Result(time, outputs, ergatic.Diagram(name=name), {}, Settings(time_unit=unit), panels or {})


def legends(figure):
    return [[text.get_text() for text in ax.get_legend().get_texts()] for ax in figure.axes]


def test_a_plot_has_its_curves_labels_and_legend():
    figure = ergatic.plot(result_of({"x": TIME, "v": np.c_[-TIME, 2 * TIME]}))
    (ax,) = figure.axes
    assert legends(figure) == [["x", "v[1]", "v[2]"]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (h)", "x, v[1], v[2]")
    assert [line.get_ydata()[-1] for line in ax.lines] == [10, -10, 20]
    assert len({line.get_color() for line in ax.lines}) == 3


def test_scopes_and_small_outputs_get_panels_of_their_own():
    result = result_of({"big": TIME, "tiny": TIME / 1e4, "s.1": TIME, "s.2": TIME / 1e4}, panels={"s": ["s.1", "s.2"]})
    assert legends(ergatic.plot(result)) == [["big"], ["tiny"], ["s.1", "s.2"]]
    assert legends(ergatic.plot(result, outputs=["s", "tiny"])) == [["tiny"], ["s.1", "s.2"]]
    assert legends(ergatic.plot(result, outputs=["big", "tiny"], log=True)) == [["big", "tiny"]]


def test_runs_can_share_given_axes():
    figure, ax = pyplot.subplots()
    assert ergatic.plot(result_of({"first": TIME}), ax) is figure
    ergatic.plot(result_of({"second": -TIME}), ax=ax)
    assert legends(figure) == [["first", "second"]]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_final_values_are_dashed_in_their_curves_colours():
    (ax,) = ergatic.plot(result_of({"a": TIME, "b": -TIME}), final={"a": 12.0, "b": -11.0, "other": 3.0}).axes
    dashed = [(line.get_ydata()[0], line.get_color()) for line in ax.lines if line.get_linestyle() == "--"]
    assert dashed == [(12, ax.lines[0].get_color()), (-11, ax.lines[1].get_color())]
    assert ax.get_ylim()[1] > 12


def test_a_log_scale_says_what_it_hides():
    with pytest.warns(ergatic.ErgaticWarning, match="negative values of x"):
        assert ergatic.plot(result_of({"x": TIME - 1}), log=True).axes[0].get_yscale() == "log"
    with pytest.warns(ergatic.ErgaticWarning, match="no value is above 0"):
        assert ergatic.plot(result_of({"x": -TIME}), log=True).axes[0].get_yscale() == "linear"


def test_names_stay_text():
    names = ["_hidden", "$a^2$", r"$\broken{$", "<b>&amp;", "λ Ёж"]
    result = result_of({name: TIME + k for k, name in enumerate(names)}, name="$1 or $2", unit="$u$")
    svg = ElementTree.fromstring(figure_bytes(ergatic.plot(result, final=dict.fromkeys(names, 1.0)), "a.svg"))
    assert {*names, "$1 or $2", "Time ($u$)"} <= {element.text for element in svg.findall(".//{*}text")}


def test_a_long_curve_is_thinned_and_shows_every_row_when_zoomed():
    time = np.arange(200_000.0)
    (ax,) = ergatic.plot(result_of({"x": np.sin(time)}, time)).axes
    assert len(ax.lines[0].get_xdata()) <= 20_000
    ax.set_xlim(100, 200)
    assert ax.lines[0].get_xdata().tolist() == list(range(99, 201))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 2**32), st.integers(4, 200))
def test_thinning_keeps_the_extremes_of_every_span(seed, most):
    rng = np.random.default_rng(seed)
    time, values = np.cumsum(rng.exponential(size=1000) * (rng.random(1000) < 0.9)), rng.standard_cauchy(1000)
    kept_time, kept = thinned(time, values, most)
    assert len(kept) <= most and (np.diff(kept_time) >= 0).all()
    assert (kept[0], kept[-1]) == (values[0], values[-1])
    width = 1.001 * np.ptp(time) / (most // 4)
    for moment, value in zip(time[::7], values[::7], strict=True):
        near = kept[np.abs(kept_time - moment) <= width]
        assert near.min() <= value <= near.max()


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_file_ending_chooses_the_format(name, start):
    assert figure_bytes(ergatic.plot(result_of({"x": TIME})), name).startswith(start)


def test_bad_requests_are_explained():
    with pytest.raises(ergatic.ErgaticError, match="Did you mean 'speed'"):
        ergatic.plot(result_of({"speed": TIME}), outputs="sped")
    with pytest.raises(ergatic.ErgaticError, match="nothing to plot"):
        ergatic.plot(result_of({}))
    with pytest.raises(ergatic.ErgaticError, match="no screen"):
        show(ergatic.plot(result_of({"x": TIME})))


@pytest.mark.parametrize(("value", "text"), [(3.0, "3"), (2.5e-7, "2.5e-7"), (1e9, "1e9"), (0.99999912, "0.99999912")])
def test_numbers_are_short_but_a_probability_is_never_rounded_to_one(value, text):
    assert number(value) == text


def test_a_formula_breaks_outside_its_brackets():
    assert formula_lines("(alpha + beta) * gamma - (delta + epsilon)", 30, 3) == [
        "(alpha + beta) * gamma",
        "- (delta + epsilon)",
    ]


def test_importing_the_package_loads_no_plotting_library():
    code = "import ergatic, sys; print([name for name in ('matplotlib', 'plotly', 'scipy') if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def in_jupyter(thing):
    return DisplayFormatter().format(thing)[0]


def test_jupyter_shows_a_drawing_a_table_and_a_plot():
    diagram = ergatic.Diagram(blocks={"c": {"type": "Constant", "value": 2.5}}, outputs={"<i>$y$": "c"})
    assert "&lt;i&gt;$y$" in in_jupyter(diagram)["image/svg+xml"]
    assert in_jupyter(ergatic.draw(diagram))["image/svg+xml"] == in_jupyter(diagram)["image/svg+xml"]
    table = ElementTree.fromstring(in_jupyter(ergatic.evaluate(diagram))["text/html"])
    assert [cell.text for cell in table.iter("td")] == ["<i>$y$", "2.5"]
    assert base64.b64decode(in_jupyter(result_of({"x": TIME}))["image/png"]).startswith(b"\x89PNG")
    assert pyplot.get_fignums() == []


def test_jupyter_explains_a_diagram_that_cannot_be_drawn_yet():
    shown = in_jupyter(ergatic.Diagram(blocks={"g": {"type": "Gain", "inputs": ["later"]}}))
    assert "no block has that name" in shown["text/plain"]


def test_jupyter_shows_a_study_as_its_table_and_plot():
    shown = in_jupyter(ergatic.sweep(ergatic.load("ergatic_safety"), {"mu1": [0.09, 0.19]}))["text/html"]
    # P10 = lambda1 / (lambda1 + mu1)
    assert ">0.05</td>" in shown and "<img" in shown
