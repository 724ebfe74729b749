"""`read_trips`: many sources into one frame, with a report of every row."""

import datetime as dt
import math
import os
import sys
import zoneinfo
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ridelib import checks
from ridelib.files import PathLike
from ridelib.inputs.city import City, named_city
from ridelib.inputs.reading import cleaning
from ridelib.inputs.reading.cleaning import Cleaned, Rows
from ridelib.inputs.reading.columns import ZONES, Columns, as_mapping, position_of
from ridelib.inputs.reading.day_order import day_comes_first
from ridelib.inputs.reading.formats import Opened, open_source
from ridelib.inputs.reading.sources import (
    FileProblem,
    Paths,
    Source,
    file_settings,
    find_files,
    sources_in,
)
from ridelib.inputs.reading.times import Clock, OrderUnknown
from ridelib.inputs.tables import COORDINATES, TRIP_COLUMNS, as_datetimes
from ridelib.inputs.zones import DRAWS, HOW_TO_GET_ZONES, ZONE_MARK, Zones, find_zone_file
from ridelib.provenance import made_with
from ridelib.scenario import DAY_S

_THREADS = min(os.cpu_count() or 1, 8)


@contextmanager
def _naming(source: Source | Path) -> Iterator[None]:
    try:
        yield
    except FileProblem as problem:
        raise ValueError(f"{source} {problem}") from None


