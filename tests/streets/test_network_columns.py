"""Networks in their owners' own words: other columns, directed lines, graphs and tables."""

import tempfile
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import ridelib as rl
from tests.cases import DEGREE_M, frame, points_at, request
from tests.streets.test_distances import metres
from tests.streets.test_reading import LONG, PLACES, SHORT, lines, walk_there_and_back

ROUND, STRAIGHT = ([PLACES[name] for name in names] for names in ("abcd", "ad"))
OPEN, ONE_WAY, NO_TAXIS, CLOSED = (
    (SHORT,) * 3,
    (SHORT, SHORT, LONG),
    (SHORT, LONG, LONG),
    (LONG,) * 3,
)
TO_GET_THERE = {"access_type": "allowed", "when": {"using": ["at_destination"]}}
ROAD = ["residential"] * 2
NODES = points_at(*ROUND)
EDGES = pd.DataFrame({"u": [0, 1, 2, 3, 2, 1, 0], "v": [1, 2, 3, 2, 1, 0, 3]})
EDGES = EDGES.assign(length_m=[300, 400, 300, 300, 400, 300, 400], walk=True, drive=True)


def report(streets):
    return " ".join(streets.attrs["report"])


def denied(**when):
    return [None, [{"access_type": "denied", "when": when}]]


@pytest.mark.parametrize(
    ("columns", "expected", "said"),
    [
        ({"highway": ["Primary", "Collector"]}, OPEN, "not known: Collector 0.4 km"),
        ({"highway": ["primary", "proposed"]}, CLOSED, "by class: proposed 0.4 km"),
        ({"highway": ["primary", None], "osm_id": [1, 2]}, CLOSED, "no street 0.4 km"),
        ({"railway": [None, "rail"]}, CLOSED, "Left out 0.4 km"),
        ({"type": ["Living Street", "steps"]}, NO_TAXIS, "Class from 'type'"),
        ({"motor_vehi": [None, "no"]}, NO_TAXIS, "access from 'motor_vehi'"),
        ({"ONE_WAY": ["B", "FT"]}, ONE_WAY, "direction from 'ONE_WAY'"),
        ({"oneway": ["N", "Y"]}, ONE_WAY, "Nothing was left out"),
        ({"oneway": [False, True]}, ONE_WAY, "direction from 'oneway'"),
        ({"Flow": ["TW", "FT"]}, OPEN, "columns={'oneway': 'Flow'}"),
        ({"TrafDir": ["TW", "FT"]}, ONE_WAY, "direction from 'TrafDir'"),
        ({"TrafDir": ["T", "W"]}, ONE_WAY, "direction from 'TrafDir'"),
        ({"TrafDir": ["T", "A"]}, (SHORT, LONG, SHORT), "direction from 'TrafDir'"),
        ({"TrafDir": ["T", "P"]}, NO_TAXIS, "walkers alone"),
        ({"highway": ["primary", None], "route": [None, "ferry"]}, CLOSED, "no street 0.4 km"),
        ({"route": ["I-95", "7"], "power": 4}, OPEN, "Nothing was left out"),
        ({"power": [None, "line"]}, CLOSED, "no street 0.4 km"),
        ({"modes": ["car,bus", "pt"]}, CLOSED, "Left out 0.4 km"),
        ({"modes": ["car", "bike"]}, NO_TAXIS, "walkers alone"),
        ({"allowed_us": ["ALL", "WALK"]}, NO_TAXIS, "access from 'allowed_us'"),
        ({"type": [None, "highway.motorway"]}, (LONG, SHORT, LONG), "Class from 'type'"),
        (
            {"class": ["primary", "motorway"], "access_restrictions": denied(heading="forward")},
            (LONG, LONG, SHORT),
            "Nothing was left out",
        ),
        (
            {"access_restrictions": [None, denied(mode=["motor_vehicle"])[1] + [TO_GET_THERE]]},
            OPEN,
            "Nothing was left out",
        ),
        (
            {"access_restrictions": [None, denied(heading="backward")[1] + [TO_GET_THERE]]},
            ONE_WAY,
            "Nothing was left out",
        ),
        (
            {"road_flags": [None, [{"values": ["is_under_construction"], "between": [0, 0.5]}]]},
            CLOSED,
            "Left out 0.4 km",
        ),
        ({"FUNC_CLASS": [1, 5]}, OPEN, "'FUNC_CLASS' looks like a class"),
        ({"subtype": "road", "class": ["primary", "steps"]}, NO_TAXIS, "Class from 'class'"),
        ({"subtype": ["road", "rail"], "class": ["primary", "unknown"]}, CLOSED, "no street"),
        ({"access_restrictions": denied(heading="backward")}, ONE_WAY, "'access_restrictions'"),
        ({"access_restrictions": denied(mode=["motor_vehicle"])}, NO_TAXIS, "walkers alone"),
        ({"access_restrictions": denied(mode=["hgv"])}, OPEN, "Nothing was left out"),
    ],
)
def test_columns_of_lines_and_what_the_report_says(columns, expected, said):
    streets = rl.read_streets(lines(ROUND, STRAIGHT, **columns))
    assert walk_there_and_back(streets) == expected and said in report(streets)


