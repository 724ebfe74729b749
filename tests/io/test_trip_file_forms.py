"""The forms that people's trip files have, and what the report says of each."""

import datetime as dt
import json
import re

import geopandas
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyproj
import pytest
import shapely

import ridelib as rl
from tests.cases import COORDINATES
from tests.data.test_city import write_city

N = np.arange(12)
TRIPS = pd.DataFrame(
    {
        "start_time": (pd.Timestamp("2021-03-15 08:00") + pd.to_timedelta(137 * N, "s")).as_unit(
            "s"
        ),
        "origin_lon": 11.55 + N / 1000,
        "origin_lat": 48.13 + N / 2000,
        "destination_lon": 11.58 - N / 1000,
        "destination_lat": 48.15 + N / 3000,
        "passengers": 1,
    }
)
START, PLACES = TRIPS["start_time"], TRIPS[COORDINATES]
SECONDS, ENDS = 8 * 3600 + 137 * N, PLACES.to_numpy().reshape(-1, 2, 2)
LINES, DAY = shapely.linestrings(ENDS), {"day": "2021-03-15"}
X, Y = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform(*ENDS.T)


def formatted(pattern, times=START):
    return times.dt.strftime(pattern)


def timed(**columns):
    return PLACES.assign(**columns)


def placed(**columns):
    return TRIPS[["start_time"]].assign(**columns)


@pytest.fixture
def read(tmp_path):
    def write_and_read(table, kind="csv", **options):
        path = tmp_path / f"trips.{kind}"
        getattr(table, {"xlsx": "to_excel"}.get(kind, f"to_{kind}"))(path, index=False)
        return rl.read_trips(path, **options)

    return write_and_read


def notes(trips):
    return " ".join(trips.attrs["report"]["notes"])


def assert_read(trips, expected=TRIPS):
    pd.testing.assert_frame_equal(trips[list(TRIPS)], expected, atol=1e-7, rtol=0)


FORMS = {
    "bare origin": (TRIPS.set_axis(["Stime", "Lng", "Lat", "ELng", "ELat", "pax"], axis=1), {}),
    "numbered": (TRIPS.set_axis(["time", "lon1", "lat1", "lon2", "lat2", "pax"], axis=1), {}),
    "lines in names": (TRIPS.rename(columns=lambda name: name.replace("_", "\n")), {}),
    "request alone": (timed(request_time=START), {}),
    "on scene": (TRIPS.assign(on_scene_datetime=START - pd.Timedelta("1min")), {}),
    "x beside degrees": (TRIPS.assign(origin_x=X[0], origin_y=Y[0]), {}),
    "clock": (timed(dep_time=formatted("%H:%M:%S")), DAY),
    "dummy date": (timed(dep_time=formatted("1899-12-30 %H:%M:%S"), date="15.03.2021"), {}),
    "seconds": (timed(time=SECONDS + 0.25), DAY | {"time_format": "seconds"}),
    "minutes": (timed(time=SECONDS / 60, date=20210315), {"time_format": "minutes"}),
    "share of a day": (timed(time=SECONDS / 86400, date=44270), {}),
    "pattern": (timed(time=formatted("%y|%j %H-%M-%S")), {"time_format": "%y|%j %H-%M-%S"}),
    "lost zero": (timed(time=formatted("%H%M%S").astype(int)), DAY | {"time_format": "%H%M%S"}),
    "pattern with a zone": (
        timed(time=formatted("%d/%b/%Y:%H:%M:%S +0300", START + pd.Timedelta("2h"))),
        {"time_format": "%d/%b/%Y:%H:%M:%S %z", "timezone": "Europe/Berlin"},
    ),
    "Korean": (timed(time=formatted("%Y. %m. %d. 오전 %I:%M:%S")), {}),
    "Chinese": (timed(time=formatted("%Y年%m月%d日 上午%I:%M:%S")), {}),
    "unmarked UTC": (
        timed(time=START - pd.Timedelta("1h")),
        {"timezone": "Europe/Berlin", "utc": True},
    ),
    "projected": (placed(start_x=X[0], start_y=Y[0], end_x=X[1], end_y=Y[1]), {"crs": 25832}),
    "WKT line": (placed(route=shapely.to_wkt(LINES, -1)), {}),
    "hex WKB": (placed(geom=shapely.to_wkb(LINES, hex=True)), {}),
    "GeoJSON cells": (placed(path=shapely.to_geojson(LINES)), {}),
    "track": (placed(POLYLINE=[json.dumps([a, [11, 48], b]) for a, b in ENDS.tolist()]), {}),
    "WKT points": (
        placed(
            dropoff=shapely.to_wkt(shapely.points(ENDS[:, 1]), -1),
            pickup_location=shapely.to_wkt(shapely.points(ENDS[:, 0]), -1),
        ),
        {},
    ),
}


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("form", FORMS)
def test_a_form_is_read_in_every_format(read, form, kind):
    assert_read(read(FORMS[form][0], kind, **FORMS[form][1]))


