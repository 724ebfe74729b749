"""Maps of a service at work: flows, unserved requests, an hour played back, and one decision."""

import numpy as np
import pandas as pd
import shapely

from ridelib.figures import atlas
from ridelib.figures.maps import Bounds, Layer, Map
from ridelib.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from ridelib.inputs.city import City, metres_per_degree
from ridelib.inputs.tables import COORDINATES
from ridelib.model.explain import Explanation
from ridelib.model.finder import rules_of
from ridelib.model.result import Result
from ridelib.scenario import Scenario

PAIR = ["pickup_point", "dropoff_point"]
REASON_TEXT = {
    "party_too_large": "Party too large",
    "no_point_in_reach": "No point in reach",
    "walk_ratio": "Too much walking for the journey",
    "too_late": "Cannot get there in time",
}
# These keep a page for a whole day under 5 MB.
_MOST_FLOWS, _MOST_PLAYED, _MOST_NEARBY = 150, 9000, 25
_STEP_MINUTES = 2


def use_map(
    title: str,
    trips: pd.DataFrame,
    points: pd.DataFrame,
    city: City,
    view: Bounds | None,
    most: int,
) -> Map:
    """How many trips use each point. `most` sets the scale, so that two maps can be compared."""
    starts, ends = (atlas.point_use(trips, end, len(points)) for end in atlas.ENDS)
    ids = np.argsort(-(starts + ends))[: min(np.count_nonzero(starts + ends), atlas.MOST_SHAPES)]
    size = atlas.scaled((starts + ends)[ids], 8, most, least=1)
    details = {"Pick-ups": starts[ids], "Drop-offs": ends[ids]}
    name = f"{np.count_nonzero(starts + ends):,} points in use"
    layer = atlas.point_layer(name, points, ids, BLUE, size, details)
    return Map(title, city, [layer], view, "A larger circle has more trips.")


def shared_flows_map(title: str, answers: pd.DataFrame, points: pd.DataFrame, city: City) -> Map:
    shared = answers[answers["status"] == "shared"]
    flows = shared.groupby(PAIR)["saved_km"].agg(riders="size", saved_km="sum").round(1)
    top = flows.nlargest(_MOST_FLOWS, "saved_km").reset_index()
    return atlas.flows_map(f"{title}: the top {len(top)} pairs", top, "saved_km", points, city)


def unserved_map(
    requests: pd.DataFrame, reasons: pd.Series, city: City, view: Bounds | None
) -> Map:
    """Unserved requests at their origins, in a layer a reason, the most common first."""
    places = {}
    for reason, count in reasons.value_counts().items():
        own = requests[(reasons == reason).to_numpy()]
        places[f"{REASON_TEXT[reason]} ({count:,})"] = own["origin_lon"], own["origin_lat"]
    return atlas.density_map("Unserved requests, by origin", places, city, view)


def playback_map(
    title: str,
    result: Result,
    hour: pd.Timestamp,
    points: pd.DataFrame,
    city: City,
    view: Bounds | None,
) -> Map:
    """The trips that leave in an hour, behind a time slider."""
    minute = (result.trips["departure_time"] - hour).dt.total_seconds() // 60
    trips = result.trips[minute.between(0, 59)]
    note = f"All {len(trips):,} trips."
    if len(trips) > _MOST_PLAYED:
        note = f"A random {_MOST_PLAYED:,} of {len(trips):,} trips."
        trips = trips.sample(_MOST_PLAYED, random_state=0)
    layers = []
    for name, own, colour, width in (
        ("Rides alone", trips[trips["requests"] == 1], GREY, 1),
        ("Shared trip", trips[trips["requests"] > 1], RED, 2.5),
    ):
        layers.append(atlas.pair_layer(name, points, own[[*PAIR, "requests"]], colour, width))
        layers[-1].step = (minute[own.index] // _STEP_MINUTES).astype(int)
    steps = pd.date_range(hour, periods=60 // _STEP_MINUTES, freq=f"{_STEP_MINUTES}min")
    return Map(title, city, layers, view, note, steps=list(steps.strftime("%H:%M")))


def nearby_trips(why: Explanation, points: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The planned trips closest to a request at both ends, that leave at about its time."""
    own = why.request[list(COORDINATES)].to_numpy(float).reshape(2, 2)
    offsets = (atlas.pair_ends(why.planned, points) - own) * metres_per_degree(own[0, 1])
    farther_m = np.linalg.norm(offsets, axis=2).max(axis=1)
    apart_s = (why.planned["departure_time"] - why.request["start_time"]).dt.total_seconds().abs()
    near = (farther_m < 3 * rules_of(scenario).reach_m) & (apart_s <= scenario.max_time_diff_s)
    return why.planned[near].iloc[np.argsort(farther_m[near])[:_MOST_NEARBY]]


def decision_map(why: Explanation, points: pd.DataFrame, scenario: Scenario, city: City) -> Map:
    """Why this meeting point?"""
    ends = why.request[list(COORDINATES)].to_numpy(float).reshape(2, 2)
    reach_m, names = rules_of(scenario).reach_m, pd.DataFrame({"End": ["Origin", "Destination"]})
    angle = np.linspace(0, 2 * np.pi, 65)
    ring = reach_m * np.column_stack([np.cos(angle), np.sin(angle)]) / metres_per_degree(ends[0, 1])
    pairs, ids = why.pairs.drop(columns="chosen"), np.unique(why.pairs[PAIR])
    pairs = pairs.round(dict.fromkeys(pairs.select_dtypes(float), 2))
    chosen = why.pairs["chosen"]
    layers = [
        Layer("Walking circles", shapely.polygons(ends[:, None] + ring), SKY, names, 1, 0.25),
        atlas.pair_layer("Feasible pairs", points, pairs[~chosen][: atlas.MOST_SHAPES], GREY, 1),
        atlas.pair_layer(
            "Planned trips nearby",
            points,
            nearby_trips(why, points, scenario).reset_index(),
            PURPLE,
            2,
        ),
        atlas.pair_layer("Chosen pair", points, pairs[chosen], ORANGE, 6),
        atlas.point_layer("Meeting points", points, ids, BLACK, 4, {}),
        Layer("Origin", shapely.points(ends[:1]), BLUE, names[:1], 7),
        Layer("Destination", shapely.points(ends[1:]), GREEN, names[1:], 7),
    ]
    title = f"Request {why.request.name}: {why.answer['status'].replace('_', ' ')}"
    return Map(title, city, layers, atlas.around(ends[:, 0], ends[:, 1], 2 * reach_m))


def service_change_map(
    requests: pd.DataFrame, before: pd.Series, after: pd.Series, city: City
) -> Map:
    """Where more requests are served than before, and where fewer. Both series say "served"."""
    change = after.to_numpy(int) - before.to_numpy(int)
    cells = atlas.cells_of(requests["origin_lon"], requests["origin_lat"], atlas.CELL_M)
    net = pd.Series(change).groupby([cells[:, 0], cells[:, 1]]).sum()
    size, layers = pd.Series(atlas.scaled(net, 8, least=1.2), net.index), []
    for name, own, colour in (
        ("More served", net[net > 0], BLUE),
        ("Fewer served", net[net < 0], RED),
    ):
        places = shapely.points(own.index.to_frame().to_numpy())
        layers.append(Layer(name, places, colour, own.to_frame("Requests"), size[own.index]))
    note = f"Net change by origin, in squares of {atlas.CELL_M} m."
    return Map("Who gains and who loses service", city, layers, atlas.view_of(requests), note)
