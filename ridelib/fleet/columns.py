"""The columns of a fleet's table: which is which, and what their cells may hold."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import listed, quoted
from ridelib.data.tables import DAY_S, cell_text

_SHIFT = "((shift|work|duty|service|available)_)?"
_TIME = "(_(time|at|s|sec|seconds))?"
_VEHICLE = "(vehicle|veh|taxi|van|bus|car|cab)"
_NUMBER_OF = "((n|num|no|number)_(of_)?)?"
# The names that each field may have. A later pattern counts only if no name fits an earlier one.
_NAMES = {
    "start_s": ("start_s", f"{_SHIFT}(starts?|begins?|from){_TIME}|t_0"),
    "end_s": ("end_s", f"{_SHIFT}(ends?|finish|until|to){_TIME}|t_1"),
    "returns": ("returns?(_to_depot|_home)?",),
    "id": (f"({_VEHICLE}_?)?id", "vehicle|van|bus|car|cab|((licen[cs]e|number)_)?plate"),
    "count": (f"({_VEHICLE}_)?count|{_NUMBER_OF}{_VEHICLE}e?s|quantity|qty|fleet_size",),
    "seats": (f"{_NUMBER_OF}seats|((seat|seating|passenger)_)?capacity",),
    "wheelchairs": (f"{_NUMBER_OF}wheelchairs|wheelchair_(places|spaces|capacity)",),
}
FIELDS = tuple(_NAMES)
# What a column that is none of those may still look like: its words, and the fields that it mimics.
_LOOKALIKES = {
    "a shift": (
        "(start|begin|end|finish|shift|break|lunch)s?|from|until|hours?|duty",
        ("start_s", "end_s"),
    ),
    "wheelchair places": ("wheelchairs?|wav|accessible", ("wheelchairs",)),
    "seats": ("seats?|seating|capacity|passengers|pax|places|(sitz)?pl(ä|ae)tze|sitze", ("seats",)),
    "a count": (f"count|quantity|amount|anzahl|{_VEHICLE}e?s|^(n|num|number|size)$", ("count",)),
}
_STARTING_PLACE = r"(start|from)_?(lon\w*|lng|lat\w*|x|y|link|depot|location|address)"
_SHIFT_LABEL = "shift(_(id|name|no|number|type))?"
_CLOCK = re.compile(r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d))?|h|(?= ?[ap]))\s*(?:([ap])\.?m\.?)?")
_SHEETS_DAY_ONE = "1900-01-01"  # A spreadsheet stores 24:00, and later times, as on this date.
_YES = {"true", "yes", "y", "1", "ja", "wahr", "oui", "vrai"}
_NO = {"false", "no", "n", "0", "nein", "falsch", "non", "faux"}
LARGEST_UNCLEAR = 2400  # Up to this, a number may be hours, minutes or a time such as 0630.
AS_TIMES = "Give clock times, such as 06:30, or seconds since midnight."


def _snake_case(name: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def _position_of(field: str, table: pd.DataFrame, taken: set[int]) -> int | None:
    for pattern in _NAMES[field]:
        found = [
            position
            for position, name in enumerate(table.columns)
            if position not in taken and re.fullmatch(pattern, _snake_case(name))
        ]
        if len(found) > 1:
            rivals = listed(quoted(table.columns[position]) for position in found)
            raise ValueError(
                f"The fleet has several columns that could be {field}: {rivals}. Choose one, as "
                f"in rl.Fleet.of(..., columns={{{field!r}: {quoted(table.columns[found[0]])}}})."
            )
        if found:
            return found[0]
    return None


def _looks_like(column: pd.Series, has_shifts: bool) -> str | None:
    """What a column that is not read seems to hold, if ignoring it could change a result."""
    name, cells = _snake_case(column.name), column.dropna().astype(str).str.strip().str.lower()
    is_label = has_shifts and re.fullmatch(_SHIFT_LABEL, name)
    if is_label or re.fullmatch(_STARTING_PLACE, name) or (cells == "").all():
        return None
    for kind, (words, _) in _LOOKALIKES.items():
        if re.search(f"(^|_)({words})(?![a-z])", name):
            return kind
    return "a shift" if cells.str.match(r"\d{1,2}:\d\d").all() else None


def _require_clear_unit(column: pd.Series, field: str) -> None:
    is_in_seconds = re.search("_(s|sec|seconds|0|1)$", _snake_case(column.name))
    largest = pd.to_numeric(column.astype(str), errors="coerce").max()
    if not is_in_seconds and 0 < largest <= LARGEST_UNCLEAR:
        raise ValueError(
            f"The fleet's {quoted(column.name)} looks like a shift's {field[:-2]}, and its "
            f"numbers, such as {largest:g}, may be hours or minutes. {AS_TIMES}"
        )


def by_field(table: pd.DataFrame, given: Mapping[str, int | None]) -> pd.DataFrame:
    """The columns that describe the vehicles and their shifts, under the names of `FIELDS`.

    `given` has the positions that the user has chosen, or None for a field that is to be ignored.
    """
    chosen = dict(given)
    for field in (field for field in FIELDS if field not in given):
        position = _position_of(field, table, {at for at in chosen.values() if at is not None})
        if position is not None:
            chosen[field] = position
    positions = {field: at for field, at in chosen.items() if at is not None}
    for field in {"start_s", "end_s"} & positions.keys() - given.keys():
        _require_clear_unit(table.iloc[:, positions[field]], field)
    for position, (name, column) in enumerate(table.items()):
        kind = _looks_like(column, {"start_s", "end_s"} <= positions.keys())
        if kind and position not in positions.values():
            fields = _LOOKALIKES[kind][1]
            if not any(field in given and given[field] is None for field in fields):
                raise ValueError(
                    f"The fleet's {quoted(name)} looks like {kind}, and cannot be placed. Name it "
                    f"{' or '.join(fields)}, or leave it out. A break lies between two rows with "
                    "one id. To ignore all such columns, use "
                    f"rl.Fleet.of(..., columns={{{fields[0]!r}: None}})."
                )
    found = table.iloc[:, list(positions.values())].set_axis(list(positions), axis=1)
    return pd.concat([found, table.filter(["taxi"])], axis=1)


def _seconds(cell: Any) -> float:
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if str(cell).startswith(_SHEETS_DAY_ONE):
        return DAY_S + (pd.Timestamp(cell) - pd.Timestamp(_SHEETS_DAY_ONE)).total_seconds()
    if not (clock := _CLOCK.fullmatch(str(cell).strip().lower())):
        return _number(cell)
    hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
    if max(minutes, seconds) > 59 or (clock[4] and hours > 12):
        raise ValueError(cell)
    if clock[4]:
        hours = hours % 12 + (12 if clock[4] == "p" else 0)
    return 3600 * hours + 60 * minutes + seconds


def _number(cell: Any) -> float:
    if not abs(value := float(str(cell))) < 1e10:
        raise ValueError(cell)
    return value


def _whole_up_to(most: int) -> Callable[[Any], float]:
    def whole(cell: Any) -> float:
        if not (value := _number(cell)).is_integer() or not 0 <= value <= most:
            raise ValueError(cell)
        return value

    return whole


def _flag(cell: Any) -> float:
    if (word := str(cell_text(cell)).strip().lower()) not in _YES | _NO:
        raise ValueError(cell)
    return word in _YES


_READERS: dict[str, tuple[Callable[[Any], float], str]] = {
    "start_s": (_seconds, f"is no time of day. {AS_TIMES}"),
    "end_s": (_seconds, f"is no time of day. {AS_TIMES}"),
    "returns": (_flag, "is neither yes nor no."),
    "count": (_whole_up_to(10**9), "is no whole number of vehicles."),
    "seats": (_whole_up_to(1000), "is no whole number from 0 to 1,000."),
    "wheelchairs": (_whole_up_to(1000), "is no whole number from 0 to 1,000."),
}


def values_of(column: pd.Series) -> pd.Series:
    """A field's cells as numbers, and ids as text. An empty cell is missing."""
    cells = column.astype(object)
    cells = cells.where(cells.astype(str).str.strip() != "")
    if column.name not in _READERS:
        return cells.map(lambda cell: (text := cell_text(cell)) and text.strip())
    read, problem = _READERS[str(column.name)]
    values = np.full(len(cells), np.nan)
    for position in np.flatnonzero(cells.notna()):
        try:
            values[position] = read(cells.iat[position])
        except ValueError:
            where = f"{column.index.name or 'row'} {column.index[position]}"
            raise ValueError(
                f"The fleet has {quoted(str(cells.iat[position]))} as {column.name} in {where}, "
                f"which {problem}"
            ) from None
    return pd.Series(values, column.index)