@pytest.mark.parametrize("kind", ["parquet", "xlsx"])
@pytest.mark.parametrize(
    "time", [START.dt.time, START - START.dt.normalize()], ids=["time", "span"]
)
def test_typed_times_of_day(read, kind, time):
    assert_read(read(timed(pickup_date=dt.date(2021, 3, 15), pickup_time=time), kind))


@pytest.mark.parametrize("name", ["a.parquet", "arrow.parquet", "a.gpkg", "a.geojson", "a.shp.zip"])
def test_lines_in_a_gis_file_with_its_own_system(tmp_path, name):
    shaped = geopandas.GeoDataFrame({"time": START.astype(str)}, geometry=LINES, crs=4326)
    shaped, path = shaped.to_crs(25832), tmp_path / name
    if name.endswith("parquet"):
        shaped.to_parquet(path, geometry_encoding="geoarrow" if "arrow" in name else "WKB")
    else:
        shaped.to_file(path)
    assert_read(rl.read_trips(path))


@pytest.mark.parametrize("load", [pd.DataFrame, pa.table, polars.from_pandas])
def test_a_loaded_table(load):
    assert_read(rl.read_trips(load(FORMS["Korean"][0])))


def test_a_geodataframe_of_trips():
    assert_read(rl.read_trips(rl.to_geopandas(TRIPS).drop(columns=COORDINATES).to_crs(3857)))


def test_the_report_shows_the_guesses(read, capsys):
    swapped = TRIPS.set_axis(["when_at", "from_lat", "from_lon", "to_lat", "to_lon", "<i>"], axis=1)
    report = read(swapped, columns={"start_time": "when_at", "passengers": "<i>"}).attrs["report"]
    printed = capsys.readouterr().err.splitlines()
    assert len(printed) == 4 and "origin_lon = 'from_lon'" in printed[1]
    assert printed[2] == "Times: 2021-03-15 08:00:00 to 2021-03-15 08:25:07 (as written)."
    assert re.search(r"11.5\d° N, 48.1\d° E, \d+ km [NEW]+ of .* \(Somalia\)", printed[3])
    assert "<th>passengers</th>" in report._repr_html_() and "<i>" not in report._repr_html_()


