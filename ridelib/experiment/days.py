"""Which trips are history, and which are tested on."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ridelib.inputs.city import City
from ridelib.inputs.requests import daily_draws, make_requests
from ridelib.inputs.tables import day_numbers, seconds, take_rows
from ridelib.kernels.jit import Flags, Ints
from ridelib.model.compare import date_of
from ridelib.scenario import Scenario

HISTORY_SHARE_OF_DAYS = 0.4
HISTORY_SHARE_OF_ONE_DAY = 0.25
ONE_DAY_NOTE = (
    "There is one day alone: a random quarter of its trips is history, and the test requests "
    "come from the rest. The volume counts against the whole day, and so cannot pass 75 %."
)
# A day is a stray if it has far fewer trips than usual, or lies far from the bulk of them.
_THIN_SHARE = 0.05
_FAR_DAYS = 180
_SPLIT_STREAM = 1

DayRange = tuple[int | None, int | None]


def requests_from(
    trips: pd.DataFrame, share: float, scenario: Scenario, seed: int, city: City | None
) -> pd.DataFrame:
    """Requests from trips that are a `share` of their days, at a volume of the whole days."""
    scaled = replace(scenario, volume=min(scenario.volume / share, 1))
    return make_requests(trips, scaled, seed, city=city)


@dataclass(frozen=True, eq=False)
class Split:
    history: pd.DataFrame
    test: pd.DataFrame
    test_share: float = 1.0  # Of a test day's trips.
    notes: list[str] = field(default_factory=list)

    def requests(
        self, scenario: Scenario, seed: int = 0, city: City | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The history requests and the test requests."""
        return (
            requests_from(self.history, self.test_share, scenario, seed, city),
            requests_from(self.test, self.test_share, scenario, seed, city),
        )


def days_of(trips: pd.DataFrame) -> list[str]:
    return [date_of(day) for day in np.sort(pd.unique(day_numbers(trips)))]


def span_of(days: list[str]) -> str:
    if len(days) < 2:
        return days[0] if days else "no days"
    return f"{len(days)} days from {days[0]} to {days[-1]}"


def _strays(days: Ints, counts: Ints) -> Flags:
    def quantile(values: Ints, share: float) -> float:
        return float(np.quantile(values, share, weights=counts, method="inverted_cdf"))

    far = (days < quantile(days, 0.1) - _FAR_DAYS) | (days > quantile(days, 0.9) + _FAR_DAYS)
    usual = quantile(counts, 0.5)
    return (counts < _THIN_SHARE * usual) | (far & (counts < usual / 2))


def _within(days: Ints, wanted: DayRange) -> Ints:
    first, last = wanted
    return days[(first is None or days >= first) & (last is None or days <= last)]


def split_days(
    trips: pd.DataFrame,
    history: DayRange = (None, None),
    test: DayRange = (None, None),
    seed: int = 0,
) -> Split:
    """With no dates, the first 40 % of the days are history and the rest are test days."""
    if trips.empty:
        raise ValueError("There are no trips on the chosen days. Check the dates and the files.")
    day = day_numbers(trips)
    counts = np.bincount(day - day.min())
    days, counts = np.flatnonzero(counts) + day.min(), counts[counts > 0]
    stray, notes = _strays(days, counts), []
    if stray.any():
        listed = ", ".join(map(date_of, days[stray][:5])) + ", ..." * int(stray.sum() > 5)
        notes.append(f"Left out {counts[stray].sum():,} trips on stray days: {listed}.")
    days = days[~stray]

    if history == test == (None, None):
        if len(days) == 1:
            trips = take_rows(trips, np.flatnonzero(day == days[0]))
            draw, _ = daily_draws(seconds(trips["start_time"]), seed, _SPLIT_STREAM)
            earlier = draw < HISTORY_SHARE_OF_ONE_DAY
            share = 1 - HISTORY_SHARE_OF_ONE_DAY
            return Split(trips[earlier], trips[~earlier], share, [*notes, ONE_DAY_NOTE])
        count = min(max(round(HISTORY_SHARE_OF_DAYS * len(days)), 1), len(days) - 1)
        history = (None, int(days[count - 1]))
    if history[1] is None and test[0] is not None:
        history = (history[0], test[0] - 1)
    if history[1] is None:
        raise ValueError("Give history_to or test_from, to say where history ends")
    if test[0] is None:
        test = (history[1] + 1, test[1])
    chosen = _within(days, history), _within(days, test)
    for name, own in zip(("history", "test"), chosen, strict=True):
        if not len(own):
            held = span_of([date_of(day) for day in days])
            raise ValueError(f"No {name} day lies within the given dates. The trips cover {held}.")
    if len(both := np.intersect1d(*chosen)):
        raise ValueError(f"{date_of(both[0])} is both a history day and a test day")
    earlier_trips, later_trips = (
        take_rows(trips, np.flatnonzero(np.isin(day, own))) for own in chosen
    )
    return Split(earlier_trips, later_trips, notes=notes)
