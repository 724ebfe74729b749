"""What a run means for each rider, and the figures of the whole service.

The yardstick is a private taxi that leaves the door at the wanted start. Requests that the service
does not take are counted as going by such a taxi.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelib._base.arrays import Floats, Ints
from ridelib._base.jit import helper, kernel
from ridelib.data.tables import whole_seconds
from ridelib.method.state import UNSERVED, Answers
from ridelib.results.kpis import ratio
from ridelib.results.log import Log

# What each means, and how to print it.
OVERALL = {
    "served_share": ("Served, of all requests", ".1%"),
    "all_km": ("What the taxis drive, and a private taxi for each unserved request", ",.0f"),
    "km_cut": ("That, below a private taxi for every request", ".1%"),
    "mean_extra_s": ("Time lost against a private taxi, over all requests", ",.0f"),
    "served_extra_s": ("The same, over the served", ",.0f"),
    "served_extra_p90_s": ("Nine in ten of the served lose no more", ",.0f"),
    "mean_abs_shift_s": ("From wanted start to departure, either way", ",.0f"),
    "alone_share": ("Served, and never with anyone else aboard", ".1%"),
}


class _Journey(NamedTuple):
    walk_s: float
    shift_s: float
    arrival_s: float
    extra_s: float


@helper
def _journey(
    answers: Answers, row: int, start_s: int, ride_s: float, direct_s: float, speed_m_s: float
) -> _Journey:
    """That of a served request."""
    to_s = np.ceil(answers.walk_to_m[row] / speed_m_s)
    from_s = np.ceil(answers.walk_from_m[row] / speed_m_s)
    departure_s = answers.departure_s[row]
    arrival_s, set_off_s = departure_s + ride_s + from_s, min(start_s, departure_s - to_s)
    extra_s = arrival_s - set_off_s - direct_s
    return _Journey(to_s + from_s, float(departure_s - start_s), arrival_s, extra_s)


@kernel
def _journeys(
    answers: Answers,
    served: Ints,
    start_s: Ints,
    ride_s: Floats,
    direct_s: Floats,
    speed_m_s: float,
) -> Floats:
    """By field of `_Journey`, and by each of the `served` rows."""
    found = np.empty((4, len(served)))
    for i, row in enumerate(served):
        found[:, i] = _journey(answers, row, start_s[row], ride_s[row], direct_s[row], speed_m_s)
    return found


def _served_journeys(log: Log) -> tuple[Ints, dict[str, Floats]]:
    """The rows of the served requests, and their journeys by column."""
    instance, served = log.instance, np.flatnonzero(log.answers.status != UNSERVED)
    times_s = instance.requests.start_s, log.ride_s, instance.private_taxis.seconds
    found = _journeys(log.answers, served, *times_s, instance.scenario.walk_speed_kmh / 3.6)
    return served, dict(zip(_Journey._fields, found, strict=True))


def journeys_table(log: Log, index: pd.Index) -> pd.DataFrame:
    """`Result.journeys`."""
    served, found = _served_journeys(log)
    is_alone = log.totals.riders[log.answers.trip[served]] == 1
    table = pd.DataFrame(found | {"ride_s": log.ride_s[served], "alone": is_alone}, served)
    table = table.astype({"alone": "boolean"}).reindex(range(len(index)))
    table["direct_km"], table["direct_s"] = log.instance.private_taxis
    table["arrival_time"] = log.instance.timeline.times(
        whole_seconds(table["arrival_s"].to_numpy())
    )
    first = ["direct_km", "direct_s", "walk_s", "shift_s", "ride_s"]
    return table[[*first, "arrival_time", "extra_s", "alone"]].set_axis(index.copy())


def overall_figures(log: Log) -> dict[str, float]:
    """`Result.overall`."""
    (served, found), direct_km = _served_journeys(log), log.instance.private_taxis.km
    extra_s, count = found["extra_s"], len(served)
    everyone_km, on_network = np.nansum(direct_km), np.count_nonzero(~np.isnan(direct_km))
    all_km = log.driven_km + float(np.nansum(direct_km[log.answers.status == UNSERVED]))
    return {
        "served_share": ratio(count, len(direct_km)),
        "all_km": all_km,
        "km_cut": 1 - ratio(all_km, everyone_km),
        "mean_extra_s": ratio(extra_s.sum(), on_network),
        "served_extra_s": ratio(extra_s.sum(), count),
        "served_extra_p90_s": float(np.quantile(extra_s, 0.9)) if count else np.nan,
        "mean_abs_shift_s": ratio(np.abs(found["shift_s"]).sum(), count),
        "alone_share": ratio(np.count_nonzero(log.totals.riders == 1), count),
    }
