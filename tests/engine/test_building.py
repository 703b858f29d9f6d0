import math
import pickle

import numpy as np
import pytest
from sketches import final, sketch

import ergatic
from ergatic import Block, Diagram, ErgaticError, Value
from ergatic.blocks import Constant, Demux, Gain, Integrator, Mux, Sum


class LeakyTank(Block):
    """A tank that drains through a hole, and overflows at a level of 1."""

    hole: Value = 1.0

    def equations(self, system, inflow):
        level = system.state(0.0, like=inflow)
        outflow = self.hole * np.sqrt(np.maximum(level, 0))
        system.derivative(level, inflow - outflow)
        return {"level": level, "alarm": ergatic.where(level > 1, 1, 0)}


def test_a_users_block_compiles_and_is_known_to_files(tmp_path):
    blocks = {"q": Constant(value=[1, 3]), "tank": LeakyTank(hole="2 * a", inputs=["q"])}
    diagram = Diagram(parameters={"a": 1}, blocks=blocks, outputs={"h": "tank.level", "alarm": "tank.2"})
    ergatic.save(diagram, tmp_path / "tank.yaml")
    result = ergatic.simulate(ergatic.load(tmp_path / "tank.yaml"), stop=100)
    np.testing.assert_allclose(result["h"][-1], [0.25, 2.25], rtol=1e-7)
    assert result["alarm"][-1].tolist() == [0, 1]


def test_pythons_if_on_a_signal_is_explained():
    class Impatient(Block):
        def equations(self, system, u):
            return u if u == 0 else -u

    with pytest.raises(ErgaticError, match=r"block 'y'.*ergatic\.where"):
        ergatic.evaluate(sketch(u="t", y=Impatient(inputs=["u"])))


def test_widths_are_found_around_a_loop():
    blocks = {
        "parts": Demux(inputs=["x"]),
        "back": Gain(gain=-1, inputs=["parts.1"]),
        "slope": Mux(inputs=["parts.2", "back"]),
        "pushed": Sum(inputs=["slope", "one"]),
        "turned": Gain(gain=[[1, 0], [0, 1]], inputs=["pushed"]),
        "x": Integrator(inputs=["turned"]),
        "one": Constant(value=1),
    }
    for first in range(len(blocks)):
        names = [*list(blocks)[first:], *list(blocks)[:first]]
        diagram = Diagram(blocks={name: blocks[name] for name in names}, outputs=["x"])
        np.testing.assert_allclose(final(diagram, "x", math.pi), [2, -2], rtol=1e-7)


def test_a_loop_that_widens_for_ever_is_refused():
    with pytest.raises(ErgaticError, match="wider on every turn"):
        ergatic.evaluate(sketch(one="1", both=Mux(inputs=["one", "x"]), x=Integrator(inputs=["both"])))


def test_a_chain_of_ten_thousand_blocks_needs_no_recursion():
    blocks = {f"b{k}": Gain(gain=1.0001, inputs=[f"b{k + 1}"]) for k in range(10_000)}
    blocks |= {"b10000": Integrator(initial=1, inputs=["back"]), "back": Gain(gain=-1, inputs=["b0"])}
    diagram = Diagram(blocks=blocks, outputs=["b10000"])
    assert final(diagram, "b10000", 1) == pytest.approx(math.exp(-(1.0001**10_000)), rel=1e-7)


def test_new_parameter_values_reuse_the_model_and_do_not_stick():
    diagram = sketch({"k": 1, "m": "2 * k"}, y="m")
    values = [ergatic.evaluate(diagram, given)["y"] for given in ({"m": 5}, {}, {"k": 3}, {"m": 0, "k": 3}, {})]
    assert values == [5, 2, 6, 0, 2]
    assert len(diagram._models) == 1
    assert ergatic.evaluate(diagram, {"k": [1, 2]})["y"].tolist() == [2, 4]
    assert ergatic.evaluate(diagram)["y"] == 2


def test_a_diagram_is_immutable_and_can_be_pickled_after_a_run():
    diagram = sketch(x=(1, "-x"))
    ergatic.simulate(diagram)
    assert pickle.loads(pickle.dumps(diagram)) == diagram
    with pytest.raises(TypeError, match="replace"):
        diagram.blocks["y"] = Constant(value=1)


def test_settings_may_read_parameters():
    diagram = sketch({"T": 2}, {"stop": "2 * T", "output_step": "T"}, y="t")
    assert ergatic.simulate(diagram, {"T": 3}).time.tolist() == [0, 3, 6]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stopp": 1}, "Did you mean 'stop'"),
        ({"stop": -1}, "before the start"),
        ({"solver": "rk4"}, "'step'"),
        ({"solver": "rk45"}, "Did you mean 'rk4'"),
        ({"rtol": 0}, "rtol"),
        ({"output_step": -1}, "positive"),
        ({"stop": math.inf}, "no Stop block"),
        ({"output_step": 1e-12}, "ERGATIC_MAX_RECORDED_VALUES"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ErgaticError, match=words):
        ergatic.simulate(sketch(y="t"), **settings)


def test_a_wide_signal_that_is_read_twice():
    values = np.arange(9000.0)
    diagram = sketch({"k": values}, wave="sin(k * t)", y="sum(wave) + sum(wave^2)").replace(outputs=["y"])
    assert final(diagram, "y", 1) == pytest.approx(np.sum(np.sin(values) + np.sin(values) ** 2))


def test_a_list_without_commas_is_not_taken_for_one_number():
    with pytest.raises(ErgaticError, match="without commas"):
        Constant(value=["1 -0.5"])
