"""The operator's figures, against sums on paper."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ridelib as rl
from tests.cases import COORDINATES, frame, points_at, request, town, town_streets, town_trips
from tests.fleet.test_limited_fleet import ENDS, A, B
from tests.fleet.test_shifts import HOUR, at, every_service, working

PRICES = rl.Costs(
    per_hour=10, per_km=2, fare=3, fare_per_km=0.5, co2_kg_per_km=0.2, road_factor=1.5
)
SUMS = ["rides", "paid_hours", "road_km", "co2_kg", "cost", "fares", "subsidy"]


@pytest.mark.parametrize("policy", [rl.Nearest(), rl.Pooling()], ids=str)
def test_the_figures_on_paper(policy):
    riders = frame(request(A, B, party=2), request(A, B, -100, -1100), request(A, B, 400, 0))
    result = rl.simulate(riders, ENDS, policy, working(11, 15))
    expected = {"served_share": 2 / 3, "rides": 2, "wait_s": 50, "wait_p95_s": 95, "detour_s": 0}
    expected |= {"paid_hours": 4, "rides_per_hour": 0.5, "occupancy": 1.5, "road_km": 24}
    expected |= {"empty_km_share": 0.5, "co2_kg": 4.8, "cost": 88, "cost_per_ride": 44}
    figures = result.operator(PRICES)
    assert figures.to_dict() == pytest.approx(expected | {"fares": 18, "subsidy": 70}, 1e-4)
    assert result.operator(PRICES, by="hour")["vehicles"].to_dict() == dict.fromkeys(
        range(11, 15), 1
    )
    seconds = 900 * result.activity().sum()
    assert seconds.tolist() == pytest.approx([4 * HOUR - 1660, 800, 0, 0, 860])


@every_service
@pytest.mark.parametrize(
    ("shift", "hours", "paid"),
    [
        ((22, 6), (23, 25, 27), 8),  # One night, on two days.
        ((22, 6), (1, 23), 8),  # One day, with two nights.
        ((22, 6), (1, 23, 25, 47), 16),
        ((6, 22), (20, 32, 24 * 9 + 8), 48),
        ((np.nan, np.nan), (8, 32), 24 + 800 / HOUR),
    ],
)
def test_paid_hours(policy, shift, hours, paid):
    result = rl.simulate(at(*hours), ENDS, policy, working(*shift))
    assert result.operator()["paid_hours"] == pytest.approx(paid)


def test_vehicles_that_never_drive_are_paid_too():
    fleet = rl.Fleet(points_at(A).assign(start_s="8:00", end_s="10:00", count=5))
    result = rl.simulate(at(9), ENDS, rl.Nearest(), replace(working(0, 1), taxis=fleet))
    assert result.operator()["paid_hours"] == 10 and result.kpis["taxis_used"] == 1


@pytest.fixture(scope="module")
def result():
    history, requests, _ = town(rl.Scenario(), count=500, days=2, minutes=1440, begin="2020-03-02")
    shifts = {"start_s": ["6:00", "20:30", None] * 2, "end_s": ["14:00", "4:00", None] * 2}
    fleet = rl.Fleet(rl.Fleet.spread(history, 6).to_frame().assign(**shifts))
    return rl.simulate(requests, None, rl.Pooling(), rl.Scenario(taxis=fleet))


@pytest.mark.parametrize("by", ["hour", "day", "district"])
def test_the_parts_add_up_to_the_whole(result, by):
    table, whole = result.operator(PRICES, by), result.operator(PRICES)
    assert len(table) > 1 and table[SUMS].sum().tolist() == pytest.approx(whole[SUMS].tolist())


def test_example_prices_are_named_in_every_output(result):
    table = result.operator(rl.Costs(), "hour")
    for shown in (result.operator(), table, rl.readable(table), table.attrs["data"]):
        assert "example prices" in repr(shown)
    assert "example prices for per_km" in repr(result.operator(rl.Costs(per_hour=1, fare=1)))
    assert "example" not in repr(result.operator(PRICES))


@pytest.mark.slow
def test_road_km_are_the_legs_on_streets_and_longer_on_straight_lines(result):
    assert result.operator()["road_km"] == pytest.approx(1.3 * result.kpis["total_km"])
    scenario = rl.Scenario(taxis=5, streets=town_streets())
    with pytest.warns(UserWarning, match="streets"):
        on_streets = rl.simulate(result.requests[:50], None, rl.Pooling(), scenario)
    assert on_streets.operator()["road_km"] == pytest.approx(on_streets.kpis["total_km"])


def test_endless_taxis_have_no_operator_and_bad_arguments_are_named(result):
    with pytest.raises(ValueError, match="needs a fleet"):
        rl.simulate(at(9), ENDS, rl.Nearest(), rl.Scenario()).operator()
    with pytest.raises(ValueError, match="Did you mean 'hour'"):
        result.operator(by="hours")
    with pytest.raises(ValueError, match="per_hour must be at least 0"):
        rl.Costs(per_hour=-1)


@pytest.mark.parametrize("metres", [1000, 1609.344, 1, 0.3048])
def test_the_road_factor_in_any_unit(metres):
    trips = town_trips(0, 2000)
    factors = np.random.default_rng(0).uniform(1.05, 1.75, len(trips))
    recorded = factors * rl.haversine_m(*trips[COORDINATES].to_numpy().T) / metres
    recorded[:40] *= np.repeat([0, 100], 20)
    assert rl.road_factor(trips.assign(Trip_Distance=recorded)) == pytest.approx(1.4, abs=0.02)
    assert rl.road_factor(trips) is rl.road_factor(trips.assign(distance=0)) is None


def test_a_workbook_keeps_text_as_text_and_names_the_prices(result, tmp_path):
    names = ["=1+1", "{=A1}", "007", "http://a.example", "1-2", "Zürich\x07"]
    districts = pd.DataFrame({"served_share": 0.5, "=x": np.nan}, pd.Index(names, name="district"))
    rl.write_workbook({"All/any": result.operator(), "B": districts}, tmp_path / "a.xlsx")
    whole, parts = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "example prices" in whole["A1"].value and whole["B4"].value == result.operator()["rides"]
    cells = list(parts["A"][3:]) + [parts["C3"]]
    assert [cell.value for cell in cells[:5]] == names[:5] and parts["B4"].value == 50
    assert {cell.data_type for cell in cells} == {"s"} and parts["A7"].hyperlink is None


def test_the_chart_stacks_up_to_the_vehicles_on_duty(result):
    ax = rl.plot.activity(result)
    top = max(part.get_paths()[0].vertices[:, 1].max() for part in ax.collections)
    assert top == pytest.approx(4) and len(ax.collections) == 5


def test_a_night_shift_counts_as_one_vehicle_after_midnight_too(result):
    expected = [4] * 4 + [2] * 2 + [4] * 8 + [2] * 6 + [3] + [4] * 3
    assert result.operator(by="hour")["vehicles"].tolist() == expected
    quarters = result.activity().sum(axis=1)
    assert quarters.groupby(quarters.index // 1).mean().tolist() == pytest.approx(expected, abs=0.1)


def test_hours_of_ones_own_replace_the_paid_ones():
    result = rl.simulate(frame(request(A, B)), ENDS, rl.Nearest(), working(11, 15))
    usual, own = result.operator(PRICES), result.operator(PRICES, hours=1.5)
    assert own["paid_hours"] == 1.5 and own["rides_per_hour"] == pytest.approx(1 / 1.5)
    assert usual["cost"] - own["cost"] == pytest.approx(2.5 * PRICES.per_hour)
    with pytest.raises(ValueError, match="does not go with by"):
        result.operator(PRICES, by="hour", hours=1.5)
    with pytest.raises(ValueError, match="hours must be"):
        result.operator(PRICES, hours=-1)
