"""Where on Earth some places lie, in words."""

import numpy as np

from ridelib._base.arrays import Floats
from ridelib.data.city import compass_point, in_new_york
from ridelib.data.towns import towns_near
from ridelib.method.geometry import distances_m


def _middle(lon: Floats, lat: Floats) -> tuple[float, float]:
    step = max(len(lon) // 10_000, 1)
    x, y = (float(np.quantile(axis[::step], 0.5, method="lower")) for axis in (lon, lat))
    return x, y


def time_zone_at(lon: Floats, lat: Floats) -> str:
    """The name of the time zone of the town nearest to some places."""
    x, y = _middle(lon, lat)
    return str(towns_near([x], [y])["timezone"].iloc[0])


def whereabouts(lon: Floats, lat: Floats) -> str:
    """Where on Earth some places lie, for a reader to see swapped or misread coordinates."""
    x, y = _middle(lon, lat)
    around = f"around {abs(y):.2f}° {'NS'[y < 0]}, {abs(x):.2f}° {'EW'[x < 0]}"
    if in_new_york(lon, lat):
        return f"{around}, in New York"
    town = towns_near([x], [y]).iloc[0]
    name = f"{town['name']} ({town['country']})"
    if town["is_in"]:
        return f"{around}, in {name}"
    (metres,) = distances_m(*(np.array([value]) for value in (town["lon"], town["lat"], x, y)))
    east, north = (x - town["lon"] + 180) % 360 - 180, y - town["lat"]
    way = compass_point(east * np.cos(np.radians(y)), north)
    return f"{around}, {metres / 1000:,.0f} km {way} of {name}"
