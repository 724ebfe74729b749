"""A toy service, as docs/development.md describes it: everyone rides alone, from door to door."""

from dataclasses import dataclass

import numpy as np

from ridelib._base.arrays import NONE
from ridelib.fleet.legs import legs_between
from ridelib.method.pairs import SERVABLE
from ridelib.method.state import NEW_TRIP
from ridelib.results.instance import Instance
from ridelib.results.log import STOP
from ridelib.services.policy import Policy
from ridelib.services.service import Service


@dataclass(eq=False)
class Alone(Policy):
    _needs_points = False

    def _service(self, finder):
        return AloneService(finder)


class AloneService(Service):
    trips = 0

    def book(self, incoming, answers):
        requests = incoming.requests
        km, drive_s = Instance(requests, self.timeline, self.scenario).private_taxis
        lon = np.r_[requests.origin_lon, requests.destination_lon]
        lat = np.r_[requests.origin_lat, requests.destination_lat]
        for rows in incoming.steps():
            trip, start_s = self.trips + np.arange(len(rows)), requests.start_s[rows]
            self.trips += len(rows)
            answers.status[rows], answers.reason[rows] = NEW_TRIP, SERVABLE
            answers.trip[rows], answers.departure_s[rows] = trip, start_s
            answers.pickup[rows] = answers.dropoff[rows] = NONE  # Doors.
            answers.direct_m[rows] = 1000 * km[rows]

            ends, end_s = np.array([rows, rows + len(km)]), start_s + drive_s[rows]
            legs = legs_between(lon, lat, *ends, taxi=trip, trip=trip, metres=1000 * km[rows])
            legs["start_s"], legs["end_s"] = start_s, end_s
            legs["passengers"] = requests.passengers[rows]
            self.legs.append(legs)

            stops = np.zeros(ends.shape, STOP)  # Those who get on, then those who get off.
            stops["taxi"] = stops["trip"] = trip
            stops["row"], stops["point"], stops["boards"] = rows, NONE, [[True], [False]]
            stops["lon"], stops["lat"] = lon[ends], lat[ends]
            stops["arrival_s"] = stops["departure_s"] = start_s, end_s
            self.stops.append(stops.ravel())
