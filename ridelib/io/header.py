"""Which row of a text is the header: a title may stand above it, or it may be missing."""

import functools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.io.cells import BLANKS, split
from ridelib.io.columns import Given

# A decimal comma also splits a line, so any other delimiter goes first.
_DELIMITERS = ";\t|,"
_LINES_TO_SEARCH, _BYTES_TO_SEARCH = 200, 300_000
_NUMBER = re.compile(r"[-+.]?\d")
_VALUE = re.compile(r"\d[-/.:, ]\d")  # A decimal, a time or a position.


class Sought(NamedTuple):
    """What a reader looks for in a header."""

    is_known: Callable[[str], object]  # Whether a name means something to it.
    given: Given
    if_no_header: str  # The advice.


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: list[str]  # All are empty if the file has no header.
    first_row: int  # The number of the row below it.
    rows: list[list[str]]  # The first ones below it, but for blank ones.

    @functools.cached_property
    def usual_width(self) -> int:
        """With any empty cells at the rows' ends."""
        return _usual_width(self.rows) or len(self.names)


def filled_width(cells: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(cells) if cell), default=0)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _filled_rows(text: bytes, delimiter: str) -> dict[int, list[str]]:
    """By their numbers."""
    rows = {}
    for numbers, _, cells in split(text, delimiter):
        columns = (column.to_pylist() for column in cells.columns)
        for number, *row in zip(numbers.tolist(), *columns, strict=True):
            rows[number] = [(cell or "").strip(f'{BLANKS}\ufeff"') for cell in row]
    return {number: rows[number] for number in sorted(rows) if any(rows[number])}


def find_header(text: bytes, sought: Sought) -> Header:
    """The row with the most known names, under any delimiter. Else the first that is no title."""
    named = {
        " ".join(name.casefold().split()) for name in sought.given.values() if isinstance(name, str)
    }

    @functools.cache
    def is_known(cell: str) -> bool:
        is_named = " ".join(cell.casefold().split()) in named
        return is_named or (not _VALUE.search(cell) and bool(sought.is_known(cell)))

    def likeness(cells: list[str]) -> tuple[int, int]:
        known = sum(map(is_known, set(cells[:500])))
        # Beside dates and decimals, a word such as "pick-up" is more likely a value than a name.
        is_value = known <= 2 and known <= sum(map(bool, map(_VALUE.search, cells)))
        return 0 if is_value else known, min(filled_width(cells), 5)

    lines = text[:_BYTES_TO_SEARCH].splitlines()
    whole = lines[:-1] if len(text) > _BYTES_TO_SEARCH else lines
    start = b"\n".join([line for line in whole if line][:_LINES_TO_SEARCH])
    tables = {mark: _filled_rows(start, mark) for mark in _DELIMITERS}
    places = [(mark, number) for mark, rows in tables.items() for number in rows]
    if not places:
        return Header(",", [], 0, [])
    delimiter, at = max(places, key=lambda place: likeness(tables[place[0]][place[1]]))
    if not likeness(tables[delimiter][at])[0]:
        widths = {mark: _usual_width(list(rows.values())) for mark, rows in tables.items()}
        delimiter = max(widths, key=lambda mark: min(widths[mark], 3))
        rows = tables[delimiter]
        at = max(rows, key=lambda number: min(sum(map(bool, rows[number])), 3))
        if sum(map(bool, map(_NUMBER.match, rows[at]))) >= 2:
            if named or not sought.given:
                first = quoted(delimiter.join(rows[at]), 200)
                raise FileProblem(f"has no header. Its first row is {first}. {sought.if_no_header}")
            below = [cells for number, cells in rows.items() if number >= at]
            usual = _usual_width(below)
            width = max(filled_width(cells) for cells in below if len(cells) == usual)
            return Header(delimiter, [""] * width, at, below)
    names = [" ".join(name.split()) for name in tables[delimiter][at]]
    below = [cells for number, cells in tables[delimiter].items() if number > at]
    if sum(filled_width(cells) > len(names) for cells in below) > len(below) / 2:
        raise FileProblem(
            f"has {len(names)} names in its header and {_usual_width(below)} values in its rows, "
            "so they cannot be matched. Add the missing names, or quote values that hold the "
            "delimiter."
        )
    return Header(delimiter, names, at + 1, below)
