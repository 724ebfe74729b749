"""Every service hands over the same log, and a new one gets figures and maps from it."""

import pytest

import ridelib as rl
from tests.cases import town, town_trips
from tests.services.test_deferred import offer
from tests.services.test_golden import POLICIES, SETUPS, scenario_for
from tests.services.toy import Alone

BASE = rl.Scenario()
pytestmark = pytest.mark.filterwarnings("ignore:About .* of the .*requests")


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("name", ["Nearest", "Deferred", "Pooling at points"])
def test_stops_and_legs_agree_with_the_answers_and_the_figures(name, setup):
    scenario = scenario_for(setup)
    _, requests, points = town(scenario)
    result = rl.simulate(requests, points, POLICIES[name], scenario)
    stops, legs, journeys = result.stops, result.legs, result.journeys
    served = result.assignments.query("status != 'unserved'")
    on, off = (stops[stops["boards"] == b].set_index("request").loc[served.index] for b in (1, 0))
    assert len(served) > 50 and len(stops) == 2 * len(served) and on["taxi"].equals(off["taxi"])
    assert on["departure_time"].equals(served["departure_time"])
    ride_s = (off["arrival_time"] - on["departure_time"]).dt.total_seconds()
    assert ride_s.tolist() == journeys.loc[served.index, "ride_s"].tolist()
    for taxi, own in stops.groupby("taxi"):
        change = requests.loc[own["request"], "passengers"].to_numpy() * (2 * own["boards"] - 1)
        aboard = change.cumsum().groupby(own["departure_time"]).last()
        drives = legs[legs["taxi"] == taxi].set_index("start_time")["passengers"]
        assert own["arrival_time"].is_monotonic_increasing and aboard.iloc[-1] == 0
        assert drives[aboard.index[aboard > 0]].tolist() == aboard[aboard > 0].tolist()
    private_km = journeys["direct_km"].drop(served.index).sum()
    assert legs["km"].sum() + private_km == pytest.approx(result.overall["all_km"])
    (run,) = rl.compare(requests, points, [POLICIES[name]], scenario).to_dict("records")
    assert {key: run[key] for key in result.overall.index} == pytest.approx(dict(result.overall))


def test_under_the_papers_rules_each_trip_has_a_taxi_of_its_own():
    _, requests, points = town(BASE)
    result = rl.simulate(requests, points, rl.Nearest(), BASE)
    requests.loc[:, "passengers"] = 1  # The tables are built later, from the run's own copy.
    legs, trips = result.legs, result.trips
    assert legs["taxi"].tolist() == legs["trip"].tolist() == trips.index.tolist()
    assert legs["passengers"].tolist() == trips["passengers"].tolist()
    assert legs["origin_lon"].tolist() == points["lon"][trips["pickup_point"]].tolist()
    assert "With riders" in rl.maps.route(result)._html() and rl.maps.taxis(legs).steps
    assert rl.simulate(requests[:0], points, rl.Nearest(), BASE).stops.empty


def test_a_new_service_gets_figures_and_maps_with_no_other_change():
    _, requests, points = town(BASE)
    result = rl.simulate(requests, None, Alone(), BASE)
    expected = {"served_share": 1, "km_cut": 0, "served_extra_s": 0, "alone_share": 1}
    assert result.overall[list(expected)].to_dict() == pytest.approx(expected, abs=1e-12)
    assert len(result.trips) == len(result.legs) == len(requests) == len(result.stops) / 2
    assert result.by_hour()["total_km"].sum() == pytest.approx(result.overall["all_km"])
    assert "Alone serves 100.0%" in result._repr_html_()
    for page in (result.explore(), rl.maps.route(result), rl.maps.unserved(result)):
        assert page._repr_png_().startswith(b"\x89PNG")

    trips = [town_trips(seed, 400) for seed in (0, 1)]
    runs = rl.sweep(*trips, ["base"], [rl.Nearest(), Alone()], points=points)
    assert runs["km_cut"].round(9).gt(0).tolist() == [True, False] and "Alone" in rl.headline(runs)
    first = requests.iloc[0].to_dict()
    answer = offer(rl.Dispatcher(None, Alone(), BASE), first)
    assert (answer.status, answer.departure_time) == ("new_trip", first["start_time"])
