import math

import numpy as np
import pandas as pd
import pytest

import ridelib as rl
from tests.cases import LINE, SIMPLE, frame, request, run, town

BASE = rl.Scenario()


@pytest.fixture(scope="module")
def instance():
    history, requests, points = town(BASE)
    return requests, points, rl.Weighted(0.3).fit(history, points, BASE)


def test_inputs_are_unchanged_and_runs_repeat(instance):
    requests, points, policy = instance
    before = requests.copy(), points.copy()
    first, second = (rl.simulate(requests, points, policy, BASE) for _ in range(2))
    assert requests.equals(before[0]) and points.equals(before[1])
    assert first.assignments.equals(second.assignments) and first.trips.equals(second.trips)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_any_row_order_index_and_time_unit(instance, unit):
    requests, points, policy = instance
    requests = requests.drop_duplicates("request_time").rename(index=lambda row: f"r{row}")
    expected = rl.simulate(requests, points, policy, BASE).assignments
    shuffled = requests.sample(frac=1, random_state=0).astype(
        {"start_time": f"M8[{unit}]", "request_time": f"M8[{unit}]", "passengers": "Float64"}
    )
    result = rl.simulate(shuffled, points.set_axis(points.index[::-1]), policy, BASE)
    assert result.assignments.equals(expected.loc[shuffled.index])


def test_zoned_times_count_by_their_wall_clock(instance):
    requests, points, policy = instance
    zoned = requests.assign(start_time=requests["start_time"].dt.tz_localize("Asia/Tokyo"))
    with pytest.warns(UserWarning, match="Only one of request_time and start_time has a time zone"):
        answers = rl.simulate(zoned, points, policy, BASE).assignments
    for name in ("departure_time", "told_time"):
        answers[name] = answers[name].dt.tz_localize(None)
    assert answers.equals(rl.simulate(requests, points, policy, BASE).assignments)


def test_no_requests_give_an_empty_result(instance):
    requests, points, policy = instance
    result = rl.simulate(requests[:0], points, policy, BASE)
    assert result.assignments.empty and result.trips.empty and result.kpis["saved_km"] == 0
    assert "saved_km" in rl.compare(requests[:0], points, [policy], BASE)


def test_none_served():
    result = run(request(party=7), request(origin=(90_000, 0)))
    assert result.trips.empty and result.kpis["served_share"] == 0
    assert math.isnan(result.kpis["shared_walk_m"])
    assert result.assignments[["trip", "departure_time", "walk_to_m"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.drop(columns="passengers"), "missing column passengers"),
        (lambda r: r.drop(columns="request_time"), "make_requests"),
        (lambda r: r.assign(origin_lat=[0, np.nan]), r"origin_lat is missing \(NaN\) in 1 of 2"),
        (lambda r: r.assign(destination_lat=91), "destination_lat is outside"),
        (lambda r: r.assign(origin_lon="west"), "origin_lon must hold numbers"),
        (lambda r: r.assign(passengers=0), "passengers is not from 1"),
        (lambda r: r.assign(passengers=1.5), "passengers is not a whole number"),
        (lambda r: r.assign(start_time=5), "start_time must hold datetimes"),
        (lambda r: r.assign(request_time=pd.NaT), "request_time is missing"),
    ],
)
def test_bad_requests_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        rl.simulate(change(frame(request(), request())), LINE, rl.Nearest(), SIMPLE)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (LINE[:0], "1 to 200,000 rows"),
        (LINE.assign(lon=np.nan), "lon is missing"),
        (LINE.iloc[[0] * 501], "limit is 500"),
    ],
)
def test_bad_points_are_named(points, message):
    with pytest.raises(ValueError, match=message):
        run(request(), points=points)


def test_a_policy_must_be_fitted_on_these_points_and_limits(instance):
    requests, points, policy = instance
    with pytest.raises(ValueError, match="not fitted"):
        rl.simulate(requests, points, rl.Weighted(), BASE)
    with pytest.raises(ValueError, match="other points"):
        rl.simulate(requests, points[::-1], policy, BASE)
    with pytest.raises(ValueError, match="max_walk_s=450"):
        rl.simulate(requests, points, policy, rl.SCENARIOS["low_walking"])


def test_an_hour_with_no_history_warns():
    policy = rl.Weighted().fit(frame(request()), LINE, SIMPLE)
    with pytest.warns(UserWarning, match="no history for the hours starting at 14:00"):
        run(request(), request(start=7200), policy=policy)


def test_explain_shows_the_decision_that_simulate_makes(instance):
    requests, points, policy = instance
    answers = rl.simulate(requests, points, policy, BASE).assignments
    for label in answers.groupby("status").tail(4).index:
        why = rl.explain(requests, points, policy, BASE, label)
        assert why.answer.equals(answers.loc[label])
        assert why.pairs["chosen"].sum() == (why.answer["status"] != "unserved")
        if why.answer["status"] == "new_trip":
            assert why.pairs["fitness"][why.pairs["chosen"]].item() == why.pairs["fitness"].max()
        if why.answer["status"] == "shared":
            assert why.answer["trip"] in why.planned.index


def test_compare_treats_each_day_as_an_instance():
    late, early = request(start=43_140, asked=42_000), request(start=43_260, asked=42_100)
    runs = rl.compare(frame(early, late, early), LINE, [rl.Nearest()], SIMPLE)
    assert runs[["day", "saved_requests"]].to_numpy().tolist() == [
        ["2020-03-02", 0],
        ["2020-03-03", 1],
    ]


def test_gains_and_their_interval_by_hand():
    runs = pd.DataFrame(
        {
            "day": [1, 2, 3] * 2,
            "policy": ["Nearest"] * 3 + ["B"] * 3,
            "saved_km": [100, 200, 100, 104, 210, 106],
        }
    )
    margin = 4.3027 / math.sqrt(3)  # Student's t for two degrees of freedom.
    assert rl.gains(runs).loc["B"].tolist() == pytest.approx(
        [5, 1, 5 - margin, 5 + margin, 3], 1e-4
    )
    assert rl.gains(runs[runs["day"] == 1]).loc["B"].isna().sum() == 3
