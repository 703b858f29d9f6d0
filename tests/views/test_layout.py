import random

import pytest
from drawing_checks import faults, laid_out, node_named

import ergatic
from ergatic.formats.load import ready_diagrams
from ergatic.views.drawing import layered
from ergatic.views.drawing.channels import Channel, Riser
from ergatic.views.drawing.scene import Box
from ergatic.views.drawing.spacing import spaced

KINDS = [
    ({"type": "Gain", "gain": 2.5}, 1),
    ({"type": "Gain", "gain": "a_long_parameter"}, 1),
    ({"type": "Integrator", "initial": 3}, 1),
    ({"type": "TransferFunction", "denominator": [1, 2, 3]}, 1),
    ({"type": "Demux", "outputs": 3}, 1),
    ({"type": "Step"}, 0),
    ({"type": "Input"}, 0),
    ({"type": "Divide"}, 2),
    ({"type": "Switch"}, 3),
    *(({"type": "Sum"}, count) for count in (1, 2, 2, 3, 4, 6)),
    *(({"type": kind}, count) for kind in ("Product", "Mux", "Scope") for count in (2, 3)),
]


def random_blocks(rng, count):
    kinds = {f"{rng.choice(['b', 'a longer name ', 'блок'])}{k}": rng.choice(KINDS) for k in range(count)}
    signals = [
        name + port
        for name, (block, _) in kinds.items()
        for port in {"Demux": [".1", ".2", ".3"], "Scope": []}.get(block["type"], [""])
    ]
    blocks = {
        name: {**block, "inputs": rng.choices([*signals, "one"], k=inputs)} for name, (block, inputs) in kinds.items()
    }
    return {**blocks, "one": {"type": "Constant", "value": 1}}, {
        f"y{k}": rng.choice([*signals, "one"]) for k in range(3)
    }


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr(layered, "_MOST_TRIALS", 4)


@pytest.mark.parametrize("seed", range(20))
def test_nothing_overlaps_in_a_random_diagram(seed, few_trials):
    rng = random.Random(seed)
    blocks, outputs = random_blocks(rng, rng.choice([1, 3, 6, 12, 20]))
    assert faults(laid_out(ergatic.Diagram(blocks=blocks, outputs=outputs))) == []


@pytest.mark.parametrize("seed", range(18))
def test_nothing_overlaps_wherever_the_blocks_say_they_are(seed):
    rng = random.Random(seed)
    blocks, outputs = random_blocks(rng, rng.choice([4, 8, 14]))
    for block in blocks.values():
        x, y, side = rng.uniform(-300, 300), rng.uniform(-200, 200), rng.choice([20, 30, 45])
        if rng.random() < 0.85:
            block["position"] = [x, y] if seed % 3 == 0 else [x, y, x + side, y + rng.choice([side, 60])]
    assert faults(laid_out(ergatic.Diagram(blocks=blocks, outputs=outputs)), names_too=False) == []


@pytest.mark.parametrize("name", ready_diagrams())
def test_nothing_overlaps_in_a_ready_diagram(name, few_trials):
    assert faults(laid_out(ergatic.load(name), values="eval")) == []


def control_loop(**positions):
    blocks = {
        "setpoint": {"type": "Step"},
        "error": {"type": "Sum", "signs": "+-", "inputs": ["setpoint", "sensor"]},
        "plant": {"type": "TransferFunction", "denominator": [1, 1], "inputs": ["error"]},
        "sensor": {"type": "Gain", "gain": 2, "inputs": ["plant"]},
    }
    for name, position in positions.items():
        blocks[name]["position"] = position
    return ergatic.Diagram(blocks=blocks, outputs={"y": "plant"})


def test_the_checks_notice_a_block_on_a_wire():
    netlist = laid_out(control_loop())
    error, plant, sensor = (node_named(netlist, name) for name in ("error", "plant", "sensor"))
    sensor.x, sensor.y = (error.x + plant.x) / 2, plant.y
    assert {"error runs through sensor", "sensor does not meet sensor square on"} <= set(faults(netlist))


def test_a_loop_is_drawn_as_in_a_textbook():
    netlist = laid_out(control_loop())
    line = [node_named(netlist, name) for name in ("setpoint", "error", "plant", "y")]
    sensor = node_named(netlist, "sensor")
    assert [node.x for node in line] == sorted(node.x for node in line)
    assert len({node.y for node in line}) == 1
    assert sensor.flipped and sensor.y > line[0].y
    assert [(pin.label, pin.side) for pin in line[1].inputs] == [("+", "left"), ("−", "bottom")]


SIMULINK = {
    "setpoint": [30, 85, 60, 115],
    "error": [110, 90, 130, 110],
    "plant": [200, 80, 280, 120],
    "sensor": [210, 165, 240, 195],
}


def test_a_block_does_not_turn_from_the_one_that_feeds_it_along_its_row():
    in_a_row = {"plant": [200, 80, 280, 120], "sensor": [340, 85, 370, 115]}
    assert not node_named(laid_out(control_loop(**SIMULINK | in_a_row)), "sensor").flipped


def test_positions_are_honoured():
    netlist = laid_out(control_loop(**SIMULINK))
    assert {name: node_named(netlist, name).box for name in SIMULINK} == {k: Box(*box) for k, box in SIMULINK.items()}
    assert [node.name for node in netlist.nodes if node.flipped] == ["sensor"]
    assert faults(netlist) == []


def test_positions_can_be_set_aside():
    assert ergatic.draw(control_loop(**SIMULINK), automatic=True).svg == ergatic.draw(control_loop()).svg


def test_positions_on_a_small_grid_are_scaled_up():
    netlist = laid_out(control_loop(setpoint=[0, 0], error=[1, 0], plant=[2, 0], sensor=[2, 1]))
    setpoint, error, plant, sensor = netlist.nodes[:4]
    assert setpoint.y == error.y == plant.y < sensor.y
    assert setpoint.x < error.x < plant.x == sensor.x
    assert faults(netlist) == []


@pytest.mark.parametrize("position", [[0, 0], [5, 5, 5, 5], [90, 90, 0, 0], [-9e5, 0, 9e5, 10], [1e300, 0]])
def test_blocks_with_one_and_the_same_position_are_parted(position):
    assert faults(laid_out(control_loop(**dict.fromkeys(SIMULINK, position))), names_too=False) == []


def test_two_wires_that_swap_heights_do_not_run_together():
    pieces = list(Channel([Riser("a", [0], [20]), Riser("b", [20], [0])]).segments(0, 100, 40, 10))
    for y in (0, 20):
        (_, first), (second, _) = sorted(sorted((p[0], q[0])) for _, (p, q) in pieces if p[1] == q[1] == y)
        assert first < second


def test_spacing_keeps_gaps_and_grants_the_weightier_wish():
    assert spaced(3, gaps=[(0, 1, 4)], wishes=[(0, 1, 1, 9), (0, 2, 7, 2), (1, 2, 0, 1)]) == [0, 4, 7]
