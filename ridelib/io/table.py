"""The one reader of tables: of trips, points, stations, nodes, edges and fleets."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ridelib._base.arrays import Flags, Ints
from ridelib._base.checks import listed, quoted
from ridelib._base.paths import FileProblem
from ridelib.io import workbook
from ridelib.io.cells import Rows, are_blank, blocks, line_numbers, refuse_stray_quotes, split
from ridelib.io.decoding import as_utf8
from ridelib.io.header import Header, Sought, filled_width, find_header
from ridelib.io.sources import PARQUET, Empty, Source, Stream, chosen_layer

_MOST_BYTES = 2_000_000_000  # Of a table that is read whole: pyarrow's limit for one block.
_NO_TABLES = {
    rb"(<.*)?<(population|plans)[\s>]": "is no table of trips: it holds "
    "MATSim's plans. Run MATSim, and read its output_trips.csv.",
    rb"(<.*)?<(routes|trips)[\s>]": "is no table of trips: it holds SUMO's "
    "demand. Give its trips coordinates, and use its xml2csv.py.",
    rb"<": "is an HTML or XML page, not a table. Most likely a download saved an error page: get "
    "the file again.",
    rb'(\[\s*)?\{\s*"': "is JSON, not a table. Perhaps a service sent an error. Save it as CSV.",
    rb".{,20}\0": "is not text, Parquet, a workbook, gzip or zip. Save it as CSV or Parquet.",
}


class TextPart(NamedTuple):
    """The rows of a block, in order, but for blank ones."""

    cells: pa.Table  # The columns are named by their positions.
    numbers: Ints
    is_short: Flags  # It ends before the header's last name.
    is_long: Flags  # It has values beyond the header.


@dataclass(frozen=True)
class Text:
    """A table of text, whose header has been found."""

    header: Header
    blocks: Iterator[bytes]

    def sample(self, position: int) -> pa.ChunkedArray:
        """A column's first filled cells."""
        cells = [row[position] for row in self.header.rows if any(row[position : position + 1])]
        return pa.chunked_array([cells], pa.string())

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], TextPart]]:
        """The splitting of each block is put off, so that it can happen on another thread."""
        first_rows = itertools.chain([self.header.first_row], itertools.repeat(0))
        for block, first_row in zip(self.blocks, first_rows, strict=False):
            yield partial(self.part, block, first_row, positions)

    def part(self, block: bytes, first_row: int, positions: Sequence[int]) -> TextPart:
        header = self.header
        # Other columns matter only where a quote may be stray, or where a row seems to be blank.
        others = () if b'"' in block else {*range(1, len(header.names))} - {*positions}
        groups = split(block, header.delimiter, header.usual_width, others)
        if others and any(are_blank(rows.cells).any() for rows in groups):
            groups = split(block, header.delimiter, header.usual_width)
        if b'"' in block and sum(len(rows.numbers) for rows in groups) < len(block.splitlines()):
            for rows in groups:
                refuse_stray_quotes(rows.cells, header.delimiter, filled_width(header.names))
        cells, *flags = zip(
            *(self._fit(rows, first_row, positions) for rows in groups), strict=True
        )
        joined, (numbers, is_short, is_long) = pa.concat_tables(cells), map(np.concatenate, flags)
        order = np.argsort(numbers, kind="stable")
        in_order = joined.take(order) if len(groups) > 1 else joined
        return TextPart(in_order, numbers[order], is_short[order], is_long[order])

    def _fit(self, rows: Rows, first_row: int, positions: Sequence[int]) -> TextPart:
        """Hold rows of one width against the header."""
        numbers, width, cells = rows
        if not (is_data := (numbers >= first_row) & ~are_blank(cells)).all():
            numbers, cells = numbers[is_data], cells.filter(is_data)
        names, empty = self.header.names, pa.nulls(len(cells), pa.string())
        return TextPart(
            pa.table({str(at): cells[str(at)] if at < width else empty for at in positions}),
            numbers,
            np.full(len(cells), width < (filled_width(names) or len(names))),
            ~are_blank(cells, len(names)),
        )


def _text(texts: Iterator[bytes], sought: Sought) -> Text:
    first = next(texts)
    for start, problem in _NO_TABLES.items():
        if re.match(start, first[:2000].lstrip(), re.DOTALL | re.IGNORECASE):
            raise FileProblem(problem)
    if not (header := find_header(first, sought)).names:
        raise Empty("is empty.")
    return Text(header, itertools.chain([first], texts))


def open_text(
    source: Source,
    stream: Stream,
    sought: Sought,
    check: Callable[[Text], object],
    layer: str | None,
    encoding: str | None,
    notes: list[str],
) -> Text:
    """Delimited text, or a workbook's sheet: the only one in which `check` finds no problem."""
    if not source.start().startswith(workbook.SIGNATURES):
        return _text(blocks(as_utf8(stream.chunks(), encoding, notes)), sought)
    sheets, fitting = workbook.sheets_as_text(source, layer), []
    for name, sheet in sheets.items():
        try:
            check(_text(iter([sheet]), sought))
        except FileProblem:
            continue
        fitting.append(name)
    name = chosen_layer(fitting or list(sheets), None, "sheet")
    if others := listed(quoted(other) for other in sheets if other != name):
        notes.append(f"Read the sheet {quoted(name)}, and not {others}.")
    return _text(iter([sheets[name]]), sought)


@contextmanager
def parquet_file(source: Source) -> Iterator[pq.ParquetFile]:
    with source.path.open("rb") as plain:
        is_packed = plain.read(len(PARQUET)) != PARQUET
    try:
        with pq.ParquetFile(
            pa.BufferReader(source.content()) if is_packed else source.path
        ) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        cause = quoted(str(error), 99)
        raise FileProblem(f"is a cut-off or damaged Parquet file ({cause})") from None


def read_table(
    source: Source,
    sought: Sought,
    notes: list[str],
    layer: str | None = None,
    encoding: str | None = None,
    most_lines: int = 50_000_000,
) -> pd.DataFrame:
    """A whole table. That of a text has its lines' numbers as its index, which is named "line"."""
    if source.start().startswith(PARQUET):
        with parquet_file(source) as file:
            return file.read().to_pandas()

    def check(text: Text) -> None:
        if not any(map(sought.is_known, text.header.names)):
            raise FileProblem("has no known column.")

    with source.open() as stream:
        text = open_text(source, stream, sought, check, layer, encoding, notes)
        content, names = b"".join(text.blocks), text.header.names
    if content.count(b"\n") > most_lines or len(content) > _MOST_BYTES:
        raise FileProblem(f"is over the limit of {most_lines:,} lines and {_MOST_BYTES:,} bytes.")
    cells, numbers, _, is_long = text.part(content, text.header.first_row, range(len(names)))
    lines = pd.Index(line_numbers(content, numbers, cells), name="line")
    if is_long.any():
        raise FileProblem(
            f"has more values in line {lines[is_long][0]} than its header has names. Is the "
            "delimiter in unquoted text?"
        )
    trimmed = pa.table(list(map(pc.utf8_trim_whitespace, cells.columns)), cells.column_names)
    table = trimmed.to_pandas().set_axis(names, axis=1)
    is_used = [
        bool(name) or not any(names) or table.iloc[:, i].any() for i, name in enumerate(names)
    ]
    return table.loc[:, is_used].set_axis(lines)
