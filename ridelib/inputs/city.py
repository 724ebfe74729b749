"""A city: its boundary, the land where no point may lie, and its named areas."""

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ridelib.checks import number, one_of
from ridelib.files import RESOURCES, PathLike
from ridelib.inputs.geojson import read_polygons
from ridelib.inputs.tables import trip_arrays
from ridelib.kernels.geometry import METRES_PER_DEGREE
from ridelib.kernels.jit import Flags, Floats

SHORE_M = 100


def metres_per_degree(lat: float) -> tuple[float, float]:
    """East and north, at a latitude."""
    return METRES_PER_DEGREE * math.cos(math.radians(lat)), METRES_PER_DEGREE


def inside(shape: shapely.Geometry, lon: Floats, lat: Floats) -> Flags:
    # A prepared geometry builds its index lazily and is not safe to share between threads.
    own = shapely.from_wkb(shape.wkb)
    shapely.prepare(own)
    return np.asarray(shapely.intersects_xy(own, lon, lat))


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


@dataclass(frozen=True, eq=False)
class City:
    """Shapely polygons in degrees of longitude and latitude.

    Attributes:
        boundary: The city's land.
        excluded: Land within it where no meeting point may lie, such as parks.
        areas: Parts by name, for `Scenario.area` and for results by area.
        name: What figures call the city.
        credit: Where the shapes are from. Maps show it.
    """

    boundary: shapely.Geometry
    excluded: shapely.Geometry = field(default_factory=shapely.Polygon)
    areas: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    name: str = "the city"
    credit: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.boundary, shapely.Geometry) or not self.boundary.area > 0:
            raise ValueError("A city's boundary must be a shapely polygon with an area")
        west, _, east, _ = self.boundary.bounds
        if east - west > 180:
            raise ValueError(
                "The boundary spans over 180 degrees of longitude. For a city on the date line, "
                "move all longitudes by the same amount."
            )

    def __repr__(self) -> str:
        return f"City({self.name!r}, areas={list(self.areas)})"

    @classmethod
    def from_geojson(cls, path: PathLike) -> "City":
        """Read polygons by their `role` property: "boundary" (the default), "excluded" or "area".

        A boundary or area with a `name` is a named area. With no boundary, the areas form it.
        """
        path = Path(path)
        shapes: dict[str, list[shapely.Geometry]] = {"boundary": [], "excluded": [], "area": []}
        named: dict[str, list[shapely.Geometry]] = {}
        for shape, properties in read_polygons(path):
            role = str(properties.get("role") or "boundary").lower()
            shapes[one_of(f"role in {path}:", role, shapes)].append(shape)
            if role != "excluded" and properties.get("name") is not None:
                named.setdefault(str(properties["name"]), []).append(shape)
            elif role == "area":
                raise ValueError(f"{path}: a feature with the role 'area' needs a 'name'")
        if not (land := shapes["boundary"] or shapes["area"]):
            raise ValueError(f"{path}: holds excluded land alone, and no boundary")
        areas = {name: shapely.union_all(parts) for name, parts in named.items()}
        return cls(shapely.union_all(land), shapely.union_all(shapes["excluded"]), areas, path.stem)

    @classmethod
    def from_trips(cls, trips: pd.DataFrame, cell_m: float = 500) -> "City":
        """The squares of `cell_m` in which trips start or end, and the squares around them."""
        cell_m = number("cell_m", cell_m, 50)
        arrays = trip_arrays(trips)
        if trips.empty:
            raise ValueError("There are no trips to derive a city from")
        lon = np.concatenate([arrays.origin_lon, arrays.destination_lon])
        lat = np.concatenate([arrays.origin_lat, arrays.destination_lat])
        step = cell_m / np.array(metres_per_degree(float(np.median(lat))))
        cells = pd.DataFrame({"x": lon // step[0], "y": lat // step[1]}).drop_duplicates()
        land = shapely.union_all(shapely.box(cells.x - 1, cells.y - 1, cells.x + 2, cells.y + 2))
        boundary = shapely.transform(land.simplify(0), lambda corners: corners * step)
        return cls(boundary, name="the area of the trips")

    def _to_frame(self) -> pd.DataFrame:
        rows = [("boundary", self.name, self.boundary), ("excluded", self.credit, self.excluded)]
        rows += [("area", name, shape) for name, shape in self.areas.items()]
        stored = [(role, text, shape.wkb) for role, text, shape in rows]
        return pd.DataFrame(stored, columns=["role", "text", "wkb"])

    @classmethod
    def _from_frame(cls, table: pd.DataFrame) -> "City":
        (name, credit, *names), shapes = table["text"], shapely.from_wkb(table["wkb"].to_numpy())
        return cls(shapes[0], shapes[1], dict(zip(names, shapes[2:], strict=True)), name, credit)

    def excluding(self, land: shapely.Geometry | PathLike) -> "City":
        """This city with more excluded land: a polygon, or all polygons of a GeoJSON file."""
        if isinstance(land, shapely.Geometry):
            shapes = [land]
        else:
            shapes = [shape for shape, _ in read_polygons(Path(land))]
        return replace(self, excluded=shapely.union_all([self.excluded, *shapes]))

    def allows(self, lon: Floats, lat: Floats) -> Flags:
        """Whether a meeting point may lie at each place."""
        return inside(self.boundary, lon, lat) & ~inside(self.excluded, lon, lat)

    def area_names(self) -> list[str]:
        """The values that `Scenario.area` can take."""
        return ["all", *(prefix + _key(name) for name in self.areas for prefix in ("", "not_"))]

    def knows_area(self, area: str) -> bool:
        return _key(area) in self.area_names()

    @functools.cached_property
    def _with_shores(self) -> dict[str, shapely.Geometry]:
        """The areas, each with the water just off it, where GPS puts a taxi on a shore road."""
        scale = np.array(metres_per_degree(self.boundary.centroid.y))

        def widened(shape: shapely.Geometry) -> shapely.Geometry:
            flat = shapely.transform(shape, lambda places: places * scale).buffer(
                SHORE_M, quad_segs=2
            )
            return shapely.transform(flat, lambda places: places / scale)

        return {
            _key(name): own | (widened(own) - self.boundary) for name, own in self.areas.items()
        }

    def require_area(self, area: str) -> str:
        return one_of(f"area of {self.name}:", _key(area), self.area_names())

    def in_area(self, area: str, lon: Floats, lat: Floats) -> Flags:
        """Whether each place is in a named area, or outside it for "not_" and a name."""
        area = self.require_area(area)
        if area == "all":
            return np.ones(len(lon), bool)
        shapes = self._with_shores
        if area in shapes:
            return inside(shapes[area], lon, lat)
        return ~inside(shapes[area.removeprefix("not_")], lon, lat)


@functools.cache
def nyc() -> City:
    """New York: five boroughs clipped to the shore, with the major parks excluded."""
    return replace(
        City.from_geojson(RESOURCES / "nyc.geojson"),
        name="New York",
        credit="Boundaries: NYC Department of City Planning, simplified",
    )
