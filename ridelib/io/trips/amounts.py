"""Counts of trips, and durations: numbers whose spelling or unit could mislead."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelib._base.arrays import Floats, Ints
from ridelib.data.requests import daily_draws
from ridelib.data.tables import TICKS_PER_SECOND
from ridelib.io.values import amounts, as_text, numbers

MAX_TRIPS = 50_000_000  # That counts may stand for. They take about 5 GB.
COUNT_MARK = "drawn from counts"
_LONGEST_PERIOD_S = 3600
_ROUNDING, _STARTS = 40, 41  # Streams of random numbers.
_UNITS_S = {
    r"milli|[\W_]ms\b": 0.001,
    "min": 60.0,
    r"hour|[\W_]h(rs?)?\b": 3600.0,
    r"sec|[\W_]s\b": 1.0,
}
_CLOCK = (
    r"^(?:(?P<days>\d+) days?,? )?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d)(?:\.\d+)?$"
)


def counts_in(column: pa.ChunkedArray, name: str) -> Floats:
    """With NaN for what is no count."""
    values = amounts(column, name, ".")
    return np.where(values >= 0, values, np.nan)


def unit_of(name: str) -> float | None:
    """The seconds of the unit that a duration's name gives."""
    return next(
        (unit_s for sign, unit_s in _UNITS_S.items() if re.search(sign, name.lower())), None
    )


def durations_s(column: pa.ChunkedArray, name: str) -> Floats:
    """From spans of time, from text such as 0:10:30, or from numbers in the unit of the name."""
    if pa.types.is_duration(column.type):
        return numbers(column.cast(pa.int64())) / TICKS_PER_SECOND[column.type.unit]
    parts = pc.extract_regex(as_text(column), _CLOCK).flatten()
    days, hours, minutes, seconds = (numbers(pa.chunked_array([part])) for part in parts)
    on_clock = ((np.nan_to_num(days) * 24 + hours) * 60 + minutes) * 60 + seconds
    plain = np.nan if pa.types.is_time(column.type) else numbers(column) * (unit_of(name) or 1.0)
    return np.where(np.isnan(on_clock), plain, on_clock)


def whole_counts(counts: Floats, start_s: Ints, seed: int) -> Ints:
    """Rounded at random, so that 0.3 is one trip three times in ten."""
    if counts.sum() > MAX_TRIPS:
        raise ValueError(
            f"The counts stand for {counts.sum():,.0f} trips, and the limit is {MAX_TRIPS:,}. Are "
            "they those of one day? Choose days with first_day= and last_day=, or scale them down."
        )
    whole: Any = np.floor(counts) + (daily_draws(start_s, seed, _ROUNDING)[1] < counts % 1)
    return np.asarray(whole, np.int64)


def period_of(start_s: Ints) -> int:
    """The longest step, of an hour at most, on which all starts lie."""
    return int(np.gcd.reduce(np.r_[start_s, _LONGEST_PERIOD_S]))


def drawn_within(start_s: Ints, period_s: int, seed: int) -> Ints:
    """For each trip, the seconds from the beginning of its period to its own start."""
    return (daily_draws(start_s, seed, _STARTS)[1] * period_s).astype(np.int64)
