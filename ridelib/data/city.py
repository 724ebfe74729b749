"""A city: its boundary, the land where no point may lie, and its named areas."""

import functools
import html
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ridelib._base.arrays import Flags, Floats
from ridelib._base.checks import number, one_of
from ridelib._base.files import RESOURCES, PathLike
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import steps_of
from ridelib.data.tables import COORDINATES, degrees, require_columns
from ridelib.data.towns import towns_near
from ridelib.method.geometry import METRES_PER_DEGREE

SHORE_M = 100
ELSEWHERE = "Elsewhere"
_AROUND_TRIPS = "the area of the trips"
_NYC_CREDIT = "Boundaries: NYC Department of City Planning, simplified"
_NEARLY_ALL = 0.99
_LEAST_CELL_M = 50
_MOST_TRACED = 100_000  # Trips.
_NAMED_WITHIN_DEGREES = 0.005
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def metres_per_degree(lat: float) -> tuple[float, float]:
    """East and north, at a latitude."""
    return METRES_PER_DEGREE * math.cos(math.radians(lat)), METRES_PER_DEGREE


def flat_metres(lon: Floats, lat: Floats, near: tuple[float, float]) -> Floats:
    """A row of x and y for each place, on a map that is true near a longitude and latitude."""
    return np.asarray(
        np.column_stack([(lon - near[0] + 180) % 360, lat]) * metres_per_degree(near[1])
    )


def compass_point(east: Any, north: Any) -> Any:
    return np.array(_COMPASS)[np.rint(np.arctan2(east, north) / (np.pi / 4)).astype(int)]


def inside(shape: shapely.Geometry, lon: Floats, lat: Floats) -> Flags:
    # A prepared geometry builds its index lazily and is not safe to share between threads.
    prepared = shapely.from_wkb(shape.wkb)
    shapely.prepare(prepared)
    return np.asarray(shapely.intersects_xy(prepared, lon, lat))


