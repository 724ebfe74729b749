"""Points drawn inside zones, for records that have zone ids in place of coordinates."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from ridelib._base.arrays import Floats, Ints
from ridelib._base.checks import listed, quoted
from ridelib._base.paths import FileProblem
from ridelib.data.city import inside, metres_per_degree, nyc
from ridelib.data.demand import CELL_M, nyc_demand, pick_within
from ridelib.data.features import Features
from ridelib.data.requests import daily_draws
from ridelib.io.columns import plain_name, position_of
from ridelib.io.values import NO_ZONE, ids_in
from ridelib.method.geometry import distances_m

ZONE_MARK = "drawn from zones"
DRAWS = ("demand", "uniform")
HOW_TO_GET_ZONES = (
    "Zone ids need the zones' polygons: run `ridelib fetch --zones`, or name a GIS file of "
    "them, or a table of stations, with zones= (on the command line: -p zones FILE)."
)
_ID_NAMES = ("locationid", "zoneid", "id", "zone", "taz", "tazid", "geoid")
_TLC_SLIPS = {57: 56, 104: 103, 105: 103}
# What a cell counts for when the demand model saw no trip in it. Where it saw none in a whole
# zone, as in any other city, the draw is uniform.
_FLOOR = 0.1
# Chosen so that the trips of 1 December 2015, reduced to zones, keep their mean length.
_SHORTER_M = 2000
_MAX_SITES_ACROSS = 400
_BESIDE_DEGREES = 0.005  # About 500 m. The centre of a bent zone may lie outside it.


def find_zone_file(trip_files: Iterable[Path]) -> Path | None:
    """Zone polygons beside the trips, or where `ridelib fetch` puts them."""
    folders = [*dict.fromkeys(file.parent for file in trip_files), Path("data/raw")]
    places = (folder / f"taxi_zones.{kind}" for folder in folders for kind in ("zip", "geojson"))
    return next((place for place in places if place.is_file()), None)


def id_column(table: pd.DataFrame, given: str | int | None, used: Ints | None) -> Any:
    """The column that is named, or else the one that has the most of the trips' zones.

    One with a usual name for ids goes first. Any other must have more than half of them.
    """
    names = [str(name) for name in table]
    shown = listed(map(quoted, names), 12) or "a geometry"
    if given is not None:
        if (position := position_of(names, given)) is None:
            raise FileProblem(f"has no column {given!r}, only {shown}.")
        return table.columns[position]
    wanted = np.unique(() if used is None else used)
    found = {name: np.isin(wanted, ids_in(table[name])).sum() for name in table}
    plain = {plain_name(name): name for name in table}
    likely = [plain[name] for name in _ID_NAMES if name in plain]
    if not any(2 * found[name] > len(wanted) for name in likely):
        likely += [name for name in table if 2 * found[name] > len(wanted) or len(names) == 1]
    if not likely:
        raise FileProblem(
            f"has no column LocationID or zone_id, only {shown}. Name the one with "
            "the zones' ids, as in columns={'zone_id': 'your column'}."
        )
    return max(likely, key=found.__getitem__)


def _with_tlc_repair(ids: Ints, features: Features) -> Ints:
    """The TLC's file repeats 56 and 103, and lacks 57, 104 and 105, which its OBJECTID has."""
    ids, given = ids.copy(), ids.tolist()
    for i, spare in enumerate(ids_in(features.text("objectid")).tolist()):
        slip = _TLC_SLIPS.get(spare) == given[i] and given.count(given[i]) > 1
        if slip and spare not in given and features.shapes[i].intersects(nyc().boundary):
            ids[i] = spare
    return ids


