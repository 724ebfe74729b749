"""The model in plain Python, written from the equations. It shares no code with the package."""

import functools
import math
from collections import Counter

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

EARTH_M = 6_371_008.8


def distance(a, b):
    north = math.sin(math.radians(b[1] - a[1]) / 2)
    east = math.sin(math.radians(b[0] - a[0]) / 2)
    cosines = math.cos(math.radians(a[1])) * math.cos(math.radians(b[1]))
    return 2 * EARTH_M * math.asin(math.sqrt(north**2 + cosines * east**2))


class Network:
    """One mode of some streets, with all shortest paths from SciPy."""

    def __init__(self, streets, mode):
        nodes, edges = streets.nodes, streets.edges.query(mode)
        lengths = np.full((len(nodes), len(nodes)), np.inf)
        for u, v, length_m in zip(edges["u"], edges["v"], edges["length_m"], strict=True):
            lengths[u, v] = min(lengths[u, v], length_m)
        graph = csgraph_from_dense(lengths, null_value=np.inf)
        self.paths = shortest_path(graph, "D", directed=mode == "drive")
        usable = sorted(n for n in {*edges["u"], *edges["v"]} if nodes["access"][n])
        places = {n: (nodes["lon"][n], nodes["lat"][n]) for n in usable}
        self.join = functools.cache(lambda at: min((distance(at, places[n]), n) for n in usable))

    def distance(self, a, b):
        (to_m, u), (from_m, v) = self.join(a), self.join(b)
        return to_m + self.paths[u, v] + from_m


network = functools.lru_cache(4)(Network)


def walk(a, b, scenario):
    return network(scenario.streets, "walk").distance(a, b) if scenario.streets else distance(a, b)


def drive(a, b, scenario):
    return network(scenario.streets, "drive").distance(a, b) if scenario.streets else distance(a, b)


def off_network(request, scenario):
    ends = request["origin"], request["destination"]
    modes = [network(scenario.streets, mode) for mode in ("walk", "drive") if scenario.streets]
    far = any(mode.join(end)[0] > 300 for mode in modes for end in ends)
    return far or drive(*ends, scenario) == math.inf


def lens(d, r):
    if d >= 2 * r - 2e-6:
        return 0
    return 2 * r * r * math.acos(d / (2 * r)) - d / 2 * math.sqrt(4 * r * r - d * d)


def plain_requests(frame):
    return [
        {
            "asked": int(row.request_time.timestamp()),
            "start": int(row.start_time.timestamp()),
            "origin": (row.origin_lon, row.origin_lat),
            "destination": (row.destination_lon, row.destination_lat),
            "party": row.passengers,
        }
        for row in frame.itertuples()
    ]


def plain_points(frame):
    return list(zip(frame["lon"], frame["lat"], strict=True))


def walkable_pairs(request, points, scenario):
    """(10, 11): each pair's two walks in metres."""
    limit = scenario.max_walk_s * scenario.walk_speed_kmh / 3.6
    longest = 2 * limit if scenario.walking_combined else limit
    to, away = (
        {i: d for i, at in enumerate(points) if (d := walk(at, request[end], scenario)) <= longest}
        for end in ("origin", "destination")
    )
    return {(p, d): (to[p], away[d]) for p in to for d in away if to[p] + away[d] <= 2 * limit}


def arrival(request, walk_m, scenario):
    return request["asked"] + math.ceil(walk_m / (scenario.walk_speed_kmh / 3.6))


def feasible_pairs(request, points, scenario):
    if off_network(request, scenario):
        return {}
    direct = drive(request["origin"], request["destination"], scenario)
    return {
        pair: walks
        for pair, walks in walkable_pairs(request, points, scenario).items()
        if request["party"] <= scenario.capacity
        and sum(walks) <= scenario.max_walk_ratio * direct
        and arrival(request, walks[0], scenario) <= request["start"] + scenario.max_time_diff_s
    }


def popularity(history, points, scenario):
    return Counter(
        (request["start"] // 3600 % 24, pair)
        for request in history
        for pair in walkable_pairs(request, points, scenario)
    )


def overlap(pair, request, planned, points, scenario, radius_share, formula):
    radius = radius_share * scenario.max_walk_s * scenario.walk_speed_kmh / 3.6
    total = 0
    for trip in planned:
        if abs(trip["leaves"] - request["start"]) <= scenario.max_time_diff_s:
            areas = [
                lens(distance(points[ours], points[theirs]), radius)
                for ours, theirs in zip(pair, trip["pair"], strict=True)
            ]
            if min(areas) > 0:
                total += {"sum": sum, "product": math.prod, "max": max}[formula](areas)
    return total


def choose_weighted(alpha, pairs, popular, overlaps):
    least, most = min(popular.values()), max(popular.values())
    low, high = min(overlaps.values()), max(overlaps.values())
    equal = high == low or high - low < 0.001 * high
    fitness = {
        pair: alpha * (0 if equal else (high - overlaps[pair]) / (high - low))
        + (1 - alpha) * (0 if most == least else (popular[pair] - least) / (most - least))
        for pair in pairs
    }
    best = max(fitness.values())
    tied = [pair for pair in pairs if fitness[pair] >= best - 1e-9]
    return min(tied, key=lambda pair: (-popular[pair], sum(pairs[pair]), pair))


def simulate(
    requests,
    points,
    scenario,
    alpha=None,
    counts=None,
    radius_share=1,
    formula="sum",
    delay=0,
    dictated=None,
):
    """Each request's (status, trip, pick-up, drop-off, departure). No alpha means Nearest.

    With `dictated` answers, new trips are copied from those, and sharing alone is decided here.
    """
    answers, planned, opened = [None] * len(requests), [], 0
    for row in sorted(range(len(requests)), key=lambda row: requests[row]["asked"]):
        request = requests[row]
        planned = [trip for trip in planned if trip["leaves"] >= request["asked"]]
        pairs = feasible_pairs(request, points, scenario)
        if not pairs:
            answers[row] = ("unserved", None, None, None, None)
            continue
        partners = [
            trip
            for trip in planned
            if trip["pair"] in pairs
            and request["party"] <= trip["seats"]
            and abs(request["start"] - trip["leaves"]) <= scenario.max_time_diff_s
            and arrival(request, pairs[trip["pair"]][0], scenario) <= trip["leaves"]
        ]
        if partners:
            trip = min(partners, key=lambda trip: trip["leaves"])
        else:
            if alpha is None:
                pair = min(pairs, key=lambda pair: (sum(pairs[pair]), pair))
            else:
                popular = {pair: counts[request["start"] // 3600 % 24, pair] for pair in pairs}
                overlaps = {
                    pair: overlap(pair, request, planned, points, scenario, radius_share, formula)
                    for pair in pairs
                }
                pair = choose_weighted(alpha, pairs, popular, overlaps)
            leaves = max(request["start"], arrival(request, pairs[pair][0], scenario)) + delay
            leaves = min(leaves, request["start"] + scenario.max_time_diff_s)
            if dictated:
                pair, leaves = dictated[row][2:4], dictated[row][4]
            trip = {"id": opened, "pair": pair, "leaves": leaves, "seats": scenario.capacity}
            planned.append(trip)
            opened += 1
        trip["seats"] -= request["party"]
        answers[row] = (
            "shared" if partners else "new_trip",
            trip["id"],
            *trip["pair"],
            trip["leaves"],
        )
    return answers