def test_beside_esris_directions_n_means_closed():
    spur = [(0, 0), (-100, 0)]
    streets = rl.read_streets(lines(ROUND, STRAIGHT, spur, Oneway=[None, "N", "FT"]))
    assert walk_there_and_back(streets) == NO_TAXIS


def test_the_user_overrules_the_guess():
    roads = lines(ROUND, STRAIGHT, DIR=[0, 1], highway=["primary", "steps"], kind=ROAD)
    named = rl.read_streets(roads, columns={"oneway": "dir", "highway": "kind"})
    assert walk_there_and_back(named) == ONE_WAY
    assert walk_there_and_back(rl.read_streets(roads, columns={"highway": None})) == OPEN
    for wrong, cause in (({"oneway": "SENS"}, "has no column 'SENS'"), ({"way": "DIR"}, "tag in")):
        with pytest.raises(ValueError, match=cause):
            rl.read_streets(roads, columns=wrong)


@pytest.mark.parametrize(
    ("directed", "expected"), [(None, ONE_WAY), (True, ONE_WAY), (False, OPEN)]
)
def test_one_line_for_each_direction(directed, expected):
    ways = [ROUND[i : i + 2][::step] for i in range(3) for step in (1, -1)]
    assert (
        walk_there_and_back(rl.read_streets(lines(*ways, STRAIGHT), directed=directed)) == expected
    )


def test_a_study_hands_the_options_on(tmp_path):
    lines(ROUND, STRAIGHT, DIR=[0, 1]).to_file(tmp_path / "roads.gpkg")
    trips = frame(*(request((0, 0), (400, 0), start) for start in range(4))).drop(
        columns="request_time"
    )
    city, options = (
        rl.City(shapely.box(0, 0, 0.01, 0.01)),
        rl.from_text(street_columns="{oneway: DIR}"),
    )
    study = rl.Study(trips, city=city, streets=tmp_path / "roads.gpkg", street_columns=options)
    assert walk_there_and_back(study._network) == ONE_WAY


def osmnx_graph(both_ways=True, spur=None, **straight):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for name, (x, y) in (PLACES | {"s": (-1000, 0)}).items():
        graph.add_node(name, x=x / DEGREE_M, y=y / DEGREE_M)
    usual = {"highway": "residential", "osmid": 1, "oneway": False}
    edges = {"ab": {}, "bc": {}, "cd": {}, "ad": straight} | ({"as": spur} if spur else {})
    for (u, v), tags in edges.items():
        tags = {key: value for key, value in (usual | tags).items() if value is not None}
        graph.add_edge(u, v, **tags)
        if both_ways and not tags["oneway"]:
            graph.add_edge(v, u, **tags)
    return graph


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (osmnx_graph(oneway=True), ONE_WAY),
        (osmnx_graph(both_ways=False), OPEN),
        (osmnx_graph(both_ways=False, oneway="yes"), ONE_WAY),
        (osmnx_graph(highway=None, railway="rail"), CLOSED),
        (osmnx_graph(osmid=[1, 2], highway=["residential", "steps"]), NO_TAXIS),
    ],
)
def test_a_graph_and_its_pair_of_tables(graph, expected):
    ids, places = zip(*graph.nodes(data=True), strict=True)
    nodes = pd.DataFrame(places, pd.Index(ids, name="osmid"))
    nodes = gpd.GeoDataFrame(nodes, geometry=shapely.points(nodes), crs=4326).to_crs(3857)
    edges = nx.to_pandas_edgelist(graph, "u", "v", edge_key="key").set_index(["u", "v", "key"])
    for source in (graph, (nodes, edges)):
        assert walk_there_and_back(rl.read_streets(source)) == expected


def test_a_merged_edge_is_no_bridge_from_end_to_end():
    merged = rl.read_streets(osmnx_graph(osmid=[1, 2], bridge="yes"))
    assert metres(merged.walk_m, (175, 0), (225, 0)) == 50 and "simplify=False" in report(merged)
    bridge = rl.read_streets(osmnx_graph(bridge="yes"))
    assert bridge.walk_m(175 / DEGREE_M, 0, 225 / DEGREE_M, 0) > 700


