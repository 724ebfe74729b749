"""A fleet's shifts in the course of a run. They follow the wall clock, and come round every day.

The kernels know no days. To them each shift is a taxi of its own, which enters at its place when
the first request comes that it could serve, and leaves when it is over.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelib._base.arrays import Flags, Ints
from ridelib._base.records import END_OF_TIME, Records
from ridelib.data.tables import DAY_S, Timeline
from ridelib.fleet.roster import Fleet
from ridelib.method.constraints import Requests

_HOUR_S, _TOO_SHORT_S = 3600, 60


class Shifts(NamedTuple):
    """Some shifts, on the timeline of a run."""

    taxi: Ints
    start_s: Ints
    end_s: Ints


NO_SHIFTS = Shifts(*np.zeros((3, 0), np.int64))


def _daily(fleet: Fleet | None) -> Shifts:
    """The taxis that have a shift, with its times in seconds after a day's midnight."""
    if fleet is None:
        return NO_SHIFTS
    taxi = np.flatnonzero(~np.isnan(fleet._shifts[:, 0]))
    return Shifts(taxi, *fleet._shifts[taxi].astype(np.int64).T)


def require_cover(fleet: Fleet, wall_start_s: Ints | None, slack_s: int) -> None:
    """Raise a ValueError if no shift covers any of these starts, give or take `slack_s`.

    With None for the starts, it only refuses shifts that are too short for any ride.
    """
    daily = _daily(fleet)
    if len(daily.taxi) < len(fleet):
        return
    is_covered = (daily.end_s - daily.start_s).max() > _TOO_SHORT_S
    if is_covered and wall_start_s is not None and len(wall_start_s):
        of_day_s = np.sort(pd.unique(wall_start_s % DAY_S))
        starts_s = np.concatenate([of_day_s + day * DAY_S for day in (-1, 0, 1)])
        first = np.searchsorted(starts_s, daily.start_s - slack_s)
        is_covered = (np.searchsorted(starts_s, daily.end_s + slack_s, "right") > first).any()
    if not is_covered:
        start, end = pd.to_datetime([daily.start_s[0], daily.end_s[0]], unit="s").strftime("%X")
        raise ValueError(
            f"The fleet cannot run: no shift covers any request. The first is from {start} to "
            f"{end}. start_s and end_s are seconds since midnight, so 06:00 is 21600."
        )


class Rota:
    """The vehicles of a run, for every service: which shifts enter, and before which request."""

    def __init__(self, fleet: Fleet | None, timeline: Timeline, slack_s: int) -> None:
        """A ride leaves within `slack_s` of its wanted start. With no fleet, nothing enters."""
        self._daily, self._timeline, self._slack_s = _daily(fleet), timeline, slack_s
        taxi = np.setdiff1d(np.arange(len(fleet or ())), self._daily.taxi)
        never_s = np.full(len(taxi), END_OF_TIME)
        self.without_end = Shifts(taxi, -never_s, never_s)  # These are there from the beginning.
        self.has_shifts = len(self._daily.taxi) > 0
        self._hours_seen: set[int] = set()
        self._entered: dict[int, Flags] = {}  # By day, and row of `_daily`.

    def turns(self, requests: Requests, rows: Ints) -> Iterator[tuple[Shifts, slice]]:
        """Cut the next rows into parts, each with the shifts that enter just before it."""
        entering, first = NO_SHIFTS, 0
        if self.has_shifts:
            hours = requests.wall_start_s[rows] // _HOUR_S
            for k in np.sort(np.unique(hours, return_index=True)[1]).tolist():
                if hours[k] not in self._hours_seen:
                    self._hours_seen.add(int(hours[k]))
                    if k > first:
                        yield entering, slice(first, k)
                    entering, first = self._entering_for(requests, int(rows[k])), k
        yield entering, slice(first, len(rows))

    def _entering_for(self, requests: Requests, row: int) -> Shifts:
        """Those that have not entered yet, and could serve a start in this request's hour."""
        daily, wall_start_s = self._daily, int(requests.wall_start_s[row])
        hour_s, now_s = wall_start_s // _HOUR_S * _HOUR_S, requests.request_s[row]
        from_s, until_s = hour_s - self._slack_s, hour_s + _HOUR_S + self._slack_s
        parts = []
        for day in range(from_s // DAY_S - 1, until_s // DAY_S + 1):
            start_s, end_s = day * DAY_S + daily.start_s, day * DAY_S + daily.end_s
            has_entered = self._entered.setdefault(day, np.zeros(len(start_s), bool))
            enters = ~has_entered & (start_s <= until_s) & (end_s >= from_s)
            has_entered |= enters
            parts.append(np.array([daily.taxi, start_s, end_s])[:, enters])
        for day in [day for day in self._entered if (day + 3) * DAY_S < now_s]:
            del self._entered[day]

        taxi, *on_wall_s = np.hstack(parts)
        # A Dispatcher that is given offsets from UTC learns of a clock change from its requests.
        drift_s = self._timeline.wall_s(requests.start_s[[row]])[0] - wall_start_s
        start_s, end_s = (self._timeline.from_wall_s(wall_s) + drift_s for wall_s in on_wall_s)
        is_to_come = end_s >= now_s
        return Shifts(taxi[is_to_come], start_s[is_to_come], end_s[is_to_come])


def time_on_duty_s(fleet: Fleet | None, legs: Records, timeline: Timeline, start_s: Ints) -> int:
    """The time of all shifts in which taxis drove, as far as they lie in the days of some starts.

    A taxi with no shift is on duty from the first leg of the run to the last.
    """
    if not len(legs):
        return 0
    first_s, last_s = int(legs["start_s"].min()), int(legs["end_s"].max())
    shifts = np.full((len(legs), 2), np.nan) if fleet is None else fleet._shifts[legs["taxi"]]
    has_shift = ~np.isnan(shifts[:, 0])
    without_shift_s = len(np.unique(legs["taxi"][~has_shift])) * (last_s - first_s)
    if not has_shift.any():
        return without_shift_s

    legs, shifts = legs[has_shift], shifts[has_shift].astype(np.int64)
    day = (timeline.wall_s(legs["start_s"].copy()) - shifts[:, 0]) // DAY_S
    worked = np.unique(np.column_stack([legs["taxi"], shifts + DAY_S * day[:, None]]), axis=0)
    first_day, last_day = timeline.wall_s(np.array([start_s.min(), start_s.max()])) // DAY_S
    from_s, until_s = timeline.from_wall_s(np.array([first_day, last_day + 1]) * DAY_S)
    begin_s, end_s = (
        np.clip(
            timeline.from_wall_s(wall_s.copy()),
            min(from_s, first_s),
            max(until_s, last_s),
        )
        for wall_s in worked.T[1:]
    )
    return without_shift_s + int((end_s - begin_s).sum())
