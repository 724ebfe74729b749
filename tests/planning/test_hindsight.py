from dataclasses import replace
from functools import cache
from itertools import combinations

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridelib as rl
from ridelib.planning.hindsight import packing
from ridelib.services.lineup import fit_all, lineup
from tests import reference
from tests.cases import LINE, SIMPLE, assert_feasible, frame, request, town
from tests.strategies import scenarios, seeds

pytestmark = pytest.mark.filterwarnings("ignore:There is no history")


def brute_force_km(requests, points, scenario):
    """The best of all ways to split the requests into trips."""
    asked = sorted(reference.plain_requests(requests), key=lambda rider: rider.request_s)
    pairs = [
        reference.feasible_pairs(rider, reference.plain_points(points), scenario) for rider in asked
    ]
    slack = scenario.max_time_diff_s

    def can_ride(group):
        return sum(asked[i].passengers for i in group) <= scenario.capacity and any(
            max(
                max(
                    asked[i].start_s - slack,
                    reference.arrival(asked[i], pairs[i][pair][0], scenario),
                )
                for i in group
            )
            <= min(asked[i].start_s for i in group) + slack
            for pair in set.intersection(*(set(pairs[i]) for i in group))
        )

    @cache
    def best(left):
        if not left:
            return 0
        return max(
            sum(reference.distance(asked[i].origin, asked[i].destination) for i in others) / 1000
            + best(tuple(i for i in left[1:] if i not in others))
            for size in range(len(left))
            for others in combinations(left[1:], size)
            if not others or can_ride((left[0], *others))
        )

    return best(tuple(range(len(asked))))


@settings(max_examples=80)
@given(scenarios, seeds, st.booleans())
def test_against_brute_force(scenario, seed, by_prices):
    scenario = replace(scenario, volume=1, max_walk_s=600, max_walk_ratio=0.5)
    _, requests, points = town(scenario, seed, 40, minutes=12)
    requests = requests[(requests["origin_lon"] < 9.99) & (requests["destination_lat"] > 50)][:9]
    with pytest.MonkeyPatch.context() as patch:
        if by_prices:  # As large cases are solved.
            patch.setattr(packing, "_MOST_GROUPS_TO_LIST", -1)
        best = rl.hindsight(requests, points, scenario)
    exact = brute_force_km(requests, points, scenario)
    assert_feasible(best.result, requests, points, scenario)
    assert best.result.kpis["saved_km"] - 1e-9 <= exact <= best.upper_bound_km
    if not by_prices:
        assert best.result.kpis["saved_km"] == pytest.approx(exact, rel=0.002) and best.gap < 0.002


@settings(max_examples=8)
@given(scenarios, seeds, st.sampled_from([None, 0, 0.05]))
def test_no_policy_passes_the_bound_whatever_the_time_limit(scenario, seed, limit):
    history, requests, points = town(scenario, seed, 250)
    best = rl.hindsight(requests, points, scenario, time_limit_s=limit)
    assert_feasible(best.result, requests, points, scenario)
    policies = fit_all(
        lineup([0, 0.3, 1], ["Nearest(delay_s=900)", "Lookahead(900)"]), history, points, scenario
    )
    saved = rl.compare(requests, points, policies, scenario)["saved_km"]
    assert max(saved.max(), best.result.kpis["saved_km"]) <= best.upper_bound_km


def test_hindsight_picks_a_departure_between_two_wishes():
    requests = frame(request(start=-300), request(start=300))
    best = rl.hindsight(requests, LINE, SIMPLE)
    assert best.upper_bound_km == pytest.approx(8) and best.result.kpis[
        "saved_km"
    ] == pytest.approx(8)
    assert (
        rl.hindsight(frame(request(start=-301), request(start=300)), LINE, SIMPLE).upper_bound_km
        < 1e-3
    )


@pytest.mark.parametrize("rows", [0, 1])
def test_nothing_to_serve(rows):
    best = rl.hindsight(frame(request(party=9))[:rows], LINE, SIMPLE)
    assert (best.upper_bound_km, best.gap, len(best.result.assignments)) == (0, 0, rows)


@pytest.mark.parametrize("name", ["base", "high_car_capacity"])
def test_the_gap_on_a_real_hour_with_airports(real_data, name):
    scenario, trips = rl.SCENARIOS[name], rl.read_trips(real_data / "trips/nyc-2015-12-01")
    hour = trips[trips["start_time"].dt.floor("h") == pd.Timestamp("2015-12-01 15:00")]
    best = rl.hindsight(rl.make_requests(hour, scenario), rl.meeting_points(rl.nyc()), scenario)
    assert 0 < best.gap < 0.03 and best.result.trips["passengers"].max() == scenario.capacity


def test_a_crowd_is_refused_or_stopped_at_its_limit():
    crowd = frame(request()).iloc[[0] * 50_000].reset_index(drop=True)
    with pytest.raises(ValueError, match="50,000 requests want one pair"):
        rl.hindsight(crowd, LINE, SIMPLE)
    best = rl.hindsight(crowd, LINE, SIMPLE, time_limit_s=0)
    assert len(best.result.trips) == 12_500 and best.gap == pytest.approx(0.25)


def test_too_many_pairs_are_refused_before_they_are_listed():
    scenario = rl.Scenario(spacing_m=100)
    _, requests, points = town(scenario, count=10_000)
    with pytest.raises(ValueError, match=r"feasible pairs, and hindsight takes at most 10,000,000"):
        rl.hindsight(requests, points, scenario)