def test_a_dead_end_that_finishes_in_a_driveway_stays_open():
    spur = {"osmid": [1, 2], "highway": ["service", "residential"], "service": "driveway"}
    streets = rl.read_streets(osmnx_graph(spur=spur))
    assert streets.drive_m(-500 / DEGREE_M, 0, -400 / DEGREE_M, 0) == pytest.approx(100, abs=25)


def from_folder(folder, nodes, edges, names=("nodes", "edges"), csv=None, **options):
    for name, table in zip(names, (nodes, edges), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False, **csv or {})
    return rl.read_streets(folder, **options)


def test_own_tables_in_any_dialect_with_ids_and_in_any_system(tmp_path):
    plain = rl.Streets(NODES.round(7), EDGES)
    assert (
        from_folder(
            tmp_path, NODES.round(7), EDGES, csv={"sep": ";", "decimal": ",", "encoding": "utf-16"}
        )
        == plain
    )
    shuffled = NODES.assign(id=range(4)).iloc[[2, 0, 3, 1]]
    assert walk_there_and_back(from_folder(tmp_path, shuffled, EDGES)) == ONE_WAY
    with pytest.raises(ValueError, match="row positions"):
        rl.Streets(shuffled, EDGES)
    flat = pd.DataFrame(np.array(ROUND) * 6_378_137 / 6_371_008.8 + (0, 0.0001), columns=["x", "y"])
    named = EDGES.assign(u=EDGES["u"].map("N{}".format), v=EDGES["v"].map("N{}".format))
    streets = from_folder(tmp_path, flat.assign(node=["N0", "N1", "N2", "N3"]), named, crs=3857)
    assert walk_there_and_back(streets) == ONE_WAY


@pytest.mark.parametrize(
    ("nodes", "edges", "cause"),
    [
        (NODES.assign(id=[7, 8, 9, 9]), EDGES, "not the first such id"),
        (NODES.assign(id=[7, 8, 9, 10]), EDGES.assign(u=11), "not among the nodes' 'id'"),
        (NODES, EDGES.assign(v=4), "no row position"),
        (NODES, EDGES.assign(length_m=np.nan), "an empty cell in 'length_m'"),
        (NODES, EDGES[:0], "edges with no rows"),
        (NODES, EDGES.assign(drive="perhaps"), "neither true nor false"),
        (NODES, EDGES.assign(length_m="far"), "is no number"),
        (NODES.rename(columns={"lon": "Länge"}), EDGES, "columns={'lon'"),
    ],
)
def test_bad_tables_get_their_cause(tmp_path, nodes, edges, cause):
    with pytest.raises(ValueError, match=cause):
        from_folder(tmp_path, nodes, edges)


def test_gmns_tables_with_lengths_in_km(tmp_path):
    nodes = NODES.set_axis(["x_coord", "y_coord"], axis=1).assign(node_id=[11, 12, 13, 14])
    links = pd.DataFrame({"from_node_id": [11, 12, 13, 11], "to_node_id": [12, 13, 14, 14]})
    links = links.assign(
        directed=[0, 0, 0, 1], length=[0.3, 0.4, 0.3, 0.4], allowed_uses="auto;walk"
    )
    streets = from_folder(tmp_path, nodes, links, ("node", "link"))
    assert walk_there_and_back(streets) == ONE_WAY and "not in metres" in report(streets)
    links.loc[3, "allowed_uses"] = "walk, bike"
    assert walk_there_and_back(from_folder(tmp_path, nodes, links, ("node", "link"))) == NO_TAXIS


def test_a_matsim_network(tmp_path):
    nodes = "".join(
        f'<node id="{i}" x="{x}" y="{y}"/>' for i, (x, y) in enumerate(NODES.to_numpy())
    )
    links = "".join(
        f'<link from="{u}" to="{v}" modes="car"/>' for u, v in EDGES[["u", "v"]].to_numpy()
    )
    (tmp_path / "network.xml").write_text(
        f"<network><nodes>{nodes}</nodes><links>{links}</links></network>"
    )
    assert walk_there_and_back(rl.read_streets(tmp_path / "network.xml")) == ONE_WAY


def test_a_geopackages_one_layer_of_lines_under_a_windows_drive(tmp_path, monkeypatch):
    gpd.GeoSeries(shapely.points(NODES), crs=4326).to_file(tmp_path / "a.gpkg", layer="nodes")
    lines(ROUND, STRAIGHT, oneway=[0, 1]).to_file(tmp_path / "a.gpkg", layer="edges")
    (drive := Path(tmp_path, "C:", "Temp")).mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(drive))
    assert walk_there_and_back(rl.read_streets(tmp_path / "a.gpkg")) == ONE_WAY


