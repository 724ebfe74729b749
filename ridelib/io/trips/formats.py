"""A source of any format as a series of tables of the needed columns."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.data.features import is_geodata
from ridelib.data.projection import checked_crs
from ridelib.io import gis
from ridelib.io.columns import SHAPES, STATUS, meaning
from ridelib.io.header import Sought
from ridelib.io.shapes import is_nested
from ridelib.io.sources import PARQUET, Empty, Source, Stream
from ridelib.io.table import Text, TextPart, open_text, parquet_file
from ridelib.io.trips.layout import KEPT, Layout, Sample, match_columns
from ridelib.io.trips.options import Options
from ridelib.io.trips.parts import joined
from ridelib.io.values import as_arrow, unwrapped

# Parsing is put off, so that it can happen on another thread. It also counts malformed lines.
Part = Callable[[], tuple[pa.Table, int]]
_BATCH_ROWS, _SAMPLE_ROWS = 2**17, 200
_GIVE_POSITIONS = (
    "Give each column's position, from 0, as in columns={'start_time': 1, 'passengers': 3, "
    "'origin_lon': 5, 'origin_lat': 6, 'destination_lon': 9, 'destination_lat': 10}."
)


@dataclass(frozen=True)
class Opened:
    layout: Layout
    parts: Iterator[Part]
    bytes_done: Callable[[], int] = int
    mark: str = ""
    crs: Any = None  # The system that the source declares.


def partition_keys(source: Source) -> dict[str, str | None]:
    """What folders such as `passenger_count=3` say of all rows below them."""
    folders = reversed(Path(source.member or source.path.absolute()).parts[:-1])
    pairs = (
        name.split("=", 1) for name in itertools.takewhile(lambda folder: "=" in folder, folders)
    )
    keys = {
        unquote(name): None if text.startswith("__HIVE") else unquote(text) for name, text in pairs
    }
    lower = {name.lower(): value for name, value in keys.items()}
    if date := lower.get("dt") or lower.get("ds"):
        keys = {k: v for k, v in keys.items() if k.lower() != "dt"} | {"date": date}
    elif all(parts := [lower.get(name) for name in ("year", "month", "day")]):
        keys["date"] = "-".join(map(str, parts))
    return keys


class _Columns:
    """A source's own columns and its partition keys, matched with the fields."""

    def __init__(
        self, names: Sequence[str], sample: Sample, keys: dict[str, str | None], options: Options
    ) -> None:
        held = {*names, *map(meaning, names)} - {None}
        extra = {k: value for k, value in keys.items() if not {k, meaning(k)} & held}
        self._constants = dict(enumerate(extra.values(), len(names)))

        def any_sample(position: int) -> pa.ChunkedArray:
            return sample(position) if position < len(names) else pa.chunked_array([], pa.null())

        self.layout = match_columns(
            [*names, *extra],
            options.given,
            options.keep,
            any_sample,
            options.required,
            options.has_zones,
        )
        self.in_file = {field: at for field, at in self.layout.positions.items() if at < len(names)}

    def named(self, table: pa.Table, malformed: int = 0) -> tuple[pa.Table, int]:
        """From columns that are named by their positions, to columns named by their fields."""
        columns = {}
        for field, position in self.layout.positions.items():
            if field not in self.in_file:
                value = pa.scalar(self._constants[position], pa.string())
                columns[field] = pa.repeat(value, len(table))
                continue
            column = columns[field] = table[str(position)]
            if pa.types.is_dictionary(column.type):
                columns[field] = column.cast(column.type.value_type)
            odd = is_nested(column.type) or pa.types.is_boolean(column.type)
            if odd and field not in SHAPES and not field.startswith((KEPT, STATUS)):
                example = quoted(next(iter(column.drop_null()[:1].to_pylist()), None))
                raise FileProblem(
                    f"has values such as {example} in {self.layout.name(field)}, which cannot be "
                    f"{field}. Name another column, or none, as in columns={{{field!r}: None}}."
                )
        return pa.table(joined(columns)), malformed


def _by_position(table: pa.Table, positions: Iterable[int]) -> pa.Table:
    return pa.table(list(map(unwrapped, table.columns)), list(map(str, positions)))


