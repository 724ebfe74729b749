import re
import shutil

import nbformat
import pandas as pd
import pytest
import shapely
from nbformat.v4 import new_code_cell, new_notebook

import ridelib as rl
from ridelib.cli import main
from ridelib.pipeline import notebooks, runner
from ridelib.pipeline.notebooks import NOTEBOOKS
from tests.cases import town_points, town_trips
from tests.data.test_city import write_city
from tests.fleet.test_drive_times import timed_trips
from tests.notebooks import execute, papermill


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "spacing", "400"], "Unknown parameter 'spacing'. Did you mean 'spacing_m'?"),
        (["-p", "scenario", "low_ration"], "Did you mean 'low_ratio'?"),
        (["-p", "capacity", "0"], "capacity must be at least 1"),
        (["-p", "alphas", "0,1.5"], "alphas must be at most 1, not 1.5"),
        (["-p", "alphas", "0.3,0.3"], "Two policies are named Weighted(0.3)"),
        (["-p", "policies", "Lookahed"], "Did you mean 'lookahead'?"),
        (["-p", "overlap_formula", "mean"], "Unknown overlap_formula"),
        (["-p", "hour", "24"], "hour must be at most 23"),
        (["-p", "map_day", "Monday"], "map_day must be a date"),
        (["-p", "points", "nowhere.csv"], "No such file or folder"),
        (["-p", "columns", "{passengers: false}"], "To ignore a field, give None"),
        (["--trips", "nowhere.csv"], "No such file or folder"),
    ],
)
def test_mistakes_stop_the_run_before_it_starts(tmp_path, capsys, arguments, message):
    assert main(["run", "--out", str(tmp_path), *arguments]) == 1
    assert message in capsys.readouterr().err and list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_failed_cell_shows_its_cause_in_a_few_lines(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("<html><body>403</body></html>")
    assert main(["run", "--trips", str(tmp_path / "a.csv"), "--out", str(tmp_path)]) == 1
    shown = capsys.readouterr().err.split("ridelib: ")[1]
    assert "02_prepare stopped" in shown and "a.csv is an HTML" in shown
    assert len(shown.splitlines()) == 3


@pytest.mark.slow
def test_another_city_with_its_own_points_and_columns(tmp_path, capsys):
    sydney = (151.2, -33.9)
    town_trips(0, 3000, sydney, days=3).rename(columns={"start_time": "when"}).to_csv(
        tmp_path / "a.csv"
    )
    town_points(500, sydney).assign(name="=Stop").to_csv(tmp_path / "stops.csv")
    land = shapely.box(151.15, -33.94, 151.25, -33.86)
    write_city(tmp_path / "sydney.geojson", (land, {"name": 101}))
    given = {
        "columns": "{start_time: when}",
        "city": tmp_path / "sydney.geojson",
        "points": tmp_path / "stops.csv",
        "area": "101",
        "alphas": "0,1",
        "policies": "Nearest(delay_s=60)",
    }
    arguments = [str(part) for pair in given.items() for part in ("-p", *pair)]
    assert (
        main(["run", "--trips", str(tmp_path / "a.csv"), "--out", str(tmp_path), *arguments]) == 0
    )
    assert "a.csv, tested on 2 days" in capsys.readouterr().out
    kpis = pd.read_csv(tmp_path / "data/results/kpis.csv", index_col="policy")
    assert list(kpis.index) == ["Nearest", "Weighted(0)", "Weighted(1)", "Nearest(delay_s=60)"]
    assert (kpis["saved_km"] > 100).all()
    assert len(pd.read_parquet(tmp_path / "data/processed/points.parquet")) == 169


def test_the_notebooks_are_listed_and_found_by_number(capsys):
    assert main(["notebook", "--list"]) == 0
    assert "11_placement      Where should the meeting points go?" in capsys.readouterr().out
    assert main(["notebook", "11", "--list"]) == 0
    assert re.findall("## (.*)", capsys.readouterr().out) == ["02_prepare", "11_placement"]
    assert main(["notebook"]) == 1 and "02_prepare" in capsys.readouterr().err


@pytest.fixture
def own_copies(tmp_path, monkeypatch):
    """The user has renamed notebook 2, and saved a value and a magic in its parameters cell."""
    folder = shutil.copytree(NOTEBOOKS, tmp_path / "notebooks")
    text = (folder / "02_prepare.ipynb").read_text(encoding="utf-8")
    text = text.replace('"volume = None ', '"%matplotlib inline\\n", "volume = 0.25 ')
    (folder / "02_prepare.ipynb").unlink()
    (folder / "my data.ipynb").write_text(text, encoding="utf-8")
    monkeypatch.setattr(notebooks, "NOTEBOOKS", folder)
    return folder


@pytest.mark.slow
def test_an_own_stage_runs_after_a_renamed_one_and_saved_values_are_named(own_copies, capsys):
    cells = [
        new_code_cell("out = None\nkeep = 2", metadata={"tags": ["parameters"]}),
        new_code_cell(
            'import ridelib as rl\nstage = rl.Stage("mine", out, after="02_prepare")\n'
            "stage.finish(f\"{keep} of {len(stage.load('requests'))} requests\", keep=keep)"
        ),
    ]
    nbformat.write(new_notebook(cells=cells), own_copies.parent / "mine.ipynb")
    given = ["-p", "synthetic_trips_per_day", "400", "-p", "keep", "3"]
    out = ["--out", str(own_copies.parent)]
    assert main(["notebook", str(own_copies.parent / "mine.ipynb"), *given, *out]) == 0
    assert capsys.readouterr().out.splitlines()[:6] == [
        "Settings that differ from the shipped ones:",
        "  synthetic_trips_per_day = 400 (given)",
        "  volume = 0.25 (saved in my data.ipynb)",
        "  keep = 3 (given)",
        "",
        "3 of 300 requests",
    ]


@pytest.mark.slow
def test_plain_papermill_takes_text_and_says_which_stage_to_run(tmp_path):
    failed = papermill(NOTEBOOKS / "05_figures.ipynb", tmp_path)
    assert failed.returncode == 1 and "Run 02_prepare.ipynb" in failed.stderr
    given = {"synthetic_trips_per_day": 500, "lead_time_s": "[60, 90]", "grid_offset": "0.2,0.2"}
    execute(NOTEBOOKS / "02_prepare.ipynb", tmp_path, **given)
    assert rl.Stage("next", tmp_path, after="02_prepare").scenario.lead_time_s == (60, 90)
    execute(NOTEBOOKS / "03_popularity.ipynb", tmp_path, volume=0.75, seed=0)
    failed = papermill(NOTEBOOKS / "03_popularity.ipynb", tmp_path, volume=0.5)
    assert "made with volume=0.75, not 0.5" in failed.stderr


@pytest.mark.slow
def test_history_and_a_fleet_from_the_command(tmp_path):
    timed_trips(0, 700).to_parquet(tmp_path / "earlier.parquet")
    town_trips(1, 400, begin="2020-04-01 08:40").to_parquet(tmp_path / "day.parquet")
    earlier, day = (str(tmp_path / f"{name}.parquet") for name in ("earlier", "day"))
    given = ["--trips", day, "--history", earlier, "--taxis", "9", "-p", "drive_times", earlier]
    assert main(["notebook", "2", *given, "--out", str(tmp_path)]) == 0
    stage = rl.Stage("next", tmp_path, after="02_prepare")
    assert len(stage.scenario.taxis) == 9 and "drive times: fitted on" in stage.data
    assert "after history from earlier.parquet" in stage.data and len(stage.load("requests")) == 300
    timed_trips(1, 600).to_parquet(earlier)
    with pytest.raises(ValueError, match=r"earlier\.parquet"):
        rl.Stage("next", tmp_path, after="02_prepare")


def test_what_the_short_options_stand_for(monkeypatch, capsys):
    given = []
    monkeypatch.setattr(runner, "run_notebooks", lambda *call: given.append(call) or [])
    options = ["--repeat", "--reading", "tables", "-p", "overlap_window_s", "200"]
    assert main(["notebook", "6", *options]) == 0
    assert given[0][1] == {
        "repeat": True,
        "seats_run_out": False,
        "walk_ratio_of": "ride",
        "popularity": "feasible",
        "overlap_formula": "count",
        "overlap_window_s": 200,
    }
    assert main(["notebook", "14", "--repeat"]) == 1
    assert "--repeat does not apply to 14_fleet" in capsys.readouterr().err
    for name in ("7", "07_study_tables"):
        assert main(["notebook", name]) == 0
        assert [notebook.stage for notebook in given[-1][0]] == ["06_study"]
