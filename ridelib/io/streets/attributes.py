"""Which columns of a network's table say what, and their values as OpenStreetMap's tags."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import listed, one_of, quoted
from ridelib._base.paths import FileProblem
from ridelib.data.tables import cell_text
from ridelib.io.columns import plain_name
from ridelib.io.streets import overture
from ridelib.io.streets.tags import (
    ACCESS_KEYS,
    HIGHWAYS,
    KEYS,
    LEVEL_KEYS,
    NO_WAYS,
    ONE_WAY_KEYS,
    is_unknown,
)
from ridelib.io.values import numbers_in

Given = Mapping[str, str | None]
TABLE_FIELDS = ("id", "lon", "lat", "u", "v", "length_m", "walk", "drive")
YES_NO = dict.fromkeys(("yes", "y", "t", "true", "1"), "yes")
YES_NO |= dict.fromkeys(("no", "n", "f", "false", "0"), "no")
_SHAPEFILE_LETTERS = 10
# Geofabrik's shapefiles have F, T and B, Esri's networks FT and TF, and New York's TW and NV.
_ONE_WAY = dict.fromkeys(("yes", "true", "1", "y", "f", "ft", "forward", "oneway"), "yes")
_ONE_WAY |= dict.fromkeys(("-1", "reverse", "t", "tf", "backward"), "-1")
_ONE_WAY |= dict.fromkeys(("no", "false", "0", "n", "b", "both", "tw", "alternating"), "no")
_ONE_WAY |= {"reversible": "reversible", "nv": "closed", "closed": "closed"}
_ONE_WAY |= {"one-way": "yes", "one way": "yes", "two-way": "no", "two way": "no", "twoway": "no"}
# New York's LION: with the line, against it, two-way, and for pedestrians.
_LION = {"w": "yes", "a": "-1", "t": "no", "p": "closed"}
_ALSO_NAMED = {"service": "subclass", "oneway": "trafdir"}
_OTHER_LINES = (
    "railway",
    "waterway",
    "aerialway",
    "aeroway",
    "barrier",
    "man_made",
    "power",
    "building",
    "boundary",
    "natural",
)
_FOR_TAXIS, _ON_FOOT = r"\b(?:auto|car|taxi|drt|sov|hov\d?|all)\b", r"\b(?:walk|foot|ped\w*|all)\b"
_LOOKS_LIKE = {
    "oneway": ("direction", r"oneway|^dir(?!ected)|dir$|direction|flow|einbahn|richtung|^sens"),
    "highway": (
        "class",
        r"class|klass|highway|^(road|rd|street|link|facility|way)?type?$|^frc$|mtfcc",
    ),
    "access": ("rule of access", r"access|restrict|private|closed"),
}


def checked_columns(columns: Given | None) -> dict[str, str | None]:
    """A user's `columns`, by tag or field."""
    if not isinstance(columns, Mapping | None):
        raise ValueError(f"columns must be a mapping such as {{'oneway': 'DIR'}}, not {columns!r}")
    known = (*KEYS, *TABLE_FIELDS)
    return {one_of("tag in columns:", key, known): name for key, name in (columns or {}).items()}


def find_column(table: pd.DataFrame, given: Given, field: str, *usual: str) -> Any:
    """The column that the user names for a field, or else the first with a usual name, or None."""
    names = {plain_name(name): name for name in reversed(table.columns)}
    if field not in given:
        return next((names[plain_name(name)] for name in usual if plain_name(name) in names), None)
    if (wanted := given[field]) is None or wanted in table:
        return wanted
    if plain_name(wanted) not in names:
        raise FileProblem(f"has no column {wanted!r}, only {listed(map(quoted, table), 20)}.")
    return names[plain_name(wanted)]


