"""Services on equal terms: everyone is carried, and everyone's km and time count."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import ridelib as rl
from tests.services.test_offers import LIMITS, POINTS, demand

REQUESTS = demand(count=200, lead_s=(600, 1500))
WILLING = REQUESTS.drop(columns="tolerance_s")
ENDS = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
DIRECT_KM = rl.haversine_m(*REQUESTS[ENDS].T.to_numpy()).sum() / 1000


def test_two_riders_by_hand():
    """One is taken at their door. The party of six goes alone, in a second taxi."""
    requests = WILLING[:2].assign(passengers=[1, 6])
    costs = rl.Costs(per_hour=0, per_km=2, road_factor=1)
    figures = rl.equal_terms(requests, None, rl.Pooling(), LIMITS, costs)
    km = rl.haversine_m(*requests[ENDS].T.to_numpy()).sum() / 1000
    expected = {"served_share": 0.5, "carried_share": 1, "taxis": 2, "all_km": km}
    expected |= {"empty_km_share": 0, "mean_extra_s": 0, "cost": 2 * km, "cost_per_ride": km}
    assert figures[list(expected)].to_dict() == pytest.approx(expected)


def test_the_private_taxi_drives_every_trip_and_empty_km_besides():
    figures = rl.equal_terms(REQUESTS, None, rl.Private(), LIMITS)
    assert figures["all_km"] * (1 - figures["empty_km_share"]) == pytest.approx(DIRECT_KM)
    assert figures["served_share"] == 1 and figures["empty_km_share"] > 0.1
    pd.testing.assert_series_equal(figures, rl.equal_terms(WILLING, None, rl.Private(), LIMITS))


def test_those_who_decline_are_carried_too():
    willing, choosy = (
        rl.equal_terms(requests, None, rl.Pooling(), LIMITS)
        for requests in (WILLING, WILLING.assign(tolerance_s=np.tile([np.inf, 0], 100)))
    )
    assert willing["carried_share"] == choosy["carried_share"] == 1
    assert choosy["served_share"] <= 0.5 < willing["served_share"]
    assert choosy["all_km"] > willing["all_km"] and choosy["taxis"] > willing["taxis"]


def test_a_service_that_refuses_most_is_not_spared_their_time():
    on_demand = WILLING.assign(request_time=WILLING["start_time"])
    strict = rl.Scenario(max_walk_ratio=0.05)
    figures = rl.equal_terms(on_demand, POINTS, rl.Nearest(), strict, served=0.8)
    assert figures["served_share"] < 0.2 and figures["mean_extra_s"] > 60


def test_carrying_everyone_takes_about_the_private_fleet_that_would_refuse_the_late():
    """Those who may wait long must not be made to, since that would inflate the baseline."""
    requests = demand(count=500, lead_s=(300, 1500)).drop(columns="tolerance_s")
    refusing = len(rl.size_fleet(requests, None, rl.Private(), LIMITS))
    figures = rl.equal_terms(requests, None, rl.Private(), LIMITS)
    assert refusing <= figures["taxis"] <= 1.1 * refusing and figures["carried_share"] == 1


@pytest.mark.parametrize("policy", [rl.Private(), rl.Nearest()], ids=str)
def test_every_vehicle_is_paid_for_the_same_hours(policy):
    figures = rl.equal_terms(WILLING, POINTS, policy, LIMITS, rl.Costs(per_hour=10, per_km=0))
    hours = (WILLING["start_time"].max() - WILLING["start_time"].min()) / pd.Timedelta("1h")
    assert figures["cost"] == pytest.approx(10 * figures["taxis"] * hours)


def test_a_rush_among_quiet_hours_strands_nobody():
    """One taxi has over half of them on time, but would need over two hours for the rush."""
    hours = np.concatenate([np.arange(15), np.full(12, 16)])
    start = pd.Timestamp("2015-09-17") + pd.to_timedelta(hours, "h")
    requests = WILLING[:27].assign(start_time=start, request_time=start - pd.Timedelta("30min"))
    figures = rl.equal_terms(requests, None, rl.Private(), LIMITS, served=0.5)
    assert figures["carried_share"] == 1 and figures["taxis"] > 1


def _with_remote_riders(count):
    """On demand, with some riders far apart from each other and from the town."""
    requests = demand(count=400, lead_s=(0, 1)).drop(columns="tolerance_s")
    remote = requests.index[:: 400 // count][:count]
    requests.loc[remote, "origin_lon"] += 0.03 * (1 + np.arange(count) % 6)
    requests.loc[remote, "origin_lat"] -= 0.02 * (np.arange(count) // 6)
    return requests


def test_a_few_remote_riders_do_not_decide_the_fleet():
    """With 4 % of them the share is in easy reach, and with 8 % it falls among them."""
    few, more = (
        rl.equal_terms(_with_remote_riders(count), None, rl.Private(), LIMITS) for count in (16, 32)
    )
    for_the_share = len(rl.size_fleet(_with_remote_riders(32), None, rl.Private(), LIMITS))
    assert more["taxis"] < 1.3 * few["taxis"] < for_the_share
    assert 0.88 < more["on_time_share"] < 0.95 and more["carried_share"] == 1


def test_a_fleet_that_need_not_reach_its_share_leaves_them_out():
    sized = partial(rl.size_fleet, _with_remote_riders(32), None, rl.Private(), LIMITS)
    assert 1.3 * len(sized(must_reach=False)) < len(sized())
    with pytest.raises(ValueError, match="need must_reach=True"):
        sized(must_reach=False, shift_hours=(4, 8))


def test_a_higher_share_buys_the_remote_riders_too():
    usual, high = (
        rl.equal_terms(_with_remote_riders(32), None, rl.Private(), LIMITS, served=served)
        for served in (0.95, 1)
    )
    assert high["taxis"] > usual["taxis"] and high["on_time_share"] > usual["on_time_share"]


def test_a_service_that_takes_nobody_is_the_private_taxi():
    nobody = rl.equal_terms(WILLING, POINTS, rl.Nearest(), rl.Scenario(max_walk_s=1))
    private = rl.equal_terms(WILLING, None, rl.Private(), rl.Scenario(max_walk_s=1))
    assert nobody["served_share"] == 0
    pd.testing.assert_series_equal(nobody.drop("served_share"), private.drop("served_share"))
