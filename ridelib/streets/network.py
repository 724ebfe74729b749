"""A street network, as two tables."""

from __future__ import annotations

import html
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ridelib._base.arguments import flat, shaped_like
from ridelib._base.arrays import Floats, Ints
from ridelib._base.caching import latest
from ridelib._base.digests import EqualByDigest, digest
from ridelib.data.city import City
from ridelib.data.frames import as_frame
from ridelib.data.tables import flags, numbers, point_arrays, require_columns, whole_numbers
from ridelib.data.whereabouts import whereabouts
from ridelib.method.geometry import distances_m
from ridelib.streets.mode import Mode, neighbours_of
from ridelib.streets.node_tree import make_tree, nearest_nodes

MAX_NODES = 10_000_000
OFF_NETWORK_M = 300
FAR_M = 100  # A place that joins the streets farther away suggests that some are missing.
_EDGE_COLUMNS = ("u", "v", "length_m", "walk", "drive")
# A worker gets the same network with every task, and must not prepare it every time.
_UNPICKLED: OrderedDict[str, Streets] = OrderedDict()


def _checked_edges(edges: pd.DataFrame, node_count: int) -> pd.DataFrame:
    require_columns(edges, _EDGE_COLUMNS, "edges")
    problem = f"is not a row position in nodes (0 to {node_count - 1:,})"
    columns: dict[str, Any] = {k: whole_numbers(edges[k], 0, node_count - 1, problem) for k in "uv"}
    columns["length_m"] = numbers(edges["length_m"], 0, 1e8, "is not a length from 0 up")
    return pd.DataFrame(columns | {name: flags(edges[name]) for name in ("walk", "drive")})


