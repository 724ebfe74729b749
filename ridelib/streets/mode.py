"""The streets of one mode, walking or driving: where places join them, and how far it is."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ridelib._base.arrays import Flags, Floats, Ints
from ridelib.method.geometry import distances_m
from ridelib.streets.dissection import dissection_order
from ridelib.streets.node_tree import NodeTree, make_tree, nearest_nodes
from ridelib.streets.routes import (
    Hierarchy,
    add_shortcuts,
    arc_lengths,
    fill_labels,
    path_lengths,
    tree_shape,
)
from ridelib.streets.walks import DistanceTable

Join = tuple[Ints, Floats]  # Each place's node, and the straight line to it.
_MOST_LABEL_ENTRIES = 12_000_000  # Each way: 200 MB in all.
_WORTH_A_THREAD = 4000


def table_of(row: Ints, item: Ints, metres: Floats, row_count: int) -> DistanceTable:
    """A table from its entries, which keep their order within a row."""
    order = np.argsort(row, kind="stable")
    start = np.concatenate([[0], np.cumsum(np.bincount(row, minlength=row_count))])
    return DistanceTable(start, item[order].astype(np.uint32), metres[order].astype(float))


def neighbours_of(u: Ints, v: Ints, count: int) -> sparse.csr_array:
    """Which different nodes an edge joins, either way."""
    u, v = u[u != v], v[u != v]
    return sparse.csr_array((np.ones(2 * len(u), bool), (np.r_[u, v], np.r_[v, u])), (count, count))


def _in_halves(job: Callable[[slice], Any], count: int) -> Any:
    """A kernel's answers for a range of rows, from two threads."""
    if count < _WORTH_A_THREAD:
        return job(slice(None))
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(job, slice(count // 2, None))
        halves = job(slice(count // 2)), later.result()
    if isinstance(halves[0], tuple):
        return tuple(map(np.concatenate, zip(*halves, strict=True)))
    return np.concatenate(halves)


def _order(lon: Floats, lat: Floats, graph: sparse.csr_array) -> tuple[Ints, int]:
    """The nodes from the least important up, and the count of those that are no junction."""
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    is_junction = np.diff(graph.indptr) > 2
    junctions, others = np.flatnonzero(is_junction), np.flatnonzero(~is_junction)
    # The junctions alone are dissected, with each chain of other nodes as one edge.
    count, chain = connected_components(graph[others][:, others], directed=False)
    ends = graph[others][:, junctions].tocoo()
    meets = sparse.csr_array((ends.data, (chain[ends.row], ends.col)), (count, len(junctions)))
    links = (graph[junctions][:, junctions] + meets.T @ meets).tocoo()
    core = neighbours_of(links.row, links.col, len(junctions))
    junctions = junctions[dissection_order(lon[junctions], lat[junctions], core)]
    # A random order keeps the tree over a chain shallow.
    return np.r_[np.random.default_rng(0).permutation(others), junctions], len(others)


class Mode:
    """Directed edges `u` to `v` between nodes. Everything is prepared on first use."""

    def __init__(self, verb: str, nodes: pd.DataFrame, u: Ints, v: Ints, length_m: Floats) -> None:
        self.verb, self.u, self.v, self.length_m = verb, u, v, length_m
        self.lon, self.lat = (nodes[axis].to_numpy(copy=True) for axis in ("lon", "lat"))
        used = np.bincount(np.r_[u, v], minlength=len(nodes)) > 0
        self.open: Flags = used & nodes["access"].to_numpy()

    @cached_property
    def _tree(self) -> NodeTree:
        if not self.open.any():
            raise ValueError(f"The streets have no edge to {self.verb} at any node with access.")
        return make_tree(self.lon, self.lat, np.flatnonzero(self.open))

    @cached_property
    def graph(self) -> DistanceTable:
        """Each node's edges."""
        return table_of(self.u, self.v, self.length_m, len(self.lon))

    @cached_property
    def _routes(self) -> tuple[Ints, Hierarchy, int]:
        """Each node's rank, the hierarchy, and the height of its tree."""
        count, real = len(self.lon), self.u != self.v
        order, plain = _order(self.lon, self.lat, neighbours_of(self.u, self.v, count))
        rank = np.argsort(order)
        tail, head = rank[self.u[real]], rank[self.v[real]]
        higher = sparse.triu(neighbours_of(tail, head, count), format="csr")
        start, up, parent = add_shortcuts(
            higher.indptr.astype(np.int64), higher.indices.astype(np.int32)
        )
        depth, top, size = tree_shape(parent)
        # The junctions with the largest subtrees get labels, so a labelled node's parent has one.
        largest = plain + np.argsort(-size[plain:], kind="stable")
        ends = np.cumsum(depth[largest] + 1, dtype=np.int64)
        labelled, label = largest[ends <= _MOST_LABEL_ENTRIES], np.full(count, -1)
        label[labelled] = ends[: len(labelled)] - depth[labelled] - 1
        labels = np.full((2, int(ends[: len(labelled)].max(initial=0))), np.inf)
        metres = arc_lengths(start, up, tail, head, self.length_m[real])
        routes = Hierarchy(start, up, metres, parent, depth, top, label, labels)
        fill_labels(routes)
        return rank, routes, int(depth.max()) + 1

    @cached_property
    def strong_parts(self) -> Ints:
        """By node: a number that it shares with all nodes that it can reach and come back from."""
        from scipy.sparse.csgraph import connected_components  # Slow to import.

        count = len(self.lon)
        edges = sparse.csr_array((np.ones(len(self.u), bool), (self.u, self.v)), (count, count))
        return np.asarray(connected_components(edges, connection="strong")[1])

    @cached_property
    def least_detour(self) -> float:
        """No path is shorter than this share of the straight line between its ends."""
        line_m = distances_m(self.lon[self.u], self.lat[self.u], self.lon[self.v], self.lat[self.v])
        return float((self.length_m[line_m > 1] / line_m[line_m > 1]).min(initial=1))

    @cached_property
    def can_stop(self) -> Flags:
        """By node: whether a place at its very spot joins the streets there."""
        nodes, can_stop = np.flatnonzero(self.open), np.zeros(len(self.lon), bool)
        can_stop[nodes] = self.join(self.lon[nodes], self.lat[nodes])[0] == nodes
        return can_stop

    def join(self, lon: Floats, lat: Floats) -> Join:
        """Where places join these streets."""
        tree, lon, lat = self._tree, np.array(lon, float), np.array(lat, float)
        joined: Join = _in_halves(lambda rows: nearest_nodes(tree, lon[rows], lat[rows]), len(lon))
        return joined

    def between(self, first: Join, second: Join) -> Floats:
        """To the network, along the shortest path, and away from it."""
        rank, routes, height = self._routes
        source, target = rank[first[0]], rank[second[0]]
        path_m = _in_halves(
            lambda rows: path_lengths(routes, height, source[rows], target[rows]), len(source)
        )
        return np.asarray(first[1] + path_m + second[1])
