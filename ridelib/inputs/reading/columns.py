"""Recognising columns by what their names mean."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from ridelib.checks import one_of
from ridelib.inputs.reading.sources import FileProblem
from ridelib.inputs.tables import COORDINATES, TRIP_COLUMNS

ZONES = ("origin_zone", "destination_zone")
FIELDS = (*TRIP_COLUMNS, "start_date", *ZONES)
Columns = Mapping[str, str | int | None] | Sequence[str]

_VOCABULARY = {
    "origin": "origin orig o pickup pick pu p start started starting begin from source src "
    "departure depart dep boarding board",
    "destination": "destination dest d dropoff drop do end ended ending finish to target dst "
    "arrival arrive arr alighting alight",
    "lon": "lon long lng longitude x",
    "lat": "lat latitude y",
    "time": "time datetime timestamp ts dt at",
    "date": "date",
    "zone": "zone locationid",
    "passengers": "passenger passengers pax riders party persons people occupants",
    "filler": "tpep lpep trip ride taxi up off centroid station location loc point coord "
    "coordinate gps local stamp count cnt num number no nr n of size total deg degrees wgs84 id",
    # With one of these, "time" is a span or a setting and "lat" is not a place.
    "other": "wait waiting duration elapsed delay diff delta error accuracy offset timezone travel",
}
_SENSE = {word: sense for sense, words in _VOCABULARY.items() for word in words.split()}


@functools.cache
def _split_known(text: str) -> tuple[str, ...] | None:
    """A run-together name as known words, longest first: "pickuplon" is "pickup" and "lon"."""
    if not text:
        return ()
    for size in range(min(len(text), 12), 0, -1):
        if text[:size] in _SENSE and (rest := _split_known(text[size:])) is not None:
            return (text[:size], *rest)
    return None


def _words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", name[:200])
    parts = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    whole = _split_known("".join(parts))
    return list(whole or (word for part in parts for word in _split_known(part) or (part,)))


def senses_of(name: str) -> set[str]:
    """What the words of a name speak of."""
    return {_SENSE.get(word, "unknown") for word in _words(name)} - {"filler"}


def meaning(name: str) -> str | None:
    """One of `FIELDS`, or "time" or "date" for a name that does not say which end, or None."""
    words, senses = _words(name), senses_of(name)
    if {"location", "id"} <= set(words):
        senses.add("zone")
    if senses == {"passengers"} and "id" not in words:
        return "passengers"
    if senses in ({"time"}, {"date", "time"}, {"date"}) and "total" not in words:
        return "time" if "time" in senses else "date"
    ends = senses & {"origin", "destination"}
    kinds = senses - ends - {"unknown"}
    if len(ends) != 1:
        return None
    (end,) = ends
    if kinds in ({"lon"}, {"lat"}) or (kinds == {"zone"} and "unknown" not in senses):
        return f"{end}_{kinds.pop()}"
    if end == "origin" and kinds and kinds <= {"time", "date"}:
        return "start_time" if "time" in kinds else "start_date"
    return None


def as_mapping(columns: Columns | None) -> dict[str, str | int | None]:
    """A user's `columns` as field -> name or position. Either direction is understood."""
    if columns is None:
        return {}
    if isinstance(columns, str):
        raise ValueError(
            f"columns must be a mapping such as {{'start_time': 'when'}} or a list, not {columns!r}"
        )
    if not isinstance(columns, Mapping):
        return dict(match_columns([str(name) for name in columns], {}))
    mapping: dict[str, str | int | None] = dict(columns)
    for name in (*mapping, *mapping.values()):
        if isinstance(name, bool | np.bool_) or not isinstance(name, str | int | np.integer | None):
            raise ValueError(
                f"columns needs a column's name or position, not {name!r}. To ignore a field, "
                "give None (null on a command line). Put a name such as 'on' or 'no' in quotes."
            )
    if not set(mapping) <= set(FIELDS) and set(mapping.values()) <= set(FIELDS):
        mapping = {str(field): name for name, field in mapping.items()}
    return {one_of("field in columns:", field, FIELDS): name for field, name in mapping.items()}


def position_of(names: Sequence[str], wanted: str | int) -> int | None:
    """Where a column is, given its position or its name in any letter case."""
    if not isinstance(wanted, str):
        return int(wanted) if 0 <= wanted < len(names) else None
    for spell in (str.strip, lambda name: name.strip().casefold()):
        found = [i for i, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(found) > 1:
            raise FileProblem(f"has {len(found)} columns named {wanted!r}. Give its position.")
        if found:
            return found[0]
    return None


def match_columns(names: Sequence[str], given: Mapping[str, str | int | None]) -> dict[str, int]:
    """The position of each field that the file has."""
    chosen = {
        field: position
        for field, wanted in given.items()
        if wanted is not None and (position := position_of(names, wanted)) is not None
    }
    meant: dict[str | None, list[int]] = {}
    for position, name in enumerate(names):
        if position not in chosen.values():
            meant.setdefault(meaning(name), []).append(position)
    if "start_time" not in {*meant, *chosen}:
        if "start_date" not in meant:
            meant["start_date"] = meant.get("date", [])
        meant["start_time"] = meant.get("time") or meant.pop("start_date")
    elif "start_date" not in meant:
        meant["start_date"] = meant.get("date", [])

    for field in FIELDS:
        positions = meant.get(field, [])
        if field in chosen or (field in given and given[field] is None) or not positions:
            continue
        if len(positions) == 1:
            chosen[field] = positions[0]
        elif not (field in ZONES and set(COORDINATES) <= set(chosen)):
            rivals = " and ".join(repr(names[position]) for position in positions)
            raise FileProblem(
                f"has the columns {rivals}, which could each be {field}. Choose one, as in "
                f"columns={{{field!r}: {names[positions[0]]!r}}}."
            )

    for group in (ZONES, COORDINATES):
        other = COORDINATES if group is ZONES else ZONES
        if set(other) <= set(chosen) and not set(group) <= set(chosen):
            chosen = {field: place for field, place in chosen.items() if field not in group}
    needed = ["start_time", *(() if set(ZONES) <= set(chosen) else COORDINATES)]
    if missing := [field for field in needed if field not in chosen]:
        raise FileProblem(
            f"has no column for {', '.join(missing)}. Its columns are "
            f"{[name[:40] for name in names[:40]]}. Name yours, as in "
            f"columns={{{missing[0]!r}: 'your column'}}."
        )
    return chosen
