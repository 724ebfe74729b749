"""Ends that a publisher has moved to the centres of their districts.

Such trips seem to start at the same door, which overstates sharing by about a third.
"""

import re
from collections.abc import Sequence

import numpy as np

from ridelib._base.arrays import Floats
from ridelib.data.city import metres_per_degree
from ridelib.data.rounding import are_repeated
from ridelib.io.columns import senses_of

ASK = (
    "Taken for riders' doors, they would overstate sharing. Pass zones= with the districts' "
    "polygons to draw each end within its district, or exact_ends=True if riders really start and "
    "end at those places."
)
_STATION = re.compile("station|stop|dock|halte(stelle)?|estaci[oó]n|parada|arr[eê]t", re.IGNORECASE)
_CENTRE = re.compile("centroid|cent(re|er)", re.IGNORECASE)
_LEAST_ROWS, _LEAST_PLACES = 20, 4
_APART_M = 150  # Street corners and blocks lie closer together, and do as well as doors.


def name_stations(names: Sequence[str]) -> bool:
    """Whether a table has columns for a station or a stop at each end of a trip."""
    senses = [senses_of(_STATION.sub(" ", name)) for name in names if _STATION.search(name)]
    return {"origin", "destination"} <= set().union(*senses)


def names_a_centre(name: str) -> bool:
    """Whether the name of a column of coordinates says that they are centres."""
    return bool(_CENTRE.search(name))


def look_like_centres(ends: Sequence[Floats]) -> bool:
    """From the four coordinates: whether they are places that recur, and lie far apart."""
    if len(ends[0]) < _LEAST_ROWS or not are_repeated(*ends):
        return False
    from scipy.spatial import KDTree  # It is slow to load.

    step = len(ends[0]) // 100_000 + 1
    places = np.column_stack([axis[::step] for axis in ends]).reshape(-1, 2)
    places, counts = np.unique(places.round(5), axis=0, return_counts=True)
    places = places[counts >= 3]
    if len(places) < _LEAST_PLACES:
        return False
    metres = places * metres_per_degree(float(np.median(places[:, 1])))
    return bool(np.median(KDTree(metres).query(metres, 2)[0][:, 1]) > _APART_M)
