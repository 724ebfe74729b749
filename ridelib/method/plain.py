"""The paper's whole method in plain Python, to read, to step through and to change.

It is about a thousand times slower than `rl.simulate`, and shares no code with it. Tests check that
both make the same decisions. Start with `algorithm_1` at the end. Times are whole seconds, places
are (longitude, latitude), and a pair is the ids of a pick-up and a drop-off point.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Place = tuple[float, float]
Pair = tuple[int, int]
Walks = dict[Pair, tuple[float, float]]  # The metres to each pair's pick-up, and from its drop-off.


def haversine_m(a: Place, b: Place) -> float:
    """The metres between two places on a sphere."""
    north = math.sin(math.radians(b[1] - a[1]) / 2)
    east = math.sin(math.radians(b[0] - a[0]) / 2)
    cosines = math.cos(math.radians(a[1])) * math.cos(math.radians(b[1]))
    return 2 * 6_371_008.8 * math.asin(math.sqrt(north**2 + cosines * east**2))


def lens_m2(apart_m: float, radius_m: float) -> float:
    """The area common to two circles of one radius."""
    if apart_m >= 2 * radius_m - 2e-6:  # Circles that only touch must not cut through rounding.
        return 0
    sectors = 2 * radius_m**2 * math.acos(apart_m / (2 * radius_m))
    return sectors - apart_m / 2 * math.sqrt(4 * radius_m**2 - apart_m**2)


@dataclass(frozen=True)
class Request:
    """The paper's C_k."""

    request_s: int  # t_k
    start_s: int  # s_k
    origin: Place  # a_k
    destination: Place  # b_k
    passengers: int  # n_k
    max_walk_s: float = math.inf  # The rider's own limit. The paper has none.

    @classmethod
    def from_row(cls, row: Any) -> "Request":
        """From a row of `requests.itertuples()`, whose times have no zone."""
        return cls(
            int(row.request_time.timestamp()),
            int(row.start_time.timestamp()),
            (row.origin_lon, row.origin_lat),
            (row.destination_lon, row.destination_lat),
            row.passengers,
            getattr(row, "max_walk_s", math.inf),
        )


@dataclass(eq=False)
class Trip:
    """A planned trip j."""

    pair: Pair  # p_j and d_j
    departure_s: int  # t'_j
    free_seats: int  # m_j


@dataclass(frozen=True)
class Service:
    """The meeting points M, the limits, and how far it is between two places."""

    points: Sequence[Place]
    scenario: Any  # An `rl.Scenario`.
    walk_m: Callable[[Place, Place], float] = haversine_m
    drive_m: Callable[[Place, Place], float] = haversine_m


NewTripPolicy = Callable[[Request, Walks, list[Trip], Service], Trip]


def walkable_pairs(request: Request, service: Service) -> Walks:
    """The pairs of meeting points (equation 15) within the walking limits (equations 10 and 11)."""
    scenario = service.scenario
    limit_m = min(scenario.max_walk_s, request.max_walk_s) * scenario.walk_speed_kmh / 3.6
    longest_m = 2 * limit_m if scenario.walking_combined else limit_m

    def points_near(place: Place) -> dict[int, float]:
        walks_m = [service.walk_m(point, place) for point in service.points]
        return {point: walk_m for point, walk_m in enumerate(walks_m) if walk_m <= longest_m}

    pickups, dropoffs = points_near(request.origin), points_near(request.destination)
    return {
        (pickup, dropoff): (to_m, from_m)
        for pickup, to_m in pickups.items()
        for dropoff, from_m in dropoffs.items()
        if to_m + from_m <= 2 * limit_m
    }


def at_pickup_s(request: Request, walk_to_m: float, service: Service) -> int:
    """The first whole second (equation 14) at which the rider can be at a pick-up."""
    return request.request_s + math.ceil(walk_to_m / (service.scenario.walk_speed_kmh / 3.6))


def pairs_within_ratio(request: Request, service: Service) -> Walks:
    """The walkable pairs whose walks are at most φ times the journey (equation 13)."""
    scenario, points = service.scenario, service.points
    direct_m = service.drive_m(request.origin, request.destination)
    if direct_m == math.inf:
        return {}

    def journey_m(pair: Pair) -> float:
        if scenario.walk_ratio_of == "ride":  # Another reading of the paper.
            return service.drive_m(points[pair[0]], points[pair[1]])
        return direct_m

    return {
        pair: walks_m
        for pair, walks_m in walkable_pairs(request, service).items()
        if sum(walks_m) <= scenario.max_walk_ratio * journey_m(pair)
    }


def feasible_pairs(request: Request, service: Service) -> Walks:
    """The pairs on which the request could open a trip."""
    if request.passengers > service.scenario.capacity:
        return {}
    latest_s = request.start_s + service.scenario.max_time_diff_s  # Equation 9
    return {
        pair: (to_m, from_m)
        for pair, (to_m, from_m) in pairs_within_ratio(request, service).items()
        if at_pickup_s(request, to_m, service) <= latest_s  # Equation 12
        and service.drive_m(service.points[pair[0]], service.points[pair[1]]) < math.inf
    }


def seats_taken(request: Request, service: Service) -> int:
    """One for each passenger. In another reading of the paper, a trip never fills."""
    return request.passengers if service.scenario.seats_run_out else 0


def sharing_partners(
    request: Request, pairs: Walks, planned: list[Trip], service: Service
) -> list[Trip]:
    """GetSharingPartners: the planned trips that the request can join."""
    return [
        trip
        for trip in planned
        if request.passengers <= trip.free_seats  # Equation 3
        and abs(request.start_s - trip.departure_s) <= service.scenario.max_time_diff_s  # 4
        and trip.pair in pairs  # Equations 5, 6 and 8
        and at_pickup_s(request, pairs[trip.pair][0], service) <= trip.departure_s  # Equation 7
    ]


