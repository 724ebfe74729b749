"""Dates and times as people spell them. Each part is read by a library, with a pattern."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser as date_parser

from ridelib._base.arrays import Flags, Floats
from ridelib.data.tables import DAY_S
from ridelib.io.values import as_text

# A time's date, its clock with any half of the day, and its zone.
_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[\sT,_-]+|\s+at\s+)(?P<minutes>\d\d?[:.h]\d\d)"
    r"(?:[:.](?P<seconds>[0-5]\d)(?:[.,]\d+)?)?\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*"
    r"(?P<zone>(?:Z|[A-Z]{3,4})?\s*(?:[+-]\d\d:?(?:\d\d)?)?))?$"
)
_YEAR_FIRST = ("%Y %m %d", "%Y%m%d")
_MONTH_FIRST, _DAY_FIRST = ("%m %d %Y", "%m %d %y"), ("%d %m %Y", "%d %m %y")
# As Go, Java and JavaScript write it: "+0200 CEST", "+02:00[Europe/Berlin]", "+0200 (Summer Time)".
_NAME_AFTER_OFFSET = (
    r"(:\d\d(?:[.,]\d+)?\s*(?:Z|(?:GMT|UTC)?[+-]\d\d:?(?:\d\d)?))"
    r"(?:\s+[A-Za-z][\w/+-]+|\s+[+-]\d{2,4}|\s*\[.*\]|\s*\(.*\))$"
)
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)$"
_EPOCH, _UNDATED_S = dt.datetime(1970, 1, 1), -25_567 * DAY_S  # A pattern's default year is 1900.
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


def _day_by(patterns: Iterable[str], date: str) -> float:
    for pattern in patterns:
        with suppress(ValueError):
            return (dt.datetime.strptime(date, pattern) - _EPOCH).days
    return np.nan


def _day_with_a_name(date: str) -> float:
    """Two defaults, which differ in every part, show whether a part is missing."""
    with suppress(ValueError, OverflowError):
        one, other = (
            date_parser.parse(
                date, default=dt.datetime(n + 2000, n, n), dayfirst=True, ignoretz=True
            )
            for n in (1, 3)
        )
        if one == other:
            return (one - _EPOCH).days
    return np.nan


def readings(date: str) -> tuple[float, float]:
    """A date's day number if the month comes first, and if the day does. NaN where invalid."""
    if re.search("[A-Za-z]{3}", date[:40]):
        return (_day_with_a_name(date[:40]),) * 2
    parts = re.sub(r"[-/. ]+", " ", date).strip()
    if re.fullmatch(r"\d{4} .*|\d{8}", parts):
        return (_day_by(_YEAR_FIRST, parts),) * 2
    return _day_by(_MONTH_FIRST, parts), _day_by(_DAY_FIRST, parts)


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


def _for_distinct(text: pa.Array, read: Callable[[pd.Series], Any]) -> Floats:
    """Many rows share a value, so each is read once."""
    distinct = text.fill_null("").dictionary_encode()
    values = read(pd.Series(distinct.dictionary.to_pylist(), dtype=str))
    return np.asarray(values, float)[np.asarray(distinct.indices)]


def _seconds_by(pattern: str, cells: pd.Series, exact: bool = True) -> Floats:
    times = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True, exact=exact)
    since = times.dt.tz_localize(None).to_numpy("datetime64[s]")
    return np.where(times.isna(), np.nan, since.view(np.int64))


def _clock_s(clocks: pa.Array, half: pa.Array) -> Floats:
    """Of such as 8:05:00, with "a" or "p" for a half of the day, and of such as 25:10:00."""
    times = pc.strptime(clocks, "%H:%M:%S", "s", error_is_null=True).cast(pa.int64())
    clock_s = times.to_numpy(zero_copy_only=False).astype(float) % DAY_S
    is_late = pc.match_substring_regex(clocks, r"^(2[4-9]|[3-9]\d):[0-5]\d:[0-5]\d")
    late = pd.to_timedelta(clocks.filter(is_late).to_pylist())
    clock_s[np.asarray(is_late.fill_null(False))] = late.total_seconds()
    is_am, is_pm = (np.asarray(pc.equal(pc.ascii_lower(half), x).fill_null(False)) for x in "ap")
    in_half_s = np.where(clock_s < 13 * 3600, clock_s % (DAY_S / 2) + is_pm * DAY_S / 2, np.nan)
    return np.where(is_am | is_pm, in_half_s, clock_s)


