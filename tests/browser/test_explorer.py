import os
import shutil
import socket
import sys
import time
from contextlib import suppress

import psutil
import pytest
from playwright.sync_api import expect

import ridelib as rl
from ridelib.experiment.parameters import NOTEBOOKS
from ridelib.experiment.setup import Setup
from ridelib.explorer.day import CachedDay
from ridelib.explorer.views import View

expect.set_options(timeout=120_000)


@pytest.fixture
def lab(tmp_path):
    """JupyterLab on loopback, with a copy of the explorer, and with its update checks off."""
    shutil.copy(NOTEBOOKS / "12_explorer.ipynb", tmp_path)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += ["--ip=127.0.0.1", "--IdentityProvider.token=test"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    environment = os.environ | dict.fromkeys(own, str(tmp_path / ".jupyter"))
    server = psutil.Popen(command, cwd=tmp_path, env=environment)
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/lab/tree/12_explorer.ipynb?token=test"
    finally:
        for member in [*server.children(recursive=True), server]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        server.wait()


def run_all_cells(page, url):
    page.goto(url)
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    expect(page.get_by_text("Wrote figures/explorer/why.html")).to_be_attached()


def test_moving_a_control_in_jupyterlab_changes_the_result(page, lab):
    run_all_cells(page, lab)
    kpis = page.locator(".ridelib table").first
    kpis.scroll_into_view_if_needed()
    saved = kpis.locator("td").first
    before = saved.inner_text()
    page.get_by_label("Scenario").select_option("low_walking")
    expect(saved).not_to_have_text(before)
    assert int(saved.inner_text().replace(",", "")) < 0.7 * int(before.replace(",", ""))

    page.get_by_role("button", name="Why this meeting point?").click()
    expect(page.locator(".ridelib .side table")).to_contain_text("fitness")
    drawn = page.frame_locator(".ridelib .side iframe")
    expect(drawn.locator(".legend")).to_contain_text("Chosen pair")
    assert drawn.locator("path.line").count() >= 1


def test_the_time_slider_steps_through_an_hour(page, tmp_path):
    day = CachedDay(Setup(synthetic_days=2, synthetic_trips_per_day=60_000))
    (played,) = View(day, rl.Scenario(), "Nearest", "Nearest", 8).playback()
    played.save(tmp_path / "hour.html")
    page.goto((tmp_path / "hour.html").as_uri())
    leaves = day.result(rl.Scenario(), "Nearest").trips["departure_time"].dt.strftime("%H:%M")
    for step, minutes in ((0, ["08:00", "08:01"]), (7, ["08:14", "08:15"])):
        page.get_by_label("Time").fill(str(step))
        assert page.inner_text("output") == minutes[0]
        assert page.locator("path.line").count() == leaves.isin(minutes).sum() > 0
    assert page.problems == []
