"""Results replayed against what riders are promised. It shares no code with the package."""

import math

from tests import reference


def _seconds(column):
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
    for own, answer, told, leaves in sorted(rows, key=lambda row: row[0]["asked"]):
        pairs = reference.feasible_pairs(own, places, scenario)
        kept = {"served": (answer.status == "unserved") == (not pairs)}
        if answer.status == "unserved":
            kept["refused at once"] = told == own["asked"]
        else:
            pair, first = (answer.pickup_point, answer.dropoff_point), answer.trip not in trips
            trip = trips.setdefault(answer.trip, {"route": (pair, leaves), "load": 0})
            trip["load"] += own["party"]
            walk_m = reference.walk(places[pair[0]], own["origin"], scenario)
            warning_s = 0 if told == own["asked"] else notice_s
            direct_km = reference.drive(own["origin"], own["destination"], scenario) / 1000
            kept |= {
                "told after booking": told >= own["asked"],
                "time": told + warning_s + walk_m * 3.6 / scenario.walk_speed_kmh <= leaves + 1e-6,
                "feasible pair": pair in pairs,
                "window": abs(leaves - own["start"]) <= scenario.max_time_diff_s,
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
