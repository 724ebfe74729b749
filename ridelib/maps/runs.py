"""Maps of what comes out of a run. An `hour` keeps the requests that want to start in it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ridelib._base.arrays import Ints
from ridelib._base.checks import one_of, whole
from ridelib.data.city import City, metres_per_degree
from ridelib.data.frames import takes_tables
from ridelib.data.tables import COORDINATES
from ridelib.io.cities import city_of
from ridelib.maps import atlas
from ridelib.maps.labels import Label
from ridelib.maps.layers import (
    MOST_SHAPES,
    PAIR,
    Layer,
    cell_layers,
    count_in_cells,
    frame_of,
    pair_ends,
    pair_layer,
    point_layer,
    scaled,
    size_key,
)
from ridelib.maps.page import Map
from ridelib.maps.streets import WalksFrom
from ridelib.plot.style import BLACK, BLUE, BROWN, GREEN, ORANGE, PURPLE, RED, SKY
from ridelib.results.result import Result
from ridelib.scenario import rules_of
from ridelib.simulation.explain import Explanation

ENDS = {"pickup": "Pick-up points", "dropoff": "Drop-off points", "both": "Meeting points"}
REASONS = {
    "walk_ratio": ("Too much walking for the journey", BLUE),
    "no_point_in_reach": ("No point in reach", RED),
    "party_too_large": ("Party too large", GREEN),
    "too_late": ("Cannot get there in time", PURPLE),
    "off_network": ("Off the streets", ORANGE),
    "no_taxi": ("No taxi", BLACK),
    "zero_length": ("Ends where it starts", SKY),
    "declined": ("Declined the offer", BROWN),
}
# These keep a page for a whole day under 5 MB.
_MOST_PLAYED, _MOST_NEARBY = 9000, 25
_STEP_MINUTES = 2


def when(hour: int | None) -> str:
    return "" if hour is None else f", {hour:02}:00 to {hour:02}:59"


def in_hour(requests: pd.DataFrame, hour: int | None) -> Any:
    if hour is None:
        return np.ones(len(requests), bool)
    return (requests["start_time"].dt.hour == whole("hour", hour, 0, 23)).to_numpy()


def city_for(city: City | None, result: Result) -> City:
    if not isinstance(result, Result):
        raise TypeError(f"This map needs a Result of rl.simulate, not a {type(result).__name__}")
    return city or (
        city_of(result.requests) if len(result.requests) else atlas.city_around(result.points)
    )


def over_its_streets(result: Result | Explanation, options: dict[str, Any]) -> dict[str, Any]:
    """A map's options, with the run's streets as its base."""
    return {"streets": result.scenario.streets} | options


def point_use(trips: pd.DataFrame, end: str, point_count: int) -> Ints:
    """How many trips use each point at one end, "pickup" or "dropoff", or at "both"."""
    columns = PAIR if one_of("end", end, ENDS) == "both" else [f"{end}_point"]
    return np.bincount(trips[columns].to_numpy(int).ravel(), minlength=point_count)


def use_in(result: Result, end: str, hour: int | None) -> Ints:
    result._require_pairs("This map")
    answers = result.assignments[in_hour(result.requests, hour)]
    return point_use(answers[answers["status"] == "new_trip"], end, len(result.points))


@takes_tables
def use(
    result: Result,
    city: City | None = None,
    *,
    hour: int | None = None,
    most: int | None = None,
    **options: Any,
) -> Map:
    """A map of the meeting points that a run chose.

    Args:
        result: A run, as from `rl.simulate`.
        city: For the outline and the names of places. None takes it from the data.
        hour: An hour of the day, 0 to 23. None is the whole day.
        most: So many trips get the largest circle, for comparing maps. None is this run's most.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.
    """
    city = city_for(city, result)
    starts, ends = (use_in(result, end, hour) for end in ("pickup", "dropoff"))
    trips, used = starts + ends, np.count_nonzero(starts + ends)
    ids = np.argsort(-trips)[: min(used, MOST_SHAPES)]
    size, details = (
        scaled(trips[ids], 8, most, 1),
        {"Pick-ups": starts[ids], "Drop-offs": ends[ids]},
    )
    name = f"{used:,} points in use" + (
        f", the busiest {len(ids):,} shown" if used > len(ids) else ""
    )
    layer = point_layer(name, result.points, city, ids, BLUE, size, details, trips[ids])
    note = "A larger circle has more trips."
    options.setdefault("sizes", size_key(trips, "trips", 8, most, 1))
    return Map(
        result.name + when(hour),
        city,
        [layer],
        result.requests,
        note,
        **over_its_streets(result, options),
    )


def _marked_in_the_paper() -> shapely.LineString:
    """An ellipse from the Battery to Central Park, as the paper's Figure 7 is described."""
    turn = np.linspace(0, 2 * np.pi, 73)
    metres = (2700 * np.cos(turn) + 5100j * np.sin(turn)) * np.exp(-1j * np.radians(22))
    offsets = np.column_stack([metres.real, metres.imag]) / metres_per_degree(40.737)
    return shapely.LineString(offsets + np.array([-73.993, 40.737]))


