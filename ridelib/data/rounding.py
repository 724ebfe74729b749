"""Starts that a publisher has rounded, and ends that are a few places repeated.

Both make trips look more alike than they are, and so overstate sharing.
"""

import numpy as np
import pandas as pd

from ridelib._base.arrays import Floats, Ints

_STEPS_S = (21_600, 14_400, 10_800, 7200, 3600, 1800, 1200, 900, 600, 360, 300, 180, 120, 60, 30)
_LEAST_ROWS, _MOST_ROWS = 10, 100_000
_LEAST_SHARE = 0.3


def _some(values: np.ndarray) -> np.ndarray:
    return values[:: max(len(values) // _MOST_ROWS, 1)]


def rounding_of(start_s: Ints) -> tuple[int, float]:
    """The step to which starts are rounded, or 1, and the share of them that lie on it."""
    some = _some(start_s)
    distinct = len(pd.unique(some))
    if len(some) >= _LEAST_ROWS and distinct > 1:
        # A few distinct starts lie on a long step by chance.
        for step in _STEPS_S[4:] if distinct < 4 else _STEPS_S:
            share = float(np.mean(some % step == 0))
            # Half of all whole minutes lie on two minutes. A true step holds nearly all of them.
            finer = (
                finer_s for finer_s in (*_STEPS_S, 15) if finer_s < step and step % finer_s == 0
            )
            enough = share >= max(_LEAST_SHARE, _LEAST_ROWS / len(some))
            if enough and all(share > 0.8 * np.mean(some % finer_s == 0) for finer_s in finer):
                return step, share
    return 1, 1.0


def format_step(step_s: int) -> str:
    if step_s == 60:
        return "1 minute"
    return f"{step_s} seconds" if step_s % 60 else f"{step_s // 60} minutes"


def rounding_note(start_s: Ints) -> str | None:
    step_s, share = rounding_of(start_s)
    if step_s == 1:
        return None
    which = "The start times" if share > 0.95 else f"{share:.0%} of the start times"
    return f"{which} are rounded to {format_step(step_s)}."


def are_repeated(lon1: Floats, lat1: Floats, lon2: Floats, lat2: Floats) -> bool:
    """Whether most origins, and most destinations, are places that several trips have."""
    if len(lon1) < _LEAST_ROWS:
        return False
    for lon, lat in ((lon1, lat1), (lon2, lat2)):
        counts = pd.Series(_some(lon) + 1j * _some(lat)).value_counts()
        if counts[counts >= 3].sum() < 0.8 * counts.sum():
            return False
    return True
