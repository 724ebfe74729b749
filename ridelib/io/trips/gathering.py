"""The rows of many sources, with the count of those dropped and the notes on each."""

import os
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import listed, quoted
from ridelib._base.paths import FileProblem
from ridelib.data.city import City
from ridelib.data.tables import COORDINATES, DAY_S
from ridelib.io.boxes import check_swapped
from ridelib.io.columns import ARRIVE_BY, COUNT, DURATION, SHAPES, ZONE_ID, ZONES, position_of
from ridelib.io.sources import Empty, Source
from ridelib.io.trips.centres import name_stations, names_a_centre
from ridelib.io.trips.cleaning import BAD_COUNT, NO_START, Cleaned, Cleaner, Rows
from ridelib.io.trips.day_order import day_comes_first
from ridelib.io.trips.formats import Opened, open_source
from ridelib.io.trips.layout import KEPT, POSSIBLE_COUNT, Layout
from ridelib.io.trips.options import Options
from ridelib.io.trips.parts import PART
from ridelib.io.trips.status import NOT_RIDDEN
from ridelib.io.trips.times import OrderUnknown, TimesUnreadable
from ridelib.io.values import NO_ZONE

_THREADS = min(os.cpu_count() or 1, 8)
_MANY = 0.05
_WHERE_ABSENT = dict.fromkeys(ZONES, NO_ZONE) | {COUNT: 1}
_TELLING = ("passengers", "request_time", "end_time", COUNT)
_MENDS = {
    NOT_RIDDEN: "columns={'status': None} keeps them, as demand.",
    NO_START: "The model needs the time at which a rider wants to start. Fill that in, as the "
    "arrival less the drive.",
    "malformed line": "They have too few or too many values. Is the delimiter in unquoted text?",
    "bad time": "Give their spelling, as in time_format='%d.%m.%Y %H:%M', or name another column "
    "with columns={'start_time': ...}.",
    "no coordinates": "If other columns hold them, name those, as in columns={'origin_lon': ...}.",
    "no passengers": "columns={'passengers': None} keeps them, and counts one passenger a trip.",
    BAD_COUNT: "A count must be a number from 0 up.",
    "unknown zone": "Check zones=, and name its column of ids with columns={'zone_id': ...}.",
    "outside the city": "Pass city= a boundary that holds them, or read each city's files apart.",
}


