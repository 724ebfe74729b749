"""A network from two tables: ridelib's own, OSMnx's pair, GMNS's, or others like them."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib._base.arrays import Flags, Floats, Ints
from ridelib._base.checks import listed, quoted
from ridelib._base.paths import FileProblem
from ridelib.data.features import is_geodata
from ridelib.data.projection import checked_crs, projection_for
from ridelib.data.tables import cell_text
from ridelib.io.columns import plain_name
from ridelib.io.header import Sought
from ridelib.io.sources import Source, files_in
from ridelib.io.streets.attributes import YES_NO, Given, find_column, texts
from ridelib.io.streets.draft import Draft
from ridelib.io.streets.links import read_links
from ridelib.io.streets.uses import Options
from ridelib.io.table import read_table
from ridelib.io.values import NO_ZONE, amounts, ids_in, plain_cells
from ridelib.streets.network import Streets

_FILE_NAMES = ("nodes", "node"), ("edges", "edge", "links", "link")
_ENDINGS = ("parquet", "csv", "tsv", "txt", "xlsx")
_NAMES = {
    "id": ("id", "node_id", "osmid", "node", "nodeid", "no"),
    "lon": ("lon", "longitude", "lng", "long", "x", "x_coord", "easting"),
    "lat": ("lat", "latitude", "y", "y_coord", "northing"),
    "u": (
        "u",
        "from_node_id",
        "from_node",
        "from_id",
        "from",
        "source",
        "init_node",
        "a_node",
        "a",
    ),
    "v": ("v", "to_node_id", "to_node", "to_id", "to", "target", "term_node", "b_node", "b"),
}
_OWN_FIELDS = ("length_m", "walk", "drive")


def _table_in(files: dict[Path, Source], stems: Iterable[str]) -> Source | None:
    named = {tuple(at.name.lower().split(".")[:2]): file for at, file in files.items()}
    usual = ((stem, ending) for ending in _ENDINGS for stem in stems)
    return next((named[name] for name in usual if name in named), None)


def _read(source: Source, given: Given) -> pd.DataFrame:
    known = {
        plain_name(name) for names in (*_NAMES.values(), _OWN_FIELDS, ["crs"]) for name in names
    }
    advice = "Add one that names its columns."
    try:
        return read_table(source, Sought(lambda name: plain_name(name) in known, given, advice), [])
    except FileProblem as problem:
        raise FileProblem(f"holds {source.member or source.path.name}, which {problem}") from None


def read_folder(path: Path, options: Options) -> Draft | Streets | None:
    """The network of a folder or an archive, if it has files that are named as nodes and edges."""
    files = {at: file for at, file in files_in(path).items() if file.member or len(at.parts) == 1}
    nodes, edges = (_table_in(files, stems) for stems in _FILE_NAMES)
    if not (nodes and edges):
        return None
    declared = None
    if config := _table_in(files, ["config"]):  # GMNS's.
        with suppress(FileProblem):  # Another program's file of that name may be no table.
            declared = _read(config, {}).rename(columns=plain_name).get("crs")
    crs = None if declared is None else checked_crs(cell_text(next(iter(declared), None)))
    tables = _read(nodes, options.columns), _read(edges, options.columns)
    return read_tables(*tables, options, path.name, crs)


def _required(table: pd.DataFrame, what: str, given: Given, field: str) -> pd.Series:
    if (name := find_column(table, given, field, *_NAMES[field])) is None:
        raise FileProblem(
            f"has {what} with no column for {field}, only {listed(map(quoted, table), 20)}. "
            f"Name it, as in columns={{{field!r}: 'your column'}}."
        )
    return table[name]


def _refuse(column: pd.Series, is_bad: Flags, problem: str) -> None:
    if is_bad.any():
        row = int(is_bad.argmax())
        cell = "an empty cell" if column.isna().iloc[row] else quoted(column.iloc[row])
        raise FileProblem(
            f"has {cell} in {quoted(column.name)}, in row {row + 1} below the header, "
            f"which {problem}."
        )


def _numbers(column: pd.Series) -> Floats:
    values = amounts(plain_cells(column), quoted(column.name), ".,")
    _refuse(column, ~np.isfinite(values), "is no number")
    return values


def _flags(column: pd.Series) -> Flags:
    if column.dtype == bool:
        return column.to_numpy()
    said = texts(column).map(YES_NO)
    _refuse(column, said.isna().to_numpy(), "is neither true nor false")
    return (said == "yes").to_numpy()


def _places(nodes: pd.DataFrame, given: Given) -> Floats:
    if is_geodata(nodes) and "lon" not in given:
        return np.column_stack([shapely.get_x(nodes.geometry), shapely.get_y(nodes.geometry)])
    return np.column_stack(
        [_numbers(_required(nodes, "nodes", given, axis)) for axis in ("lon", "lat")]
    )


def _ends(nodes: pd.DataFrame, edges: pd.DataFrame, given: Given, notes: list[str]) -> Ints:
    """Each edge's nodes as row positions. The table names them by their ids, or by those."""
    columns = [_required(edges, "edges", given, end) for end in "uv"]
    keys = np.column_stack([ids_in(column) for column in columns])
    is_position = (keys >= 0) & (keys < len(nodes))
    name = find_column(nodes, given, "id", *_NAMES["id"], "", "index")
    ends, problem = np.where(is_position, keys, -1), "is no row position of a node, from 0"
    if name is not None:
        ids = pd.Index(ids_in(nodes[name]))
        _refuse(
            nodes[name], ids.duplicated() | (ids == NO_ZONE), "is missing or not the first such id"
        )
        by_id = ids.get_indexer(keys.ravel()).reshape(-1, 2)
        if (by_id >= 0).all() or not is_position.all() or "id" in given:
            ends, problem = by_id, f"is not among the nodes' {quoted(name)}"
        how = "" if ends is by_id else "row position, and not by "
        notes.append(f"The edges name their nodes by {how}{quoted(name)}.")
    for column, positions in zip(columns, ends.T, strict=True):
        _refuse(column, positions < 0, problem)
    return ends


