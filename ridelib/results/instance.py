"""The requests of one run, and the private taxis that every service is measured against."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ridelib._base.arrays import Floats, Ints
from ridelib.data.tables import Timeline
from ridelib.method.constraints import Requests
from ridelib.scenario import Scenario


class PrivateTaxis(NamedTuple):
    """By request: its own drive from door to door. Both are NaN if it is off the network."""

    km: Floats
    seconds: Floats


@dataclass(frozen=True, eq=False)
class Instance:
    """Some requests in a scenario. Any number of services may run on one."""

    requests: Requests
    timeline: Timeline
    scenario: Scenario

    def drive_s(
        self, ends: Sequence[Floats], start_s: Ints, metres: Floats | None = None
    ) -> Floats:
        """How long drives take. `metres` are their lengths on the scenario's ways, if known."""
        streets = self.scenario.streets
        times = self.scenario._times._on(streets)
        return times._seconds(list(ends), start_s, self.timeline, None if streets else metres)

    @cached_property
    def private_taxis(self) -> PrivateTaxis:
        """They leave the door at the wanted start."""
        requests, streets = self.requests, self.scenario.streets
        self.scenario._times._check_trips(requests.ends, "requests", streets)
        metres = self.scenario._direct_m(*requests.ends)
        seconds = self.drive_s(requests.ends, requests.start_s, metres)
        is_on = metres < np.inf
        return PrivateTaxis(
            np.where(is_on, metres / 1000, np.nan), np.where(is_on, seconds, np.nan)
        )

    @cached_property
    def private_total(self) -> tuple[float, int]:
        """The km of all private taxis, and their number."""
        km = self.private_taxis.km
        return float(np.nansum(km)), int(np.count_nonzero(~np.isnan(km)))
