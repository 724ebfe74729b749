"""The requests that a service is to book next."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain

from ridelib._base.arrays import Ints
from ridelib._base.progress import short_steps
from ridelib.method.constraints import Requests
from ridelib.services.finder import Batch, PairFinder


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _one_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Yield batches while a second thread makes the next. The kernels release the GIL."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


@dataclass
class Incoming:
    """Some rows of the requests, in the order in which they are made.

    Several services may go through them, one after another. Up to `room` feasible pairs are then
    found once for all.
    """

    finder: PairFinder
    requests: Requests
    rows: Ints
    room: int = 0
    second_core: bool = False  # Whether pairs may be found in another thread.
    report: Callable[[int], object] = lambda count: None  # Is told how many more are booked.
    _kept: list[Batch] = field(default_factory=list)

    def steps(self) -> Iterator[Ints]:
        """The rows, in parts that are quick to book."""
        for rows in short_steps(self.rows):
            yield rows
            self.report(len(rows))

    def batches(self, prepare: Callable[[Batch], None]) -> Iterator[Batch]:
        """The rows with their feasible pairs. `prepare` sees each batch first, in any thread."""
        prepared = self._prepared(prepare)
        for batch in _one_ahead(prepared) if self.second_core and _cores() > 1 else prepared:
            yield batch
            self.report(len(batch.pairs.row))

    def _prepared(self, prepare: Callable[[Batch], None]) -> Iterator[Batch]:
        for batch in chain(list(self._kept), self._found()):
            prepare(batch)
            yield batch

    def _found(self) -> Iterator[Batch]:
        rest = self.rows[sum(len(batch.pairs.row) for batch in self._kept) :]
        for batch in self.finder.batches(self.requests, rest):
            if self.room > 0:
                names = "start", "direct_m", "reason"  # Views of far longer arrays.
                copies = {name: getattr(batch.pairs, name).copy() for name in names}
                batch.pairs = batch.pairs._replace(**copies)
                self._kept.append(batch)
                self.room -= len(batch.pairs.pickup)
            yield batch
