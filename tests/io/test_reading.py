import bz2
import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridelib as rl
from ridelib.io import sources
from ridelib.io.columns import meaning
from tests.cases import COORDINATES, town_trips

HEADER = (
    "pickup_datetime,pickup_longitude,pickup_latitude,"
    "dropoff_longitude,dropoff_latitude,passenger_count"
)
PLACES = "-73.98,40.75,-73.95,40.78"
ROW = f"2015-09-13 08:05:00,{PLACES},2"
WHEN = pd.Timestamp("2015-09-13 08:05")
TRIP = [WHEN, -73.98, 40.75, -73.95, 40.78, 2]
TEXT = f"{HEADER}\n{ROW}\n".encode()


@pytest.fixture
def read(tmp_path):
    def write_and_read(*lines, name="trips.csv", **options):
        content = lines[0] if isinstance(lines[0], bytes) else "\n".join(lines).encode()
        (tmp_path / name).write_bytes(content)
        return rl.read_trips(tmp_path / name, **options)

    return write_and_read


def dropped(trips):
    return {reason: count for reason, count in trips.attrs["report"]["dropped"].items() if count}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PARQUET = pd.DataFrame([TRIP], columns=HEADER.split(",")).to_parquet()
NAMES = [
    "start_time origin_lon origin_lat destination_lon destination_lat passengers".split(),  # noqa: SIM905
    ["tpepPickupDateTime", "startLon", "startLat", "endLon", "endLat", "passengerCount"],
    ["Departure Time", "From Lng", "From Lat", "To Lng", "To Lat", "Party Size"],
    ["started_at", "start station longitude", "start station latitude", "end_x", "end_y", "pax"],
]
SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y/%m/%d %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d-%b-%Y %H:%M:%S",
    "%B %d, %Y %I:%M:%S %p",
    "%Y-%m-%d %H:%M:%S-05:00",
    "%Y%m%dT%H%M%S",
]


@settings(max_examples=250)
@given(
    st.data(),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([str, str.upper, str.lower, " {}".format]),
    st.sets(st.sampled_from(["comma", "title", "blanks", "trailing", "index", "notes", "blocks"])),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lambda text: zipped({"a.csv": text})]),
)
def test_any_dialect_reads_back(
    tmp_path_factory, data, mark, encoding, end, quoting, case, quirks, pack
):
    trips = town_trips(
        data.draw(st.integers(0, 99)), 60, (-73.9, 40.7), days=9, minutes=900, begin="2020-03-10"
    )
    table = trips.assign(
        start_time=trips["start_time"].dt.strftime(data.draw(st.sampled_from(SPELLINGS)))
    )
    if "comma" in quirks:
        table[COORDINATES] = table[COORDINATES].map(lambda value: str(value).replace(".", ","))
    table.columns = [case(name) for name in data.draw(st.sampled_from(NAMES))]
    if "notes" in quirks:
        table["Bemerkung ä"] = np.resize(["café; 5,50 €", 'a "b"', "two\nlines", ""], len(table))
    table = table[data.draw(st.permutations(list(table)))]
    rows = [list(table), *table.to_numpy().tolist()]
    if "index" in quirks:
        rows = [[i - 1 if i else "", *row] for i, row in enumerate(rows)]
    if "trailing" in quirks:
        rows[1:] = [row + [""] * (i % 3) for i, row in enumerate(rows[1:])]
    if "blanks" in quirks:
        rows = [*rows[:1], [], *rows[1:9], [""] * len(rows[0]), *rows[9:], []]
    if "title" in quirks:
        rows = [["Taxi trips, März 2020"], [], *rows]
    text = io.StringIO()
    csv.writer(text, delimiter=mark, lineterminator=end, quoting=quoting).writerows(rows)
    if end == "\r" and "notes" in quirks:  # The csv module quotes only its own line ending.
        text = io.StringIO(text.getvalue().replace("two\nlines", "two lines"))
    path = tmp_path_factory.mktemp("dialect") / "trips.csv"
    path.write_bytes(pack(text.getvalue().encode(encoding)))
    with pytest.MonkeyPatch.context() as patch:
        if "blocks" in quirks:
            patch.setattr(sources, "CHUNK_BYTES", 1500)
        back = rl.read_trips(path, quiet=True)
    assert back.equals(trips) and dropped(back) == {}


