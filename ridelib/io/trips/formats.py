"""A source of any format as a series of tables of the needed columns."""

import io
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.data.features import is_geodata
from ridelib.data.projection import checked_crs
from ridelib.data.tables import cell_text
from ridelib.io import gis, workbook
from ridelib.io.columns import SHAPES, meaning
from ridelib.io.dialect import blocks, is_utf8, sniff
from ridelib.io.shapes import is_nested
from ridelib.io.sources import Empty, Source, Stream
from ridelib.io.text import parse_block, quick_kinds, sample_of
from ridelib.io.trips.layout import KEPT, Layout, Sample, match_columns
from ridelib.io.trips.options import Options
from ridelib.io.trips.parts import joined

# Parsing is put off, so that it can happen on another thread. It also counts malformed lines.
Part = Callable[[], tuple[pa.Table, int]]
_BATCH_ROWS, _SAMPLE_ROWS = 2**17, 200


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
            if odd and field not in SHAPES and not field.startswith(KEPT):
                example = quoted(next(iter(column.drop_null()[:1].to_pylist()), None))
                raise FileProblem(
                    f"has values such as {example} in {self.layout.name(field)}, which cannot be "
                    f"{field}. Name another column, or none, as in columns={{{field!r}: None}}."
                )
        return pa.table(joined(columns)), malformed


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without GeoArrow's wrapping, and without the view types that Polars has."""
    if isinstance(column.type, pa.BaseExtensionType):
        return pa.chunked_array(
            [chunk.storage for chunk in column.chunks], column.type.storage_type
        )
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return column.cast(views[column.type]) if column.type in views else column


def _by_position(table: pa.Table, positions: Iterable[int]) -> pa.Table:
    return pa.table(list(map(_plain, table.columns)), list(map(str, positions)))


def _declared_crs(schema: pa.Schema, layout: Layout) -> Any:
    """GeoParquet's system for the column that holds the places."""
    described = json.loads((schema.metadata or {}).get(b"geo", "{}")).get("columns", {})
    used = [layout.names[layout.positions[field]] for field in SHAPES if field in layout.positions]
    systems = [checked_crs(described[name].get("crs")) for name in used if name in described]
    if len(systems) == 2 and systems[0] != systems[1]:
        raise FileProblem("has its origins and destinations in different systems. Convert one.")
    return next(iter(systems), None)


def _parquet(source: Source, stream: Stream, options: Options) -> Opened:
    on_disk = isinstance(stream.file, io.BufferedReader)
    try:
        file = pq.ParquetFile(source.path if on_disk else pa.BufferReader(source.content()))
    except (pa.ArrowException, OSError) as error:
        raise FileProblem(
            f"is a cut-off or damaged Parquet file ({quoted(str(error), 99)})"
        ) from None
    names, rows = file.schema_arrow.names, 0

    def batches(size: int, positions: Sequence[int]) -> Iterator[pa.Table]:
        wanted = [names[position] for position in positions]
        try:
            for batch in file.iter_batches(size, columns=wanted):
                yield _by_position(pa.table(batch.select(wanted)), positions)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise FileProblem(f"is a damaged Parquet file ({quoted(str(error), 99)})") from None

    def sample(position: int) -> pa.ChunkedArray:
        first = next(batches(_SAMPLE_ROWS, [position]), None)
        return pa.chunked_array([], pa.null()) if first is None else first.column(0)

    def parts() -> Iterator[Part]:
        nonlocal rows
        with file:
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


def _text(later: Iterator[bytes], keys: dict[str, str | None], options: Options) -> Opened:
    first = next(later, b"")
    dialect = sniff(first, options.given)
    columns = _Columns(dialect.names, partial(sample_of, dialect), keys, options)
    kinds = quick_kinds(dialect, columns.in_file, iso_times=options.time_format is None)

    def parsed(text: bytes) -> tuple[pa.Table, int]:
        if options.has_zones and not is_utf8(text):
            columns.layout.encoding_is_guessed = True
        return columns.named(*parse_block(text, dialect, kinds))

    texts = itertools.chain([first[dialect.data_start :]], later)
    return Opened(columns.layout, (partial(parsed, text) for text in texts))


def _as_arrow(values: pd.Series) -> pa.ChunkedArray:
    cells = values.to_numpy()
    if cells.dtype == object and shapely.is_geometry(cells).any():
        cells = shapely.to_wkb(pd.Series(cells).where(shapely.is_geometry(cells), None).to_numpy())
        return pa.chunked_array([cells], pa.binary())
    try:
        return _plain(pa.chunked_array(pa.table({"own": values})["own"]))
    except pa.ArrowException:  # Values of several types.
        return pa.chunked_array([[cell_text(cell) for cell in cells]], pa.string())


def open_frame(frame: pd.DataFrame, options: Options) -> Opened:
    column = cache(lambda position: _as_arrow(frame.iloc[:, position]))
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
    start, keys, notes = source.start(), partition_keys(source), list[str]()
    with source.open() as stream:
        if start.startswith(b"PAR1"):
            opened = _parquet(source, stream, options)
        elif gis.format_of(start) or (source.member is None and gis.gis_members(source.path)):
            found = gis.features_in(source, options.layer, options.crs, options.encoding)
            frame = found.table.assign(geometry=found.shapes)
            opened, notes = open_frame(frame, replace(options, crs=None)), found.notes
        elif start.startswith(workbook.SIGNATURES):
            text, notes = workbook.sheet_text(
                source, options.layer, lambda text: _text(iter([text]), keys, options)
            )
            opened = _text(iter([text]), keys, options)
        else:
            opened = _text(blocks(stream, options.encoding), keys, options)
            opened = replace(opened, bytes_done=stream.position)
        opened.layout.notes += notes
        yield opened