@dataclass
class _Reading:
    """The options of one call, and what it has gathered so far."""

    given: Mapping[str, str | int | None]
    city: City | None
    span_s: tuple[float, float]
    day_first: bool | None
    timezone: str | None
    parts: list[Rows] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    notes: dict[str, None] = field(default_factory=dict)
    marks: set[str] = field(default_factory=set)
    found: set[str] = field(default_factory=set)
    seen: dict[tuple[int, bytes], Source] = field(default_factory=dict)

    def _cleaned(self, opened: Opened, clock: Clock, show: Callable[[int], None]) -> list[Cleaned]:
        done: list[Cleaned] = []
        running: deque[Future[Cleaned]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for part in opened.parts:
                running.append(
                    pool.submit(lambda p: cleaning.clean(*p(), clock, self.span_s), part)
                )
                if len(running) > 2 * _THREADS:
                    done.append(running.popleft().result())
                show(opened.bytes_done())
            return done + [future.result() for future in running]

    def add(self, source: Source, show: Callable[[int], None]) -> None:
        clock = Clock(self.day_first, self.timezone)
        while True:
            try:
                with open_source(source, self.given) as opened:
                    cleaned = self._cleaned(opened, clock, show)
                break
            except OrderUnknown:
                with open_source(source, self.given) as opened:
                    clock.day_first = day_comes_first(opened)

        dropped = sum((part.dropped for part in cleaned), Counter[str]())
        kept = sum(len(part.rows["start_time"]) for part in cleaned)
        places = np.concatenate([np.zeros((0, 4)), *(part.places for part in cleaned)])
        cleaning.check_places(places, self.city)
        if not kept + dropped.total():
            raise FileProblem("is empty: it has a header and no rows.")
        if clock.contradictions:
            example = min(clock.contradictions)
            if self.day_first is None:
                raise FileProblem(
                    f"has dates with the day first and with the month first, such as {example!r}. "
                    "Mend them, or pass day_first=True or day_first=False to drop the others."
                )
            clock.notes.add(f"Dates such as {example!r} contradict day_first={self.day_first}.")
        if kept and not clock.saw_time_of_day:
            raise FileProblem(
                "has dates and no time of day. Name the columns that hold them, as in "
                "columns={'start_date': ..., 'start_time': ...}."
            )
        if "passengers" not in opened.positions:
            clock.notes.add("Trips with no passenger column count as one passenger each.")
        if not kept and not dropped["outside the dates"]:
            clock.notes.add(f"{source} gave no trips.")
        if (
            len(places)
            and (twin := self.seen.setdefault((kept, places.tobytes()), source)) != source
        ):
            clock.notes.add(f"{source} seems to repeat {twin}. Both were read.")
        self.parts += [part.rows for part in cleaned]
        self.dropped += dropped
        self.notes |= dict.fromkeys(sorted(clock.notes))
        self.marks |= {opened.mark} - {""}
        self.found |= {
            name
            for name, wanted in self.given.items()
            if wanted is None or position_of(opened.names, wanted) is not None
        }

    def joined(self) -> Rows:
        """One array a column. The parts are freed column by column, to keep the peak low."""
        zoned = any(ZONES[0] in part for part in self.parts)
        sizes = [len(part["start_time"]) for part in self.parts]
        return {
            name: np.concatenate(
                [
                    part.pop(name) if name in part else np.zeros(size, np.int32)
                    for part, size in zip(self.parts, sizes, strict=True)
                ]
            )
            for name in (*TRIP_COLUMNS, *(ZONES if zoned else ()))
        }

    def drop(self, rows: Rows, reason: str, bad: Any) -> None:
        if count := int(np.count_nonzero(bad)):
            self.dropped[reason] += count
            keep = ~bad
            for name in rows:
                rows[name] = rows[name][keep]

    def locate(
        self, rows: Rows, files: list[Path], zones: Path | None, draw: str, seed: int
    ) -> None:
        """Give coordinates to the rows that have zones alone."""
        wanted = np.isnan(rows["origin_lon"])
        if not wanted.any():
            return
        if zones := zones or find_zone_file(files):
            arguments = (rows[name][wanted] for name in ("start_time", *ZONES))
            drawn = Zones(zones).draw(*arguments, how=draw, seed=seed)
            for name, values in zip(COORDINATES, drawn, strict=True):
                rows[name][wanted] = values
            unknown = np.isnan(rows["origin_lon"]) | np.isnan(rows["destination_lon"])
            self.drop(rows, "unknown zone", unknown)
            if count := int(wanted.sum() - unknown.sum()):
                self.marks.add(ZONE_MARK)
                self.notes[f"The ends of {count:,} trips were drawn inside {zones.name}."] = None
        elif wanted.all():
            raise ValueError(f"{files[0]} has zone ids and no coordinates. {HOW_TO_GET_ZONES}")
        else:
            self.notes[f"{wanted.sum():,} rows have zone ids alone. {HOW_TO_GET_ZONES}"] = None
            self.drop(rows, "no coordinates", wanted)


def describe(report: Mapping[str, Any]) -> str:
    """A report in a few lines."""
    dropped = ", ".join(f"{n:,} {reason}" for reason, n in report["dropped"].items() if n)
    counts = f"Read {report['read']:,} rows, kept {report['kept']:,}, dropped {dropped or 'none'}."
    return "\n".join([counts, *report["notes"]])


def read_trips(
    paths: Paths,
    *,
    columns: Columns | None = None,
    city: City | PathLike | None = None,
    first_day: str | dt.date | None = None,
    last_day: str | dt.date | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    zones: PathLike | None = None,
    zone_draw: str = "demand",
    seed: int = 0,
    quiet: bool = False,
) -> pd.DataFrame:
    """Read trips from CSV or Parquet files, plain or packed, in the files' order.

    The count of rows read, kept, and dropped by reason is printed, and is kept in
    `trips.attrs["report"]`.

    Args:
        paths: A file, folder or glob, or a list of them. Layouts may differ.
        columns: For columns that are not recognised: `{"start_time": "when", ...}`, with names
            or positions. `None` ignores a field. For a file with no header, a list of its
            columns' names will do too.
        city: A city, "nyc" or a file of polygons. Trips that leave its bounding box by over 2 km
            are dropped. The default is New York if the trips are there, and otherwise 150 km
            around their middle.
        first_day: Drop earlier trips while reading.
        last_day: Drop trips after this day while reading.
        day_first: Whether 01/02/2016 is in February, where the file does not show it.
        timezone: Convert times that carry an offset, and Unix times, to this zone's wall clock.
        zones: Zone polygons, for rows with zone ids in place of coordinates.
        zone_draw: Draw points in a zone by New York's "demand", or "uniform"ly.
        seed: For the points drawn in zones.
        quiet: Show no progress bar and no report.
    """
    if day_first not in (None, True, False):
        raise ValueError(f"day_first must be True, False or None, not {day_first!r}")
    if timezone is not None:
        checks.one_of("timezone", timezone, sorted(zoneinfo.available_timezones()))
    checks.one_of("zone_draw", zone_draw, DRAWS)
    if zones is not None and not Path(zones).is_file():
        raise FileNotFoundError(f"No such zone file: {zones}. {HOW_TO_GET_ZONES}")
    first, last = checks.day_range("first_day", first_day, "last_day", last_day)
    span_s = (
        -math.inf if first is None else first * DAY_S,
        math.inf if last is None else (last + 1) * DAY_S,
    )
    paths = paths if isinstance(paths, str | os.PathLike) else list(paths)
    settings = file_settings(trips=paths, zones=zones, city=city) | {
        "columns": columns,
        "day_first": day_first,
        "timezone": timezone,
        "zone_draw": zone_draw,
        "seed": seed,
    }
    city = named_city(city)
    reading = _Reading(as_mapping(columns), city, span_s, day_first, timezone)
    files, others = find_files(paths)
    passed_over = [str(path) for path in others]

    total, done = sum(file.stat().st_size for file in files), 0
    with tqdm(
        total=total, unit="B", unit_scale=True, delay=1, disable=quiet, desc="Reading"
    ) as bar:

        def show(position: int) -> None:
            bar.update(max(done + position - bar.n, 0))

        for file in files:
            with _naming(file):
                sources, members = sources_in(file)
            passed_over += members
            for source in sources:
                with _naming(source):
                    reading.add(source, show)
            done += file.stat().st_size
    if unused := {name: reading.given[name] for name in reading.given.keys() - reading.found}:
        raise ValueError(f"{files[0]} has no such column as named in columns={unused}")
    if passed_over:
        shown = ", ".join(passed_over[:5]) + ", ..." * (len(passed_over) > 5)
        reading.notes[f"Passed over {len(passed_over)} other files: {shown}"] = None

    rows = reading.joined()
    reading.locate(rows, files, None if zones is None else Path(zones), zone_draw, seed)
    rows = {name: rows.pop(name) for name in TRIP_COLUMNS}
    lon1, lat1, lon2, lat2 = (rows[name] for name in COORDINATES)
    box = cleaning.city_box(city, lon1, lat1)
    outside = ~(cleaning.in_box(box, lon1, lat1) & cleaning.in_box(box, lon2, lat2))
    del lon1, lat1, lon2, lat2
    reading.drop(rows, "outside the city", outside)

    trips = pd.DataFrame(rows | {"start_time": as_datetimes(rows["start_time"])}, copy=False)
    trips.attrs["report"] = report = {
        "read": len(trips) + reading.dropped.total(),
        "kept": len(trips),
        "dropped": {reason: reading.dropped[reason] for reason in cleaning.REASONS},
        "notes": list(reading.notes),
    }
    if trips.empty and not reading.dropped["outside the dates"]:
        names = ", ".join(map(str, files[:3]))
        raise ValueError(f"No usable trips in {names}. {describe(report)}")
    if reading.marks:
        trips.attrs["mark"] = ", ".join(sorted(reading.marks))
    if not quiet:
        print(describe(report), file=sys.stderr)
    return made_with(trips, "rl.read_trips", **settings)
