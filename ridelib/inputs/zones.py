"""Points drawn inside zones, for records that have zone ids in place of coordinates."""

import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.special import expit
from shapely.geometry import shape

from ridelib.inputs.city import inside, metres_per_degree
from ridelib.inputs.demand import CELL_M, nyc_demand, pick_within
from ridelib.inputs.geojson import Feature, mended, read_polygons
from ridelib.inputs.requests import daily_draws
from ridelib.kernels.geometry import distances_m
from ridelib.kernels.jit import Floats, Ints

ZONE_MARK = "drawn from zones"
DRAWS = ("demand", "uniform")
HOW_TO_GET_ZONES = (
    "Zone ids need the zones' polygons: run `ridelib fetch --zones`, or name a GeoJSON file or "
    "zipped shapefile with zones= (on the command line: -p zones FILE)."
)
_ID_NAMES = ("locationid", "location_id", "zone_id", "id")
# What a cell counts for when the demand model saw no trip in it. Where it saw none in a whole
# zone, as in any other city, the draw is uniform.
_FLOOR = 0.1
# Chosen so that the trips of 1 December 2015, reduced to zones, keep their mean length.
_SHORTER_M = 2000
_MAX_SITES_ACROSS = 400


def find_zone_file(trip_files: Iterable[Path]) -> Path | None:
    """Zone polygons beside the trips, or where `ridelib fetch` puts them."""
    folders = [*dict.fromkeys(file.parent for file in trip_files), Path("data/raw")]
    places = (folder / f"taxi_zones.{kind}" for folder in folders for kind in ("zip", "geojson"))
    return next((place for place in places if place.is_file()), None)


def _read_zipped_shapefile(path: Path) -> list[Feature]:
    import pyproj  # Both are slow to import, and needed for this file alone.
    import shapefile

    try:
        with zipfile.ZipFile(path) as archive:
            parts = {
                Path(name).suffix.lower()[1:]: name
                for name in archive.namelist()
                if not name.startswith("__MACOSX")
            }
            system = pyproj.CRS.from_wkt(archive.read(parts["prj"]).decode())
            project = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
            with archive.open(parts["shp"]) as shp, archive.open(parts["dbf"]) as dbf:
                reader = shapefile.Reader(shp=shp, dbf=dbf, encodingErrors="replace")
                features: list[Any] = reader.__geo_interface__["features"]
    except (zipfile.BadZipFile, KeyError, shapefile.ShapefileException, RuntimeError) as error:
        raise ValueError(
            f"{path}: not a zipped shapefile with .shp, .dbf and .prj ({error!r})"
        ) from None
    return [
        (
            mended(shapely.transform(shape(item["geometry"]), project, interleaved=False)),
            {key.lower(): value for key, value in item["properties"].items()},
        )
        for item in features
    ]


def _shapes_by_id(path: Path, features: list[Feature]) -> dict[int, shapely.Geometry]:
    try:
        key = next(name for name in _ID_NAMES if name in features[0][1])
        ids = [int(float(properties[key])) for _, properties in features]
    except (StopIteration, LookupError, TypeError, ValueError):
        raise ValueError(f"{path}: every zone needs a number in a property LocationID") from None
    uses = Counter(ids)
    grouped: dict[int, list[shapely.Geometry]] = {}
    for zone, (polygon, properties) in zip(ids, features, strict=True):
        # The TLC's file repeats 56 and 103 and lacks 57, 104 and 105, which OBJECTID has.
        spare = int(float(properties.get("objectid") or zone))
        grouped.setdefault(spare if uses[zone] > 1 and spare not in uses else zone, []).append(
            polygon
        )
    return {zone: shapely.union_all(grouped[zone]) for zone in sorted(grouped)}


class Zones:
    def __init__(self, path: Path) -> None:
        zipped = path.suffix.lower() == ".zip"
        self.shapes = _shapes_by_id(
            path, _read_zipped_shapefile(path) if zipped else read_polygons(path)
        )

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
            rows, own = np.flatnonzero(zones == zone), group == position
            wanted = np.full(len(rows), position)
            site = each[position][pick_within(group[own], weight[own], wanted, pick[rows])].T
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
