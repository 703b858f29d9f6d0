"""The same sweep on threads, on processes and on a cluster."""

import os
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

import ergatic
from ergatic import ErgaticWarning, Signal, Value
from ergatic.engine.studies import workers

VAN_DER_POL, THERMOSTAT = ergatic.load("van_der_pol"), ergatic.load("thermostat")


def bands(count):
    """Return cases with events, which no lane can take. Every 50th fails."""
    values = np.linspace(0.5, 3, count)
    values[::50] = -1
    return {"band": values}


def failing_sweep(cases, **options):
    with pytest.warns(ErgaticWarning, match="cases failed"):
        return ergatic.sweep(THERMOSTAT, cases, **options)


def assert_same(study, other):
    np.testing.assert_equal(dict(study), dict(other))
    assert dict(study.failures) == dict(other.failures)


@pytest.mark.parametrize("count", [2, 3, 7])
def test_results_do_not_depend_on_the_number_of_threads(count):
    mus = {"mu": np.linspace(0.5, 5, 1001)}
    assert_same(ergatic.sweep(VAN_DER_POL, mus, workers=count), ergatic.sweep(VAN_DER_POL, mus, workers=1))
    assert_same(failing_sweep(bands(120), workers=count), failing_sweep(bands(120), workers=1))


def test_processes_give_the_same_even_with_a_block_type_of_the_users(monkeypatch):
    class WhoComputes(ergatic.Block):
        """y = the id of the process that built the model."""

        gain: Value = 1.0

        def equations(self, system) -> Signal:
            return self.gain * os.getpid()

    monkeypatch.setattr(workers, "_SECONDS_WORTH_PROCESSES", 0)
    diagram = THERMOSTAT.replace(blocks={**THERMOSTAT.blocks, "who": WhoComputes()}, outputs=["temperature", "who"])
    with pytest.warns(ErgaticWarning, match="3 of 120 cases failed"):
        study = ergatic.sweep(diagram, bands(120), workers=2)
    alone = failing_sweep(bands(120), workers=1)
    np.testing.assert_equal(study["temperature"], alone["temperature"])
    assert dict(study.failures) == dict(alone.failures)
    assert study["who"][-1] != os.getpid()


def test_an_interrupt_ends_the_work_and_spoils_nothing():
    def interrupt(share):
        if share > 0.1:
            raise KeyboardInterrupt

    mus = {"mu": np.linspace(0.5, 5, 2000)}
    before = ergatic.sweep(VAN_DER_POL, mus, workers=1)
    with pytest.raises(KeyboardInterrupt):
        ergatic.sweep(VAN_DER_POL, mus, workers=2, progress=interrupt)
    assert_same(ergatic.sweep(VAN_DER_POL, mus, workers=2), before)


def test_a_cluster_loses_no_case_with_a_worker(monkeypatch, tmp_path, cli):
    monkeypatch.setattr(workers, "_MOST_CASES_IN_A_CHUNK", 12)
    alone, rows, killed = failing_sweep(bands(600), workers=1), [], []
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=True, local_directory=tmp_path, **loopback)
    with cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())

        def kill_halfway(share):
            if share > 0.5 and not killed:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.append(share)

        assert_same(failing_sweep(bands(600), client=client, on_rows=rows.append, progress=kill_halfway), alone)
        assert killed[0] < 0.6
        assert victim not in client.run(os.getpid).values()
        assert np.array_equal(np.concatenate([batch["band"] for batch in rows]), bands(600)["band"])

        in_lanes = ("sweep", "van_der_pol", "--vary", "mu=0.5:5:300", "--json")
        assert cli(*in_lanes, "--scheduler", cluster.scheduler_address).json == cli(*in_lanes).json
