import math
from dataclasses import asdict

import pandas as pd
import pytest

import ridelib as rl
from ridelib.cli import main
from ridelib.pipeline.findings import scenario_findings
from ridelib.pipeline.latex import as_latex
from ridelib.results.kpis import KPIS
from ridelib.study import claims
from ridelib.study.case import chosen_scenarios
from ridelib.study.outcomes import Tables
from ridelib.study.published import paper_table
from ridelib.study.report import headline

NAMES = {"Nearest": math.nan, "Weighted(0)": 0, "Weighted(0.3)": 0.3, "Weighted(1)": 1}


def runs_of(scenario, part, *days):
    """Each day is the km that the four policies save."""
    return [
        dict.fromkeys(KPIS, km)
        | {"scenario": scenario, "part": part, "day": day, "policy": name, "alpha": alpha}
        | {"requests": km, "new_trip_walk_m": 400 + day + 150 * (alpha >= 0)}
        for day, saved in enumerate(days)
        for (name, alpha), km in zip(NAMES.items(), saved, strict=True)
    ]


@pytest.fixture
def tables():
    runs = pd.DataFrame(
        runs_of("base", "test", (100, 104, 110, 95), (200, 218, 221, 190), (100, 111, 109.5, 95))
        + runs_of("base", "history", (100, 109, 105, 90))
        + runs_of("low_volume", "test", (50, 60, 65, 51), (100, 120, 131, 102), (50, 60, 65, 51))
        + runs_of("high_ratio", "test", (10, 12, 11, 9))
        + runs_of("not_manhattan", "test", (0, 0, 0, 0))
    )
    settings = asdict(rl.Scenario()) | {
        "lead_time_s": 0,
        "lead_time_min_s": 0,
        "lead_time_max_s": 0,
    }
    return Tables(runs.assign(**settings))


def test_a_reports_findings_count_the_scenarios_and_say_what_differs(tables):
    tables.scenarios["low_volume"] = rl.Scenario(volume=0.5, lead_time_s=(0, 0))
    (finding,), table, caveats = scenario_findings(tables)
    assert "in 3 of 3 scenarios. In 2, a 95 % interval lies above zero" in finding
    assert table["gain_pct"].tolist() == pytest.approx([10, 30 + 1 / 3, 20])
    assert table.iloc[:, 0].tolist() == ["", "Trips that become requests (%): 50", ""]
    assert caveats[-1] == "These scenarios have no requests: not_manhattan."


def test_the_best_alpha_both_ways(tables):
    row = tables.best_gains().loc["base"]
    assert row[list(paper_table(3))].tolist() == pytest.approx([8, -5, 10, 0.3])
    assert row[["history_alpha", "history_gain_pct"]].tolist() == pytest.approx([0, 8])
    assert tables.kpis("mean").loc["base", "saved_km"] == pytest.approx(440.5 / 3)


def test_an_empty_scenario_and_a_lone_day_say_so(tables):
    spread = tables.kpis("std")
    assert spread.loc["not_manhattan", "note"] == "empty: no requests"
    assert spread.loc["high_ratio", "note"] == "one test day: no standard deviation"
    assert spread["saved_km"].notna().tolist() == [True, True, False, False]


def test_days_with_no_gain_are_owned_up_to():
    runs = pd.DataFrame(runs_of("base", "test", (100, 104, 110, 95), (0, 1, 1, 1)))
    assert "no gain on 1 of 2 days" in headline(runs)


def test_verdicts(tables):
    holds, fails, unknown = claims.HOLDS, claims.FAILS, claims.OPEN
    verdicts = claims.claims(tables)["verdict"].tolist()
    assert verdicts == [fails, "inconclusive", "inconclusive", holds, holds, unknown, holds]
    saved = claims.effects(tables).loc["saved_km", "verdict"]
    assert saved[["low_volume", "high_ratio", "manhattan"]].tolist() == [holds, unknown, unknown]
    tables._history_days = 4
    verdict, figures = claims.claims(tables).iloc[0]
    assert verdict == unknown and "only 4.0 days' worth" in figures


def test_latex_keeps_text_as_text():
    table = pd.DataFrame({"scenario": [r"a&b\input{x}"], "saved_km": [12345.6], "x": [math.nan]})
    text = as_latex(table, "5 % of α", "t")
    assert r"a\&b\textbackslash{}input\{x\} & $12{,}346$ & -- \\" in text
    assert r"\caption{5 \% of $\alpha$}" in text


