"""The notebooks' cells, run out of order in this process. Figures are not drawn."""

import json
import re

import numpy as np
import pytest

import ridelib as rl
from ridelib.pipeline.declared import shipped_values
from ridelib.pipeline.notebooks import NOTEBOOKS
from ridelib.pipeline.records import StaleInput
from tests.cases import town_points, town_trips

SMALL = {"synthetic_days": 3, "synthetic_trips_per_day": 6000, "spacing_m": 900}


@pytest.fixture(autouse=True)
def no_maps(monkeypatch):
    monkeypatch.setattr(rl.Stage, "map", lambda *given: None)


class Kernel:
    def __init__(self, name, out, **parameters):
        cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        after = 1 + ["parameters" in cell["metadata"].get("tags", ()) for cell in code].index(True)
        sources, self.names = ["".join(cell["source"]) for cell in code], {}
        self.cells = sources[after:]
        exec("\n".join(sources[:after]), self.names)
        self.names |= {"out": out} | parameters

    def run(self, skip=None, first=0):
        for cell in self.cells[first:]:
            if not (skip and skip in cell) and "stage.figure(" not in cell:
                exec(cell, self.names)
        return self


@pytest.mark.parametrize(
    ("change", "step"),
    [
        ({"volume": 0.1}, "rl.make_requests"),
        ({"lead_time_s": [60, 90]}, "rl.make_requests"),
        ({"seed": 1}, "rl.split_days"),
        ({"synthetic_days": 4}, "rl.synthetic_trips"),
        ({"test_from": "2015-09-03"}, "rl.split_days"),
        ({"spacing_m": 1200}, "rl.meeting_points"),
        ({"grid_offset": [0.1, 0.1]}, "rl.meeting_points"),
        ({"city": "trips"}, "rl.city_of"),
    ],
)
def test_a_skipped_cell_is_named(tmp_path, change, step):
    kernel = Kernel("02_prepare", tmp_path, **SMALL).run()
    kernel.names |= change
    for order in ({"first": -1}, {"skip": f"{step}("}):
        with pytest.raises(StaleInput, match=f"Run {step} again"):
            kernel.run(**order)
    kernel.run()
    ((name, value),) = change.items()
    assert rl.Stage("next", tmp_path, after="02_prepare").parameters[name] == value


@pytest.mark.parametrize("name", ["02_prepare", "04_policies", "06_study"])
def test_a_stage_that_others_follow_hands_on_all_its_parameters(tmp_path, name):
    kernel = Kernel(name, tmp_path, alphas="0,1", mine=1)
    exec(f"import ridelib as rl; settings = rl.Settings({name!r})", kernel.names)
    assert any(re.search(r"stage.finish\(.*\*\*settings\)", cell) for cell in kernel.cells)
    shipped = {
        k: v for k, v in shipped_values(name).items() if k not in ("tiles", "workers", "scheduler")
    }
    assert dict(kernel.names["settings"]) == shipped | (
        {"alphas": [0, 1]} if "alphas" in shipped else {}
    )


def test_other_seeds_and_grids_are_those_of_a_study(tmp_path):
    Kernel("02_prepare", tmp_path, **SMALL).run()
    Kernel("03_popularity", tmp_path).run()
    repeats = {"seeds": [0, 4], "grid_offsets": [[0.2, 0.2], [0.7, 0.7]]}
    runs = Kernel("04_policies", tmp_path, alphas=[0.3], **repeats).run().names["runs"]
    study = rl.Study(synthetic_days=3, synthetic_trips_per_day=6000)
    scenario = rl.Scenario(spacing_m=900)
    history, requests = study.split.requests(scenario, seed=4)
    points = study.meeting_points(scenario, (0.7, 0.7))
    expected = rl.compare(
        requests, points, [rl.Weighted().fit(history, points, scenario)], scenario
    )
    last = runs.query("grid == '0.7, 0.7' and seed == 4 and policy != 'Nearest'")
    assert last["saved_km"].tolist() == expected["saved_km"].tolist()
    assert "2 days, 2 grids and 2 seeds" in rl.headline(runs) and "synthetic" in rl.headline(runs)
    nine = rl.Stage("next", tmp_path, after="02_prepare").repeats(repeat=True)
    assert len({len(each.points) + each.points["lon"].sum() for each in nine}) == 9
    assert nine[4].labels == {"grid": "0.17, 0.17", "seed": 4}
    assert nine[4].requests["request_time"].tolist() == requests["request_time"].tolist()


