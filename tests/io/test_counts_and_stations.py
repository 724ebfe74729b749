"""Demand as planners have it: counts, stations, durations, and more spellings of a start."""

import sqlite3

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import ridelib as rl
from ridelib.io.trips import amounts

ENDS = {"origin_lon": 9.1, "origin_lat": 48.7, "destination_lon": 9.13, "destination_lat": 48.72}
START = pd.Timestamp("2024-05-06 08:01")
BOXES = [shapely.box(9.1, 48.7, 9.11, 48.71), shapely.box(9.13, 48.72, 9.14, 48.73)]
ZONES = gpd.GeoDataFrame({"name": ["Old Town", "Harbour"]}, geometry=BOXES, crs=4326)
STATIONS = pd.DataFrame({"id": [71, 85], "name": ["Fir Square", "Low Quay"]})
STATIONS = STATIONS.assign(lat=[48.7, 48.72], lon=[9.1, 9.13])


@pytest.fixture
def read(tmp_path):
    def reading(columns_of_file, ends=ENDS, **options):
        table = pd.DataFrame({name: np.atleast_1d(v) for name, v in columns_of_file.items()})
        table.assign(**ends).to_csv(tmp_path / "trips.csv", index=False)
        return rl.read_trips(tmp_path / "trips.csv", quiet=True, **options)

    return reading


def test_a_row_stands_for_its_count(read):
    table = {"start_time": [START] * 4, "trips": [40, 25, 0, -1], "purpose": list("abcd")}
    trips = read(table, columns={"count": "trips"}, keep=["purpose"])
    assert trips["purpose"].value_counts().to_dict() == {"a": 40, "b": 25}
    assert trips["start_time"].nunique() > 30 and trips.attrs["mark"] == "drawn from counts"
    assert trips.attrs["report"].counts() == "Read 66 trips, kept 65, dropped 1 bad count."


def test_fractions_are_rounded_at_random_by_the_seed(read):
    table = {"start_time": START + pd.to_timedelta(range(2000), "s"), "n": [0.3] * 2000}
    first, again, other = (read(table, columns={"count": "n"}, seed=seed) for seed in (0, 0, 1))
    assert 540 < len(first) < 660 and first.equals(again) and not first.equals(other)
    assert first.attrs["mark"] == "drawn from counts"


def test_counts_that_could_mislead_are_refused(read, monkeypatch):
    with pytest.raises(ValueError, match="thousands or decimals"):
        read({"start_time": [START] * 2, "n": ["1,200", "40"]}, columns={"count": "n"})
    monkeypatch.setattr(amounts, "MAX_TRIPS", 100)
    with pytest.raises(ValueError, match="101 trips, and the limit is 100"):
        read({"start_time": START, "n": 101}, columns={"count": "n"})


def test_each_trip_of_a_zone_table_has_its_own_ends_and_start(read):
    table = {"origin": ["Old Town", "Harbour"], "destination": ["Harbour", "Old Town"]}
    table |= {"hour": [8, 17], "trips": [300, 100]}
    trips = read(table, {}, zones=ZONES, day="2024-05-06", columns={"count": "trips"})
    assert trips["start_time"].dt.hour.value_counts().to_dict() == {8: 300, 17: 100}
    assert trips["start_time"].dt.minute.nunique() > 55 and trips["origin_lon"].nunique() > 380
    assert shapely.contains_xy(BOXES[0], trips["origin_lon"], trips["origin_lat"]).sum() == 300
    assert trips.attrs["mark"] == "drawn from counts, drawn from zones"


@pytest.mark.parametrize("form", ["frame", "csv", "gpkg"])
@pytest.mark.parametrize("ends", [(71, 85), ("Fir Square", "Low Quay")])
def test_stations_by_id_or_name(read, tmp_path, form, ends):
    STATIONS.to_csv(tmp_path / "stations.csv", sep=";", index=False)
    places = shapely.points(STATIONS[["lon", "lat"]])
    gpd.GeoDataFrame(STATIONS[["id", "name"]], geometry=places, crs=4326).to_file(
        tmp_path / "stations.gpkg"
    )
    table = {
        "Start date": [START] * 2,
        "Start station": [ends[0], "gone"],
        "End station": [ends[1]] * 2,
    }
    trips = read(table, {}, zones=STATIONS if form == "frame" else tmp_path / f"stations.{form}")
    assert trips[list(ENDS)].to_dict("records") == [ENDS] and "mark" not in trips.attrs
    assert trips.attrs["report"]["dropped"]["unknown zone"] == 1


def test_one_id_for_two_stations_is_refused(read):
    with pytest.raises(ValueError, match="lie far apart"):
        read({"start_time": START, "from": 71, "to": 71}, {}, zones=STATIONS.assign(id=71))


