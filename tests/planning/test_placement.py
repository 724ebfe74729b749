from itertools import combinations

import pandas as pd
import pytest
import shapely

import ridelib as rl
from tests.cases import town, town_points
from tests.reference import distance, plain_points

BASE = rl.Scenario()
HISTORY, REQUESTS, GRID = town(BASE, count=3000)
# The park covers the middle of one district.
CITY = rl.City(
    shapely.box(9.9, 49.9, 10.1, 50.1),
    shapely.box(9.967, 49.985, 9.971, 49.988),
    {"West": shapely.box(9.9, 49.9, 9.99, 50.1), "East": shapely.box(9.99, 49.9, 10.1, 50.1)},
)


def kpis(points, history=HISTORY, requests=REQUESTS):
    return rl.simulate(requests, points, rl.Weighted().fit(history, points, BASE), BASE).kpis


@pytest.mark.parametrize(("n", "apart_m"), [(1, 300), (15, 300), (500, 450), (40, 0)])
def test_points_are_few_enough_allowed_apart_and_repeatable(n, apart_m):
    before = HISTORY.copy()
    points = rl.place_points(HISTORY, n, BASE, CITY, min_distance_m=apart_m)
    assert min(n, 20) <= len(points) <= n and list(points) == ["lon", "lat"]
    assert CITY.allows(points["lon"], points["lat"]).all()
    assert all(distance(*two) > apart_m for two in combinations(plain_points(points), 2))
    assert points.equals(rl.place_points(HISTORY, n, BASE, CITY, apart_m)) and HISTORY.equals(
        before
    )


def test_a_few_placed_points_beat_a_whole_grid():
    assert kpis(rl.place_points(HISTORY, 16, BASE, CITY))["saved_km"] > kpis(GRID)["saved_km"]


def test_sites_and_points_that_stay():
    sites = town_points(250).assign(name=lambda stops: "Stop " + stops.index.astype(str))
    keep = pd.DataFrame(
        {"lon": [10.09, 9.969], "lat": [50.09, 49.9865], "name": ["Far", "In the park"]}
    )
    points = rl.place_points(HISTORY, 12, BASE, CITY, sites=sites, keep=keep)
    assert len(points) == 12 and points[:2].equals(keep)
    assert len(points[2:].merge(sites)) == 10
    assert min(distance(*two) for two in combinations(plain_points(points), 2)) >= 300


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"history": HISTORY[:0]}, "history has no request"),
        ({"keep": GRID}, "more than n"),
        ({"min_distance_m": -1}, "min_distance_m"),
        ({"sites": GRID + 1}, "No site"),
        ({"city": rl.nyc()}, "No site on the allowed land of New York"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        rl.place_points(**{"history": HISTORY, "n": 5, "scenario": BASE, "city": CITY} | change)


def test_a_loss_in_one_area_shows():
    east = GRID[GRID["lon"] > 10]
    table = rl.simulate(REQUESTS, east, rl.Nearest(), BASE).by_area(CITY)
    assert table.loc["West", ["points", "served_share"]].tolist() == [0, 0]
    assert table.loc["East", "points"] == len(east) and table.loc["East", "saved_km"] > 0


@pytest.mark.slow
def test_the_gain_on_real_mornings(real_data):
    requests = rl.make_requests(rl.read_trips(real_data / "trips/manhattan-mornings"), BASE)
    earlier = requests["start_time"] < pd.Timestamp("2016-02-10")
    days = requests[earlier], requests[~earlier]
    grid = rl.meeting_points(rl.nyc().narrowed_to(requests))
    before, after = (
        kpis(grid, *days),
        kpis(rl.place_points(days[0], len(grid), BASE, rl.nyc()), *days),
    )
    assert 120 < len(grid) < 160
    assert (
        after["saved_km"] > 1.12 * before["saved_km"]
        and after["served_share"] > before["served_share"]
    )
