"""Sparse tables over pairs of points: counting into them and looking up in them."""

import numpy as np

from ridelib.kernels.jit import Floats, Ints, hot, kernel
from ridelib.kernels.pairs import Pairs
from ridelib.kernels.rules import Requests, hour_of_day


@hot
def first_at_least(values: Ints, start: int, end: int, wanted: int) -> int:
    """Position of the first of the sorted `values[start:end]` that is not below `wanted`."""
    count = end - start
    while count > 1:  # Halving without a branch: the outcome cannot be predicted.
        half = count >> 1
        start += half * (values[np.uint64(start + half - 1)] < wanted)
        count -= half
    return start + (count == 1 and values[start] < wanted)


@hot
def find_entry(start: Ints, column: Ints, row: int, wanted: int) -> int:
    """Position of an entry in a CSR table with sorted columns, or -1."""
    end = start[row + 1]
    entry = first_at_least(column, start[row], end, wanted)
    return entry if entry < end and column[entry] == wanted else -1


@kernel
def sum_pairs(pairs: Pairs, weight: Floats, point_count: int) -> tuple[Floats, Ints, Ints]:
    """Each pair's sum of its requests' weights, as a CSR table's data, columns and row starts."""
    edge = np.zeros(point_count + 1, np.int64)
    for pickup in pairs.pickup:
        edge[pickup + 1] += 1
    edge = np.cumsum(edge)
    cursor, dropoffs, weights = (
        edge.copy(),
        np.empty_like(pairs.dropoff),
        np.empty(len(pairs.dropoff)),
    )
    for k in range(len(pairs.row)):
        for pair in range(pairs.start[k], pairs.start[k + 1]):
            place = cursor[pairs.pickup[pair]]
            dropoffs[place], weights[place] = pairs.dropoff[pair], weight[k]
            cursor[pairs.pickup[pair]] += 1

    start = np.zeros(point_count + 1, np.int32)
    column, total = np.empty(len(dropoffs) + 1, np.int32), np.empty(len(dropoffs))
    tally, last_row = np.zeros(point_count), np.full(point_count, -1)
    end = 0
    for pickup in range(point_count):
        for place in range(edge[pickup], edge[pickup + 1]):
            column[end] = dropoff = dropoffs[place]
            end += last_row[dropoff] != pickup
            last_row[dropoff] = pickup
            tally[dropoff] += weights[place]
        for entry in range(start[pickup], end):
            total[entry] = tally[column[entry]]
            tally[column[entry]] = 0
        start[pickup + 1] = end
    return total[:end].copy(), column[:end].copy(), start


@kernel
def look_up_hourly(
    start: Ints, column: Ints, count: Ints, requests: Requests, pairs: Pairs
) -> Ints:
    """Each pair's count in the hour of its request's start. Row = hour x points + pick-up."""
    point_count = (len(start) - 1) // 24
    found = np.zeros(len(pairs.pickup), np.int32)
    for k, row in enumerate(pairs.row):
        first_row = hour_of_day(requests.start_s[row]) * point_count
        for pair in range(pairs.start[k], pairs.start[k + 1]):
            entry = find_entry(start, column, first_row + pairs.pickup[pair], pairs.dropoff[pair])
            if entry >= 0:
                found[pair] = count[entry]
    return found
