"""The one way from trips to runs. A sweep, a study, a stage's repeats and the explorer take it.

1. `prepare_trips` and `choose_repeats`, once for all scenarios.
2. `requests_for` and `points_for`, for each scenario and repeat.
3. `rl.fit_all` on the earlier requests.
4. The service on each day of the later ones.

They differ only in where the steps run, and in what they keep: a sweep keeps nothing, a study keeps
finished runs on disk, and the explorer keeps each step in memory.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any

import pandas as pd

from ridelib._base.checks import flag, whole
from ridelib.data.city import City
from ridelib.data.demand import is_synthetic
from ridelib.data.grid import CENTRE_OF_CELL, checked_offset, meeting_points
from ridelib.data.requests import keeps_request_times, make_requests, with_true_times
from ridelib.scenario import Scenario

Offset = tuple[float, float]
_SHARES_OF_CELL = (0.5, 0.17, 0.83)  # Evenly spread, with the default grid first.


def prepare_trips(
    trips: pd.DataFrame, seed: int, lead_times: str | None, spread_times: bool | None
) -> pd.DataFrame:
    """Spread rounded starts, and keep request times only if they are to be used.

    The options are those of `rl.make_requests`.
    """
    unused = [] if keeps_request_times(trips, lead_times) else ["request_time"]
    prepared = with_true_times(trips, seed, lead_times, spread_times)
    return prepared.drop(columns=unused, errors="ignore")


def requests_for(
    prepared: pd.DataFrame, scenario: Scenario, seed: int, city: City | None
) -> pd.DataFrame:
    """A scenario's requests, from some or all of the trips of `prepare_trips`."""
    is_recorded = "request_time" in prepared and prepared["request_time"].notna().any()
    lead_times = "recorded" if is_recorded else "drawn"
    return make_requests(
        prepared, scenario, seed, city=city, lead_times=lead_times, spread_times=False
    )


def points_for(
    scenario: Scenario,
    city: City,
    given: pd.DataFrame | None = None,
    offset: tuple[float, float] = CENTRE_OF_CELL,
) -> pd.DataFrame:
    """The `given` meeting points, or else the scenario's grid."""
    if given is not None:
        return given
    return meeting_points(city, scenario.spacing_m, offset, streets=scenario.streets)


def grid_label(offset: Offset | None) -> dict[str, Any]:
    """The column that names a repeat's grid in its runs. The usual points get none."""
    return {"grid": "{:g}, {:g}".format(*offset)} if offset else {}


def choose_repeats(
    trips: pd.DataFrame,
    repeat: bool | None,
    seed: int,
    has_grid: bool,
    usual_offset: Offset = CENTRE_OF_CELL,
    grid_offsets: Iterable[Offset] = (),
    seeds: Iterable[int] = (),
) -> list[tuple[Offset | None, int]]:
    """The grid and the seed of each repeat. None stands for the usual points.

    With `repeat`, these are nine grids that each have their own seed. Grids matter more than seeds,
    so that is about as precise as nine grids with three seeds each, for a third of the work. None
    repeats for real trips, unless the user has chosen points, grids or seeds.
    """
    offsets = dict.fromkeys(checked_offset("grid_offsets", offset) for offset in grid_offsets)
    numbers = dict.fromkeys(whole("seeds", number, 0) for number in seeds)
    if repeat is None:
        has_own_choice = offsets or numbers or not has_grid or tuple(usual_offset) != CENTRE_OF_CELL
        repeat = not (has_own_choice or is_synthetic(trips))
    if flag("repeat", repeat):
        nine = enumerate(product(_SHARES_OF_CELL, _SHARES_OF_CELL))
        return [(offset if has_grid else None, seed + i) for i, offset in nine]
    if offsets and not has_grid:
        raise ValueError("With your own points there is no grid. Leave out grid_offsets.")
    grids: list[Offset | None] = [*offsets] if offsets else [None]
    return list(product(grids, list(numbers) or [seed]))
