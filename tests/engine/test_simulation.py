import math
import signal
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sketches import sketch

import ergatic
from ergatic import ErgaticError, Simulation
from ergatic.blocks import Delay, Input, Random, RateLimiter, Relay, Step, Stop, Table, TransferFunction, ZeroOrderHold

HYBRID = sketch(
    noise=Random(period=0.25, seed=3),
    relay=Relay(on_at=0.3, off_at=-0.3, on_value=-1, off_value=1, inputs=["late"]),
    held=ZeroOrderHold(period=0.1, inputs=["relay"]),
    x=(0, "held + noise / 4 - x / 2"),
    late=Delay(time=0.33, inputs=["x"]),
)
DECAY = sketch({"k": 1, "x0": 1, "twice": "2 * k"}, x=("x0", "u - k * x"), u=Input(), rate="twice")


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(0, 10) | st.integers(0, 100).map(lambda k: k / 10), max_size=30), st.booleans())
def test_stepping_in_pieces_is_one_run(pauses, fixed):
    options = {"output_step": 0.05, **({"solver": "heun", "step": 0.02} if fixed else {})}
    whole, simulation = ergatic.simulate(HYBRID, **options), Simulation(HYBRID, **options)
    for time in [*sorted(pauses), 10]:
        simulation.run_until(time)
    pieces = simulation.result()
    assert pieces.time.tolist() == whole.time.tolist()
    assert all(pieces[name].tolist() == whole[name].tolist() for name in whole)


def test_steps_add_up_as_decimals():
    simulation = Simulation(sketch(y=Step(time=100)))
    for _ in range(1000):
        simulation.step(0.1)
    assert (simulation.time, simulation["y"]) == (100, 1)


def test_set_acts_from_the_present_time_without_compiling():
    simulation = Simulation(DECAY)
    simulation.step(1)
    code = simulation._runner.run.kernels.tolist()
    simulation.set({"k": 2, "x0": 99})
    simulation.set({"u": 4})
    assert simulation["rate"] == 4
    simulation.run_until(25)
    assert simulation._runner.run.kernels.tolist()[:5] == code[:5]
    result = simulation.result()
    exact = np.where(result.time < 1, np.exp(-result.time), 2 + (math.exp(-1) - 2) * np.exp(-2 * (result.time - 1)))
    np.testing.assert_allclose(result["x"], exact, rtol=1e-7)
    assert (np.diff(result.time) > 0).all()
    assert result["u"][np.abs(result.time - 1) < 1e-9].tolist() == [0, 4]


def test_set_at_the_start_reaches_initial_values_and_computed_parameters():
    simulation = Simulation(DECAY)
    simulation.set({"x0": 5, "twice": 7})
    assert dict(simulation.outputs) == {"x": 5, "u": 0, "rate": 7}
    simulation.step(1)
    simulation.set({"twice": "3 * k"})
    assert simulation["rate"] == 3


@pytest.mark.parametrize("rows", [{}, {"output_step": 0.25}, {"solver": "rk4", "step": 0.05}])
def test_setting_an_input_is_the_same_as_a_step_at_that_time(rows):
    def driven_by(source):
        return sketch(
            u=source,
            held=ZeroOrderHold(period=0.5, inputs=["u"]),
            late=Delay(time=0.7, inputs=["u"]),
            slow=RateLimiter(inputs=["u"]),
            x=(0, "held + late + slow"),
        )

    simulation = Simulation(driven_by(Input()), **rows)
    simulation.run_until(1)
    simulation.set({"u": 1})
    simulation.run_until(3)
    assert simulation["x"] == pytest.approx(2 + 1.3 + 1.5)
    result = simulation.result()
    assert result["held"][result.time == 1].tolist() == [1]
    assert (np.diff(result.time) > 0).all()


def test_a_refused_set_changes_nothing():
    lag = TransferFunction(denominator=["a", 1], inputs=["u"])
    diagram = sketch({"k": {"value": 1, "min": 0}, "a": 0}, u="k", y=lag)
    simulation = Simulation(diagram)
    simulation.step(1)
    for values, words in [({"k": -1}, "at least 0"), ({"kk": 1}, "Did you mean 'k'"), ({"a": 1}, "structure")]:
        with pytest.raises(ErgaticError, match=words):
            simulation.set(values)
    simulation.step(1)
    assert (simulation.time, simulation["y"]) == (2, 1)


