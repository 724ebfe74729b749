"""The paper's grid of meeting points."""

import numpy as np
import pandas as pd

from ridelib.checks import number
from ridelib.inputs.city import City, metres_per_degree
from ridelib.inputs.frames import takes_tables
from ridelib.provenance import inherited, made_with

MAX_POINTS = 200_000
_MAX_CELLS = 20_000_000


def require_city(city: City) -> None:
    if not isinstance(city, City):
        raise TypeError(f"city must be a ridelib City, such as rl.nyc(), not {type(city).__name__}")


def checked_offset(name: str, offset: tuple[float, float]) -> tuple[float, float]:
    if np.shape(offset) != (2,):
        raise ValueError(f"{name} must be (east, north), not {offset!r}")
    return number(name, offset[0], 0, 1), number(name, offset[1], 0, 1)


@takes_tables
def meeting_points(
    city: City, spacing_m: float = 600, offset: tuple[float, float] = (0.5, 0.5)
) -> pd.DataFrame:
    """A square grid over the city's bounding box, less the points in water or on excluded land.

    `offset` is where a point lies in its cell, east and north, as shares of the spacing. Ids run
    from west to east, then from south to north.
    """
    require_city(city)
    spacing_m = number("spacing_m", spacing_m, 0, above=True)
    east_share, north_share = checked_offset("offset", offset)
    west, south, east, north = city.boundary.bounds
    lon_step, lat_step = (spacing_m / scale for scale in metres_per_degree((south + north) / 2))

    expected = city.boundary.area / lon_step / lat_step
    cells = ((east - west) / lon_step + 1) * ((north - south) / lat_step + 1)
    if expected > MAX_POINTS or cells > _MAX_CELLS:
        raise ValueError(
            f"spacing_m={spacing_m:g} gives about {expected:,.0f} meeting points in {cells:,.0f} "
            f"cells. The limits are {MAX_POINTS:,} and {_MAX_CELLS:,}: use a wider spacing."
        )
    lon, lat = np.meshgrid(
        np.arange(west + east_share * lon_step, east, lon_step),
        np.arange(south + north_share * lat_step, north, lat_step),
    )
    keep = city.allows(lon, lat)
    if not keep.any():
        raise ValueError(f"spacing_m={spacing_m:g} leaves no meeting point in {city.name}")
    points = pd.DataFrame({"lon": lon[keep], "lat": lat[keep]})
    points.attrs = inherited(city)
    settings = {"spacing_m": spacing_m, "grid_offset": offset, "points": None}
    return made_with(points, "rl.meeting_points", **settings)