def open_trip(request: Request, pair: Pair, pairs: Walks, service: Service) -> Trip:
    """A trip that leaves at the wanted start, or as soon after as its rider can be there."""
    departure_s = max(request.start_s, at_pickup_s(request, pairs[pair][0], service))
    return Trip(pair, departure_s, service.scenario.capacity - seats_taken(request, service))


def nearest(request: Request, pairs: Walks, planned: list[Trip], service: Service) -> Trip:
    """The benchmark NewTripPolicy: the pair with the least walking."""
    pair = min(pairs, key=lambda pair: (sum(pairs[pair]), pair))
    return open_trip(request, pair, pairs, service)


def count_popularity(
    history: Iterable[Request], service: Service, kind: str = "walkable"
) -> Counter[tuple[int, Pair]]:
    """By hour of the day and pair: how many earlier requests could have walked to it.

    In another reading of the paper, the kind "feasible", the pair must also pass φ.
    """
    pairs_of = {"walkable": walkable_pairs, "feasible": pairs_within_ratio}[kind]
    return Counter(
        (request.start_s // 3600 % 24, pair)
        for request in history
        for pair in pairs_of(request, service)
    )


def count_once(lenses_m2: list[float]) -> float:
    """Another reading of the overlap: each similar trip counts 1, whatever its lenses."""
    return 1


@dataclass(frozen=True)
class WeightedPolicy:
    """The paper's NewTripPolicy: the pair with the best mix of high popularity and low overlap."""

    alpha: float
    popularity: Counter[tuple[int, Pair]]
    overlap_radius: float = 1.0  # As a share of the walking radius.
    combine: Callable[[list[float]], float] = sum  # The lenses at both ends of one trip.
    overlap_window_s: int | None = None  # None is δt, as in the paper's text.

    def overlap(self, request: Request, pair: Pair, planned: list[Trip], service: Service) -> float:
        """The area that a pair's walking circles have in common with those of similar trips."""
        points, scenario = service.points, service.scenario
        radius_m = self.overlap_radius * scenario.walk_radius_m
        window_s = self.overlap_window_s
        if window_s is None:
            window_s = scenario.max_time_diff_s
        total = 0.0
        for trip in planned:
            if abs(trip.departure_s - request.start_s) > window_s:  # Condition c
                continue
            at_pickup = lens_m2(haversine_m(points[pair[0]], points[trip.pair[0]]), radius_m)
            at_dropoff = lens_m2(haversine_m(points[pair[1]], points[trip.pair[1]]), radius_m)
            if at_pickup > 0 and at_dropoff > 0:  # Conditions a and b
                total += self.combine([at_pickup, at_dropoff])
        return total

    def fitness(self, popularity: dict[Pair, int], overlap: dict[Pair, float]) -> dict[Pair, float]:
        """Each pair's fitness. A vector whose entries are all equal normalises to zeros."""
        min_p, max_p = min(popularity.values()), max(popularity.values())
        min_o, max_o = min(overlap.values()), max(overlap.values())
        # On a sphere, the overlaps of mirror-image pairs differ in a late digit.
        overlaps_differ = max_o > min_o and max_o - min_o >= 0.001 * max_o
        fitness = {}
        for pair in popularity:
            p_norm = (popularity[pair] - min_p) / (max_p - min_p) if max_p > min_p else 0  # 18
            o_norm = (max_o - overlap[pair]) / (max_o - min_o) if overlaps_differ else 0  # 19
            fitness[pair] = self.alpha * o_norm + (1 - self.alpha) * p_norm  # Equation 20
        return fitness

    def __call__(
        self, request: Request, pairs: Walks, planned: list[Trip], service: Service
    ) -> Trip:
        hour = request.start_s // 3600 % 24
        popularity = {pair: self.popularity[hour, pair] for pair in pairs}
        overlap = {pair: self.overlap(request, pair, planned, service) for pair in pairs}
        fitness = self.fitness(popularity, overlap)
        best = max(fitness.values())
        tied = [pair for pair in pairs if fitness[pair] >= best - 1e-9]
        pair = min(tied, key=lambda pair: (-popularity[pair], sum(pairs[pair]), pair))
        return open_trip(request, pair, pairs, service)


def algorithm_1(
    requests: Iterable[Request], new_trip_policy: NewTripPolicy, service: Service
) -> tuple[list[Trip | None], float]:
    """Answer requests that are in order of request time. The comments cite the paper's lines.

    Returns the trip of each request, or None if it is unserved, and the saved metres.
    """
    planned: list[Trip] = []
    rides: list[Trip | None] = []
    reward_m = 0.0  # Equation 17 asks for the policy that makes this largest.
    for request in requests:  # Lines 1, 11 and 12
        planned = [trip for trip in planned if trip.departure_s >= request.request_s]
        pairs = feasible_pairs(request, service)
        if not pairs:
            rides.append(None)
            continue
        partners = sharing_partners(request, pairs, planned, service)  # Line 2
        if not partners:  # Line 3
            trip = new_trip_policy(request, pairs, planned, service)  # Line 4
            planned.append(trip)  # Line 5
        else:  # Line 6
            trip = min(partners, key=lambda partner: partner.departure_s)  # Line 7
            reward_m += service.drive_m(request.origin, request.destination)  # Line 8, equation 16
            trip.free_seats -= seats_taken(request, service)  # Line 9
        rides.append(trip)
    return rides, reward_m