def test_set_may_change_a_long_table():
    diagram = sketch({"k": 1}, u=Table(times=list(range(100)), values=["k"] * 100), x=(0, "u"))
    simulation = Simulation(diagram)
    simulation.step(1.5)
    simulation.set({"k": 3})
    simulation.step(1)
    assert simulation["x"] == pytest.approx(4.5)


def test_a_delay_can_be_shortened_but_not_lengthened():
    simulation = Simulation(sketch({"lag": 1}, now="t", y=Delay(time="lag", inputs=["now"])))
    simulation.run_until(5)
    with pytest.raises(ErgaticError, match="block 'y' cannot be made longer"):
        simulation.set({"lag": 4})
    simulation.set({"lag": 0.25})
    simulation.step(1)
    assert simulation["y"] == pytest.approx(5.75)


def test_snapshot_restore_and_reset():
    simulation = Simulation(HYBRID)
    simulation.run_until(3.21)
    snapshot = simulation.snapshot()
    runs = []
    for _ in range(2):
        simulation.run_until(200)
        runs.append(simulation.result())
        simulation.restore(snapshot)
        assert simulation.result().time[-1] == simulation.time == 3.21
    assert runs[0]["x"].tolist() == runs[1]["x"].tolist()
    simulation.reset()
    assert simulation.result().time.tolist() == [0]
    with pytest.raises(ErgaticError, match="same diagram"):
        Simulation(DECAY).restore(snapshot)


def test_restore_brings_back_the_parameters():
    simulation = Simulation(DECAY)
    simulation.step(1)
    snapshot = simulation.snapshot()
    simulation.set({"k": 9})
    simulation.restore(snapshot)
    simulation.step(1)
    assert simulation["x"] == pytest.approx(math.exp(-2))


def test_a_stopped_simulation_stays_where_it_stopped():
    simulation = Simulation(sketch(late="t >= 1.5", end=Stop(inputs=["late"])))
    simulation.step(2)
    simulation.step(2)
    assert (simulation.stopped, simulation.time) == (True, 1.5)


@pytest.mark.parametrize("action", [lambda s: s.step(-1), lambda s: s.step(math.nan), lambda s: s.run_until(-1)])
def test_time_does_not_run_backwards(action):
    with pytest.raises(ErgaticError, match="finite"):
        action(Simulation(DECAY))


@pytest.mark.parametrize("times", [[2, 1], [math.nan], [], [[1]], ["soon"], [-1]])
def test_bad_times_are_refused(times):
    with pytest.raises(ErgaticError, match=r"times|row"):
        ergatic.simulate(DECAY, times=times)


def test_ctrl_c_ends_a_long_run_and_keeps_its_rows():
    simulation = Simulation(sketch(x=(1, "v"), v=(0, "-x")), stop=1e12, output_step=1e5)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt) as interruption:
        simulation.run_until(1e12)
    assert interruption.value.result["x"][0] == 1
    assert 0 < simulation.time < 1e12
    assert simulation["x"] ** 2 + simulation["v"] ** 2 == pytest.approx(1, abs=0.05)
    assert simulation["x"] != 1


def test_progress_is_reported():
    shares = []
    ergatic.simulate(sketch(x=(1, "v"), v=(0, "-x")), stop=1e4, output_step=1e3, progress=shares.append)
    assert len(shares) > 3
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] <= 1


def test_measured_data_plays_into_an_input(tmp_path):
    diagram = sketch(u=Input(), x=(0, "u"))
    (tmp_path / "u.csv").write_text("time,u\n0,0\n1,2\n")
    for inputs, area in [({"u": ([0, 1], [0, 2])}, 3), ({"u": ([0, 1], [0, 2], "hold")}, 2), (tmp_path / "u.csv", 3)]:
        assert ergatic.simulate(diagram, stop=2, inputs=inputs)["x"][-1] == pytest.approx(area)


def test_a_transfer_function_does_not_jump_when_a_coefficient_is_set():
    lag = TransferFunction(numerator="k", denominator=["T", 1], inputs=["u"])
    simulation = Simulation(sketch({"k": 1, "T": 1}, u="1", y=lag))
    simulation.run_until(1)
    simulation.set({"T": 2, "k": 3})
    simulation.run_until(3)
    assert simulation["y"] == pytest.approx(3 - (2 + math.exp(-1)) * math.exp(-1))