def test_the_map_and_a_run_show_what_lies_off_the_network():
    island = [(2000, 0), (2040, 0)]
    streets = rl.read_streets(
        lines(ROUND, STRAIGHT, island, highway=["primary", "proposed", "primary"])
    )
    assert "40 m of road" in report(streets)
    asked = frame(
        *[request((0, 0), (400, 0))] * 7,
        *[request((200, 0), (400, 0))] * 3,
        *[request((0, 0), (2000, 0))] * 2,
    )
    layers = {layer.name: layer for layer in rl.maps.network(streets, asked).layers}
    lengths_m = [shapely.length(layers[name].shapes).sum() * DEGREE_M for name in list(layers)[:3]]
    assert lengths_m == pytest.approx([1000, 400, 40], abs=1)
    assert list(layers)[3:] == ["Ends that join over 100 m away (3)", "Ends off the network (2)"]
    with pytest.warns(UserWarning, match="17% of the requests have an end off .* 25% more"):
        rl.simulate(asked, NODES, rl.Nearest(), rl.Scenario(streets=streets))


def two_lines(**columns):
    shapes = [shapely.LineString(points_at(*places)) for places in (ROUND, STRAIGHT)]
    return gpd.GeoDataFrame(columns, geometry=shapes)


def test_a_direction_that_is_not_known_is_an_error():
    with pytest.raises(ValueError, match="not known in 'oneway': 'nb'.*'oneway': None"):
        rl.read_streets(two_lines(oneway=["no", "NB"]))


def test_shapes_in_plain_parquet(tmp_path):
    pd.DataFrame(two_lines(highway=ROAD).to_wkb()).to_parquet(tmp_path / "a.parquet")
    assert walk_there_and_back(rl.read_streets(tmp_path / "a.parquet")) == OPEN


@pytest.mark.parametrize("ending", ["shp", "geojson"])
def test_of_a_folders_layers_the_one_with_lines_is_taken(tmp_path, ending):
    roads = two_lines(highway=ROAD).set_crs(4326)
    roads.to_file(tmp_path / f"roads.{ending}")
    roads.set_geometry(roads.representative_point()).to_file(tmp_path / f"junctions.{ending}")
    assert walk_there_and_back(rl.read_streets(tmp_path)) == OPEN


def test_gmns_with_its_own_system_and_a_few_lengths_in_feet(tmp_path):
    flat = rl.to_geopandas(NODES).to_crs(3857).translate(1000, 1000)
    system = "+proj=merc +a=6378137 +b=6378137 +x_0=1000 +y_0=1000 +nadgrids=@null"
    nodes = pd.DataFrame({"node_id": range(4), "x_coord": flat.x, "y_coord": flat.y})
    links = pd.DataFrame({"from_node_id": range(4), "to_node_id": [1, 2, 3, 0], "directed": 0})
    nodes.to_csv(tmp_path / "node.csv", index=False)
    links.assign(length=[None, None, None, 1312]).to_csv(tmp_path / "link.csv", index=False)
    pd.DataFrame({"dataset_name": ["a"], "crs": system}).to_csv(tmp_path / "config.csv")
    assert walk_there_and_back(rl.read_streets(tmp_path)) == OPEN


def test_a_matsim_links_nested_type_is_its_class(tmp_path):
    nodes = "".join(
        f'<node id="{i}" x="{x}" y="{y}"/>' for i, (x, y) in enumerate(NODES.to_numpy())
    )
    kinds = {(0, 1): "primary", (1, 2): "primary", (2, 3): "primary", (0, 3): "motorway"}
    links = "".join(
        f'<link from="{u}" to="{v}" modes="car"><attributes><attribute name="type">{kind}'
        "</attribute></attributes></link>"
        for ends, kind in kinds.items()
        for u, v in (ends, ends[::-1])
    )
    (tmp_path / "a.xml").write_text(f"<network>{nodes}{links}</network>")
    assert walk_there_and_back(rl.read_streets(tmp_path / "a.xml")) == (LONG, SHORT, SHORT)


def test_lengths_with_marks_for_thousands_are_read_or_refused():
    def read(*lengths):
        return rl.read_streets((NODES, EDGES[:3].assign(length_m=lengths))).edges["length_m"]

    assert read("1,250.5", "1.250,5", "1 250").tolist() == [1250.5, 1250.5, 1250]
    assert read("300,125", "400,5", "300").tolist() == [300.125, 400.5, 300]
    with pytest.raises(ValueError, match="'1,240' in 'length_m'.*thousands"):
        read("1,250.5", "1,240", "300")
