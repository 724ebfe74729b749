"""The world's towns of over 15,000 people, to name places with no network."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.arrays import Floats
from ridelib._base.files import RESOURCES
from ridelib.method.geometry import METRES_PER_DEGREE

TOWNS_FILE = RESOURCES / "towns.csv.gz"
TOWNS_CREDIT = "Names of towns: GeoNames (CC BY 4.0)"
_CANDIDATES = 30
# A town of a million people reaches 13 km from its middle, and one of 15,000 reaches 1.5 km.
_REACH_M_OF_A_THOUSAND = 400


@functools.cache
def towns() -> pd.DataFrame:
    """`name`, `country`, `lon`, `lat`, `timezone` and `thousands` of people, the largest first."""
    table = pd.read_csv(TOWNS_FILE, keep_default_na=False)
    return table.sort_values("thousands", ascending=False, kind="stable", ignore_index=True)


def _on_the_globe_m(lon: Any, lat: Any) -> Floats:
    east, north = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.asarray(np.degrees(METRES_PER_DEGREE) * np.column_stack(axes))


@functools.cache
def _index() -> Any:
    from scipy.spatial import KDTree  # It is slow to load, and most runs in New York never need it.

    return KDTree(_on_the_globe_m(towns()["lon"], towns()["lat"]))


def towns_near(lon: Any, lat: Any) -> pd.DataFrame:
    """For each place, the town that it `is_in`, or else the nearest. A large town reaches far."""
    away_m, rows = _index().query(np.nan_to_num(_on_the_globe_m(lon, lat)), _CANDIDATES)
    reach_m = _REACH_M_OF_A_THOUSAND * np.sqrt(towns()["thousands"].to_numpy()[rows])
    share_of_reach = away_m / reach_m
    is_in = share_of_reach.min(axis=1) <= 1
    chosen = np.where(is_in, share_of_reach.argmin(axis=1), 0)
    found = towns().iloc[rows[np.arange(len(rows)), chosen]]
    return found.reset_index(drop=True).assign(is_in=is_in)
