"""The full-size study on synthetic demand: wall time a simulated day, and peak memory."""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

import ridelib as rl
from benchmarks.common import haversine_pass_s, watch


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 1])
    parser.add_argument("--out", help="keep each study in a new folder here")
    given, more = parser.parse_known_args()
    day = rl.make_requests(rl.synthetic_trips(), rl.Scenario())
    with tempfile.TemporaryDirectory() as scratch:
        for workers in given.workers:
            out = Path(given.out or scratch) / f"workers-{workers}"
            out.mkdir(parents=True)  # A folder with finished runs would spoil the timing.
            before_s = haversine_pass_s(day)
            command = [sys.executable, "-m", "ridelib", "study", "--out", str(out)]
            command += ["-p", "synthetic_days", "35", "-p", "workers", str(workers), *more]
            seconds, peak_gb = watch(command)
            pass_s = min(before_s, haversine_pass_s(day))
            runs = pd.read_parquet(out / "data/results/study_runs.parquet")
            days = (runs["part"] == "test").sum()
            print(
                f"{workers} workers: {seconds:.0f} s for {days:,} simulated test days and "
                f"{len(runs) - days:,} more that choose α. One pass: {1000 * pass_s:.1f} ms. "
                f"{seconds / days / pass_s:.1f} passes a test day (target 7), {peak_gb:.2f} GB "
                "(target 3.5)."
            )


if __name__ == "__main__":
    main()
