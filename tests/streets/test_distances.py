"""Distances on networks that can be checked on paper, and against SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridelib as rl
from ridelib.streets import mode
from tests import reference
from tests.cases import DEGREE_M, points_at, town_streets
from tests.strategies import centres, seeds


def paper_streets(places, *ways, closed=()):
    """Places in metres by name. A way is its nodes' names and "walk", "drive" or "one-way"."""
    ids, rows = {name: i for i, name in enumerate(places)}, []
    for names, uses in ways:
        for a, b in zip(names, names[1:], strict=False):
            length_m = float(np.hypot(*np.subtract(places[a], places[b])))
            rows.append((ids[a], ids[b], length_m, "walk" in uses, uses != "walk"))
            rows.append((ids[b], ids[a], length_m, False, "drive" in uses))
    nodes = points_at(*places.values()).assign(access=[name not in closed for name in places])
    return rl.Streets(nodes, pd.DataFrame(rows, columns=["u", "v", "length_m", "walk", "drive"]))


def metres(measure, start, end):
    return pytest.approx(measure(*np.array([*start, *end]) / DEGREE_M), abs=0.01)


def test_a_river_is_crossed_at_its_one_bridge():
    banks = {"a": (0, 0), "b": (1000, 0), "c": (1000, 100), "d": (0, 100)}
    streets = paper_streets(banks, ("abcd", "walk drive"))
    assert metres(streets.walk_m, (0, -10), (0, 120)) == 10 + 2100 + 20


def test_a_one_way_loop_is_walked_both_ways_and_driven_one():
    square = {"a": (0, 0), "b": (100, 0), "c": (100, 100), "d": (0, 100)}
    streets = paper_streets(square, ("abcda", "walk one-way"))
    assert metres(streets.drive_m, (0, 0), (100, 0)) == 100
    assert metres(streets.drive_m, (100, 0), (0, 0)) == 300
    assert metres(streets.walk_m, (100, 0), (0, 0)) == 100


def test_a_motorway_cannot_be_walked():
    places = {"a": (0, 0), "b": (0, 300), "c": (400, 300), "d": (400, 0)}
    streets = paper_streets(places, ("abcd", "walk drive"), ("ad", "drive"))
    assert metres(streets.drive_m, (0, 0), (400, 0)) == 400
    assert metres(streets.walk_m, (0, 0), (400, 0)) == 1000


def test_nobody_joins_the_tunnel_under_them():
    places = {"a": (0, 0), "t": (500, 0), "b": (1000, 0), "s": (500, 40), "n": (1000, 40)}
    ways = ("atb", "drive"), ("snb", "walk drive")
    assert metres(paper_streets(places, *ways).drive_m, (500, 0), (0, 0)) == 500
    assert metres(paper_streets(places, *ways, closed="t").drive_m, (500, 0), (0, 0)) == 1580


def test_there_is_no_way_to_an_island():
    places = {"a": (0, 0), "b": (100, 0), "i": (900, 0), "j": (1000, 0)}
    streets = paper_streets(places, ("ab", "walk drive"), ("ij", "walk"))
    assert metres(streets.walk_m, (900, 0), (1000, 0)) == 100
    assert metres(streets.walk_m, (0, 0), (1000, 0)) == np.inf


@settings(max_examples=150)
@given(seeds, st.integers(1, 40), st.floats(0.3, 4), st.sampled_from([0, 30, 10**6]))
def test_any_graph_has_scipys_distances(seed, count, density, labels):
    rng = np.random.default_rng(seed)
    u, v = rng.integers(count, size=(2, int(density * count) + 1))
    edges = pd.DataFrame({"u": u, "v": v, "length_m": rng.choice([0, 400, 2500, 3100.5], len(u))})
    edges["walk"], edges["drive"] = (np.r_[True, rng.random(len(u) - 1) < 0.8] for _ in "wd")
    edges.loc[0, "length_m"] = 10_000
    streets = rl.Streets(points_at(*rng.random((count, 2)) * 900), edges)
    starts, ends = rng.random((2, 60, 2)) * 900 / DEGREE_M
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mode, "_MOST_LABEL_ENTRIES", labels)
        for name, measure in {"walk": streets.walk_m, "drive": streets.drive_m}.items():
            plain = reference.Network(streets, name).distance
            expected = list(map(plain, map(tuple, starts), map(tuple, ends)))
            assert measure(*starts.T, *ends.T) == pytest.approx(expected)


@settings(max_examples=5)
@given(seeds, centres)
def test_many_places_anywhere_on_earth(seed, centre):
    streets = town_streets(seed, centre)
    places = streets.nodes[["lon", "lat"]].to_numpy()[::7] + 0.0004
    starts, ends = places[np.random.default_rng(seed).integers(len(places), size=(2, 5000))]
    plain = reference.Network(streets, "drive").distance
    expected = list(map(plain, map(tuple, starts), map(tuple, ends)))
    assert streets.drive_m(*starts.T, *ends.T) == pytest.approx(expected)


def test_arguments_are_as_for_straight_lines():
    streets, lon = town_streets(), pd.Series([10, np.nan], ["x", "y"])
    walks = streets.walk_m(lon, 50, 10.01, 50)
    assert walks["x"] == streets.walk_m(10, 50, 10.01, 50) and np.isnan(walks["y"])


def test_streets_are_values():
    streets = town_streets()
    edges = streets.edges
    edges["length_m"] *= 2
    assert streets == town_streets() == pickle.loads(pickle.dumps(streets)) != town_streets(1)
    assert rl.Streets(streets.nodes, streets.edges) == streets


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"u": 10_000}, "u is not a row position"),
        ({"v": 0.5}, "v is not a whole number"),
        ({"length_m": -1}, "length_m is not a length"),
        ({"length_m": np.nan}, "length_m is missing"),
        ({"walk": "no"}, "walk is not True or False"),
    ],
)
def test_bad_edges_are_refused(change, cause):
    streets = town_streets()
    with pytest.raises(ValueError, match=cause):
        rl.Streets(streets.nodes, streets.edges.assign(**change))


def test_lengths_in_km_are_noticed():
    streets = town_streets()
    with pytest.raises(ValueError, match="Give length_m in metres"):
        rl.Streets(streets.nodes, streets.edges.eval("length_m = length_m / 1000"))
