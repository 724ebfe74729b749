"""Results replayed against what riders are promised. It shares no code with the package."""

import math

import pandas as pd

import ridelib as rl
from tests import reference


def _seconds(column):
    column = column.dt.tz_convert(None) if column.dt.tz else column
    return column.astype("datetime64[s]").astype("int64").tolist()


def broken_promises(assignments, requests, points, scenario, notice_s):
    """The names of the promises of late telling that some rider's answer breaks."""
    places, broken, trips = reference.plain_points(points), set(), {}
    rows = zip(
        reference.plain_requests(requests),
        assignments.itertuples(),
        _seconds(assignments["told_time"]),
        _seconds(assignments["departure_time"]),
        strict=True,
    )
    for rider, answer, told, leaves in sorted(rows, key=lambda row: row[0].request_s):
        pairs = reference.feasible_pairs(rider, places, scenario)
        no_taxi = bool(scenario.taxis and pairs) and answer.reason == "no_taxi"
        kept = {"served": (answer.status == "unserved") == (not pairs or no_taxi)}
        if answer.status == "unserved":
            kept["refused at once"] = told == rider.request_s
        else:
            pair, first = (answer.pickup_point, answer.dropoff_point), answer.trip not in trips
            trip = trips.setdefault(answer.trip, {"route": (pair, leaves), "load": 0})
            trip["load"] += rider.passengers
            walk_m = reference.walk(places[pair[0]], rider.origin, scenario)
            warning_s = 0 if told == rider.request_s else notice_s
            direct_km = reference.drive(rider.origin, rider.destination, scenario) / 1000
            kept |= {
                "told after booking": told >= rider.request_s,
                "time": told + warning_s + walk_m * 3.6 / scenario.walk_speed_kmh <= leaves + 1e-6,
                "feasible pair": pair in pairs,
                "window": abs(leaves - rider.start_s) <= scenario.max_time_diff_s,
                "one route": trip["route"] == (pair, leaves),
                "seats": trip["load"] <= scenario.capacity,
                "earliest opens": (answer.status == "new_trip") == first,
                "saved": math.isclose(answer.saved_km, 0 if first else direct_km, abs_tol=1e-6),
            }
        broken |= {name for name, holds in kept.items() if not holds}
    return broken


def changed_by_the_future(run, requests, moment):
    """Whether anything told up to a moment is different when no request follows it."""
    whole, cut = run(requests), run(requests[requests["request_time"] <= moment])
    return not whole[whole["told_time"] <= moment].equals(cut[cut["told_time"] <= moment])


def broken_days(result):
    """`broken_legs` for a run with a fleet."""
    scenario = rl.fit_scenario(result.scenario, requests=result.requests)
    return broken_legs(result.legs, result.rides(), scenario, scenario.taxis, result.requests)


def broken_legs(legs, rides, scenario, taxis, requests=None):
    """The names of the rules of a fleet that some taxi's day breaks. `rides` are by trip.

    `taxis` is the size of a least fleet, or an `rl.Fleet`, which needs the run's `requests`.
    """
    ends = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    speed_kmh = None if scenario.drive_times else 18
    loaded = sorted(legs["trip"].dropna())
    roster = None if isinstance(taxis, int) else taxis.to_frame()
    kept = {
        "every trip once": loaded == list(range(len(rides))),
        "size": legs["taxi"].nunique() <= (taxis if roster is None else len(roster)),
    }
    broken, last = {name for name, holds in kept.items() if not holds}, {}
    shift_ends = {}
    if roster is not None:
        midnight = min(_seconds(requests["start_time"].dt.normalize()))
        first_request = min(_seconds(requests["request_time"]))
        for taxi, row in roster.reindex(columns=["lon", "lat", "start_s", "end_s"]).iterrows():
            start = first_request if math.isnan(row["start_s"]) else midnight + row["start_s"]
            last[taxi] = (row["lon"], row["lat"]), start
            shift_ends[taxi] = midnight + row["end_s"]
    wanted = list(zip(_seconds(rides["start_time"]), rides[ends].to_numpy().tolist(), strict=True))
    least = [0] * len(legs)
    if not speed_kmh:
        least = scenario.drive_times.seconds(*(legs[name] for name in ends), legs["start_time"])
    times = (_seconds(legs[name]) for name in ("start_time", "end_time"))
    for leg, least_s, start, end in zip(legs.itertuples(), least, *times, strict=True):
        here, there = (leg.origin_lon, leg.origin_lat), (leg.destination_lon, leg.destination_lat)
        metres = 0 if here == there else reference.drive(here, there, scenario)
        stop_s = 0 if leg.trip is pd.NA else scenario.stop_s
        kept = {"quick": end - start >= (metres * 3.6 / speed_kmh - 1e-6 if speed_kmh else least_s)}
        kept["km"] = math.isclose(leg.km, metres / 1000, rel_tol=1e-6)
        kept["shift"] = not end > shift_ends.get(leg.taxi, math.inf)
        if leg.taxi in last:
            kept["in space"] = last[leg.taxi][0] == here
            kept["in time"] = last[leg.taxi][1] + stop_s <= start
        else:
            kept["enters at a pick-up"] = leg.trip is not pd.NA and roster is None
        if leg.trip is not pd.NA:
            kept["as promised"] = wanted[leg.trip] == (start, [*here, *there])
        last[leg.taxi] = there, end + stop_s
        broken |= {name for name, holds in kept.items() if not holds}
    return broken
