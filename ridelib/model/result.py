"""A run's answers as tables and KPIs."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ridelib.inputs.tables import as_datetimes
from ridelib.kernels.loop import NEW_TRIP, SHARED, STATUSES, UNSERVED, Answers
from ridelib.kernels.pairs import REASONS
from ridelib.kernels.rules import Requests
from ridelib.kernels.totals import Totals, add_up
from ridelib.model.finder import PairFinder

CO2_KG_PER_KM = 0.17
KPIS = (
    "saved_km",
    "saved_km_share",
    "saved_requests",
    "saved_request_share",
    "served_share",
    "saved_co2_kg",
    "new_trip_walk_m",
    "shared_walk_m",
    "mean_delay_s",
    "vehicle_km_saved",
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What became of the requests.

    Attributes:
        assignments: One row a request, with the requests' index.
        trips: One row a trip, indexed by its id, in the order planned.
        kpis: The run's figures. A share or mean over no requests is NaN.
    """

    assignments: pd.DataFrame
    trips: pd.DataFrame
    kpis: pd.Series

    def __repr__(self) -> str:
        return (
            f"Result({len(self.assignments):,} requests, {len(self.trips):,} trips, "
            f"{self.kpis['saved_km']:,.1f} km saved)"
        )


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def kpis_of(totals: Totals) -> dict[str, float]:
    served = totals.requests[SHARED] + totals.requests[NEW_TRIP]
    served_m = totals.direct_m[SHARED] + totals.direct_m[NEW_TRIP]
    saved_km = float(totals.direct_m[SHARED]) / 1000
    return {
        "saved_km": saved_km,
        "saved_km_share": _ratio(totals.direct_m[SHARED], served_m),
        "saved_requests": float(totals.requests[SHARED]),
        "saved_request_share": _ratio(totals.requests[SHARED], served),
        "served_share": _ratio(served, totals.requests.sum()),
        "saved_co2_kg": saved_km * CO2_KG_PER_KM,
        "new_trip_walk_m": _ratio(totals.walk_m[NEW_TRIP], totals.requests[NEW_TRIP]),
        "shared_walk_m": _ratio(totals.walk_m[SHARED], totals.requests[SHARED]),
        "mean_delay_s": _ratio(totals.delay_s.sum(), served),
        "vehicle_km_saved": float(served_m - totals.driven_m.sum()) / 1000,
    }


def assignments_of(answers: Answers, index: pd.Index) -> pd.DataFrame:
    unserved = answers.status == UNSERVED
    blank = np.array([0.0, 0.0, np.nan]).take(answers.status)
    not_a_time = np.iinfo(np.int64).min
    columns = {
        "status": pd.Categorical.from_codes(answers.status, pd.Index(STATUSES)),
        "reason": pd.Categorical.from_codes(answers.reason, pd.Index(REASONS)),
        "trip": pd.arrays.IntegerArray(answers.trip, unserved.copy()),
        "pickup_point": pd.arrays.IntegerArray(answers.pickup, unserved.copy()),
        "dropoff_point": pd.arrays.IntegerArray(answers.dropoff, unserved.copy()),
        "departure_time": as_datetimes(answers.departure_s + unserved * not_a_time),
        "walk_to_m": answers.walk_to_m + blank,
        "walk_from_m": answers.walk_from_m + blank,
        "saved_km": answers.direct_m * (answers.status == SHARED) / 1000,
    }
    return pd.DataFrame(columns, index=index.copy(), copy=False)


def make_result(
    finder: PairFinder, requests: Requests, answers: Answers, source: pd.DataFrame
) -> Result:
    """The tables take their index, and any mark such as "synthetic", from the `source` frame."""
    totals = add_up(finder.index, requests, answers)
    trips = pd.DataFrame(
        {
            "pickup_point": answers.pickup[totals.opener],
            "dropoff_point": answers.dropoff[totals.opener],
            "departure_time": as_datetimes(answers.departure_s[totals.opener]),
            "requests": totals.riders,
            "passengers": totals.passengers,
            "distance_km": totals.driven_m / 1000,
        },
        copy=False,
    ).rename_axis("trip")
    result = Result(assignments_of(answers, source.index), trips, pd.Series(kpis_of(totals)))
    if mark := source.attrs.get("mark"):
        result.kpis.name = mark
        for table in (result.assignments, result.trips, result.kpis):
            table.attrs["mark"] = mark
    return result
