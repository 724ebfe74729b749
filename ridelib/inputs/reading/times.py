"""Start times as seconds on the wall clock, from the usual spellings."""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser as date_parser

from ridelib.inputs.reading.sources import FileProblem
from ridelib.inputs.reading.values import as_text, numbers
from ridelib.inputs.tables import TICKS_PER_SECOND
from ridelib.kernels.jit import Floats
from ridelib.scenario import DAY_S

_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[\sT,_-]+|\s+at\s+)(?P<hour>\d\d?)[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?[\s\p{Z}]*(?P<half>[ap]\.?\s?m\.?)?\s*"
    r"(?P<zone>Z|[A-Z]{3,4})?\s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)$"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_EPOCH = dt.date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
AS_WRITTEN = "Times marked as UTC were read as written. If they really are UTC, pass timezone=."


class OrderUnknown(Exception):
    """A date needs the order of day and month, and that is not settled yet."""


@dataclass
class Clock:
    """How to read one source's times, and what was noticed in them."""

    day_first: bool | None
    timezone: str | None
    notes: set[str] = field(default_factory=set)
    contradictions: set[str] = field(default_factory=set)
    saw_time_of_day: bool = False


def _day(year: int, month: int, day: int) -> float:
    try:
        return (dt.date(year + 2000 * (year < 100), month, day) - _EPOCH).days
    except ValueError:
        return np.nan


def readings(date: str) -> tuple[float, float]:
    """A date's day number if the month comes first, and if the day does. NaN where invalid."""
    if found := _YEAR_LAST.fullmatch(date):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        return _day(year, first, second), _day(year, second, first)
    day = np.nan
    if found := _YEAR_FIRST.fullmatch(date):
        day = _day(*map(int, found.groups()))
    elif re.search("[A-Za-z]{3}", date) and len(date) < 40:
        try:  # Two defaults, which differ in every part, show whether a part is missing.
            one, other = (
                date_parser.parse(date, default=dt.datetime(n + 2000, n, n), dayfirst=True)
                for n in (1, 3)
            )
            day = _day(one.year, one.month, one.day) if one == other else np.nan
        except (ValueError, OverflowError):
            pass
    return day, day


def _day_of(date: str, clock: Clock) -> float:
    month_first, day_first = readings(date)
    if month_first == day_first or (np.isnan(month_first) and np.isnan(day_first)):
        return month_first
    if clock.day_first is None:
        raise OrderUnknown
    day = day_first if clock.day_first else month_first
    if np.isnan(day):
        clock.contradictions.add(date)
    return day


def spelt_times(table: pa.Table) -> pa.Array:
    """The start times as text. Where a time is a time of day alone, its date is put in front."""
    text = as_text(table["start_time"])
    if "start_date" in table.column_names:
        date = pc.replace_substring_regex(as_text(table["start_date"]), r"[ T]0?0:00\S*$", "")
        alone = pc.match_substring_regex(text, r"^\d\d?[:h]")
        text = pc.if_else(alone, pc.binary_join_element_wise(date, text, " "), text)
    return pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6\7").fill_null("")


def split_stamps(text: pa.Array) -> pa.StructArray:
    tidy = pc.replace_substring_regex(text, r":(Z?)$", r"\1")
    return pc.extract_regex(pc.replace_substring_regex(tidy, r"\s+", " "), _STAMP)


def _on_wall_clock(utc_s: Floats, timezone: str) -> Floats:
    known = np.abs(utc_s) < 9e9
    stamps = pd.to_datetime(np.where(known, utc_s, 0).astype(np.int64), unit="s", utc=True)
    local = stamps.tz_convert(timezone).tz_localize(None).as_unit("s")
    return np.where(known, local.to_numpy().view(np.int64), np.nan)


def _from_text(text: pa.Array, clock: Clock) -> Floats:
    distinct = text.dictionary_encode()
    parts = split_stamps(distinct.dictionary)

    def part(name: str) -> Floats:
        digits = parts.field(name)
        return np.asarray(pc.if_else(pc.equal(digits, ""), "0", digits).cast(pa.float64()))

    def matches(name: str, pattern: str) -> Floats:
        return np.asarray(pc.match_substring_regex(parts.field(name), pattern, ignore_case=True))

    dates = parts.field("date").dictionary_encode()
    days = np.array([_day_of(date, clock) for date in dates.dictionary.to_pylist()], float)
    hour, minute, second = part("hour"), part("minute"), part("second")
    clock.saw_time_of_day |= bool(matches("hour", ".").any())
    twelve, afternoon = matches("half", "."), matches("half", "^p")
    valid = (hour <= np.where(twelve, 12, 23)) & (minute < 60) & (second < 60)
    valid |= (hour == 24) & (minute + second == 0)
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    time_s = days[np.asarray(dates.indices)] * DAY_S + hour * 3600 + minute * 60 + second
    time_s[~valid] = np.nan

    offset_s = part("zone_hour") * 3600 + part("zone_minute") * 60
    offset_s = np.where(matches("sign", "-"), -offset_s, offset_s)
    zoned = np.logical_or(matches("zone", "^(Z|UTC|GMT)$"), matches("sign", "."))
    if clock.timezone:
        time_s[zoned] = _on_wall_clock((time_s - offset_s)[zoned], clock.timezone)
    elif (zoned & (offset_s == 0)).any():
        clock.notes.add(AS_WRITTEN)
    return np.asarray(time_s[np.asarray(distinct.indices)])


def _from_numbers(values: Floats, clock: Clock) -> Floats:
    typical = float(np.nanmedian(values))
    if 20_000 < typical < 80_000:
        clock.notes.add("Times were read as a spreadsheet's serial numbers (days since 1900).")
        clock.saw_time_of_day |= bool((values % 1 > 0).any())
        return np.round((values - _SPREADSHEET_EPOCH_DAYS) * DAY_S)
    for ticks in TICKS_PER_SECOND.values():
        if 3e8 < typical / ticks < 5e9:
            if clock.timezone is None:
                raise FileProblem(
                    f"has Unix times such as {typical:.0f}, which say nothing of the wall clock. "
                    "Pass timezone='America/New_York' or the like ('UTC' reads them as they are)."
                )
            clock.saw_time_of_day = True
            return _on_wall_clock(np.floor(values / ticks), clock.timezone)
    return np.full(len(values), np.nan)


def start_seconds(table: pa.Table, clock: Clock) -> Floats:
    """Seconds since 1970 on the wall clock, or NaN."""
    column = table["start_time"]
    if pa.types.is_timestamp(column.type):
        clock.saw_time_of_day = True
        if zone := clock.timezone if column.type.tz else None:
            column = column.cast(pa.timestamp(column.type.unit, zone))
        elif column.type.tz in ("UTC", "+00:00"):
            clock.notes.add(AS_WRITTEN)
        if column.type.tz:
            column = pc.local_timestamp(column)
        ticks = TICKS_PER_SECOND[column.type.unit]
        whole = column.cast(pa.int64()).fill_null(0).to_numpy()  # 1970 counts as a bad time.
        return np.asarray(whole // ticks if ticks > 1 else whole, float)
    if len(table) == 0:
        return np.zeros(0)
    text = spelt_times(table)
    sample = text.take(np.linspace(0, len(text) - 1, 25).astype(int))
    if np.isfinite(numbers(pa.chunked_array([sample]))).mean() > 0.5:
        return _from_numbers(numbers(pa.chunked_array([text])), clock)
    return _from_text(text, clock)