REFUSED = {
    "'08:00:00' in 'time'.*day=": timed(time=formatted("%H:%M:%S")),
    "in 'time'.*time_format='seconds'": timed(time=28800.5 + 1800.25 * N),
    "such as 507 in 'time'.*time_format='minutes'": timed(time=7 + 100 * N),
    "2021031508 in 'time'.*%Y%m%d%H": timed(time=2021031508),
    "no time of day, such as 2021-03-15 in 'time'": timed(time=START.dt.normalize()),
    "101 and 112 in 'passengers'.*ids.*None": TRIPS.assign(passengers=101 + N),
    "1 and 11 in 'passengers'.*ids": TRIPS.assign(passengers=N),
    "projected.*crs=": FORMS["projected"][0],
    r"from UTC-5 to UTC\+0 in 'time'.*timezone=": timed(time=formatted("%F %T") + ["Z", "-05"] * 6),
    "'Monday 08h' in 'time'.*time_format=": timed(time=formatted("%A %Hh")),
    "addresses and no coordinates. Its columns are 'Date', 'PU_Address'": pd.DataFrame(
        {"Date": START, "PU_Address": "1 Elm St, NY;", "Route": "PU: 1 Elm St, NY; DO: 2 Oak, NY;"}
    ),
    "no column for origin_lon.* and 4[0-9]+ more": placed(
        **{f"c{i}": "x" for i in range(90)}
    ).reindex(columns=["start_time", *(f"c{i}" for i in range(490))]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_weak_guess_is_refused_in_a_few_lines(read, message):
    with pytest.raises(ValueError, match=f"trips.csv.*{message}") as refusal:
        read(REFUSED[message])
    assert len(str(refusal.value)) < 750


def test_a_list_is_no_party_size(read):
    with pytest.raises(ValueError, match=r"trips.parquet.*\[1\] in 'passengers'"):
        read(TRIPS.assign(passengers=[[1]] * 12), "parquet")


def test_a_system_that_does_not_fit_is_refused(read):
    with pytest.raises(ValueError, match="far outside the area"):
        read(placed(start_x=Y[0], start_y=X[0], end_x=Y[1], end_y=X[1]), crs=25832)


def test_many_dropped_rows_come_with_the_way_to_keep_them(read):
    table = TRIPS.assign(passengers=(N > 9).astype(int))
    assert re.search("10 of 12.*'0' in 'passengers'.*'passengers': None", notes(read(table)))
    assert_read(read(table, columns={"passengers": None}))


def test_a_timezone_alone_leaves_unmarked_times_and_says_so(read):
    trips = read(TRIPS, timezone="Europe/Berlin")
    assert_read(trips)
    assert "utc=True" in notes(trips)
    with pytest.raises(ValueError, match="utc=True needs timezone="):
        read(TRIPS, utc=True)


def test_hours_past_24_and_simulated_years(read):
    late = read(timed(date="2021-03-15", time=["23:50:00", "25:18:07"] * 6))
    assert str(late["start_time"][1]) == "2021-03-16 01:18:07"
    simulated = read(timed(time=formatted("1970-01-01T%H:%M:%S")))
    assert len(simulated) == 12 and str(simulated["start_time"][0]) == "1970-01-01 08:00:00"
    mostly_missing = read(timed(time=formatted("%F %T").where(N > 8, "1970-01-01 00:00:00")))
    assert mostly_missing.attrs["report"]["dropped"]["bad time"] == 9


ASKED = START - pd.Timedelta("9h")


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (TRIPS.assign(requested_at=ASKED), "csv"),
        (TRIPS.assign(request_time=formatted("%H:%M:%S", ASKED), order_time="x"), "csv"),
        (
            timed(
                time=formatted("%FT%T+01:00"),
                request_time=formatted("%FT%T-04:00", ASKED - pd.Timedelta("5h")),
            ),
            "csv",
        ),
        (
            timed(
                time=START.dt.tz_localize("Europe/Berlin"),
                request_time=ASKED.dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC"),
            ),
            "parquet",
        ),
    ],
)
def test_recorded_request_times_are_read_on_the_starts_clock(read, table, kind):
    trips = read(table, kind)
    assert trips["request_time"].tolist() == ASKED.tolist() and "are recorded" in notes(trips)