class Streets(EqualByDigest):
    """Where riders can walk and taxis can drive. It never changes: for other edges, make another.

    A place joins the network at the nearest node that has `access` and an edge of the mode. A
    distance is the straight line to that node, the shortest path, and the straight line from the
    other end's node. It is infinite if there is no path.

    Args:
        nodes: `lon`, `lat`, and perhaps `access` (default: true). A node's id is its row position.
        edges: `u`, `v`, `length_m`, `walk` (both ways) and `drive` (from `u` to `v`).
        name: What captions call the network.
        credit: Where it is from. Captions and maps show it.

    Attributes:
        attrs: Holds `report`, a list of what `read_streets` kept and assumed.

    Raises:
        ValueError: If a column is missing, or an edge names no node.

    Example:
        >>> import pandas as pd
        >>> import ridelib as rl
        >>> nodes = pd.DataFrame({"lon": [10.0, 10.01], "lat": [50.0, 50.0]})
        >>> edges = pd.DataFrame({"u": [0], "v": [1], "length_m": 800, "walk": True, "drive": True})
        >>> streets = rl.Streets(nodes, edges)
        >>> streets.drive_m(10, 50, 10.01, 50), streets.drive_m(10.01, 50, 10, 50)
        (800.0, inf)
    """

    def __init__(
        self, nodes: pd.DataFrame, edges: pd.DataFrame, *, name: str = "own", credit: str = ""
    ) -> None:
        nodes, edges = as_frame(nodes), as_frame(edges)
        lon, lat = point_arrays(nodes, "nodes")
        if not 0 < len(nodes) <= MAX_NODES:
            raise ValueError(f"nodes must have 1 to {MAX_NODES:,} rows, not {len(nodes):,}")
        access = flags(nodes["access"]) if "access" in nodes else True
        self._nodes = pd.DataFrame({"lon": lon, "lat": lat, "access": access})
        self._edges = _checked_edges(edges, len(nodes))
        self.name, self.credit = name, credit
        self.attrs: dict[str, Any] = {k: v for k, v in nodes.attrs.items() if k == "mark"}
        self._cache: OrderedDict[str, Any] = OrderedDict()
        self._dropped: dict[str, Floats] = {}  # By reason: the segments that reading left out.
        if "id" in nodes and nodes["id"].tolist() != list(range(len(nodes))):
            raise ValueError(
                "The nodes have a column id, but here u and v are row positions. For edges that "
                "name ids, use rl.read_streets((nodes, edges)). Otherwise leave that column out."
            )
        u, v, length_m = (self._edges[name].to_numpy()[:10_000] for name in _EDGE_COLUMNS[:3])
        if length_m.sum() < 0.1 * distances_m(lon[u], lat[u], lon[v], lat[v]).sum():
            raise ValueError(
                "The edges are far shorter than the straight lines. Give length_m in metres."
            )

    @property
    def nodes(self) -> pd.DataFrame:
        """A copy of the nodes, with `lon`, `lat` and `access`."""
        nodes = self._nodes.copy()
        nodes.attrs = {k: v for k, v in self.attrs.items() if k == "mark"}
        return nodes

    @property
    def edges(self) -> pd.DataFrame:
        """A copy of the edges, with `u`, `v`, `length_m`, `walk` and `drive`."""
        return self._edges.copy()

    def walk_m(self, lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Any:
        """The metres on foot between places. Each argument is a number, an array or a column.

        Args:
            lon1: Longitudes of the first places, in degrees.
            lat1: Their latitudes.
            lon2: Longitudes of the second places.
            lat2: Their latitudes.

        Returns:
            Metres, in the same form as `rl.haversine_m` gives. Infinite where there is no path.
        """
        return self._distance(self._walking, lon1, lat1, lon2, lat2)

    def drive_m(self, lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Any:
        """The metres by taxi between places. Each argument is a number, an array or a column.

        Args:
            lon1: Longitudes of the first places, in degrees.
            lat1: Their latitudes.
            lon2: Longitudes of the second places.
            lat2: Their latitudes.

        Returns:
            Metres, in the same form as `rl.haversine_m` gives. Infinite where there is no path.
        """
        return self._distance(self._driving, lon1, lat1, lon2, lat2)

    @staticmethod
    def _distance(mode: Mode, *given: ArrayLike) -> Any:
        places = np.array(flat(**dict(zip(("lon1", "lat1", "lon2", "lat2"), given, strict=True))))
        known, metres = ~np.isnan(places).any(axis=0), np.full(places.shape[1], np.nan)
        metres[known] = mode.between(mode.join(*places[:2, known]), mode.join(*places[2:, known]))
        return shaped_like(metres, *given)

    def _edges_to(self, verb: str) -> list[Any]:
        edges = self._edges[self._edges[verb]]
        return [edges[name].to_numpy(copy=True) for name in _EDGE_COLUMNS[:3]]

    @cached_property
    def _walking(self) -> Mode:
        u, v, length_m = self._edges_to("walk")
        return Mode("walk", self._nodes, np.r_[u, v], np.r_[v, u], np.r_[length_m, length_m])

    @cached_property
    def _driving(self) -> Mode:
        return Mode("drive", self._nodes, *self._edges_to("drive"))

    @cached_property
    def _corners(self) -> Ints:
        """Where three ways meet, a rider can stand and a taxi can stop. With none, any stop."""
        stops = self._walking.open & self._driving.open
        u, v = (np.r_[getattr(self._walking, end), getattr(self._driving, end)] for end in "uv")
        corners = stops & (np.diff(neighbours_of(u, v, len(stops)).indptr) > 2)
        return np.flatnonzero(corners if corners.any() else stops)

    def _corners_in(self, city: City) -> pd.DataFrame:
        """Where a meeting point may lie: the corners on a city's allowed land."""
        corners = self._nodes[["lon", "lat"]].iloc[self._corners]
        corners = corners[city.allows(*point_arrays(corners))].reset_index(drop=True)
        if corners.empty:
            raise ValueError(
                f"The streets have no corner on the allowed land of {city.name} where a rider can "
                f"stand and a taxi can stop. They lie {self._where}."
            )
        return corners

    def _moved_to_corners(self, points: pd.DataFrame, city: City, most_m: float) -> pd.DataFrame:
        """The corner nearest to each point, each once. Points with none so near are left out."""
        corners = self._corners_in(city)
        tree = make_tree(*point_arrays(corners), np.arange(len(corners)))
        lon, lat = (points[axis].to_numpy(copy=True) for axis in ("lon", "lat"))
        nearest, away_m = nearest_nodes(tree, lon, lat)
        return corners.iloc[pd.unique(nearest[away_m <= most_m])].reset_index(drop=True)

    def _remembered(self, key: str, make: Callable[[], Any]) -> Any:
        return latest(self._cache, key, make, 6)

    @property
    def _where(self) -> str:
        return whereabouts(self._walking.lon, self._walking.lat)

    @property
    def _caption(self) -> str:
        return f"on the streets: {self.name}" + (f" ({self.credit})" if self.credit else "")

    def _to_frames(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        nodes = self.nodes
        nodes.attrs = self.attrs | {"name": self.name, "credit": self.credit}
        return nodes, self.edges

    @classmethod
    def _from_frames(cls, nodes: pd.DataFrame, edges: pd.DataFrame) -> Streets:
        streets = cls(nodes, edges, name=nodes.attrs["name"], credit=nodes.attrs["credit"])
        streets.attrs |= {k: nodes.attrs[k] for k in ("report", "made_with") if k in nodes.attrs}
        return streets

    @cached_property
    def _digest(self) -> str:
        return digest(self._nodes, self._edges)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (digest(self._digest, self._caption), *self._to_frames())

    def __deepcopy__(self, _: object) -> Streets:
        return self

    def __repr__(self) -> str:
        return f"Streets({self.name!r}, {len(self._nodes):,} nodes, {len(self._edges):,} edges)"

    def _repr_html_(self) -> str:
        lines = filter(None, [repr(self), *self.attrs.get("report", ()), self.credit])
        return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"


def _unpickled(key: str, nodes: pd.DataFrame, edges: pd.DataFrame) -> Streets:
    streets: Streets = latest(_UNPICKLED, key, lambda: Streets._from_frames(nodes, edges), 2)
    return streets


def require_streets(streets: object) -> None:
    """Raise a TypeError unless this is a street network."""
    if not isinstance(streets, Streets):
        raise TypeError(
            f"streets must be like rl.read_streets(path), not a {type(streets).__name__}"
        )
