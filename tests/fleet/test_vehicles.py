"""A fleet's columns, and seats and wheelchairs under every service."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import ridelib as rl
from tests.cases import frame, points_at, request, town
from tests.fleet.test_limited_fleet import ENDS, ONE_TAXI, A, B
from tests.services.test_deferred import offer

HOUR = 3600


def standing(rows=1, **columns):
    return rl.Fleet(points_at(*[A] * rows).assign(**columns))


def reasons(requests, policy, taxis):
    result = rl.simulate(requests, ENDS, policy, replace(ONE_TAXI, taxis=taxis))
    return result.assignments["reason"].astype(object).fillna("").tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"start_s": "06:30", "end_s": " 14:00:00"},
        {"Shift Start": "6:30 AM", "shiftEnd": "2 p.m.", "shift": "early"},
        {"start_s": 23_400, "end_time": dt.time(14)},
        {"from": "6h30", "until": pd.Timedelta("14h"), "start_lon": 0, "break": None},
        {"t_0": 23_400, "t_1": "50400", "depot_id": 4},
    ],
)
def test_a_shift_as_people_write_it(columns):
    assert standing(**columns) == standing(start_s=6.5 * HOUR, end_s=14 * HOUR)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"work_start": 7, "work_end": 16}, "'work_(start|end)' looks like a shift's"),
        ({"start_s": 22, "end_s": 6}, "seems to be in hours or minutes"),
        ({"start_s": 0.25, "end_s": 0.58}, "seems to be in hours or minutes"),
        ({"start_s": "6:00", "end_s": "14:00", "break_start": "9:00"}, "'break_start' looks like"),
        ({"Schichtbeginn": "06:00"}, "'Schichtbeginn' looks like a shift"),
        ({"end_lon": 0.1}, "'end_lon' looks like a shift"),
        ({"Anzahl": 3}, "'Anzahl' looks like a count"),
        ({"max_passengers": 3}, "'max_passengers' looks like seats"),
        ({"wheelchair_accessible": "yes"}, "looks like wheelchair places"),
        ({"start": "6:00", "begin": "7:00"}, "several columns that could be start_s"),
        ({"seats": 2.5}, "'2.5' as seats in row 0"),
        ({"count": -1}, "as count"),
        ({"count": 10**8}, "1 to 50,000 taxis, not 200,000,000"),
        ({"returns": "maybe"}, "neither yes nor no"),
        ({"id": "bus", "start_s": ["6:00", "9:00"], "end_s": ["10:00", "12:00"]}, "'bus' overlap"),
        ({"id": "bus", "start_s": ["5:00", "22:00"], "end_s": ["9:00", "6:00"]}, "'bus' overlap"),
        ({"id": "bus"}, "'bus' overlap"),
        (
            {"id": 1, "start_s": ["6:00", "9:00"], "end_s": ["8:00", "11:00"], "seats": [4, 6]},
            "differ",
        ),
    ],
)
def test_what_cannot_be_placed_is_named(columns, cause):
    with pytest.raises(ValueError, match=cause):
        standing(2, **columns)


def test_vehicles_are_numbered_as_they_appear_and_their_table_gives_the_same_fleet():
    times = {"start_s": np.array([6, 6, 11, 8]) * HOUR, "end_s": np.array([10, 9, 15, 9]) * HOUR}
    ids, counts = ["007", None, "007", "7"], [2, 1, None, 0]
    fleet = standing(4, id=ids, count=counts, seats=[8, None, None, 1], **times)
    rows = fleet.to_frame()
    assert len(fleet) == 3 and rows["taxi"].tolist() == [0, 0, 1, 1, 2]
    assert rows["id"].tolist()[:4] == ["007"] * 4 and rows["seats"].tolist()[:4] == [8] * 4
    assert rl.Fleet(rows) == rl.Fleet._from_frames(*fleet._to_frames()) == fleet
    assert len(rl.Fleet(pd.concat([standing(3).to_frame()] * 2))) == 6


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_a_file_with_every_column(tmp_path, ending):
    table = pd.DataFrame({"Van": ["007", "007", "7"], "X": 5e5, "Y": 55e5, "Größe": [8, 8, 6]})
    table["Start"], table["End"] = (
        [dt.time(6), dt.time(11), dt.time(22)],
        ["10:30", "24:00", "6:00"],
    )
    table["Vehicles"], table["Returns"], table["Battery capacity"] = [1, 1, 2], "no", 64.5
    path = tmp_path / f"vans.{ending}"
    getattr(table, {"xlsx": "to_excel"}.get(ending, f"to_{ending}"))(path, index=False)
    with pytest.raises(ValueError, match="'Battery capacity' looks like seats"):
        rl.Fleet.of(path, crs=25832, columns={"seats": 3})
    rows = rl.Fleet.of(table.iloc[:, :-1], crs=25832, columns={"seats": 3}).to_frame()
    assert rows["id"].tolist() == ["007", "007", "7", "7"] and not rows["returns"].any()
    assert rows[["taxi", "seats"]].to_numpy().tolist() == [[0, 8], [0, 8], [1, 6], [2, 6]]
    assert (rows["end_s"] / HOUR).tolist() == [10.5, 24, 6, 6]
    read = rl.Fleet.of(path, crs=25832, columns={"seats": None})
    assert read.to_frame().equals(rows.drop(columns="seats"))


@pytest.mark.parametrize(
    "policy", [rl.Nearest(), rl.Deferred(), rl.Pooling(), rl.Private()], ids=str
)
def test_a_fleets_seats_go_before_the_scenarios(policy):
    assert reasons(frame(request(A, B, party=6)), policy, standing(seats=8)) == [""]
    two = frame(request(A, B), request(A, B, party=2), request(A, B))
    assert reasons(two, policy, standing(seats=1)) == ["", "party_too_large", "no_taxi"]


@pytest.mark.parametrize("policy", [rl.Pooling(), rl.Private()], ids=str)
def test_wheelchairs_have_places_of_their_own(policy):
    riders = frame(*[request(A, B, party=party) for party in (0, 2, 0, 5)])
    riders["wheelchairs"] = [1, 1, 2, None]
    fleet = standing(3, seats=[2, 2, 5], wheelchairs=[1, 1, 0])
    assert reasons(riders, policy, fleet) == ["", "", "party_too_large", ""]
    assert reasons(riders, policy, None) == ["", "", "", "party_too_large"]
    dispatcher = rl.Dispatcher(None, policy, replace(ONE_TAXI, taxis=fleet))
    answers = [
        offer(dispatcher, row, wheelchairs=row["wheelchairs"]) for _, row in riders.iterrows()
    ]
    assert [answer.reason for answer in answers] == [None, None, "party_too_large", None]


@pytest.mark.parametrize("policy", [rl.Nearest(), rl.Deferred()], ids=str)
def test_the_other_services_refuse_mixed_seats_and_wheelchairs_by_name(policy):
    riders = frame(request(A, B)).assign(wheelchairs=1)
    with pytest.raises(ValueError, match=f"{policy.name} cannot honour .* 4, 8 seats"):
        reasons(riders.assign(wheelchairs=0), policy, standing(2, seats=[8, None]))
    dispatcher = rl.Dispatcher(ENDS, policy, ONE_TAXI)
    for call in (
        lambda: reasons(riders, policy, None),
        lambda: rl.explain(riders, ENDS, policy, ONE_TAXI, 0),
        lambda: rl.hindsight(riders, ENDS, rl.Scenario()),
        lambda: offer(dispatcher, riders.iloc[0], wheelchairs=1),
    ):
        with pytest.raises(ValueError, match="cannot honour the requests' wheelchairs"):
            call()
    assert offer(dispatcher, riders.iloc[0]).status != "unserved"


def test_wheelchairs_get_from_a_file_into_a_sweep(tmp_path):
    _, trips, points = town(rl.Scenario(), count=80)
    trips.assign(passengers=0, Wheelchairs=[0, 1] * 30).to_csv(tmp_path / "a.csv", index=False)
    read = rl.read_trips(tmp_path / "a.csv", quiet=True)
    assert read["wheelchairs"].tolist() == [1] * 30
    fleets = {f"{n}": rl.Scenario(taxis=rl.Fleet(points.assign(wheelchairs=n))) for n in (0, 1)}
    runs = rl.sweep(read, read, fleets, [rl.Private()], points=points, repeat=False)
    assert runs["served_share"].tolist() == [0, 1]


def test_private_riders_go_alone_from_door_to_door(tmp_path):
    _, requests, points = town(rl.Scenario(), count=200)
    requests = requests[requests["passengers"] <= 4]
    endless = rl.simulate(requests, points, rl.Private(), rl.Scenario())
    figures = endless.overall[["served_share", "alone_share", "km_cut", "mean_extra_s"]]
    assert figures.tolist() == pytest.approx([1, 1, 0, 0], abs=1e-9)
    for waits in (True, False):
        scenario = rl.Scenario(taxis=25, wait_for_taxi=waits)
        limited = rl.simulate(requests, points, rl.Private(), scenario)
        assert limited.overall["alone_share"] == 1 and limited.overall["km_cut"] < 0
        assert (limited.journeys["wait_s"].max() > 0) == waits
    rl.Private().save(tmp_path / "a.npz")
    assert rl.load_policy(tmp_path / "a.npz").name == "Private"


@pytest.mark.parametrize("shown_as", ["hh:mm", "[h]:mm", "h:mm AM/PM"])
def test_a_sheets_times_from_midnight_on_are_read_in_any_format(tmp_path, shown_as):
    with xlsxwriter.Workbook(tmp_path / "vans.xlsx") as book:
        sheet, as_time = book.add_worksheet(), book.add_format({"num_format": shown_as})
        sheet.write_row(0, 0, ["lon", "lat", "start", "end"])
        for row, hours in enumerate([(6, 24), (18, 26)], 1):
            sheet.write_row(row, 0, [-73.98, 40.75])
            sheet.write_row(row, 2, [hour / 24 for hour in hours], as_time)
    for source in (
        tmp_path / "vans.xlsx",
        pd.read_excel(tmp_path / "vans.xlsx", engine="openpyxl"),
    ):
        shifts = rl.Fleet.of(source).to_frame()[["start_s", "end_s"]] / HOUR
        assert shifts.to_numpy().tolist() == [[6, 24], [18, 26]]