@pytest.mark.parametrize(
    "content",
    [PARQUET, gzip.compress(PARQUET), zipped({"x/a.parquet": PARQUET, "__MACOSX/a.csv": "x"})],
    ids=["plain", "gzip", "zip"],
)
def test_parquet(read, content):
    assert read(content).to_numpy().tolist() == [TRIP]


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("Pickup Centroid Latitude", "origin_lat"),
        ("DROPOFFLONGITUDE", "destination_lon"),
        ("Trip Start Timestamp", "start_time"),
        ("Lpep_pickup_datetime", "start_time"),
        ("PUlocationID", "origin_zone"),
        ("dest lat (°)", "destination_lat"),
        ("num_passengers", "passengers"),
        ("tpep_dropoff_datetime", "end_time"),
        ("request_datetime", "request_time"),
        ("on_scene_datetime", None),
        ("on_time", None),
        ("trip_time_s", None),
        ("fare_ex_tax", None),
        ("Stime", "start_time"),
        ("ELng", "destination_lon"),
        ("passenger_id", None),
        ("pickup_wait_time", None),
        ("pickup_time_zone", None),
        ("Pickup Centroid Location", None),
        ("trip_time_in_secs", None),
    ],
)
def test_names_are_read_by_meaning(name, field):
    assert meaning(name) == field


def test_every_dropped_row_is_counted_and_printed(read, capsys):
    trips = read(
        HEADER,
        ROW,
        "2015-09-13 08:05:00,-73.98",
        f"{ROW},surplus",
        f"2015-02-30 08:05:00,{PLACES},1",
        f"1900-01-01 00:00:00,{PLACES},1",
        f"2015-09-14 00:00:00,{PLACES},1",
        "2015-09-13 08:05:00,0,0,-73.95,40.78,1",
        "2015-09-13 08:05:00,-73.98,40.75,n/a,,1",
        f"2015-09-13 08:05:00,{PLACES},0",
        f"2015-09-13 08:05:00,{PLACES},1.5",
        "2015-09-13 08:05:00,-73.98,40.75,-75.2,39.9,1",
        ROW,
        last_day="2015-09-13",
    )
    assert trips.to_numpy().tolist() == [TRIP, TRIP]
    assert dropped(trips) == {
        "malformed line": 2,
        "bad time": 2,
        "outside the dates": 1,
        "no coordinates": 2,
        "no passengers": 2,
        "outside the city": 1,
    }
    assert "Read 12 rows, kept 2, dropped 2 malformed line, 2 bad time" in capsys.readouterr().err


@pytest.mark.parametrize("between", [0, 5])
def test_a_stray_quote_that_would_swallow_rows_is_refused(read, between):
    lines = [f'{ROW},"open', *[f"{ROW},x"] * between, f'{ROW},close"', f"{ROW},x"]
    with pytest.raises(ValueError, match="quote before 'open.*not closed"):
        read(f"{HEADER},note", *lines)
    with pytest.raises(ValueError, match="quote before 'open.*not closed"):
        read(f"{HEADER},note", *lines[:-2], ROW + ",x")


def test_quotes_within_a_cell_and_prose_over_several_lines_lose_no_row(read):
    notes = ['5" tyre', '"Flat 1, 2, 3, and 4, a, b, c,\nring twice"', 'the "Mill"']
    trips = read(f"{HEADER},note", *(f"{ROW},{note}" for note in notes), keep=["note"])
    assert trips["note"].tolist() == [notes[0], notes[1].strip('"'), notes[2]]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_encoding_may_show_itself_late(read, monkeypatch, encoding):
    monkeypatch.setattr(sources, "CHUNK_BYTES", 1000)
    for padding in range(60):  # Some of these put the end of a chunk within the letter.
        lines = [f"{HEADER},note", *[f"{ROW},x"] * 37, f"{ROW},{'x' * padding}é", f"{ROW},Straße"]
        trips = read("\n".join(lines).encode(encoding), keep=["note"], quiet=True)
        assert trips["note"].tolist()[-2:] == ["x" * padding + "é", "Straße"]


