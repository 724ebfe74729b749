"""What reading a network kept and dropped, and where requests join it."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib._base.arrays import Floats
from ridelib.data.city import City
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import labelled
from ridelib.data.tables import trip_arrays
from ridelib.maps.atlas import city_around
from ridelib.maps.layers import Layer, cell_layers, count_in_cells, frame_around
from ridelib.maps.page import Map
from ridelib.maps.streets import all_strokes
from ridelib.method.geometry import METRES_PER_DEGREE
from ridelib.plot.style import BLACK, BLUE, ORANGE, PURPLE, RED, SKY
from ridelib.streets.distances import joins_m
from ridelib.streets.network import FAR_M, OFF_NETWORK_M, Streets, require_streets

_MOST_VERTICES = 40_000  # Of each layer.
_FRAMING_NODES = 2000


def _lines(name: str, lines: Any, colour: str, width: float) -> list[Layer]:
    """If they are too many, the longest."""
    lines = shapely.simplify(lines[np.argsort(-shapely.length(lines))], 3 / METRES_PER_DEGREE)
    shown = lines[np.cumsum(shapely.get_num_coordinates(lines)) <= _MOST_VERTICES]
    if not len(shown):
        return []
    name += ", the longest" if len(shown) < len(lines) else ""
    return [Layer(name, np.array([shapely.multilinestrings(shown)]), colour, pd.DataFrame(), width)]


def _joined(segments: Floats) -> Any:
    lines = shapely.multilinestrings(segments.reshape(-1, 2, 2)) if len(segments) else None
    return shapely.get_parts(shapely.line_merge(lines))


def _far_ends(streets: Streets, requests: pd.DataFrame, city: City) -> tuple[list[Layer], str]:
    """The ends that lie far from the streets, counted in squares."""
    ends = trip_arrays(requests, "requests").ends
    away_m, places = joins_m(streets, *ends), np.column_stack(ends).reshape(-1, 2, 2)
    is_off = away_m > OFF_NETWORK_M
    kinds = {
        f"Ends that join over {FAR_M} m away": ((away_m > FAR_M) & ~is_off, BLACK),
        "Ends off the network": (is_off, RED),
    }
    layers = []
    for name, (chosen, colour) in kinds.items():
        origins, destinations = (tuple(places[chosen[:, end], end].T) for end in (0, 1))
        counts, cell_m = count_in_cells({"Origins": origins, "Destinations": destinations})
        total = counts.sum(axis=1)
        kind = {f"{name} ({chosen.sum():,})": (colour, total > 0)}
        layers += cell_layers(counts, cell_m, city, total, kind, counts.max(axis=1))
    off = is_off.any(axis=1).sum()
    return layers, f"{off:,} of {len(requests):,} requests have an end off the network."


@takes_tables
def network(
    streets: Streets, requests: pd.DataFrame | None = None, city: City | None = None, **options: Any
) -> Map:
    """A map of the streets that were kept and dropped, and of the requests that lie far from them.

    What was dropped is known to streets that come straight from `rl.read_streets`.

    Args:
        streets: The network.
        requests: Trips or requests. None shows the network alone.
        city: For the outline and the names of places. None takes it from the streets.
        options: `title`, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.
    """
    require_streets(streets)
    layers = _lines("Kept to walk alone", all_strokes(streets, drive=False), SKY, 0.6)
    layers += _lines("Kept to drive", all_strokes(streets, drive=True), BLUE, 0.8)
    for (reason, segments), colour in zip(streets._dropped.items(), (PURPLE, ORANGE), strict=False):
        layers += _lines(f"Dropped: {reason.lower()}", _joined(segments), colour, 1.4)
    nodes, note = streets._nodes[["lon", "lat"]], ""
    places = nodes.to_numpy()[:: len(nodes) // _FRAMING_NODES + 1]
    city = city or city_around(pd.DataFrame(places, columns=["lon", "lat"]))
    if requests is not None and len(requests):
        ends, note = _far_ends(streets, requests, city)
        layers += ends
        places = np.vstack([places, *(shapely.get_coordinates(layer.shapes) for layer in ends)])
    options.setdefault("bounds", frame_around(places, np.ones(len(places))))
    page = Map(
        "The streets, and where requests join them" if note else "The streets",
        city,
        layers,
        requests,
        note,
        **options,
    )
    page.caption = labelled({"data": page.caption}, streets)["data"]
    return page
