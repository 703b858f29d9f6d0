import io
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from drawing_checks import faults, laid_out
from PIL import Image

import ergatic
from ergatic.engine.diagram.block import BLOCK_TYPES
from ergatic.formats.load import ready_diagrams
from ergatic.views.drawing import layered
from ergatic.views.drawing.faces import _FACES, polynomial
from ergatic.views.drawing.scene import Plate, Stroke, Text

NAMES = ["a<b & c>d", "</text><script>x</script>", "\"q\" 'q'", "$x^2$ and $", "λ₁ Ωμέγα", "Ёлка і їжак", "&amp; ]]>"]


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(layered, "_MOST_TRIALS", 2)


def texts(drawing):
    return [element.text for element in ElementTree.fromstring(drawing.svg).findall("{*}text")]


def lone(**block):
    return ergatic.Diagram(blocks={"u": {"type": "Clock"}, "block": {"inputs": ["u"], **block}})


@pytest.mark.parametrize(
    ("block", "shown"),
    [
        ({"type": "Gain", "gain": -2.5}, ["-2.5"]),
        ({"type": "Gain", "gain": "first / (first + second)"}, ["K", "K = first / (first + second)"]),
        ({"type": "Integrator", "initial": 3, "lower": 0}, ["1", "s", "y₀ = 3", "≥ 0"]),
        ({"type": "Sum", "signs": "+-", "inputs": ["u", "u"]}, ["+", "−"]),
        ({"type": "TransferFunction", "numerator": [2, 0], "denominator": [1, -3, 4]}, ["2s", "s² − 3s + 4"]),
        ({"type": "DiscreteTransferFunction", "denominator": [1, -0.5], "period": 0.1}, ["z − 0.5", "T = 0.1"]),
        ({"type": "ZeroPole", "zeros": [0], "poles": [-2, [-1, 3]], "gain": 4}, ["4s", "(s + 2)((s + 1)² + 3²)"]),
        ({"type": "Expression", "expression": "2 * x", "inputs": {"x": "u"}}, ["2 * x", "x"]),
        ({"type": "Compare", "operator": ">=", "value": 4}, ["≥ 4"]),
    ],
)
def test_a_block_shows_its_values(block, shown):
    assert set(shown) <= set(texts(ergatic.draw(lone(**block))))


@pytest.mark.parametrize(
    ("coefficients", "text"),
    [
        ((-1.0, 0.0, 1.0), "−s² + 1"),
        (("m", "a + b", "-k"), "m·s² + (a + b)·s − k"),
        (("-a + b", 0.0), "(-a + b)·s"),
        ((0.0,), "0"),
    ],
)
def test_polynomials_keep_their_signs_and_brackets(coefficients, text):
    assert polynomial(coefficients, "s") == text


def test_every_block_type_of_the_library_has_a_face():
    ours = {name for name, kind in BLOCK_TYPES.items() if kind.__module__.startswith("ergatic.")}
    assert ours - set(_FACES) == {"Input"}


def test_a_block_type_of_ones_own_shows_its_name_and_settings():
    class Damper(ergatic.Block, abstract=True):
        friction: ergatic.Value = 1.0

        def equations(self, system, u):
            return self.friction * u

    diagram = ergatic.Diagram(blocks={"u": {"type": "Clock"}, "d": Damper(friction=3, inputs=["u"])})
    assert {"Damper", "friction = 3"} <= set(texts(ergatic.draw(diagram)))


def test_names_stay_text(tmp_path):
    blocks = {name: {"type": "Clock"} for name in [*NAMES, "two\nlines", "bell\x07"]}
    diagram = ergatic.Diagram(name=NAMES[1], blocks=blocks, outputs={name: name for name in NAMES})
    drawing = ergatic.draw(diagram)
    assert {*NAMES, "two", "lines", "bell\ufffd"} <= set(texts(drawing))
    assert "<script" not in drawing.svg
    for name, start in (("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")):
        ergatic.draw(diagram, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)


