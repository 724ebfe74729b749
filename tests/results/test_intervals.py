"""Intervals over days, grids and seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ridelib as rl
from ridelib.results.intervals import summarise
from tests.cases import town

TRUE_GAIN, STUDIES = 20, 1000


def studies(shape, by_day, by_grid, by_seed, noise):
    """Runs in which each of many policies is one study, with these deviations of the gain."""
    rng, (days, grids, seeds) = np.random.default_rng(0), shape
    gain = TRUE_GAIN + rng.normal(0, noise, (*shape, STUDIES))
    gain += rng.normal(0, by_day, (days, 1, 1, STUDIES)) + rng.normal(
        0, by_grid, (grids, 1, STUDIES)
    )
    gain += rng.normal(0, by_seed, (seeds, STUDIES))
    nearest = rng.uniform(500, 1500, (days, 1, 1, 1)) * rng.uniform(0.9, 1.1, (*shape, 1))
    saved = np.concatenate([nearest, nearest * (1 + gain / 100)], axis=3)
    levels = [*map(range, shape), ["Nearest", *map(str, range(STUDIES))]]
    index = pd.MultiIndex.from_product(levels, names=["day", "grid", "seed", "policy"])
    return pd.DataFrame({"saved_km": saved.ravel()}, index).reset_index()


def coverage(runs):
    gain = rl.gains(runs).drop("Nearest")
    return ((gain["low_pct"] < TRUE_GAIN) & (gain["high_pct"] > TRUE_GAIN)).mean()


@pytest.mark.parametrize(
    ("shape", "deviations", "by_days_alone"),
    [
        ((5, 9, 3), (1, 4, 1, 2), 0.7),
        ((5, 9, 3), (4, 0, 0, 2), 1),
        ((21, 3, 1), (3, 4, 0, 2), 0.7),
        ((5, 1, 3), (1, 0, 3, 2), 0.7),
        ((21, 1, 2), (1, 0, 1, 4), 0.93),
        ((2, 2, 2), (1, 1, 1, 1), 1),
        ((1, 9, 3), (0, 4, 1, 2), 0),
    ],
)
def test_the_interval_covers_the_true_gain(shape, deviations, by_days_alone):
    runs = studies(shape, *deviations)
    assert coverage(runs) >= 0.94
    averaged = runs.groupby(["day", "policy"], as_index=False)["saved_km"].mean()
    assert coverage(averaged) <= by_days_alone
    assert np.allclose(*(rl.gains(each)["gain_pct"].sort_index() for each in (runs, averaged)))


def test_grids_that_each_have_one_seed_vary_as_one():
    runs = studies((5, 9, 1), 1, 4, 0, 2).query("policy in ['Nearest', '0']")
    expected = rl.gains(runs)
    pd.testing.assert_frame_equal(rl.gains(runs.assign(seed=runs["grid"] % 3)), expected)
    with pytest.raises(ValueError, match="several rows"):
        rl.gains(runs.drop(columns=["grid", "seed"]))


def test_the_interval_is_not_needlessly_wide_where_one_source_varies_most():
    assert coverage(studies((21, 9, 1), 1, 4, 0, 1)) < 0.975


@pytest.mark.filterwarnings("ignore:saved_km does not apply")
def test_a_policy_has_no_gain_over_itself_beside_one_with_no_figure():
    runs = studies((5, 9, 1), 1, 4, 0, 2).query("policy in ['Nearest', '0']")
    runs["saved_km"] = runs["saved_km"].where(runs["policy"] == "Nearest")
    assert rl.gains(runs).iloc[0, :4].tolist() == [0, 0, 0, 0]


def test_a_gain_over_a_negative_figure_is_its_rise_against_its_size():
    runs = pd.DataFrame({"day": [1, 1, 2, 2], "policy": ["Nearest", "Mine"] * 2})
    gain = rl.gains(runs.assign(km_cut=[-0.2, -0.1, -0.4, -0.3]), kpi="km_cut")
    assert gain["gain_pct"].tolist() == pytest.approx([0, 37.5])


def test_a_headline_gives_no_saved_km_for_pooling_under_any_name():
    _, requests, points = town(scenario := rl.Scenario())
    runs = rl.compare(requests, points, [rl.Nearest(), rl.Pooling()], scenario)
    text = rl.headline(runs.replace({"Pooling": "Vans"}))
    assert "nan" not in text and "Vans serves" in text and "cuts all km" in text


def test_one_grid_has_students_interval():
    daily = [4.0, 9.0, 11.0, 5.0]
    row = summarise(pd.DataFrame({"gain": daily}).rename_axis("day")).loc["gain"]
    expected = stats.t.interval(0.95, 3, np.mean(daily), stats.sem(daily))
    assert [row["low_pct"], row["high_pct"]] == pytest.approx(expected)


def test_a_policy_that_ran_on_one_grid_alone_keeps_its_gain():
    runs = pd.DataFrame({"day": [1, 1, 1, 2, 2, 2], "grid": list("abaaba")})
    runs = runs.assign(policy=["Nearest", "Nearest", "Placed"] * 2, saved_km=[90, 110, 120] * 2)
    assert rl.gains(runs).loc["Placed", "gain_pct"] == pytest.approx(20)


def test_two_days_print_no_interval_that_says_nothing():
    runs = pd.DataFrame({"day": [1, 1, 2, 2], "policy": ["Nearest", "Mine"] * 2, "alpha": np.nan})
    text = rl.headline(runs.assign(saved_km=[600, 554, 334, 405]))
    assert "km: +6.8 % (too few runs to tell it from zero)" in text
    assert "the mean of the daily gains" in text and "95 %" not in text
    assert "95 % interval +" in rl.headline(runs.assign(saved_km=[600, 720, 334, 402]))


def test_the_headline_owns_up_to_one_grid():
    scenario = rl.Scenario(spacing_m=900)
    history, requests, own_points = town(scenario, days=3, count=900)
    city, policies = rl.city_of(requests), [rl.Nearest(), rl.Nearest(delay_s=200)]
    first, second = (
        rl.compare(requests, rl.meeting_points(city, 900, (share, share)), policies, scenario)
        for share in (0.2, 0.7)
    )
    assert "another grid may move a gain by several points" in rl.headline(first)
    both = rl.headline(pd.concat([first.assign(grid=0), second.assign(grid=1)]))
    assert "between 3 days and 2 grids" in both and "another grid" not in both
    own = rl.sweep(history, requests, {"base": scenario}, policies, points=own_points)
    assert "another grid" not in rl.headline(own)
