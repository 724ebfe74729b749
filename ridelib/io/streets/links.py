"""Ways from a table of nodes and a table of the links between them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib._base.arrays import Floats, Ints
from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib._base.progress import progress_over
from ridelib.data.projection import projection_for
from ridelib.io.streets.attributes import find_column
from ridelib.io.streets.draft import Draft
from ridelib.io.streets.tags import Use
from ridelib.io.streets.uses import Options, uses_of
from ridelib.io.values import amounts, plain_cells

_LENGTH_TO_SHAPE = (0.8, 2.5)  # Beyond this, a table's lengths are in another unit than metres.


def _bends(shape: Any, first: Floats) -> list[tuple[float, float]]:
    """The vertices between a link's ends, from its `first` on."""
    if isinstance(shape, str | bytes):
        parse = shapely.from_wkt if isinstance(shape, str) else shapely.from_wkb
        shape = parse(shape, on_invalid="ignore")
    if not isinstance(shape, shapely.LineString | shapely.MultiLineString) or shape.is_empty:
        return []
    line = shapely.get_coordinates(shape)
    turned = np.hypot(*(line[0] - first)) > np.hypot(*(line[-1] - first))
    return list(map(tuple, line[:: -1 if turned else 1][1:-1].tolist()))


def read_links(
    xy: Floats,
    ends: Ints,
    links: pd.DataFrame,
    options: Options,
    crs: Any,
    is_directed: bool | None,
) -> Draft:
    """From the nodes' coordinates in a declared `crs`, and each link's two nodes and attributes."""
    if not len(links):
        raise FileProblem("has no edges.")
    shape = find_column(links, {}, "", "geometry", "wkt", "geom")
    shapes = [None] * len(links) if shape is None else links[shape]
    places, nodes, sizes = [], [], []
    for (u, v), shape_of in zip(
        progress_over(ends.tolist(), "Reading streets", "edge"), shapes, strict=True
    ):
        bends = _bends(shape_of, xy[u])
        places += [xy[u], *bends, xy[v]]
        nodes += [u, *((frozenset((u, v)), bend) for bend in bends), v]
        sizes.append(len(bends) + 2)
    x, y = np.reshape(places, (-1, 2)).T
    project, notes = projection_for(x, y, crs, options.crs)
    uses = uses_of(links.drop(columns=[shape], errors="ignore"), ends, options, is_directed)
    way, keys = np.repeat(np.arange(len(sizes)), sizes), pd.Series(nodes, dtype=object)
    ways = np.column_stack(project(x, y)), keys, way, uses.use, uses.kind
    draft = Draft.of(*ways)
    if (name := find_column(links, options.columns, "length_m", "length_m", "length")) is not None:
        given_m = amounts(plain_cells(links[name]), quoted(name), ".,")
        measured = Draft.of(*ways, given_m)
        # A link with no length has its shape's, and says nothing of the unit.
        is_given = Draft.of(*ways, np.where(np.isnan(given_m), 0, np.nan)).length_m > 0
        ratios = measured.length_m[is_given] / (draft.length_m[is_given] + 1e-9)
        ratio = np.median(ratios) if is_given.any() else 1
        if _LENGTH_TO_SHAPE[0] < ratio < _LENGTH_TO_SHAPE[1] or "length_m" in options.columns:
            draft = measured
        else:
            notes.append(f"The column {name!r} is not in metres, so the lengths are the shapes'.")
    if not (draft.can(Use.WALK) & ~draft.can(Use.DRIVE)).any():
        notes.append("There are no footways, so riders walk along the roads alone.")
    return replace(draft, notes=uses.notes + notes, credit=uses.credit)
