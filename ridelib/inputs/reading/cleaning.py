"""Which rows are kept, and the count of the others by reason."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ridelib.inputs.city import City, metres_per_degree, nyc
from ridelib.inputs.reading.columns import ZONES
from ridelib.inputs.reading.sources import FileProblem
from ridelib.inputs.reading.times import Clock, start_seconds
from ridelib.inputs.reading.values import numbers
from ridelib.inputs.tables import COORDINATES, MAX_PARTY
from ridelib.kernels.jit import Flags, Floats

# A row that fails several checks counts under the first.
REASONS = (
    "malformed line",
    "bad time",
    "outside the dates",
    "no coordinates",
    "no passengers",
    "unknown zone",
    "outside the city",
)
CITY_MARGIN_M = 2_000
UNKNOWN_CITY_RADIUS_M = 150_000
_PLAUSIBLE_S = [int(np.datetime64(year, "s").astype(np.int64)) for year in ("1980", "2100")]

Rows = dict[str, NDArray[Any]]
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Cleaned:
    rows: Rows  # A row with zones and no coordinates has a NaN in `origin_lon`.
    dropped: Counter[str]
    places: Floats  # A sample of rows of the four coordinates, whether kept or not.


def clean(table: pa.Table, malformed: int, clock: Clock, span_s: tuple[float, float]) -> Cleaned:
    count, present = len(table), table.column_names
    start_s = start_seconds(table, clock)
    rows: Rows = {"start_time": start_s}
    located = np.ones(count, bool)
    for name in COORDINATES:
        rows[name] = numbers(table[name]) if name in present else np.full(count, np.nan)
        located &= np.abs(rows[name]) > 0
    sample = np.flatnonzero(located)[:: max(count // 200, 1)]
    places = np.column_stack([rows[name][sample] for name in COORDINATES])
    if ZONES[0] in present and not located.all():
        zones = [np.nan_to_num(numbers(table[name])) for name in ZONES]
        rows["origin_lon"] = np.where(located, rows["origin_lon"], np.nan)
        located |= (zones[0] > 0) & (zones[1] > 0)
        for name, ids in zip(ZONES, zones, strict=True):
            rows[name] = np.where((ids % 1 == 0) & (np.abs(ids) < 2**31), ids, -1).astype(np.int32)
    party = numbers(table["passengers"]) if "passengers" in present else np.ones(count)
    rows["passengers"] = party

    checks = {
        "bad time": (start_s >= _PLAUSIBLE_S[0]) & (start_s < _PLAUSIBLE_S[1]),
        "outside the dates": (start_s >= span_s[0]) & (start_s < span_s[1]),
        "no coordinates": located,
        "no passengers": (party >= 1) & (party <= MAX_PARTY) & (party == np.floor(party)),
    }
    keep, dropped = np.ones(count, bool), Counter({"malformed line": malformed})
    for reason, passed in checks.items():
        dropped[reason] = int(np.count_nonzero(keep & ~passed))
        keep &= passed
    rows = {name: values[keep] for name, values in rows.items()}
    for name in ("start_time", "passengers"):
        rows[name] = rows[name].astype(np.int64)
    return Cleaned(rows, dropped, places)


def _widened(bounds: Box, metres: float) -> Box:
    west, south, east, north = bounds
    east_m, north_m = metres_per_degree(min(max(abs(south), abs(north)), 89))
    lon, lat = metres / east_m, metres / north_m
    return max(west - lon, -180), max(south - lat, -90), min(east + lon, 180), min(north + lat, 90)


def in_box(box: Box, lon: Floats, lat: Floats) -> Flags:
    return (lon >= box[0]) & (lat >= box[1]) & (lon <= box[2]) & (lat <= box[3])


def city_box(city: City | None, lon: Floats, lat: Floats) -> Box:
    """Where trips must start and end. With no city: New York if they are there, or around them."""
    if city is None and len(lon):
        step = max(len(lon) // 100_000, 1)
        x, y = (float(np.quantile(values[::step], 0.5, method="lower")) for values in (lon, lat))
        if not in_box(nyc().boundary.bounds, np.array(x), np.array(y)):
            return _widened((x, y, x, y), UNKNOWN_CITY_RADIUS_M)
    return _widened((city or nyc()).boundary.bounds, CITY_MARGIN_M)


def check_places(places: Floats, city: City | None) -> None:
    """Refuse a source whose coordinates are mostly projected, or mostly swapped."""
    if len(places) == 0:
        return
    for end, (lon, lat) in (("origin", places.T[:2]), ("destination", places.T[2:])):
        example = f"its {end}s lie around longitude {np.median(lon):g}, latitude {np.median(lat):g}"
        if np.mean((np.abs(lon) > 180) | (np.abs(lat) > 180)) > 0.5:
            raise FileProblem(
                f"seems to have projected coordinates: {example}. Convert them to longitude and "
                "latitude in degrees (EPSG:4326)."
            )
        if city is None:  # No city lies this far south or north.
            swapped = (lat < -60) | (lat > 82)
        else:
            box = city_box(city, lon, lat)
            swapped = in_box(box, lat, lon) & ~in_box(box, lon, lat)
        if swapped.mean() > 0.5:
            raise FileProblem(
                f"seems to have longitude and latitude swapped: {example}. Exchange the columns' "
                f"names, or map them as in columns={{'{end}_lon': ..., '{end}_lat': ...}}."
            )
