"""Ways from an OpenStreetMap extract."""

import functools
import math
import mmap
import re
import tempfile
from array import array
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib._base.progress import progress_over
from ridelib.io.boxes import Box
from ridelib.io.sources import Source
from ridelib.io.streets.draft import TOO_LARGE, Draft
from ridelib.io.streets.tags import KEYS, Use, barred_at, use_of
from ridelib.io.streets.uses import CREDIT
from ridelib.streets.network import MAX_NODES

_HISTORY = (
    "holds several versions of the same objects, as a history file does. Take one moment of it, "
    "with `osmium time-filter`."
)
_BEND_DEGREES = 0.05  # How far a way may stray from the box around its two ends.
_UNKNOWN = (math.nan, math.nan)
_KEYS = frozenset(KEYS)


def osm_format(start: bytes) -> str | None:
    if b"OSMHeader" in start[:20]:
        return "pbf"
    return "xml" if re.search(rb"<osm[\s>]", start.replace(b"\0", b"")) else None


@functools.lru_cache(50_000)
def _use(tags: tuple[tuple[str, str], ...]) -> Use:
    return use_of(dict(tags))


def _place(node: Any) -> tuple[float, float]:
    location = node.location
    return (location.lon, location.lat) if location.valid() else _UNKNOWN


def _far_from(box: Box, nodes: Any) -> bool:
    ends = _place(nodes[0]), _place(nodes[len(nodes) - 1])
    return any(
        all(end[axis] < box[axis] - _BEND_DEGREES for end in ends)
        or all(end[axis] > box[axis + 2] + _BEND_DEGREES for end in ends)
        for axis in (0, 1)
    )


def _objects(file: Any, kind: Any, *filters: Any) -> Iterator[Any]:
    processor: Any = osmium.FileProcessor(file, kind)
    for condition in filters:
        processor.with_filter(condition)
    return (item for item in progress_over(processor, "Reading streets", "object") if item.visible)


def _ways(file: Any, box: Box | None, deleted: set[int], *locating: Any) -> tuple[Any, ...]:
    """The arguments of `Draft.of`. The ways that nobody may use come last."""
    places, ids, sizes, uses, kinds = array("d"), array("q"), [], [], []
    last = None, None
    for way in _objects(file, osmium.osm.WAY, osmium.filter.KeyFilter("highway"), *locating):
        if way.id == last[0] and way.version != last[1]:
            raise FileProblem(_HISTORY)
        last, nodes = (way.id, way.version), way.nodes
        if len(nodes) < 2 or (box and _far_from(box, nodes)):
            continue
        for node in nodes:
            ids.append(node.ref)
            places.extend(_place(node))
        sizes.append(len(nodes))
        tags = tuple((key, value) for key, value in way.tags if key in _KEYS)
        uses.append(Use(0) if way.id in deleted else _use(tags))
        kinds.append("deleted" if way.id in deleted else way.tags["highway"])
        if len(ids) > 2 * MAX_NODES:
            raise FileProblem(TOO_LARGE)
    way_of = np.repeat(np.arange(len(sizes)), sizes)
    order = np.argsort(
        np.array(uses, np.int64)[way_of] & (Use.WALK | Use.DRIVE) == 0, kind="stable"
    )
    places_of, node_ids = np.array(places).reshape(-1, 2), np.array(ids, np.int64)
    return places_of[order], node_ids[order], way_of[order], uses, kinds


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"\s" + name + rb"\s*=\s*[\"']([^\"']*)", tag)
    return found[1] if found else b""


