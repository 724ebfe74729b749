"""With no option, `read_trips` gives the right trips, or asks."""

import numpy as np
import pandas as pd
import pytest
import shapely

import ridelib as rl
from tests.cases import COORDINATES, town_trips
from tests.data.test_city import write_city

SAN_FRANCISCO = (-122.42, 37.77)
STEP = 0.01  # The side of a district, in degrees.


def read(source, **options):
    return rl.read_trips(source, quiet=True, **options)


def saved(folder, name, trips, **options):
    trips.to_csv(folder / name, index=False, **options)
    return folder / name


def at_centres(trips):
    return trips.assign(**((trips[COORDINATES] // STEP + 0.5) * STEP).round(6))


def test_a_packed_copy_and_a_parquet_copy_add_no_trips(tmp_path):
    trips = town_trips(0, 200)
    saved(tmp_path, "trips.csv", trips), saved(tmp_path, "trips.csv.gz", trips)
    trips[::-1].drop(columns="passengers").to_parquet(tmp_path / "trips.parquet")
    found = read(tmp_path)
    pd.testing.assert_frame_equal(found, read(tmp_path / "trips.csv"))
    assert found.attrs["report"]["dropped"]["repeats another file"] == 400


def test_exports_that_overlap_give_each_trip_once_and_equal_rows_of_one_file_stay(tmp_path):
    trips = town_trips(0, 200).sort_values("start_time")
    trips = pd.concat([trips[:101], trips[100:]])  # Two equal trips, in both files.
    saved(tmp_path, "a.csv", trips[:150]), saved(tmp_path, "b.csv", trips[50:])
    assert np.array_equal(read(tmp_path)[COORDINATES], trips[COORDINATES])


def test_coarse_rows_that_two_parts_have_by_chance_stay_but_a_copy_goes(tmp_path):
    trips = at_centres(town_trips(0, 3000))
    trips = trips.assign(start_time=trips["start_time"].dt.floor("15min"), passengers=1)
    saved(tmp_path, "part-0.csv", trips[:1500]), saved(tmp_path, "part-1.csv", trips[1500:])
    assert len(trips[:1500].merge(trips[1500:].drop_duplicates())) > 500
    assert len(read(tmp_path, exact_ends=True)) == 3000
    saved(tmp_path, "part-1.csv.gz", trips[1500:])
    assert len(read(tmp_path, exact_ends=True)) == 3000


@pytest.mark.parametrize("missing", ["", "NULL", "NaN"])
def test_a_trip_with_no_party_size_has_one_passenger_and_a_recorded_0_is_dropped(tmp_path, missing):
    trips = town_trips(0, 4).assign(passengers=["2", missing, "0", "many"])
    found = read(saved(tmp_path, "a.csv", trips))
    assert found["passengers"].tolist() == [2, 1]
    assert found.attrs["report"]["dropped"]["no passengers"] == 2


@pytest.mark.parametrize("name", ["trips", "Trip Count", "n_trips", "count"])
def test_a_count_whose_name_leaves_no_doubt_is_used(name):
    table = town_trips(0, 3).assign(**{name: [1, 40, 24]})
    assert len(read(table)) == 65 and len(read(table, columns={"count": None})) == 3


@pytest.mark.parametrize("counts", [{"weight": [1] * 300 + [7]}, {"trips": 2, "rides": 3}])
def test_any_other_count_is_asked_about(counts):
    table, name = town_trips(0, 301).assign(**counts), next(iter(counts))
    with pytest.raises(ValueError, match=f"pass columns={{'count': '{name}'}}"):
        read(table)
    assert len(read(table, columns={"count": name})) == table[name].sum()


def test_counted_rows_with_coordinates_start_throughout_their_period():
    hours = pd.to_datetime(["2020-03-02 08:00", "2020-03-02 09:00"])
    starts = read(town_trips(0, 2).assign(start_time=hours, trips=600))["start_time"]
    quarters = starts.dt.floor("15min").value_counts()
    assert len(quarters) == 8 and quarters.between(110, 190).all()


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S UTC"])
def test_utc_is_not_taken_for_the_wall_clock(tmp_path, spelling):
    trips = town_trips(0, 20, SAN_FRANCISCO)
    file = saved(tmp_path, "a.csv", trips, date_format=spelling)
    with pytest.raises(ValueError, match="timezone='America/Los_Angeles'"):
        read(file)
    assert read(file, timezone="UTC")["start_time"].equals(trips["start_time"])
    local = read(file, timezone="America/Los_Angeles")["start_time"]
    assert (trips["start_time"] - local == pd.Timedelta(hours=8)).all()


def test_utc_is_asked_about_in_any_column_but_not_where_it_is_the_wall_clock():
    trips = town_trips(0, 20, SAN_FRANCISCO)
    with pytest.raises(ValueError, match="marked as UTC"):
        read(trips.assign(request_time=trips["start_time"].dt.tz_localize("UTC")))
    for month, is_utc in (("01", True), ("07", False)):
        london = town_trips(0, 20, (-0.13, 51.5), begin=f"2020-{month}-06 08:00")
        marked = london.assign(start_time=london["start_time"].dt.tz_localize("UTC"))
        if is_utc:
            assert read(marked)["start_time"].equals(london["start_time"])
        else:
            with pytest.raises(ValueError, match="Europe/London"):
                read(marked)


def test_the_centres_of_districts_are_asked_about():
    trips = at_centres(town_trips(0, 500))
    with pytest.raises(ValueError, match="zones=.*exact_ends=True"):
        read(trips)
    with pytest.raises(ValueError, match="has the centres of districts"):
        read(trips[:3].rename(columns={"origin_lon": "Pickup Centroid Longitude"}))
    assert np.array_equal(read(trips, exact_ends=True)[COORDINATES], trips[COORDINATES])


def test_stations_and_street_corners_are_no_centres():
    trips = town_trips(0, 20_000)
    assert len(read(at_centres(trips).assign(from_stop_id=1, to_stop_id=2))) == 20_000
    assert len(read(trips.round(dict.fromkeys(COORDINATES, 3)))) == 20_000


def test_centres_are_drawn_anew_in_the_zones_that_hold_them(tmp_path):
    trips = at_centres(town_trips(0, 500))
    middles = np.unique(trips[COORDINATES].to_numpy().reshape(-1, 2), axis=0)
    squares = shapely.box(*(middles - STEP / 2).T, *(middles + STEP / 2).T)
    write_city(tmp_path / "zones.geojson", *((square, {}) for square in squares))
    drawn = read(trips, zones=tmp_path / "zones.geojson")
    assert drawn["origin_lon"].nunique() > 450 and drawn.attrs["mark"] == "drawn from zones"
    assert np.allclose(at_centres(drawn)[COORDINATES], trips[COORDINATES], rtol=0, atol=1e-6)
    doors = town_trips(0, 500)
    assert read(doors, zones=tmp_path / "zones.geojson")[COORDINATES].equals(doors[COORDINATES])


@pytest.mark.parametrize("encodings", [("cp1250", "utf-8"), ("utf-8", "cp1250")])
def test_names_that_a_guessed_encoding_has_spoilt_stop_the_reading(tmp_path, encodings):
    names = ["Rynek", "Dworzec", "Łąka", "Śródmieście"]
    stations = pd.DataFrame({"name": names, "lon": [10, 10.01, 10.02, 10.03], "lat": 50.0})
    trips = town_trips(0, 4)[["start_time"]].assign(origin=names, destination=names[::-1])
    file = saved(tmp_path, "trips.csv", trips, encoding=encodings[0])
    zones = saved(tmp_path, "stations.csv", stations, encoding=encodings[1])
    with pytest.raises(ValueError, match="Pass its encoding="):
        read(file, zones=zones)
    assert read(file, zones=zones, encoding="cp1250")["origin_lon"].equals(stations["lon"])


def test_end_times_are_kept_and_come_from_durations_too():
    trips = town_trips(0, 30)
    ends = trips["start_time"] + pd.Timedelta(seconds=720)
    assert (read(trips.assign(dropoff_datetime=ends))["end_time"] == ends).all()
    assert (read(trips.assign(trip_duration=720))["end_time"] == ends).all()
    assert "end_time" not in read(trips.assign(trip_duration=12))  # Minutes, and nothing says so.


def test_a_file_with_request_times_alone_is_demand_on_the_spot():
    trips = town_trips(0, 30)
    found = read(trips.rename(columns={"start_time": "request_time"}))
    assert found["request_time"].equals(found["start_time"])


def test_a_delta_table_is_refused_since_it_keeps_deleted_rows(tmp_path):
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / "0.json").write_text("{}")
    town_trips(0, 5).to_parquet(tmp_path / "part-0.parquet")
    with pytest.raises(ValueError, match="Delta table"):
        read(tmp_path)
    assert len(read(tmp_path / "part-0.parquet")) == 5
