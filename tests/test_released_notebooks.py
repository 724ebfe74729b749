"""People copy notebooks, so those from release 0.2 on must run on today's package."""

import json
import subprocess

import pandas as pd
import pytest

from tests.notebooks import ROOT, execute

RELEASES = ("b185da1", "fb2c601")
SMALL = {"synthetic_days": 3, "synthetic_trips_per_day": 15_000}
# Each chain runs in one folder. Lists are given as text, as papermill's -p hands them over.
CHAINS = {
    "experiment": {
        "00_index": {"trips_per_day": 5000},
        "01_idea": {},
        "02_prepare": SMALL | {"spacing_m": 900, "lead_time_s": "[300, 1500]"},
        "03_popularity": {},
        "04_policies": {"alphas": "0,0.3,1", "policies": "Nearest(delay_s=60)"},
        "05_figures": {},
        "09_beyond": {"grid_offsets": [[0.5, 0.5]], "alphas": 0.3, "shifts_s": 300},
        "10_your_policy": {"costs_per_km": [1]},
        "11_placement": {"spacings_m": []},
        "13_streets": {"grid_offsets": [[0.5, 0.5]], "alphas": [0], "spacings_m": [700]},
        "14_fleet": {"fleet_sizes": [0.8]},
        "15_services": {"walk_ratios": [0.25], "extras_s": [300]},
    },
    "study": {
        "06_study": SMALL | {"scenarios": "base,low_ratio", "alphas": "0,0.3,1", "workers": 1},
        "07_study_tables": {},
        "08_replication": {"offsets_each_way": 1, "seed_count": 1, "workers": 1},
        "12_explorer": SMALL,
    },
}
# What each release itself wrote for these parameters.
FIGURES = {
    "experiment": ("kpis.csv", "Weighted(0.3)", "saved_km", 344.1957154487236),
    "study": ("table4.csv", "low_ratio", "saved_km", 229.31694157235),
}


def git(*arguments):
    try:
        done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"Needs the git history back to {RELEASES[0]}")
    return done.stdout


def notebooks_of(release):
    files = git("ls-tree", "--name-only", f"{release}:notebooks").decode().split()
    return [file.removesuffix(".ipynb") for file in files]


def released(release, name, folder):
    copy = folder / f"my copy of {name}.ipynb"
    copy.write_bytes(git("show", f"{release}:notebooks/{name}.ipynb"))
    return copy


@pytest.mark.parametrize("release", RELEASES)
def test_no_released_notebook_is_left_out(release):
    assert set(notebooks_of(release)) <= {name for chain in CHAINS.values() for name in chain}


@pytest.mark.slow
@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("release", RELEASES)
def test_released_notebooks_run_and_give_the_released_figures(release, chain, tmp_path):
    for name, parameters in CHAINS[chain].items():
        if name in notebooks_of(release):
            execute(released(release, name, tmp_path), tmp_path, **parameters)
            assert json.loads((tmp_path / f"data/processed/{name}.json").read_text())["format"] == 1
    file, row, column, then = FIGURES[chain]
    table = pd.read_csv(tmp_path / "data" / "results" / file, index_col=0)
    assert table.loc[row, column] == pytest.approx(then)
