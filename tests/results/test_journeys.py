"""What riders bear, and the figures of the whole service."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.lib.pretty import pretty

import ridelib as rl
from tests import reference
from tests.cases import (
    LINE,
    NOON,
    SIMPLE,
    decisions,
    frame,
    request,
    run,
    town,
    town_streets,
    town_trips,
)
from tests.services.test_deferred import offer
from tests.simulation.test_against_reference import both
from tests.strategies import scenarios, seeds

pytestmark = pytest.mark.filterwarnings("ignore:There is no history", "ignore:.*meeting points lie")
TEN_METRES_A_SECOND = replace(SIMPLE, drive_times=rl.DriveTimes(36))
# One opens a trip, one joins it early, one rides alone later, and one has no point in reach.
RIDERS = (
    request((-99.9, 0), (8000, 0)),
    request((0, 0), (8199.9, 0), start=120),
    request((0, 0), (8000, 0), start=3000),
    request((3000, 0), (4999.9, 0)),
)


def test_journeys_on_paper():
    journeys = run(*RIDERS, scenario=TEN_METRES_A_SECOND).journeys
    ride_s = journeys["ride_s"][0]
    assert ride_s in (800, 801) and journeys["direct_s"].tolist() == [810, 820, ride_s, 200]
    assert journeys["walk_s"][:3].tolist() == [100, 200, 0]
    assert journeys["shift_s"][:3].tolist() == [0, -120, 0]
    assert journeys["arrival_time"][1] == NOON + pd.Timedelta(seconds=ride_s + 200)
    assert journeys["extra_s"][:3].tolist() == [100 + ride_s - 810, ride_s + 200 - 820, 0]
    assert journeys["alone"].tolist() == [False, False, True, pd.NA]
    assert journeys.iloc[3].dropna().index.tolist() == ["direct_km", "direct_s"]


def test_overall_on_paper():
    result = run(*RIDERS, scenario=TEN_METRES_A_SECOND)
    extra_s = result.journeys["extra_s"].sum()
    expected = {"served_share": 3 / 4, "all_km": 18, "km_cut": 1 - 18 / 26.3}
    expected |= {"mean_extra_s": extra_s / 4, "served_extra_s": extra_s / 3}
    expected |= {"served_extra_p90_s": 162, "mean_abs_shift_s": 40, "alone_share": 1 / 3}
    assert result.overall.to_dict() == pytest.approx(expected, 0.01)
    with_fleet = run(*RIDERS, scenario=replace(TEN_METRES_A_SECOND, taxis=rl.Fleet(LINE[:1])))
    assert with_fleet.overall["all_km"] == pytest.approx(18 + 8, 1e-4)


def test_no_requests_give_no_figures():
    result = run(*RIDERS)
    empty = rl.simulate(result.requests[:0], result.points, rl.Nearest(), SIMPLE)
    assert empty.journeys.empty and empty.overall.dropna().to_dict() == {"all_km": 0}
    assert "has no requests" in empty._repr_html_()


@pytest.mark.parametrize("policy", [rl.Lookahead(120), rl.Deferred()], ids=str)
def test_on_streets_requests_off_the_network_count_in_the_share_served_alone(policy):
    scenario = rl.Scenario(streets=town_streets())
    history, requests, points = town(scenario)
    requests.iloc[:20, requests.columns.get_loc("origin_lon")] += 0.2
    result = rl.simulate(requests, points, policy.fit(history, points, scenario), scenario)
    is_on = result.assignments["reason"] != "off_network"
    covered = rl.simulate(requests[is_on], points, policy, scenario).overall
    assert result.overall["served_share"] == pytest.approx(covered["served_share"] * is_on.mean())
    assert result.overall[1:].tolist() == pytest.approx(covered[1:].tolist())
    riders = reference.plain_requests(requests[is_on])
    direct_m = np.array(
        [reference.drive(rider.origin, rider.destination, scenario) for rider in riders]
    )
    assert result.journeys["direct_s"][is_on].tolist() == pytest.approx(direct_m / 5, abs=1.01)
    assert result.journeys[~is_on].isna().all(axis=None)


def test_compare_and_sweep_add_the_same_figures_and_change_no_others():
    earlier, later = town_trips(0, 500), town_trips(1, 500)
    scenario, policies = rl.Scenario(), [rl.Nearest(), rl.Deferred()]
    plain, runs = (
        rl.sweep(earlier, later, {"few": scenario}, policies, overall=overall, repeat=False)
        for overall in (False, True)
    )
    assert runs[list(plain)].equals(plain)
    points = rl.meeting_points(rl.city_of(pd.concat([earlier, later])))
    overall = rl.simulate(rl.make_requests(later, scenario), points, rl.Nearest(), scenario).overall
    assert runs.loc[0, overall.index].tolist() == overall.tolist()


def test_a_result_and_a_headline_tell_the_whole_story():
    scenario = rl.Scenario(taxis=20, volume=0.5, lead_time_s=(600, 1200), stop_s=30)
    _, requests, points = town(scenario)
    result = rl.simulate(requests, points, rl.Nearest(), scenario)
    runs = rl.compare(requests, points, [rl.Nearest(), rl.Deferred()], scenario)
    served, cut, extra_s = result.overall[["served_share", "km_cut", "served_extra_s"]]
    facts = f"serves {served:.1%}", f"all km by {abs(cut):.1%}", f"{extra_s:,.0f} s of extra time"
    facts += "50% of the trips", "10 to 20 minutes", "20 taxis", "stops of 30 s"
    for text in (result._repr_html_(), pretty(result), rl.headline(runs)):
        assert [fact for fact in facts if fact not in text] == []
    short = rl.headline(rl.compare(requests, points, [rl.Nearest()], replace(scenario, taxis=None)))
    assert "serves" in short and "endless taxis" in short and "all km" in short


def test_counting_by_origin_adds_up_to_the_kpi():
    requests = rl.make_requests(rl.synthetic_trips(1, 20_000), rl.Scenario())
    result = rl.simulate(requests, rl.meeting_points(rl.nyc()), rl.Nearest(), rl.Scenario())
    both_ends, origin = result.by_area(rl.nyc(), count="both_ends"), result.by_area(rl.nyc())
    assert origin["saved_km"].sum() == pytest.approx(result.kpis["saved_km"])
    assert both_ends["saved_km"].sum() > result.kpis["saved_km"] and "both ends" in repr(both_ends)


def with_limits(requests, seed=0):
    limits = np.random.default_rng(seed).choice([np.nan, 0, 150, 300, 5000], len(requests))
    return requests.assign(max_walk_s=limits)


@settings(max_examples=25)
@given(scenarios, seeds, st.sampled_from([0.3, None]), st.booleans())
def test_a_riders_own_walking_limit_gives_the_plain_methods_decisions(
    scenario, seed, alpha, streets
):
    scenario = replace(scenario, streets=town_streets(1) if streets else None)
    history, requests, points = town(scenario, seed, 130)
    result, expected = both(with_limits(history, 1), with_limits(requests), points, scenario, alpha)
    assert decisions(result) == expected


def test_every_policy_and_tool_keeps_to_a_riders_own_limit():
    scenario = rl.Scenario()
    history, requests, points = town(scenario)
    requests = with_limits(requests)
    limit_m = requests["max_walk_s"].fillna(450).clip(upper=450) * 5.1 / 3.6
    policies = [rl.Lookahead(), rl.Deferred(), rl.Custom(lambda request, pairs, planned: 0)]
    results = [
        rl.simulate(requests, points, policy, scenario)
        for policy in rl.fit_all(policies, history, points, scenario)
    ]
    pairs = rl.feasible_pairs(requests, points, scenario).set_index("request")
    for walks in (
        pairs,
        *(r.assignments for r in (*results, rl.hindsight(requests, points, scenario).result)),
    ):
        longer_m = walks[["walk_to_m", "walk_from_m"]].max(axis=1).dropna()
        assert (longer_m <= limit_m[longer_m.index].to_numpy()).all() and longer_m.max() > 500
    dispatcher = rl.Dispatcher(points, policies[2], scenario)
    in_order = requests.sort_values("request_time", kind="stable").iterrows()
    told = {
        label: offer(dispatcher, row, max_walk_s=row["max_walk_s"]).status
        for label, row in in_order
    }
    assert told == results[2].assignments["status"].to_dict()


def test_the_limit_comes_through_from_a_file_and_a_bad_one_is_refused(tmp_path):
    with_limits(town_trips(0, 50)).to_csv(tmp_path / "trips.csv", index=False)
    read = rl.read_trips(tmp_path / "trips.csv", quiet=True)
    assert read["max_walk_s"].equals(with_limits(town_trips(0, 50))["max_walk_s"])
    with pytest.raises(ValueError, match="max_walk_s is negative"):
        rl.simulate(
            frame(request()).assign(max_walk_s=-1), run(request()).points, rl.Nearest(), SIMPLE
        )
