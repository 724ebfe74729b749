"""Reading a month of 11 million rows, against pyarrow's own reader on the same columns."""

import argparse
import gzip
import sys
import tempfile
from pathlib import Path

from pyarrow import csv

import ridelib as rl
from benchmarks.common import best_of, watch

COLUMNS = ["tpep_pickup_datetime", "tpep_dropoff_datetime", "passenger_count"] + [
    f"{end}_{axis}" for end in ("pickup", "dropoff") for axis in ("longitude", "latitude")
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("day", type=Path, help="a gzipped day in the TLC's 2015 layout")
    header, rows = gzip.decompress(parser.parse_args().day.read_bytes()).split(b"\n", 1)
    date = rows.split(b",", 2)[1][:10]
    with tempfile.TemporaryDirectory() as scratch:
        month = Path(scratch) / "month.csv"
        with month.open("wb") as file:
            file.write(header + b"\n")
            for day in range(1, 31):
                file.write(rows.replace(date, b"2015-09-%02d" % day))
        script = "import sys, ridelib; ridelib.read_trips(sys.argv[1])"
        _, peak_gb = watch([sys.executable, "-c", script, str(month)])
        options = csv.ConvertOptions(include_columns=COLUMNS)
        theirs_s = best_of(lambda: csv.read_csv(month, convert_options=options), 3)
        ours_s = best_of(lambda: rl.read_trips(month, quiet=True), 3)
    print(f"read_trips {ours_s:.1f} s, pyarrow {theirs_s:.1f} s: {ours_s / theirs_s:.2f}")
    print(f"Peak memory: {peak_gb:.2f} GB (target 2)")


if __name__ == "__main__":
    main()
