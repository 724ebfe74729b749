"""A block of CSV text as a table of the needed columns."""

import csv
import re
from collections.abc import Iterator

import pyarrow as pa
from pyarrow import csv as arrow_csv

from ridelib.inputs.reading.dialect import (
    MAX_LINES_IN_A_CELL,
    Dialect,
    cells_of,
    decode,
    filled_width,
)

_PLAIN_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d")


def _quick(block: bytes, dialect: Dialect, typed: bool) -> tuple[pa.Table, int] | None:
    """Parse with pyarrow, unless the block is too irregular to trust it."""
    kinds = dict.fromkeys(dialect.positions, pa.float64() if typed else pa.string())
    kinds |= {field: pa.string() for field in kinds if field.startswith("start_")}
    if typed and dialect.first_times and _PLAIN_TIME.fullmatch(dialect.first_times[0]):
        kinds["start_time"] = pa.timestamp("s")
    fields = {position: field for field, position in dialect.positions.items()}
    quoted, malformed = b'"' in block, []

    def on_other_width(row: arrow_csv.InvalidRow) -> str:
        cells = cells_of(row.text, dialect.delimiter)
        if quoted or _fits(cells, dialect):
            return "error"
        malformed.append(filled_width(cells) > 0)
        return "skip"

    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(
                use_threads=False,
                block_size=len(block) + 1,
                column_names=[fields.get(i, str(i)) for i in range(dialect.width)],
            ),
            arrow_csv.ParseOptions(
                delimiter=dialect.delimiter,
                invalid_row_handler=on_other_width if block.isascii() else None,
            ),
            arrow_csv.ConvertOptions(
                column_types=kinds, include_columns=list(kinds), strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid:
        return None
    if all(column.null_count for column in table.columns):
        return None  # There may be rows of delimiters alone, which are blank lines.
    if quoted and len(table) != block.count(b"\n") + (not block.endswith(b"\n")):
        return None  # A stray quote may have swallowed the lines after it.
    return table, sum(malformed)


def _fits(cells: list[str], dialect: Dialect) -> bool:
    return 0 < filled_width(cells) <= max(dialect.filled, len(dialect.names)) and (
        len(cells) >= dialect.filled
    )


def _rows(lines: list[str], dialect: Dialect) -> Iterator[list[str]]:
    """Each row's cells. A quoted cell may span lines only where that makes a whole row."""
    at = 0
    while at < len(lines):
        cells, taken = cells_of(lines[at], dialect.delimiter), 1
        if lines[at].count('"') % 2:
            reader = csv.reader(
                (line + "\n" for line in lines[at : at + MAX_LINES_IN_A_CELL]),
                delimiter=dialect.delimiter,
                skipinitialspace=True,
                strict=True,
            )
            try:
                joined = next(reader)
            except csv.Error:
                joined = []
            spanned = lines[at : at + reader.line_num]
            whole_rows = sum(_fits(cells_of(line, dialect.delimiter), dialect) for line in spanned)
            if _fits(joined, dialect) and whole_rows < 2:
                cells, taken = joined, reader.line_num
        yield cells
        at += taken


def _careful(block: bytes, dialect: Dialect) -> tuple[pa.Table, int]:
    columns: dict[str, list[str]] = {field: [] for field in dialect.positions}
    malformed = 0
    for cells in _rows(re.findall(r"[^\r\n]+", decode(block)), dialect):
        if _fits(cells, dialect):
            for field, position in dialect.positions.items():
                columns[field].append(cells[position] if position < len(cells) else "")
        else:
            malformed += filled_width(cells) > 0
    schema = pa.schema(dict.fromkeys(columns, pa.string()))
    return pa.table(columns, schema=schema), malformed


def parse_block(block: bytes, dialect: Dialect) -> tuple[pa.Table, int]:
    """The rows, under the fields' names, and the number of malformed lines."""
    return _quick(block, dialect, True) or _quick(block, dialect, False) or _careful(block, dialect)
