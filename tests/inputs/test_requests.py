import pandas as pd
import pytest

import ridelib as rl
from ridelib.inputs.demand import MODEL_FILE, DemandModel
from tests.cases import COORDINATES, town_trips

TRIPS = town_trips(0, 4000, days=2)


def lead_s(requests):
    return (requests["start_time"] - requests["request_time"]).dt.total_seconds()


def test_volume_and_lead_times():
    requests = rl.make_requests(TRIPS, rl.Scenario(lead_time_s=(10, 13)))
    assert len(requests) == pytest.approx(3000, abs=2)
    assert sorted(lead_s(requests).unique()) == [10, 11, 12, 13]
    assert requests[list(TRIPS)].equals(TRIPS.loc[requests.index])


def test_the_seed_decides():
    first, again, other = (rl.make_requests(TRIPS, rl.Scenario(), seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_scenarios_share_their_random_numbers():
    base, low, longer = (
        rl.make_requests(TRIPS, rl.SCENARIOS[name])
        for name in ("base", "low_volume", "high_lead_time")
    )
    assert low.equals(base.loc[low.index])
    assert lead_s(base).corr(lead_s(longer)) > 0.999


def test_a_days_requests_do_not_depend_on_other_days():
    second = TRIPS[TRIPS["start_time"] >= pd.Timestamp("2020-03-03")]
    alone = rl.make_requests(second, rl.Scenario())
    assert alone.equals(rl.make_requests(TRIPS, rl.Scenario()).loc[alone.index])


def test_areas_need_both_ends():
    midtown, soho, jfk, brooklyn = (
        (-73.98, 40.755),
        (-74.0, 40.723),
        (-73.78, 40.645),
        (-73.95, 40.68),
    )
    ends = [(*midtown, *soho), (*midtown, *jfk), (*jfk, *brooklyn)]
    trips = pd.DataFrame(ends, columns=COORDINATES).assign(
        start_time=pd.Timestamp("2015-09-01"), passengers=1
    )
    for area, rows in {"all": [0, 1, 2], "manhattan": [0], "not_manhattan": [2]}.items():
        assert rl.make_requests(trips, rl.Scenario(area=area, volume=1)).index.tolist() == rows
    with pytest.raises(ValueError, match="Did you mean 'manhattan'"):
        rl.make_requests(trips, rl.Scenario(area="manhatan"))


def test_synthetic_trips_are_seeded_and_marked_all_the_way():
    trips = rl.synthetic_trips(2, 500, seed=3)
    assert len(trips) == 1000 and trips.equals(rl.synthetic_trips(2, 500, seed=3))
    assert not trips.equals(rl.synthetic_trips(2, 500, seed=4))
    requests = rl.make_requests(trips, rl.Scenario())
    result = rl.simulate(requests, rl.meeting_points(rl.nyc()), rl.Nearest(), rl.Scenario())
    assert result.kpis.name == result.assignments.attrs["mark"] == "synthetic"
    assert MODEL_FILE.stat().st_size < 1_000_000


def test_a_fitted_model_draws_demand_like_its_trips():
    drawn = DemandModel.fit(TRIPS, places=20).draw_day(0, 4000, seed=0)
    assert drawn[COORDINATES].mean().tolist() == pytest.approx(TRIPS[COORDINATES].mean(), abs=0.003)
    assert set(drawn["start_time"].dt.hour) == {8, 9}
    assert set(drawn["passengers"]) == {1, 2, 3, 5}


def test_the_real_day_and_synthetic_demand_like_it(real_data):
    real = rl.read_trips(real_data / "trips/nyc-2015-12-01")
    points, base = rl.meeting_points(rl.nyc()), rl.Scenario()
    true, drawn = (
        rl.simulate(rl.make_requests(trips, base), points, rl.Nearest(), base).kpis
        for trips in (real, rl.synthetic_trips(1, len(real)))
    )
    # An independent prototype gave 0.48-0.49 and 140,000-142,000 km over a few grids.
    assert 0.47 < true["served_share"] < 0.5 and 137_000 < true["saved_km"] < 145_000
    for share in ("served_share", "saved_km_share"):
        assert drawn[share] == pytest.approx(true[share], rel=0.15)
