import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ridelib as rl
from tests.cases import town

BASE = rl.Scenario()
POLICIES = [
    rl.Nearest(delay_s=60),
    rl.Weighted(1 / 3, overlap_radius=0.5, overlap_formula="max"),
    rl.Lookahead(max_shift_s=120),
]


@pytest.fixture
def saved(tmp_path):
    history, _, points = town(BASE)
    rl.Weighted().fit(history, points, BASE).save(tmp_path / "policy")
    return tmp_path / "policy"


@pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: type(policy).__name__)
def test_a_loaded_policy_decides_the_same(policy, tmp_path):
    history, requests, points = town(BASE)
    policy.fit(history, points, BASE).save(tmp_path / "kept.policy")
    wanted = rl.simulate(requests, points, policy, BASE).assignments
    then = Path(__file__).parent / "format_1" / f"{type(policy).__name__}.npz"
    for loaded in map(rl.load_policy, (tmp_path / "kept.policy", then)):
        assert repr(loaded) == repr(policy)
        if loaded._fitted_on:  # The last digit of a point may differ between machines.
            object.__setattr__(loaded._fitted_on, "points_digest", policy._fitted_on.points_digest)
        assert rl.simulate(requests, points, loaded, BASE).assignments.equals(wanted)


def test_a_loaded_fit_is_good_for_its_own_points_and_limits_alone(saved):
    _, requests, points = town(BASE)
    assert rl.simulate(requests, points, rl.load_policy(saved), BASE).kpis["saved_km"] > 0
    with pytest.raises(ValueError, match="other points"):
        rl.simulate(requests, points[1:], rl.load_policy(saved), BASE)
    with pytest.raises(ValueError, match="max_walk_s=450"):
        rl.simulate(requests, points, rl.load_policy(saved), rl.Scenario(max_walk_s=300))


def test_an_unfitted_policy_stays_unfitted_and_own_code_is_refused(tmp_path):
    _, requests, points = town(BASE)
    rl.Lookahead().save(tmp_path / "a")
    with pytest.raises(ValueError, match="not fitted"):
        rl.simulate(requests, points, rl.load_policy(tmp_path / "a"), BASE)
    with pytest.raises(ValueError, match="your own code"):
        rl.Custom(lambda *_: 0).save(tmp_path / "b")


def rewritten(path, **changes):
    with np.load(path) as stored:
        tables = dict(stored)
    with path.open("wb") as file:
        np.savez(file, **tables | {name: change(tables[name]) for name, change in changes.items()})


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(path.read_bytes()[:-30]),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(pickle.dumps(rl.Nearest())),
        lambda path: rewritten(path, column=lambda column: column + 1),
        lambda path: rewritten(path, count=lambda count: count.astype(object)),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(saved, spoil):
    spoil(saved)
    with pytest.raises(ValueError, match="is damaged, or was not written by policy.save"):
        rl.load_policy(saved)


def test_a_newer_format_is_refused(saved):
    rewritten(saved, header=lambda _: np.array(json.dumps({"format": 2})))
    with pytest.raises(ValueError, match="newer ridelib"):
        rl.load_policy(saved)
