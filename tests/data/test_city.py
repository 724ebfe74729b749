import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import cKDTree

import ridelib as rl
from ridelib.data.whereabouts import whereabouts
from tests.cases import COORDINATES, town_trips
from tests.reference import distance


def write_city(path, *features):
    listed = [
        {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
        for shape, properties in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


def test_new_york_leaves_out_water_and_parks_and_keeps_airports():
    central_park, hudson, jfk, midtown = np.array(
        [(-73.965, 40.782), (-74.01, 40.77), (-73.785, 40.645), (-73.985, 40.755)]
    )
    allowed = rl.nyc().allows(*np.array([central_park, hudson, jfk, midtown]).T)
    assert allowed.tolist() == [False, False, True, True]
    assert len(rl.meeting_points(rl.nyc())) == pytest.approx(1915, rel=0.01)


@pytest.mark.parametrize("centre", [(151.2, -33.9), (18.95, 69.65)], ids=["Sydney", "Tromsø"])
def test_a_city_from_its_trips_has_a_true_grid_and_shares_rides(centre):
    trips, base = town_trips(0, 1500, centre), rl.Scenario()
    points = rl.meeting_points(rl.City.from_trips(trips))
    places = points.to_numpy()
    flat = places * (np.cos(np.radians(centre[1])), 1)
    closest = cKDTree(flat).query(flat, 2)[1][:, 1]
    assert [distance(*ends) for ends in zip(places, places[closest], strict=True)] == pytest.approx(
        [600] * len(places), rel=0.005
    )
    result = rl.simulate(rl.make_requests(trips, base), points, rl.Nearest(), base)
    assert result.kpis["saved_request_share"] > 0.3
    assert "no_point_in_reach" not in set(result.assignments["reason"])


def test_a_city_from_geojson(tmp_path):
    park = shapely.box(10, 50, 10.05, 50.05)
    city = rl.City.from_geojson(
        write_city(
            tmp_path / "town.geojson",
            (shapely.box(10, 50, 10.1, 50.1), {}),
            (park, {"role": "excluded"}),
            (shapely.box(10, 50, 10.1, 50.02), {"role": "area", "NAME": "Old Town"}),
        )
    )
    points = rl.meeting_points(city)
    assert city.area_names() == ["all", "old_town", "not_old_town"]
    assert len(points) > 100 and not shapely.contains_xy(park, points["lon"], points["lat"]).any()
    smaller = rl.meeting_points(city.excluding(shapely.box(10, 50.05, 10.1, 50.1)))
    assert smaller["lat"].max() < 50.05


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        ((shapely.box(9e5, 2e5, 1e6, 3e5), {}), "projected"),
        ((shapely.Point(1, 1), {}), "no usable polygons"),
        ((shapely.box(0, 0, 1, 1), {"role": "exclude"}), "Did you mean 'excluded'"),
    ],
)
def test_a_bad_city_file_is_named(tmp_path, feature, message):
    with pytest.raises(ValueError, match=f"bad.geojson.*{message}"):
        rl.City.from_geojson(write_city(tmp_path / "bad.geojson", feature))


def test_the_offset_moves_the_grid():
    city = rl.City(shapely.box(10, 50, 10.1, 50.1))
    first, moved = (rl.meeting_points(city, 600, (0.5, north)).iloc[0] for north in (0.25, 0.75))
    assert distance(tuple(first), tuple(moved)) == pytest.approx(300)


def test_a_spacing_of_one_metre_is_refused():
    with pytest.raises(ValueError, match="use a wider spacing"):
        rl.meeting_points(rl.nyc(), spacing_m=1)