def _declared_crs(schema: pa.Schema, layout: Layout) -> Any:
    """GeoParquet's system for the column that holds the places."""
    described = json.loads((schema.metadata or {}).get(b"geo", "{}")).get("columns", {})
    used = [layout.names[layout.positions[field]] for field in SHAPES if field in layout.positions]
    systems = [checked_crs(described[name].get("crs")) for name in used if name in described]
    if len(systems) == 2 and systems[0] != systems[1]:
        raise FileProblem("has its origins and destinations in different systems. Convert one.")
    return next(iter(systems), None)


def _parquet(source: Source, file: pq.ParquetFile, options: Options) -> Opened:
    names, rows = file.schema_arrow.names, 0

    def batches(size: int, positions: Sequence[int]) -> Iterator[pa.Table]:
        wanted = [names[position] for position in positions]
        for batch in file.iter_batches(size, columns=wanted):
            yield _by_position(pa.table(batch.select(wanted)), positions)

    def sample(position: int) -> pa.ChunkedArray:
        first = next(batches(_SAMPLE_ROWS, [position]), None)
        return pa.chunked_array([], pa.null()) if first is None else first.column(0)

    def parts() -> Iterator[Part]:
        nonlocal rows
        for table in batches(_BATCH_ROWS, sorted(set(columns.in_file.values()))):
            rows += len(table)
            yield partial(columns.named, table)

    if not file.metadata.num_rows:
        raise Empty("is empty: it has a header and no rows.")
    columns = _Columns(names, sample, partition_keys(source), options)
    size, total = source.path.stat().st_size, file.metadata.num_rows
    attrs = json.loads((file.schema_arrow.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    crs = _declared_crs(file.schema_arrow, columns.layout)
    return Opened(columns.layout, parts(), lambda: size * rows // total, attrs.get("mark", ""), crs)


def _text(source: Source, stream: Stream, options: Options, notes: list[str]) -> Opened:
    def columns_of(text: Text) -> _Columns:
        return _Columns(text.header.names, text.sample, partition_keys(source), options)

    def whole_rows(load: Callable[[], TextPart]) -> tuple[pa.Table, int]:
        part = load()
        malformed = part.is_short | part.is_long
        cells = part.cells.filter(~malformed) if malformed.any() else part.cells
        return columns.named(cells, int(malformed.sum()))

    sought = Sought(meaning, options.given, _GIVE_POSITIONS)
    text = open_text(source, stream, sought, columns_of, options.layer, options.encoding, notes)
    columns = columns_of(text)
    parts = (partial(whole_rows, load) for load in text.parts(sorted({*columns.in_file.values()})))
    return Opened(columns.layout, parts, stream.position)


def open_frame(frame: pd.DataFrame, options: Options) -> Opened:
    column = cache(lambda position: as_arrow(frame.iloc[:, position]))
    names = [str(name) for name in frame]
    columns = _Columns(names, lambda position: column(position)[:_SAMPLE_ROWS], {}, options)
    table = pa.table({str(position): column(position) for position in columns.in_file.values()})
    starts = range(0, len(table), _BATCH_ROWS)
    parts = (partial(columns.named, table.slice(start, _BATCH_ROWS)) for start in starts)
    shaped = [frame.iloc[:, columns.in_file[field]] for field in SHAPES if field in columns.in_file]
    crs = next((shapes.crs for shapes in shaped if is_geodata(shapes)), None)
    return Opened(columns.layout, parts, mark=frame.attrs.get("mark", ""), crs=crs)


@contextmanager
def open_source(source: Source | pd.DataFrame, options: Options) -> Iterator[Opened]:
    if isinstance(source, pd.DataFrame):
        yield open_frame(source, options)
        return
    start, notes = source.start(), list[str]()
    with ExitStack() as stack:
        if start.startswith(PARQUET):
            opened = _parquet(source, stack.enter_context(parquet_file(source)), options)
        elif gis.holds_shapes(source):
            found = gis.features_in(source, options.layer, options.crs, options.encoding)
            frame = found.table.assign(geometry=found.shapes)
            opened, notes = open_frame(frame, replace(options, crs=None)), found.notes
        else:
            opened = _text(source, stack.enter_context(source.open()), options, notes)
        yield opened
    opened.layout.notes += notes  # The encoding may show itself late in the file.
