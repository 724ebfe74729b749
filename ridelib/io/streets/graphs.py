"""Ways from a graph: OSMnx's, the GraphML that it saves, or MATSim's network."""

import io
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.data.projection import checked_crs
from ridelib.io.sources import Source
from ridelib.io.streets.draft import Draft
from ridelib.io.streets.links import read_links
from ridelib.io.streets.uses import Options
from ridelib.io.values import numbers_in


def is_graph(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "graph", "is_directed"))


def load_graphml(source: Source) -> Any:
    import networkx  # Slow to import.

    try:
        return networkx.read_graphml(io.BytesIO(source.content()), force_multigraph=True)
    except (SyntaxError, KeyError, ValueError, networkx.NetworkXError) as error:
        raise FileProblem(f"is cut off or damaged ({quoted(str(error), 120)}).") from None


def load_matsim(source: Source) -> Any:
    import networkx

    try:
        root = ElementTree.fromstring(source.content())
        system = root.findtext("attributes/attribute[@name='coordinateReferenceSystem']") or ""
        graph = networkx.MultiDiGraph(crs=system if ":" in system else None)
        graph.add_nodes_from((node.attrib["id"], node.attrib) for node in root.iter("node"))
        for link in root.iter("link"):
            nested = {
                item.attrib["name"].removeprefix("osm:way:"): item.text
                for item in link.iter("attribute")
            }
            about = nested | link.attrib | {"oneway": "yes"}
            graph.add_edges_from([(link.attrib["from"], link.attrib["to"], about)])
    except (SyntaxError, KeyError) as error:
        raise FileProblem(f"is a cut-off or damaged MATSim network ({error}).") from None
    return graph


def read_graph(graph: Any, options: Options) -> Draft:
    ids = list(graph.nodes)
    nodes = pd.DataFrame([node for _, node in graph.nodes(data=True)], columns=["x", "y"])
    xy = np.column_stack([numbers_in(nodes[axis]) for axis in "xy"])
    if len(lost := np.flatnonzero(np.isnan(xy).any(axis=1))):
        raise FileProblem(
            f"has {len(lost):,} nodes with no x and y, such as {quoted(ids[lost[0]])}."
        )
    position, is_directed = {node: i for i, node in enumerate(ids)}, graph.is_directed()
    ends, rows = [], []
    for u, v, edge in graph.edges(data=True):
        if not is_directed and "from" not in edge:  # Which way a one-way street runs is lost.
            edge = edge | {"oneway": "no"}
        elif not is_directed and str(edge["from"]) == str(v):
            u, v = v, u
        ends.append((position[u], position[v]))
        rows.append(edge)
    links, crs = (
        pd.DataFrame(rows, range(len(rows)), dtype=object),
        checked_crs(graph.graph.get("crs")),
    )
    return read_links(xy, np.array(ends), links, options, crs, is_directed)
