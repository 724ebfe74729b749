"""Stops and boundaries from GIS files, and other libraries' tables in place of frames."""

import json
import zipfile

import geopandas
import pandas as pd
import polars
import pyarrow as pa
import pytest
import shapely

import ridelib as rl
from tests.cases import town_trips
from tests.data.test_city import write_city

NAMES = ["Остановка 0", "Вокзал"]
STOPS = pd.DataFrame({"lon": [11.55, 11.56], "lat": [48.13, 48.14], "name": NAMES})
SHAPED = rl.to_geopandas(STOPS).drop(columns=["lon", "lat"])
FLAT = SHAPED.to_crs(25832)
BOXES = [shapely.box(11.5, 48.1, 11.6, 48.2), shapely.box(11.6, 48.1, 11.7, 48.2)]
WARDS = geopandas.GeoDataFrame({"NAME": [101, 102]}, geometry=BOXES, crs=4326)


def assert_stops(points):
    pd.testing.assert_frame_equal(points, STOPS, atol=1e-7, rtol=0)


def written(table, path, **options):
    (table.to_parquet if path.suffix == ".parquet" else table.to_file)(path, **options)
    return path


@pytest.mark.parametrize("kind", ["shp", "shp.zip", "gpkg", "geojson", "parquet"])
def test_every_format_in_its_declared_system(tmp_path, kind):
    assert_stops(rl.read_points(written(FLAT, tmp_path / f"stops.{kind}")))
    city = rl.City.from_file(written(WARDS.to_crs(25832), tmp_path / f"city.{kind}"))
    assert list(city.areas) == ["101", "102"]
    assert city.boundary.bounds == pytest.approx((11.5, 48.1, 11.7, 48.2))


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("kind", ["shp", "gpkg", "geojson"])
def test_an_undeclared_system_is_asked_for(tmp_path, kind):
    path = written(FLAT.set_crs(None, allow_override=True), tmp_path / f"stops.{kind}")
    with pytest.raises(ValueError, match="projected.*crs="):
        rl.read_points(path)
    assert_stops(rl.read_points(path, crs="EPSG:25832"))


def test_a_shapefile_that_names_no_encoding(tmp_path, capsys):
    for encoding in ("UTF-8", "cp1251"):
        path = written(SHAPED, tmp_path / f"{encoding}.shp", encoding=encoding)
        path.with_suffix(".cpg").unlink()
        assert_stops(rl.read_points(path, encoding="cp1251"))
    rl.read_points(path)
    assert "encoding is a guess" in capsys.readouterr().err


def test_several_layers_ask_which(tmp_path):
    path = written(WARDS, tmp_path / "a.gpkg", layer="wards")
    written(SHAPED, path, layer="stops")
    with pytest.raises(ValueError, match="layers 'wards', 'stops'. Choose one with layer="):
        rl.City.from_file(path)
    assert rl.City.from_file(path, layer="wards").name == "wards"
    assert_stops(rl.read_points(f"{path}|stops"))


def test_odd_features_are_passed_over_and_the_map_still_draws(tmp_path, capsys):
    line, spike = shapely.LineString([(11, 48), (12, 49)]), shapely.Polygon([(11, 48)] * 4)
    mixed = shapely.GeometryCollection([BOXES[1], line])
    odd = [(BOXES[0].centroid, {"role": "admin_centre"}), (line, {}), (spike, {"name": "None"})]
    path = write_city(tmp_path / "a.geojson", (BOXES[0], {"name": 1}), *odd, (mixed, {"name": 2}))
    content = json.loads(path.read_text())
    content["features"].append({"type": "Feature", "properties": None, "geometry": None})
    path.write_text(json.dumps(content))
    city = rl.City.from_file(path)
    assert list(city.areas) == ["1", "2"] and city.areas["2"].equals(BOXES[1])
    assert "2 (Point), 3 (LineString), 4 (Polygon), 6 (no geometry)" in capsys.readouterr().err
    assert rl.maps.points(rl.read_points(path), city)._repr_png_()


def test_no_file_can_point_at_another(tmp_path):
    other = written(WARDS, tmp_path / "other.geojson")
    vrt = f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource>"
    (tmp_path / "a.shp").write_text(f"{vrt}</OGRVRTLayer></OGRVRTDataSource>")
    with pytest.raises(ValueError, match="VRT and KML, are not opened"):
        rl.City.from_file(tmp_path / "a.shp")
    link = {"crs": {"type": "link", "properties": {"href": str(other)}}}
    other.write_text(json.dumps(json.loads(other.read_text()) | link))
    with pytest.raises(ValueError, match="points at another file"):
        rl.City.from_file(other)


def test_names_from_another_column(capsys):
    wards = WARDS.rename(columns={"NAME": "Bezirk"})
    assert not rl.City.from_file(wards).areas and "'Bezirk'" in capsys.readouterr().err
    assert list(rl.City.from_file(wards, columns={"name": "bezirk"}).areas) == ["101", "102"]


