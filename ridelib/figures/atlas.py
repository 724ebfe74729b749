"""The maps of points, pairs and demand that the notebooks show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib.figures.maps import Bounds, Layer, Map
from ridelib.figures.style import BLUE, GREY, ORANGE, PALETTE
from ridelib.inputs.city import City, metres_per_degree
from ridelib.kernels.geometry import distances_m
from ridelib.kernels.jit import Floats, Ints

ENDS = {"pickup": "Pick-up", "dropoff": "Drop-off"}
CELL_M = 300
MOST_SHAPES = 10_000


def around(lon: Any, lat: Any, margin_m: float = 1200, tail: float = 0.0) -> Bounds | None:
    """A view of places, less a `tail` share at each side, and never a narrow strip."""
    if len(lon) == 0:
        return None
    low, high = np.quantile(np.column_stack([lon, lat]), [tail, 1 - tail], axis=0)
    scale = np.array(metres_per_degree(float(low[1] + high[1]) / 2))
    half_m = (high - low) * scale / 2 + margin_m
    half = np.maximum(half_m, 0.8 * half_m.max()) / scale
    west, south, east, north = np.concatenate([(low + high) / 2 - half, (low + high) / 2 + half])
    return float(west), float(south), float(east), float(north)


def view_of(trips: pd.DataFrame, tail: float = 0.003) -> Bounds | None:
    """Where all but a `tail` share of the trips end."""
    return around(trips["destination_lon"], trips["destination_lat"], tail=tail)


def scaled(values: Any, largest: float, most: float | None = None, least: float = 1.5) -> Floats:
    """Sizes whose area grows with the values."""
    values = np.abs(np.asarray(values, float))
    return np.asarray(least + (largest - least) * np.sqrt(values / (most or values.max(initial=1))))


def point_layer(
    name: str, points: pd.DataFrame, ids: Ints, colour: str, size: Any, details: Mapping[str, Any]
) -> Layer:
    own = points.iloc[ids]
    named = {"Name": own["name"].fillna("").to_numpy()} if "name" in own else {}
    table = pd.DataFrame({"Point": ids, **named, **details})
    return Layer(name, shapely.points(own[["lon", "lat"]].to_numpy()), colour, table, size)


def pair_ends(pairs: pd.DataFrame, points: pd.DataFrame) -> Floats:
    """By pair, end and coordinate."""
    ids = pairs[["pickup_point", "dropoff_point"]].to_numpy(int)
    return np.asarray(points[["lon", "lat"]].to_numpy(float)[ids])


def pair_lengths_m(pairs: pd.DataFrame, points: pd.DataFrame) -> Floats:
    return distances_m(*pair_ends(pairs, points).reshape(-1, 4).T.copy())


def pair_layer(
    name: str, points: pd.DataFrame, pairs: pd.DataFrame, colour: str, size: Any = 2.0
) -> Layer:
    """A line for each row's `pickup_point` and `dropoff_point`. The columns are the tooltip."""
    details = pairs.rename(columns=lambda column: column.replace("_", " ").capitalize())
    return Layer(name, shapely.linestrings(pair_ends(pairs, points)), colour, details, size, 0.6)


def points_map(points: pd.DataFrame, city: City, title: str = "Meeting points") -> Map:
    """Figure 5."""
    size = 2 if len(points) > 500 else 3.5
    layer = point_layer(f"{len(points):,} points", points, np.arange(len(points)), BLUE, size, {})
    return Map(title, city, [layer], around(points["lon"], points["lat"]))


def flows_map(
    title: str, pairs: pd.DataFrame, weight: str, points: pd.DataFrame, city: City
) -> Map:
    """Pairs as lines whose width grows with a column."""
    layers = [pair_layer("Pair", points, pairs, GREY, scaled(pairs[weight], 5, least=0.5))]
    for (end, name), colour, size in zip(ENDS.items(), (BLUE, ORANGE), (7, 3.5), strict=True):
        ids, count = np.unique(pairs[f"{end}_point"].to_numpy(int), return_counts=True)
        layers.append(point_layer(f"{name} point", points, ids, colour, size, {"Pairs": count}))
    note = f"A wider line has more {weight.replace('_', ' ')}."
    return Map(title, city, layers, around(*pair_ends(pairs, points).reshape(-1, 2).T), note)


def point_use(trips: pd.DataFrame, end: str, point_count: int) -> Ints:
    """How many trips use each point at one end, "pickup" or "dropoff"."""
    return np.bincount(trips[f"{end}_point"].to_numpy(int), minlength=point_count)


def choice_map(
    use: Mapping[str, Ints], end: str, points: pd.DataFrame, city: City, bounds: Bounds | None
) -> Map:
    """Figure 7: which of two policies chooses each point more often."""
    first, second = use.values()
    lead, layers = first - second, []
    sizes = scaled(lead, 9, least=1.8)
    for (name, own), colour, sign in zip(use.items(), (ORANGE, BLUE), (1, -1), strict=True):
        ids = np.flatnonzero(sign * lead > 0)
        label = f"More often by {name}; it uses {np.count_nonzero(own):,} points"
        details = {f"Trips by {policy}": counts[ids] for policy, counts in use.items()}
        layers.append(point_layer(label, points, ids, colour, sizes[ids], details))
    note = "A larger circle is a larger difference in trips. Equal counts are not shown."
    return Map(f"{ENDS[end]} points", city, layers, bounds, note)


def cells_of(lon: Any, lat: Any, cell_m: float) -> Floats:
    """The middle of the square that each place lies in."""
    step = cell_m / np.array(metres_per_degree(round(float(np.median(lat))) if len(lat) else 0))
    return np.asarray((np.column_stack([lon, lat]) // step + 0.5) * step)


def density_map(
    title: str, places: Mapping[str, tuple[Any, Any]], city: City, bounds: Bounds | None
) -> Map:
    """Sets of places, counted in squares. Each is a layer of circles, all on one scale."""
    cell_m = CELL_M
    while True:
        counts = [pd.DataFrame(cells_of(*own, cell_m)).value_counts() for own in places.values()]
        if sum(map(len, counts)) <= MOST_SHAPES:
            break
        cell_m *= 2
    most = max(own.to_numpy().max(initial=1) for own in counts)
    layers = [
        Layer(
            name,
            shapely.points(own.index.to_frame().to_numpy()),
            colour,
            own.to_frame("Requests"),
            scaled(own, 6, most, least=0.7),
            0.55,
        )
        for name, own, colour in zip(places, counts, PALETTE, strict=False)
    ]
    return Map(title, city, layers, bounds, f"Circles grow with the count in a {cell_m} m square.")