def test_other_seeds_do_not_pass_over_a_filter_of_the_users(tmp_path):
    kernel = Kernel("02_prepare", tmp_path, **SMALL).run()
    kernel.names["requests"] = kernel.names["requests"].query("passengers == 1")
    kernel.run(first=-1)
    with pytest.raises(ValueError, match="saved requests are not those"):
        rl.Stage("next", tmp_path, after="02_prepare").repeats(seeds=[0, 1])


def test_the_notebook_and_a_study_take_the_same_steps(tmp_path):
    town_trips(0, 900, days=4).to_csv(tmp_path / "a.csv")
    town_points().to_csv(tmp_path / "points.csv")
    given = {"trips": tmp_path / "a.csv", "points": tmp_path / "points.csv", "seed": 3}
    Kernel(
        "02_prepare", tmp_path, history_from="2020-03-03", history_to="2020-03-03", **given
    ).run()
    stage = rl.Stage("next", tmp_path, after="02_prepare")
    study = rl.Study.of(stage.parameters)
    for name, made in zip(
        ("history", "requests"), study.split.requests(stage.scenario, 3), strict=True
    ):
        assert stage.load(name).to_csv() == made.to_csv()
    assert stage.load("points").equals(study.meeting_points(stage.scenario))


def test_later_notebooks_ignore_own_variables_and_the_decision_by_hand_is_the_policys(tmp_path):
    Kernel("02_prepare", tmp_path, **SMALL | {"synthetic_trips_per_day": 40_000}).run()
    variables = {"seed": "seven", "area": 3.5, "points": [1, 2], "volume": "loud"}
    Kernel("03_popularity", tmp_path, **variables).run()
    kernel = Kernel("04_policies", tmp_path, alphas=[0.3], hour=99, **variables).run()
    kernel.names["seed"] = 7
    kernel.run()
    pairs, theirs = kernel.names["pairs"], kernel.names["why"].pairs
    assert len(pairs) > 2 and pairs["overlap_km2"].nunique() > 1
    for column in ("popularity", "overlap_km2", "fitness"):
        assert np.allclose(pairs[column], theirs[column])
    kernel.names["alphas"] = [0.5]
    with pytest.raises(StaleInput, match="Run the comparison again"):
        kernel.run(first=-1)


@pytest.mark.parametrize("name", ["03_popularity", "09_beyond", "15_services"])
def test_a_parameter_of_an_earlier_stage_is_refused_where_it_would_not_act(tmp_path, name):
    Kernel("02_prepare", tmp_path, **SMALL).run()
    with pytest.raises(StaleInput, match="02_prepare was made with volume=0.75, not 0.5"):
        Kernel(name, tmp_path, volume=0.5).run()


def test_runs_on_what_an_earlier_stage_has_replaced_are_refused(tmp_path):
    def prepare(seed):
        Kernel("02_prepare", tmp_path, **SMALL, seed=seed).run()
        Kernel("03_popularity", tmp_path).run()

    prepare(0)
    kernel = Kernel("04_policies", tmp_path, alphas=[0.3]).run()
    prepare(1)
    with pytest.raises(StaleInput, match="Run stage.load again"):
        kernel.run(skip="rl.compare(")


def test_a_frame_in_place_of_a_path_gets_advice(tmp_path):
    kernel = Kernel("02_prepare", tmp_path, **SMALL).run()
    kernel.names["points"] = kernel.names["meeting_points"]
    with pytest.raises(ValueError, match="points is a parameter.*another name"):
        kernel.run(first=-1)


def test_a_day_on_which_nobody_is_served_runs_through(tmp_path):
    Kernel("02_prepare", tmp_path, **SMALL, max_walk_ratio=0).run()
    for name in ("03_popularity", "04_policies", "05_figures"):
        kernel = Kernel(name, tmp_path).run(skip="maps[")
    assert "Nearest saves 0 km" in rl.headline(kernel.names["runs"])
