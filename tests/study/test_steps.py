"""A sweep, a study and the explorer take one way from trips to runs."""

import subprocess
import sys

import pandas as pd
import pytest

import ridelib as rl
from ridelib.explorer.day import CachedDay
from tests.cases import town_trips
from tests.notebooks import ROOT

TRIPS = town_trips(0, 1500, days=2)
ROUNDED = TRIPS.assign(start_time=TRIPS["start_time"].dt.floor("5min"))
RECORDED = ROUNDED.assign(request_time=ROUNDED["start_time"] - pd.Timedelta("10min"))
POLICIES = [rl.Nearest(), rl.Weighted(0.3), rl.Lookahead()]


@pytest.mark.parametrize("options", [{}, {"lead_times": "drawn", "seed": 3}])
def test_all_three_give_the_same_runs(tmp_path, options):
    study, scenario = rl.Study(RECORDED, **options), rl.SCENARIOS["high_walking"]
    swept = rl.sweep(*rl.split_days(RECORDED), ["high_walking"], POLICIES, **options)
    stored = study.run(POLICIES, tmp_path, ["high_walking"], workers=1).query("part == 'test'")
    explored = [CachedDay(study).result(scenario, policy.name) for policy in POLICIES]
    assert swept["saved_km"].nunique() == 3 * 9
    assert swept["saved_km"].tolist() == stored["saved_km"].tolist()
    assert swept["saved_km"][:3].tolist() == [result.kpis["saved_km"] for result in explored]


@pytest.mark.parametrize("nothing", [[], (), "", ROOT.glob("no such file*")])
def test_an_empty_glob_is_not_taken_for_synthetic_demand(nothing):
    with pytest.raises(ValueError, match="trips names no file"):
        rl.Study(nothing)


def test_nor_is_it_as_a_notebooks_parameter():
    with pytest.raises(ValueError, match="trips names no file"):
        rl.from_text(trips=[])


@pytest.mark.parametrize("guarded", [False, True])
def test_a_script_with_no_main_guard_runs_once_and_is_told_what_to_do(tmp_path, guarded):
    (tmp_path / "script.py").write_text(
        "import ridelib as rl\n"
        "def work():\n"
        "    print('working')\n"
        "    study = rl.Study(synthetic_days=2, synthetic_trips_per_day=500)\n"
        "    study.run([rl.Nearest()], 'runs', ['base'], workers=1)\n"
        + ("if __name__ == '__main__':\n    work()\n" if guarded else "work()\n")
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "working\n" and (done.returncode == 0) == guarded
    assert guarded or done.stderr.endswith('if __name__ == "__main__":\n')
    assert done.stderr.count("\n") < 30
