"""The drives to each of some places, as a fleet needs them."""

from collections import OrderedDict
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelib._base.arrays import NONE, Floats, Ints
from ridelib._base.caching import latest
from ridelib._base.digests import digest
from ridelib._base.progress import progress_over
from ridelib.data.whereabouts import whereabouts
from ridelib.fleet.drive_times import DriveTimes
from ridelib.fleet.roster import Fleet
from ridelib.method.geometry import distances_m
from ridelib.streets.network import Streets

MOST_PLACES = 10_000
_MOST_DRIVES = 2 * MOST_PLACES**2  # 2 GB: the most points, and as many places of taxis.
_PAIRS_AT_ONCE = 1 << 17
ELSEWHERE_M, _SAMPLE = 50_000, 200
_KEPT: OrderedDict[str, "Roads"] = OrderedDict()


class Roads(NamedTuple):
    """The places are the meeting points, then those at which a `Fleet`'s taxis start.

    Row `b` of the tables holds the drives to meeting point `b`, from every place.
    """

    lon: Floats
    lat: Floats
    ticks: Ints
    metres: Floats
    nearest: Ints  # The places from which the drives are, the quickest first.
    taxi_place: Ints  # By row of a `Fleet`.
    homeward: Ints  # By place of a taxi and point: the ticks back. Empty if none must get home.


def drives(streets: Streets | None, times: DriveTimes, ends: list[Floats]) -> tuple[Ints, Floats]:
    """The ticks and the metres of drives, from their four coordinates."""
    lon, lat, first = np.r_[ends[0], ends[2]], np.r_[ends[1], ends[3]], np.arange(len(ends[0]))
    return _Between(lon, lat, streets, times._on(streets)).drives(first, first + len(first))


class _Between:
    """Measures drives between some places, which it joins to any streets once."""

    def __init__(
        self, lon: Floats, lat: Floats, streets: Streets | None, times: DriveTimes
    ) -> None:
        self.lon, self.lat, self.streets, self.times = lon, lat, streets, times
        self.stops = streets and streets._driving.join(lon, lat)

    def drives(self, a: Ints, b: Ints) -> tuple[Ints, Floats]:
        streets, stops = self.streets, self.stops
        ends = [self.lon[a], self.lat[a], self.lon[b], self.lat[b]]
        if streets and stops:
            length_m = streets._driving.between(*((stops[0][i], stops[1][i]) for i in (a, b)))
            length_m[(ends[0] == ends[2]) & (ends[1] == ends[3])] = 0
        else:
            length_m = distances_m(*ends)
        return self.times._ticks(ends, length_m, streets), length_m

    def tables(self, goals: Ints, starts: Ints) -> tuple[Ints, Floats]:
        """A row for each goal, and a column for each start."""
        shape = len(goals), len(starts)
        ticks, metres = np.empty(shape, np.int32), np.empty(shape, np.float32)
        chunks = np.array_split(np.arange(len(goals)), ticks.size // _PAIRS_AT_ONCE + 1)
        for rows in progress_over(chunks[: len(goals)], "Drive times"):
            found = self.drives(np.tile(starts, len(rows)), np.repeat(goals[rows], len(starts)))
            ticks[rows], metres[rows] = (values.reshape(len(rows), len(starts)) for values in found)
        return ticks, metres


def _quickest_first(ticks: Ints) -> Ints:
    """Sorting the ticks and the place as one number is several times faster than an argsort."""
    nearest, places = np.empty(ticks.shape, np.uint16), np.arange(ticks.shape[1])
    for goal, row in enumerate(ticks):
        nearest[goal] = np.sort(row.astype(np.int64) << 16 | places) & 0xFFFF
    return nearest


def check_fleet_is_near(
    taxi_lon: Floats, taxi_lat: Floats, lon: Floats, lat: Floats, what: str
) -> None:
    """Raise a ValueError if a `Fleet` stands in another city than some places. A sample tells."""
    taxis, places = (np.arange(0, len(x), len(x) // _SAMPLE + 1) for x in (taxi_lon, lon))
    taxis, places = np.repeat(taxis, len(places)), np.tile(places, len(taxis))
    if distances_m(taxi_lon[taxis], taxi_lat[taxis], lon[places], lat[places]).min() > ELSEWHERE_M:
        raise ValueError(
            f"The fleet's taxis stand {whereabouts(taxi_lon, taxi_lat)}, and the {what} lie "
            f"{whereabouts(lon, lat)}. Are longitude and latitude swapped?"
        )


def _make(
    lon: Floats,
    lat: Floats,
    streets: Streets | None,
    times: DriveTimes,
    fleet: Fleet | None,
    key: str,
) -> Roads:
    point_count, taxi_place = len(lon), np.zeros(0, np.int64)
    if fleet:
        which, places = pd.factorize(fleet._timetable.lon + 1j * fleet._timetable.lat)
        check_fleet_is_near(places.real, places.imag, lon, lat, "meeting points")
        taxi_place = point_count + which
        lon, lat = np.r_[lon, places.real], np.r_[lat, places.imag]
        if point_count * len(lon) > _MOST_DRIVES:
            raise ValueError(
                f"{point_count:,} meeting points and {len(places):,} places of taxis need too many "
                f"drives: the points times all places must be at most {_MOST_DRIVES:,}."
            )
    between, every = _Between(lon, lat, streets, times), np.arange(len(lon))
    points, stands = every[:point_count], every[point_count:]
    if known := [roads for kept, roads in _KEPT.items() if kept.startswith(key)]:
        more_ticks, more_metres = between.tables(points, stands)
        ticks = np.hstack([known[0].ticks[:, :point_count], more_ticks])
        metres = np.hstack([known[0].metres[:, :point_count], more_metres])
    else:
        ticks, metres = between.tables(points, every)
    has_homes = fleet is not None and (fleet._timetable.home != NONE).any()
    homeward, _ = between.tables(stands if has_homes else stands[:0], points)
    return Roads(
        lon.copy(), lat.copy(), ticks, metres, _quickest_first(ticks), taxi_place, homeward
    )


def roads_between(
    lon: Floats, lat: Floats, streets: Streets | None, times: DriveTimes, fleet: Fleet | None
) -> Roads:
    """The drives to some meeting points, from each other and from where a fleet stands."""
    if len(lon) > MOST_PLACES:
        raise ValueError(
            f"A fleet takes at most {MOST_PLACES:,} meeting points, not {len(lon):,}. Use a wider "
            "spacing_m, or cut the city to where the trips are with "
            "city.narrowed_to(trips, within_m=scenario.longest_walk_m)."
        )
    times = times._on(streets)
    times._check_city(lon, lat, "meeting points")
    # The drives between the points are kept for other fleets too, as in the search for its size.
    key = digest(lon, lat, [part and part._digest for part in (streets, times)])
    make = partial(_make, lon, lat, streets, times, fleet, key)
    roads: Roads = latest(_KEPT, f"{key} {fleet and fleet._digest}", make, 2)
    return roads
