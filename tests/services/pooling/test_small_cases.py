"""Pooling in cases that can be worked out by hand. Taxis drive 5 m/s, and riders walk 1 m/s."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ridelib as rl
from tests import cases
from tests.cases import DEGREE_M, NOON, frame, points_at, request
from tests.services.pooling.replay import broken_rules
from tests.streets.test_distances import paper_streets

SIMPLE = replace(cases.SIMPLE, stop_s=0)
ONE_TAXI = replace(SIMPLE, taxis=rl.Fleet(points_at((0, 0))))
# Just under whole seconds, so that rounding up is not a matter of the last digit.
LONG = request((0, 0), (7999, 0), asked=0)


def pool(*requests, points=None, scenario=ONE_TAXI, **options):
    policy = rl.Pooling(**options)
    result = rl.simulate(frame(*requests), points, policy, scenario)
    assert broken_rules(result, policy) == set()
    return result


def seconds(times):
    return (times - NOON).dt.total_seconds().tolist()


def served(result):
    return (result.assignments["status"] != "unserved").tolist()


@pytest.mark.parametrize(("max_extra_s", "fits"), [(400, True), (399, False)])
def test_a_detour_that_fits_by_a_second_and_one_that_misses(max_extra_s, fits):
    """By way of the corner, the taxi drives 1,000 s twice in place of 1,600 s."""
    corner = request((3999.5, 2999.5), (7999, 0), start=1000, asked=0)
    result = pool(LONG, corner, max_extra_s=max_extra_s)
    assert served(result) == [True, fits]
    assert result.journeys["extra_s"].tolist() == pytest.approx(
        [400, 0] if fits else [0, np.nan], nan_ok=True
    )
    assert result.overall["all_km"] == pytest.approx(10 if fits else 8 + 5, abs=0.01)


@pytest.mark.parametrize(("party", "fits"), [(1, True), (2, False)])
def test_a_full_taxi_drives_past(party, fits):
    on_the_way = request((999, 0), (3998, 0), start=200, asked=0, party=party)
    result = pool(LONG | {"passengers": 3}, on_the_way)
    assert served(result) == [True, fits]
    assert result.legs["passengers"].tolist() == ([3, 4, 3] if fits else [3])
    assert result.kpis["no_taxi"] == (not fits)


def test_two_riders_at_one_stop_make_the_taxi_stand_once():
    both = request((999, 0), (3998, 0), asked=0)
    result = pool(both, both, scenario=replace(ONE_TAXI, stop_s=30))
    assert result.stops["boards"].tolist() == [True, True, False, False]
    assert seconds(result.stops["arrival_time"]) == [200, 200, 830, 830]
    assert seconds(result.stops["departure_time"]) == [230, 230, 860, 860]
    assert result.journeys["alone"].tolist() == [False, False]


def test_at_one_stop_riders_get_off_before_others_get_on():
    there = request((0, 0), (999, 0), asked=-30, party=4)
    back = request((999, 0), (0, 0), start=200, asked=0, party=4)
    result = pool(there, back, scenario=replace(ONE_TAXI, stop_s=30))
    assert result.stops[["request", "boards"]].to_numpy().tolist() == [
        [0, True],
        [0, False],
        [1, True],
        [1, False],
    ]
    assert seconds(result.assignments["departure_time"]) == [0, 230]
    assert result.journeys["alone"].tolist() == [True, True]


def test_a_walk_all_the_way_is_no_ride():
    scenario, rider = replace(SIMPLE, max_walk_ratio=1), request((0, 0), (300, 0))
    result = pool(rider, points=points_at((300, 0)), scenario=scenario, time_weight=0)
    assert result.legs["km"].tolist() == pytest.approx([0.3])


def test_a_taxi_turns_off_halfway():
    result = pool(LONG, request((3999.5, 499), (7999, 0), start=800, asked=800))
    ends_m = result.legs[["destination_lon", "destination_lat"]].to_numpy() * DEGREE_M
    assert ends_m == pytest.approx(np.array([(3999.5, 0), (3999.5, 499), (7999, 0)]), abs=0.01)
    assert seconds(result.legs["end_time"]) == [800, 900, 1707]


@pytest.mark.slow
def test_on_a_one_way_street_a_short_walk_saves_a_loop():
    places = {"a": (0, 0), "b": (999, 0), "c": (1499, 0), "d": (1499, 99), "e": (999, 99)}
    places |= {"f": (0, 99), "g": (4999, 0)}
    streets = paper_streets(
        places, ("abcg", "one-way"), ("cdefa", "one-way"), ("abcg", "walk"), ("be", "walk")
    )
    scenario, rider = (
        replace(ONE_TAXI, streets=streets),
        request((999, 99), (4999, 0), start=200, asked=0),
    )
    at_door = pool(rider, scenario=scenario)
    walking = pool(rider, points=points_at((999, 0)), scenario=scenario)
    assert at_door.legs["km"].sum() == pytest.approx(2.098 + 1.098 + 4.999)
    assert walking.legs["km"].sum() == pytest.approx(4.999)
    assert walking.assignments.loc[
        0, ["pickup_point", "walk_to_m", "walk_from_m"]
    ].tolist() == pytest.approx([0, 99, 0])
    assert walking.assignments["dropoff_point"].isna().all()


@pytest.mark.parametrize(("time_weight", "taxis"), [(0, 1), (0.5, 1), (3, 2)])
def test_the_weight_of_riders_time_decides(time_weight, taxis):
    """The detour costs 400 s of driving and 400 s of a rider's. Another taxi drives 1,000 s."""
    corner = request((3999.5, 2999.5), (7999, 0), start=1000, asked=0)
    result = pool(LONG, corner, scenario=SIMPLE, time_weight=time_weight)
    assert result.stops["taxi"].nunique() == taxis


