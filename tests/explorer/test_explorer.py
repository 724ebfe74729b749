import pytest

import ridelib as rl
from ridelib.experiment.setup import Setup
from ridelib.explorer.app import Explorer
from ridelib.explorer.day import CachedDay
from ridelib.explorer.views import VIEWS, View
from ridelib.figures.maps import Map


def small_day():
    return CachedDay(Setup(synthetic_days=2, synthetic_trips_per_day=30_000))


def test_a_change_redoes_only_what_it_needs():
    day = small_day()
    controls = Explorer(day, rl.SCENARIOS, "synthetic").controls

    def work_for(control, value):
        before = day.work.copy()
        controls[control].value = value
        return set(day.work - before)

    assert work_for("hour", 3) == set()
    assert work_for("policy", "Weighted(1)") == {"simulate"}
    assert work_for("scenario", "high_car_capacity") == {"simulate"}
    assert work_for("scenario", "low_lead_time") == {"test", "simulate"}
    assert work_for("scenario", "low_mp_density") == {"points", "popularity", "simulate"}
    assert work_for("policy", "Lookahead") == {"forecast", "simulate"}
    assert work_for("policy", "Lookahead(max_shift_s=300)") == {"simulate"}


@pytest.mark.parametrize("name", ["low_walking", "low_volume", "low_ratio", "high_lead_time"])
def test_what_is_remembered_is_never_stale(name):
    day, scenario = small_day(), rl.SCENARIOS[name]
    history, requests = day.setup.split.requests(scenario)
    for policy in (rl.Weighted(0.3), rl.Lookahead()):
        day.result(rl.Scenario(), policy.name)
        points = day.points(scenario)
        direct = rl.simulate(requests, points, policy.fit(history, points, scenario), scenario)
        assert day.result(scenario, policy.name).assignments.equals(direct.assignments)


def test_every_view_draws_even_with_no_requests():
    scenarios = {"base": rl.Scenario(), "empty": rl.Scenario(area="staten_island", volume=0.001)}
    explorer = Explorer(small_day(), scenarios, "synthetic")
    for explorer.controls["scenario"].value in scenarios:
        for explorer.controls["view"].value in VIEWS:
            assert "Drawn in" in explorer.status.value, explorer.status.value


def test_an_error_replaces_the_last_result():
    explorer = Explorer(
        small_day(), {"a": rl.Scenario(), "b": rl.Scenario(spacing_m=1)}, "synthetic"
    )
    explorer.controls["scenario"].value = "b"
    assert "wider spacing" in explorer.status.value and explorer.kpis.value == ""


def test_pages_of_a_whole_day_stay_under_5_mb():
    view = View(
        CachedDay(Setup(synthetic_days=2)), rl.SCENARIOS["high_ratio"], "Nearest", "Nearest", None
    )
    pages = [part for show in VIEWS.values() for part in show(view) if isinstance(part, Map)]
    assert len(pages) == 5 and max(len(page.html().encode()) for page in pages) < 5_000_000
