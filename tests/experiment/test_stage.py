import json

import pandas as pd
import pytest

from ridelib.experiment.parameters import defaults_of, understood
from ridelib.experiment.stage import Stage, StaleInput


def start(name, out, **parameters):
    return Stage(name, defaults_of(name) | {"out": out} | parameters)


def complete(name, out, **parameters):
    stage = start(name, out, **parameters)
    stage.facts["data"] = "test"
    stage.save(f"made_by_{name}", pd.DataFrame({"a": [1, 2]}))
    stage.finish()


def test_later_stages_inherit_parameters_and_files(tmp_path):
    complete("02_prepare", tmp_path, volume=0.5)
    stage = start("03_popularity", tmp_path, volume=0.5, points=pd.DataFrame())
    assert stage.load("made_by_02_prepare")["a"].tolist() == [1, 2]
    assert stage.parameters["volume"] == 0.5 and "'volume': 0.5" in repr(stage)


def test_a_missing_stage_is_named(tmp_path):
    complete("02_prepare", tmp_path)
    with pytest.raises(StaleInput, match="is missing.*Run 03_popularity.ipynb"):
        start("04_policies", tmp_path)


def test_other_parameters_are_refused(tmp_path):
    complete("02_prepare", tmp_path)
    with pytest.raises(StaleInput, match="seed=0, not 1. Run 02_prepare"):
        start("03_popularity", tmp_path, seed=1)


def test_a_stage_goes_stale_only_when_an_earlier_one_changes(tmp_path):
    for name in ("02_prepare", "03_popularity", "02_prepare"):
        complete(name, tmp_path)
    assert start("04_policies", tmp_path).parameters["capacity"] is None
    complete("02_prepare", tmp_path, capacity=2)
    with pytest.raises(StaleInput, match="Run 03_popularity"):
        start("04_policies", tmp_path)


@pytest.mark.parametrize(
    "changed",
    [
        "raw/a.csv",
        "raw/new.csv",
        "data/processed/made_by_02_prepare.parquet",
        "data/processed/02_prepare.json",
    ],
)
def test_a_changed_file_is_noticed(tmp_path, changed):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/a.csv").write_text("before")
    complete("02_prepare", tmp_path, trips=tmp_path / "raw")
    (tmp_path / changed).write_text("and after")
    with pytest.raises(StaleInput, match="Run 02_prepare"):
        start("03_popularity", tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    complete("02_prepare", tmp_path)
    (tmp_path / "data/processed/02_prepare.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(StaleInput, match="newer ridelib"):
        start("03_popularity", tmp_path)


def test_a_parameter_changed_halfway_is_noticed(tmp_path):
    namespace = defaults_of("02_prepare") | {"out": tmp_path}
    stage = Stage("02_prepare", namespace)
    namespace["seed"] = 5
    with pytest.raises(StaleInput, match="from the top"):
        stage.finish()


@pytest.mark.parametrize(
    ("text", "default", "value"),
    [
        ("0,0.5", [0], [0, 0.5]),
        (0.3, [0], [0.3]),
        ("base, low_ratio", [], ["base", "low_ratio"]),
        ("[base, low_ratio]", [], ["base", "low_ratio"]),
        ("Weighted(0.3, delay_s=5)", [], ["Weighted(0.3, delay_s=5)"]),
        ("(300, 900)", None, [300, 900]),
        ("{start_time: when}", None, {"start_time": "when"}),
        ("2015-10-17", None, "2015-10-17"),
        ("true", None, True),
    ],
)
def test_text_from_a_command_line(text, default, value):
    assert understood("any", text, default) == value
