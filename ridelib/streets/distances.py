"""How far it is: the one place that the model asks for a distance."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ridelib._base.arrays import Flags, Floats, Ints
from ridelib._base.checks import warn
from ridelib._base.digests import digest
from ridelib.data.whereabouts import whereabouts
from ridelib.method.constraints import Requests, Rules
from ridelib.method.geometry import distances_m
from ridelib.method.nearby_points import PointIndex, distances_between
from ridelib.method.pairs import (
    NO_POINT_IN_REACH,
    SERVABLE,
    Distances,
    Pairs,
    StraightLines,
    find_pairs,
)
from ridelib.streets.mode import Join, Mode
from ridelib.streets.network import FAR_M, OFF_NETWORK_M, Streets
from ridelib.streets.walks import AlongStreets, DistanceTable, spread_on_foot

_MOST_WALKS = 150_000_000  # From a point to a node: 1.8 GB.
_JOINED_AT_ONCE = 16_384
_SAMPLE, _ENOUGH_TO_TELL, _ELSEWHERE_M = 500, 10, 50_000
_MANY_OFF, _MANY_FAR = 0.1, 0.25  # Shares of the requests.


def _join_ends(mode: Mode, lon1: Floats, lat1: Floats, lon2: Floats, lat2: Floats) -> Join:
    """Where requests join the streets, by request and end."""
    lon, lat = np.column_stack([lon1, lon2]).ravel(), np.column_stack([lat1, lat2]).ravel()
    node, join_m = mode.join(lon, lat)
    return node.reshape(-1, 2), join_m.reshape(-1, 2)


def _drives_m(streets: Streets, walk_join_m: Floats, *ends: Floats) -> Floats:
    """Infinite for a request that is off the network."""
    node, join_m = _join_ends(streets._driving, *ends)
    metres = streets._driving.between((node[:, 0], join_m[:, 0]), (node[:, 1], join_m[:, 1]))
    farthest_m = np.maximum(join_m, walk_join_m)
    return np.where(np.maximum(*farthest_m.T) > OFF_NETWORK_M, np.inf, metres)


def direct_m(streets: Streets | None, *ends: Floats) -> Floats:
    """The drive from door to door, from the four coordinates. Infinite off the network."""
    if streets is None:
        return distances_m(*ends)
    return _drives_m(streets, _join_ends(streets._walking, *ends)[1], *ends)


def joins_m(streets: Streets, *ends: Floats) -> Floats:
    """By trip and end: the longer of the straight lines to the walking and the driving node."""
    modes = [mode for mode in (streets._walking, streets._driving) if mode.open.any()]
    return np.asarray(np.max([_join_ends(mode, *ends)[1] for mode in modes], axis=0))


def off_network(streets: Streets | None, *ends: Floats) -> Flags:
    """From the four coordinates: whether a trip has an end too far from the streets."""
    if streets is None or not len(ends[0]):
        return np.zeros(len(ends[0]), bool)
    return np.asarray(joins_m(streets, *ends).max(axis=1) > OFF_NETWORK_M)


def check_coverage(streets: Streets | None, requests: Requests, what: str) -> None:
    """Refuse streets that miss the requests, and warn if many are off them or far from them."""
    if streets is None or not len(requests.start_s):
        return
    for step in (len(requests.start_s) // _SAMPLE + 1, 1):
        lon1, lat1, lon2, lat2 = (coordinate[::step] for coordinate in requests.ends)
        join_m = _join_ends(streets._driving, lon1, lat1, lon2, lat2)[1]
        if share := (join_m.max(axis=1) <= OFF_NETWORK_M).mean():
            break
    if not share and (len(lon1) >= _ENOUGH_TO_TELL or join_m.min() > _ELSEWHERE_M):
        raise ValueError(
            f"The streets miss the {what}: none has both ends within {OFF_NETWORK_M} m of them. "
            f"The streets lie {streets._where}, and the {what} {whereabouts(lon1, lat1)}."
        )
    if len(lon1) < _ENOUGH_TO_TELL:
        return
    away_m = joins_m(streets, lon1, lat1, lon2, lat2).max(axis=1)
    off, far = (away_m > OFF_NETWORK_M).mean(), (away_m > FAR_M).mean()
    if off > _MANY_OFF or far > _MANY_FAR:
        warn(
            f"About {off:.0%} of the {what} have an end off the streets ({streets.name}), and "
            f"{far - off:.0%} more join them over {FAR_M} m away. rl.maps.network shows where."
        )


def is_walking_only(rules: Rules) -> bool:
    """Whether these are the rules by which popularity counts, which ask for no drives."""
    return math.isinf(rules.max_walk_ratio) and not rules.ratio_of_ride


class Measure(Protocol):
    """Distances to and between some meeting points."""

    detour: float  # A typical walk against its straight line. For estimates, and never for a rule.
    most_in_reach: int  # No place has more points within a walk.

    def drive_m(self, pickup: Ints, dropoff: Ints) -> Floats:
        """The drives between points, given by their ids."""

    def drivable(self, pairs: Pairs) -> Pairs:
        """Without the pairs that no road connects."""

    def distances(self, rules: Rules, requests: Requests, rows: Ints) -> Distances:
        """What the kernels measure these rows with."""

    def pairs(self, rules: Rules, requests: Requests, rows: Ints, room: int) -> Iterator[Pairs]:
        """The feasible pairs of `rows`, in order and in batches of about `room` pairs."""


def _first_batch(
    distances: Distances,
    most_in_reach: int,
    rules: Rules,
    requests: Requests,
    rows: Ints,
    room: int,
) -> Pairs:
    needed = max(len(rows) * most_in_reach**2, 1)
    return find_pairs(distances, most_in_reach, rules, requests, rows, min(room, needed))


class OnStraightLines:
    """The `Measure` of the paper."""

    detour = 1.0

    def __init__(self, index: PointIndex) -> None:
        self.index = index
        self.most_in_reach = index.longest

    def drive_m(self, pickup: Ints, dropoff: Ints) -> Floats:
        return distances_between(self.index, pickup, dropoff)

    def drivable(self, pairs: Pairs) -> Pairs:
        return pairs

    def distances(self, rules: Rules, requests: Requests, rows: Ints) -> StraightLines:
        return StraightLines(self.index)

    def pairs(self, rules: Rules, requests: Requests, rows: Ints, room: int) -> Iterator[Pairs]:
        distances = self.distances(rules, requests, rows)
        while len(rows):
            pairs = _first_batch(distances, self.most_in_reach, rules, requests, rows[:room], room)
            yield pairs
            rows = rows[len(pairs.row) :]


def _points_by_node(walking: Mode, index: PointIndex) -> DistanceTable:
    graph, (node, join_m) = walking.graph, walking.join(index.lon, index.lat)
    counts = DistanceTable(
        np.zeros(len(walking.lon), np.int64), np.empty(0, np.uint32), np.empty(0)
    )
    spread_on_foot(graph, walking.open, node, join_m, index.radius_m, counts)
    start = np.concatenate([[0], np.cumsum(counts.start)])
    if start[-1] > _MOST_WALKS:
        raise ValueError(
            f"There are {start[-1]:,} walks from a meeting point to a node of the streets, and the "
            f"limit is {_MOST_WALKS:,}. Use fewer points or a shorter max_walk_s."
        )
    near = DistanceTable(start[:-1].copy(), np.empty(start[-1], np.uint32), np.empty(start[-1]))
    spread_on_foot(graph, walking.open, node, join_m, index.radius_m, near)
    return near._replace(start=start)


class OnStreets:
    """The `Measure` along some streets."""

    detour = 4 / math.pi  # That of a lattice, over all directions.

    def __init__(self, index: PointIndex, streets: Streets) -> None:
        self.index, self.streets = index, streets
        self.stops = streets._driving.join(index.lon, index.lat)
        key = digest(index.lon, index.lat, index.radius_m)
        self.near: DistanceTable = streets._remembered(key, self._checked_walks)
        self.most_in_reach = max(int(np.diff(self.near.start).max()), 1)

    def _checked_walks(self) -> DistanceTable:
        index, away_m = self.index, self.stops[1]
        if away_m.min() > _ELSEWHERE_M:
            raise ValueError(
                f"The streets miss the meeting points. The streets lie {self.streets._where}, and "
                f"the points {whereabouts(index.lon, index.lat)}."
            )
        near = _points_by_node(self.streets._walking, index)
        used = np.bincount(near.item, minlength=len(away_m)) > 0
        if count := np.count_nonzero(used & (away_m > OFF_NETWORK_M)):
            warn(
                f"{count:,} meeting points lie over {OFF_NETWORK_M} m from where a taxi can stop. "
                "For a grid on corners, use rl.meeting_points(city, streets=streets)."
            )
        return near

    def drive_m(self, pickup: Ints, dropoff: Ints) -> Floats:
        node, join_m = self.stops
        start, end = (node[pickup], join_m[pickup]), (node[dropoff], join_m[dropoff])
        return self.streets._driving.between(start, end)

    def drivable(self, pairs: Pairs) -> Pairs:
        part = self.streets._driving.strong_parts[self.stops[0]]
        in_doubt = np.flatnonzero(part[pairs.pickup] != part[pairs.dropoff])
        if not len(in_doubt):
            return pairs
        is_kept = np.ones(len(pairs.pickup), bool)
        is_kept[in_doubt] = self.drive_m(pairs.pickup[in_doubt], pairs.dropoff[in_doubt]) < np.inf
        start, reason = np.r_[0, np.cumsum(is_kept)][pairs.start], pairs.reason.copy()
        reason[(reason == SERVABLE) & (np.diff(start) == 0)] = NO_POINT_IN_REACH
        by_pair = ("pickup", "dropoff", "walk_to_m", "walk_from_m")
        kept = {name: getattr(pairs, name)[is_kept] for name in by_pair}
        return pairs._replace(start=start, reason=reason, **kept)

    def distances(self, rules: Rules, requests: Requests, rows: Ints) -> AlongStreets:
        ends = [coordinate[rows] for coordinate in requests.ends]
        node, join_m = _join_ends(self.streets._walking, *ends)
        direct: Floats = np.zeros(len(rows))
        if not is_walking_only(rules):
            direct = _drives_m(self.streets, join_m, *ends)
        return AlongStreets(node, join_m, direct, self.near, rules.reach_m)

    def pairs(self, rules: Rules, requests: Requests, rows: Ints, room: int) -> Iterator[Pairs]:
        for first in range(0, len(rows), _JOINED_AT_ONCE):
            some = rows[first : first + _JOINED_AT_ONCE]
            distances = self.distances(rules, requests, some)
            while len(some):
                pairs = _first_batch(distances, self.most_in_reach, rules, requests, some, room)
                yield pairs
                some, distances = some[len(pairs.row) :], distances.from_request(len(pairs.row))


def measure_for(streets: Streets | None, index: PointIndex) -> Measure:
    """The distances to and between the points of an index, on streets or on straight lines."""
    return OnStraightLines(index) if streets is None else OnStreets(index, streets)