def read_tables(
    nodes: pd.DataFrame, edges: pd.DataFrame, options: Options, name: str, crs: Any = None
) -> Draft | Streets:
    """Tables with all the columns of `Streets` are taken as they are."""
    nodes, edges = (
        table.reset_index(drop=not any(table.index.names) or bool({*table.index.names} & {*table}))
        for table in (nodes, edges)
    )
    for what, table in (("nodes", nodes), ("edges", edges)):
        if not len(table):
            raise FileProblem(f"has a table of {what} with no rows.")
        if len(twice := table.columns[table.columns.duplicated()]):
            raise FileProblem(f"has several columns named {quoted(twice[0])}.")
    given, notes = options.columns, list[str]()
    xy, ends = _places(nodes, given), _ends(nodes, edges, given, notes)
    crs = nodes.crs if is_geodata(nodes) else crs
    own = [find_column(edges, given, field, field) for field in _OWN_FIELDS]
    if None in own:
        is_osmnx = {"u", "v", "key"} <= set(edges) and "from" not in edges
        if {"u", "v", "from"} <= set(edges):  # OSMnx's undirected edges say which way they run.
            is_turned = ids_in(edges["from"]) != ids_in(edges["u"])
            ends = np.where(is_turned[:, None], ends[:, ::-1], ends)
        draft = read_links(xy, ends, pd.DataFrame(edges), options, crs, is_osmnx or None)
        draft.notes.extend(notes)
        return draft

    project, more = projection_for(xy[:, 0], xy[:, 1], crs, options.crs)
    places: dict[str, Any] = dict(zip(("lon", "lat"), project(*xy.T), strict=True))
    if (access := find_column(nodes, {}, "", "access")) is not None:
        places["access"] = _flags(nodes[access])
    length_m, walk, drive = (edges[column] for column in own)
    links = pd.DataFrame(ends, columns=["u", "v"])
    links = links.assign(length_m=_numbers(length_m), walk=_flags(walk), drive=_flags(drive))
    if options.directed is False:
        links = pd.concat([links, links.assign(u=links["v"], v=links["u"])])
    table = pd.DataFrame(places)
    table.attrs = nodes.attrs
    try:
        streets = Streets(table, links, name=name)
    except ValueError as error:
        raise FileProblem(f"has tables that are no network: {error}") from None
    streets.attrs["report"] = ["The tables were taken as they are.", *notes, *more]
    return streets
