"""Stored runs and Dask, with real processes on loopback."""

import json
import os
import shutil
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client

import ridelib as rl
from ridelib.data.tables import TRIP_COLUMNS
from ridelib.services.lineup import fit_all, lineup
from ridelib.study.case import Day, chosen_scenarios
from ridelib.study.cluster import connect
from ridelib.study.outcomes import Tables
from ridelib.study.runs import run_cases
from ridelib.study.store import Store
from ridelib.study.study import Study
from ridelib.study.tasks import Job
from tests.cases import town_trips

ROOT = Path(__file__).parents[2]
STUDY = Study(synthetic_days=7, synthetic_trips_per_day=25_000)
SCENARIOS = chosen_scenarios(["base", "manhattan", "low_ratio"], {"vans": {"capacity": 6}})
POLICIES = lineup([0, 0.3, 1])
RUNS = 4 * 5 * 4  # Scenarios, days with the one that chooses α, and policies.


def cases():
    return STUDY._cases(SCENARIOS, POLICIES, POLICIES)


def as_text(runs):
    tables = Tables(runs)
    return [table.to_csv() for table in (runs, tables.best_gains(), tables.kpis("std"))]


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("[!.]*.json")}


def wait_until(condition):
    for _ in range(9000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("Waited in vain")


@contextmanager
def process(*arguments, cwd):
    """A Python process in a folder of its own, ended with all its children."""
    cwd.mkdir(exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(cwd)}
    started = psutil.Popen([sys.executable, *map(str, arguments)], cwd=cwd, env=environment)
    try:
        yield started
    finally:
        with suppress(psutil.NoSuchProcess):
            for member in [*started.children(recursive=True), started]:
                member.kill()
        started.wait()


def study_process(folder, cwd, scheduler=None):
    script = "from tests.study.test_runs import *; "
    script += f"run_cases(cases(), Path({str(folder)!r}), {scheduler!r}, workers=1)"
    return process("-c", script, cwd=cwd)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return folder, run_cases(cases(), folder, workers=1)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each in a folder of its own."""
    address = tmp_path / "address.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = ["-m", "dask", "scheduler", *local, "--port", "0", "--scheduler-file", address]
    with process(*scheduler, cwd=tmp_path / "scheduler"):
        wait_until(lambda: address.exists() and address.read_text().strip().endswith("}"))
        url = json.loads(address.read_text())["address"]
        worker = ["-m", "dask", "worker", url, *local, "--nthreads", "1", "--no-nanny"]
        with process(*worker, cwd=tmp_path / "a") as first, process(*worker, cwd=tmp_path / "b"):
            with Client(url) as client:
                client.wait_for_workers(2, timeout=120)
            yield url, first


def test_a_study_gives_what_plain_calls_give(finished):
    _, runs = finished
    scenario = SCENARIOS["vans"]
    history, requests = STUDY.split.requests(scenario)
    points = STUDY.meeting_points(scenario)
    direct = rl.compare(requests, points, fit_all(POLICIES, history, points, scenario), scenario)
    variant = runs.query("scenario == 'vans' and part == 'test'")
    assert len(runs) == RUNS and direct["saved_km"].min() > 0
    assert variant[list(direct)].to_csv(index=False) == direct.to_csv(index=False)
    assert set(variant["version"]) == {rl.__version__} and variant["data_digest"].nunique() == 4


def test_a_sweep_gives_what_the_study_gives(finished):
    policies = [rl.Nearest(), rl.Weighted(0), rl.Weighted(0.3), rl.Weighted(1)]
    swept = rl.sweep(*STUDY.split, scenarios=SCENARIOS, policies=policies)
    studied = STUDY.run(policies, finished[0], list(SCENARIOS)[:3], {"vans": {"capacity": 6}})
    assert studied.query("part == 'test'")[list(swept)].to_csv(index=False) == swept.to_csv(
        index=False
    )
    assert len(studied) == RUNS and swept.attrs["mark"] == "synthetic"
    assert policies[1]._fitted_on is None


def test_recorded_request_times_count_only_when_asked_for():
    trips = STUDY.records
    recorded = trips.assign(request_time=trips["start_time"] - pd.Timedelta("60s"))
    plain, unused, used = (
        Study(variant, lead_times=how)._cases({"base": rl.Scenario()}, POLICIES, POLICIES)[0]
        for variant, how in ((trips, None), (recorded, "drawn"), (recorded, "recorded"))
    )
    assert plain.settings == unused.settings == cases()[0].settings != used.settings
    job = Job(used.scenario, 0, 1, used.points, None, POLICIES)
    requests = job.requests(used.test[0].trips)
    assert set(requests["start_time"] - requests["request_time"]) == {pd.Timedelta("60s")}


def test_a_day_travels_with_all_that_a_run_reads_and_no_more():
    trips = rl.synthetic_trips(1, 3).assign(passengers=[1, 6, 300], driver="a long name")
    trips["request_time"] = trips["start_time"] - pd.Timedelta(minutes=9)
    packed = Day("", trips).packed()
    assert packed["passengers"].dtype == "int16"
    assert "driver" not in packed
    read = [*TRIP_COLUMNS, "request_time"]
    pd.testing.assert_frame_equal(packed, trips[read], check_dtype=False)


def test_a_study_spreads_rounded_starts_and_marks_that():
    trips = STUDY.records.assign(start_time=STUDY.records["start_time"].dt.floor("15min"))
    spread, left = (Study(trips, spread_times=how).split.test for how in (True, False))
    assert "spread over 15 minutes" in spread.attrs["mark"] and "spread" not in left.attrs["mark"]
    assert spread["start_time"].dt.floor("15min").equals(left["start_time"])


def test_alpha_from_history_never_sees_a_test_day():
    test, held_out = cases()[:2]
    assert [day.date for day in (*held_out.history, *held_out.test)] == [
        d.date for d in test.history
    ]


@pytest.mark.slow
def test_a_cluster_gives_the_same_even_if_a_worker_is_killed(finished, cluster, tmp_path):
    (url, worker), folder = cluster, tmp_path / "runs"
    with study_process(folder, tmp_path / "client", url) as study:
        wait_until(lambda: len(stamps(folder)) >= 8)
        worker.kill()
        assert len(before := stamps(folder)) < RUNS
        assert study.wait(240) == 0
    assert as_text(run_cases(cases(), folder, url)) == as_text(finished[1])
    assert before.items() <= stamps(folder).items()
    assert [path for name in "ab" for path in (tmp_path / name).rglob("*.json")] == []


@pytest.mark.slow
def test_after_a_kill_only_what_is_missing_is_done(finished, tmp_path, capsys):
    folder = tmp_path / "runs"
    with study_process(folder, tmp_path / "client") as study:
        wait_until(lambda: len(stamps(folder)) >= 8)
        children = study.children(recursive=True)
        study.kill()
        study.wait()
    _, orphans = psutil.wait_procs(children, timeout=30)
    assert [child for child in orphans if child.status() != psutil.STATUS_ZOMBIE] == []
    assert len(before := stamps(folder)) < RUNS
    assert as_text(run_cases(cases(), folder, workers=2)) == as_text(finished[1])
    assert f"{len(before)} kept, {RUNS - len(before)} to compute" in capsys.readouterr().err
    assert before.items() <= stamps(folder).items()


@pytest.mark.slow
def test_two_studies_share_a_folder(finished, tmp_path):
    folder = tmp_path / "runs"
    with study_process(folder, tmp_path / "a") as one, study_process(folder, tmp_path / "b") as two:
        assert (one.wait(240), two.wait(240)) == (0, 0)
    before = stamps(folder)
    assert as_text(run_cases(cases(), folder)) == as_text(finished[1]) and stamps(folder) == before


def test_damaged_files_are_named_and_computed_again(finished, tmp_path, capsys):
    folder = shutil.copytree(finished[0], tmp_path / "runs")
    cut, edited, swapped, other = sorted(folder.iterdir())[:4]
    cut.write_bytes(cut.read_bytes()[:100])
    edited.write_text(edited.read_text().replace('"saved_km": ', '"saved_km": 1'))
    swapped.write_bytes(other.read_bytes())
    assert as_text(run_cases(cases(), folder, workers=1)) == as_text(finished[1])
    shown = capsys.readouterr().err
    assert all(f"{path} is damaged" in shown for path in (cut, edited, swapped))
    assert "3 to compute" in shown


def test_changed_data_or_parameters_reuse_nothing(finished, tmp_path, capsys):
    folder, base = shutil.copytree(finished[0], tmp_path / "runs"), cases()[0]
    base = replace(base, test=base.test[:1], policies=[rl.Weighted(0.3)])

    def nudged(day):
        return Day(day.date, day.trips.assign(origin_lon=day.trips["origin_lon"] + 1e-9))

    changes = [
        {"seed": 1},
        {"scenario": rl.Scenario(walk_speed_kmh=5)},
        {"points": base.points[1:]},
        {"history": [nudged(day) for day in base.history]},
        {"test": [nudged(base.test[0])]},
        {"policies": [rl.Weighted(0.3, overlap_formula="max")]},
    ]
    run_cases([base, *(replace(base, **change) for change in changes)], folder, workers=1)
    assert "7 runs: 1 kept, 6 to compute" in capsys.readouterr().err


def test_a_users_policy_runs_in_a_study_and_is_never_reused(tmp_path):
    def least_walking(request, pairs, planned):
        return (pairs.walk_to_m + pairs.walk_from_m).argmin()

    base = cases()[0]
    case = replace(base, test=base.test[:1], policies=[rl.Nearest(), rl.Custom(least_walking)])
    saved = run_cases([case], tmp_path, workers=1).set_index("policy")["saved_km"]
    assert saved["least_walking"] == saved["Nearest"] and len(stamps(tmp_path)) == 1


def test_the_local_cluster_listens_on_loopback_alone_and_does_not_profile_itself():
    with connect(None, 1) as client:
        (timers,) = client.run(lambda dask_worker: list(dask_worker.periodic_callbacks)).values()
        assert "heartbeat" in timers and "profile" not in timers
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [variant for member in family for variant in member.net_connections()]
    assert {variant.laddr.ip for variant in sockets if variant.status == psutil.CONN_LISTEN} == {
        "127.0.0.1"
    }


def test_runs_stored_in_format_1_still_open(tmp_path, capsys):
    """The files also pin the model: if this fails after a change to it, raise MODEL_REVISION."""
    from tests.cases import town_points, town_trips

    days = [
        Day(date, town_trips(0, 600, begin=f"{date} 08:00"))
        for date in ("2020-03-02", "2020-03-03")
    ]
    policies = [*lineup([0.3]), rl.Lookahead(max_shift_s=300)]
    case = replace(
        cases()[0],
        points=town_points().round(6),
        history=days[:1],
        test=days[1:],
        policies=policies,
    )
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    stored = {path: path.read_bytes() for path in folder.iterdir()}
    runs = run_cases([case], folder, workers=1).set_index("policy")
    fresh = run_cases([case], tmp_path / "new", workers=1).set_index("policy")
    # Two are from fb2c601, with riders' times. The three of the first release lack those.
    assert "2 kept, 1 to compute" in capsys.readouterr().err and runs["km_cut"].notna().all()
    for path, content in stored.items():
        run = json.loads(content)
        figures = Store(folder).get(run["inputs"], run["model_revision"])
        assert figures.pop("version") == run["version"] and path.read_bytes() == content
        assert figures == pytest.approx(fresh.loc[run["inputs"]["policy"], list(figures)].to_dict())


def test_thin_history_and_several_grids_give_what_plain_calls_give(tmp_path):
    thin = town_trips(1, 900, days=300, begin="2019-01-01 08:40")
    study, offsets = Study(town_trips(0, 500), history_trips=thin), [(0.5, 0.5), (0.1, 0.9)]
    runs = study.run(POLICIES, tmp_path, ["base"], grid_offsets=offsets, workers=1)
    assert set(runs["part"]) == {"test"} and runs.attrs["history_days"] == 1.8
    history, requests = study.split.requests(base := rl.Scenario())
    for offset, (_, variant) in zip(offsets, runs.groupby("grid", sort=False), strict=True):
        points = rl.meeting_points(study.place, 600, offset)
        direct = rl.compare(requests, points, fit_all(POLICIES, history, points, base), base)
        assert variant["saved_km"].tolist() == direct["saved_km"].tolist()
