"""Recognising columns by what their names mean."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from ridelib._base.paths import FileProblem
from ridelib.data.tables import TRIP_COLUMNS

ZONES = ("origin_zone", "destination_zone")
SHAPES = ("origin", "destination", "track")
# Each time, and the column that dates it if it is a time of day alone.
TIMES = {"start_time": "start_date", "request_time": "request_date", "end_time": "end_date"}
ZONE_ID = "zone_id"  # A column of the zones' polygons, not of the trips.
COUNT, DURATION, STATUS = "count", "duration", "status"
ARRIVE_BY = "arrive by"  # A wish for the arrival, which is no record of one.
FIELDS = (
    *dict.fromkeys((*TRIP_COLUMNS, *TIMES, *TIMES.values())),
    *ZONES,
    *SHAPES,
    ZONE_ID,
    COUNT,
    DURATION,
    STATUS,
)
Given = Mapping[str, str | int | None]  # By field: the name or position that the user gives.
Columns = Given | Sequence[str]

_VOCABULARY = {
    "origin": "origin orig o pickup pick pu p start started starting begin from source src "
    "departure depart dep boarding board geton began begun departed commenced boarded picked",
    "destination": "destination dest d dropoff drop do end ended ending finish to target dst "
    "arrival arrive arr alighting alight getoff finished arrived completed dropped",
    "request": "request requested req booking booked order ordered call called hail "
    "creation created placed submitted",
    "lon": "lon long lng longitude x easting",
    "lat": "lat latitude y northing",
    "time": "time datetime timestamp ts dt at",
    "date": "date",
    "zone": "zone locationid taz",
    "passengers": "passenger passengers npassengers npax pax riders party persons people occupants",
    "seats": "seat seats",
    "filler": "tpep lpep trip ride taxi up off centroid station location loc point coord "
    "coordinate gps local stamp count cnt num number no nr n of size total deg degrees wgs84 id "
    "utc and",
    # With one of these, "time" is a span or a setting and "lat" is not a place.
    "other": "wait waiting duration elapsed delay diff delta error accuracy offset timezone travel "
    "latest deadline",
}
_SENSE = {word: sense for sense, words in _VOCABULARY.items() for word in words.split()}
# These say which end only as a name's first letter: "Stime", but not "time_s".
_INITIALS = {"s": "start", "e": "end", "o": "o", "d": "d", "p": "p"}
_MOST_WORDS = 8


@functools.cache
def _split_known(text: str) -> tuple[str, ...] | None:
    """A run-together name as known words, longest first: "pickuplon" is "pickup" and "lon"."""
    if text in ("", "x", "y"):
        return tuple(text)
    for size in range(min(len(text), 12), 1, -1):
        if text[:size] in _SENSE and (rest := _split_known(text[size:])) is not None:
            return (text[:size], *rest)
    return None


def _split(text: str, alone: bool = False) -> tuple[str, ...] | None:
    """The same, after an initial if need be. A real word must follow: "on" is no "o", "n"."""
    if (words := _split_known(text)) is not None or text[:1] not in _INITIALS:
        return words
    rest = _split_known(text[1:])
    real = rest and (len(rest[0]) > 2 or (alone and rest[0] in ("x", "y", "ts", "dt")))
    return (_INITIALS[text[0]], *rest) if rest and real else None


def words_of(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", name[:200])
    parts = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    if whole := _split("".join(parts), alone=True):
        return list(whole)
    return [word for part in parts for word in _split(part) or (part,)]


def senses_of(name: str) -> set[str]:
    """What the words of a name speak of."""
    return {_SENSE.get(word, "unknown") for word in words_of(name)} - {"filler"}


def meaning(name: str) -> str | None:
    """One of `FIELDS`, or what may stand in for one: "time", "date", "seats", "lon", "lon1"..."""
    words, senses = words_of(name), senses_of(name)
    if len(words) > _MOST_WORDS:
        return None
    if {"location", "id"} <= set(words):
        senses.add("zone")
    if senses == {"passengers"} and "id" not in words:
        return "passengers"
    if "id" not in words and (
        senses == {"passengers", "request"} or senses - {"request"} == {"seats"}
    ):
        return "seats"
    if senses == {"request"} and words[-1] in ("created", "placed", "submitted"):
        return "request_time"
    when = "time" if "time" in senses else "date"
    if senses - {"request"} in ({"time"}, {"date", "time"}, {"date"}) and "total" not in words:
        return ("request_" if "request" in senses else "") + when
    bare = senses_of(name.rstrip("12_ "))
    if bare in ({"lon"}, {"lat"}):
        return bare.pop() + (name[-1] if name[-1] in "12" else "")
    ends = senses & {"origin", "destination"}
    kinds = senses - ends - {"unknown", "request"}
    if len(ends) != 1:
        return None
    (end,) = ends
    if kinds in ({"lon"}, {"lat"}) or (kinds == {"zone"} and "unknown" not in senses):
        return f"{end}_{kinds.pop()}"
    if end == "destination" and "request" in senses and kinds - {"date"} == {"time"}:
        return ARRIVE_BY
    if kinds and kinds <= {"time", "date"}:
        return ("start_" if end == "origin" else "end_") + when
    return None


def plain_name(name: Any) -> str:
    """Without case and punctuation, which formats change."""
    return re.sub(r"[\W_]", "", str(name)).casefold()


def position_of(names: Sequence[str], wanted: str | int, first: bool = False) -> int | None:
    """Where a column is, given its position or its name in any letter case."""
    if not isinstance(wanted, str):
        return int(wanted) if 0 <= wanted < len(names) else None
    for spell in (str.split, lambda name: name.casefold().split()):
        found = [i for i, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(found) > 1 and not first:
            raise FileProblem(f"has {len(found)} columns named {wanted!r}. Give its position.")
        if found:
            return found[0]
    return None


FLAT_AXES = {"x", "y", "easting", "northing"}
