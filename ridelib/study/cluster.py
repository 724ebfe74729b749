"""A Dask client: on local cores, or on a cluster that is already running."""

import logging
import pkgutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from ridelib._base.checks import whole
from ridelib._base.version import MODEL_REVISION, __version__
from ridelib.study.main_guard import require_main_guard

_LOOPBACK = "127.0.0.1"
_PATIENCE_S = 60
_SAME_EVERYWHERE = {
    "ridelib:__version__": __version__,
    "ridelib._base.version:MODEL_REVISION": MODEL_REVISION,
}
# Each worker may hold over a gigabyte in a full-size study.
_MOST_WORKERS_UNASKED = 8
# Dask's default makes malloc hand every freed array back to the system. Faulting those pages in
# again took a quarter of a worker's time.
_WORKER_ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": 32 * 2**20,
    "MALLOC_MMAP_THRESHOLD_": 4 * 2**20,
    "OMP_NUM_THREADS": 1,
    "OPENBLAS_NUM_THREADS": 1,
}
_LOCAL_SETTINGS = {
    "distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT,
    # These wake each process up to 100 times a second, for a dashboard that is not shown.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def _require_ridelib(where: str, ask: Callable[..., Any]) -> None:
    """`ask` runs a function there. It must be one that a Python without ridelib can unpickle."""
    for name, ours in _SAME_EVERYWHERE.items():
        try:
            theirs = ask(pkgutil.resolve_name, name)
        except (ImportError, AttributeError) as error:
            raise OSError(
                f"{where} cannot import ridelib ({error}). The scheduler and every worker need "
                f"ridelib {__version__}."
            ) from None
        if theirs != ours:
            raise OSError(
                f"{where} runs another release of ridelib: its {name} is {theirs}, and ours is "
                f"{ours}. Install the same on the scheduler and every worker."
            )


class ClusterCheck:
    """Keeps a study from waiting on a cluster that cannot run it."""

    def __init__(self, client: Client) -> None:
        self.client, self.checked = client, set[str]()
        _require_ridelib("The Dask scheduler", client.run_on_scheduler)

    def _ask(self, worker: str, *call: Any) -> Any:
        return self.client.run(*call, workers=[worker])[worker]

    def require_workers(self) -> None:
        """Wait until a worker is at work, and check each that is new."""
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            workers = self.client.sync(self.client.scheduler.identity)["workers"]
            for address in workers.keys() - self.checked:
                _require_ridelib(f"The worker at {address}", partial(self._ask, address))
                self.checked.add(address)
            states = {worker["status"] for worker in workers.values()}
            if "running" in states:
                return
            if time.monotonic() > deadline:
                break
            time.sleep(0.2)
        cause = f"The cluster has had no worker for {_PATIENCE_S} s. Start one with `dask worker`"
        if "paused" in states:
            cause = (
                f"All workers have been paused for {_PATIENCE_S} s, as they are near their memory "
                "limit. Start them with a higher --memory-limit, such as 4GB,"
            )
        raise OSError(f"{cause} and run the study again: finished runs are kept.")


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    """A client of the `scheduler` at an address, or else of so many new local `workers`."""
    if scheduler:
        try:
            client = Client(scheduler, timeout=15)
        except OSError as error:
            raise OSError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        with client:
            yield client
        return
    if dask.config.get("distributed.worker.multiprocessing-method") != "fork":
        require_main_guard()
    count = min(CPU_COUNT, _MOST_WORKERS_UNASKED) if workers is None else workers
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        dask.config.set(_LOCAL_SETTINGS),
        LocalCluster(
            n_workers=whole("workers", count, 1, 256),
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, direct_to_workers=True) as client,
    ):
        yield client
