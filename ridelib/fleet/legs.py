"""The one kind of leg, whatever schedules the taxis: a drive from one place to the next."""

import numpy as np
from numpy.typing import ArrayLike

from ridelib._base.arrays import Floats, Ints
from ridelib._base.records import Records, record_type

LEG = record_type(
    taxi=np.int64,
    trip=np.int64,  # NONE for an empty drive.
    passengers=np.int64,
    start_s=np.int64,
    end_s=np.int64,
    origin_lon=np.float64,
    origin_lat=np.float64,
    destination_lon=np.float64,
    destination_lat=np.float64,
    metres=np.float64,
)


def legs_between(
    lon: Floats, lat: Floats, origin: Ints, destination: Ints, **fields: ArrayLike
) -> Records:
    """Legs between numbered places. `fields` are the other fields of `LEG`."""
    legs = np.zeros(len(origin), LEG)
    legs["origin_lon"], legs["origin_lat"] = lon[origin], lat[origin]
    legs["destination_lon"], legs["destination_lat"] = lon[destination], lat[destination]
    for name, values in fields.items():
        legs[name] = values
    return legs


def passengers_on(trip: Ints, by_trip: Ints) -> Ints:
    """The passengers on each leg, where all of a trip's ride the whole of it."""
    return np.append(by_trip, 0)[trip]  # An empty leg's trip is NONE, which picks the last.
