"""Where history's trips start in each hour, so that vehicles can spread out from a depot."""

from functools import cached_property

import numpy as np
import pandas as pd

from ridelib._base.digests import EqualByDigest, digest
from ridelib._base.records import Records
from ridelib.data.tables import DAY_S, request_seconds, seconds, trip_arrays
from ridelib.fleet.rebalancing import WANTED

_DEGREES = 0.002  # Origins are rounded to about 200 m, so that none is anyone's door.
_MOST_IN_AN_HOUR = 2000


class UsualDemand(EqualByDigest):
    """A sample of history's origins, about as many in each hour of the day as a day has."""

    name = "history's origins"

    def __init__(self, table: pd.DataFrame) -> None:
        """`table` has `hour`, `lon`, `lat`, and the `lead_s` with which riders book."""
        self.table = table[["hour", "lon", "lat", "lead_s"]].reset_index(drop=True)
        self.table.attrs = {}

    @classmethod
    def of(cls, history: pd.DataFrame, lead_s: int) -> "UsualDemand":
        """`lead_s` stands in where history has no request times."""
        trips = trip_arrays(history, "history")
        hour = trips.wall_start_s % DAY_S // 3600
        if "request_time" in history and history["request_time"].notna().any():
            known = history[["request_time", "start_time"]].dropna()
            asked_s = request_seconds(known["request_time"], known["start_time"])
            lead_s = max(int(np.quantile(seconds(known["start_time"]) - asked_s, 0.25)), 0)
        days, rng = len(pd.unique(trips.wall_start_s // DAY_S)), np.random.default_rng(0)
        by_hour = [np.flatnonzero(hour == each) for each in range(24)]
        rows = np.concatenate(
            [
                rng.choice(some, min(-(-len(some) // max(days, 1)), _MOST_IN_AN_HOUR), False)
                for some in by_hour
            ]
        )
        lon, lat = (_DEGREES * np.round(axis[rows] / _DEGREES) for axis in trips.ends[:2])
        return cls(pd.DataFrame({"hour": hour[rows], "lon": lon, "lat": lat, "lead_s": lead_s}))

    def wanted_from(self, wall_s: int, wait_s: int) -> Records:
        """The origins of the busier of a time's hour and the next, for riders who wait so long."""
        hours = (
            self.table[self.table["hour"] == (wall_s // 3600 + later) % 24] for later in (0, 1)
        )
        table = max(hours, key=len)
        wanted = np.zeros(len(table), WANTED)
        wanted["lon"], wanted["lat"] = table["lon"], table["lat"]
        wanted["reach_s"] = table["lead_s"] + wait_s
        return wanted

    @cached_property
    def _digest(self) -> str:
        return digest(self.table)

    def _to_frames(self) -> tuple[pd.DataFrame]:
        return (self.table.copy(),)

    @classmethod
    def _from_frames(cls, table: pd.DataFrame) -> "UsualDemand":
        return cls(table)

    def __repr__(self) -> str:
        return f"UsualDemand({len(self.table):,} of {self.name})"
