"""A compact model of New York's taxi demand, and synthetic trips drawn from it.

The city is cut into cells of 100 m, and cells are grouped into places. The model holds how many
trips start and end in each cell, how many go between two places in each period of the day, and
the spread of start times and party sizes. It holds no trip.
"""

import datetime as dt
import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base import checks
from ridelib._base.arrays import Floats, Ints
from ridelib._base.files import RESOURCES
from ridelib.data.provenance import made_with, steps_of
from ridelib.data.tables import COORDINATES, DAY_S, as_datetimes, joined

SYNTHETIC_MARK = "synthetic"
MODEL_FILE = RESOURCES / "nyc_demand.npz"
CELL_M = 100
PERIOD_S, STEP_S = 3 * 3600, 600


def pick_within(group: Ints, weight: Floats | Ints, wanted: Ints, draw: Floats) -> Ints:
    """For each wanted group, one of its entries by weight. `group` must be sorted."""
    total = np.concatenate([[0], np.cumsum(weight, dtype=float)])
    edges = np.searchsorted(group, np.arange(int(group[-1]) + 2))
    first, after = edges[wanted], edges[wanted + 1]
    target = total[first] + draw * (total[after] - total[first])
    return np.asarray(np.clip(np.searchsorted(total, target, side="right") - 1, first, after - 1))


@dataclass(frozen=True)
class DemandModel:
    cell_degrees: Floats
    cell: Ints  # Column and row of each cell, sorted by place.
    cell_place: Ints
    cell_counts: Ints  # Starts and ends.
    flow: Ints  # Period, place of origin and place of destination, sorted.
    flow_count: Ints
    step_count: Ints  # Starts in each ten minutes of the day.
    party_count: Ints  # By party size.

    def draw_day(self, day: int, count: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, day % 2**32])
        step = rng.choice(len(self.step_count), count, p=self.step_count / self.step_count.sum())
        time_of_day = np.sort(step * STEP_S + rng.integers(STEP_S, size=count))
        flow = self.flow[
            pick_within(
                self.flow[:, 0], self.flow_count, time_of_day // PERIOD_S, rng.random(count)
            )
        ]
        columns = {"start_time": as_datetimes(day * DAY_S + time_of_day)}
        for end in (0, 1):
            weight = self.cell_counts[:, end]
            cell = pick_within(self.cell_place, weight, flow[:, 1 + end], rng.random(count))
            lon_lat = (self.cell[cell] + rng.random((count, 2))) * self.cell_degrees
            columns |= dict(zip(COORDINATES[2 * end :], lon_lat.T, strict=False))
        sizes = self.party_count / self.party_count.sum()
        return pd.DataFrame(columns | {"passengers": rng.choice(len(sizes), count, p=sizes)})

    def density(self, end: int, lon: Floats, lat: Floats) -> Floats:
        """Trips that start (`end` 0) or end (1) in the cell of each place."""
        known = pd.Series(self.cell_counts[:, end], pd.MultiIndex.from_arrays(list(self.cell.T)))
        cells = (np.array([lon, lat]) // self.cell_degrees[:, None]).astype(np.int32)
        return known.reindex(pd.MultiIndex.from_arrays(list(cells)), fill_value=0).to_numpy(float)


@functools.cache
def nyc_demand() -> DemandModel:
    with np.load(MODEL_FILE) as stored:
        return DemandModel(**stored)


def synthetic_trips(
    days: int = 1,
    trips_per_day: int = 384_000,
    *,
    first_day: str | dt.date = "2015-09-01",
    seed: int = 0,
) -> pd.DataFrame:
    """Generated New York trips. Every day is a fresh draw from the model of one real Tuesday.

    Args:
        days: How many days.
        trips_per_day: How many trips on each.
        first_day: The date of the first.
        seed: For the draws.

    Returns:
        A table of trips. All that is made from it is marked as synthetic.

    Example:
        >>> import ridelib as rl
        >>> trips = rl.synthetic_trips(days=2, trips_per_day=1000)
        >>> len(trips), trips.attrs["mark"]
        (2000, 'synthetic')
    """
    first, seed = checks.day("first_day", first_day), checks.whole("seed", seed, 0)
    count = checks.whole("trips_per_day", trips_per_day, 1, 10_000_000)
    days = checks.whole("days", days, 1, 100_000_000 // count)
    draw = functools.partial(nyc_demand().draw_day, count=count, seed=seed)
    with ThreadPoolExecutor(2) as pool:
        trips = joined(pool.map(draw, range(first, first + days)), days * count)
    trips.attrs["mark"] = SYNTHETIC_MARK
    # Not the seed: `pd.concat` of days from several seeds would then drop their mark.
    settings = {"synthetic_days": days, "synthetic_trips_per_day": count}
    return made_with(trips, "rl.synthetic_trips", trips=None, **settings)


def is_synthetic(frame: Any) -> bool:
    """Whether a table rests on generated trips alone, so that it shows no real person's journey.

    Args:
        frame: Trips or requests, or a table that ridelib has made from them.

    Returns:
        True if it comes from `rl.synthetic_trips`, with no other history.

    Example:
        >>> import ridelib as rl
        >>> rl.is_synthetic(rl.make_requests(rl.synthetic_trips(1, 100), rl.Scenario()))
        True
    """
    steps = steps_of(frame)
    return "rl.synthetic_trips" in steps and "rl.read_trips for history" not in steps
