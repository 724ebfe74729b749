"""A run replaces only its own files, and what it writes for reading shows no single trip."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import ridelib as rl
from ridelib.cli import main
from ridelib.maps import trace
from ridelib.pipeline.notebooks import find_notebook
from ridelib.pipeline.runner import run_notebooks
from tests.cases import COORDINATES, town, town_streets, town_trips
from tests.fleet.test_fleet_defaults import at_kmh
from tests.pipeline.test_edited_notebooks import Kernel
from tests.pipeline.test_report import report
from tests.pipeline.test_stage import TABLE, complete

FORMAT_1 = Path(__file__).parent / "format_1"
LONE = 9.963217, 50.026543  # A door that is 2 km from all others.


def with_a_lone_trip(trips):
    lone = trips[-1:].assign(origin_lon=LONE[0], origin_lat=LONE[1])
    return pd.concat([trips, lone], ignore_index=True)


@pytest.fixture
def no_maps(monkeypatch):
    monkeypatch.setattr(rl.Stage, "map", lambda *given: None)


@pytest.fixture
def trips_file(tmp_path):
    at_kmh(town_trips(0, 900, days=3), 12).to_parquet(tmp_path / "trips.parquet")
    return str(tmp_path / "trips.parquet")


@pytest.mark.parametrize(
    "name",
    [
        "data/results/table_of_02_prepare.csv",
        "data/processed/made_by_02_prepare.parquet",
        "data/processed/02_prepare.json",
    ],
)
def test_a_stage_stops_before_it_replaces_someones_file(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=f"{Path(name).name} is not from ridelib"):
        complete("02_prepare", tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_its_own_file_is_replaced_unless_someone_has_changed_it(tmp_path):
    complete("02_prepare", tmp_path), complete("02_prepare", tmp_path)
    (file := tmp_path / "data/results/table_of_02_prepare.csv").write_text("my notes")
    with pytest.raises(ValueError, match="has changed since ridelib wrote it"):
        complete("02_prepare", tmp_path)
    assert file.read_text() == "my notes"


@pytest.mark.parametrize("name", ["report.html", "data/results/notebooks/05_figures.ipynb"])
def test_the_command_stops_before_it_starts(tmp_path, capsys, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert main(["run", "--out", str(tmp_path), "-p", "synthetic_trips_per_day", "500"]) == 1
    assert "is not from ridelib" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine" and not (tmp_path / "figures").exists()


def test_an_input_is_not_replaced_even_if_ridelib_wrote_it(tmp_path, trips_file, no_maps):
    Kernel("02_prepare", tmp_path, trips=trips_file).run()
    before = (own := tmp_path / "data/processed/requests.parquet").read_bytes()
    with pytest.raises(ValueError, match="requests.parquet is an input of this run"):
        Kernel("02_prepare", tmp_path, trips=str(own)).run()
    assert own.read_bytes() == before


def test_the_report_follows_the_stages(tmp_path, trips_file, no_maps):
    for name, given in {"02_prepare": {"trips": trips_file}, "03_popularity": {}}.items():
        Kernel(name, tmp_path, **given).run()
    Kernel("04_policies", tmp_path, alphas=[0.3], repeat=False).run()
    assert "get a ride" in report(tmp_path)
    Kernel("02_prepare", tmp_path, trips=trips_file, capacity=2).run()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "out of date: 03_popularity, 04_policies" in page and "get a ride" not in page

    table = pd.read_csv(file := tmp_path / "data/results/cleaning.csv")
    table.to_csv(file, sep=";", index=False, encoding="utf-8-sig", lineterminator="\r\n")
    assert "<td>Kept</td><td>900</td>" in report(tmp_path)
    file.write_text("Schritt;Zeilen\nbehalten;900")
    assert "cleaning.csv has been changed" in report(tmp_path)


def test_real_trips_repeat_on_nine_grids_unless_told_otherwise(tmp_path, trips_file, no_maps):
    Kernel("02_prepare", tmp_path, trips=trips_file).run(), Kernel("03_popularity", tmp_path).run()
    runs = Kernel("04_policies", tmp_path, alphas=[0.3]).run().names["runs"]
    assert runs["grid"].nunique() == runs["seed"].nunique() == 9
    stage = rl.Stage("next", tmp_path, after="02_prepare")
    assert len(stage.repeats(repeat=False)) == len(stage.repeats(seeds=[4])) == 1
    Path(trips_file).unlink()  # The grids can still vary.
    assert [list(each.labels) for each in stage.repeats()] == [["grid"]] * 9


@pytest.mark.parametrize(("volume", "share"), [(None, 1), (0.75, 0.75)])
def test_the_fleets_notebook_takes_all_trips_unless_a_volume_is_set(
    tmp_path, trips_file, no_maps, volume, share
):
    trips = pd.read_parquet(trips_file)
    Kernel("02_prepare", tmp_path, trips=trips_file, volume=volume).run()
    for name in ("14_fleet", "15_services"):
        kernel = Kernel(name, tmp_path)
        kernel.cells = kernel.cells[:2]
        names = kernel.run().names
        assert len(names["day"]) == pytest.approx(
            share * sum(trips["start_time"].dt.day == 3), abs=1
        )
        assert "fitted on" in names["scenario"].drive_times.name


def near_the_lone_door(page):
    places = np.vstack([shapely.get_coordinates(layer.shapes) for layer in page.layers])
    return int(np.sum(rl.haversine_m(*places.T, *LONE) < 700))


def test_a_stages_maps_show_no_place_that_few_trips_share(tmp_path):
    scenario = rl.Scenario(volume=1, max_walk_ratio=0.5)
    requests = rl.make_requests(with_a_lone_trip(town_trips(0, 2000)), scenario)
    city, stage = rl.city_of(requests), rl.Stage("mine", tmp_path)
    points = rl.meeting_points(city)
    result = rl.simulate(requests, points, rl.Nearest(), scenario)
    nobody = rl.simulate(requests, points, rl.Nearest(), rl.Scenario.named(scenario, max_walk_s=1))
    for page in (
        rl.maps.demand(requests, city),
        rl.maps.points(points, city),
        rl.maps.use(result, city),
        rl.maps.difference(result, nobody, city),
        rl.maps.unserved(nobody, city),
        rl.maps.served_change(result, nobody, city),
        rl.maps.network(town_streets(), requests, city),
    ):
        page.layers[:] = [layer for layer in page.layers if layer.dimensions() == 0]
        written = stage.map("page", page)
        assert near_the_lone_door(page) > 0 == near_the_lone_door(written), page.title
        assert "fewer than 5 trips" in (tmp_path / "figures/page.html").read_text("utf-8")


def test_the_trace_of_a_city_has_no_lone_door():
    city = rl.city_of(with_a_lone_trip(town_trips(0, 2000)))
    around = np.linspace(-0.004, 0.004, 200)
    assert not trace._picture(city._trace, LONE[0] + around, LONE[1] + around)[..., 3].any()
    assert trace._picture(city._trace, 9.969 + around, 49.9865 + around)[..., 3].mean() > 0.1


def test_a_map_of_one_real_rider_is_kept_out_of_the_report(tmp_path):
    _, requests, points = town(scenario := rl.Scenario())
    why = rl.explain(requests, points, rl.Nearest(), scenario, requests.index[0])
    stage = rl.Stage("mine", tmp_path)
    assert stage.map("one_rider", rl.maps.decision(why)).shows_single_trips
    stage.finish("Done")
    assert "<img" not in report(tmp_path) and (tmp_path / "figures/one_rider.png").exists()
    assert not rl.maps.demand(rl.synthetic_trips(1, 50)).without_rare_places().note.endswith("out.")


@pytest.mark.slow
def test_no_output_of_the_notebooks_has_a_real_trips_door(tmp_path):
    trips = at_kmh(with_a_lone_trip(town_trips(0, 2400, days=3)), 12)
    trips.to_csv(tmp_path / "trips.csv", index=False)
    given = {"trips": [str(tmp_path / "trips.csv")], "repeat": False, "alphas": [0.3]}
    given |= {"fleet_sizes": [1], "walk_ratios": [0.25], "extras_s": [300], "spacings_m": [600]}
    notebooks = [find_notebook(str(number)) for number in (2, 3, 4, 5, 12, 13, 14, 15)]
    run_notebooks(notebooks, given, tmp_path / "out")
    page = report(tmp_path / "out")
    assert "The lead times are assumed" in page and "rider books" not in page

    doors = {*map(tuple, trips[COORDINATES].to_numpy().reshape(-1, 2).round(5))}
    shown = [file for file in (tmp_path / "out").rglob("*") if file.suffix in (".html", ".ipynb")]
    assert len(shown) > 20
    for file in shown:
        numbers = re.findall(r"\b(?:9|10|49|50)\.\d{4,}", file.read_text("utf-8"))
        values = np.array(numbers, float).round(5)
        found = doors & {*zip(values, values[1:], strict=False)}
        # An arrow's corner can fall on a door by chance. A trip would show two.
        assert len(found) <= 1 and tuple(np.round(LONE, 5)) not in found, file.name


def test_a_fleet_of_revision_1_opens_as_it_ran_and_is_not_built_on(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    record = json.loads((file := out / "data/processed/02_prepare.json").read_text())
    record["parameters"]["taxis"] = 40
    file.write_text(json.dumps(record))
    stage = rl.Stage("mine", out, after="02_prepare")
    assert (stage.scenario.stop_s, stage.scenario.wait_for_taxi) == (0, False)
    assert len(stage.load("requests")) and "Made by an earlier ridelib" in report(out)
    with pytest.raises(ValueError, match="earlier ridelib.*Run 02_prepare.ipynb"):
        stage.table("mine", TABLE)

    runs = rl.Stage("next", out, after="06_study").load("study_runs").assign(taxis=40)
    assert rl.paper.Tables(runs).settings().loc["base", "stop_s"] == 0


def test_the_papers_experiment_of_revision_1_is_built_on_and_run_again(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    rl.Stage("mine", out, after="04_policies").finish()
    assert "earlier ridelib" not in report(out)
    rl.Stage("02_prepare", out).save("requests", TABLE)
    assert pd.read_parquet(out / "data/processed/requests.parquet").equals(TABLE)
