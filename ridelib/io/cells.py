"""Delimited text as cells. pyarrow splits it, and every cell stays text."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ridelib._base.arrays import Flags, Ints
from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem

MAX_LINE_BYTES = 100_000
BLANKS = " \t\r\x1a"  # The last is the mark with which DOS ends a file.


class Rows(NamedTuple):
    """Rows that have equally many cells."""

    numbers: Ints  # From 0. An empty line is no row.
    width: int
    cells: pa.Table  # The columns are named by their positions. An empty cell is null.


def _after_last_line(text: bytes, start: int, end: int) -> int:
    """A carriage return at the very end may yet be followed by its newline."""
    newline = text.rfind(b"\n", start, end)
    return max(newline, text.rfind(b"\r", max(start, newline), max(end - 1, 0))) + 1


def _after_last_row(text: bytes) -> int:
    """After an odd number of quotes, a line ends within a cell, unless one of them is stray."""
    last = end = _after_last_line(text, 0, len(text))
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    while quotes % 2 and last - end < MAX_LINE_BYTES:
        before = _after_last_line(text, 0, end - 1)
        quotes, end = quotes - text.count(b'"', before, end), before
    return last if quotes % 2 else end


def blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The text in blocks of whole rows, which can be split on several threads."""
    text = b""
    for chunk in chunks:
        if end := _after_last_row(text):
            yield text[:end]
        text, line = text[end:] + chunk, 0
        while len(text) - line > MAX_LINE_BYTES + 1:
            if not (line := _after_last_line(text, line, line + MAX_LINE_BYTES + 1)):
                raise FileProblem(
                    f"has a line of over {MAX_LINE_BYTES:,} bytes, which is the limit."
                )
    yield text


def split(
    text: bytes, delimiter: str, usual_width: int = 1, skipped: Container[int] = ()
) -> list[Rows]:
    """All rows, by their number of cells: a table of pyarrow's has one width.

    It is quicker to leave out the columns at the `skipped` positions.
    """
    uneven: dict[int, dict[int, str]] = defaultdict(dict)

    def set_aside(row: csv.InvalidRow) -> str:
        uneven[row.actual_columns][row.number - 1] = row.text
        return "skip"

    def read(text: bytes, width: int) -> pa.Table:
        names = [str(position) for position in range(width)]
        return csv.read_csv(
            pa.py_buffer(text or b"\n"),
            csv.ReadOptions(use_threads=False, block_size=len(text) + 2, column_names=names),
            csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[name for name in names if int(name) not in skipped],
                null_values=[""],
                strings_can_be_null=True,
            ),
        )

    usual = read(text, usual_width)
    others = [
        Rows(np.array(list(rows)), width, read("\n".join(rows.values()).encode(), width))
        for width, rows in list(uneven.items())
    ]
    set_apart = [number for rows in uneven.values() for number in rows]
    return [
        Rows(np.delete(np.arange(len(usual) + len(set_apart)), set_apart), usual_width, usual),
        *others,
    ]


def are_blank(cells: pa.Table, first: int = 0) -> Flags:
    """Which rows have nothing from a position on."""
    blank = np.ones(len(cells), bool)
    for name in cells.column_names:
        if int(name) >= first and blank.any():
            blank &= np.asarray(pc.equal(pc.ascii_trim(cells[name], BLANKS), "").fill_null(True))
    return blank


def line_numbers(text: bytes, numbers: Ints, cells: pa.Table) -> Ints:
    """The line of the text, from 1, in which each row begins."""
    filled = np.flatnonzero([bool(line) for line in text.splitlines()]) + 1
    counts = (pc.count_substring_regex(column, r"[\r\n]+") for column in cells.columns)
    breaks = np.sum([count.fill_null(0) for count in counts], axis=0, dtype=np.int64)
    return filled.take(numbers + np.cumsum(breaks) - breaks, mode="clip")


def refuse_stray_quotes(cells: pa.Table, delimiter: str, width: int) -> None:
    """A quote that is never closed makes one cell of the rows after it, and they would be lost."""
    # Prose has a space after its commas, and a row has numbers beside them.
    in_a_row = re.compile(rf"\d{re.escape(delimiter)}(-?\d| -?\d+[.,]\d)")
    for column in cells.columns:
        broken = column.filter(pc.match_substring_regex(column, r"[\r\n]"))
        for cell in broken.to_pylist():
            if cell.count(delimiter) >= width - 1 and in_a_row.search(cell):
                raise FileProblem(
                    f"has a quote before {quoted(cell, 40)} that is not closed in its line, so "
                    "the next rows would be read as part of that cell. Close it, or remove it."
                )