def _deleted_in_xml(text: Any) -> set[int]:
    """The ways that an editor has deleted. It refuses what osmium would read without a word."""
    for remark in re.findall(rb"(?s)<remark>(.*?)</remark>", text):
        if b"error" in remark.lower():
            said = quoted(remark.decode(errors="replace").strip(), 200)
            raise FileProblem(f"is cut short. The server says: {said}. Get it again.")
    for kind in (b"node", b"way"):
        start = rb"<" + kind + rb"(?=\s)[^>]*?\sid=[\"'](-?\d+)"
        ids = pd.Index(np.array(re.findall(start, text), "S20").astype(np.int64))
        if repeated := set(ids[ids.duplicated()]):
            tags = (tag for tag in re.finditer(start + rb"[^>]*", text) if int(tag[1]) in repeated)
            if len({(tag[1], _attribute(tag[0], b"version")) for tag in tags}) > len(repeated):
                raise FileProblem(_HISTORY)
    deleted = re.findall(rb"<way(?=\s)[^>]*?\saction=[\"']delete[^>]*", text)
    return {int(_attribute(tag, b"id")) for tag in deleted}


def _read(file: Any, box: Box | None, deleted: set[int]) -> Draft:
    if osmium.FileProcessor(file, osmium.osm.NOTHING).header.has_multiple_object_versions:
        raise FileProblem(_HISTORY)
    # The nodes come first, in a pass of their own, since Overpass writes them after the ways.
    locations = osmium.index.create_map("flex_mem")
    locating = osmium.NodeLocationsForWays(locations)
    locating.ignore_errors()
    with_barriers = _objects(file, osmium.osm.NODE, locating, osmium.filter.KeyFilter("barrier"))
    barriers = pd.Series({node.id: int(barred_at(dict(node.tags))) for node in with_barriers})
    places, ids, way, *uses = _ways(file, box, deleted, locating)
    if np.isnan(places).any() and _ways_have_places(file):
        places, ids, way, *uses = _ways(file, box, deleted)
    if (ids < 0).any():  # An editor's new nodes, which osmium's index does not hold.
        drawn = {node.id: _place(node) for node in _objects(file, osmium.osm.NODE) if node.id < 0}
        places[ids < 0] = [drawn.get(node_id, _UNKNOWN) for node_id in ids[ids < 0].tolist()]
    if len(ids) and np.isnan(places).all():
        raise FileProblem("has ways but none of their nodes. Export it again with the nodes.")
    draft = Draft.of(places, ids, way, *uses)
    cut = len(np.unique(way[np.isnan(places[:, 0])]))
    notes = [f"{cut:,} ways are cut at the extract's edge."] if cut else []
    notes.append("Class, direction and access are from OpenStreetMap's tags.")
    notes.append("Turn restrictions, ferries and limits at certain hours are not used.")
    barred = barriers.reindex(pd.unique(ids), fill_value=0).to_numpy(np.int64)
    return replace(draft, barred=barred, notes=notes, credit=CREDIT)


def _ways_have_places(file: Any) -> bool:
    """Whether the ways carry their nodes' places, as with Overpass's `out geom`."""
    # A way lives only as long as the loop that yields it.
    for way in _objects(file, osmium.osm.WAY, osmium.filter.KeyFilter("highway")):
        return any(node.location.valid() for node in way.nodes)
    return False


def read_osm(source: Source, kind: str, box: Box | None) -> Draft:
    with tempfile.TemporaryDirectory() as folder:
        path = source.path.absolute()
        with path.open("rb") as file:
            packed = osm_format(file.read(4096)) is None
        if packed or source.member:
            source.copy_to(path := Path(folder) / "copy")
        deleted: set[int] = set()
        if kind == "xml":
            with (
                path.open("rb") as file,
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text,
            ):
                is_wide = b"\0" in text[:100]
                deleted = _deleted_in_xml(text[:].replace(b"\0", b"") if is_wide else text)
        try:
            if not str(path).isascii():  # On Windows, osmium cannot open such a path.
                return _read(osmium.io.FileBuffer(path.read_bytes(), kind), box, deleted)
            return _read(osmium.io.File(str(path), kind), box, deleted)
        except (RuntimeError, osmium.InvalidLocationError) as error:
            cause = quoted(str(error), 120)
            raise FileProblem(f"is cut off or damaged ({cause}). Get it again.") from None