STOPS = (
    "stop_id,stop_name,stop_lat,stop_lon,location_type\n1,A,50,10,\n2,Hall,51,11,1\n3,B,52,12,0\n"
)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("stops.txt", STOPS.encode("utf-8-sig")),
        (
            "a.csv",
            "Stops\r\nName;Longitude;Latitude\r\nA;10,0;50\r\n\r\nB;12;52,0".encode("utf-16"),
        ),
    ],
)
def test_points_from_text(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert rl.read_points(tmp_path / name).to_numpy().tolist() == [[10, 50, "A"], [12, 52, "B"]]


def test_points_from_a_gtfs_feed(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
        feed.writestr("stops.txt", STOPS)
    assert rl.read_points(tmp_path / "feed.zip")["name"].tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lon,lat\n1,2\n3,\n4,x\n", "no usable longitude and latitude in line 3, line 4"),
        ("a,b\n1,2\n", "one column for lon, and has 'a', 'b'"),
        ("1.5,2\n3,4\n", "no header"),
        ("x,y\n987000,210000\n", "projected"),
        ("lon,lng,lat\n1,1,1\n", "exactly one column for lon"),
    ],
)
def test_bad_points_files_are_named(tmp_path, content, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(ValueError, match=f"a.csv.*{message}"):
        rl.read_points(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.csv", "a.geojson"])
def test_written_points_read_back_exactly(tmp_path, name):
    points = rl.meeting_points(rl.nyc())[:50]
    rl.write_points(points, tmp_path / name)
    assert rl.read_points(tmp_path / name).equals(points)


def test_a_name_stays_text_in_a_csv(tmp_path):
    points = rl.meeting_points(rl.nyc())[:2].assign(name=["=1+1", "Plain"])
    rl.write_points(points, tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[1].startswith("-74") and lines[1].endswith(",'=1+1")


def test_places_and_points_get_names():
    points = pd.DataFrame({"lon": [-73.9855, -73.7822, -73.9690], "lat": [40.758, 40.6446, 40.782]})
    places = ["Midtown-Times Square", "John F. Kennedy International Airport", "Central Park"]
    assert rl.nyc().names_at(points["lon"], points["lat"]).tolist() == places
    pairs = pd.DataFrame({"pickup_point": [0, None], "dropoff_point": [1, 2]}, dtype="Int64")
    named = rl.nyc().name_points(pairs, points.assign(name=[None, "Terminal 4", ""]))
    assert list(named) == ["pickup_point", "pickup", "dropoff_point", "dropoff"]
    assert named["dropoff"].tolist() == ["Terminal 4", "Central Park"]
    assert named["pickup"][0] == places[0] and named["pickup"].isna()[1]


def test_a_city_with_no_named_parts_gives_the_way_from_its_centre():
    city = rl.City(shapely.box(-0.05, -0.05, 0.05, 0.05))
    names = city.names_at([0.01, -0.02], [0, -0.02])
    assert names.tolist() == ["1.1 km E of the centre", "3.1 km SW of the centre"]


def test_neighbourhoods_name_places_and_are_no_areas(tmp_path):
    west, east = shapely.box(0, 0, 0.02, 0.02), shapely.box(0.02, 0, 0.04, 0.02)
    small = {"role": "neighbourhood", "name": "<Old Town>"}
    write_city(tmp_path / "a.geojson", (west | east, {"name": "<All>"}), (west, small))
    city = rl.City._from_frame(rl.City.from_geojson(tmp_path / "a.geojson")._to_frame())
    assert list(city.areas) == ["<All>"] and city.names_at([0.01], [0.01])[0] == "<Old Town>"
    assert "Areas: &lt;All&gt;" in city._repr_html_() and "<path" in city._repr_html_()


def test_a_city_of_trips_is_named_by_its_towns_from_the_middle_of_its_demand():
    downtown, airport, oakland = (-122.405, 37.788), (-122.389, 37.616), (-122.271, 37.804)
    ends = [(*downtown, *downtown)] * 8 + [(*downtown, *airport), (*oakland, -121.9, 37.3)]
    trips = pd.DataFrame(ends, columns=COORDINATES)
    for city in (rl.city_of(trips), rl.City._from_frame(rl.city_of(trips)._to_frame())):
        assert city.names_at(*zip(downtown, oakland, strict=True)).tolist() == [
            "San Francisco, 0.0 km N of the centre",
            "Oakland, 11.9 km E of the centre",
        ]
    where = whereabouts(trips["origin_lon"].to_numpy(), trips["origin_lat"].to_numpy())
    assert where == "around 37.79° N, 122.41° W, in San Francisco (United States)"


@pytest.mark.parametrize(("combined", "most_kept"), [(False, 0.6), (True, 0.9)])
def test_narrowing_to_a_walk_loses_no_point_that_a_rider_could_use(combined, most_kept):
    scenario = rl.Scenario(spacing_m=300, walking_combined=combined)
    requests = rl.make_requests(rl.synthetic_trips(1, 1500), scenario)
    whole, near = (
        rl.meeting_points(city, 300)
        for city in (rl.nyc(), rl.nyc().narrowed_to(requests, within_m=scenario.longest_walk_m))
    )
    results = [rl.simulate(requests, points, rl.Nearest(), scenario) for points in (whole, near)]
    assert len(near) < most_kept * len(whole)
    assert results[0].kpis.equals(results[1].kpis) and results[0].kpis["saved_km"] > 0