def some_ends(trips: pd.DataFrame) -> Floats:
    """The origins and destinations of enough trips to show where the demand is."""
    some = trips.iloc[:: len(trips) // _MOST_TRACED + 1].filter(COORDINATES)
    return np.column_stack([degrees(some[name]) for name in some]).reshape(-1, 2)


def middle_of(places: Floats) -> shapely.Point:
    """The median, which a few far places do not move."""
    return shapely.Point(np.median(places, axis=0))


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


@dataclass(frozen=True, eq=False)
class City:
    """A city's land, as Shapely polygons in degrees of longitude and latitude.

    Args:
        boundary: The city's land.
        excluded: Land within it where no meeting point may lie, such as parks.
        areas: Parts by name, for `Scenario.area` and for results by area.
        name: What figures call the city.
        credit: Where the shapes are from. Maps show it.
        neighbourhoods: Small parts by name, for maps and tables to say where a place is.
        attrs: What it was made with. The readers fill that in, and the next two.
        _centre: The middle of the demand, where trips are known.
        _trace: The ends of some trips, for maps to draw.

    Example:
        >>> import shapely
        >>> import ridelib as rl
        >>> town = rl.City(shapely.box(10.00, 50.00, 10.05, 50.03), name="Our town")
        >>> len(rl.meeting_points(town, spacing_m=600))
        36
    """

    boundary: shapely.Geometry
    excluded: shapely.Geometry = field(default_factory=shapely.Polygon)
    areas: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    name: str = "the city"
    credit: str = ""
    neighbourhoods: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict, kw_only=True)  # What it was made with.
    _centre: shapely.Point | None = field(default=None, kw_only=True)
    _trace: shapely.MultiPoint | None = field(default=None, kw_only=True)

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

    def _repr_html_(self) -> str:
        scale = np.array(metres_per_degree(self.boundary.centroid.y)) * (1, -1)
        land, parks = (
            shapely.transform(shape, lambda places: places * scale)
            for shape in (self.boundary, self.boundary & self.excluded)
        )
        left, top, right, bottom = land.bounds
        pixel = max(right - left, bottom - top) / 200
        drawn = "".join(
            shapely.transform(part, np.rint).svg(0, colour, 1)
            for shape, colour in ((land, "#E4DDCB"), (parks, "#9CC08B"))
            for part in shapely.get_parts(shape.simplify(pixel / 2))
            if part.area
        )
        areas = ", ".join(list(self.areas)[:12]) + (", ..." if len(self.areas) > 12 else "")
        facts = [
            f"{land.area / 1e6:,.0f} km², of which {parks.area / 1e6:,.0f} get no meeting points",
            f"Areas: {areas or 'none'}",
            f"Neighbourhoods: {len(self.neighbourhoods) or 'none'}",
            self.credit,
        ]
        if not self._has_outline:
            facts[-1] = (
                "It has no outline, so meeting points may lie in the water beside a trip's end."
            )
        return (
            f'<div style="display:flex;gap:16px"><svg width="200" height="200" viewBox="{left} '
            f'{top} {right - left} {bottom - top}">{drawn}</svg><p><b>{html.escape(self.name)}</b>'
            f"<br>{'<br>'.join(map(html.escape, facts))}</p></div>"
        )

    @classmethod
    def from_file(
        cls,
        path: PathLike | Any,
        *,
        columns: Mapping[str, str | None] | None = None,
        layer: str | None = None,
        crs: Any = None,
        encoding: str | None = None,
    ) -> "City":
        """Read the polygons of a GIS file or a GeoDataFrame. Other features are passed over.

        A polygon's `role` is "boundary" (the default), "excluded", "area" or "neighbourhood". A
        boundary or area with a `name` is a named area. With no boundary, the areas form it.

        Args:
            path: A GIS file, or a GeoDataFrame.
            columns: Where the name or the role is, as in `{"name": "BoroName"}`. None ignores one.
            layer: Which, in a file with several.
            crs: Of coordinates that are not degrees, where the file does not say.
            encoding: Of names that are not UTF-8.

        Returns:
            The city.

        Raises:
            ValueError: If the file holds no usable polygon.
        """
        from ridelib.io.cities import read_city

        return cls(**read_city(path, columns, layer, crs, encoding))

    @classmethod
    def from_geojson(cls, path: PathLike) -> "City":
        """Read a GeoJSON file, as `from_file` does.

        Args:
            path: The file.

        Returns:
            The city.
        """
        return cls.from_file(path)

    @classmethod
    @takes_tables
    def from_trips(cls, trips: pd.DataFrame, cell_m: float = 500) -> "City":
        """The squares in which trips start or end, and the squares around them.

        Args:
            trips: A table of trips, as from `rl.read_trips`.
            cell_m: The side of a square, in metres, at least 50.

        Returns:
            The city.

        Raises:
            ValueError: If there are no trips.
        """
        cell_m = number("cell_m", cell_m, _LEAST_CELL_M)
        require_columns(trips, COORDINATES, "trips")
        if trips.empty:
            raise ValueError("There are no trips to derive a city from")
        lon, lat = (np.concatenate([degrees(trips[c]) for c in COORDINATES[i::2]]) for i in (0, 1))
        step = cell_m / np.array(metres_per_degree(float(np.median(lat))))
        cells = pd.DataFrame({"x": lon // step[0], "y": lat // step[1]}).drop_duplicates()
        land = shapely.union_all(shapely.box(cells.x - 1, cells.y - 1, cells.x + 2, cells.y + 2))
        boundary = shapely.transform(land.simplify(0), lambda corners: corners * step)
        return cls(boundary, name=_AROUND_TRIPS, _centre=middle_of(some_ends(trips)))._traced(trips)

    def _to_frame(self) -> pd.DataFrame:
        rows = [("boundary", self.name, self.boundary), ("excluded", self.credit, self.excluded)]
        rows += [("area", name, shape) for name, shape in self.areas.items()]
        rows += [("neighbourhood", name, shape) for name, shape in self.neighbourhoods.items()]
        rows += [("centre", "", self._centre), ("trace", "", self._trace)]
        stored = [(role, text, shape.wkb) for role, text, shape in rows if shape is not None]
        table = pd.DataFrame(stored, columns=["role", "text", "wkb"])
        table.attrs = self.attrs
        return table

    @classmethod
    def _from_frame(cls, table: pd.DataFrame) -> "City":
        parts: dict[str, dict[str, shapely.Geometry]] = defaultdict(dict)
        for role, text, wkb in table.itertuples(index=False):
            parts[role][text] = shapely.from_wkb(wkb)
        (name, land), (credit, excluded) = *parts["boundary"].items(), *parts["excluded"].items()
        # Release 0.1 stored New York without its neighbourhoods.
        small = parts["neighbourhood"] or (nyc().neighbourhoods if credit == _NYC_CREDIT else {})
        made = {"made_with": steps_of(table)}
        demand = {"_centre": parts["centre"].get(""), "_trace": parts["trace"].get("")}
        return cls(land, excluded, parts["area"], name, credit, small, attrs=made, **demand)

    def excluding(self, land: shapely.Geometry | PathLike | Any, **options: Any) -> "City":
        """This city with more land on which no meeting point may lie.

        Args:
            land: A polygon, or a file or GeoDataFrame of polygons.
            options: `layer`, `crs` and `encoding`, as for `from_file`.

        Returns:
            A new city.
        """
        if isinstance(land, shapely.Geometry):
            shapes = [land]
        else:
            from ridelib.io.cities import read_polygons

            shapes = read_polygons(land, **options)
        return replace(self, excluded=shapely.union_all([self.excluded, *shapes]))

    def allows(self, lon: Floats, lat: Floats) -> Flags:
        """Whether meeting points may lie at some places.

        Args:
            lon: The places' longitudes, in degrees.
            lat: Their latitudes.

        Returns:
            True or False for each place.
        """
        return inside(self.boundary, lon, lat) & ~inside(self.excluded, lon, lat)

    def area_names(self) -> list[str]:
        """The values that `Scenario.area` can take.

        Returns:
            "all", and each area's name with and without `not_`.

        Example:
            >>> import ridelib as rl
            >>> rl.nyc().area_names()[:3]
            ['all', 'manhattan', 'not_manhattan']
        """
        return ["all", *(prefix + _key(name) for name in self.areas for prefix in ("", "not_"))]

    def knows_area(self, area: str) -> bool:
        """Whether this city has an area.

        Args:
            area: A value for `Scenario.area`.

        Returns:
            True if it is one of `area_names`, in any letter case.
        """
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
            _key(name): area | (widened(area) - self.boundary) for name, area in self.areas.items()
        }

    def require_area(self, area: str) -> str:
        """Check that this city has an area.

        Args:
            area: A value for `Scenario.area`.

        Returns:
            Its name as in `area_names`.

        Raises:
            ValueError: If there is no such area.
        """
        return one_of(f"area of {self.name}:", _key(area), self.area_names())

    def in_area(self, area: str, lon: Floats, lat: Floats) -> Flags:
        """Whether some places lie in an area.

        Args:
            area: An area's name, or `not_` and that name for all that lies outside it.
            lon: The places' longitudes, in degrees.
            lat: Their latitudes.

        Returns:
            True or False for each place.

        Raises:
            ValueError: If there is no such area.
        """
        area = self.require_area(area)
        if area == "all":
            return np.ones(len(lon), bool)
        shapes = self._with_shores
        if area in shapes:
            return inside(shapes[area], lon, lat)
        return ~inside(shapes[area.removeprefix("not_")], lon, lat)

    def _areas_within(self, name: str) -> int:
        """How many smaller areas lie in this one, going by a point of each."""
        shape = self.areas[name]
        smaller = [other for other in self.areas.values() if other.area < shape.area]
        return sum(shape.intersects(other.representative_point()) for other in smaller)

    def _area_of(self, places: pd.DataFrame, prefix: str = "") -> pd.Series:
        """The innermost named area that each row's `lon` and `lat`, after a prefix, lies in."""
        lon, lat = (places[prefix + axis].to_numpy() for axis in ("lon", "lat"))
        names = np.full(len(places), ELSEWHERE if self.areas else self.name, object)
        innermost_first = sorted(self.areas, key=self._areas_within)
        for name in reversed(innermost_first):
            names[self.in_area(name, lon, lat)] = name
        return pd.Series(names, places.index, name="area")

    @takes_tables
    def narrowed_to(self, trips: pd.DataFrame, within_m: float | None = None) -> "City":
        """Cut the city down to the one area that holds 99 % of the trips' ends, if there is one.

        Args:
            trips: A table of trips, as from `rl.read_trips`.
            within_m: Instead keep all land that lies this near to an end, and a little more. With
                `scenario.longest_walk_m`, no meeting point is lost that these riders could use.

        Returns:
            This city, or one with all other land excluded.
        """
        if within_m is not None:
            # Squares are a little narrower nearer to the pole than where their size was taken.
            cell_m = max(1.02 * number("within_m", within_m, 0), _LEAST_CELL_M)
            return self.excluding(self.boundary - City.from_trips(trips, cell_m).boundary)
        some = trips.iloc[:: max(len(trips) // 20_000, 1)]
        ends = pd.concat([self._area_of(some, end) for end in ("origin_", "destination_")])
        shares = ends.value_counts(normalize=True)
        if shares.empty or shares.index[0] not in self.areas or shares.iloc[0] < _NEARLY_ALL:
            return self
        return self.excluding(shapely.difference(self.boundary, self.areas[shares.index[0]]))

    @property
    def _has_outline(self) -> bool:
        """Whether the boundary is a real one, and not just squares around some trips."""
        return self._trace is None or self.name != _AROUND_TRIPS

    def _traced(self, trips: pd.DataFrame) -> "City":
        """This city, with the ends of its trips."""
        return replace(self, _trace=shapely.multipoints(some_ends(trips).round(4)))

    @property
    def _named_parts(self) -> Mapping[str, shapely.Geometry]:
        return self.neighbourhoods or (self.areas if len(self.areas) > 1 else {})

    def _km_from_centre(self, lon: Floats, lat: Floats) -> Floats:
        """Two rows: east and north."""
        centre = self.boundary.centroid if self._centre is None else self._centre
        degrees = np.column_stack([lon, lat]) - (centre.x, centre.y)
        return np.asarray(degrees * metres_per_degree(centre.y) / 1000).T

    def names_at(self, lon: Any, lat: Any) -> NDArray[np.object_]:
        """Where some places are, in words.

        Args:
            lon: The places' longitudes, in degrees.
            lat: Their latitudes.

        Returns:
            For each, its neighbourhood, or else its area, or else any town and its way from the
            centre. That is the middle of the demand, if the city is from `rl.city_of`.
        """
        places = np.column_stack([lon, lat]).astype(float)
        east, north = self._km_from_centre(*places.T)
        ways = zip(np.hypot(east, north), compass_point(east, north), strict=True)
        names = np.array([f"{km:.1f} km {way} of the centre" for km, way in ways], object)
        if not self._named_parts:
            near = towns_near(*places.T)
            return np.where(near["is_in"], near["name"].to_numpy(object) + ", " + names, names)
        place, part = shapely.STRtree(list(self._named_parts.values())).query_nearest(
            shapely.points(places), _NAMED_WITHIN_DEGREES, all_matches=False
        )
        names[place] = np.array(list(self._named_parts), object)[part]
        return names

    def _point_names(self, points: pd.DataFrame, ids: Any) -> NDArray[np.object_]:
        """The points' own names, and for the others where they are."""
        used, position = np.unique(np.asarray(ids, int), return_inverse=True)
        used_points = points.iloc[used]
        names = self.names_at(used_points["lon"], used_points["lat"])
        if "name" in used_points:
            names = np.where(
                used_points["name"].isna() | (used_points["name"] == ""), names, used_points["name"]
            )
        return names[position]

    @takes_tables
    def name_points(self, table: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
        """Say where the meeting points of a table are.

        Args:
            table: Any table with `pickup_point` and `dropoff_point`, such as `result.trips`.
            points: The meeting points that those ids refer to.

        Returns:
            A copy with the names in `pickup` and `dropoff`.
        """
        require_columns(table, ("pickup_point", "dropoff_point"), "table")
        named = table.drop(columns=["pickup", "dropoff"], errors="ignore")
        for end in ("pickup", "dropoff"):
            ids, names = table[f"{end}_point"], np.full(len(table), None, object)
            names[ids.notna()] = self._point_names(points, ids.dropna())
            named.insert(list(named).index(f"{end}_point") + 1, end, names)
        return named


@functools.cache
def nyc() -> City:
    """New York: five boroughs clipped to the shore, with the major parks excluded.

    Returns:
        The `rl.City`.

    Example:
        >>> import ridelib as rl
        >>> sorted(rl.nyc().areas)
        ['Bronx', 'Brooklyn', 'Manhattan', 'Queens', 'Staten Island']
    """
    return replace(
        City.from_file(RESOURCES / "nyc.geojson"),
        name="New York",
        credit=_NYC_CREDIT,
    )


def in_new_york(lon: Any, lat: Any) -> bool:
    """Whether most of the places are."""
    step = max(len(lon) // 5000, 1)
    there = inside(nyc().boundary, np.asarray(lon)[::step], np.asarray(lat)[::step])
    return bool(2 * there.sum() >= len(there))


def require_city(city: City) -> None:
    if not isinstance(city, City):
        raise TypeError(f"city must be a ridelib City, such as rl.nyc(), not {type(city).__name__}")
