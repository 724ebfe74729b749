"""Where distance is saved: flows between districts."""

from typing import Any

import numpy as np
import pandas as pd

from ridelib.data.city import City, metres_per_degree
from ridelib.data.frames import takes_tables
from ridelib.maps.layers import Layer, arrows, pair_ends, scaled, size_key
from ridelib.maps.page import Map
from ridelib.maps.runs import city_for, in_hour, over_its_streets, when
from ridelib.plot.style import BLUE
from ridelib.results.result import Result

_MOST_FLOWS, _WIDEST = 15, 9
_DISTRICT_RADIUS = 0.15  # As a share of the ride on which the mean km is saved.


def _districts(places: pd.DataFrame, radius_m: float) -> np.ndarray:
    """For each place, the middle of its district. The busiest places gather those around them."""
    totals = places.groupby(["lon", "lat"])["saved_km"].sum().sort_values(ascending=False)
    spots = totals.index.to_frame().to_numpy()
    metres = spots * metres_per_degree(spots[0, 1])
    middles, is_free = spots.copy(), np.ones(len(spots), bool)
    while is_free.any():
        members = is_free & (np.linalg.norm(metres - metres[is_free.argmax()], axis=1) <= radius_m)
        middles[members] = np.average(spots[members], 0, totals.to_numpy()[members] + 1e-9)
        is_free &= ~members
    return np.asarray(
        middles[totals.index.get_indexer(pd.MultiIndex.from_frame(places[["lon", "lat"]]))]
    )


def _flows(riders: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The riders and the saved km between each two districts, by the coordinates of those."""
    ends, saved_km = pair_ends(riders, points), riders["saved_km"].to_numpy()
    places = pd.DataFrame(ends.reshape(-1, 2), columns=["lon", "lat"])
    places["saved_km"] = np.repeat(saved_km, 2)
    if len(riders):
        ride_m = 1000 * float(np.average(saved_km, weights=saved_km + 1e-9))
        ends = _districts(places, _DISTRICT_RADIUS * ride_m)
    table = pd.DataFrame(ends.reshape(-1, 4)).assign(saved_km=saved_km)
    return table.groupby([0, 1, 2, 3])["saved_km"].agg(riders="size", saved_km="sum")


@takes_tables
def shared(
    result: Result, city: City | None = None, *, hour: int | None = None, **options: Any
) -> Map:
    """A map of the flows on which the most distance is saved. Nearby points count as one district.

    Args:
        result: A run, as from `rl.simulate`.
        city: For the outline and the names of places. None takes it from the data.
        hour: An hour of the day, 0 to 23. None is the whole day.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.
    """
    city, answers = city_for(city, result), result.assignments[in_hour(result.requests, hour)]
    result._require_pairs("This map")
    flows = _flows(answers[answers["status"] == "shared"], result.points)
    top = flows.nlargest(_MOST_FLOWS, "saved_km")
    ends = top.index.to_frame().to_numpy(float).reshape(-1, 2, 2)
    details = pd.DataFrame(
        {
            "From": city.names_at(*ends[:, 0].T),
            "To": city.names_at(*ends[:, 1].T),
            "Riders who share": top["riders"].to_numpy(),
            "Saved km": top["saved_km"].to_numpy().round(1),
        }
    )
    widths = scaled(top["saved_km"], _WIDEST, least=0)
    layer = Layer("From pick-up to drop-off", arrows(ends), BLUE, details, widths, 0.6)
    layer.trips = top["riders"]
    note = "Nobody shares."
    if len(top):
        share = top["saved_km"].sum() / flows["saved_km"].sum()
        note = f"The largest {len(top)} of {len(flows):,} flows hold {share:.0%} of the saved km."
    options = over_its_streets(result, options)
    options.setdefault("sizes", size_key(top["saved_km"], "km saved", _WIDEST, least=0))
    return Map(
        f"The largest shared flows{when(hour)}", city, [layer], result.requests, note, **options
    )
