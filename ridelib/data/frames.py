"""Other libraries' tables as plain pandas frames, and ours as GeoDataFrames."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from ridelib._base.checks import warn
from ridelib._base.paths import naming
from ridelib.data.features import Features, ends_of, features_of, is_geodata
from ridelib.data.tables import COORDINATES, degrees, point_arrays, require_columns

P = ParamSpec("P")
T = TypeVar("T")
_PAIR = ("pickup_point", "dropoff_point")


def as_frame(table: Any) -> Any:
    """A Polars or Arrow table as a pandas frame. Anything else stays as it is."""
    foreign = hasattr(table, "__arrow_c_stream__") and hasattr(table, "schema")
    return pa.table(table).to_pandas() if foreign and not isinstance(table, pd.DataFrame) else table


def points_of(features: Features) -> pd.DataFrame:
    """One row for each point of some features, with `lon`, `lat` and the attributes."""
    places, rows = shapely.get_coordinates(features.shapes, return_index=True)
    rest = features.table.drop(columns=["lon", "lat"], errors="ignore").iloc[rows]
    return pd.concat([pd.DataFrame(places, rest.index, ["lon", "lat"]), rest], axis=1)


def _as_points(given: Any) -> pd.DataFrame:
    has_columns = given.ndim == 2 and {"lon", "lat"} <= set(given)
    if has_columns and not (given.active_geometry_name and (given.geom_type == "Point").all()):
        return given
    with naming("The GeoDataFrame of points"):
        features = features_of(given).only(0)
    points = points_of(features)
    if len(points) != len(given):
        warn(" ".join([*features.notes[-1:], "A point's id is its position among those kept."]))
    elif has_columns:
        if np.allclose(points[["lon", "lat"]], given[["lon", "lat"]], 0, 1e-6):
            return given
        warn("The points' columns lon and lat are not where their geometry is. It is used.")
    points.attrs = given.attrs
    return points.reset_index(drop=True)


def _as_trips(given: Any) -> pd.DataFrame:
    if given.ndim < 2 or set(COORDINATES) & set(given):
        return given
    ends, _ = ends_of(features_of(given).shapes)
    return given.assign(**dict(zip(COORDINATES, ends.T, strict=True)))


def plain_table(name: str, value: Any) -> Any:
    """An argument of this name as the package works with it."""
    if type(value) is dict and name == "requests":
        return {key: plain_table(name, item) for key, item in value.items()}
    if not is_geodata(value):
        return as_frame(value)
    if name == "city":
        from ridelib.data.city import City

        return City.from_file(value)
    if name in ("points", "sites", "keep"):
        return _as_points(value)
    return _as_trips(value) if name.endswith(("trips", "requests", "history")) else value


def takes_tables(function: Callable[P, T]) -> Callable[P, T]:
    """Let a public function take Polars, Arrow and GeoPandas tables, by its arguments' names."""
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def converting(*args: Any, **kwargs: Any) -> T:
        plain = [*map(plain_table, names, args), *args[len(names) :]]
        return function(
            *plain, **{name: plain_table(name, value) for name, value in kwargs.items()}
        )

    return converting


@takes_tables
def to_geopandas(table: pd.DataFrame, points: pd.DataFrame | None = None) -> Any:
    """Turn a table into a GeoDataFrame in degrees.

    Args:
        table: Meeting points, which become points, or trips or requests, which become lines.
        points: With these meeting points, a table of pairs such as `result.trips` becomes lines.

    Returns:
        The table with a `geometry` column.

    Example:
        >>> import ridelib as rl
        >>> rl.to_geopandas(rl.synthetic_trips(1, 10)).geom_type.unique().tolist()
        ['LineString']
    """
    import geopandas  # Slow to import.

    if points is not None:
        require_columns(table, _PAIR, "table")
        ids = table[list(_PAIR)].to_numpy(float, na_value=np.nan)
        shapes, paired = np.full(len(table), None, object), ~np.isnan(ids).any(axis=1)
        shapes[paired] = shapely.linestrings(
            np.column_stack(point_arrays(points))[ids[paired].astype(int)]
        )
    elif isinstance(table, pd.DataFrame) and COORDINATES[0] in table:
        require_columns(table, COORDINATES, "trips")
        ends = np.column_stack([degrees(table[name]) for name in COORDINATES])
        shapes = shapely.linestrings(ends.reshape(-1, 2, 2))
    elif isinstance(table, pd.DataFrame) and _PAIR[0] in table:
        raise ValueError("A table of pairs needs its points: rl.to_geopandas(table, points)")
    else:
        shapes = shapely.points(*point_arrays(table))
    plain = pd.DataFrame(table).drop(columns="geometry", errors="ignore")
    shaped = geopandas.GeoDataFrame(plain, geometry=shapes, crs="EPSG:4326")
    shaped.attrs = table.attrs
    return shaped
