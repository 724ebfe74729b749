"""Dates and times as people spell them."""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser as date_parser

from ridelib._base.arrays import Flags, Floats
from ridelib.data.tables import DAY_S
from ridelib.io.values import as_text

_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[\sT,_-]+|\s+at\s+)(?P<hour>\d\d?)[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?[\s\p{Z}]*(?P<half>[ap]\.?\s?m\.?)?\s*"
    r"(?P<zone>Z|[A-Z]{3,4})?\s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
# As Go, Java and JavaScript write it: "+0200 CEST", "+02:00[Europe/Berlin]", "+0200 (Summer Time)".
_NAME_AFTER_OFFSET = (
    r"(:\d\d(?:[.,]\d+)?\s*(?:Z|(?:GMT|UTC)?[+-]\d\d:?(?:\d\d)?))"
    r"(?:\s+[A-Za-z][\w/+-]+|\s+[+-]\d{2,4}|\s*\[.*\]|\s*\(.*\))$"
)
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)$"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_EPOCH = dt.date(1970, 1, 1)
# Korean, Japanese and Chinese.
_HALVES = {"오전|午前|上午": "AM", "오후|午後|下午": "PM"}
_EAST_ASIAN = {
    r"(\d+) ?[년年] ?(\d+) ?[월月] ?(\d+) ?[일日] ?": r"\1-\2-\3 ",
    r"([AP]M) ?([\d:]+)$": r"\2 \1",
}
_LAST_SERVICE_HOUR = 47  # Timetables and simulations count on past midnight.


class Stamps(NamedTuple):
    time_s: Floats  # On the wall clock as written: since 1970, or since midnight if `undated`.
    offset_s: Floats | None = None  # From UTC. NaN where none is written.
    undated: Flags | None = None
    timed: bool = True  # Whether any has a time of day.


def _day(year: int, month: int, day: int) -> float:
    try:
        return (dt.date(year + (2000 if year < 100 else 0), month, day) - _EPOCH).days
    except ValueError:
        return np.nan


def readings(date: str) -> tuple[float, float]:
    """A date's day number if the month comes first, and if the day does. NaN where invalid."""
    if found := _YEAR_LAST.fullmatch(date):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        return _day(year, first, second), _day(year, second, first)
    day = np.nan
    if found := _YEAR_FIRST.fullmatch(date):
        year, month, of_month = (int(part) for part in found.groups() if part)
        day = _day(year, month, of_month) if year >= 100 else np.nan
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


def _with_english_halves(text: pa.Array) -> pa.Array:
    for words, half in _HALVES.items():
        text = pc.replace_substring_regex(text, words, half)
    return text


def times_as_text(column: pa.ChunkedArray) -> pa.Array:
    text = as_text(column).fill_null("")
    if pc.all(pc.string_is_ascii(text)).as_py() is False:
        text = _with_english_halves(text)
        for pattern, usual in _EAST_ASIAN.items():
            text = pc.replace_substring_regex(text, pattern, usual)
    return pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")


def split_stamps(text: pa.Array) -> pa.StructArray:
    tidy = pc.replace_substring_regex(text, r"(:(Z?)|\s+)$", r"\2")
    tidy = pc.replace_substring_regex(tidy, _NAME_AFTER_OFFSET, r"\1")
    return pc.extract_regex(pc.replace_substring_regex(tidy, r"\s+", " "), _STAMP)


def from_text(text: pa.Array, day_of: Callable[[str], float]) -> Stamps:
    distinct = text.dictionary_encode()
    parts, rows = split_stamps(distinct.dictionary), np.asarray(distinct.indices)

    def part(name: str) -> Floats:
        digits = parts.field(name)
        return np.asarray(pc.if_else(pc.equal(digits, ""), "0", digits).cast(pa.float64()))

    def matches(name: str, pattern: str) -> Flags:
        return np.asarray(pc.match_substring_regex(parts.field(name), pattern, ignore_case=True))

    dates = parts.field("date").dictionary_encode()
    days = np.array([day_of(date) for date in dates.dictionary.to_pylist()], float)
    timed, twelve, afternoon = matches("hour", "."), matches("half", "."), matches("half", "^p")
    undated = timed & ~matches("date", ".")
    hour, minute, second = part("hour"), part("minute"), part("second")
    valid = hour <= np.select([twelve, undated], [12, _LAST_SERVICE_HOUR], 23)
    valid = valid & (minute < 60) & (second < 60) | (hour == 24) & (minute + second == 0)
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    time_s = np.where(undated, 0, days[np.asarray(dates.indices)]) * DAY_S
    time_s = np.where(valid, time_s + hour * 3600 + minute * 60 + second, np.nan)

    offset_s = part("zone_hour") * 3600 + part("zone_minute") * 60
    offset_s = np.where(matches("sign", "-"), -offset_s, offset_s)
    zoned = matches("zone", "^(Z|UTC|GMT)$") | matches("sign", ".")
    offsets = np.where(zoned, offset_s, np.nan)[rows] if zoned.any() else None
    return Stamps(time_s[rows], offsets, undated[rows], bool(timed.any()))


def has_date(pattern: str) -> bool:
    return bool(re.search("%[Yycx]", pattern))


def by_pattern(text: pa.Array, pattern: str) -> Stamps:
    """By a strftime pattern. One with no year in it gives times from the start of 1970."""
    distinct = _with_english_halves(text.fill_null("")).dictionary_encode()
    cells, rows = pd.Series(distinct.dictionary.to_pylist(), dtype=str), distinct.indices.to_numpy()
    if re.fullmatch("(%[ymdHMS])+", pattern):  # As a number, 0130 has lost its zero.
        cells = cells.where(cells == "", cells.str.zfill(len(pattern)))

    def seconds(cells: pd.Series, pattern: str, **options: bool) -> Floats:
        times = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True, **options)
        since = times.dt.tz_localize(None).to_numpy("datetime64[s]")
        return np.where(times.isna(), np.nan, since.view(np.int64))

    time_s, offset_s = seconds(cells, pattern), None
    if re.search("%[zZ]", pattern):
        wall_s = seconds(cells, re.sub(r"\s*%[zZ]", "", pattern), exact=False)
        time_s, offset_s = np.where(np.isnan(time_s), np.nan, wall_s), (wall_s - time_s)[rows]
    if has_date(pattern):
        return Stamps(time_s[rows], offset_s)
    return Stamps((time_s - _day(1900, 1, 1) * DAY_S)[rows], offset_s, np.ones(len(rows), bool))
