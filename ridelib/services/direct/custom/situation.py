"""What a user's own policy sees, and two functions that it may call."""

from typing import NamedTuple

import numpy as np

from ridelib._base.arrays import Floats, Ints
from ridelib._base.jit import (
    allocating_helper,
    kernel,
)
from ridelib.method.constraints import hour_of_day
from ridelib.method.fitness import fittest, measure_fitness
from ridelib.method.overlap import SUM, Surroundings, contains, measure_overlap
from ridelib.method.pairs import pair_count, window_of
from ridelib.method.planned_trips import first_slot
from ridelib.method.state import State, departure_at


class Request(NamedTuple):
    """The request to decide on. Times are seconds since 1970 on the wall clock."""

    request_s: int
    start_s: int
    hour: int
    origin: tuple[float, float]
    destination: tuple[float, float]
    passengers: int
    direct_m: float


class FeasiblePairs(NamedTuple):
    """One entry for each of its feasible pairs."""

    pickup: Ints
    dropoff: Ints
    walk_to_m: Floats
    walk_from_m: Floats
    popularity: Ints  # None if the policy is not fitted.
    overlap_m2: Floats
    earliest_s: Ints
    usual_s: Ints
    latest_s: Ints


class PlannedTrips(NamedTuple):
    """One entry for each trip that has not left."""

    pickup: Ints
    dropoff: Ints
    departure_s: Ints
    seats_left: Ints


@allocating_helper
def _planned_trips(state: State, now_s: int, around: Surroundings, nearby: bool) -> PlannedTrips:
    planned, near = state.planned, around.pickups.near
    points: Ints = near.point[1 : near.end[0]]
    if not nearby:
        points = np.flatnonzero(planned.size).astype(np.uint32)
    room = 0
    for point in points:
        room += planned.size[point]
    pickup, dropoff = np.empty(room, np.int64), np.empty(room, np.int64)
    departure_s, seats = np.empty(room, np.int64), np.empty(room, np.int64)
    end = 0
    for point in points:
        for slot in range(first_slot(planned, point, now_s), planned.size[point]):
            if not nearby or contains(around.dropoffs.near, planned.dropoff[point, slot]):
                pickup[end], dropoff[end] = point, planned.dropoff[point, slot]
                departure_s[end] = planned.departure_s[point, slot]
                seats[end] = planned.seats[point, slot]
                end += 1
    return PlannedTrips(pickup[:end], dropoff[:end], departure_s[:end], seats[:end])


@kernel
def situation(
    state: State, k: int, popularity: Ints, around: Surroundings, nearby: bool
) -> tuple[Request, FeasiblePairs, PlannedTrips]:
    """What a user's function gets for request `k`: copies, so that it cannot change the run."""
    requests, pairs = state.requests, state.pairs
    row, first, count = pairs.row[k], pairs.start[k], pair_count(pairs, k)
    after = first + count
    overlap = np.empty(count)
    measure_overlap(state, k, around, SUM, state.rules.max_time_diff_s, overlap)
    earliest_s, latest_s = np.empty(count, np.int64), np.empty(count, np.int64)
    usual_s = np.empty(count, np.int64)
    for i in range(count):
        earliest_s[i], latest_s[i] = window_of(state.rules, requests, pairs, k, first + i)
        usual_s[i] = departure_at(state, k, first + i, 0)
    request = Request(
        requests.request_s[row],
        requests.start_s[row],
        hour_of_day(requests.wall_start_s[row]),
        (requests.origin_lon[row], requests.origin_lat[row]),
        (requests.destination_lon[row], requests.destination_lat[row]),
        requests.passengers[row],
        pairs.direct_m[k],
    )
    feasible = FeasiblePairs(
        pairs.pickup[first:after].astype(np.int64),
        pairs.dropoff[first:after].astype(np.int64),
        pairs.walk_to_m[first:after].copy(),
        pairs.walk_from_m[first:after].copy(),
        None if popularity is None else popularity[first:after].astype(np.int64),
        overlap,
        earliest_s,
        usual_s,
        latest_s,
    )
    return request, feasible, _planned_trips(state, requests.request_s[row], around, nearby)


@kernel
def fitness(pairs: FeasiblePairs, alpha: float) -> Floats:
    """Each pair's fitness under `Weighted(alpha)`. It works in Numba code too.

    Args:
        pairs: The `pairs` that the function of a fitted `rl.Custom` gets.
        alpha: The weight of overlap, from 0 to 1.

    Returns:
        One number from 0 to 1 for each pair.

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> history, requests = rl.split_days(rl.synthetic_trips(3, 20_000)).requests(scenario)
        >>> def weighted(request, pairs, planned):
        ...     return rl.best_pair(pairs, rl.fitness(pairs, 0.3))
        >>> policy = rl.Custom(weighted, nearby=True).fit(history, points, scenario)
        >>> rl.simulate(requests, points, policy, scenario)
        Result(30,000 requests, 14,526 trips, 1,925.2 km saved)
    """
    scores = np.empty(len(pairs.pickup))
    measure_fitness(alpha, pairs.popularity, pairs.overlap_m2, scores)
    return scores


@kernel
def best_pair(pairs: FeasiblePairs, scores: Floats) -> int:
    """The pair of the highest score, with `Weighted`'s tie-breaks. It works in Numba code too.

    Args:
        pairs: The `pairs` that the function of a fitted `rl.Custom` gets.
        scores: One number for each pair, as from `rl.fitness`.

    Returns:
        The pair's position.

    Raises:
        ValueError: If a score is missing or NaN.
    """
    if len(scores) != len(pairs.pickup) or np.isnan(scores).any():
        raise ValueError("best_pair needs one score for each pair, and none may be NaN")
    return fittest(scores, pairs.popularity, pairs.walk_to_m, pairs.walk_from_m)
