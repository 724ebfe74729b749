"""Stations, for records that have a station's id or name at each end."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib._base.arrays import Floats, Ints
from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem, existing, naming
from ridelib.data.features import Features, is_geodata, label_of
from ridelib.data.frames import points_of
from ridelib.io import gis
from ridelib.io.columns import ZONE_ID
from ridelib.io.decoding import GUESSED_ENCODING
from ridelib.io.points import points_table
from ridelib.io.sources import Source
from ridelib.io.trips.gathering import Gathering
from ridelib.io.trips.options import Options
from ridelib.io.trips.zones import Zones, id_column
from ridelib.io.values import NO_ZONE, ids_in
from ridelib.method.geometry import distances_m

_ONE_STATION_M = 300  # Rows with one id that lie so near their middle are its platforms.


class Stations:
    """Places by id, from a table or from the points of a GIS file."""

    mark = ""  # Nothing is drawn.

    def __init__(
        self, table: pd.DataFrame, label: str, id_name: str | int | None, used: Ints
    ) -> None:
        places, others = table.iloc[:, :2], table.iloc[:, 2:]
        others = others.loc[:, ~others.columns.duplicated()]
        column = id_column(others, id_name, used)
        ids = ids_in(others[column])
        is_wanted = np.isin(ids, used) & (ids != NO_ZONE) & places.notna().all(axis=1).to_numpy()
        by_id = places[is_wanted].groupby(ids[is_wanted])
        ends = np.hstack([places[is_wanted], by_id.transform("mean")])
        if len(far := np.flatnonzero(distances_m(*ends.T.copy()) > _ONE_STATION_M)):
            twice = quoted(others[column][is_wanted].iloc[far[0]])
            raise FileProblem(f"has {twice} in {quoted(column)} for stations that lie far apart.")
        self.places, self.notes = by_id.mean(), list[str]()
        self.how = f"are the stations of {Path(label).name}, by its {column}"

    def draw(self, start_s: Ints, origin: Ints, destination: Ints, **_: Any) -> list[Floats]:
        """The four coordinates of each trip. NaN at an end whose station is not listed."""
        return list(np.hstack([self.places.reindex(ids) for ids in (origin, destination)]).T)


def _are_points(features: Features) -> bool:
    return set(shapely.get_dimensions(features.shapes)) - {-1} == {0}


def _is_gis(source: Any) -> bool:
    if isinstance(source, pd.DataFrame | pd.Series):
        return is_geodata(source)
    file = Source(existing(source)[0])
    # The reader of GIS files says best what is wrong with other JSON or XML.
    return gis.holds_shapes(file) or (
        file.path.is_file() and file.start().lstrip().startswith((b"{", b"<"))
    )


def _require_readable(table: pd.DataFrame, names: Mapping[int, str]) -> None:
    """Refuse the trips' names that no column has: a guessed encoding may have spoilt them."""
    listed = {id_ for _, column in table.items() for id_ in ids_in(column).tolist()}
    if unmatched := sorted(name for id_, name in names.items() if id_ not in listed):
        raise FileProblem(
            f"does not have {len(unmatched):,} of the names in the trips, such as "
            f"{quoted(unmatched[0])}. One of the files is not UTF-8, and was read as cp1252. Pass "
            "its encoding=, such as 'cp1250' or 'gbk', or 'cp1252' if that is right."
        )


def zones_of_centres(source: Any, options: Options) -> Zones | None:
    """The polygons in which centres of districts are to be drawn. None if they are stations."""
    with naming(label_of(source)):
        if not _is_gis(source):
            return None
        features = gis.read_features(source, crs=options.crs, encoding=options.encoding)
        if _are_points(features):
            return None
        return Zones(features, label_of(source), options.given.get(ZONE_ID))


def zones_or_stations(
    source: Any, used: Ints, options: Options, got: Gathering
) -> Zones | Stations:
    """Polygons are zones. Points, and the rows of a table, are stations."""
    id_name, notes, polygons = options.given.get(ZONE_ID), list[str](), None
    with naming(label_of(source)):
        if not _is_gis(source):
            table = points_table(source, {}, None, options.crs, options.encoding, notes)[0]
        else:
            features = gis.read_features(source, crs=options.crs, encoding=options.encoding)
            if _are_points(features):
                table = points_of(features := features.only(0))
            else:
                table, polygons = features.table, features
            notes = features.notes
        if GUESSED_ENCODING in (*got.notes, *notes):
            _require_readable(table, got.non_ascii_names)
        if polygons is not None:
            return Zones(polygons, label_of(source), id_name, used)
        stations = Stations(table, label_of(source), id_name, used)
    stations.notes += [f"Stations: {note}" for note in notes]
    return stations
