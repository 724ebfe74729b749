"""A Dask client: on local cores, or on a cluster that is already running."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from ridelib.checks import whole

_LOOPBACK = "127.0.0.1"
_PATIENCE_S = 60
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


def wait_for_workers(client: Client) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
    except TimeoutError:
        raise OSError(
            f"The cluster has had no worker for {_PATIENCE_S} s. Start one with `dask worker` and "
            "run the study again: finished runs are kept."
        ) from None


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    if scheduler:
        try:
            client = Client(scheduler, timeout=15)
        except OSError as error:
            raise OSError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        with client:
            yield client
        return
    count = min(CPU_COUNT, _MOST_WORKERS_UNASKED) if workers is None else workers
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        dask.config.set({"distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT}),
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