def _cell(value: Any) -> str | None:
    """In lower case. An edge that OSMnx has made of several ways has a list of their values."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return str([_cell(item) for item in value]) if len(value) else None
    return (cell_text(value) or "").strip().lower() or None


def texts(column: pd.Series) -> pd.Series:
    """A column as lower-case text, with None where a cell is empty."""
    cells = [_cell(value) for value in column.astype(object)]
    return pd.Series([None if cell == "nan" else cell for cell in cells], column.index, object)


def _mapped(values: pd.Series, spellings: Mapping[str, str]) -> pd.Series:
    return pd.Series([spellings.get(value, value) for value in values], values.index, object)


def _classes(column: pd.Series) -> pd.Series:
    """OpenStreetMap's in its spelling, also for "Living Street" or "track_grade2". Others stay."""
    kinds, spellings = texts(column), {}
    firsts = kinds.notna() & ~kinds.duplicated()
    for kind, written in zip(kinds[firsts], column[firsts], strict=True):
        usual = re.sub(r"_grade\d|^highway\.", "", kind).replace(" ", "_")
        if not kind.startswith("["):
            spellings[kind] = (cell_text(written) or kind) if is_unknown(usual) else usual
    return _mapped(kinds, spellings)


def _class_column(table: pd.DataFrame, given: Given) -> Any:
    """`highway`, or else the column that holds the most of OpenStreetMap's classes."""
    named = find_column(table, given, "highway", "highway", "fclass")
    if "highway" in given or (
        named is not None and set(texts(table[named]).dropna()) - YES_NO.keys()
    ):
        return named
    some = {name: _classes(table[name][:: len(table) // 2000 + 1]) for name in table}
    # A network may have few roads among its tracks, which have no class.
    some |= {name: some[name].dropna() for name in some if plain_name(name) in ("type", "class")}
    likely = [name for name, kinds in some.items() if kinds.isin(HIGHWAYS).mean() >= 0.3]
    # Any network may call its lines "road".
    return max(likely, key=lambda name: some[name].isin(HIGHWAYS - {"road"}).sum(), default=None)


def _directions(values: pd.Series, name: Any) -> pd.Series:
    values = values.where(~values.isin(["none", "null"]), None)
    found = set(values.dropna())
    if found and found <= {"t", "f"}:
        raise FileProblem(
            f"has T and F alone in {quoted(name)}, which may be true and false, or to and from. "
            "Spell them yes, -1 and no."
        )
    spellings = _ONE_WAY | ({"n": "closed"} if found & {"ft", "tf"} else {})
    if found <= _LION.keys():
        spellings = _LION
    if odd := sorted(value for value in found - spellings.keys() if not value.startswith("[")):
        raise FileProblem(
            f"has directions that are not known in {quoted(name)}: {listed(map(quoted, odd))}. "
            "Spell them yes (as drawn), -1 (the other way) and no (both ways), or ignore the "
            "column with columns={'oneway': None}."
        )
    return _mapped(values, spellings)


def _packed_tags(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """By column: the tags of those that hold several, as GDAL's and Overture's do."""

    def in_text(text: Any) -> dict[str, str]:
        return dict(re.findall(r'"([\w:]+)"=>"([^"]*)"', text if isinstance(text, str) else ""))

    readers: dict[str, Any] = {
        "other_tags": in_text,
        "access_restrictions": overture.access_tags,
        "road_flags": overture.flag_tags,
    }
    found = {}
    for name, read in readers.items():
        if name in table:
            try:
                cells = [{k: v for k, v in read(cell).items() if k in KEYS} for cell in table[name]]
            except (AttributeError, TypeError, ValueError):
                continue  # It is listed among the columns that were not used.
            found[name] = pd.DataFrame(cells, table.index, dtype=object)
    return found


def _mode_tags(table: pd.DataFrame, given: Given) -> dict[Any, pd.DataFrame]:
    """By column: the access that a list of modes gives, or a flag for one."""
    found, said = {}, {True: "yes", False: "no"}
    if (name := find_column(table, {}, "", "allowed_uses", "allowed_us", "modes")) is not None:
        modes = texts(table[name]).dropna().astype(str)
        tags = {"taxi": modes.str.contains(_FOR_TAXIS), "foot": modes.str.contains(_ON_FOOT)}
        flags = {key: is_in.map(said) for key, is_in in tags.items() if is_in.any()}
        if list(flags) == ["taxi"]:
            # A traffic model lists no walking at all. Riders then walk beside cars and bicycles.
            is_track = ~(tags["taxi"] | modes.str.contains("bike|bicycle"))
            flags["foot"] = is_track.map({True: "no", False: None})
        found[name] = pd.DataFrame(flags)
    for field, key in (("walk", "foot"), ("drive", "taxi")):
        if (name := find_column(table, given, field, field)) is not None:
            found[name] = _mapped(texts(table[name]), YES_NO).to_frame(key)
    return found


def _other_lines(table: pd.DataFrame) -> pd.Series:
    """Which lines have a tag of something else than a street."""
    is_other = pd.Series(False, table.index)
    for key in _OTHER_LINES:
        if (name := find_column(table, {}, "", key)) is not None:
            values = texts(table[name])
            # A number, as a traffic model's `power` is, is no tag, unless it is a flag.
            is_number = np.isfinite(numbers_in(values)) & (set(values.dropna()) != {"0", "1"})
            is_other |= ~_mapped(values, YES_NO).isin(["no", None]) & ~is_number
    if (name := find_column(table, {}, "", "route")) is not None:
        is_other |= texts(table[name]).isin(NO_WAYS | {"train"})
    return is_other


def _report(table: pd.DataFrame, used: Mapping[Any, set[str]]) -> list[str]:
    """Name the columns that were used, and those that look as if they should have been."""
    parts = {"Class": ["highway"], "direction": ONE_WAY_KEYS, "access": ACCESS_KEYS}
    columns = {
        part: listed((quoted(name) for name, keys in used.items() if keys & set(wanted)), 12)
        for part, wanted in parts.items()
    }
    notes = [
        "; ".join(f"{part} from {names or 'no column'}" for part, names in columns.items()) + "."
    ]
    for name in (name for name in table if name not in used and table[name].count()):
        is_esri = bool({"ft", "tf"} & set(texts(table[name][:5000])))
        for key, (what, pattern) in _LOOKS_LIKE.items():
            if re.search(pattern, plain_name(name)) or (key == "oneway" and is_esri):
                notes.append(
                    f"The column {quoted(name)} looks like a {what}, and was not used. "
                    f"To use it, pass columns={{{key!r}: {quoted(name)}}}."
                )
                break
    return notes


def is_from_osm(table: pd.DataFrame) -> bool:
    """Whether it has OpenStreetMap's ids."""
    return find_column(table, {}, "", "osmid", "osm_way_id") is not None


def tags_of(table: pd.DataFrame, given: Given, notes: list[str]) -> pd.DataFrame:
    """A column for each tag that the table gives, and always one for `highway`."""
    tags = pd.DataFrame(index=table.index)
    used: dict[Any, set[str]] = {}

    def take(name: Any, values: pd.DataFrame) -> None:
        for key in values:
            if given.get(key, name) is not None:
                earlier = tags.get(key, values[key])
                tags[key] = earlier.where(earlier.notna(), values[key])
                used.setdefault(name, set()).add(key)

    if (name := _class_column(table, given)) is not None:
        take(name, _classes(table[name]).to_frame("highway"))
    for key in KEYS[1:]:
        cut = key[:_SHAPEFILE_LETTERS]
        is_first_so_cut = key == min((other for other in KEYS if other.startswith(cut)), key=len)
        usual = [key, *[cut] * is_first_so_cut, _ALSO_NAMED.get(key, key)]
        if (name := find_column(table, given, key, *usual)) is None:
            continue
        values = texts(table[name])
        if key in ONE_WAY_KEYS:
            values = _directions(values, name)
        elif key in (*ACCESS_KEYS, *LEVEL_KEYS):
            values = _mapped(values, YES_NO)
        if values.count() and (key not in ("status", "smoothness") or "impassable" in set(values)):
            take(name, values.to_frame(key))
    for name, packed in (_packed_tags(table) | _mode_tags(table, given)).items():
        take(name, packed)

    kinds = tags["highway"] if "highway" in tags else pd.Series(None, table.index, object)
    is_no_street = kinds.isna() & (
        _other_lines(table) | (is_from_osm(table) and kinds.notna().any())
    )
    if "subtype" in table and "class" in table:  # Overture's rails and waters have classes too.
        is_no_street |= texts(table["subtype"]).isin(["rail", "water"])
        used["subtype"] = {"highway"}
    if (name := find_column(table, given, "oneway", "trafdir")) and plain_name(name) == "trafdir":
        is_no_street |= texts(table[name]).isna()  # In LION, those are shores, tracks and borders.
    tags["highway"] = kinds.astype(object).mask(is_no_street, "none")
    notes += _report(table, used)
    return tags.astype(object).where(tags.notna(), None)
