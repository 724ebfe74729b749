"""Sums over a run's answers."""

from typing import NamedTuple

import numpy as np

from ridelib._base.arrays import Floats, Ints
from ridelib._base.jit import kernel
from ridelib.method.constraints import Requests
from ridelib.method.state import NEW_TRIP, UNSERVED, Answers


class Totals(NamedTuple):
    # By status.
    requests: Ints
    direct_m: Floats
    walk_m: Floats
    delay_s: Floats
    # By trip.
    pickup: Ints  # These three are those of the request that opened it.
    dropoff: Ints
    departure_s: Ints
    riders: Ints
    passengers: Ints


@kernel
def add_up(requests: Requests, answers: Answers) -> Totals:
    """All sums that the KPIs need, in one pass."""
    kinds, trips = UNSERVED + 1, np.count_nonzero(answers.status == NEW_TRIP)
    count, direct = np.zeros(kinds, np.int64), np.zeros(kinds)
    walk, delay = np.zeros(kinds), np.zeros(kinds)
    pickup, dropoff, departure_s, riders, passengers = np.zeros((5, trips), np.int64)
    for row, status in enumerate(answers.status):
        count[status] += 1
        direct[status] += answers.direct_m[row]
        if status == UNSERVED:
            continue
        walk[status] += answers.walk_to_m[row] + answers.walk_from_m[row]
        delay[status] += answers.departure_s[row] - requests.start_s[row]
        trip = answers.trip[row]
        riders[trip] += 1
        passengers[trip] += requests.passengers[row]
        if status == NEW_TRIP:
            pickup[trip], dropoff[trip] = answers.pickup[row], answers.dropoff[row]
            departure_s[trip] = answers.departure_s[row]
    return Totals(count, direct, walk, delay, pickup, dropoff, departure_s, riders, passengers)
