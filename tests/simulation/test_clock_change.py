"""Times with a zone, in the nights when the clocks change."""

from dataclasses import replace

import pandas as pd
import pytest

import ridelib as rl
from tests.cases import town, town_trips
from tests.fleet.test_drive_times import timed_trips
from tests.replay import broken_days
from tests.services.test_deferred import offer

ZONE, TIMES = "Europe/Berlin", ["request_time", "start_time"]
NIGHTS = pytest.mark.parametrize("begin", ["2020-03-29 00:20", "2020-10-25 00:20"])  # In UTC.
POLICIES = pytest.mark.parametrize("policy", [rl.Nearest(), rl.Deferred()], ids=str)
FLEET = rl.Scenario(taxis=rl.Fleet.spread(town_trips(0, 300), 60))


def zoned(table, zone=ZONE):
    times = table.select_dtypes("datetime")
    return table.assign(
        **{name: times[name].dt.tz_localize("UTC").dt.tz_convert(zone) for name in times}
    )


@NIGHTS
@POLICIES
def test_a_run_goes_by_true_time(begin, policy):
    _, requests, points = town(FLEET, count=600, minutes=90, begin=begin)
    in_utc, local = (
        rl.simulate(table, points, policy, FLEET) for table in (requests, zoned(requests))
    )
    for name in ("assignments", "trips", "legs", "journeys"):
        pd.testing.assert_frame_equal(zoned(getattr(in_utc, name)), getattr(local, name))
    plans = [rl.minimum_fleet(result.rides(), FLEET) for result in (in_utc, local)]
    pd.testing.assert_frame_equal(zoned(plans[0].legs), plans[1].legs)


@NIGHTS
@POLICIES
@pytest.mark.parametrize("as_text", [False, True])
def test_a_dispatcher_refuses_no_offer_and_answers_as_simulate(begin, policy, as_text):
    _, requests, points = town(FLEET, count=300, minutes=90, begin=begin)
    requests, dispatcher = zoned(requests), rl.Dispatcher(points, policy, FLEET)
    assert dispatcher.due(pd.Timestamp(begin, tz="UTC") - pd.Timedelta("40min")) == []
    in_order = requests.sort_values("request_time", kind="stable")
    if as_text:
        in_order[TIMES] = in_order[TIMES].map(pd.Timestamp.isoformat)
    told = {label: offer(dispatcher, row, label=label) for label, row in in_order.iterrows()}
    told |= {details.request: details for details in dispatcher.due("2030-01-01T00:00Z")}
    expected = rl.simulate(requests, points, policy, FLEET).assignments["departure_time"].dropna()
    assert {label: told[label].departure_time for label in expected.index} == expected.to_dict()


def test_a_call_for_details_in_utc_does_not_fix_the_clock():
    _, requests, points = town(rl.Scenario(), count=20)
    first = zoned(requests, "America/New_York").sort_values("request_time").iloc[0]
    dispatcher = rl.Dispatcher(points, rl.Deferred(), rl.Scenario())
    dispatcher.due(first["request_time"].tz_convert("UTC"))
    with pytest.raises(ValueError, match="out of order"):
        offer(dispatcher, {**first, "request_time": first["request_time"] - pd.Timedelta("1s")})
    offer(dispatcher, first)


def test_the_hour_of_the_day_is_the_wall_clocks():
    _, requests, points = town(rl.Scenario(), count=100, minutes=90, begin="2020-03-29 00:20")
    hours = set()

    def note_hour(request, pairs, planned):
        hours.add(request.hour)
        return 0

    rl.simulate(zoned(requests), points, rl.Custom(note_hour), rl.Scenario())
    assert hours == {1, 3}


def test_fitted_drive_times_keep_the_rush_hour_on_the_wall_clock():
    times = rl.DriveTimes.fit(timed_trips(0, 3000))
    days = [town_trips(0, 200, begin=f"2020-03-{day} 05:30", minutes=120) for day in (27, 30)]
    scenario = replace(FLEET, drive_times=times, volume=1)
    requests = rl.make_requests(zoned(pd.concat(days, ignore_index=True)), scenario)
    result = rl.simulate(requests, town(FLEET)[2], rl.Nearest(), scenario)
    assert not broken_days(result)
    ends = (requests[name] for name in requests.filter(regex="_l(on|at)$"))
    on_the_wall = times.seconds(*ends, requests["start_time"].dt.tz_localize(None))
    assert result.journeys["direct_s"].equals(on_the_wall.rename("direct_s"))
