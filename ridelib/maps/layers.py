"""What a map shows: layers of shapes, and the frame around them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib._base.arrays import Floats, Ints
from ridelib.data.city import City, metres_per_degree
from ridelib.plot.style import LAND, PARK

Bounds = tuple[float, float, float, float]
PAIR = ["pickup_point", "dropoff_point"]
MOST_SHAPES = 10_000
LEAST_TRIPS = 5  # What is passed on shows no place that fewer trips share.
_CELL_SIZES_M = (100, 150, 200, 300, 400, 600, 1000, 2000, 5000, 10_000, 50_000)
_CELLS_ACROSS = 75
_TAIL = 0.004  # The share of a map's weight that may lie beyond each side of its frame.


@dataclass
class Layer:
    """Shapely points, lines or polygons of one colour, with one row of `details` for each."""

    name: str
    shapes: Any
    colour: str
    details: pd.DataFrame
    size: Any = 3.0  # A point's radius or a line's width, in pixels.
    opacity: float = 0.8
    weight: Any = None  # How much each shape counts for the frame. With none, all are inside it.
    in_metres: bool = False  # Whether a point's radius is.
    step: Any = None  # For a map with a slider: the step at which each shape shows.
    trips: Any = None  # How many trips share each shape, where it says something of their places.

    def each(self, values: Any) -> Floats:
        return np.broadcast_to(np.asarray(values, float), len(self.shapes))

    def at_step(self, step: int) -> "Layer":
        if self.step is None:
            return self
        shown = np.asarray(self.step) == step
        return replace(self, shapes=self.shapes[shown], size=self.each(self.size)[shown])

    def without_rare_places(self) -> "Layer":
        if self.trips is None or (kept := self.each(self.trips) >= LEAST_TRIPS).all():
            return self
        by_shape = ("size", "trips", *(() if self.weight is None else ("weight",)))
        numbers: dict[str, Any] = {name: self.each(getattr(self, name))[kept] for name in by_shape}
        return replace(self, shapes=self.shapes[kept], details=self.details[kept], **numbers)

    def dimensions(self) -> int:
        return int(shapely.get_dimensions(self.shapes[0])) if len(self.shapes) else 0


def base_layers(city: City) -> list[Layer]:
    """The city's land. Squares around the trips are no outline, and would show water as land."""
    areas = dict(city.areas)
    if not (rest := city.boundary - shapely.union_all(list(areas.values()))).is_empty:
        areas = {city.name: rest} | areas
    names = pd.DataFrame({"Area": list(areas)})
    opacity = 0.4 if city._trace else 1  # The ends of the trips lie beneath.
    outlines = Layer("Outlines", list(areas.values()), LAND, names, 0.7, opacity)
    layers = [outlines] if city._has_outline else []
    if not city.excluded.is_empty:
        layers.append(Layer("Excluded land", [city.excluded], PARK, pd.DataFrame(), 0, 1))
    return layers


def weighted_places(layers: list[Layer]) -> tuple[Floats, Floats]:
    """Every corner of every shape, and its weight."""
    places, weights = [np.zeros((0, 2))], [np.zeros(0)]
    for layer in (layer for layer in layers if len(layer.shapes)):
        corners, shape = shapely.get_coordinates(layer.shapes, return_index=True)
        places.append(corners)
        weights.append(np.abs(layer.each(1 if layer.weight is None else layer.weight))[shape])
    return np.concatenate(places), np.concatenate(weights)


def frame_around(
    places: Floats, weights: Floats | None = None, tail: float = _TAIL
) -> Bounds | None:
    """A view of all places, or of all but a little of their weight, and never a narrow strip."""
    if len(places) == 0:
        return None
    low, high = places.min(axis=0), places.max(axis=0)
    if weights is not None and weights.sum():
        ends = [tail, 1 - tail]
        low, high = np.quantile(places, ends, axis=0, weights=weights, method="inverted_cdf")
    scale = np.array(metres_per_degree(float(low[1] + high[1]) / 2))
    half_m = (high - low) * scale / 2
    half = (np.maximum(half_m, 0.5 * half_m.max()) + 0.05 * half_m.max() + 200) / scale
    west, south, east, north = np.concatenate([(low + high) / 2 - half, (low + high) / 2 + half])
    return float(west), float(south), float(east), float(north)


def frame_of(layers: list[Layer]) -> Bounds | None:
    places, weights = weighted_places(layers)
    return frame_around(
        places, weights if any(layer.weight is not None for layer in layers) else None
    )


def scaled(values: Any, largest: float, most: float | None = None, least: float = 1.5) -> Floats:
    """Sizes whose area grows with the values."""
    values = np.abs(np.asarray(values, float))
    return np.asarray(least + (largest - least) * np.sqrt(values / (most or values.max(initial=1))))


def size_key(
    values: Any, unit: str, largest: float, most: float | None = None, least: float = 1.5
) -> dict[str, float]:
    """Up to three round values, and the sizes that `scaled` gives them."""
    most = most or float(np.abs(np.asarray(values, float)).max(initial=1))
    steps = dict.fromkeys(max(round(float(f"{most * share:.1g}")), 1) for share in (0.05, 0.3, 1))
    sizes = scaled(list(steps), largest, most, least)
    return {
        f"{step:,} {unit.replace('trips', 'trip') if step == 1 else unit}".strip(): float(size)
        for step, size in zip(steps, sizes, strict=True)
    }


