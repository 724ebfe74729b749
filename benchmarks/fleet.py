"""The error of drive times, the cost of the least fleet, and service against the fleet's size."""

import argparse
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ridelib as rl
from benchmarks.common import best_of, watch
from ridelib.data.days import split_days
from ridelib.data.tables import COORDINATES

_LEAST = """
import sys, pandas as pd, ridelib as rl
rides = pd.read_parquet(sys.argv[1])
scenario = rl.Scenario(drive_times=rl.DriveTimes.load(sys.argv[2]))
rides.attrs = {}
print(f"{len(rides):,} rides: {rl.minimum_fleet(rides, scenario)}", file=sys.stderr)
"""


def fitted_times(path: str, streets: rl.Streets | None) -> rl.DriveTimes:
    """Fit on four fifths of the trips, and test on those of the rest that stay in Manhattan."""
    trips = rl.read_trips(path, quiet=True)
    held = np.random.default_rng(0).random(len(trips)) < 0.2
    times, test = rl.DriveTimes.fit(trips[~held], streets), trips[held]
    ends = test[list(COORDINATES)].to_numpy().T
    took_s = (test["end_time"] - test["start_time"]).dt.total_seconds()
    inside = rl.nyc().in_area("manhattan", *ends[:2]) & rl.nyc().in_area("manhattan", *ends[2:])
    found_s = times.seconds(ends[0], ends[1], ends[2], ends[3], test["start_time"])
    error = (found_s / took_s - 1).abs()[inside & (took_s > 0)]
    print(f"{times}: median error {error.median():.1%} on {len(error):,} other trips")
    return times


def least(rides: pd.DataFrame, times: rl.DriveTimes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "rides"), Path(folder, "times")
        rides.to_parquet(files[0])
        times.save(files[1])
        seconds, peak_gb = watch([sys.executable, "-c", _LEAST, *map(str, files)])
    print(f"  in {seconds:.0f} s and {peak_gb:.2f} GB, start-up included", flush=True)


def short_notice(trips: pd.DataFrame, taxis: int = 3742) -> None:
    points, scenario = rl.meeting_points(rl.nyc()), rl.Scenario(lead_time_s=(0, 300), taxis=taxis)
    history, requests = split_days(trips).requests(scenario)
    scenario = rl.fit_scenario(scenario, history)
    policy = rl.Weighted(0.3).fit(history, points, scenario)
    for waits in (True, False):
        result = rl.simulate(requests, points, policy, replace(scenario, wait_for_taxi=waits))
        print(
            f"Lead times of 0 to 5 minutes, {taxis:,} taxis, wait_for_taxi={waits}: "
            f"{1 - result.kpis['no_taxi_share']:.1%} of the servable are served, with "
            f"{result.kpis['empty_km_share']:.0%} of km empty and "
            f"{result.overall['served_extra_s']:.0f} s of extra time"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("day", help="one whole day of New York")
    parser.add_argument("timed", help="other trips of New York, with their end times")
    parser.add_argument("--streets", help="Manhattan's, to test drive times on them too")
    given = parser.parse_args()
    if given.streets:
        fitted_times(given.timed, rl.read_streets(given.streets, quiet=True))
    times = fitted_times(given.timed, None)
    trips = rl.read_trips(given.day, quiet=True)
    short_notice(trips)
    base, points = rl.Scenario(drive_times=times), rl.meeting_points(rl.nyc())
    history, requests = split_days(trips).requests(base)
    run = partial(rl.simulate, requests, points, rl.Weighted(0.3).fit(history, points, base))
    fewest = rl.minimum_fleet(rides := run(base).rides(), base).taxis
    least(rides, times)
    least(trips, times)
    for size in (0.5, 1, 1.2, 2.4):
        fleet = rl.Fleet.spread(history, round(size * fewest))
        limited = partial(run, replace(base, taxis=fleet))
        kpis, ratio = limited().kpis, best_of(limited, 2) / best_of(partial(run, base))
        print(
            f"{size} times the least fleet serves {1 - kpis['no_taxi_share']:.1%}, with "
            f"{kpis['empty_km_share']:.1%} of km empty, in {ratio:.1f} times the unlimited run"
        )


if __name__ == "__main__":
    main()