def lead_map(
    default_title: str,
    use: Mapping[str, Ints],
    points: pd.DataFrame,
    city: City,
    data: Any,
    **options: Any,
) -> Map:
    """Which of two named counts is the higher at each point."""
    first, second = use.values()
    lead, layers = first - second, []
    sizes = scaled(lead, 9, least=1.8)
    for (name, counts), colour, sign in zip(use.items(), (ORANGE, BLUE), (1, -1), strict=True):
        ids = np.flatnonzero(sign * lead > 0)
        label = f"More often by {name}; it uses {np.count_nonzero(counts):,} points"
        details = {f"Trips by {policy}": counts[ids] for policy, counts in use.items()}
        layer = point_layer(label, points, city, ids, colour, sizes[ids], details, counts[ids])
        layers.append(replace(layer, weight=(first + second)[ids]))
    note = "A larger circle is a larger difference in trips. Equal counts are not shown."
    ring = _marked_in_the_paper()
    used = points[["lon", "lat"]].to_numpy(float)[lead != 0]
    if shapely.contains_xy(shapely.Polygon(ring), *used.T).any():
        name = "Lower and middle Manhattan, which the paper marks"
        layers.append(Layer(name, np.array([ring]), BLACK, pd.DataFrame(), 1.4, weight=0))
        framed = shapely.union(shapely.box(*(frame_of(layers) or ring.bounds)), ring.buffer(0.004))
        options.setdefault("bounds", framed.bounds)
    options.setdefault("sizes", size_key(lead, "trips more", 9, least=1.8))
    return Map(default_title, city, layers, data, note, **options)


@takes_tables
def difference(
    first: Result,
    second: Result,
    city: City | None = None,
    *,
    end: str = "both",
    hour: int | None = None,
    names: Sequence[str] | None = None,
    **options: Any,
) -> Map:
    """A map of which of two runs uses each point more often: the paper's Figure 7.

    Args:
        first: A run, as from `rl.simulate`.
        second: Another on the same points.
        city: For the outline and the names of places. None takes it from the data.
        end: Count a point's use as "pickup", "dropoff" or "both".
        hour: An hour of the day, 0 to 23. None is the whole day.
        names: What the map calls the two runs. None takes their policies' names.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.

    Raises:
        ValueError: If the runs have different points.
    """
    city, (one, other) = city_for(city, first), names or (first.name, second.name)
    if not np.array_equal(first.points[["lon", "lat"]], second.points[["lon", "lat"]]):
        raise ValueError("The runs have different points. For those, see rl.maps.served_change.")
    if one == other:
        one, other = f"the first {one}", f"the second {other}"
    counts = {one: use_in(first, end, hour), other: use_in(second, end, hour)}
    options = over_its_streets(first, options)
    return lead_map(ENDS[end] + when(hour), counts, first.points, city, first.requests, **options)


def origins_of(requests: pd.DataFrame, chosen: Any) -> tuple[Any, Any]:
    return requests["origin_lon"].to_numpy()[chosen], requests["origin_lat"].to_numpy()[chosen]


