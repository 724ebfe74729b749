"""Clusters that cannot run a study say why."""

import asyncio
import json

import pytest
from distributed import Client, LocalCluster
from distributed.core import Status

from ridelib.study import cluster
from tests.study.test_runs import process, wait_until

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0.5)
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    options |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, memory_limit=0, **options) as local,
        Client(local) as connected,
    ):
        yield connected


def test_paused_workers_and_none(client):
    watch = cluster.ClusterCheck(client)
    watch.require_workers()

    async def pause(dask_worker):
        dask_worker.status = Status.paused
        await asyncio.sleep(0.2)

    client.run(pause)
    wait_until(lambda: not client.cluster.scheduler.running)
    with pytest.raises(OSError, match=r"paused .* memory limit"):
        watch.require_workers()
    client.cluster.scale(0)
    wait_until(lambda: not client.cluster.scheduler.workers)
    with pytest.raises(OSError, match="no worker"):
        watch.require_workers()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "package", "cause"),
    [
        ("scheduler", "raise ModuleNotFoundError('none')", "The Dask scheduler cannot import"),
        ("worker", "raise ModuleNotFoundError('none')", "The worker at .* cannot import ridelib"),
        ("worker", "__version__ = '0.0'", r"another release of ridelib: .* is 0\.0"),
    ],
)
def test_a_missing_or_other_ridelib_is_named(tmp_path, role, package, cause):
    (tmp_path / role).mkdir()
    (tmp_path / role / "ridelib.py").write_text(package)  # Found first, in the working folder.
    address = tmp_path / "address.json"
    scheduler = ["-m", "dask", "scheduler", *LOCAL, "--port", "0", "--scheduler-file", address]
    with process(*scheduler, cwd=tmp_path / "scheduler"):
        wait_until(lambda: address.exists() and address.read_text().strip().endswith("}"))
        url = json.loads(address.read_text())["address"]
        worker = ["-m", "dask", "worker", url, *LOCAL, "--no-nanny"]
        with (
            process(*worker, cwd=tmp_path / "worker"),
            Client(url) as connected,
            pytest.raises(OSError, match=cause),
        ):
            cluster.ClusterCheck(connected).require_workers()
