"""The paper's grid of meeting points."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ridelib._base.checks import number
from ridelib.data.city import City, metres_per_degree, require_city
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import inherited, labelled, made_with

if TYPE_CHECKING:
    from ridelib.streets.network import Streets

MAX_POINTS = 200_000
CENTRE_OF_CELL = (0.5, 0.5)
_MAX_CELLS = 20_000_000
_NEARBY_M = 100


def checked_offset(name: str, offset: tuple[float, float]) -> tuple[float, float]:
    if np.shape(offset) != (2,):
        raise ValueError(f"{name} must be (east, north), not {offset!r}")
    return number(name, offset[0], 0, 1), number(name, offset[1], 0, 1)


@takes_tables
def meeting_points(
    city: City,
    spacing_m: float = 600,
    offset: tuple[float, float] = CENTRE_OF_CELL,
    *,
    streets: "Streets | None" = None,
) -> pd.DataFrame:
    """A square grid of meeting points over a city, less those in water or on excluded land.

    Args:
        city: The city, as from `rl.nyc()` or `rl.city_of(trips)`.
        spacing_m: Metres between neighbouring points.
        offset: Where a point lies in its cell, east and north, as shares of the spacing.
        streets: Move each point to the nearest corner where a rider can stand and a taxi can stop.
            It is left out if there is none within half the spacing, or 100 m if that is more.

    Returns:
        A table of `lon` and `lat`. A point's id is its row. Ids run from west to east, then from
        south to north.

    Raises:
        ValueError: If the spacing gives no point, or over 200,000.

    Example:
        >>> import ridelib as rl
        >>> len(rl.meeting_points(rl.nyc(), spacing_m=600))
        1922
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
    points = pd.DataFrame({"lon": lon[keep], "lat": lat[keep]})
    if streets is not None:
        from ridelib.streets.network import require_streets

        require_streets(streets)
        points = streets._moved_to_corners(points, city, max(spacing_m / 2, _NEARBY_M))
    if points.empty:
        raise ValueError(f"spacing_m={spacing_m:g} leaves no meeting point in {city.name}")
    points.attrs = labelled(inherited(city), streets)
    settings: dict[str, Any] = {"spacing_m": spacing_m, "grid_offset": offset, "points": None}
    settings["corners_of"] = streets and streets._digest
    return made_with(points, "rl.meeting_points", **settings)
