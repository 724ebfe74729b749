"""The model's three building blocks, for numbers, arrays and columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ridelib._base.arguments import flat, shaped_like
from ridelib.data.frames import takes_tables
from ridelib.method.geometry import distances_m, lens_areas_m2
from ridelib.scenario import Scenario, made_in
from ridelib.simulation.run import checked_instance


def haversine_m(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Any:
    """The metres between places, on a sphere of radius 6,371,008.8 m.

    Each argument is a number, an array or a column. They broadcast as in NumPy, and columns are
    paired by position.

    Args:
        lon1: Longitudes of the first places, in degrees.
        lat1: Their latitudes.
        lon2: Longitudes of the second places.
        lat2: Their latitudes.

    Returns:
        A number, an array, or a column if the columns share an index. A missing coordinate gives
        NaN.

    Raises:
        ValueError: If a value is no coordinate in degrees, or the lengths differ.

    Example:
        >>> import ridelib as rl
        >>> round(rl.haversine_m(-73.991, 40.750, -73.873, 40.774))
        10290
    """
    metres = distances_m(*flat(lon1=lon1, lat1=lat1, lon2=lon2, lat2=lat2))
    return shaped_like(metres, lon1, lat1, lon2, lat2)


def overlap_m2(
    lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike, radius_m: ArrayLike
) -> Any:
    """The area common to the walking circles around two places.

    Args:
        lon1: Longitudes of the first places, in degrees.
        lat1: Their latitudes.
        lon2: Longitudes of the second places.
        lat2: Their latitudes.
        radius_m: The radius of both circles, in metres.

    Returns:
        Square metres, in the same form as `rl.haversine_m` gives.

    Raises:
        ValueError: If a value is no coordinate in degrees, or the lengths differ.

    Example:
        >>> import ridelib as rl
        >>> round(rl.overlap_m2(-73.99, 40.75, -73.99, 40.755, radius_m=637.5))
        591048
    """
    *places, radius = flat(lon1=lon1, lat1=lat1, lon2=lon2, lat2=lat2, radius_m=radius_m)
    areas = lens_areas_m2(distances_m(*places), radius)
    return shaped_like(areas, lon1, lat1, lon2, lat2, radius_m)


@takes_tables
def feasible_pairs(
    requests: pd.DataFrame, points: pd.DataFrame, scenario: Scenario
) -> pd.DataFrame:
    """The pairs of meeting points that each request could use.

    Args:
        requests: A table of requests, as from `rl.make_requests`.
        points: The meeting points, as from `rl.meeting_points`.
        scenario: The service's limits, and any streets and fleet.

    Returns:
        One row a pair, with `request` (its index label), `pickup_point`, `dropoff_point`,
        `walk_to_m` and `walk_from_m`. A request with no row is unserved under every policy.

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 20_000), scenario)
        >>> pairs = rl.feasible_pairs(requests, points, scenario)
        >>> len(requests), pairs["request"].nunique()
        (15000, 7370)
    """
    finder, instance = checked_instance(requests, points, scenario)
    found = [batch.pairs for batch in finder.batches(instance.requests, np.arange(len(requests)))]

    def joined(parts: list[Any], kind: type) -> Any:
        return np.concatenate([np.zeros(0, kind), *parts], dtype=kind)

    rows = joined([np.repeat(pairs.row, np.diff(pairs.start)) for pairs in found], np.int64)
    table = pd.DataFrame(
        {
            "request": requests.index.to_flat_index()[rows],
            "pickup_point": joined([pairs.pickup for pairs in found], np.int64),
            "dropoff_point": joined([pairs.dropoff for pairs in found], np.int64),
            "walk_to_m": joined([pairs.walk_to_m for pairs in found], float),
            "walk_from_m": joined([pairs.walk_from_m for pairs in found], float),
        }
    )
    table.attrs = made_in(scenario, requests, points)
    return table