def arrows(ends: Floats) -> Any:
    """A bent arrow for each pair of places. Those of opposite ways bend apart."""
    if not len(ends):
        return np.zeros(0, object)
    scale = np.array(metres_per_degree(float(ends[0, 0, 1])))
    start, end = ((ends[:, i] * scale @ [1, 1j])[:, None] for i in (0, 1))
    along = np.linspace(0, 0.94, 13)  # It stops short, so that the heads at one place stay apart.
    curves = start + (end - start) * (along - 0.4j * along * (1 - along))
    frame_m = np.ptp((ends * scale).reshape(-1, 2), axis=0).max()
    backwards = np.exp(1j * np.angle(curves[:, -2:-1] - curves[:, -1:]))
    barb = backwards * np.minimum(0.03 * frame_m, 0.3 * abs(end - start))
    tip = curves[:, -1:]
    heads = tip + barb * [np.exp(0.4j), 0, np.exp(-0.4j)]
    lines = [shapely.linestrings(np.dstack([p.real, p.imag]) / scale) for p in (curves, heads)]
    return shapely.multilinestrings(np.column_stack(lines))


def point_layer(
    name: str,
    points: pd.DataFrame,
    city: City,
    ids: Ints,
    colour: str,
    size: Any,
    details: Mapping[str, Any] | None = None,
    trips: Any = None,
) -> Layer:
    table = pd.DataFrame({"Point": ids, "Place": city._point_names(points, ids), **(details or {})})
    shapes = shapely.points(points[["lon", "lat"]].to_numpy(float)[ids])
    return Layer(name, shapes, colour, table, size, weight=trips, trips=trips)


def pair_ends(pairs: pd.DataFrame, points: pd.DataFrame) -> Floats:
    """By pair, end and coordinate."""
    return np.asarray(points[["lon", "lat"]].to_numpy(float)[pairs[PAIR].to_numpy(int)])


def named_pairs(pairs: pd.DataFrame, points: pd.DataFrame, city: City) -> pd.DataFrame:
    """Pairs for reading: each end as its id and its place, and the other columns in words."""
    named = city.name_points(pairs, points)
    ends = {
        label: named[f"{end}_point"].astype(str) + " " + named[end].astype(str)
        for label, end in (("Pick-up", "pickup"), ("Drop-off", "dropoff"))
    }
    rest = named.drop(columns=[*PAIR, "pickup", "dropoff"])
    rest = rest.rename(columns=lambda column: str(column).replace("_", " ").capitalize())
    return pd.concat([pd.DataFrame(ends), rest], axis=1)


def pair_layer(
    name: str, points: pd.DataFrame, city: City, pairs: pd.DataFrame, colour: str, size: Any = 2.0
) -> Layer:
    """A line for each row's `pickup_point` and `dropoff_point`. The columns are the tooltip."""
    details = named_pairs(pairs.round(dict.fromkeys(pairs.select_dtypes(float), 2)), points, city)
    return Layer(name, shapely.linestrings(pair_ends(pairs, points)), colour, details, size, 0.6)


def count_in_cells(places: Mapping[str, tuple[Any, Any]]) -> tuple[pd.DataFrame, int]:
    """Sets of places counted by the middle of their square, and the squares' side in metres."""
    arrays = {
        name: np.column_stack(coordinates).astype(float) for name, coordinates in places.items()
    }
    every = np.concatenate([np.zeros((0, 2)), *arrays.values()])
    some = every[:: max(len(every) // 20_000, 1)]
    west, south, east, north = frame_around(some, np.ones(len(some))) or (0, 0, 0, 0)
    scale = np.array(metres_per_degree(round((south + north) / 2)))
    across_m = max(scale * (east - west, north - south))
    for cell_m in _CELL_SIZES_M:
        if cell_m * _CELLS_ACROSS < across_m and cell_m < _CELL_SIZES_M[-1]:
            continue
        step = cell_m / scale
        cells = pd.DataFrame((every // step + 0.5) * step, columns=["lon", "lat"])
        cells["set"] = np.repeat(
            np.arange(len(arrays)), [len(coordinates) for coordinates in arrays.values()]
        )
        counts = cells.value_counts().unstack(fill_value=0)
        if len(counts) <= MOST_SHAPES:
            break
    counts = counts.reindex(columns=range(len(arrays)), fill_value=0)
    return counts.set_axis(list(arrays), axis=1), cell_m


def cell_layers(
    counts: pd.DataFrame,
    cell_m: int,
    city: City,
    amount: pd.Series,
    kinds: Mapping[str, tuple[str, pd.Series]],
    trips: pd.Series,
) -> list[Layer]:
    """One circle in each square, so that none covers another. `kinds` are colours and squares.

    `amount` gives a circle its size, and at least so many `trips` lie in its square.
    """
    radius_m = pd.Series(scaled(amount, 0.5 * cell_m, least=0.12 * cell_m), counts.index)
    layers = []
    for name, (colour, chosen) in kinds.items():
        in_class = counts[chosen]
        lon, lat = (
            in_class.index.get_level_values(axis).to_numpy(float) for axis in ("lon", "lat")
        )
        details = pd.DataFrame(
            {"Place": city.names_at(lon, lat)} | dict(in_class.reset_index(drop=True))
        )
        shapes, size = shapely.points(lon, lat), radius_m[chosen]
        layer = Layer(name, shapes, colour, details, size, 0.9, amount[chosen], in_metres=True)
        layers.append(replace(layer, trips=trips[chosen]))
    return layers
