"""A pooled run replayed against each of its rules. It shares no code with the package."""

import itertools
import math
from collections import defaultdict

import pandas as pd

import ridelib as rl
from tests import reference
from tests.replay import _seconds


def _rows(table, *times):
    """With each named time as seconds, under the same name with `_s` for `_time`."""
    seconds = {name.replace("_time", "_s"): _seconds(table[name]) for name in times}
    return list(table.assign(**seconds).itertuples())


def _broken(kept):
    return {name for name, holds in kept.items() if not holds}


def _drive_s(scenario, a, b, start_time):
    if scenario.drive_times:
        return float(scenario.drive_times.seconds(*a, *b, start_time))
    return 0 if a == b else math.ceil(reference.drive(a, b, scenario) * 3.6 / 18 - 1e-6)


def _broken_for_rider(rider, row, answer, journey, on, off, places, policy, scenario):
    speed_m_s = scenario.walk_speed_kmh / 3.6
    limit_m = min(scenario.max_walk_s, getattr(row, "max_walk_s", math.inf)) * speed_m_s
    kept, walks_m = {}, []
    for stop, point, door in (
        (on, answer.pickup_point, rider.origin),
        (off, answer.dropoff_point, rider.destination),
    ):
        place = door if point is pd.NA else places[point]
        walks_m.append(0 if point is pd.NA else reference.walk(door, place, scenario))
        kept[f"place {stop.boards}"] = (stop.lon, stop.lat) == place
        kept[f"door {stop.boards}"] = policy.doors or point is not pd.NA
    to_s, from_s = (math.ceil(metres / speed_m_s - 1e-9) for metres in walks_m)
    direct_m = reference.drive(rider.origin, rider.destination, scenario)
    direct_s = _drive_s(scenario, rider.origin, rider.destination, row.start_time)
    extra_s = off.arrival_s + from_s - min(rider.start_s, on.departure_s - to_s) - direct_s
    notice_s = 0 if answer.told_s == rider.request_s else policy.notice_s
    longest_m = sum(walks_m) / 2 if scenario.walking_combined else max(walks_m)
    return _broken(
        kept
        | {
            "one taxi": on.taxi == off.taxi and on.Index < off.Index,
            "walks": math.dist(walks_m, (answer.walk_to_m, answer.walk_from_m)) < 1e-3,
            "walking limit": longest_m <= limit_m + 1e-6,
            "walking ratio": sum(walks_m) <= scenario.max_walk_ratio * direct_m + 1e-6,
            "departure": answer.departure_s == on.departure_s,
            "window": 0 <= on.departure_s - rider.start_s <= scenario.max_time_diff_s,
            "stop after booking": on.departure_s - scenario.stop_s >= rider.request_s,
            "told after booking": answer.told_s >= rider.request_s,
            "time to walk": answer.told_s + notice_s + to_s <= on.departure_s,
            "extra time": extra_s <= policy.max_extra_s,
            "journey": journey.extra_s == extra_s,
        }
    )


