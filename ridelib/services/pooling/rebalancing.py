"""Idle taxis move toward demand, by the rule of `fleet/rebalancing.py`.

Here the demand of a zone is the requests that have lately been turned away in it.
"""

from typing import Any

import numpy as np

from ridelib._base.arrays import Ints
from ridelib._base.records import Records
from ridelib.fleet.rebalancing import MEMORY_S, SOON_S, is_worth_driving, taxis_wanted, zones_of
from ridelib.method.geometry import distances_m
from ridelib.services.pooling.tables import DRIVING, STANDING, World, goal_of, stand_of

_REFUSAL_COUNTS = 8  # As so many trips: a request that is turned away shows that many more may be.
_FORGOTTEN_S = 3 * MEMORY_S


def remembered(refusals: Records, now_s: int) -> Records:
    """The refusals that are recent enough to count."""
    return refusals[refusals["time_s"] > now_s - _FORGOTTEN_S]


def moves(world: World, refusals: Records, seconds_per_m: float) -> tuple[Ints, Ints]:
    """Which idle taxis to send, and to the place of which refusal, given the usual pace."""
    taxis, now_s = world.taxis, world.counters[0].now_s
    is_free = np.isin(taxis["status"], (STANDING, DRIVING)) & (taxis["events"] == 0)
    is_free &= (taxis["there_s"] <= now_s + SOON_S) & (taxis["shift_end_s"] >= now_s + SOON_S)
    free = np.flatnonzero(is_free)
    free = free[np.argsort(taxis["id"][free])]
    if not len(refusals) or not len(free):
        return free[:0], free[:0]
    is_driving = taxis["status"][free] == DRIVING
    slots: Any = free
    goal, stand = goal_of(world.terms, slots), stand_of(world.terms, slots)
    at = world.places[np.where(is_driving, goal, stand)]
    zones = zones_of(np.r_[refusals["lon"], at["lon"]], np.r_[refusals["lat"], at["lat"]])
    refusal_zone, taxi_zone = np.split(zones, [len(refusals)])
    weights = _REFUSAL_COUNTS * np.exp((refusals["time_s"] - now_s) / MEMORY_S)
    demand = np.bincount(refusal_zone, weights, zones.max() + 1)
    wanted = np.array([taxis_wanted(trips, demand.sum(), len(free)) for trips in demand])
    spare = np.bincount(taxi_zone, minlength=len(demand)) - wanted
    is_idle = ~is_driving & (taxis["there_s"][free] <= now_s)

    sent, goals = [], []
    for zone in np.argsort(spare, kind="stable")[: np.count_nonzero(spare <= -1)]:
        for refusal in np.resize(np.flatnonzero(refusal_zone == zone)[::-1], int(-spare[zone])):
            can_go = np.flatnonzero(is_idle & (spare[taxi_zone] >= 1))
            if not len(can_go):
                break
            place = (np.full(len(can_go), refusals[axis][refusal]) for axis in ("lon", "lat"))
            away_m = distances_m(at["lon"][can_go], at["lat"][can_go], *place)
            if not is_worth_driving(demand[zone], away_m.min() * seconds_per_m):
                break
            taxi = can_go[away_m.argmin()]
            is_idle[taxi] = False
            spare[taxi_zone[taxi]] -= 1
            sent.append(free[taxi])
            goals.append(refusal)
    return np.array(sent, np.int64), np.array(goals, np.int64)
