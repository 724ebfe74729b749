"""What taxis drive, as a table and as figures."""

from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.arrays import NONE, Floats, Ints
from ridelib._base.records import Records
from ridelib.data.tables import Timeline
from ridelib.fleet.roads import Roads

# What each means, and how to print it.
FLEET_KPIS = {
    "taxis_used": ("Taxis that drove", ",.0f"),
    "no_taxi": ("Requests turned away for lack of a taxi", ",.0f"),
    "no_taxi_share": ("Those, of all whom an unlimited fleet serves", ".1%"),
    "total_km": ("All that the taxis drive", ",.0f"),
    "empty_km": ("Of that, with nobody aboard", ",.0f"),
    "empty_km_share": ("That, of all km", ".1%"),
    "km_per_rider": ("All km, by served request", ",.2f"),
    "time_in_use_share": ("Driving, of the used taxis' time on duty", ".1%"),
    "riders_aboard": ("Passengers in a taxi, over all km", ",.2f"),
}


def ratio(part: Any, whole: Any) -> float:
    """A share or a mean. Over nothing it is NaN."""
    return float(part / whole) if whole else np.nan


def km_of(legs: Records, roads: Roads) -> Floats:
    return roads.metres[legs["destination"], legs["origin"]].astype(float) / 1000


def aboard_of(legs: Records, passengers: Ints) -> Ints:
    """The passengers on each leg, from those of each trip."""
    return np.append(passengers, 0)[legs["trip"]]


def fleet_kpis(
    legs: Records, km: Floats, aboard: Ints, served: int, turned_away: int, duty_s: int
) -> dict[str, float]:
    """`km` and the passengers `aboard` are by leg. `duty_s` is the used taxis' time on duty."""
    loaded = legs["trip"] != NONE
    taxis = np.count_nonzero(np.bincount(legs["taxi"]))
    return {
        "taxis_used": float(taxis),
        "no_taxi": float(turned_away),
        "no_taxi_share": ratio(turned_away, served + turned_away),
        "total_km": float(km.sum()),
        "empty_km": float(km[~loaded].sum()),
        "empty_km_share": ratio(km[~loaded].sum(), km.sum()),
        "km_per_rider": ratio(km.sum(), served),
        "time_in_use_share": ratio((legs["end_s"] - legs["start_s"]).sum(), duty_s),
        "riders_aboard": ratio((km[loaded] * aboard[loaded]).sum(), km.sum()),
    }


def legs_table(legs: Records, roads: Roads, timeline: Timeline) -> pd.DataFrame:
    """`Result.legs`, by taxi and time."""
    legs = legs[np.argsort(legs["taxi"], kind="stable")]
    loaded = legs["trip"] != NONE
    columns = {
        "taxi": legs["taxi"],
        "trip": pd.arrays.IntegerArray(legs["trip"].copy(), ~loaded),
        **{f"{end}_time": timeline.times(legs[f"{end}_s"].copy()) for end in ("start", "end")},
    }
    for end in ("origin", "destination"):
        columns |= {f"{end}_lon": roads.lon[legs[end]], f"{end}_lat": roads.lat[legs[end]]}
    return pd.DataFrame(columns | {"km": km_of(legs, roads)})


def km_by(legs: pd.DataFrame, key: pd.Series) -> pd.DataFrame:
    km = {"total_km": legs["km"], "empty_km": legs["km"] * legs["trip"].isna()}
    return pd.DataFrame(km).groupby(key.to_numpy()).sum()


def by_hour_of(legs: pd.DataFrame) -> pd.DataFrame:
    """The km of the legs that start in each hour of the day."""
    return km_by(legs, legs["start_time"].dt.hour).rename_axis("hour")