@pytest.mark.parametrize("odd", [17, "soon", START + pd.Timedelta("1h"), "01/02/2021 08:00"])
def test_an_odd_request_time_does_not_refuse_the_file(read, odd):
    trips = read(TRIPS.assign(order_time=odd))
    assert list(trips) == list(TRIPS) and re.search("No request times.*'order_time'", notes(trips))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_more_columns_are_kept(read, kind):
    more = {"dropoff_time": START + pd.Timedelta("5min"), "km": N / 2, "id": "007", "n": N}
    trips = read(TRIPS.assign(**more), kind, keep=["end_time", "km", "id", "n"])
    assert trips.iloc[1, 6:].tolist() == [START[1] + pd.Timedelta("5min"), 0.5, "007", 1]
    with pytest.raises(ValueError, match="no column for keep=.*miles"):
        read(TRIPS, keep=["miles"])


def test_an_encoding(tmp_path):
    names = ["승차일시", "승차경도", "승차위도", "하차경도", "하차위도", "인원"]
    TRIPS.set_axis(names, axis=1).to_csv(path := tmp_path / "a.csv", index=False, encoding="cp949")
    columns = dict(zip(TRIPS, names, strict=True))
    assert_read(rl.read_trips(path, columns=columns, encoding="cp949"))
    with pytest.raises(ValueError, match="encoding="):
        rl.read_trips(path, columns=columns)


def test_a_workbook_asks_which_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Demand"]}).to_excel(book, sheet_name="Notes")
        TRIPS.to_excel(book, sheet_name="Monday", startrow=2)
        TRIPS[:3].to_excel(book, sheet_name="Few")
    with pytest.raises(ValueError, match="sheets 'Monday', 'Few'. Choose one with layer="):
        rl.read_trips(path)
    assert_read(rl.read_trips(path, layer="Monday"))
    assert len(rl.read_trips(f"{path}|Few")) == 3


def test_sparks_bookkeeping_is_passed_over(tmp_path):
    (tmp_path / "_temporary/0").mkdir(parents=True)
    (tmp_path / "_SUCCESS").touch()
    for name, rows in {"part-0": 0, "part-1": 12, "_temporary/0/part-1": 12}.items():
        TRIPS[:rows].to_parquet(tmp_path / f"{name}.parquet")
    for paths in (
        tmp_path,
        f"{tmp_path}/*",
        f"{tmp_path}/**/*.parquet",
        sorted(tmp_path.iterdir()),
    ):
        assert_read(rl.read_trips(paths))


@pytest.mark.parametrize(
    "keys", ["pickup_date=2021-03-15", "year=2021/month=3/day=15", "dt=20210315"]
)
def test_partition_keys_are_columns(tmp_path, keys):
    (folder := tmp_path / keys / "passenger_count=3").mkdir(parents=True)
    timed(time=START.dt.time).to_parquet(folder / "part-0.parquet")
    assert_read(rl.read_trips(tmp_path), TRIPS.assign(passengers=3))


@pytest.mark.parametrize("ids", [(0, 1), ("N-1", "S-2"), (17031832000, 17031031200), (56, 57)])
def test_zones_with_any_ids_and_in_several_parts(read, tmp_path, ids):
    boxes = [shapely.box(11 + i / 10, 48, 11.05 + i / 10, 48.05) for i in range(3)]
    named = [
        {"TAZ": zone, "OBJECTID": n} for zone, n in zip((ids[0], *ids), (1, 57, 3), strict=True)
    ]
    zones = write_city(tmp_path / "zones.geojson", *zip(boxes, named, strict=True))
    table = placed(origin_zone=ids[0], destination_zone=ids[1])
    for given in (zones, geopandas.read_file(zones).to_crs(25832)):
        trips = read(table, zones=given)
        assert set((trips["origin_lon"] * 10).astype(int)) == {110, 111}
        assert len(trips) == 12 and trips["destination_lon"].min() > 11.2


def test_an_address_is_not_opened():
    for address in ("http://127.0.0.1:9/a.csv", "/vsizip/a.zip/a.shp"):
        for reader in (rl.read_trips, rl.read_points, rl.City.from_file):
            with pytest.raises(FileNotFoundError, match="Only local files"):
                reader(address)
