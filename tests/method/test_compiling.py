"""The kernels without a compiler, and their cache."""

import os
import shutil
import subprocess
import sys

from ridelib.method.constraints import within_ratio
from ridelib.scenario import Scenario, rules_of
from tests.notebooks import ROOT

EVERYTHING = """
import warnings
from dataclasses import replace
import numba
import ridelib as rl
from tests.cases import decisions, town, town_streets

warnings.simplefilter("error", RuntimeWarning)
choose = lambda request, pairs, planned: rl.best_pair(pairs, rl.fitness(pairs, 0.5))
base = rl.Scenario()
history, requests, points = town(base, count=120, minutes=15)
policies = [rl.Nearest(), rl.Weighted(), rl.Lookahead(60), rl.Deferred(), rl.Custom(choose)]
policies = rl.fit_all(policies, history[:20], points, base)
for policy in policies:
    print(decisions(rl.simulate(requests, points, policy, base)))
for policy in (rl.Nearest(), rl.Deferred()):
    print(decisions(result := rl.simulate(requests, points, policy, replace(base, taxis=25))))
print(rl.minimum_fleet(result.rides(), base).taxis)
print(decisions(rl.simulate(requests, points, rl.Nearest(), rl.Scenario(streets=town_streets()))))
print(round(rl.hindsight(requests, points, base).upper_bound_km))
"""


def finished(code, folder=ROOT, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_every_policy_decides_the_same_with_no_compiler():
    interpreted = finished(EVERYTHING, NUMBA_DISABLE_JIT="1").stdout
    assert "shared" in interpreted and interpreted == finished(EVERYTHING).stdout


def test_a_rule_can_be_called_from_python():
    rules = rules_of(Scenario())
    assert within_ratio(rules, 100, 150, 1000) and not within_ratio(rules, 100, 151, 1000)


KERNELS = """
from typing import NamedTuple, Protocol
from ridelib._base.jit import helper, kernel, seam
from ridelib.elsewhere import FACTOR
from ridelib.method.geometry import haversine_m

@seam
class Scales(Protocol):
    def scaled(self, value): ...

class Doubling(NamedTuple):
    unused: int = 0

    def scaled(self, value):
        return 2 * value

@helper
def whole_km(metres):
    return round(metres / 1000)

@kernel
def degree_km():
    return FACTOR * whole_km(haversine_m(0.0, 0.0, 1.0, 0.0))

@kernel
def ten_by(scales):
    return scales.scaled(10)
"""
CALLS = """
from ridelib.mine import Doubling, degree_km, ten_by
print(degree_km(), ten_by(Doubling()))
print(*(kernel.__name__ for kernel in (degree_km, ten_by) if kernel.stats.cache_misses))
"""
EDITS = [
    # The file, the old and the new text, what the kernels then give, and which are compiled again.
    (
        "method/geometry.py",
        "2 * EARTH_RADIUS_M * _a",
        "4 * EARTH_RADIUS_M * _a",
        222,
        20,
        "degree_km",
    ),
    ("elsewhere.py", "FACTOR = 1", "FACTOR = 2", 444, 20, "degree_km"),
    ("mine.py", "2 * value", "3 * value", 444, 30, "ten_by"),
    ("mine.py", "(metres):", '(metres):\n    """Rounded."""', 444, 30, ""),
    ("mine.py", "degree_km():", 'degree_km():\n    """At the equator."""\n', 444, 30, ""),
    ("scenario.py", "The settings of", "All settings of", 444, 30, ""),
]


def test_an_edit_renews_the_kernels_that_depend_on_it_and_no_others(tmp_path):
    package = tmp_path / "ridelib"
    shutil.copytree(ROOT / "ridelib", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "elsewhere.py").write_text("FACTOR = 1\n")
    (package / "mine.py").write_text(KERNELS)
    first = finished(CALLS, tmp_path, PYTHONDONTWRITEBYTECODE="1")
    assert first.stdout == "111 20\ndegree_km ten_by\n"
    assert first.stderr.count("Compiling") == 1 and "once" in first.stderr
    for file, old, new, km, ten, compiled in EDITS:
        text = (package / file).read_text("utf-8")
        assert old in text
        (package / file).write_text(text.replace(old, new), "utf-8")
        done = finished(CALLS, tmp_path, PYTHONDONTWRITEBYTECODE="1")
        assert done.stdout == f"{km} {ten}\n{compiled}\n"
        assert ("Compiling" in done.stderr) == bool(compiled)