XY = {"X": FLAT.geometry.x, "Y": FLAT.geometry.y}
TABLES = {
    "x beside degrees": (STOPS.assign(**XY), {}),
    "projected": (STOPS[["name"]].assign(**XY), {"crs": 25832}),
    "WKT": (SHAPED.to_wkt(), {}),
    "named": (
        STOPS.set_axis(list("abc"), axis=1),
        {"columns": {"lon": "a", "lat": "b", "name": "c"}},
    ),
    "types as floats": (pd.concat([STOPS, STOPS[:1]]).assign(location_type=[0, None, 1]), {}),
}


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
@pytest.mark.parametrize("form", TABLES)
def test_stops_from_a_table(tmp_path, form, kind):
    (table, options), path = TABLES[form], tmp_path / f"a.{kind.replace('excel', 'xlsx')}"
    getattr(pd.DataFrame(table), f"to_{kind}")(path, index=False)
    assert_stops(rl.read_points(path, **options))


def test_a_feed_in_a_folder_with_odd_rows_and_a_code_page(tmp_path):
    rows = [f"{NAMES[0]},48.13,11.55", '"A\nB",,', "C,0,0", f"{NAMES[1]},48.14,11.56"]
    text = "\n".join(["stop_name,stop_lat,stop_lon", *rows])
    with zipfile.ZipFile(path := tmp_path / "feed.zip", "w") as feed:
        feed.writestr("feed/stops.txt", text.encode("cp1251"))
    assert_stops(points := rl.read_points(path, encoding="cp1251"))
    assert points.attrs["report"]["notes"][0].endswith("line 3, line 5.")
    assert "encoding is a guess" in rl.read_points(path).attrs["report"]["notes"][0]


TRIPS, BASE = town_trips(0, 900, days=2), rl.Scenario()
CITY = rl.city_of(TRIPS)
POINTS = rl.meeting_points(CITY)


def figures(convert, convert_points):
    earlier, later = rl.split_days(convert(TRIPS))
    history, requests = (
        convert(rl.make_requests(convert(part), BASE)) for part in (earlier, later)
    )
    points = convert_points(POINTS)
    policies = [rl.Nearest(), rl.Weighted().fit(history, points, BASE)]
    runs = convert(rl.compare(requests, points, policies, BASE)) if convert in LOADS else None
    result = rl.simulate(requests, points, policies[1], BASE)
    assert rl.maps.demand(requests).layers and rl.maps.points(points).layers
    assert runs is None or rl.gains(runs)["days"].max() == 1
    return result.kpis["saved_km"], len(rl.feasible_pairs(requests, points, BASE))


LOADS = [pa.table, polars.from_pandas]


@pytest.mark.parametrize("load", LOADS, ids=["arrow", "polars"])
def test_other_tables_work_as_frames(load):
    assert figures(load, load) == figures(pd.DataFrame, pd.DataFrame)


def test_geodataframes_work_as_points_trips_and_a_city():
    def projected(table):
        return rl.to_geopandas(table).drop(columns=["lon", "lat"]).to_crs(3857)

    assert figures(rl.to_geopandas, projected) == figures(pd.DataFrame, pd.DataFrame)
    city = geopandas.GeoSeries([CITY.boundary], crs=4326)
    assert rl.meeting_points(city).equals(POINTS)
    assert (
        len(rl.meeting_points(CITY.excluding(rl.to_geopandas(POINTS[:1]).to_crs(3857).buffer(9))))
        == len(POINTS) - 1
    )


def test_a_runs_tables_as_lines():
    result = rl.simulate(rl.make_requests(TRIPS, BASE), POINTS, rl.Nearest(), BASE)
    lines = rl.to_geopandas(result.assignments, POINTS)
    assert lines.geometry.isna().equals(result.assignments["status"] == "unserved")
    first = lines.dropna(subset="trip").iloc[0]
    assert first.geometry.coords[1] == tuple(POINTS.iloc[first["dropoff_point"]])


@pytest.mark.parametrize("header", ["what,lat,lon\n", ""])
def test_the_points_names_can_be_given_by_position(tmp_path, header):
    (path := tmp_path / "stops.csv").write_text(header + "Market,50.1,10.2\nMill,50.2,10.3\n")
    points = rl.read_points(path, columns={"name": 0, "lat": 1, "lon": 2})
    assert points.to_numpy().tolist() == [[10.2, 50.1, "Market"], [10.3, 50.2, "Mill"]]
    with pytest.raises(ValueError, match="no column 3: they count from 0 to 2"):
        rl.read_points(path, columns={"name": 3, "lat": 1, "lon": 2})


def test_a_row_whose_words_could_be_names_is_no_header(tmp_path):
    (path := tmp_path / "a.csv").write_text("stop,WKT\nPoint A,POINT (10 50)\nB,POINT (11 51)\n")
    assert rl.read_points(path).to_numpy().tolist() == [[10, 50], [11, 51]]