def test_a_folder_glob_and_list_of_mixed_layouts(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "a.csv").write_bytes(TEXT.replace(b",2\n", b",3\n"))
    (tmp_path / "b" / "c.parquet").write_bytes(PARQUET)
    (tmp_path / "notes.md").write_text("about")
    trips = rl.read_trips(tmp_path)
    assert (
        trips["passengers"].tolist() == [3, 2] and "notes.md" in trips.attrs["report"]["notes"][-1]
    )
    assert rl.read_trips(f"{tmp_path}/**/*.parquet")["passengers"].tolist() == [2]
    listed = [tmp_path / "b", tmp_path / "a.csv", str(tmp_path / "a.csv")]
    assert rl.read_trips(listed)["passengers"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        ([HEADER.replace("pickup_datetime", "Wann"), ROW], {"start_time": "wann"}),
        ([HEADER.replace("pickup_datetime", "Wann"), ROW], {"Wann": "start_time"}),
        (["a,b,c,d,e,f", ROW], dict(zip(NAMES[0], "abcdef", strict=True))),
        ([ROW], dict(zip(NAMES[0], range(6), strict=True))),
        ([ROW], HEADER.split(",")),
        ([ROW.replace(",", ";").replace(".", ",")], HEADER.split(",")),
        ([f"{HEADER},start_lat", f"{ROW},1"], {"origin_lat": "pickup_latitude"}),
    ],
)
def test_columns_maps_anything_else(read, lines, columns):
    assert read(*lines, columns=columns).to_numpy().tolist() == [TRIP]


def test_numbers_as_spreadsheets_spell_them(read):
    trips = read(HEADER, "2015-09-13 08:05:00,(73.98),４０.７５,73.95-,'40.78 ,2.0")
    assert trips.to_numpy().tolist() == [TRIP]


def test_date_and_time_in_two_columns(read):
    header = HEADER.replace("pickup_datetime", "pickup_date,pickup_time")
    assert read(header, f"13/09/2015,8:05,{PLACES},2").to_numpy().tolist() == [TRIP]


@pytest.mark.parametrize(
    ("written", "options", "expected"),
    [
        ("01/02/2016 08:05", {"day_first": True}, "2016-02-01 08:05"),
        ("01/02/2016 08:05", {"day_first": False}, "2016-01-02 08:05"),
        ("01.02.2016 08:05", {}, "2016-02-01 08:05"),
        ("9/13/2015 12:05 AM", {}, "2015-09-13 00:05"),
        ("2015-09-13 08:05:00 UTC", {"timezone": "UTC"}, WHEN),
        ("2015-09-13T12:05:00Z", {"timezone": "America/New_York"}, WHEN),
        ("2015-09-13T14:05:00+02:00", {"timezone": "America/New_York"}, WHEN),
        ("1442145900", {"timezone": "America/New_York"}, WHEN),
        ("42260.33680556", {}, WHEN),
        # Both passes through the hour that daylight saving repeats get the same wall clock.
        ("2015-11-01T05:30:00Z", {"timezone": "America/New_York"}, "2015-11-01 01:30"),
        ("2015-11-01T06:30:00Z", {"timezone": "America/New_York"}, "2015-11-01 01:30"),
    ],
)
def test_times(read, written, options, expected):
    assert read(HEADER, f"{written},{PLACES},1", **options)["start_time"][0] == pd.Timestamp(
        expected
    )


def test_spellings_may_mix_and_a_clock_that_cannot_be_is_a_bad_time(read):
    good = ["9/13/2015 8:05", "2015-09-13 08h05", "13 Sep 2015 8:05:00 a.m.", "20150913080500"]
    bad = [f"2015-09-13 {clock}" for clock in ("23:59:60", "8:61", "13:05 PM", "25:00")]
    trips = read(HEADER, *(f"{time},{PLACES},1" for time in good + bad))
    assert trips["start_time"].tolist() == [WHEN] * 4 and dropped(trips) == {"bad time": 4}


def test_zoned_parquet_keeps_its_wall_clock(read):
    table = pd.DataFrame([[WHEN.tz_localize("America/New_York"), *TRIP[1:]]], columns=NAMES[0])
    assert read(table.to_parquet())["start_time"][0] == WHEN


