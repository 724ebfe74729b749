"""The options of `read_trips` that say how to read a source, checked."""

import re
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ridelib._base import checks
from ridelib.data.tables import TRIP_COLUMNS
from ridelib.io.columns import COUNT, DURATION, FIELDS, STATUS, Given

NUMBER_FORMATS = {"seconds": 1, "minutes": 60, "hours": 3600, "spreadsheet": 86_400}


@dataclass(frozen=True)
class Options:
    given: Given
    keep: tuple[str, ...]
    required: tuple[str, ...]  # Those of `keep` that every file must have.
    encoding: str | None
    crs: Any
    layer: str | None
    day_first: bool | None
    timezone: str | None
    utc: bool
    time_format: str | None
    day: int | None
    span_s: tuple[float, float]
    has_zones: bool = False


def checked_timezone(timezone: str | None, utc: bool = False) -> str | None:
    if checks.flag("utc", utc) and timezone is None:
        raise ValueError("utc=True needs timezone=, such as 'America/New_York', to convert to")
    known = sorted(zoneinfo.available_timezones()) if timezone else ()
    return None if timezone is None else checks.one_of("timezone", timezone, known)


def checked_time_format(pattern: str | None) -> str | None:
    if pattern is None or pattern in NUMBER_FORMATS:
        return pattern
    try:
        if isinstance(pattern, str) and re.search("%[HIXc]", pattern):
            pd.to_datetime(["x"], format=pattern, errors="coerce")
            return pattern
    except (ValueError, re.error):
        pass
    raise ValueError(
        f"time_format must be {', '.join(map(repr, NUMBER_FORMATS))} or a pattern with an hour in "
        f"it, such as '%d.%m.%Y %H:%M', not {pattern!r}"
    )


def checked_keep(keep: str | Iterable[str], given: Given) -> tuple[str, ...]:
    """The further columns. An end time that `columns` names is one of them."""
    names = [keep] if isinstance(keep, str) else list(keep or ())
    for name in names:
        if not isinstance(name, str) or name in set(FIELDS) - {
            *TRIP_COLUMNS,
            "end_time",
            "request_time",
            COUNT,
            DURATION,
            STATUS,
        }:
            raise ValueError(f"keep takes 'end_time' and the file's own names, not {name!r}")
    names += (
        ["end_time"] if any(given.get(name) is not None for name in ("end_time", DURATION)) else []
    )
    return tuple(dict.fromkeys(name for name in names if name not in TRIP_COLUMNS))
