"""A user's own meeting points, from and to files."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from ridelib.files import PathLike, write_csv, write_text
from ridelib.inputs.city import City
from ridelib.inputs.geojson import read_features
from ridelib.inputs.grid import MAX_POINTS
from ridelib.inputs.reading.cleaning import city_box, in_box
from ridelib.inputs.reading.columns import senses_of
from ridelib.inputs.reading.dialect import DELIMITERS, blocks, cells_of, decode, filled_width
from ridelib.inputs.reading.sources import FileProblem, Source, file_settings
from ridelib.inputs.reading.values import numbers
from ridelib.inputs.tables import point_arrays
from ridelib.provenance import made_with

_NAMES = ("name", "stop_name")
_GEOJSON = (".geojson", ".json")
_GTFS_STOP = ("", "0")  # Other location types are stations, entrances and the like.


def _position(header: list[str], axis: str) -> int:
    found = [i for i, name in enumerate(header) if senses_of(name) - {"unknown"} == {axis}]
    if len(found) != 1:
        rivals = [header[i] for i in found] or header
        raise FileProblem(f"needs exactly one column for {axis}, and has {rivals}")
    return found[0]


def _from_text(source: Source) -> pd.DataFrame:
    lines: list[str] = []
    with source.open() as stream:
        for block in blocks(stream):
            lines += decode(block).splitlines()
            if len(lines) > 2 * MAX_POINTS:
                raise FileProblem(f"has over {MAX_POINTS:,} points, which is the limit.")
    headers = (
        (at, mark, [cell.strip() for cell in cells])
        for at, line in enumerate(lines[:50])
        for mark in DELIMITERS
        if {"lon", "lat"} <= {sense for cell in cells_of(line, mark) for sense in senses_of(cell)}
        and len(cells := cells_of(line, mark)) > 1
    )
    if (found := next(headers, None)) is None:
        raise FileProblem("has no header with columns for longitude and latitude (lon, lat).")
    at, mark, header = found
    rows = {n: cells_of(line, mark) for n, line in enumerate(lines[at + 1 :], at + 2)}
    for line, cells in rows.items():
        if filled_width(cells) > len(header):
            raise FileProblem(f"has more values in line {line} than names in its header.")
    filled = {
        n: (c + [""] * len(header))[: len(header)] for n, c in rows.items() if filled_width(c)
    }
    table = pd.DataFrame(list(filled.values()), list(filled), [name.lower() for name in header])
    if "location_type" in table:
        table = table[table["location_type"].str.strip().isin(_GTFS_STOP)]
    points = pd.DataFrame(index=table.index)
    for axis in ("lon", "lat"):
        text = table.iloc[:, _position(header, axis)]
        points[axis] = numbers(pa.chunked_array([text.tolist()], pa.string()))
        if (bad := points[axis].isna()).any():
            raise FileProblem(f"has no number for {axis} in line {bad.idxmax()}.")
    if name := next((name for name in _NAMES if name in table), None):
        points["name"] = table[name]
    return points.reset_index(drop=True)


def _from_geojson(path: Path) -> pd.DataFrame:
    rows = []
    for shape, properties in read_features(path):
        if shapely.get_dimensions(shape) != 0:
            raise FileProblem(f"holds a {shape.geom_type}. Meeting points must be Points.")
        name = next((str(properties[key]) for key in _NAMES if properties.get(key)), None)
        rows += [(*place, name) for place in shapely.get_coordinates(shape)]
    return pd.DataFrame(rows, columns=["lon", "lat", "name"]).dropna(axis=1, how="all")


def read_points(path: PathLike, *, city: City | None = None) -> pd.DataFrame:
    """Meeting points from CSV, GeoJSON, or a GTFS feed or its `stops.txt`, in the file's order.

    The frame has `lon` and `lat`, and `name` if the file has names. With a `city`, a file
    whose points all lie elsewhere is refused.
    """
    settings = file_settings(points=path)
    path = Path(path)
    path = path / "stops.txt" if path.is_dir() else path
    try:
        if path.suffix.lower() in _GEOJSON:
            points = _from_geojson(path)
        else:
            points = _from_text(Source(path, "stops.txt" if zipfile.is_zipfile(path) else None))
        if not 0 < len(points) <= MAX_POINTS:
            raise FileProblem(f"has {len(points):,} points, and must have 1 to {MAX_POINTS:,}.")
        if (np.abs(points[["lon", "lat"]].to_numpy()) > (180, 90)).any():
            raise FileProblem("has projected or swapped coordinates. They must be in degrees.")
        lon, lat = point_arrays(points)
        if city and not in_box(city_box(city, lon, lat), lon, lat).any():
            raise FileProblem(f"has no point in {city.name}. Are longitude and latitude swapped?")
    except FileProblem as problem:
        raise ValueError(f"{path} {problem}") from None
    return made_with(points, "rl.read_points", **settings)


def write_points(points: pd.DataFrame, path: PathLike) -> None:
    """Write points as CSV or GeoJSON, by the file's ending, for `read_points` or a GIS."""
    path, places = Path(path), np.column_stack(point_arrays(points)).tolist()
    if mark := points.attrs.get("mark"):
        points = points.assign(data=mark)
    if path.suffix.lower() == ".csv":
        return write_csv(path, points)
    if path.suffix.lower() not in _GEOJSON:
        raise ValueError(f"{path} must end in .csv or .geojson")
    details = points.drop(columns=["lon", "lat"]).assign(point=range(len(points)))
    features = [
        {"type": "Feature", "properties": own, "geometry": {"type": "Point", "coordinates": place}}
        for own, place in zip(json.loads(details.to_json(orient="records")), places, strict=True)
    ]
    return write_text(path, json.dumps({"type": "FeatureCollection", "features": features}))
