"""From trips to requests: the area filter, the volume sample and the lead times."""

import numpy as np
import pandas as pd

from ridelib.checks import whole
from ridelib.inputs.city import City, nyc
from ridelib.inputs.tables import as_datetimes, rows_by_day, trip_arrays
from ridelib.kernels.jit import Floats, Ints
from ridelib.provenance import made_with
from ridelib.scenario import DAY_S, Scenario


def daily_draws(start_s: Ints, seed: int, stream: int = 0) -> tuple[Floats, Floats]:
    """Two numbers in [0, 1) for each trip. The first are evenly spaced within a day.

    Each day has a generator of its own, so its draws do not depend on which other days are there.
    """
    seed = whole("seed", seed, 0)
    day = start_s // DAY_S
    spaced, free = np.empty(len(day)), np.empty(len(day))
    for rows in rows_by_day(day):
        rng = np.random.default_rng([seed, stream, int(day[rows[0]]) % 2**32])
        spaced[rows] = (rng.permutation(len(rows)) + rng.random()) / len(rows)
        free[rows] = rng.random(len(rows))
    return spaced, free


def make_requests(
    trips: pd.DataFrame, scenario: Scenario, seed: int = 0, *, city: City | None = None
) -> pd.DataFrame:
    """Turn trips into the requests of a scenario, keeping their index, order and columns.

    Scenarios with one seed share their random numbers: a lower volume keeps a subset of a higher
    one, and a trip keeps its place in the range of lead times. `city` (default: New York) names
    the areas that `scenario.area` may refer to.
    """
    arrays = trip_arrays(trips)
    place, lead = daily_draws(arrays.start_s, seed)
    # Where trips are only a share of their day, the volume still counts against the whole day.
    rows = np.flatnonzero(place < scenario.volume / trips.attrs.get("share", 1))
    if scenario.area != "all":
        city = city or nyc()
        for lon, lat in (arrays[2:4], arrays[4:6]):
            rows = rows[city.in_area(scenario.area, lon[rows], lat[rows])]
    least, greatest = scenario.lead_time_s
    lead_s = least + (lead[rows] * (greatest - least + 1)).astype(np.int64)
    start_s = arrays.start_s[rows]
    requests = trips.iloc[rows].assign(
        start_time=as_datetimes(start_s), request_time=as_datetimes(start_s - lead_s)
    )
    requests.attrs.pop("share", None)
    settings = {name: getattr(scenario, name) for name in ("area", "volume", "lead_time_s")}
    return made_with(requests, "rl.make_requests", **settings, seed=seed)