@takes_tables
def unserved(
    result: Result, city: City | None = None, *, hour: int | None = None, **options: Any
) -> Map:
    """A map of where the unserved requests start, coloured by the most common reason there.

    Args:
        result: A run, as from `rl.simulate`.
        city: For the outline and the names of places. None takes it from the data.
        hour: An hour of the day, 0 to 23. None is the whole day.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.
    """
    city, now = city_for(city, result), in_hour(result.requests, hour)
    reasons = result.assignments["reason"]
    counts, cell_m = count_in_cells(
        {
            text: origins_of(result.requests, now & (reasons == key))
            for key, (text, _) in REASONS.items()
        }
    )
    commonest, total = counts.idxmax(axis=1), counts.sum(axis=1)
    can_occur = {"off_network": result.scenario.streets, "no_taxi": result.scenario.taxis}
    can_occur |= {key: reasons.eq(key).any() for key in ("too_late", "zero_length", "declined")}
    kinds = {
        f"{text} ({counts[text].sum():,})": (colour, commonest == text)
        for key, (text, colour) in REASONS.items()
        if can_occur.get(key, True)
    }
    layers = cell_layers(counts, cell_m, city, total, kinds, total)
    note = f"A circle has the colour of the commonest reason in its square of {cell_m:,} m."
    options = over_its_streets(result, options)
    return Map(f"Unserved requests{when(hour)}", city, layers, result.requests, note, **options)


