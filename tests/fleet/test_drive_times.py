import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ridelib as rl
from tests.cases import COORDINATES, DEGREE_M, town_streets, town_trips


def true_seconds(trips):
    """Half as fast at 08:00 on weekdays, and half as fast again from the east."""
    start = trips["start_time"].dt
    rush, east = (start.hour == 8) & (start.day_of_week < 5), trips["origin_lon"] > 10.015
    return rl.haversine_m(*trips[COORDINATES].to_numpy().T) / 8 * (1 + rush) * (1 + east)


def timed_trips(seed, count):
    trips = town_trips(seed, count, days=7, minutes=24 * 60)
    noise = np.exp(np.random.default_rng(seed).normal(0, 0.1, count))
    return trips.assign(
        end_time=trips["start_time"] + pd.to_timedelta(true_seconds(trips) * noise, "s")
    )


@pytest.fixture(scope="module")
def fitted():
    return rl.DriveTimes.fit(timed_trips(0, 20_000))


def seconds(times, trips):
    return times.seconds(*(trips[name] for name in COORDINATES), trips["start_time"])


def test_one_speed():
    times, km = rl.DriveTimes(speed_kmh=36), 999.9 / DEGREE_M
    assert times.seconds(0, 0, km, 0, "2020-03-02 12:00") == 100
    found = times.seconds(0, 0, [0, km, np.nan], 0, pd.Timestamp("1950-01-01", tz="Asia/Tokyo"))
    assert found[:2].tolist() == [0, 100] and np.isnan(found[2])
    with pytest.raises(ValueError, match="start_time must hold datetimes"):
        times.seconds(0, 0, km, 0, 8)


def test_it_learns_the_hour_the_kind_of_day_and_the_place(fitted):
    trips = timed_trips(1, 20_000).query("start_time.dt.minute < 20")
    error = (seconds(fitted, trips) / true_seconds(trips) - 1).abs()
    start = trips["start_time"].dt
    cases = [start.hour == 8, start.day_of_week < 5, trips["origin_lon"] > 10.015]
    assert error.groupby(cases).median().max() < 0.2 and error.median() < 0.05


def test_impossible_records_change_nothing():
    good = timed_trips(0, 300).query("(end_time - start_time).dt.total_seconds() > 40")
    wrong = [good.assign(end_time=good["start_time"] + pd.Timedelta(s, "s")) for s in (-9, 0, 1e5)]
    mixed = pd.concat([good, *wrong, good.assign(end_time=good["end_time"].shift(10**6))])
    assert rl.DriveTimes.fit(mixed) == rl.DriveTimes.fit(good)
    with pytest.raises(ValueError, match=r"None of the \d+ trips is a possible drive"):
        rl.DriveTimes.fit(wrong[0])
    with pytest.raises(ValueError, match="has no end_time"):
        rl.DriveTimes.fit(good.drop(columns="end_time"))


def test_thin_data_gives_its_own_pace_at_other_hours_and_places():
    trips = town_trips(0, 40, minutes=5, begin="2020-03-02 12:00")
    took = pd.to_timedelta(rl.haversine_m(*trips[COORDINATES].to_numpy().T) / 10, "s")
    times = rl.DriveTimes.fit(trips.assign(end_time=trips["start_time"] + took))
    assert times.seconds(0, 0, 5000 / DEGREE_M, 0, "2021-08-01 03:00") == pytest.approx(500, 0.2)


@given(st.integers(-(10**9), 2 * 10**9), st.floats(0, 0.5))
def test_leaving_later_never_arrives_sooner(fitted, hour_s, far):
    starts = hour_s + np.arange(0, 7 * 86_400, 97)
    arrivals = starts + fitted.seconds(10, 50, 10 + far, 50, starts.astype("datetime64[s]"))
    assert (np.diff(arrivals) >= 0).all()


def test_saving_keeps_the_fit_and_its_streets(tmp_path):
    trips = timed_trips(0, 500)
    for times in (rl.DriveTimes(25), rl.DriveTimes.fit(trips, town_streets())):
        times.save(tmp_path / "times")
        twin = rl.DriveTimes.of(tmp_path / "times")
        assert (twin, twin.name) == (times, times.name)
        assert seconds(twin, trips).equals(seconds(times, trips))
    with pytest.raises(ValueError, match=r"not written by policy\.save"):
        rl.load_policy(tmp_path / "times")


def test_a_fit_from_a_file_of_trips(tmp_path):
    timed_trips(0, 500).to_parquet(tmp_path / "trips.parquet")
    assert rl.DriveTimes.of(tmp_path / "trips.parquet").name.startswith("fitted on 4")
