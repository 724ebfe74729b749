import pandas as pd
import pytest

import ridelib as rl
from ridelib.data.demand import MODEL_FILE
from tests.cases import COORDINATES, town_trips
from tools.make_demand import fit_demand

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
    drawn = fit_demand(TRIPS, places=20).draw_day(0, 4000, seed=0)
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


def rounded(step, trips=TRIPS):
    return trips.assign(start_time=trips["start_time"].dt.floor(step))


@pytest.mark.parametrize(
    ("step", "words"), [("1min", "1 minute"), ("15min", "15 minutes"), ("1h", "60 minutes")]
)
def test_rounded_starts_are_said_and_spread_within_their_step(step, words):
    plain = rl.make_requests(rounded(step), rl.Scenario(), spread_times=False)
    spread, again = (rl.make_requests(rounded(step), rl.Scenario()) for _ in "ab")
    assert spread["start_time"].dt.floor(step).equals(plain["start_time"]) and spread.equals(again)
    assert spread["start_time"].dt.second.nunique() == 60 and lead_s(spread).equals(lead_s(plain))
    assert spread.attrs["mark"] == f"starts spread over {words}"
    assert f"rounded to {words}" in rl.read_trips(rounded(step)).attrs["report"]["notes"][0]


def test_exact_starts_are_not_spread_and_a_rounded_half_is():
    same = rl.make_requests(TRIPS, rl.Scenario(), spread_times=True)
    assert same.equals(rl.make_requests(TRIPS, rl.Scenario())) and "mark" not in same.attrs
    mixed = pd.concat([TRIPS[::2], rounded("15min")[1::2]])
    assert (
        "50% of the start times are rounded to 15"
        in rl.read_trips(mixed).attrs["report"]["notes"][0]
    )


def test_spreading_brings_the_real_mornings_back(real_data):
    trips = rl.read_trips(real_data / "trips/manhattan-mornings")
    points, base = rl.meeting_points(rl.nyc()), rl.Scenario()

    def saved_km(table, spread):
        requests = rl.make_requests(table, base, spread_times=spread)
        return rl.compare(requests, points, [rl.Nearest()], base)["saved_km"].sum()

    true, quarters = saved_km(trips, False), rounded("15min", trips)
    assert saved_km(quarters, False) > 1.2 * true
    assert saved_km(quarters, True) == pytest.approx(true, rel=0.04)


RECORDED = TRIPS.assign(request_time=TRIPS["start_time"] - pd.Timedelta("60s"))


def test_recorded_request_times_can_be_insisted_on_and_drawn_ones_are_drawn_again():
    assert set(lead_s(rl.make_requests(RECORDED, rl.Scenario(), lead_times="recorded"))) == {60}
    with pytest.raises(ValueError, match="the trips have none"):
        rl.make_requests(TRIPS, rl.Scenario(), lead_times="recorded")
    drawn = rl.make_requests(TRIPS, rl.Scenario())
    assert set(lead_s(rl.make_requests(drawn, rl.Scenario(lead_time_s=(9, 9))))) == {9}


def test_times_in_two_zones_are_one_clock_and_come_out_with_a_zone():
    points, base = rl.meeting_points(rl.city_of(TRIPS)), rl.Scenario()
    naive = rl.make_requests(TRIPS, base)
    zoned = rl.make_requests(
        TRIPS.assign(start_time=TRIPS["start_time"].dt.tz_localize("Asia/Tokyo")), base
    )
    zoned["request_time"] = zoned["request_time"].dt.tz_convert("UTC")
    plain, result = (rl.simulate(table, points, rl.Nearest(), base) for table in (naive, zoned))
    assert result.kpis.equals(plain.kpis)
    delay = result.assignments["departure_time"] - zoned["start_time"]
    assert delay.equals(plain.assignments["departure_time"] - naive["start_time"])
    first = zoned.loc[zoned.loc[delay.notna(), "request_time"].idxmin()]
    answer = rl.Dispatcher(points, rl.Nearest(), base).offer(
        **first[["request_time", "start_time"]],
        origin=first[COORDINATES[:2]],
        destination=first[COORDINATES[2:]],
    )
    assert answer.departure_time == result.trips["departure_time"][0]
    why = rl.explain(zoned, points, rl.Nearest(), base, delay.dropna().index[99])
    assert (why.planned["departure_time"] >= why.request["request_time"]).all()
    assert rl.maps.decision(why).layers and rl.maps.playback(result).steps