def _offset_s(zone: str) -> float:
    """NaN for no zone, and for a name such as CET, which is taken to be the local one."""
    if found := re.search(r"([+-]\d\d):?(\d\d)?", zone):
        with suppress(ValueError):
            offset = dt.datetime.strptime(found[1] + (found[2] or "00"), "%z").utcoffset()
            return (offset or dt.timedelta()).total_seconds()
    return 0 if zone.strip().upper() in ("Z", "UTC", "GMT") else np.nan


def from_iso(column: pa.ChunkedArray) -> Stamps | None:
    """Most files have ISO 8601 throughout, with no zone, and pyarrow is quick at that."""
    with suppress(pa.ArrowInvalid):
        if "string" in str(column.type):
            column[:20].cast(pa.timestamp("us"))  # It is slow to refuse a whole column.
            time_s = column.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy() // 10**6
            is_timed = pc.any(pc.greater(pc.binary_length(column), len("2000-01-01"))).as_py()
            return Stamps(time_s.astype(float), timed=bool(is_timed))
    return None


def from_text(text: pa.Array, day_of: Callable[[str], float]) -> Stamps:
    distinct = text.dictionary_encode()
    date, minutes, seconds, half, zone = split_stamps(distinct.dictionary).flatten()
    is_timed = np.asarray(pc.not_equal(minutes, "").fill_null(False))
    undated = is_timed & np.asarray(pc.equal(date, "").fill_null(False))
    minutes = pc.replace_substring(
        pc.replace_substring(pc.ascii_lower(minutes), "h", ":"), ".", ":"
    )
    clocks = pc.binary_join_element_wise(minutes, pc.utf8_lpad(seconds, 2, "0"), ":")
    clock_s = np.where(is_timed, _clock_s(clocks, half), 0)
    is_valid = clock_s <= np.where(undated, (_LAST_SERVICE_HOUR + 1) * 3600 - 1, DAY_S)
    day = np.where(undated, 0, _for_distinct(date, lambda dates: dates.map(day_of)))
    time_s = np.where(is_valid, day * DAY_S + clock_s, np.nan)
    offset_s = _for_distinct(zone, lambda zones: zones.map(_offset_s))
    rows = np.asarray(distinct.indices)
    offsets = None if np.isnan(offset_s).all() else offset_s[rows]
    return Stamps(time_s[rows], offsets, undated[rows], bool(is_timed.any()))


def has_date(pattern: str) -> bool:
    return bool(re.search("%[Yycx]", pattern))


def by_pattern(text: pa.Array, pattern: str) -> Stamps:
    """By the user's strftime pattern. One with no year gives times from the start of 1970."""
    text = _with_english_halves(text)
    if re.fullmatch("(%[ymdHMS])+", pattern):  # As a number, 0130 has lost its zero.
        text = pc.if_else(pc.equal(text, ""), text, pc.utf8_lpad(text, len(pattern), "0"))
    time_s, offset_s = _for_distinct(text, partial(_seconds_by, pattern)), None
    if re.search("%[zZ]", pattern):
        unzoned = re.sub(r"\s*%[zZ]", "", pattern)
        wall_s = _for_distinct(text, partial(_seconds_by, unzoned, exact=False))
        time_s, offset_s = np.where(np.isnan(time_s), np.nan, wall_s), wall_s - time_s
    if has_date(pattern):
        return Stamps(time_s, offset_s)
    return Stamps(time_s - _UNDATED_S, offset_s, np.ones(len(text), bool))