@pytest.mark.parametrize(
    ("names", "added", "message"),
    [
        (["bse"], None, "Did you mean 'base'"),
        ([], {"vans": {"capacty": 6}}, "Did you mean 'capacity'"),
        ([], {"base": {"capacity": 6}}, "another name"),
        ([], ["vans"], "own_scenarios must be"),
    ],
)
def test_bad_scenarios_are_named(names, added, message):
    with pytest.raises(ValueError, match=message):
        chosen_scenarios(names, added)


@pytest.mark.slow
def test_the_study_and_replication_notebooks(tmp_path, capsys):
    trips = rl.make_requests(rl.synthetic_trips(4, 20_000), rl.SCENARIOS["manhattan"])
    trips.to_parquet(tmp_path / "a.parquet")
    given = {
        "scenarios": "base,not_manhattan",
        "own_scenarios": "{'=vans/x': {capacity: 6}}",
        "alphas": "0,0.3,1",
        "policies": "Lookahead",
        "seeds": "0,1",
        "offsets_each_way": "1",
        "seed_count": "1",
        "workers": "1",
    }
    arguments = [part for pair in given.items() for part in ("-p", *pair)]
    files = ["--trips", str(tmp_path / "a.parquet"), "--out", str(tmp_path)]
    assert main(["notebook", "08_replication", *files, *arguments]) == 0
    assert "Empty: not_manhattan" in capsys.readouterr().out
    results = tmp_path / "data" / "results"
    for number in range(3, 9):
        table = pd.read_csv(results / f"table{number}.csv", index_col="scenario")
        assert list(table)[: paper_table(number).shape[1]] == list(paper_table(number))
        assert list(table.index) == ["base", "not_manhattan", "'=vans/x"]
        assert "synthetic" in (results / f"table{number}.tex").read_text()
    runs = pd.read_parquet(results / "study_runs.parquet")
    assert set(runs["seed"]) == {0, 1} and "Lookahead" in set(runs["policy"])
    assert len(list((tmp_path / "figures" / "study").glob("*.pdf"))) == 3
    assert pd.read_csv(results / "causes.csv")["cause"].nunique() == 5
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "of the requests get a ride" in page and "Other readings of the paper" in page
    assert "Its weight is the best on these days" in page
    assert "Seats: 6" in page and "Longest walk at each end" in page and "Empty:" not in page
    steps = pd.read_csv(results / "readings.csv", index_col="reading")
    assert len(steps) == 7 and steps["saved_km"].nunique() >= 5


def test_the_readings_are_added_one_at_a_time(tmp_path):
    trips = rl.synthetic_trips(2, 12_000)
    study = rl.Study(trips, seats_run_out=False)  # The steps start from the text all the same.
    steps = study.readings(tmp_path, ["low_car_capacity"], workers=1)
    two_seats = steps.xs("low_car_capacity", level="scenario")
    best_fit = {"popularity": "feasible", "overlap_formula": "count", "overlap_window_s": 300}
    for row, changes, options in (
        (0, {}, {}),
        (5, {"seats_run_out": False, "walk_ratio_of": "ride"}, best_fit),
    ):
        scenarios = {"two": rl.Scenario(capacity=2, **changes)}
        runs = rl.sweep(*study.split, scenarios, [rl.Nearest(), rl.Weighted(0.3, **options)])
        assert two_seats["saved_km"].iloc[row] == runs["saved_km"][1]
        assert two_seats["gain_pct_alpha_0.3"].iloc[row] == rl.gains(runs)["gain_pct"].iloc[1]
    assert two_seats["saved_km_of_base"].iloc[-1] == pytest.approx(182_866 / 204_917)
    served = steps["served_share"].unstack("scenario").loc["The paper's text"]
    gap = (abs(served["base"] - 0.54) + abs(served["low_car_capacity"] - 0.5)) / 2
    gaps = rl.paper.gaps(steps)
    assert gaps["Table 4: share served (points)"].iloc[0] == pytest.approx(100 * gap)
    assert gaps.shape == (6, 6) and rl.plot.readings(steps).size == 6