def _broken_for_taxi(stops, legs, parties, roster, scenario):
    """`roster` has the taxi's place, start and end, or is None if it appears at a pick-up."""
    broken, aboard, last = set(), {}, None
    for (place, arrival_s, departure_s), events in itertools.groupby(
        stops, lambda stop: ((stop.lon, stop.lat), stop.arrival_s, stop.departure_s)
    ):
        events = list(events)
        for event in events:
            aboard[event.request] = parties[event.request] if event.boards else 0
        boards = [event.boards for event in events]
        before = [leg for leg in legs if leg.end_s <= arrival_s]
        after = [leg for leg in legs if leg.start_s >= departure_s]
        stands_at = (before[-1].destination_lon, before[-1].destination_lat) if before else None
        kept = {
            "off first": boards == sorted(boards),
            "seats": sum(aboard.values()) <= scenario.capacity,
            "stands": departure_s - arrival_s >= scenario.stop_s,
            "stops in order": last is None or last <= arrival_s,
            "still while it stops": len(before) + len(after) == len(legs),
            "is there": (stands_at or (roster[0] if roster else place)) == place,
        }
        if any(aboard.values()):
            until_s = min(stop.arrival_s for stop in stops if stop.Index > events[-1].Index)
            loads = {leg.passengers for leg in after if leg.end_s <= until_s}
            kept["load"] = loads <= {sum(aboard.values())}
        elif not scenario.taxis:
            kept["leaves service"] = events[-1] is stops[-1] and not after
        if roster:
            kept["shift"] = roster[1] <= arrival_s and not arrival_s > roster[2]
        broken, last = broken | _broken(kept), departure_s

    place, free_s = roster[:2] if roster else ((stops[0].lon, stops[0].lat), stops[0].departure_s)
    for leg in legs:
        here, there = (leg.origin_lon, leg.origin_lat), (leg.destination_lon, leg.destination_lat)
        metres = 0 if here == there else reference.drive(here, there, scenario)
        kept = {
            "in space": here == place,
            "in time": leg.start_s >= free_s,
            "quick": leg.end_s - leg.start_s >= _drive_s(scenario, here, there, leg.start_time),
            "km": math.isclose(leg.km, metres / 1000, rel_tol=1e-6, abs_tol=1e-9),
            "empty": (leg.passengers == 0) == (leg.trip is pd.NA),
        }
        if scenario.streets and leg.passengers:
            is_stop = any((stop.lon, stop.lat) == there for stop in stops)
            off_m = reference.network(scenario.streets, "drive").join(there)[0]
            kept["turns at a node"] = is_stop or off_m == 0
        broken, place, free_s = broken | _broken(kept), there, leg.end_s
    return broken


def broken_rules(result, policy):
    """The names of the rules that some rider's journey or some taxi's day breaks."""
    requests, broken = result.requests, set()
    scenario = rl.fit_scenario(result.scenario, requests=requests)
    stops = _rows(result.stops, "arrival_time", "departure_time")
    visits, stops_of, legs_of = defaultdict(list), defaultdict(list), defaultdict(list)
    for stop in stops:
        visits[stop.request].append(stop)
        stops_of[stop.taxi].append(stop)
    for leg in _rows(result.legs, "start_time", "end_time"):
        legs_of[leg.taxi].append(leg)

    riders, places = reference.plain_requests(requests), reference.plain_points(result.points)
    answers = _rows(result.assignments, "told_time", "departure_time")
    rows = zip(riders, requests.itertuples(), answers, result.journeys.itertuples(), strict=True)
    for rider, row, answer, journey in rows:
        boards = [stop.boards for stop in visits[row.Index]]
        if answer.status == "unserved":
            broken |= _broken({"refused at once": answer.told_s == rider.request_s and not boards})
        elif boards != [True, False]:
            broken.add("never dropped")
        else:
            on, off = visits[row.Index]
            broken |= _broken_for_rider(
                rider, row, answer, journey, on, off, places, policy, scenario
            )

    rosters = {}
    if scenario.taxis:
        midnight = min(_seconds(requests["start_time"].dt.normalize()))
        taxis = scenario.taxis.to_frame().reindex(columns=["lon", "lat", "start_s", "end_s"])
        for taxi in taxis.itertuples():
            start_s = -math.inf if math.isnan(taxi.start_s) else midnight + taxi.start_s
            rosters[taxi.Index] = (taxi.lon, taxi.lat), start_s, midnight + taxi.end_s
        broken |= _broken({"fleet size": {*stops_of, *legs_of} <= set(rosters)})
    for taxi in {*stops_of, *legs_of}:
        day = stops_of[taxi], legs_of[taxi]
        broken |= _broken_for_taxi(*day, requests["passengers"], rosters.get(taxi), scenario)
    return broken