def test_a_png_has_its_ink_where_the_scene_says():
    drawing = ergatic.draw(lone(type="Gain", gain=2))
    image = np.array(Image.open(io.BytesIO(drawing.content("a.png"))).convert("L"))
    scale, bare = image.shape[1] / drawing.box.width, image.copy()
    for mark in drawing.scene:
        left, top, right, bottom = map(
            round, mark.box.grown(1.5).moved(-drawing.box.left * scale, -drawing.box.top * scale, scale)
        )
        assert image[top:bottom, left:right].min() < 128
        bare[top:bottom, left:right] = 255
    assert bare.min() == 255


def test_the_same_diagram_gives_the_same_picture():
    assert len({ergatic.draw(ergatic.load("van_der_pol")).content("a.pdf") for _ in range(2)}) == 1


def test_wires_show_their_values():
    # The denominator of equation (7), and 55/84.
    assert {"0.0336", "0.6548"} <= set(texts(ergatic.draw(ergatic.load("ergatic_safety"), values="eval")))
    diagram = ergatic.load("ergatic_kolmogorov")
    assert "0.6548" in texts(ergatic.draw(diagram, values="steady"))
    assert "0.6548" not in texts(ergatic.draw(diagram, values="eval"))


def test_a_nan_that_no_output_reads_is_shown_and_is_no_error():
    blocks = {
        "zero": {"type": "Constant", "value": [0, 2]},
        "ratio": {"type": "Divide", "inputs": ["zero", "zero"]},
        "end": {"type": "Gain", "inputs": ["ratio"]},
    }
    diagram = ergatic.Diagram(blocks=blocks, outputs={"y": "zero"})
    assert {"[0, 2]", "[not finite, 1]"} <= set(texts(ergatic.draw(diagram, values="eval")))


@pytest.fixture
def nested(tmp_path):
    (tmp_path / "part.yaml").write_text(
        "parameters: {k: 1}\n"
        "blocks: {inlet: {type: Input}, scale: {type: Gain, gain: k, inputs: [inlet]}}\n"
        "outputs: {scaled: scale}\n"
    )
    inner = {
        "x": {"type": "Input"},
        "inner": {"type": "Subsystem", "file": "part.yaml", "parameters": {"k": "k + 1"}, "inputs": ["x"]},
    }
    outer = {"type": "Subsystem", "blocks": inner, "outputs": {"z": "inner"}, "inputs": {"x": "c", "enable": "c"}}
    blocks = {"c": {"type": "Constant", "value": 7}, "outer": outer}
    outputs = {"a": "outer", "b": "outer.z", "c": "outer.1"}
    return ergatic.Diagram(parameters={"k": 5}, blocks=blocks, outputs=outputs, source=tmp_path / "top.yaml")


def test_a_subsystem_shows_its_ports_and_can_be_drawn_inside(nested):
    netlist = laid_out(nested)
    assert [pin.label for pin in netlist.nodes[1].pins] == ["enable", "x", "z"]
    assert faults(netlist) == []
    assert {"inlet", "scale", "scaled", "7", "42"} <= set(
        texts(ergatic.draw(nested, inside="outer/inner", values="eval"))
    )


def test_a_subsystem_that_includes_itself_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("blocks: {again: {type: Subsystem, file: a.yaml}}")
    with pytest.raises(ergatic.ErgaticError, match="levels of subsystems"):
        ergatic.draw(ergatic.load(tmp_path / "a.yaml"), inside="other")


def test_bad_requests_are_explained(nested, tmp_path):
    for arguments, message in [
        ({"inside": "outer/iner"}, "Did you mean 'outer/inner'"),
        ({"values": "run"}, "'eval' or 'steady'"),
        ({"path": tmp_path / "a.jpg"}, r"\.png, \.svg or \.pdf"),
    ]:
        with pytest.raises(ergatic.ErgaticError, match=message):
            ergatic.draw(nested, **arguments)
    with pytest.raises(ergatic.ErgaticError, match="block 'block' reads 'uu', but no block has that name"):
        ergatic.draw(lone(type="Gain", inputs=["uu"]))


def chain(**settings):
    return ergatic.Diagram(parameters={"mu": 0.5}, blocks={"chain": {"type": "MarkovChain", **settings}})


