"""The repository's own files."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def test_pins_ranges_and_conda_environment_are_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    ranges = [
        Requirement(r) for r in project["dependencies"] + project["optional-dependencies"]["dev"]
    ]
    pins = dict(re.findall(r"^([\w-]+)==(\S+)$", (ROOT / "requirements.txt").read_text(), re.M))
    assert set(pins) == {wanted.name for wanted in ranges}
    assert [wanted for wanted in ranges if pins[wanted.name] not in wanted.specifier] == []
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.replace("python=", ">=") == project["requires-python"]
    assert pip == {"pip": ["-r requirements.txt", "-e ."]}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_have_parameters_and_no_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert code[0]["metadata"]["tags"] == ["parameters"]
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code)


def test_links_between_docs_and_notebooks_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "data/README.md", *NOTEBOOKS]
    links = [
        (page.parent / target)
        for page in pages
        for target in re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    ]
    assert len(links) > 10 and [link for link in links if not link.exists()] == []


def test_the_wheel_runs_outside_the_checkout_and_writes_only_under_out(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, home, work = (tmp_path / name for name in ("site", "home", "work"))
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    home.mkdir()
    work.mkdir()
    environment = {"PYTHONPATH": str(site), "HOME": str(home), "PATH": "/usr/bin:/bin"}

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=work, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(site) in python(
        "-c", "from ridelib.experiment.parameters import *; print(NOTEBOOKS)"
    )
    small = ["-p", "synthetic_trips_per_day", "20000", "-p", "synthetic_days", "3"]
    printed = python("-m", "ridelib", "run", "--out", "{out}", *small, "-p", "alphas", "0,0.3,1")
    out = work / "{out}"
    assert "synthetic" in printed and "Nearest saves" in printed and str(out / "figures") in printed
    assert list(work.iterdir()) == [out]
    assert [p for p in home.rglob("*") if p.is_file() and ".cache" not in p.parts] == []

    made = [
        *out.glob("data/results/*.csv"),
        *out.glob("figures/*.html"),
        *out.glob("figures/*.png"),
    ]
    assert len(made) > 20 and [p for p in made if b"synthetic" not in p.read_bytes()] == []
    assert all(page.with_suffix(".png").exists() for page in out.glob("figures/*.html"))
    assert len(list(out.glob("data/results/notebooks/*.ipynb"))) == 5
    shutil.rmtree(site)
