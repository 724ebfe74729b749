import pandas as pd
import pytest

import ridelib as rl
from ridelib.data.days import data_name, days_of, split_days
from ridelib.study.study import Study
from tests.cases import town_trips


def day_numbers(trips):
    return [int(day[-2:]) for day in days_of(trips)]


def test_the_first_two_fifths_of_the_days_are_history():
    split = split_days(town_trips(0, 1000, days=10))
    assert (day_numbers(split.history), day_numbers(split.test)) == ([2, 3, 4, 5], [*range(6, 12)])


def test_one_day_is_split_at_random_and_keeps_the_days_volume():
    split = split_days(town_trips(0, 1000))
    assert (len(split.history), len(split.test)) == (250, 750) and "one day" in split.notes[0]
    assert split.history.index.intersection(split.test.index).empty
    counts = [len(split.requests(rl.Scenario(volume=volume))[1]) for volume in (0.5, 0.75)]
    assert counts == [500, 750]


@pytest.mark.parametrize("count", [12, 1000])
def test_stray_years_do_not_become_days(count):
    strays = [town_trips(1, 1, begin=day) for day in ("2002-12-31", "2088-01-24")]
    split = split_days(pd.concat([town_trips(0, count, days=2), *strays]))
    assert days_of(split.history) + days_of(split.test) == ["2020-03-02", "2020-03-03"]
    assert split.notes == ["Left out 2 trips on stray days: 2002-12-31, 2088-01-24."]


def small(**dates):
    return Study(synthetic_days=6, synthetic_trips_per_day=20, **dates)


def test_given_dates_and_the_account_of_all_rows():
    study = small(history_to="2015-09-02", test_from="2015-09-05")
    assert (day_numbers(study.split.history), day_numbers(study.split.test)) == ([1, 2], [5, 6])
    assert study.split.accounts["rows"].tolist() == [120, 120, 40, 40, 40]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ({"history_to": "2015-09-03", "test_from": "2015-09-03"}, "both a history day and a test"),
        ({"test_from": "2016-01-01"}, "No test day.*2015-09-01 to 2015-09-06"),
        ({"test_from": "1 Sept"}, "test_from must be a date"),
        ({"test_to": "2015-09-03"}, "Give history_to or test_from"),
    ],
)
def test_bad_dates_are_named(dates, message):
    with pytest.raises(ValueError, match=message):
        _ = small(**dates).split


def test_history_may_come_after_the_test_days(tmp_path):
    town_trips(0, 600, days=6).to_csv(tmp_path / "a.csv")
    dates = {"history_from": "2020-03-05", "history_to": "2020-03-06"}
    study = Study(tmp_path / "a.csv", test_from="2020-03-03", test_to="2020-03-03", **dates)
    assert list(map(day_numbers, study.split)) == [[5, 6], [3]]


def test_a_caption_names_the_days_that_a_frame_still_holds():
    _, later = split_days(rl.synthetic_trips(5, 20))
    assert data_name(later).endswith("demand, tested on 3 days from 2015-09-03 to 2015-09-05")
    assert data_name(later[:20]) == "synthetic New York demand, tested on 2015-09-03"


def test_history_from_other_trips_is_never_a_test_trip():
    trips = town_trips(0, 600, days=2, begin="2020-03-10 08:00")
    thin = town_trips(1, 90, days=30, begin="2020-03-01 08:00")
    mixed = pd.concat([thin, trips[:5]])
    mixed.attrs["mark"] = "synthetic"
    split = rl.split_days(trips, history_trips=mixed)
    on_test_days = thin["start_time"].dt.day.isin([10, 11])
    assert split.history.equals(thin[~on_test_days]) and split.test.equals(trips)
    assert f"Left out {on_test_days.sum() + 5} history trips" in split.notes[0]
    assert "later than the first test day" in split.notes[1]
    assert split.test.attrs["mark"] == "synthetic" and "mark" not in trips.attrs
    assert split.accounts.loc["history"].tolist() == [0, len(split.history)]
    assert not rl.split_days(trips, history_to="2020-03-09", history_trips=thin).notes
    with pytest.raises(ValueError, match="All history trips start on test days"):
        rl.split_days(trips, history_trips=trips)