def test_a_late_row_or_the_layout_settles_day_and_month(read, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_BYTES", 1000)
    trips = read(HEADER, *[f"01/02/2016 08:05,{PLACES},1"] * 200, f"13/02/2016 08:05,{PLACES},1")
    assert set(trips["start_time"].dt.month) == {2}
    portal = read(f"tpep_{HEADER}", f"01/02/2016 08:05:00 AM,{PLACES},1")
    assert portal["start_time"][0].month == 1


def text(*lines):
    return "\n".join(lines).encode()


PROBLEMS = {
    "is empty": b"",
    "header and no rows": text(HEADER),
    "HTML": b"\n<!DOCTYPE html><html>Access denied</html>",
    "is JSON": b'{"error": true}',
    "cut off": gzip.compress(TEXT * 500)[:-20],
    "cut-off or damaged zip": zipped({"a.csv": TEXT})[:-30],
    "cut-off or damaged Parquet": PARQUET[:-30],
    "workbook.*CSV": zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}),
    "is not text": bytes(range(256)),
    "swapped": text(HEADER, "2015-09-13 08:05:00,40.75,-73.98,40.78,-73.95,1"),
    "projected": text(HEADER, "2015-09-13 08:05:00,987000,212000,995000,223000,1"),
    "no header.*columns=": text(ROW, ROW),
    "no column for destination_lat": TEXT.replace(b"dropoff_latitude", b"other"),
    "'pickup_latitude' and 'start_lat'": text(f"{HEADER},start_lat", f"{ROW},1"),
    "told apart.*day_first=": text(HEADER, f"01/02/2016 08:05,{PLACES},1"),
    "day first and with the month first": text(
        HEADER, f"13/02/2016 08:05,{PLACES},1", f"02/13/2016 08:05,{PLACES},1"
    ),
    "no time of day": text(HEADER, f"2015-09-13,{PLACES},1"),
    "Unix times.*timezone=": text(HEADER, f"1442145900,{PLACES},1"),
    "6 names in its header and 10 values": text(HEADER, ROW.replace(".", ",")),
    "line of over 100,000 bytes": text(HEADER, ROW, "x" * 100_001, ROW),
    "1 no coordinates": text(HEADER, "2015-09-13 08:05:00,0,0,0,0,1"),
}


@pytest.mark.parametrize("message", PROBLEMS)
def test_a_problem_names_the_file_and_the_cause(read, message):
    with pytest.raises(ValueError, match=f"trips.csv.*{message}"):
        read(PROBLEMS[message])


def test_a_named_column_must_exist(read):
    with pytest.raises(ValueError, match="no such column.*riders"):
        read(TEXT, columns={"passengers": "riders"})


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_an_archive_that_unpacks_too_far_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(sources, "UNPACKED_ALLOWANCE_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to"):
        read(pack(TEXT + b"\n" * 5_000_000))


def test_all_real_trips_are_read(real_data):
    reports = {
        folder.name: rl.read_trips(folder).attrs["report"]
        for folder in (real_data / "trips").iterdir()
    }
    assert {name: report["read"] for name, report in reports.items()} == {
        "nyc-2015-12-01": 370_999,
        "manhattan-mornings": 489_940,
        "manhattan-snapped": 2_329_161,
    }
    assert reports["nyc-2015-12-01"]["dropped"]["no coordinates"] == 5921


def test_all_real_layouts_are_read(real_data):
    paths = sorted((real_data / "layouts").iterdir())
    assert len(paths) >= 16
    for path in paths:
        positions = dict(zip(NAMES[0], (1, 5, 6, 9, 10, 3), strict=True))
        columns = positions if "headerless" in path.name else None
        options = {"timezone": "UTC"} if "utc" in path.name else {}
        zones = real_data / "geo/taxi_zones.geojson"
        trips = rl.read_trips(path, columns=columns, zones=zones, **options)
        assert len(trips) > 0.5 * trips.attrs["report"]["read"], path
        if path.suffix == ".csv":
            lines = sum(bool(line.strip()) for line in path.read_text().splitlines())
            assert trips.attrs["report"]["read"] == lines - (columns is None), path