@pytest.mark.parametrize(("replan", "km"), [(False, 2 + 8), (True, 8)])
def test_planning_again_moves_a_rider_to_a_taxi_that_was_booked_later(replan, km):
    """The short ride has a taxi of its own, until the long one that passes it is booked."""
    fleet = replace(SIMPLE, taxis=rl.Fleet(points_at((0, 0), (2999, 0))))
    short = request((2999, 0), (4998, 0), start=600, asked=-900)
    result = pool(
        short, LONG | {"request_time": NOON}, scenario=fleet, replan=replan, max_extra_s=60
    )
    assert result.legs["km"].sum() == pytest.approx(km, abs=0.01)


def test_a_rider_is_told_in_time_to_walk():
    rider = request((0, 199), (8000, 0), asked=-1200)
    result = pool(rider, points=points_at((0, 0), (0, 100), (8000, 0)), doors=False, notice_s=100)
    assert seconds(result.assignments["told_time"])[0] == pytest.approx(-299, abs=1)
    assert seconds(result.assignments["departure_time"]) == [0]


def test_idle_taxis_move_to_where_riders_were_turned_away():
    far = [request((4000, 0), (4999, 0), start=s, asked=s) for s in range(0, 2400, 400)]
    result = pool(*far, scenario=replace(SIMPLE, taxis=rl.Fleet(points_at((0, 0), (0, 0)))))
    assert served(result)[:2] == [False, False] and served(result)[-2:] == [True, True]


@pytest.mark.parametrize("taxis", [None, 100])
def test_fifty_thousand_identical_requests_fill_twenty_seats(taxis):
    requests = pd.DataFrame([LONG] * 50_000)
    fleet = taxis and rl.Fleet.spread(requests, taxis)
    result = rl.simulate(requests, None, rl.Pooling(), replace(SIMPLE, capacity=20, taxis=fleet))
    assert result.trips["passengers"].tolist() == [20] * (taxis or 2500)
