"""Everything that takes a scenario, on streets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import ridelib as rl
from ridelib.streets import distances as measure
from tests import reference
from tests.cases import (
    SIMPLE,
    assert_feasible,
    decisions,
    points_at,
    request,
    run,
    town,
    town_streets,
    town_trips,
)
from tests.simulation.test_against_reference import both
from tests.strategies import centres, scenarios, seeds
from tests.streets.test_distances import paper_streets

pytestmark = pytest.mark.filterwarnings(
    "ignore:There is no history", "ignore:.*meeting points lie over", "ignore:The streets have no"
)
STREETS = town_streets()
ON_STREETS = rl.Scenario(streets=STREETS, max_walk_s=600, max_walk_ratio=0.4)
TOWN = rl.City(shapely.box(9.95, 49.97, 10.05, 50.03))


@pytest.fixture(scope="module")
def instance():
    return *town(ON_STREETS)[:2], rl.meeting_points(TOWN, streets=STREETS)


@settings(max_examples=40)
@given(scenarios, seeds, centres, st.sampled_from([0.3, None, 1]), st.sampled_from([50, 10_000]))
def test_same_decisions_as_the_reference(scenario, seed, centre, alpha, at_once):
    scenario = replace(scenario, streets=town_streets(seed, centre))
    history, requests, points = town(scenario, seed, 130, centre=centre)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(measure, "_JOINED_AT_ONCE", at_once)
        result, expected = both(history, requests, points, scenario, alpha)
    assert decisions(result) == expected
    assert_feasible(result, requests, points, scenario)
    off = [reference.off_network(rider, scenario) for rider in reference.plain_requests(requests)]
    assert (result.assignments["reason"] == "off_network").tolist() == off


def test_a_river_and_the_edge_of_the_network_on_paper():
    places = {"a": (0, 0), "b": (4000, 0), "c": (4000, 200), "d": (0, 200), "e": (8000, 0)}
    scenario = replace(
        SIMPLE, streets=paper_streets(places, ("dcba", "walk drive"), ("bce", "walk drive"))
    )
    asked = request(), request((0, -299)), request((0, 200)), request((0, -301))
    result = run(*asked, scenario=scenario)
    assert result.assignments["reason"].tolist()[2:] == ["no_point_in_reach", "off_network"]
    drive_km = 4.2 + np.hypot(4, 0.2)
    assert result.trips["distance_km"].tolist() == pytest.approx([drive_km])
    assert result.kpis["saved_km"] == pytest.approx(0.299 + drive_km)


def test_streets_that_miss_the_trips_or_the_points_are_refused(instance):
    _, requests, points = instance
    far = requests.assign(origin_lat=requests["origin_lat"] + 0.2)
    with pytest.raises(ValueError, match="The streets miss the requests.*50.00° N"):
        rl.simulate(far, points, rl.Nearest(), ON_STREETS)
    with pytest.raises(ValueError, match="miss the history"):
        rl.Weighted().fit(far, points, ON_STREETS)
    with pytest.warns(UserWarning, match="About 6.% of the requests have an end off"):
        rl.simulate(pd.concat([far, far, requests]), points, rl.Nearest(), ON_STREETS)
    with pytest.raises(ValueError, match="miss the meeting points"):
        rl.simulate(requests, points_at((0, 0)), rl.Nearest(), ON_STREETS)
    with pytest.raises(ValueError, match="no corner on the allowed land of New York"):
        rl.meeting_points(rl.nyc(), streets=STREETS)
    with pytest.raises(TypeError, match="rl.read_streets"):
        rl.Scenario(streets="town.osm")


@pytest.mark.parametrize("kind", [rl.Weighted, rl.Lookahead])
def test_a_fit_is_good_for_its_own_streets_alone(instance, tmp_path, kind):
    history, requests, points = instance
    lines, other = (replace(ON_STREETS, streets=variant) for variant in (None, town_streets(1)))
    kind().fit(history, points, ON_STREETS).save(tmp_path / "policy")
    policy = rl.load_policy(tmp_path / "policy")
    result = rl.simulate(requests, points, policy, replace(ON_STREETS, streets=town_streets()))
    assert result.kpis["saved_requests"] > 20
    assert_feasible(result, requests, points, ON_STREETS)
    for fitted, scenario, cause in (
        (policy, lines, "on streets"),
        (policy, other, "on other streets"),
        (kind().fit(history, points, lines), ON_STREETS, "on straight lines"),
    ):
        with pytest.raises(ValueError, match=f"fitted {cause}"):
            rl.simulate(requests, points, fitted, scenario)


def test_grid_and_placed_points_lie_on_corners(instance):
    history, requests, grid = instance
    placed = rl.place_points(history, 12, ON_STREETS, TOWN)
    corners = STREETS.nodes.query("access")
    for points in (grid, placed):
        assert len(points.merge(corners)) == len(points.drop_duplicates()) == len(points)
    assert len(grid) < len(rl.meeting_points(TOWN)) and len(placed) == 12
    saved = [
        rl.simulate(requests, variant, rl.Nearest(), ON_STREETS).kpis for variant in (placed, grid)
    ]
    assert saved[0]["saved_km"] > saved[1]["saved_km"]


def test_dispatcher_explain_and_bound_agree_with_a_run(instance):
    history, requests, points = instance
    policy = rl.Weighted().fit(history, points, ON_STREETS)
    result = rl.simulate(requests, points, policy, ON_STREETS)
    dispatcher = rl.Dispatcher(points, policy, ON_STREETS)
    for row in requests.sort_values("request_time", kind="stable").itertuples():
        answer = dispatcher.offer(
            request_time=row.request_time,
            start_time=row.start_time,
            origin=(row.origin_lon, row.origin_lat),
            destination=(row.destination_lon, row.destination_lat),
            passengers=row.passengers,
        )
        assert answer.saved_km == result.assignments["saved_km"][row.Index]
    best = rl.hindsight(requests, points, ON_STREETS)
    assert_feasible(best.result, requests, points, ON_STREETS)
    assert best.upper_bound_km > result.kpis["saved_km"] > 0

    label = result.assignments["walk_to_m"].idxmax()
    page = rl.maps.decision(rl.explain(requests, points, policy, ON_STREETS, label), TOWN)
    walks = next(layer for layer in page.layers if layer.name == "Chosen walks")
    assert walks.details["Walk (m)"][0] == round(result.assignments["walk_to_m"].max())
    assert len(walks.shapes[0].coords) > 3 and "Walking circles" not in page._html()
    assert '"Streets"' in result.explore(TOWN)._html() and "streets: town" in page.caption


def test_a_sweep_sets_streets_beside_straight_lines():
    earlier, later, lines = (
        town_trips(0, 400),
        town_trips(1, 400),
        replace(ON_STREETS, streets=None),
    )
    runs = rl.sweep(
        earlier, later, {"a": lines, "b": ON_STREETS}, [rl.Nearest()], city=TOWN, repeat=False
    )
    points, requests = rl.meeting_points(TOWN, streets=STREETS), rl.make_requests(later, lines)
    alone = [
        rl.compare(requests, points, [rl.Nearest()], variant) for variant in (ON_STREETS, lines)
    ]
    assert runs["saved_km"][1] == alone[0]["saved_km"][0] != runs["saved_km"][0]
    with pytest.raises(ValueError, match="not known to be of one scenario"):
        rl.gains(pd.concat(alone))


def test_the_explorer_takes_the_studys_streets():
    explorer = rl.Explorer(rl.Study(town_trips(0, 1500, days=2), city=TOWN, streets=STREETS))
    assert explorer.view().results[0].scenario.streets == STREETS
    assert all("streets: town" in page.caption for page in explorer.maps().values())


@pytest.mark.slow
def test_a_study_keeps_each_networks_runs_apart(tmp_path, capsys):
    trips, policies, saved = town_trips(0, 1500, days=2), [rl.Nearest(), rl.Weighted()], []
    for streets in (STREETS, town_streets(1), town_streets()):
        study = rl.Study(trips, city=TOWN, streets=streets)
        runs = study.run(policies, tmp_path, ["base"], workers=1, repeat=False)
        saved.append(runs["saved_km"][0])
    scenario = rl.Scenario(streets=STREETS)
    requests, points = rl.make_requests(study.split.test, scenario), study.meeting_points(scenario)
    direct = rl.simulate(requests, points, rl.Nearest(), scenario).kpis["saved_km"]
    assert saved[0] == saved[2] == direct != saved[1] and "4 kept" in capsys.readouterr().err
    assert rl.paper.Tables(runs).settings()["streets"]["base"] == "town"


def test_a_stage_hands_on_its_streets(tmp_path):
    rl.Stage("first", tmp_path).finish(scenario=ON_STREETS)
    second = rl.Stage("second", tmp_path, after="first")
    assert second.scenario == ON_STREETS and "streets: town" in second.data
    second.finish(scenario=rl.Scenario())
    assert rl.Stage("third", tmp_path, after="second").scenario == rl.Scenario()
    with pytest.raises(ValueError, match="lacks the streets"):
        rl.Stage("fourth", tmp_path).finish(scenario="base", streets="town.osm")
