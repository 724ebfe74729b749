import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import ridelib as rl
from ridelib.planning import least_fleet
from tests.cases import COORDINATES, frame, request, town, town_streets, town_trips
from tests.fleet.test_drive_times import timed_trips
from tests.replay import broken_legs
from tests.strategies import seeds

TEN_M_S = rl.Scenario(drive_times=rl.DriveTimes(36), stop_s=0)


def brute_force(rides, times):
    """The fewest taxis and their least empty km in straight lines, from every possible link."""
    lon1, lat1, lon2, lat2 = rides[COORDINATES].to_numpy().T
    start = rides["start_time"].to_numpy("datetime64[s]")
    end = start + np.maximum(times.seconds(lon1, lat1, lon2, lat2, start), 1).astype("m8[s]")
    link = lon2[:, None], lat2[:, None], lon1, lat1
    drive_s = times.seconds(*link, np.repeat(end, len(end)).reshape(len(end), -1))
    possible = drive_s <= (start - end[:, None]).astype(float)
    km = rl.haversine_m(*link) / 1000
    best = linear_sum_assignment(np.where(possible, km, 1e6))
    return len(rides) - possible[best].sum(), km[best][possible[best]].sum()


@pytest.fixture(scope="module")
def fitted():
    return rl.DriveTimes.fit(timed_trips(0, 3000))


@settings(max_examples=40)
@given(
    seeds,
    st.integers(1, 250),
    st.sampled_from([20, 90, 400]),
    st.sampled_from([2, 3, 6]),
    st.booleans(),
)
def test_it_is_exact_and_its_legs_hold(fitted, seed, count, minutes, digits, is_fitted):
    rides = town_trips(seed, count, minutes=minutes, begin="2020-03-02 07:30")
    rides = rides.round(dict.fromkeys(COORDINATES, digits))
    scenario = rl.Scenario(drive_times=fitted, stop_s=0) if is_fitted else TEN_M_S
    plan = rl.minimum_fleet(rides, scenario)
    assert plan.taxis == brute_force(rides, scenario.drive_times)[0] and plan.moved_m == 0
    assert not broken_legs(plan.legs, rides, scenario, plan.taxis)


def test_its_empty_driving_is_near_the_least():
    rides = town_trips(0, 1000, minutes=240)
    least_km = brute_force(rides, TEN_M_S.drive_times)[1]
    assert 0.999 < rl.minimum_fleet(rides, TEN_M_S).kpis["empty_km"] / least_km < 1.25


def test_a_second_decides():
    def taxis(start):  # 100 s loaded, and 100 s back.
        rides = frame(request((0, 0), (999.9, 0)), request((0, 0), (999.9, 0), start=start))
        return rl.minimum_fleet(rides, TEN_M_S).taxis

    assert (taxis(199), taxis(200)) == (2, 1)


@pytest.mark.filterwarnings("ignore:.*meeting points lie")
def test_a_runs_rides_on_streets():
    scenario = rl.Scenario(streets=town_streets(1))
    _, requests, _ = town(scenario, count=300, minutes=200)
    points = scenario.streets.nodes[::4].reset_index(drop=True)
    rides = rl.simulate(requests, points, rl.Nearest(), scenario).rides()
    plan = rl.minimum_fleet(rides, scenario)
    assert plan.taxis < len(rides) / 2 and not broken_legs(plan.legs, rides, scenario, plan.taxis)
    assert "18 km/h, assumed" in repr(plan) and "on the streets" in repr(plan)


def test_too_many_doors_are_grouped_and_it_says_so(monkeypatch):
    rides = town_trips(0, 1500, minutes=200)
    exact = rl.minimum_fleet(rides, TEN_M_S)
    monkeypatch.setattr(least_fleet, "MOST_EXACT", 1000)
    monkeypatch.setattr(least_fleet, "GROUPS", 400)
    plan = rl.minimum_fleet(rides, TEN_M_S)
    assert 10 < plan.moved_m < 80 and "ends moved by" in repr(plan)
    assert plan.taxis == pytest.approx(exact.taxis, 0.05)
    assert plan.legs["origin_lon"].nunique() <= 400


def test_no_rides_and_zoned_rides():
    rides = town_trips(0, 30)
    assert rl.minimum_fleet(rides[:0], TEN_M_S).taxis == 0
    zoned = rides.assign(start_time=rides["start_time"].dt.tz_localize("Asia/Tokyo"))
    legs = rl.minimum_fleet(zoned, TEN_M_S).legs.dropna().sort_values("trip")
    assert pd.Index(legs["start_time"]).equals(pd.Index(zoned["start_time"]))
