"""`read_streets`: a network from a file of any kind."""

import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from ridelib._base.checks import flag
from ridelib._base.files import PathLike
from ridelib._base.paths import FileProblem, existing, file_settings, naming
from ridelib._base.progress import no_progress
from ridelib.data.city import City, require_city
from ridelib.data.features import is_geodata, label_of
from ridelib.data.frames import as_frame, takes_tables
from ridelib.data.whereabouts import whereabouts
from ridelib.io import gis
from ridelib.io.boxes import Box, box_around, in_box
from ridelib.io.sources import Source, chosen_layer, files_in
from ridelib.io.streets.attributes import Given, checked_columns
from ridelib.io.streets.draft import Draft
from ridelib.io.streets.finishing import finished
from ridelib.io.streets.graphs import is_graph, load_graphml, load_matsim, read_graph
from ridelib.io.streets.lines import read_lines
from ridelib.io.streets.osm import osm_format, read_osm
from ridelib.io.streets.tables import read_folder, read_tables
from ridelib.io.streets.tags import Use
from ridelib.io.streets.uses import Options
from ridelib.streets.network import Streets

_GRAPH = "The graph"
_ENDINGS = (".osm", ".pbf", ".graphml")
_OTHER_FORMATS = {
    rb"<net[\s>]": "is a SUMO network. Convert it with SUMO's tools/net/net2geojson.py, and read "
    "that with directed=True.",
    rb'"elements"\s*:|"osm3s"\s*:': "is Overpass JSON. Ask for XML instead: start the query with "
    "[out:xml], or export it as raw OSM data.",
    rb"<osmChange[\s>]": "holds changes to OpenStreetMap alone. Use `osmium apply-changes`.",
}


def _box(city: City | None) -> Box | None:
    return box_around(city) if city else None


def _from_file(path: Path, layer: str | None, box: Box | None, options: Options) -> Draft | Streets:
    if (network := read_folder(path, options)) is not None:
        return network
    source = Source(path)
    if path.is_file():
        inside = {
            str(at): file for at, file in files_in(path).items() if at.suffix.lower() in _ENDINGS
        }
        if inside:
            source = inside[chosen_layer(list(inside), layer, "file")]
        if kind := osm_format(start := source.start()):
            if options.columns or options.directed:
                raise FileProblem("is read by its tags, so columns= and directed= do not apply.")
            return read_osm(source, kind, box)
        if b"<graphml" in start:
            return read_graph(load_graphml(source), options)
        if re.search(rb"<network[\s>]", start):
            return read_graph(load_matsim(source), options)
        for sign, problem in _OTHER_FORMATS.items():
            if re.search(sign, start):
                raise FileProblem(problem)
        if not (gis.format_of(start) or start.startswith((b"PK", b"PAR1"))):
            raise FileProblem(
                "is not an OpenStreetMap extract (.osm.pbf or XML), GraphML, or a GIS file of "
                "lines. For tables of nodes and edges, pass their folder. If a download saved an "
                "error page, get it again."
            )
    return read_lines(gis.read_features(path, layer, options.crs, wanted="Line").only(1), options)


def _sound(draft: Draft | Streets, city: City | None, name: str) -> Streets:
    if isinstance(draft, Streets):
        return draft
    box, usable = _box(city), draft.only(draft.can(Use.WALK | Use.DRIVE))
    if city and box and not in_box(box, usable.lon, usable.lat).any():
        there = f" Its streets lie {whereabouts(usable.lon, usable.lat)}." if len(usable.u) else ""
        raise FileProblem(f"has no street in {city.name}.{there}")
    return finished(draft, box, name)


def _from_source(source: Any, layer: str | None, city: City | None, options: Options) -> Streets:
    if is_graph(source):
        return _sound(read_graph(source, options), city, "own graph")
    if isinstance(source, tuple | list):
        pair = [as_frame(table) for table in source]
        if len(pair) != 2 or not all(isinstance(table, pd.DataFrame) for table in pair):
            raise FileProblem("must be two tables, as in (nodes, edges).")
        return _sound(read_tables(pair[0], pair[1], options, "own tables"), city, "own tables")
    if is_geodata(source):
        lines = gis.read_features(source, crs=options.crs).only(1)
        return _sound(read_lines(lines, options), city, "own lines")
    file, named = existing(source)
    return _sound(_from_file(file, layer or named, _box(city), options), city, file.name)


@takes_tables
def read_streets(
    path: PathLike | Any,
    city: City | None = None,
    *,
    layer: str | None = None,
    crs: Any = None,
    quiet: bool = False,
    columns: Given | None = None,
    directed: bool | None = None,
) -> Streets:
    """Read where riders can walk and taxis can drive. docs/streets.md has the rules.

    Args:
        path: An OpenStreetMap extract, an OSMnx graph or its GraphML, a MATSim network, lines in a
            GIS file or a GeoDataFrame, or tables of nodes and edges: as a pair, or in a folder.
        city: Keep only the streets within 2 km of its bounding box.
        layer: Which, in a file with several.
        crs: Of coordinates that are not degrees, where the file does not say.
        quiet: Show no progress, and do not print the report, which `streets.attrs["report"]` keeps.
        columns: To overrule the guess, by OpenStreetMap's tag, as in `{"oneway": "DIR"}`. None
            ignores a tag. Tables also have `id`, `lon`, `lat`, `u`, `v`, `length_m`, `walk` and
            `drive`.
        directed: Whether each line stands for the direction in which it is drawn alone. None goes
            by the file, and the report says how.

    Returns:
        The `rl.Streets`.

    Raises:
        ValueError: If the file holds no usable streets.
    """
    if city is not None:
        require_city(city)
    options = Options(
        checked_columns(columns), None if directed is None else flag("directed", directed), crs
    )
    is_pair = isinstance(path, tuple | list)
    label = _GRAPH if is_graph(path) else "The pair of tables" if is_pair else label_of(path)
    with naming(label), no_progress(quiet):
        streets = _from_source(path, layer, city, options)
    streets.attrs["report"] = [
        *streets.attrs.get("report", ()),
        f"The streets lie {streets._where}.",
    ]
    settings = {} if is_pair else file_settings(streets=path)
    settings |= {"street_columns": columns, "directed": directed}
    streets.attrs["made_with"] = {"rl.read_streets": settings}
    if not quiet:
        print(f"{label}:", *streets.attrs["report"], sep="\n", file=sys.stderr)
    return streets