@pytest.mark.parametrize(
    ("name", "value"), [("trip_time", 600), ("duration_min", 10), ("duration", "0:10:00")]
)
def test_a_duration_gives_the_end(read, name, value):
    for options in ({"columns": {"duration": name}}, {"keep": ["end_time"]}):
        trips = read({"start_time": START, name: value}, **options)
        assert trips["end_time"].tolist() == [START + pd.Timedelta(minutes=10)]


def test_durations_in_doubt(read):
    with pytest.raises(ValueError, match="Put their unit"):
        read({"start_time": START, "duration": 10}, keep=["end_time"])
    options = {"time_format": "seconds", "day": "2024-05-06", "columns": {"end_time": "took"}}
    notes = read({"start_time": 28_870, "took": 600}, **options).attrs["report"]["notes"]
    assert any("end before they start" in note for note in notes)


def test_a_near_miss_in_keep_is_suggested(read):
    with pytest.raises(ValueError, match="Did you mean 'fare_amount'"):
        read({"start_time": START, "fare_amount": 7}, keep=["fare"])


@pytest.mark.parametrize(
    "table",
    [
        {"start_time": "2024-05-06 08:01:00 +0200 CEST"},
        {"start_time": "2024-05-06T08:01:00+02:00[Europe/Berlin]"},
        {"start_time": "Mon May 06 2024 08:01:00 GMT+0200 (Central European Summer Time)"},
        {"day": "2024-05-06", "began_at": str(START), "finished_at": "2024-05-06 08:11"},
        {"date": "2024-05-06", "bis": "2024-05-06 10:11", "von": "2024-05-06 8:01"},
        {"MONTH": 5, "DAY": 6, "YEAR": 2024, "HOUR": 8, "MINUTE": 1},
        {"date": "2024-05-06", "pickup_hour": 8, "pickup_minute": 1, "dropoff_hour": 9},
        {"earliestDepartureTime": str(START), "latestDepartureTime": "2024-05-06 08:21"},
    ],
)
def test_spellings_of_the_start(read, table):
    assert read(table)["start_time"].tolist() == [START]


def test_a_deadline_is_no_start(read):
    with pytest.raises(ValueError, match="has no column for start_time"):
        read({"abfahrt": START, "latestDepartureTime": "2024-05-06 08:21"})


def test_a_pair_in_one_column(read):
    flat = {"origin": "507358.1 5394111.9", "destination": "507758.6 5394512.3"}
    trips = read({"start_time": START}, flat, crs="EPSG:25832")
    assert trips[list(ENDS)].to_numpy()[0] == pytest.approx([9.1, 48.7, 9.10545, 48.7036], abs=1e-5)
    far_west = {"origin": "(37.77, -122.42)", "destination": "(37.79, -122.4)"}
    assert read({"start_time": START}, far_west)["origin_lon"].tolist() == [-122.42]
    with pytest.raises(ValueError, match="longitude or the latitude come first"):
        read({"start_time": START}, {"origin": "9.1 48.7", "destination": "9.13 48.72"})


def test_a_fixed_offset_in_parquet(tmp_path):
    pd.DataFrame([ENDS | {"start_time": pd.Timestamp(f"{START}-04:00")}]).to_parquet(
        tmp_path / "t.parquet"
    )
    assert rl.read_trips(tmp_path / "t.parquet")["start_time"].tolist() == [START]


def test_offsets_on_both_sides_of_a_clock_change_in_a_geopackage(tmp_path):
    track = shapely.LineString([(9.1, 48.7), (9.13, 48.72)])
    gpd.GeoDataFrame({"start_time": [START] * 2}, geometry=[track] * 2, crs=4326).to_file(
        tmp_path / "t.gpkg", SPATIAL_INDEX="NO"
    )
    with sqlite3.connect(tmp_path / "t.gpkg") as file:
        for row, time in ((1, "2024-03-30T08:00:00+01:00"), (2, "2024-04-01T08:00:00+02:00")):
            file.execute("UPDATE t SET start_time = ? WHERE fid = ?", (time, row))
    assert rl.read_trips(tmp_path / "t.gpkg")["start_time"].dt.hour.tolist() == [8, 8]


def test_what_is_no_table_of_trips_is_named(read, tmp_path):
    with pytest.raises(ValueError, match="GPS trace"):
        read({"timestamp": START, "occupied": 1}, {"lon": 9.1, "lat": 48.7})
    (tmp_path / "plans.xml").write_text('<?xml version="1.0"?><population></population>')
    with pytest.raises(ValueError, match="MATSim's plans"):
        rl.read_trips(tmp_path / "plans.xml")
