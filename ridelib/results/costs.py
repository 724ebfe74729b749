"""An operator's prices, and how much longer roads are than straight lines."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ridelib._base.declaring import Number, Price, settings
from ridelib.data.frames import takes_tables
from ridelib.data.tables import DISTANCE_NAMES, trip_arrays
from ridelib.method.geometry import distances_m

_EXAMPLES = ("per_hour", "per_km", "fare")
_METRES_IN = {"km": 1000, "miles": 1609.344, "metres": 1, "feet": 0.3048}
# The most direct tenth of all trips is about as long as its straight lines. That tells the unit.
_MOST_DIRECT = (0.85, 1.35)
_SHORTEST_M, _FEWEST_TRIPS, _PLAUSIBLE = 500, 30, (0.7, 4)


@settings()
class Costs:
    """What a service costs and earns, in any one currency: for `Result.operator`.

    The default prices are examples, and not any city's. Figures that rest on them say so.

    Args:
        {settings}

    Example:
        >>> import ridelib as rl
        >>> rl.Costs(per_hour=52, per_km=0.35).name
        'example prices for fare'
    """

    per_hour: Price = 45
    """What a paid hour of a vehicle with its driver costs."""
    per_km: Price = 0.4
    """What a km on the road costs."""
    fare: Price = 2.5
    """What a ride pays."""
    fare_per_km: Price = 0
    """And what it pays for each km of its direct road."""
    co2_kg_per_km: Price = 0.17
    """The CO₂ of a km on the road."""
    road_factor: Annotated[Number, Field(ge=0.5, le=5)] | None = None
    """Road km for each km of the legs. None is 1 on streets, and 1.3 on straight lines.
    `rl.road_factor` takes it from recorded distances."""

    @property
    def name(self) -> str:
        """Which of these prices are still the examples, as tables say it."""
        examples = [name for name in _EXAMPLES if getattr(self, name) == getattr(Costs, name)]
        if len(examples) == len(_EXAMPLES):
            return "example prices"
        return f"example prices for {' and '.join(examples)}" if examples else "given prices"


@takes_tables
def road_factor(trips: pd.DataFrame) -> float | None:
    """How much longer the trips' recorded distances are than their straight lines, in all.

    Trips of under 500 m do not count, nor do those whose record is under 0.7 or over 4 times the
    line. The unit is the one in which the most direct trips are about as long as their lines.

    Args:
        trips: With a column such as `trip_distance`, `trip_miles` or `distance_km`. Have
            `rl.read_trips` hand it through, as with `keep=["trip_distance"]`.

    Returns:
        The factor for `rl.Costs` on straight lines. None if fewer than 30 trips have a distance, or
        if it fits none of km, miles, metres and feet.

    Example:
        >>> import ridelib as rl
        >>> trips = rl.synthetic_trips(1, 100)
        >>> ends = trips[["origin_lon", "origin_lat", "destination_lon", "destination_lat"]]
        >>> rl.road_factor(trips.assign(trip_miles=1.25 * rl.haversine_m(*ends.T.values) / 1609.3))
        1.25
    """
    line_m = distances_m(*trip_arrays(trips).ends)
    for name in (name for name in trips if str(name).lower() in DISTANCE_NAMES):
        recorded = pd.to_numeric(trips[name], errors="coerce").to_numpy(float, na_value=np.nan)
        is_known = (line_m >= _SHORTEST_M) & (recorded > 0)
        if is_known.sum() < _FEWEST_TRIPS:
            continue
        for metres in _METRES_IN.values():
            ratios = metres * recorded[is_known] / line_m[is_known]
            if _MOST_DIRECT[0] <= np.quantile(ratios, 0.1) <= _MOST_DIRECT[1]:
                counts = (ratios >= _PLAUSIBLE[0]) & (ratios <= _PLAUSIBLE[1])
                return round(float(np.average(ratios[counts], weights=line_m[is_known][counts])), 3)
    return None
