"""Sparse tables over pairs of points: counting into them and looking up in them."""

import numpy as np

from ridelib.kernels.jit import Ints, hot, kernel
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
def count_pairs(pairs: Pairs, point_count: int) -> tuple[Ints, Ints, Ints]:
    """How often each pair occurs, as the data, columns and row starts of a CSR table."""
    edge = np.zeros(point_count + 1, np.int64)
    for pickup in pairs.pickup:
        edge[pickup + 1] += 1
    edge = np.cumsum(edge)
    cursor, by_pickup = edge.copy(), np.empty_like(pairs.dropoff)
    for pair in range(len(by_pickup)):
        by_pickup[cursor[pairs.pickup[pair]]] = pairs.dropoff[pair]
        cursor[pairs.pickup[pair]] += 1

    start = np.zeros(point_count + 1, np.int64)
    column, count = np.empty(len(by_pickup) + 1, np.int32), np.empty(len(by_pickup), np.int32)
    tally = np.zeros(point_count, np.int32)
    end = 0
    for pickup in range(point_count):
        for dropoff in by_pickup[edge[pickup] : edge[pickup + 1]]:
            column[end] = dropoff
            end += tally[dropoff] == 0
            tally[dropoff] += 1
        for entry in range(start[pickup], end):
            count[entry] = tally[column[entry]]
            tally[column[entry]] = 0
        start[pickup + 1] = end
    return count[:end], column[:end], start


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
