"""Long calls show a bar, and can be interrupted."""

import subprocess
import sys
import time

import numpy as np

import ridelib as rl
from ridelib._base import progress
from tests.cases import town, town_trips

BASE = rl.Scenario()


def test_every_long_call_has_a_bar_in_a_terminal_and_a_short_one_shows_none(monkeypatch, capsys):
    history, requests, points = town(BASE, count=3000)
    calls = {
        "Nearest": lambda: rl.simulate(requests, points, rl.Nearest(), BASE),
        "Saving taxis": lambda: rl.minimum_fleet(town_trips(0, 200), BASE),
        "Pricing requests": lambda: rl.hindsight(requests[:900], points, BASE),
        "Moving points": lambda: rl.place_points(history, 5, BASE, rl.city_of(history)),
    }
    monkeypatch.setattr(progress, "DELAY_S", 0)
    calls["Nearest"]()
    assert "\r" not in capsys.readouterr().err  # That is no terminal.
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "DELAY_S", 1000)
    calls["Nearest"]()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "DELAY_S", 0)
    for title, call in calls.items():
        call()
        assert title in capsys.readouterr().err


def test_slices_shrink_when_they_are_slow_and_cover_every_item():
    sizes, seen = [], []
    for some in progress.in_short_steps(np.arange(200), "", "item", 16):
        sizes.append(len(some))
        seen += some.tolist()
        if len(sizes) == 8:
            time.sleep(0.06)
    assert seen == list(range(200)) and max(sizes) <= 16 and sizes[8] <= sizes[7] // 4 + 1


def test_ctrl_c_cancels_work_in_another_thread():
    code = """
import signal, threading, time
from ridelib._base.progress import wait_for
signal.signal(signal.SIGINT, signal.default_int_handler)
cancelled = threading.Event()
def work():
    time.sleep(0.3)
    signal.raise_signal(signal.SIGINT)
    print(cancelled.wait(20))
wait_for(work, cancelled.set, "")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "True\n" and done.stderr.endswith("KeyboardInterrupt\n")
