"""A source's times as seconds on the local wall clock."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelib._base.arrays import Floats
from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.data.tables import DAY_S, TICKS_PER_SECOND
from ridelib.io.columns import TIMES
from ridelib.io.trips.layout import Layout
from ridelib.io.trips.options import NUMBER_FORMATS, Options
from ridelib.io.trips.spellings import (
    Stamps,
    by_pattern,
    from_iso,
    from_text,
    has_date,
    readings,
    times_as_text,
)
from ridelib.io.values import as_text, numbers

UNMARKED = (
    "The times name no zone, so timezone= did not change them. If they are UTC, as Spark's are, "
    "pass utc=True too."
)
DATED_BY_DAY = "dated by day="
NO_DATE = (
    "The times have no date, so they count from 1970-01-01. Give the date with day=, or its column "
    "with columns={'start_date': ...}."
)
_SPREADSHEET_EPOCH_DAYS = 25_569
_USUAL_S = [int(np.datetime64(year, "s").astype(np.int64)) for year in ("1980", "2100")]
# The dates that spreadsheets, pandas and databases give to a time of day alone.
_DUMMY_DAYS = (-25_569, -25_568, -25_567, 0)


class OrderUnknown(Exception):
    """A date needs the order of day and month, and that is not settled yet."""


def _offsets_s(utc_s: Floats, timezone: str) -> Floats:
    known = np.abs(utc_s) < 9e9
    whole = np.where(known, utc_s, 0).astype(np.int64)
    local = pd.DatetimeIndex(whole.view("datetime64[s]"), tz="UTC").tz_convert(timezone)
    return np.where(known, local.tz_localize(None).as_unit("s").asi8 - whole, np.nan)


def _whole_seconds(column: pa.ChunkedArray) -> Floats:
    """Of a timestamp, duration or time of day."""
    ticks = column.cast(pa.int32() if column.type.bit_width == 32 else pa.int64()).to_numpy()
    per_second = TICKS_PER_SECOND[column.type.unit]
    return np.asarray(ticks // per_second if per_second > 1 else ticks, float)


def _is_spreadsheet(values: Floats) -> bool:
    """Days since 1900, and not seconds since midnight, which have the same size around noon."""
    low, high = np.quantile(values, [0.05, 0.95])
    seconds = values * DAY_S
    exact = np.mean(np.abs(seconds - np.round(seconds)) < 0.05) > 0.95
    fine = np.mean(np.abs(values * 1000 - np.round(values * 1000)) > 1e-4) > 0.5
    return bool(29_000 < low <= high < 73_000 and (high - low < 400 or (exact and fine)))


@dataclass
class Clock:
    """How to read one source's times, and what was noticed in them. Its first rows decide."""

    options: Options
    layout: Layout
    day_first: bool | None
    ways: dict[str, None] = field(default_factory=dict)  # How the starts were read, in words.
    notes: set[str] = field(default_factory=set)
    contradictions: set[str] = field(default_factory=set)
    saw_time_of_day: bool = False
    _utc_beside_unmarked: bool = False
    _number_formats: dict[str, str] = field(default_factory=dict)
    _offsets_s: set[float] = field(default_factory=set)
    _typical_s: dict[str, float] = field(default_factory=dict)

    @property
    def has_unconverted_utc(self) -> bool:
        """Whether times that are marked as UTC have been taken as they are written."""
        return self._offsets_s == {0} or self._utc_beside_unmarked

    def _say(self, name: str, way: str) -> None:
        if name in ("start_time", "start_date"):
            self.ways[way] = None

    def _day_of(self, date: str) -> float:
        month_first, day_first = readings(date)
        if month_first == day_first or (np.isnan(month_first) and np.isnan(day_first)):
            return month_first
        if self.day_first is None:
            raise OrderUnknown
        self.ways["day first" if self.day_first else "month first"] = None
        day = day_first if self.day_first else month_first
        if np.isnan(day):
            self.contradictions.add(date)
        return day

    def _number_format(self, name: str, values: Floats, dated: bool) -> str:
        known = values[np.isfinite(values) & (values != 0)]
        if name in TIMES and self.options.time_format in NUMBER_FORMATS:
            return str(self.options.time_format)
        typical = float(np.median(known)) if len(known) else 0
        example = f"{np.quantile(known, 0.5, method='lower'):.15g}" if len(known) else "0"
        has = f"has numbers such as {example} in {self.layout.name(name)}"
        if len(known) and (_is_spreadsheet(known) or (dated and known.max() < 1)):
            return "spreadsheet"
        hourly = re.compile(r"20[0-3]\d(0[1-9]|1[012])[0-3]\d[0-2]\d")
        if all(hourly.fullmatch(f"{value:.0f}") for value in known[:100]) and len(known):
            raise FileProblem(f"{has}. If they are dates and hours, pass time_format='%Y%m%d%H'.")
        for unit, ticks in TICKS_PER_SECOND.items():
            if 3e8 < typical / ticks < 5e9 and self.options.timezone is None:
                raise FileProblem(
                    f"{has}. They are Unix times, which say nothing of the wall clock. Pass "
                    "timezone='America/New_York' or the like ('UTC' reads them as they are)."
                )
            if 3e8 < typical / ticks < 5e9:
                return unit
        largest = known.max(initial=0)
        likely = "hours" if largest <= 30 else "minutes" if largest <= 1800 else "seconds"
        others = ", ".join(repr(unit) for unit in (*NUMBER_FORMATS, "%H%M") if unit != likely)
        raise FileProblem(
            f"{has}, which do not say what they count. If it is {likely} since midnight, pass "
            f"time_format={likely!r}, with day= for the date. Other formats: {others}."
        )

    def _from_numbers(self, name: str, values: Floats, dated: bool) -> Stamps:
        if name not in self._number_formats:
            self._number_formats[name] = self._number_format(name, values, dated)
        kind = self._number_formats[name]
        if kind in TICKS_PER_SECOND:
            self._say(name, "as Unix times")
            return Stamps(np.floor(values / TICKS_PER_SECOND[kind]), np.zeros(len(values)))
        values = np.where(values < 0, np.nan, values)
        if kind != "spreadsheet":
            self._say(name, f"as {kind} since midnight")
            time_s = np.floor(np.round(values * NUMBER_FORMATS[kind], 3))
            return Stamps(time_s, undated=np.ones(len(values), bool))
        self._say(name, "as a spreadsheet's days since 1900")
        undated = (values < 2) & (dated or values > 0)
        time_s = np.round((values - _SPREADSHEET_EPOCH_DAYS * ~undated) * DAY_S)
        return Stamps(time_s, None, undated, bool((values % 1 > 0).any()))

    def _as_written(
        self, name: str, column: pa.ChunkedArray, dates: pa.ChunkedArray | None
    ) -> Stamps:
        kind, pattern = column.type, self.options.time_format if name in TIMES else None
        if pa.types.is_timestamp(kind):
            if not kind.tz:
                return Stamps(_whole_seconds(column))
            if re.fullmatch(
                r"[+-]\d\d:?\d\d", kind.tz
            ):  # pyarrow 18 cannot convert to such a zone.
                offset_s = pd.Timestamp(f"2000-01-01 00:00{kind.tz}").utcoffset().total_seconds()
                wall_s = _whole_seconds(column) + offset_s
            else:
                wall_s = _whole_seconds(pc.local_timestamp(column))
            return Stamps(wall_s, wall_s - _whole_seconds(column))
        if pa.types.is_time(kind) or pa.types.is_duration(kind):
            return Stamps(_whole_seconds(column), undated=np.ones(len(column), bool))
        if pattern and pattern not in NUMBER_FORMATS:
            stamps = by_pattern(as_text(column), pattern)
            if dates is not None and has_date(pattern) and np.isnan(stamps.time_s).all():
                joined = pc.binary_join_element_wise(as_text(dates), as_text(column), " ")
                stamps = by_pattern(joined, pattern)
            if name == "start_time" or not np.isnan(stamps.time_s).all():
                self._say(name, f"by the pattern {pattern}")
                return stamps
        if iso := from_iso(column):
            return iso
        text = times_as_text(column)
        filled = text.filter(pc.not_equal(text, ""))
        sample = filled.take(np.linspace(0, len(filled) - 1, min(len(filled), 25)).astype(int))
        values = numbers(pa.chunked_array([sample]))
        compact_dates = ((values > 19e6) & (values < 21e6)).any() and not pattern
        if 2 * np.isfinite(values).sum() > len(values) and not compact_dates:
            return self._from_numbers(name, numbers(pa.chunked_array([text])), dates is not None)
        return from_text(text, self._day_of)

    def _dated(self, name: str, table: pa.Table, start_s: Floats | None) -> Stamps:
        """A field's times, with a date for those that are a time of day alone."""
        date = TIMES[name] if TIMES[name] in table.column_names else None
        stamps = self._as_written(name, table[name], table[date] if date else None)
        time_s, undated, day = stamps.time_s, stamps.undated, self.options.day
        if name not in self._typical_s and not np.isnan(time_s).all():
            # Midnight on some old date is how many systems write a missing time.
            timed = time_s[time_s % DAY_S > 0]
            self._typical_s[name] = float(np.median(timed)) if len(timed) else _USUAL_S[0]
        if (
            self._typical_s.get(name, np.nan) // DAY_S in _DUMMY_DAYS
            and (undated is None or not undated.any())
            and (date or day is not None)
        ):
            first_s = self._typical_s[name] // DAY_S * DAY_S
            undated = (time_s >= first_s) & (time_s < _USUAL_S[0])
            time_s = time_s - undated * first_s
        if undated is None or not undated.any():
            return stamps._replace(undated=None)
        if date:
            midnight_s = self._as_written(date, table[date], None).time_s // DAY_S * DAY_S
        elif start_s is not None:  # The nearest such time to the start.
            midnight_s = np.round((start_s - time_s) / DAY_S) * DAY_S
        elif day is not None or self.options.time_format:
            midnight_s = np.full(len(time_s), (day or 0) * DAY_S)
            self._say(name, "dated 1970-01-01" if day is None else DATED_BY_DAY)
            self.notes |= {NO_DATE} if day is None else set()
        elif 2 * undated.sum() > len(undated):
            example = quoted(as_text(table[name]).filter(undated)[0].as_py())
            raise FileProblem(
                f"has times with no date, such as {example} in {self.layout.name(name)}. If all "
                "are of one day, pass day='2021-03-15' or the like. Otherwise name the dates' "
                "column, as in columns={'start_date': 'your column'}."
            )
        else:
            midnight_s = np.full(len(time_s), np.nan)
        if name == "start_time" and (time_s[undated] >= DAY_S).any():
            self.notes.add("Times from 24:00 on were read as those of the next day.")
        return stamps._replace(time_s=time_s + np.where(undated, midnight_s, 0), undated=undated)

    def _local(self, name: str, stamps: Stamps, start_offset_s: Floats | None) -> Stamps:
        """On the wall clock of `timezone`, or else on that of each trip's start."""
        time_s, offset_s, timezone = stamps.time_s, stamps.offset_s, self.options.timezone
        if offset_s is None and not timezone:
            return stamps
        offset_s = np.full(len(time_s), np.nan) if offset_s is None else offset_s
        offset_s = np.nan_to_num(offset_s) if self.options.utc else offset_s
        wanted_s = start_offset_s
        if timezone:
            wanted_s = _offsets_s(time_s - offset_s, timezone)
            if (np.isfinite(time_s) & np.isnan(offset_s)).any() and name == "start_time":
                self.notes.add(UNMARKED)
            if np.isfinite(wanted_s).any():
                self._say(name, f"converted to {timezone}")
        elif name == "start_time":
            self._offsets_s |= set(pd.unique(offset_s[np.isfinite(offset_s + time_s)]).tolist())
            seen = sorted(self._offsets_s) or [np.nan]
            if seen[-1] - seen[0] > 3600:
                raise FileProblem(
                    f"has times from UTC{seen[0] / 3600:+g} to UTC{seen[-1] / 3600:+g} in "
                    f"{self.layout.name(name)}. Pass timezone= to put them on one wall clock."
                )
        elif start_offset_s is None and (offset_s == 0).any():
            self._utc_beside_unmarked = True
        shift_s = 0 if wanted_s is None else np.nan_to_num(wanted_s - offset_s)
        return stamps._replace(time_s=time_s + shift_s, offset_s=offset_s)

    def _plausible(self, start: Stamps) -> Floats:
        """Years before 1980 mark a missing time, unless they are the rule, as in a simulation."""
        typical_s, earliest_s = self._typical_s.get("start_time", np.nan), _USUAL_S[0]
        # Unix times that were stored in too small a unit fall in the first weeks of 1970.
        shrunk = 3 * DAY_S < typical_s < 60 * DAY_S
        if start.undated is not None:
            earliest_s = min(earliest_s, (self.options.day or 0) * DAY_S)
        elif typical_s < earliest_s and not shrunk:
            earliest_s = int(typical_s) - 366 * DAY_S
        fine = (start.time_s >= earliest_s) & (start.time_s < _USUAL_S[1])
        return start.time_s if fine.all() else np.where(fine, start.time_s, np.nan)

    def seconds(self, table: pa.Table) -> dict[str, Floats]:
        """Each time field as seconds since 1970 on the wall clock, or NaN."""
        names = [name for name in TIMES if name in table.column_names]
        if len(table) == 0:
            return {name: np.zeros(0) for name in names}
        written = self._dated("start_time", table, None)
        self.saw_time_of_day |= written.timed
        start = self._local("start_time", written, None)
        found = {"start_time": self._plausible(start)}
        for name in names[1:]:
            try:
                local = self._local(name, self._dated(name, table, written.time_s), start.offset_s)
            except FileProblem as problem:
                raise TimesUnreadable(name, str(problem)) from None
            found[name] = np.where(
                np.abs(local.time_s - start.time_s) < 366 * DAY_S, local.time_s, np.nan
            )
        return found


class TimesUnreadable(FileProblem):
    def __init__(self, field: str, problem: str) -> None:
        super().__init__(problem)
        self.field = field
