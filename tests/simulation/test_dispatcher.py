import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ridelib as rl
from ridelib.services.stored import parse_policy
from tests.cases import LINE, NOON, SIMPLE, frame, request, town


def offer_of(row):
    return {
        "request_time": row["request_time"],
        "start_time": row["start_time"],
        "origin": (row["origin_lon"], row["origin_lat"]),
        "destination": (row["destination_lon"], row["destination_lat"]),
        "passengers": row["passengers"],
    }


GOOD = offer_of(request())


@pytest.mark.parametrize(
    "name", ["Nearest", "Weighted(0.3)", "Weighted(1)", "Lookahead", "Lookahead(300)"]
)
def test_answers_equal_those_of_simulate(name):
    scenario = rl.Scenario()
    history, requests, points = town(scenario, count=2500, days=2, begin="2020-03-02 23:40")
    policy = parse_policy(name).fit(history, points, scenario)
    requests = requests.sort_values("request_time", kind="stable")
    expected = rl.simulate(requests, points, policy, scenario).assignments.astype(object)
    dispatcher = rl.Dispatcher(points, policy, scenario)
    answers = [dispatcher.offer(**offer_of(row)) for row in requests.to_dict("records")]
    assert expected["status"].nunique() == 3 and list(answers[0]._fields) == list(expected)
    rows = [[getattr(answer, name) for name in expected] for answer in answers]
    assert rows == expected.where(expected.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"request_time": NOON - pd.Timedelta(hours=1)}, "out of order"),
        ({"request_time": NOON, "origin": (np.nan, 0)}, "origin lon must be"),
        ({"request_time": NOON, "destination": (0, 95)}, "destination lat must be"),
        ({"origin": 5}, r"origin must be \(lon, lat\)"),
        ({"passengers": 0}, "passengers must be"),
        ({"start_time": pd.NaT}, "start_time must be a date and time"),
        ({"start_time": "01/02/2020"}, "start_time must be a date and time"),
        ({"request_time": 1583150400}, "no unit"),
    ],
)
def test_a_refused_request_changes_nothing(change, message):
    dispatcher = rl.Dispatcher(LINE, rl.Nearest(), SIMPLE)
    dispatcher.offer(**GOOD)
    with pytest.raises(ValueError, match=message):
        dispatcher.offer(**GOOD | change)
    assert [dispatcher.offer(**GOOD).trip for _ in range(4)] == [0, 0, 0, 1]


@pytest.mark.parametrize(
    "start",
    [
        "2020-03-02 12:00",
        dt.datetime(2020, 3, 2, 12),
        np.datetime64(NOON, "ms"),
        NOON.tz_localize("Asia/Tokyo"),
    ],
)
def test_times_of_any_kind(start):
    answer = rl.Dispatcher(LINE, rl.Nearest(), SIMPLE).offer(**GOOD | {"start_time": start})
    assert answer.departure_time == NOON.tz_localize(getattr(start, "tzinfo", None))


def test_threads_never_give_a_seat_twice():
    dispatcher = rl.Dispatcher(LINE, rl.Nearest(), SIMPLE)
    with ThreadPoolExecutor(8) as pool:
        trips = list(pool.map(lambda _: dispatcher.offer(**GOOD).trip, range(2000)))
    assert np.bincount(trips).tolist() == [4] * 500


def test_trips_that_have_left_are_forgotten():
    dispatcher = rl.Dispatcher(LINE, rl.Nearest(), SIMPLE)
    room = dispatcher._service.planned.trip.size
    for hour in range(1000):
        answer = dispatcher.offer(**offer_of(request(start=3600 * hour, asked=3600 * hour - 600)))
    assert answer.trip == 999 and dispatcher._service.planned.trip.size == room


def test_an_hour_with_no_history_warns():
    dispatcher = rl.Dispatcher(LINE, rl.Weighted().fit(frame(request()), LINE, SIMPLE), SIMPLE)
    with pytest.warns(UserWarning, match="15:00"):
        dispatcher.offer(**offer_of(request(start=3 * 3600)))
