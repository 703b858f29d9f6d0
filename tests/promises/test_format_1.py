"""What format_1.yaml means. Later releases must pass this unchanged."""

import struct
from math import cos, exp, log, sin, tanh
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import beta

import ergatic

FILE = Path(__file__).with_name("format_1.yaml")
TIMES = (0.65, 1.85)


def split_mix(*words):
    """Return a uniform number from SplitMix64 applied to the bits of each double in turn, in whole numbers."""
    state = 0
    for word in words:
        state = ((state ^ int.from_bytes(struct.pack(">d", word))) + 0x9E3779B97F4A7C15) % 2**64
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ state >> shift) * multiplier % 2**64
    return ((state >> 12) + 0.5) / 2**52


def posterior(ratings):
    weights = np.array([beta.pdf(ratings, 10 * mean / (1 - mean), 10).prod() for mean in (0.01, 0.05, 0.2)])
    return weights / weights.sum()


def closed_forms(t):
    """Return every output at one of TIMES: the early one lies before t = 1, and the late one after."""
    early, sine, hits = t < 1, sin(2 * t), int(t / 0.5)
    ramp = 3 + 2 * max(t - 1, 0)
    available, surviving = 0.8 + 0.2 * exp(-1.25 * t), exp(-0.25 * (t % 1))
    belief = posterior([0.03] if early else [0.03, 0.08])
    return {
        "input": -4,
        "step": 1,
        "ramp": ramp,
        "pulse": 3 if early else 0,
        "chirp": sin(t + t * t / 2),
        "table": 4 * t if early else 6 - 2 * t,
        "random": split_mix(split_mix(7, 0), 2 * hits),
        "lehmer": 2**16 * 16807 ** (hits + 1) % (2**31 - 1) / (2**31 - 1),
        "gain": [t + 2 * sine, -sine],
        "sum": t - sine,
        "product": t * sine,
        "divide": sine / ramp,
        "expression": log(1 + sine) if early else t * t,
        "math": tanh(t),
        "minmax": max(t, sine),
        "lookup": 10 * t if early else 20 * t - 10,
        "integrator": 1.5 - cos(2 * t) / 2 if t < np.pi / 4 else 1 - cos(2 * t) / 2,
        "reset": -4 + (t - 0.5) % 1,
        "lag": 3 * (1 - exp(-t / 2)),
        "oscillator": 1 + cos(2 * t),
        "zero_pole": 2 + 2 * exp(-2 * t),
        "pid": 2 * t + 2 * t * t + 3 * (1 - exp(-5 * t)),
        "delay": 7 if early else sin(2 * (t - 1)),
        "derivative": 2 * cos(2 * t),
        "hold": 0.6 if early else 1.6,
        "unit_delay": 0.5 * (hits - 1),
        "long_delay": -1 if early else 0.5 * (hits - 2),
        "accumulator": 1 + hits * (hits - 1) / 8,
        "filter": 2 * (1 - 0.5**hits),
        "recurrence": 5 - 2 * 0.5**hits,
        "memory": -4,
        "quotient": 0,
        "saturation": 0.5 if early else -0.25,
        "dead_zone": sine - 0.5 if early else sine + 0.25,
        "relay": 2 if early else -3,
        "rate_limiter": min(t - 0.25, 1),
        "quantizer": 0.75 if early else 1.75,
        "backlash": sine - 0.25 if early else sine + 0.25,
        "switch": t if early else -4,
        "compare": 0 if early else 1,
        "logic": 1 if early else 0,
        "merge": t if early else sine,
        "demux.2": sine,
        "selector": [sine, t],
        "subsystem.area": 2 * (t - 0.25),
        "unit.ok": available,
        "pair.dead": (1 - surviving) ** 2,
        "pair.working": 2 * surviving,
        "voter": 3 * available**2 - 2 * available**3,
        "monitor.posterior": belief,
        "monitor.verdict": belief.argmax() + 1,
        "scope": sine,
    }


@pytest.fixture(scope="module")
def result():
    return ergatic.simulate(ergatic.load(FILE), times=TIMES)


@pytest.mark.parametrize("output", closed_forms(TIMES[0]))
def test_output_follows_its_closed_form(result, output):
    expected = [closed_forms(t)[output] for t in TIMES]
    np.testing.assert_allclose(result[output][: len(TIMES)], expected, rtol=1e-8, atol=1e-12)


def test_blocks_that_look_back_one_fixed_step():
    result = ergatic.simulate(ergatic.load(FILE), {"slope": 3}, solver="rk4", step=0.05, stop=0.2)
    np.testing.assert_allclose([result["memory"][-1], result["quotient"][-1]], [-4 + 3 * 0.15, 3], rtol=1e-12)


def test_outputs_keep_their_order(result):
    assert list(result) == list(closed_forms(TIMES[0]))


def test_stop_block_ends_the_run():
    assert ergatic.simulate(ergatic.load(FILE)).time[-1] == pytest.approx(1.9, rel=1e-9)


def test_saved_copy_is_the_same_diagram(tmp_path):
    ergatic.save(ergatic.load(FILE), tmp_path / "copy.yaml")
    assert ergatic.load(tmp_path / "copy.yaml") == ergatic.load(FILE)
