from dataclasses import replace

import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import ridelib as rl
from ridelib.services.finder import PairFinder
from ridelib.simulation import run as engine
from tests import reference
from tests.cases import assert_feasible, decisions, town, town_points, town_trips
from tests.strategies import centres, scenarios, seeds

pytestmark = pytest.mark.filterwarnings("ignore:There is no history")


def both(history, requests, points, scenario, alpha, radius=1, formula="sum", delay=0):
    places = reference.plain_points(points)
    counts = reference.popularity(reference.plain_requests(history), places, scenario)
    expected = reference.simulate(
        reference.plain_requests(requests), places, scenario, alpha, counts, radius, formula, delay
    )
    policy = rl.Nearest(delay_s=delay)
    if alpha is not None:
        policy = rl.Weighted(alpha, overlap_radius=radius, overlap_formula=formula, delay_s=delay)
    return rl.simulate(requests, points, policy.fit(history, points, scenario), scenario), expected


@settings(max_examples=120)
@given(
    scenarios,
    seeds,
    centres,
    st.sampled_from([0.3, None, 0, 0.5, 0.8, 1]),
    st.sampled_from([1, 1, 0.5]),
    st.sampled_from(["sum", "sum", "product", "max"]),
    st.sampled_from([0, 0, 120]),
    st.sampled_from(["2020-03-02 08:40", "2020-03-02 23:45"]),
)
def test_same_decisions(scenario, seed, centre, alpha, radius, formula, delay, begin):
    instance = town(scenario, seed, 130, centre=centre, begin=begin)
    result, expected = both(*instance, scenario, alpha, radius, formula, delay)
    assert decisions(result) == expected


@settings(max_examples=12)
@given(scenarios, seeds, st.sampled_from(["east", "not_east"]))
def test_same_decisions_within_an_area(scenario, seed, area):
    city = rl.City(shapely.box(9, 49, 11, 51), areas={"East": shapely.box(10, 49, 11, 51)})
    scenario = replace(scenario, area=area)
    requests = rl.make_requests(town_trips(seed, 400), scenario, seed, city=city)
    east = requests[["origin_lon", "destination_lon"]] >= 10
    assert len(requests) and (east == (area == "east")).all(axis=None)
    result, expected = both(requests, requests, town_points(), scenario, 0.3)
    assert decisions(result) == expected


def test_same_decisions_when_one_point_holds_hundreds_of_trips():
    scenario = rl.Scenario(capacity=2, spacing_m=1500, max_walk_s=800, max_walk_ratio=0.5)
    history, requests, points = town(scenario, count=2500, minutes=5)
    result, expected = both(history, requests, points, scenario, None)
    assert result.trips["pickup_point"].value_counts().max() > 150
    assert decisions(result) == expected
    assert_feasible(result, requests, points, scenario)


def test_hundreds_of_trips_at_one_point_all_count_in_the_overlap():
    scenario, points = rl.Scenario(capacity=1, volume=1, max_walk_ratio=1), town_points()
    one = rl.make_requests(town_trips(1, 1).assign(passengers=1), scenario)
    requests = pd.concat([one] * 600, ignore_index=True)
    policy = rl.Weighted(0).fit(one, points, scenario)
    first, last = (rl.explain(requests, points, policy, scenario, n).pairs for n in (1, 599))
    assert len(first) > 3 and first["overlap_km2"].max() > 2
    assert last["overlap_km2"].tolist() == pytest.approx((599 * first["overlap_km2"]).tolist())


def test_same_decisions_across_many_batches(monkeypatch):
    monkeypatch.setattr(PairFinder.batches, "__defaults__", (None, 20))
    scenario = rl.Scenario()
    result, expected = both(*town(scenario), scenario, 0.4)
    assert result.kpis["saved_requests"] > 30 and decisions(result) == expected


@pytest.mark.parametrize("kept", [1, 150, 10**6])
def test_policies_that_share_pairs_decide_as_they_do_alone(monkeypatch, kept):
    monkeypatch.setattr(PairFinder.batches, "__defaults__", (None, 20))
    monkeypatch.setattr(engine, "_KEPT_PAIRS", kept)
    scenario = rl.Scenario()
    history, requests, points = town(scenario)
    policies = rl.fit_all([rl.Weighted(1), rl.Nearest(), rl.Weighted(0)], history, points, scenario)
    alone = [
        rl.simulate(requests, points, policy, scenario).kpis["saved_km"] for policy in policies
    ]
    assert len(set(alone)) == 3
    assert rl.compare(requests, points, policies, scenario)["saved_km"].tolist() == alone


def test_same_decisions_on_real_trips(real_data):
    scenario = rl.Scenario()
    trips = rl.read_trips(real_data / "trips/manhattan-mornings/2016-02-08.parquet")
    requests = rl.make_requests(
        trips[trips["start_time"] < pd.Timestamp("2016-02-08 08:06")], scenario
    )
    points = rl.meeting_points(rl.nyc())
    points = points[rl.nyc().in_area("manhattan", points["lon"], points["lat"])]
    result, expected = both(requests[::2], requests, points, scenario, 0.3)
    assert result.kpis["saved_requests"] > 50 and decisions(result) == expected