@takes_tables
def playback(
    result: Result, city: City | None = None, *, hour: int | None = None, **options: Any
) -> Map:
    """A map of the trips that leave in an hour, behind a time slider.

    Args:
        result: A run, as from `rl.simulate`.
        city: For the outline and the names of places. None takes it from the data.
        hour: An hour of the day, 0 to 23. None is the busiest.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.
    """
    city = city_for(city, result)
    result._require_pairs("This map")
    starts = result.requests["start_time"][in_hour(result.requests, hour)].dt.tz_localize(None)
    if starts.empty:
        raise ValueError(f"There are no requests to play{when(hour)}")
    begin = starts.dt.floor("h").mode().iloc[0]
    minute = (result.trips["departure_time"].dt.tz_localize(None) - begin).dt.total_seconds() // 60
    trips = result.trips[minute.between(0, 59)]
    note = f"All {len(trips):,} trips."
    if len(trips) > _MOST_PLAYED:
        note = f"A random {_MOST_PLAYED:,} of {len(trips):,} trips."
        trips = trips.sample(_MOST_PLAYED, random_state=0)
    layers = []
    for name, kind, colour, width in (
        ("Rides alone", trips[trips["requests"] == 1], BLUE, 1),
        ("Shared trip", trips[trips["requests"] > 1], RED, 2.5),
    ):
        layer = pair_layer(name, result.points, city, kind[[*PAIR, "requests"]], colour, width)
        layer.step, layer.weight = (minute[kind.index] // _STEP_MINUTES).astype(int), 1
        layers.append(layer)
    steps = pd.date_range(begin, periods=60 // _STEP_MINUTES, freq=f"{_STEP_MINUTES}min")
    title, times = f"Departures under {result.name}{when(begin.hour)}", steps.strftime("%H:%M")
    return Map(
        title,
        city,
        layers,
        result.requests,
        note,
        steps=list(times),
        single_trips=True,
        **over_its_streets(result, options),
    )


def _nearby_trips(why: Explanation, ends: Any) -> pd.DataFrame:
    """The planned trips closest to a request at both ends, that leave at about its time."""
    offsets = (pair_ends(why.planned, why.points) - ends) * metres_per_degree(ends[0, 1])
    farther_m, rules = np.linalg.norm(offsets, axis=2).max(axis=1), rules_of(why.scenario)
    start = pd.Timestamp(why.request["start_time"])
    apart_s = (why.planned["departure_time"] - start).dt.total_seconds().abs()
    near = (farther_m < 3 * rules.reach_m) & (apart_s <= rules.max_time_diff_s)
    return why.planned[near].iloc[np.argsort(farther_m[near])[:_MOST_NEARBY]].reset_index()


def _walking_layers(why: Explanation, ends: Any, names: pd.DataFrame) -> list[Layer]:
    """What can be reached on foot, and on streets the walks to the points and to those chosen."""
    reach_m, streets = rules_of(why.scenario).reach_m, why.scenario.streets
    if streets is None:
        ring = reach_m * np.exp(np.linspace(0, 2j * np.pi, 65)).view(float).reshape(-1, 2)
        circles = shapely.polygons(ends[:, None] + ring / metres_per_degree(ends[0, 1]))
        return [Layer("Walking circles", circles, SKY, names, 1, 0.25)]
    walks = [WalksFrom(streets, end, reach_m) for end in ends]
    places = why.points[["lon", "lat"]].to_numpy(float)
    layers = [Layer("Within a walk", np.array([w.reachable() for w in walks]), SKY, names, 1.6)]
    chosen = why.pairs["chosen"]
    kinds = (("Other walks", why.pairs, BLUE, 1.2), ("Chosen walks", why.pairs[chosen], RED, 4))
    for name, pairs, colour, width in kinds:
        rows = [
            (walks[end].to(places[point]), point, round(metres))
            for end, walk in enumerate(("walk_to_m", "walk_from_m"))
            for point, metres in dict(zip(pairs[PAIR[end]], pairs[walk], strict=True)).items()
        ]
        table = pd.DataFrame(rows, columns=["shape", "Point", "Walk (m)"])
        layers.append(Layer(name, table.pop("shape").to_numpy(), colour, table, width))
    return layers


@takes_tables
def decision(why: Explanation, city: City | None = None, **options: Any) -> Map:
    """A map of why one request got its meeting points: its pairs, and the trips near it.

    Args:
        why: As from `rl.explain`.
        city: For the outline and the names of places. None takes it from the data.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.
    """
    points, city = why.points, city or atlas.city_around(why.points)
    ends = why.request[list(COORDINATES)].to_numpy(float).reshape(2, 2)
    names = pd.DataFrame({"End": ["Origin", "Destination"], "Place": city.names_at(*ends.T)})
    reach, *walks = _walking_layers(why, ends, names)
    pairs, chosen = why.pairs.drop(columns="chosen"), why.pairs["chosen"]
    ids = np.unique(why.pairs[PAIR])
    layers = [
        reach,
        pair_layer("Feasible pairs", points, city, pairs[~chosen][:MOST_SHAPES], BROWN, 1),
        pair_layer("Planned trips nearby", points, city, _nearby_trips(why, ends), PURPLE, 1.5),
        pair_layer("Chosen pair", points, city, pairs[chosen], ORANGE, 6),
        *walks,
        point_layer("Meeting points", points, city, ids, BLACK, 3.5),
        Layer("Origin", shapely.points(ends[:1]), BLUE, names[:1], 6),
        Layer("Destination", shapely.points(ends[1:]), GREEN, names[1:], 6),
    ]
    layers[1:] = [layer for layer in layers[1:] if len(layer.shapes)]  # They need no key.
    labels = [Label(points["lon"].iloc[i], points["lat"].iloc[i], str(i), True) for i in ids]
    note = "{} to {}.".format(*names["Place"])
    if why.answer["status"] == "shared":
        note += f" It joins trip {why.answer['trip']}, so the scores did not decide."
    title = f"Request {why.request.name}: {why.answer['status'].replace('_', ' ')}"
    options = {"bounds": frame_of(layers[:1]), "labels": labels, "single_trips": True} | options
    return Map(title, city, layers, why.pairs, note, **over_its_streets(why, options))


def change_map(
    requests: pd.DataFrame, before: pd.Series, after: pd.Series, city: City, **options: Any
) -> Map:
    """Where more requests are served than before, and where fewer. Both series say "served"."""
    gained, lost = (after & ~before).to_numpy(), (before & ~after).to_numpy()
    counts, cell_m = count_in_cells(
        {"Gain service": origins_of(requests, gained), "Lose it": origins_of(requests, lost)}
    )
    net = counts["Gain service"] - counts["Lose it"]
    kinds = {"More served": (BLUE, net > 0), "Fewer served": (RED, net < 0)}
    note = f"Net change by origin, in squares of {cell_m:,} m."
    layers = cell_layers(counts, cell_m, city, net, kinds, counts.sum(axis=1))
    for layer in layers:
        layer.weight = 1  # Quiet places are those that lose, so the frame must hold them.
    return Map("Who gains and who loses service", city, layers, requests, note, **options)


@takes_tables
def served_change(before: Result, after: Result, city: City | None = None, **options: Any) -> Map:
    """A map of where a second run serves more of the same requests, and where fewer.

    Args:
        before: A run, as from `rl.simulate`.
        after: Another on the same requests.
        city: For the outline and the names of places. None takes it from the data.
        options: `title`, `streets` to draw as the base, `tiles` (a provider's name), and `bounds`.

    Returns:
        A folium map.

    Raises:
        ValueError: If the runs have different requests.
    """
    city, ends = city_for(city, before), list(COORDINATES)
    if not before.requests[ends].equals(after.requests[ends]):
        raise ValueError("Both runs must answer the same requests")
    first, second = (result.assignments["status"] != "unserved" for result in (before, after))
    return change_map(before.requests, first, second, city, **over_its_streets(after, options))