def _cleaned(opened: Opened, cleaner: Cleaner, show: Callable[[int], None]) -> list[Cleaned]:
    done: list[Cleaned] = []
    running: deque[Future[Cleaned]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for part in opened.parts:
            running.append(pool.submit(lambda load: cleaner.clean(*load()), part))
            if len(running) > 2 * _THREADS or not done:  # The first runs alone, and so decides.
                done.append(running.popleft().result())
            show(opened.bytes_done())
        return done + [future.result() for future in running]


def _check_times(cleaner: Cleaner, parts: list[Rows]) -> None:
    clock, name = cleaner.clock, cleaner.layout.name("start_time")
    if clock.contradictions:
        example = quoted(min(clock.contradictions))
        if cleaner.options.day_first is None:
            raise FileProblem(
                f"has dates with the day first and with the month first, such as {example}. "
                "Mend them, or pass day_first=True or day_first=False to drop the others."
            )
        clock.notes.add(f"Dates such as {example} contradict day_first={clock.day_first}.")
    kept = sum(len(part["start_time"]) for part in parts)
    timed = any((part["start_time"] % DAY_S).any() for part in parts)
    if kept and not timed and (kept >= 10 or not clock.saw_time_of_day):
        first = np.datetime64(int(next(start_s for p in parts for start_s in p["start_time"])), "s")
        raise FileProblem(
            f"has dates and no time of day, such as {first.astype('datetime64[D]')} in {name}. "
            "Name the columns that hold them, as in columns={'start_date': ..., 'start_time': ...}."
        )
    if kept and "request_time" in parts[0]:
        lead_s = np.concatenate(
            [(rows["start_time"] - rows["request_time"])[:999] for rows in parts]
        )
        known = lead_s[~np.isnan(lead_s)]
        if not len(known) or np.mean(known < 0) > 0.5:
            raise TimesUnreadable(
                "request_time",
                f"has times in {cleaner.layout.name('request_time')} that are empty, unreadable "
                f"or mostly after those in {name}.",
            )


@dataclass
class Gathering:
    city: City | None
    parts: list[Rows] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    ways: dict[str, None] = field(default_factory=dict)
    columns: dict[str, dict[str, None]] = field(default_factory=dict)
    marks: set[str] = field(default_factory=set)
    found: set[str] = field(default_factory=set)  # Of the fields that `columns` names.
    names: dict[str, None] = field(default_factory=dict)  # Of all the sources' columns.
    sizes: list[int] = field(default_factory=list)  # The rows that each source has given.
    # Of the fields that can tell two trips apart, those that every source has.
    common: set[str] = field(default_factory=lambda: {*_TELLING})
    has_unconverted_utc: bool = False
    has_stations: bool = False  # Whether the columns say that the ends are stations or stops,
    has_centres: bool = False  # or that they are the centres of districts.
    non_ascii_names: dict[int, str] = field(default_factory=dict)  # As in `Cleaner`.

    def note(self, *notes: str | None) -> None:
        self.notes |= dict.fromkeys(filter(None, notes))

    def _note_kind_of_source(self, layout: Layout, cleaner: Cleaner) -> None:
        """Keep what can be judged only once all sources are read."""
        ends = [layout.name(role) for role in (*COORDINATES, *SHAPES) if role in layout.positions]
        self.common &= {"end_time" if role == DURATION else role for role in layout.positions}
        self.has_unconverted_utc |= cleaner.clock.has_unconverted_utc
        self.has_stations |= name_stations(layout.names)
        self.has_centres |= any(map(names_a_centre, ends))
        self.non_ascii_names |= cleaner.non_ascii_names

    def _read(
        self, source: Source | pd.DataFrame, options: Options, show: Callable[[int], None]
    ) -> tuple[Opened, Cleaner, list[Cleaned]]:
        day_first = options.day_first
        while True:
            try:
                try:
                    with open_source(source, options) as opened:
                        cleaner = Cleaner(opened, options, day_first)
                        cleaned = _cleaned(opened, cleaner, show)
                    _check_times(cleaner, [part.rows for part in cleaned])
                    return opened, cleaner, cleaned
                except OrderUnknown:
                    with open_source(source, options) as opened:
                        day_first = day_comes_first(opened)
            except TimesUnreadable as problem:
                role = problem.field
                if role == "start_time" or role in options.given or role in options.required:
                    raise
                self.note(f"No {role.replace('_', ' ')}s were read: the file {problem}")
                options = replace(options, given={**options.given, role: None})

    def add(
        self,
        source: Source | pd.DataFrame,
        name: str,
        options: Options,
        show: Callable[[int], None],
    ) -> None:
        opened, cleaner, cleaned = self._read(source, options, show)
        layout = opened.layout
        dropped = sum((part.dropped for part in cleaned), Counter[str]())
        kept = sum(len(part.rows["start_time"]) for part in cleaned)
        places = np.concatenate([np.zeros((0, 4)), *(part.places for part in cleaned)])
        for end, end_places in zip(("origin_", "destination_"), np.hsplit(places, 2), strict=True):
            check_swapped(end_places[:, 0], end_places[:, 1], self.city, end)
        if not kept + dropped.total():
            raise Empty("is empty: it has a header and no rows.")
        self.note(*layout.notes, *sorted(cleaner.clock.notes))
        self.names |= dict.fromkeys(layout.names)
        self._note_kind_of_source(layout, cleaner)
        if cleaner.has_missing_parties:
            self.note("Trips with no party size count as one passenger each.")
        if "passengers" not in layout.positions:
            self.note("Trips with no passenger column count as one passenger each.")
        if not kept and not dropped["outside the dates"]:
            self.note(f"{name} gave no trips.")
        self.sizes.append(kept)
        self.parts += [part.rows for part in cleaned]
        self.dropped += dropped
        self.examples = cleaner.examples | self.examples
        self.ways |= cleaner.clock.ways
        self.marks |= {opened.mark} - {""}
        for role in layout.positions:
            is_used = role not in ZONES or any(role in part.rows for part in cleaned)
            if is_used and role not in (PART + "hour", POSSIBLE_COUNT, ARRIVE_BY):
                self.columns.setdefault(role.removeprefix(KEPT), {})[layout.name(role)] = None
        self.found |= {
            role
            for role, wanted in options.given.items()
            if wanted is None or role == ZONE_ID or position_of(layout.names, wanted) is not None
        }

    def joined(self) -> Rows:
        """One array a column. The parts are freed column by column, to keep the peak low."""
        sizes = [len(part["start_time"]) for part in self.parts]

        def pieces(name: str) -> Iterable[Any]:
            for part, size in zip(self.parts, sizes, strict=True):
                yield (
                    part.pop(name)
                    if name in part
                    else np.full(size, _WHERE_ABSENT.get(name, np.nan))
                )

        return {
            name: pd.concat(map(pd.Series, pieces(name))).to_numpy()
            if name.startswith(KEPT)
            else np.concatenate(list(pieces(name)))
            for name in dict.fromkeys(name for part in self.parts for name in part)
        }

    def drop(self, rows: Rows, reason: str, bad: Any, example: str = "") -> None:
        if count := int(np.count_nonzero(bad)):
            self.dropped[reason] += round(rows[COUNT][bad].sum()) if COUNT in rows else count
            self.examples.setdefault(reason, example)
            keep = ~bad
            for name in rows:
                rows[name] = rows[name][keep]

    def note_losses(self, read: int) -> None:
        """For each reason that has cost many rows: an example, and how to mend it."""
        mends = _MENDS | ({"outside the city": "That is as city= asks."} if self.city else {})
        for reason, mend in mends.items():
            if (count := self.dropped[reason]) and (count >= _MANY * read or reason == NO_START):
                example = self.examples.get(reason)
                such = f", such as {example}" if example else ""
                self.note(f'{count:,} of {read:,} rows were dropped as "{reason}"{such}. {mend}')

    def column_names(self) -> dict[str, str]:
        return {
            field: listed(names, 3).replace("', '", "' or '")
            for field, names in self.columns.items()
        }
