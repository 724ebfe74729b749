"""Ends for the rows that have none of their own: from zones, stations or districts' centres."""

from typing import Any

import numpy as np

from ridelib._base.arrays import Flags, Floats
from ridelib.data.rounding import are_repeated
from ridelib.data.tables import COORDINATES
from ridelib.io.columns import ZONES
from ridelib.io.trips import centres
from ridelib.io.trips.cleaning import Rows
from ridelib.io.trips.gathering import Gathering
from ridelib.io.trips.options import Options
from ridelib.io.trips.stations import Stations, zones_of_centres, zones_or_stations
from ridelib.io.trips.zones import HOW_TO_GET_ZONES, Zones
from ridelib.io.values import NO_ZONE


def _given_ends(rows: Rows) -> list[Floats]:
    """The four coordinates of the rows that have them."""
    is_given = ~np.isnan(rows["origin_lon"])
    return [rows[field] if is_given.all() else rows[field][is_given] for field in COORDINATES]


def _draw(
    got: Gathering, rows: Rows, wanted: Flags, zones: Zones | Stations, ids: Any, **draw: Any
) -> Flags:
    """Give some rows ends in the zones with these ids. Returns the rows whose zone is unknown."""
    drawn = zones.draw(rows["start_time"][wanted], *ids, **draw)
    for field, values in zip(COORDINATES, drawn, strict=True):
        rows[field][wanted] = values
    unknown = wanted & (np.isnan(rows["origin_lon"]) | np.isnan(rows["destination_lon"]))
    got.note(*zones.notes)
    if count := int(wanted.sum() - unknown.sum()):
        got.marks |= {zones.mark} - {""}
        got.note(f"The ends of {count:,} trips {zones.how}.")
    return unknown


def refuse_centres(got: Gathering, rows: Rows, name: str) -> None:
    """Raise a ValueError if the ends are districts' centres, by their names or by their values."""
    ends = _given_ends(rows)
    if len(ends[0]) and not got.has_stations:
        if got.has_centres:
            raise ValueError(f"{name} has the centres of districts as its ends. {centres.ASK}")
        if centres.look_like_centres(ends):
            raise ValueError(
                f"{name} has ends that are a few places repeated, as the centres of districts "
                f"are. {centres.ASK}"
            )


def spread_centres(got: Gathering, rows: Rows, zones: Any, options: Options, **draw: Any) -> None:
    """If the ends are districts' centres, draw each anew in the zone that holds it."""
    ends = _given_ends(rows)
    if not len(ends[0]) or got.has_stations or not (got.has_centres or are_repeated(*ends)):
        return
    if (polygons := zones_of_centres(zones, options)) is None:
        return
    ids = polygons.holding(*ends[:2]), polygons.holding(*ends[2:])
    # Zones of another place are for other files. Ends that hardly recur can then stay.
    if (ids[0] != NO_ZONE).any() or centres.look_like_centres(ends):
        unknown = _draw(got, rows, ~np.isnan(rows["origin_lon"]), polygons, ids, **draw)
        got.drop(rows, "unknown zone", unknown, "a centre that lies in no polygon")


def locate(
    got: Gathering, rows: Rows, zones: Any, name: str, options: Options, **draw: Any
) -> None:
    """Give coordinates to the rows that have zones alone."""
    wanted = np.isnan(rows["origin_lon"])
    if not wanted.any():
        return
    if zones is None and wanted.all():
        raise ValueError(f"{name} has zone ids and no coordinates. {HOW_TO_GET_ZONES}")
    if zones is None:
        got.note(f"{wanted.sum():,} rows have zone ids alone. {HOW_TO_GET_ZONES}")
        got.drop(rows, "no coordinates", wanted)
        return
    ids = [rows[field][wanted] for field in ZONES]
    places = zones_or_stations(zones, np.unique(ids), options, got)
    unknown = _draw(got, rows, wanted, places, ids, **draw)
    lost = [np.isnan(rows[field]) for field in COORDINATES[::2]]
    end = ZONES[not lost[0].any()]
    first = rows[end][lost[ZONES.index(end)].argmax()]
    example = f"{first if abs(first) < 2**53 else 'an id'} in {got.column_names()[end]}"
    got.drop(rows, "unknown zone", unknown, example)
