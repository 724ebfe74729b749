"""The result of a service whose taxis stop on the way.

There, a *trip* is a taxi's run from empty to empty. Its first rider opens it, and the others share.
"""

import numpy as np
import pandas as pd

from ridelib._base.arrays import NONE
from ridelib._base.records import Records
from ridelib.data.tables import COORDINATES, Timeline
from ridelib.fleet.shifts import time_on_duty_s
from ridelib.method.constraints import Requests
from ridelib.method.state import NEW_TRIP, NO_VEHICLE, SHARED, Answers
from ridelib.results.legs import fleet_kpis
from ridelib.results.result import Result, assignments_of, labelled_result, paper_kpis
from ridelib.results.totals import add_up
from ridelib.services.finder import PairFinder
from ridelib.services.policy import Driven

# These assume one pair of meeting points for each trip.
_NOT_APPLICABLE = (
    "saved_km",
    "saved_km_share",
    "saved_requests",
    "saved_request_share",
    "saved_co2_kg",
    "vehicle_km_saved",
)


def _write_down(visits: Records, requests: Requests, answers: Answers) -> None:
    on, off = visits[visits["boards"]], visits[~visits["boards"]]
    rows, opens = on["row"], np.unique(on["trip"], return_index=True)[1]
    answers.status[rows] = SHARED
    answers.status[rows[opens]] = NEW_TRIP
    answers.trip[rows], answers.departure_s[rows] = on["trip"], on["departure_s"]
    answers.wait_s[rows] = on["told_s"] - requests.request_s[rows]
    answers.pickup[rows], answers.walk_to_m[rows] = on["point"], on["walk_m"]
    answers.dropoff[off["row"]], answers.walk_from_m[off["row"]] = off["point"], off["walk_m"]


def _missing_if_none(values: Records) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(values.copy(), values == NONE)


def _stops_table(visits: Records, index: pd.Index, timeline: Timeline) -> pd.DataFrame:
    columns = {"taxi": visits["taxi"], "request": index.to_flat_index()[visits["row"]]}
    columns |= {name: visits[name] for name in ("boards", "lon", "lat")}
    times = {f"{x}_time": timeline.times(visits[f"{x}_s"].copy()) for x in ("arrival", "departure")}
    return pd.DataFrame(columns | times)


def _legs_table(legs: Records, timeline: Timeline) -> pd.DataFrame:
    columns = {"taxi": legs["taxi"], "trip": _missing_if_none(legs["trip"])}
    columns |= {f"{end}_time": timeline.times(legs[f"{end}_s"].copy()) for end in ("start", "end")}
    columns |= {name: legs[name] for name in COORDINATES}
    return pd.DataFrame(columns | {"km": legs["metres"] / 1000, "passengers": legs["passengers"]})


def make_pooled_result(
    finder: PairFinder,
    requests: Requests,
    answers: Answers,
    source: pd.DataFrame,
    name: str,
    driven: Driven,
) -> Result:
    """As `make_result`."""
    timeline = Timeline.of(source["start_time"])
    visits, legs = (table[np.argsort(table["taxi"], kind="stable")] for table in driven)
    _write_down(visits, requests, answers)
    assignments = assignments_of(answers, requests.request_s, timeline, source.index)
    for column in ("pickup_point", "dropoff_point"):
        assignments[column] = assignments[column].mask(assignments[column].eq(NONE).fillna(False))
    assignments["saved_km"] = np.nan

    totals, loaded = add_up(requests, answers), legs[legs["trip"] != NONE]
    trip_m = np.bincount(loaded["trip"], loaded["metres"], len(totals.opener)).astype(float)
    by_trip = visits[np.argsort(visits["trip"], kind="stable")]
    last = by_trip[np.searchsorted(by_trip["trip"], np.arange(len(trip_m)), "right") - 1]
    columns = {
        "pickup_point": _missing_if_none(answers.pickup[totals.opener]),
        "dropoff_point": _missing_if_none(last["point"]),
        "departure_time": assignments["departure_time"].array[totals.opener],
        "requests": totals.riders,
        "passengers": totals.passengers,
        "distance_km": trip_m / 1000,
        "taxi": last["taxi"],
    }
    kpis = paper_kpis(totals, trip_m) | dict.fromkeys(_NOT_APPLICABLE, np.nan)
    if finder.scenario.taxis:
        turned_away = int(np.count_nonzero(answers.reason == NO_VEHICLE))
        km, served = legs["metres"] / 1000, int(totals.riders.sum())
        duty_s = time_on_duty_s(finder.scenario._fleet, legs, timeline, requests.start_s)
        kpis |= fleet_kpis(legs, km, legs["passengers"], served, turned_away, duty_s)
    arrival_s = np.zeros(len(source), np.int64)
    arrival_s[visits["row"][~visits["boards"]]] = visits["arrival_s"][~visits["boards"]]
    return labelled_result(
        finder,
        source,
        name,
        assignments=assignments,
        trips=pd.DataFrame(columns).rename_axis("trip"),
        kpis=pd.Series(kpis),
        legs=_legs_table(legs, timeline),
        stops=_stops_table(visits, source.index, timeline),
        _dropoff_s=arrival_s,
        _stop_rows=visits["row"],
    )
