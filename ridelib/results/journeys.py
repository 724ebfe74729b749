"""What a run means for each rider, and the figures of the whole service.

The yardstick is a private taxi that leaves the door at the wanted start. Requests that the service
does not take are counted as going by such a taxi.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelib._base.arrays import Flags, Floats, Ints
from ridelib.data.tables import NOT_A_TIME, Timeline, point_arrays
from ridelib.method.constraints import Requests
from ridelib.results.legs import ratio
from ridelib.scenario import Scenario
from ridelib.streets.distances import direct_m

# What each means, and how to print it.
OVERALL = {
    "served_share": ("Served, of all requests", ".1%"),
    "all_km": ("What the taxis drive, and a private taxi for each unserved request", ",.0f"),
    "km_cut": ("That, below a private taxi for every request", ".1%"),
    "mean_extra_s": ("Time lost against a private taxi, over all requests", ",.0f"),
    "served_extra_s": ("The same, over the served", ",.0f"),
    "served_extra_p90_s": ("Nine in ten of the served lose no more", ",.0f"),
    "mean_abs_shift_s": ("From wanted start to departure, either way", ",.0f"),
    "alone_share": ("Served, and never with anyone else aboard", ".1%"),
}


class PrivateTaxis(NamedTuple):
    """By request. Both are NaN for one that is off the network."""

    km: Floats
    seconds: Floats


class ServedRides(NamedTuple):
    """Which requests are served, and for each of those what happens."""

    is_served: Flags
    departure_s: Ints
    ride_s: Floats
    walk_to_m: Floats
    walk_from_m: Floats
    alone: Flags


def private_taxis(requests: Requests, timeline: Timeline, scenario: Scenario) -> PrivateTaxis:
    """Each request's own drive from door to door."""
    times = scenario._times._on(scenario.streets)
    times._check_trips(requests.ends, "requests", scenario.streets)
    metres = direct_m(scenario, *requests.ends) if len(requests.start_s) else np.zeros(0)
    is_on = metres < np.inf
    ends = [coordinate[is_on] for coordinate in requests.ends]
    # Between two doors at one place, the drive times know that there is no drive.
    are_the_same_metres = times._streets is None and scenario.streets is None
    seconds = np.full(len(metres), np.nan)
    seconds[is_on] = times._seconds(
        ends, requests.start_s[is_on], timeline, metres[is_on] if are_the_same_metres else None
    )
    return PrivateTaxis(np.where(is_on, metres / 1000, np.nan), seconds)


def _trip_seconds(
    trips: pd.DataFrame, points: pd.DataFrame, timeline: Timeline, scenario: Scenario
) -> Floats:
    lon, lat = point_arrays(points)
    pickup, dropoff = trips["pickup_point"].to_numpy(), trips["dropoff_point"].to_numpy()
    ends = [lon[pickup], lat[pickup], lon[dropoff], lat[dropoff]]
    departure_s = timeline.seconds(trips["departure_time"])
    return scenario._times._on(scenario.streets)._seconds(ends, departure_s, timeline)


def served_rides(
    assignments: pd.DataFrame,
    trips: pd.DataFrame,
    points: pd.DataFrame,
    timeline: Timeline,
    scenario: Scenario,
    dropoff_s: Ints | None,
) -> ServedRides:
    """Where taxis stop on the way, `dropoff_s` says when each request's is at its drop-off."""
    is_served = (assignments["status"] != "unserved").to_numpy()
    trip = assignments["trip"][is_served].to_numpy(np.int64)
    departure_s = timeline.seconds(assignments["departure_time"][is_served])
    if dropoff_s is None:
        ride_s = _trip_seconds(trips, points, timeline, scenario)[trip]
    else:
        ride_s = (dropoff_s[is_served] - departure_s).astype(float)
    return ServedRides(
        is_served,
        departure_s,
        ride_s,
        assignments["walk_to_m"].to_numpy()[is_served],
        assignments["walk_from_m"].to_numpy()[is_served],
        trips["requests"].to_numpy()[trip] == 1,
    )


def journeys_table(
    index: pd.Index,
    start_s: Ints,
    private: PrivateTaxis,
    rides: ServedRides,
    timeline: Timeline,
    scenario: Scenario,
) -> pd.DataFrame:
    """`Result.journeys`."""
    served, speed_m_s = rides.is_served, scenario.walk_speed_kmh / 3.6
    to_s, from_s = np.ceil(rides.walk_to_m / speed_m_s), np.ceil(rides.walk_from_m / speed_m_s)
    arrival_s = rides.departure_s + rides.ride_s + from_s
    set_off_s = np.minimum(start_s[served], rides.departure_s - to_s)

    def by_request(values: Floats | Ints | Flags) -> Floats:
        spread = np.full(len(served), np.nan)
        spread[served] = values
        return spread

    arrivals = by_request(arrival_s)
    arrives = np.isfinite(arrivals)  # The streets may have no drive between two meeting points.
    whole_s = np.where(arrives, np.where(arrives, arrivals, 0).astype(np.int64), NOT_A_TIME)
    columns = {
        "direct_km": private.km,
        "direct_s": private.seconds,
        "walk_s": by_request(to_s + from_s),
        "shift_s": by_request(rides.departure_s - start_s[served]),
        "ride_s": by_request(rides.ride_s),
        "arrival_time": timeline.times(whole_s),
        "extra_s": by_request(arrival_s - set_off_s - private.seconds[served]),
        "alone": pd.arrays.BooleanArray(by_request(rides.alone) == 1, ~served),
    }
    return pd.DataFrame(columns, index=index.copy(), copy=False)


def overall_figures(journeys: pd.DataFrame, driven_km: float) -> dict[str, float]:
    """`Result.overall`, given all that the service's taxis drive."""
    served, direct_km = journeys["alone"].notna().to_numpy(), journeys["direct_km"].to_numpy()
    extra_s, count = journeys["extra_s"].to_numpy()[served], served.sum()
    all_km = driven_km + float(np.nansum(direct_km[~served]))
    return {
        "served_share": ratio(count, len(journeys)),
        "all_km": all_km,
        "km_cut": 1 - ratio(all_km, np.nansum(direct_km)),
        "mean_extra_s": ratio(extra_s.sum(), np.count_nonzero(~np.isnan(direct_km))),
        "served_extra_s": ratio(extra_s.sum(), count),
        "served_extra_p90_s": float(np.quantile(extra_s, 0.9)) if count else np.nan,
        "mean_abs_shift_s": ratio(journeys["shift_s"].abs().sum(), count),
        "alone_share": ratio(journeys["alone"].sum(), count),
    }
