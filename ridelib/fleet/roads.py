"""The drives to each of some places, as a fleet needs them."""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelib._base.arrays import Floats, Ints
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
_ELSEWHERE_M, _SAMPLE = 50_000, 200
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
    taxi_place: Ints  # By taxi of a `Fleet`.


def _drives(
    lon: Floats, lat: Floats, point_count: int, streets: Streets | None, times: DriveTimes
) -> tuple[Ints, Floats, Ints]:
    count = len(lon)
    shape = (point_count, count)
    ticks, metres = np.empty(shape, np.int32), np.empty(shape, np.float32)
    nearest = np.empty(shape, np.uint16)
    stops = streets and streets._driving.join(lon, lat)
    chunks = np.array_split(np.arange(point_count), ticks.size // _PAIRS_AT_ONCE + 1)[:point_count]
    for rows in progress_over(chunks, "Drive times"):
        a, b = np.tile(np.arange(count), len(rows)), np.repeat(rows, count)
        ends = [lon[a], lat[a], lon[b], lat[b]]
        if streets and stops:
            length_m = streets._driving.between(*((stops[0][i], stops[1][i]) for i in (a, b)))
            length_m[(ends[0] == ends[2]) & (ends[1] == ends[3])] = 0
        else:
            length_m = distances_m(*ends)
        row_ticks = times._ticks(ends, length_m if times._streets == streets else None)
        ticks[rows], metres[rows] = row_ticks.reshape(-1, count), length_m.reshape(-1, count)
        # Sorting the ticks and the place as one number is several times faster than an argsort.
        nearest[rows] = np.sort(row_ticks.reshape(-1, count) << 16 | np.arange(count)) & 0xFFFF
    return ticks, metres, nearest


def check_fleet_is_near(
    taxi_lon: Floats, taxi_lat: Floats, lon: Floats, lat: Floats, what: str
) -> None:
    """Raise a ValueError if a `Fleet` stands in another city than some places. A sample tells."""
    taxis, places = (np.arange(0, len(x), len(x) // _SAMPLE + 1) for x in (taxi_lon, lon))
    taxis, places = np.repeat(taxis, len(places)), np.tile(places, len(taxis))
    if distances_m(taxi_lon[taxis], taxi_lat[taxis], lon[places], lat[places]).min() > _ELSEWHERE_M:
        raise ValueError(
            f"The fleet's taxis stand {whereabouts(taxi_lon, taxi_lat)}, and the {what} lie "
            f"{whereabouts(lon, lat)}. Are longitude and latitude swapped?"
        )


def _make(
    lon: Floats, lat: Floats, streets: Streets | None, times: DriveTimes, fleet: Fleet | None
) -> Roads:
    point_count, taxi_place = len(lon), np.zeros(0, np.int64)
    if fleet:
        taxis = fleet.to_frame()
        which, places = pd.factorize(taxis["lon"].to_numpy() + 1j * taxis["lat"].to_numpy())
        check_fleet_is_near(places.real, places.imag, lon, lat, "meeting points")
        taxi_place = point_count + which
        lon, lat = np.r_[lon, places.real], np.r_[lat, places.imag]
        if point_count * len(lon) > _MOST_DRIVES:
            raise ValueError(
                f"{point_count:,} meeting points and {len(places):,} places of taxis need too many "
                f"drives: the points times all places must be at most {_MOST_DRIVES:,}."
            )
    ticks, metres, nearest = _drives(lon, lat, point_count, streets, times)
    return Roads(lon.copy(), lat.copy(), ticks, metres, nearest, taxi_place)


def roads_between(
    lon: Floats, lat: Floats, streets: Streets | None, times: DriveTimes, fleet: Fleet | None
) -> Roads:
    """The drives to some meeting points, from each other and from where a fleet stands."""
    if len(lon) > MOST_PLACES:
        raise ValueError(
            f"A fleet takes at most {MOST_PLACES:,} meeting points, not {len(lon):,}. Use a wider "
            "spacing_m, or cut the city to where the trips are with city.narrowed_to(trips)."
        )
    times = times._on(streets)
    times._check_city(lon, lat, "meeting points")
    key = digest(lon, lat, [part and part._digest for part in (streets, times, fleet)])
    roads: Roads = latest(_KEPT, key, lambda: _make(lon, lat, streets, times, fleet), 2)
    return roads
