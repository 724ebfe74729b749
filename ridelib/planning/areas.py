"""Results by area, so that a gain in one cannot hide a loss in another."""

import numpy as np
import pandas as pd
import shapely

from ridelib.inputs.city import City
from ridelib.model.result import Result

ELSEWHERE = "Elsewhere"
_NEARLY_ALL = 0.99


def area_of(places: pd.DataFrame, city: City, prefix: str = "") -> pd.Series:
    """The first named area that each row's `lon` and `lat`, after a prefix, lies in."""
    lon, lat = (places[prefix + axis].to_numpy() for axis in ("lon", "lat"))
    names = np.full(len(places), ELSEWHERE if city.areas else city.name, object)
    for name in reversed(list(city.areas)):
        names[city.in_area(name, lon, lat)] = name
    return pd.Series(names, places.index, name="area")


def served_land(requests: pd.DataFrame, city: City) -> City:
    """The city, or its one area that holds nearly all ends: points elsewhere would be wasted."""
    some = requests.iloc[:: max(len(requests) // 20_000, 1)]
    ends = pd.concat([area_of(some, city, end) for end in ("origin_", "destination_")])
    shares = ends.value_counts(normalize=True)
    if shares.index[0] not in city.areas or shares.iloc[0] < _NEARLY_ALL:
        return city
    return city.excluding(shapely.difference(city.boundary, city.areas[shares.index[0]]))


def by_area(
    result: Result, requests: pd.DataFrame, points: pd.DataFrame, city: City
) -> pd.DataFrame:
    """Each area's points, and what became of the requests that start or end in it."""
    answers = result.assignments
    each = pd.DataFrame(
        {
            "served_share": answers["status"] != "unserved",
            "saved_km": answers["saved_km"],
            "walk_m": answers["walk_to_m"] + answers["walk_from_m"],
        }
    )
    origin, destination = (area_of(requests, city, end) for end in ("origin_", "destination_"))
    rows = pd.concat(
        [each.assign(area=origin), each.assign(area=destination)[origin != destination]]
    )
    table = rows.groupby("area").agg(
        requests=("saved_km", "size"),
        served_share=("served_share", "mean"),
        saved_km=("saved_km", "sum"),
        walk_m=("walk_m", "mean"),
    )
    return table.assign(
        points=area_of(points, city).value_counts().reindex(table.index, fill_value=0)
    )