def queue(places):
    rules = [
        {"when": f"n < {places}", "rate": 1, "set": {"n": "n + 1"}},
        {"when": "n > 0", "rate": "n * mu", "set": {"n": "n - 1"}},
    ]
    return chain(variables={"n": 0}, transitions=rules, groups={"empty": "n == 0", "busy": "n > 0"})


def test_a_chain_is_drawn_with_its_rates_and_final_probabilities():
    diagram = ergatic.load("ergatic_chain")
    graph = texts(ergatic.draw(diagram, inside="operator", values="steady"))
    assert sorted(text for text in graph if text.startswith(("lambda", "mu"))) == [
        "lambda1",
        "lambda1",
        "lambda2",
        "mu1",
        "mu2",
    ]
    for state, probability in (("Y00", 55 / 84), ("Y10", 1 / 21), ("Y01", 25 / 84)):
        assert graph[graph.index(state) + 1] == f"{probability:.4g}"
    assert {"Y00", "mu1", "safety"} <= set(texts(ergatic.draw(diagram)))


def test_an_arrow_points_from_its_source_to_its_target():
    scene = ergatic.draw(chain(initial="from", transitions=[{"from": "from", "to": "to", "rate": 1}])).scene
    x = {mark.text: mark.x for mark in scene if isinstance(mark, Text)}
    (head,) = (mark for mark in scene if isinstance(mark, Stroke) and mark.fill)
    assert x["from"] < x["1"] < head.points[1][0] < head.points[0][0] < x["to"]


def test_a_rule_shows_its_rate_in_each_state():
    assert {"mu", "2 * mu", "3 * mu", "1.5"} <= set(texts(ergatic.draw(queue(3))))


@pytest.mark.parametrize("diagram", [queue(0), queue(8), "ergatic_crew", "ergatic_watch", "safety_function"])
def test_no_state_or_label_lies_on_another(diagram):
    diagram = ergatic.load(diagram) if isinstance(diagram, str) else diagram
    scene = ergatic.draw(diagram, inside=ergatic.markov_chain(diagram).name).scene
    states = [mark.box for mark in scene if isinstance(mark, Plate)]
    labels = [mark.box.grown(-1) for mark in scene if isinstance(mark, Text)]
    assert len(states) == ergatic.markov_chain(diagram).size
    assert not any(a.overlaps(b) for boxes in (states, labels) for a, b in combinations(boxes, 2))


def test_a_large_chain_is_summarised_by_group():
    shown = texts(ergatic.draw(queue(60), values="steady"))
    assert shown[:2] == ["61 states and 120 transitions", "too large to draw"]
    # An M/M/∞ queue is empty with probability exp(-2).
    assert shown[-6:] == ["empty", "1", "0.1353", "busy", "60", "0.8647"]


def test_a_chain_with_no_final_probabilities_says_why():
    with pytest.warns(ergatic.ErgaticWarning, match="drawn without probabilities"):
        assert "every 8760" in texts(ergatic.draw(ergatic.load("safety_function"), inside="channels", values="steady"))


def test_the_command(cli, tmp_path):
    assert cli("draw", "thermostat").status == 0
    assert "heater" in (tmp_path / "thermostat.svg").read_text()
    ended = cli("draw", "ergatic_crew", "--set", "n=12", "--inside", "crew", "--values", "steady", "-o", "a.png")
    assert (ended.status, ended.out) == (0, "")
    assert "'crew' is too large to draw" in ended.err
    assert cli("draw", "thermostat", "-o", "a.gif").status == 2
    assert cli("draw", "van_der_pol", "--inside", "nothing").status == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "thermostat.svg"]


def test_a_diagram_that_cannot_run_is_drawn_with_a_warning(cli, tmp_path):
    (tmp_path / "a.yaml").write_text("blocks: {c: {type: Constant, value: missing}}")
    ended = cli("draw", "a.yaml")
    assert ended.status == 0
    assert "cannot run" in ended.err and "no parameter 'missing'" in ended.err


def test_the_gallery_shows_every_ready_diagram():
    gallery = (Path(__file__).parents[2] / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert [name for name in ready_diagrams() if f"pictures/{name}_diagram.png" not in gallery] == []
