import json
import subprocess
import sys

import pandas as pd
import pytest
import shapely

from ridelib.cli import main
from ridelib.experiment.parameters import NOTEBOOKS
from tests.cases import town_points, town_trips
from tests.inputs.test_city import write_city


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "spacing", "400"], "Unknown parameter 'spacing'. Did you mean 'spacing_m'?"),
        (["-p", "scenario", "low_ration"], "Did you mean 'low_ratio'?"),
        (["-p", "capacity", "0"], "capacity must be at least 1"),
        (["--trips", "nowhere.csv"], "No such file or folder"),
    ],
)
def test_mistakes_stop_the_run_before_it_starts(tmp_path, capsys, arguments, message):
    assert main(["run", "--out", str(tmp_path), *arguments]) == 1
    assert message in capsys.readouterr().err and list(tmp_path.iterdir()) == []


def test_a_failed_cell_shows_its_cause_in_a_few_lines(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("<html><body>403</body></html>")
    assert main(["run", "--trips", str(tmp_path / "a.csv"), "--out", str(tmp_path)]) == 1
    shown = capsys.readouterr().err.split("ridelib: ")[1]
    assert "02_prepare stopped" in shown and "a.csv is an HTML" in shown
    assert len(shown.splitlines()) == 3


def test_another_city_with_its_own_points_and_columns(tmp_path, capsys):
    sydney = (151.2, -33.9)
    town_trips(0, 3000, sydney, days=3).rename(columns={"start_time": "when"}).to_csv(
        tmp_path / "a.csv"
    )
    town_points(500, sydney).assign(name="=Stop").to_csv(tmp_path / "stops.csv")
    land = shapely.box(151.15, -33.94, 151.25, -33.86)
    write_city(tmp_path / "sydney.geojson", (land, {"name": "Centre"}))
    given = {
        "columns": "{start_time: when}",
        "city": tmp_path / "sydney.geojson",
        "points": tmp_path / "stops.csv",
        "area": "centre",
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


def papermill(name, tmp_path, **parameters):
    arguments = [str(part) for pair in parameters.items() for part in ("-p", *pair)]
    command = [sys.executable, "-m", "papermill", NOTEBOOKS / f"{name}.ipynb", "done.ipynb"]
    return subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)


def test_plain_papermill_says_which_stage_to_run(tmp_path):
    failed = papermill("05_figures", tmp_path)
    assert failed.returncode == 1 and "Run 02_prepare.ipynb" in failed.stderr
    done = papermill("02_prepare", tmp_path, synthetic_trips_per_day=500, lead_time_s="[60, 90]")
    assert done.returncode == 0, done.stderr
    manifest = json.loads((tmp_path / "data/processed/02_prepare.json").read_text())
    assert manifest["parameters"]["lead_time_s"] == [60, 90]
