"""The planned trips around a request, and their overlap with each of its pairs."""

from typing import NamedTuple

import numpy as np

from ridelib.kernels.book import first_slot
from ridelib.kernels.index import Neighbours
from ridelib.kernels.jit import Floats, Ints, hot
from ridelib.kernels.loop import Run

FORMULAS = ("sum", "product", "max")
SUM, PRODUCT, MAX = range(3)


class Side(NamedTuple):
    """Scratch space for one end of a request: its own points, and the points near them.

    Positions count from 1, so that 0 means "not listed" and indices can be unsigned: Numba checks
    a signed index for wrap-around at every access.
    """

    own: Ints  # The request's points at this end.
    column: Ints  # By point: its position in `own`.
    near: Ints  # The points whose circles cut an own point's.
    line: Ints  # By point: its position in `near`.
    lens_m2: Floats  # By line and column.
    ends: Ints  # The first unused positions of `own` and `near`.


class Surroundings(NamedTuple):
    neighbours: Neighbours
    pickups: Side
    dropoffs: Side
    total: Floats  # By the columns of both sides.
    hits: Ints


def make_surroundings(neighbours: Neighbours, most_own: int) -> Surroundings:
    count = len(neighbours.start) - 1
    most_near = min(count, most_own * int(np.diff(neighbours.start).max()))

    def side() -> Side:
        return Side(
            np.zeros(most_own + 1, np.uint32),
            np.zeros(count, np.uint32),
            np.zeros(most_near + 2, np.uint32),
            np.zeros(count, np.uint32),
            np.zeros((most_near + 1, most_own + 1)),
            np.ones(2, np.int64),
        )

    return Surroundings(
        neighbours, side(), side(), np.zeros((most_own + 1, most_own + 1)), np.zeros(64, np.uint32)
    )


@hot
def _mark(side: Side, neighbours: Neighbours, points: Ints, first: int, last: int) -> None:
    for column in range(1, side.ends[0]):
        side.column[side.own[column]] = 0
    for point in side.near[1 : side.ends[1]]:
        side.line[point] = 0
    stale = side.lens_m2.flat
    for cell in range(side.ends[1] * side.lens_m2.shape[1]):
        stale[cell] = 0.0

    columns = lines = np.uint32(1)
    for pair in range(first, last):
        own = points[pair]
        if side.column[own]:
            continue
        side.column[own], side.own[columns] = columns, own
        for entry in range(neighbours.start[own], neighbours.start[own + 1]):
            point = neighbours.point[entry]
            new = side.line[point] == 0
            side.line[point] = line = np.uint32(side.line[point] + new * lines)
            side.near[lines] = point
            lines = np.uint32(lines + new)
            side.lens_m2[line, columns] = neighbours.lens_m2[entry]
        columns = np.uint32(columns + 1)
    side.ends[0], side.ends[1] = columns, lines


@hot
def look_around(run: Run, k: int, around: Surroundings) -> None:
    """Mark the points near request `k`'s pairs, in place of those of the request before."""
    first, last = run.pairs.start[k], run.pairs.start[k + 1]
    _mark(around.pickups, around.neighbours, run.pairs.pickup, first, last)
    _mark(around.dropoffs, around.neighbours, run.pairs.dropoff, first, last)


@hot
def cuts_both_ends(around: Surroundings, pickup: int, dropoff: int, start: int, end: int) -> bool:
    """Whether the circles of a trip from `start` to `end` cut those of a marked pair."""
    pickups, dropoffs = around.pickups, around.dropoffs
    a = pickups.lens_m2[pickups.line[start], pickups.column[pickup]]
    return a * dropoffs.lens_m2[dropoffs.line[end], dropoffs.column[dropoff]] > 0


@hot
def measure_overlap(run: Run, k: int, around: Surroundings, formula: int, overlap: Floats) -> None:
    """Write the overlap of each of request `k`'s pairs with the planned trips."""
    pairs, book, pickups, dropoffs = run.pairs, run.book, around.pickups, around.dropoffs
    row, first = pairs.row[k], pairs.start[k]
    count = pairs.start[k + 1] - first
    start_s, slack_s = run.requests.start_s[row], run.rules.max_time_diff_s
    first_s, last_s = max(start_s - slack_s, run.requests.request_s[row]), start_s + slack_s
    look_around(run, k, around)
    total = around.total
    for i in range(1, pickups.ends[0]):
        for j in range(1, dropoffs.ends[0]):
            total[i, j] = 0.0
    hits = around.hits
    for pickup_line in range(1, pickups.ends[1]):
        point = pickups.near[pickup_line]
        slot, size = np.uint32(first_slot(book, point, first_s)), np.uint32(book.size[point])
        while slot < size and book.departure_s[point, slot] <= last_s:
            # Which trips end nearby cannot be predicted, so they are gathered with no branch.
            found, after = np.uint32(0), min(size, np.uint32(slot + len(hits)))
            while slot < after and book.departure_s[point, slot] <= last_s:
                hits[found] = line = dropoffs.line[book.dropoff[point, slot]]
                found, slot = np.uint32(found + (line != 0)), np.uint32(slot + 1)
            for hit in range(found):
                dropoff_line = hits[hit]
                for i in range(np.uint32(1), np.uint32(pickups.ends[0])):
                    a = pickups.lens_m2[pickup_line, i]
                    for j in range(np.uint32(1), np.uint32(dropoffs.ends[0])):
                        b = dropoffs.lens_m2[dropoff_line, j]
                        both = (
                            a + b if formula == SUM else a * b if formula == PRODUCT else max(a, b)
                        )
                        total[i, j] += both * (a * b > 0)
    for i in range(count):
        pickup, dropoff = pairs.pickup[first + i], pairs.dropoff[first + i]
        overlap[i] = total[pickups.column[pickup], dropoffs.column[dropoff]]
