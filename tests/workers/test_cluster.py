"""A real Dask cluster on 127.0.0.1."""

import sys

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.workers import cluster
from tests.layouts.browser import free_port

pytestmark = pytest.mark.slow
ASKED = {"expected": "simulated_expected", "slope": [0, 0.1, 0.2], "correlation": [0, 0.9], "replicates": 4}


def test_a_cluster_gives_the_numbers_of_local_processes_even_if_a_worker_is_killed():
    study = sa.example("france-simulated")
    killed = []
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        processes = {nanny.worker_address: nanny.pid for nanny in local.workers.values()}

        def kill_a_busy_worker(stage, share):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                killed.append(share)
                psutil.Process(processes[busy[0]]).kill()

        remote = sa.simulate(study, **ASKED, scheduler=local.scheduler_address, progress=kill_a_busy_worker)
    assert 0 < killed[0] < 1 and remote.complete and not remote.failures
    pd.testing.assert_frame_equal(remote.replicates(), sa.simulate(study, **ASKED).replicates(), check_exact=True)


def test_a_missing_scheduler_or_a_missing_dask_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "WAIT_S", 0.5)
    for address in (f"tcp://127.0.0.1:{free_port()}", "no://such:scheme"):
        with pytest.raises(InputError, match="No Dask scheduler answers"), cluster.connect_to_cluster(address):
            pass
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"), cluster.connect_to_cluster("anywhere"):
        pass
