import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import signal
from sketches import sketch

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.blocks import Input, TransferFunction
from ergatic.engine.studies.uncertainty import Estimate
from ergatic.views.figures import figure_bytes
from ergatic.views.summaries import study_tables, with_error

matplotlib.use("agg")

UNIFORM = {"value": 1, "unit": "1/h", "distribution": {"type": "uniform", "lower": 0, "upper": 2}}
PLANE = sketch({"a": UNIFORM, "b": 3}, y="a + 10 * b", z="a * b^-2")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def test_one_parameter_gives_lines_in_its_order():
    (ax,) = ergatic.plot(ergatic.sweep(PLANE, {"a": [100, 1, 10]}), outputs="y").axes
    assert ax.lines[0].get_xydata().tolist() == [[1, 31], [10, 40], [100, 130]]
    assert (ax.get_xlabel(), ax.get_xscale()) == ("a (1/h)", "log")


def test_a_small_output_gets_a_panel_of_its_own_unless_axes_are_given():
    study = ergatic.sweep(PLANE, {"a": [1, 2, 3]})
    assert [ax.get_ylabel() for ax in ergatic.plot(study).axes] == ["y", "z"]
    figure, ax = pyplot.subplots()
    assert ergatic.plot(study, ax) is figure and len(ax.lines) == 2


def test_a_table_of_cases_is_plotted_by_number():
    (ax,) = ergatic.plot(ergatic.sweep(PLANE, {"a": [5, 1], "b": [1, 2]}), outputs="y").axes
    assert (ax.get_xlabel(), ax.lines[0].get_xydata().tolist()) == ("Case", [[1, 15], [2, 21]])


def test_two_parameters_give_a_heat_map_with_the_first_across():
    study = ergatic.sweep(PLANE, {"a": [3, 1, 2], "b": [1, 2]}, grid=True)
    ax = ergatic.plot(study, outputs="y").axes[0]
    assert ax.collections[0].get_array().tolist() == [[11, 12, 13], [21, 22, 23]]
    assert (ax.get_xlabel(), ax.get_xlim(), ax.get_ylabel()) == ("a (1/h)", (0.5, 3.5), "b")
    with pytest.raises(ErgaticError, match="choose one with outputs="):
        ergatic.plot(study, ax)


def test_a_sweep_over_time_has_a_curve_for_each_case():
    study = ergatic.sweep(sketch({"a": 1}, x=(0, "a")), {"a": [2, 1]}, times=[1, 2])
    np.testing.assert_allclose([line.get_ydata() for line in ergatic.plot(study).axes[0].lines], [[1, 2], [2, 4]])


def test_a_histogram_marks_the_percentiles():
    (ax,) = ergatic.plot(ergatic.uncertainty(PLANE), outputs="y").axes
    assert sorted(line.get_xdata()[0] for line in ax.lines) == pytest.approx([30.1, 31, 31, 31.9], abs=2e-3)
    assert ax.patches[0].get_data().values.sum() == pytest.approx(99.6, abs=0.1)


def test_a_fan_spans_the_percentiles():
    (ax,) = ergatic.plot(ergatic.uncertainty(sketch({"a": UNIFORM}, x=(0, "a")), times=[1, 10])).axes
    outer, inner = (np.unique(band.get_paths()[0].vertices[:, 1]) for band in ax.collections)
    np.testing.assert_allclose([outer, inner], [[0.1, 1, 1.9, 19], [0.5, 1.5, 5, 15]], rtol=0.01)


def test_a_tornado_has_the_strongest_on_top():
    (ax,) = ergatic.plot(ergatic.sensitivity(PLANE), outputs="z").axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-2, 1])
    assert ax.yaxis_inverted()


def test_a_missing_derivative_is_not_drawn_as_zero():
    with pytest.warns(ErgaticWarning):
        study = ergatic.sensitivity(sketch({"a": 1, "b": 1}, y="floor(a) + b"))
    assert [text.get_text() for text in ergatic.plot(study).axes[0].texts] == ["0.5", "undefined"]
    assert "switch" in study_tables(study)[0].rows[-1][-1]


def test_a_bode_plot_agrees_with_scipy_and_finds_the_peak():
    numerator, denominator = [1, 30], [1, 0.002, 4, 0]
    diagram = sketch(u=Input(), y=TransferFunction(numerator=numerator, denominator=denominator, inputs=["u"]))
    gain, phase = (ax.lines[0] for ax in ergatic.plot(ergatic.linearize(diagram), outputs="y").axes)
    _, decibels, degrees = signal.bode((numerator, denominator), gain.get_xdata())
    np.testing.assert_allclose([gain.get_ydata(), phase.get_ydata()], [decibels, degrees], atol=1e-6)
    assert decibels.max() == pytest.approx(20 * np.log10(abs(30 + 2j) / 0.008), abs=0.1)
    assert gain.get_xdata()[0] < 0.2 and gain.get_xdata()[-1] > 300


def test_names_stay_text_and_flat_outputs_can_be_drawn():
    name = r"$\oops$ <b>"
    blocks = {
        name: Input(value=1),
        "flat": {"type": "Constant", "value": [0, 0]},
        "c": {"type": "Constant", "value": "a"},
    }
    diagram = ergatic.Diagram(name=name, parameters={"a": UNIFORM}, blocks=blocks, outputs=[name, "flat"])
    for study in (
        ergatic.sweep(diagram, {name: [1, 2]}),
        ergatic.sweep(diagram, {name: [1, 2], "a": [1, 2]}, grid=True),
        ergatic.uncertainty(diagram, samples=256),
        ergatic.sensitivity(diagram),
        ergatic.linearize(diagram),
    ):
        assert rb"$\oops$ &lt;b&gt;" in figure_bytes(ergatic.plot(study), "plot.svg")


def test_what_cannot_be_drawn_is_refused():
    cube = ergatic.sweep(sketch({"a": 1, "b": 1, "c": 1}, y="a"), dict.fromkeys("abc", (1, 2)), grid=True)
    for study, message in ((cube, "not 3"), (ergatic.linearize(PLANE), "needs an input"), (PLANE, "not Diagram")):
        with pytest.raises(ErgaticError, match=message):
            ergatic.plot(study)
    with pytest.warns(ErgaticWarning, match="log scale cannot show z"):
        ergatic.plot(ergatic.sweep(PLANE, {"a": [-1, 1]}), log=True)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.70436509, 0.0012, "0.7044 ± 0.0012"), (1234.5678, 31, "1235 ± 31"), (0.25, 0, "0.25"), (0, 0.01, "0 ± 0.01")],
)
def test_a_figure_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(Estimate(value, error)) == text