class Zones:
    """Polygons by id, from a GIS file or a GeoDataFrame. Features with one id are one zone.

    `used` are the ids that the trips have. If they have none, each polygon is a zone.
    """

    def __init__(
        self,
        features: Features,
        label: str,
        id_name: str | int | None = None,
        used: Ints | None = None,
    ) -> None:
        features = features.only(2)
        self.mark, self.how = ZONE_MARK, f"were drawn inside {Path(label).name}"
        column = None
        ids: Ints = np.arange(len(features.shapes))
        if used is not None or id_name is not None:
            column = id_column(features.table, id_name, used)
            ids = _with_tlc_repair(ids_in(features.table[column]), features)
            self.how += f", by its {column}"
        self.notes = [f"Zones: {note}" for note in features.notes]
        if nameless := np.count_nonzero(ids == NO_ZONE):
            self.notes.append(f"Zones: passed over {nameless} polygons with no {column}.")
        self.shapes = {
            zone: shapely.union_all(features.shapes[ids == zone])
            for zone in np.unique(ids[ids != NO_ZONE]).tolist()
        }

    def holding(self, lon: Floats, lat: Floats) -> Ints:
        """The id of the zone that each place lies in or just beside, or `NO_ZONE`."""
        which, places = pd.factorize(lon + 1j * lat)
        place, zone = shapely.STRtree(list(self.shapes.values())).query_nearest(
            shapely.points(places.real, places.imag), _BESIDE_DEGREES, all_matches=False
        )
        ids = np.full(len(places), NO_ZONE)
        ids[place] = np.array(list(self.shapes))[zone]
        return np.asarray(ids[which])

    def _sites(self, zone: int) -> Floats:
        """Rows of longitude, latitude, width and height: small squares centred in the zone."""
        polygon = self.shapes[zone]
        west, south, east, north = polygon.bounds
        step = CELL_M / 2 / np.array(metres_per_degree(south))
        step = np.maximum(step, np.array([east - west, north - south]) / _MAX_SITES_ACROSS)
        lon, lat = np.meshgrid(
            np.arange(west + step[0] / 2, east, step[0]),
            np.arange(south + step[1] / 2, north, step[1]),
        )
        within = inside(polygon, lon, lat)
        centres = np.column_stack([lon[within], lat[within]])
        if not len(centres):
            centres = shapely.get_coordinates(polygon.representative_point())
        return np.column_stack([centres, np.broadcast_to(step, centres.shape)])

    def _draw_end(
        self, end: int, start_s: Ints, zones: Ints, how: str, seed: int, stream: int
    ) -> Floats:
        places = np.full((2, len(zones)), np.nan)
        used = [zone for zone in np.unique(zones).tolist() if zone in self.shapes]
        if not used:
            return places
        each = [self._sites(zone) for zone in used]
        sites, group = np.concatenate(each), np.repeat(range(len(used)), [len(s) for s in each])
        weight = np.full(len(sites), _FLOOR)
        if how == "demand":
            weight += nyc_demand().density(end, sites[:, 0], sites[:, 1])
        pick, *jitter = (daily_draws(start_s, seed, stream + 3 * end + i)[1] for i in range(3))
        for position, zone in enumerate(used):
            rows, in_group = np.flatnonzero(zones == zone), group == position
            wanted = np.full(len(rows), position)
            site = each[position][
                pick_within(group[in_group], weight[in_group], wanted, pick[rows])
            ].T
            moved = site[:2] + (np.array([draws[rows] for draws in jitter]) - 0.5) * site[2:]
            places[:, rows] = np.where(inside(self.shapes[zone], *moved), moved, site[:2])
        return places

    def draw(
        self, start_s: Ints, origin: Ints, destination: Ints, *, how: str, seed: int
    ) -> list[Floats]:
        """The four coordinates of each trip. NaN at an end whose zone has no polygon."""

        def once(stream: int) -> Floats:
            ends = enumerate((origin, destination))
            return np.vstack(
                [self._draw_end(end, start_s, ids, how, seed, stream) for end, ids in ends]
            )

        places = once(10)
        if how == "demand":
            # Real trips between two zones are shorter than ends drawn apart: prefer the shorter.
            other = once(20)
            longer_m = distances_m(*places) - distances_m(*other)
            swap = daily_draws(start_s, seed, 30)[1] < expit(longer_m / _SHORTER_M)
            places[:, swap] = other[:, swap]
        return list(places)
