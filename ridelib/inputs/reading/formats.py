"""A CSV or Parquet source as a series of tables of the needed columns."""

import io
import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from ridelib.inputs.reading.columns import match_columns
from ridelib.inputs.reading.dialect import BLOCK_BYTES, blocks, sniff
from ridelib.inputs.reading.sources import FileProblem, Source, Stream
from ridelib.inputs.reading.text import parse_block

# Parsing is put off, so that it can happen on another thread. It also counts malformed lines.
Part = Callable[[], tuple[pa.Table, int]]


@dataclass(frozen=True)
class Opened:
    names: list[str]
    positions: dict[str, int]
    parts: Iterator[Part]
    bytes_done: Callable[[], int]
    mark: str = ""


def _as_is(table: pa.Table) -> tuple[pa.Table, int]:
    return table, 0


def _parquet(source: Source, stream: Stream, given: Mapping[str, str | int | None]) -> Opened:
    on_disk = isinstance(stream.file, io.BufferedReader)
    content = source.path if on_disk else b"".join(iter(partial(stream.read, BLOCK_BYTES), b""))
    try:
        file = pq.ParquetFile(content if on_disk else pa.BufferReader(content))
    except (pa.ArrowException, OSError) as error:
        raise FileProblem(f"is a cut-off or damaged Parquet file ({error})") from None
    names = file.schema_arrow.names
    positions = match_columns(names, given)
    wanted = [names[position] for position in positions.values()]
    rows = 0

    def parts() -> Iterator[Part]:
        nonlocal rows
        try:
            for batch in file.iter_batches(2**17, columns=wanted):
                rows += len(batch)
                yield partial(
                    _as_is, pa.table(batch.select(wanted)).rename_columns(list(positions))
                )
        except (pa.ArrowException, OSError) as error:
            raise FileProblem(f"is a damaged Parquet file ({error})") from None
        finally:
            file.close()

    size, total = source.path.stat().st_size, max(file.metadata.num_rows, 1)
    attrs = json.loads((file.schema_arrow.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    return Opened(names, positions, parts(), lambda: size * rows // total, attrs.get("mark", ""))


def _text(stream: Stream, given: Mapping[str, str | int | None]) -> Opened:
    later = blocks(stream)
    first = next(later, b"")
    dialect = sniff(first, given)
    texts = itertools.chain([first[dialect.data_start :]], later)
    parts = (partial(parse_block, text, dialect) for text in texts)
    return Opened(dialect.names, dialect.positions, parts, stream.position)


@contextmanager
def open_source(source: Source, given: Mapping[str, str | int | None]) -> Iterator[Opened]:
    with source.open() as stream:
        is_parquet = stream.read(4) == b"PAR1"
    with source.open() as stream:
        yield _parquet(source, stream, given) if is_parquet else _text(stream, given)
