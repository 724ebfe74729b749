"""What is lost when trips have zones in place of coordinates: reduce real trips, and run both."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ridelib as rl
from ridelib.data.city import inside
from ridelib.data.days import split_days
from ridelib.io.gis import read_features
from ridelib.io.trips.zones import DRAWS, Zones
from ridelib.services.lineup import fit_all, lineup

OFFSETS = ((0.5, 0.5), (0.17, 0.83), (0.83, 0.17))


def zone_ids(zones: Zones, lon: pd.Series, lat: pd.Series) -> pd.Series:
    ids, x, y = np.zeros(len(lon), int), lon.to_numpy(), lat.to_numpy()
    for zone, shape in zones.shapes.items():
        west, south, east, north = shape.bounds
        near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
        ids[near[inside(shape, x[near], y[near])]] = zone
    return pd.Series(ids, lon.index)


def figures(trips: pd.DataFrame) -> pd.Series:
    base = rl.Scenario()
    history, requests = split_days(trips).requests(base)
    runs = pd.concat(
        rl.compare(requests, points, fit_all(lineup([0.3]), history, points, base), base)
        for points in (rl.meeting_points(rl.nyc(), offset=offset) for offset in OFFSETS)
    )
    nearest = runs[runs["policy"] == "Nearest"][["served_share", "saved_km"]].mean()
    return pd.Series({**nearest, "gain_pct": rl.gains(runs)["gain_pct"].iloc[-1]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("zones", type=Path)
    parser.add_argument("trips", nargs="+", help="each is judged on its own")
    given = parser.parse_args()
    zones = Zones(read_features(given.zones), given.zones)
    for path in given.trips:
        trips = rl.read_trips(path, quiet=True)
        ids = {
            f"{end}_zone": zone_ids(zones, trips[f"{end}_lon"], trips[f"{end}_lat"])
            for end in ("origin", "destination")
        }
        reduced = (
            trips[["start_time", "passengers"]]
            .assign(**ids)
            .query("origin_zone * destination_zone > 0")
        )
        rows = {"coordinates": figures(trips.loc[reduced.index])}
        with tempfile.TemporaryDirectory() as scratch:
            reduced.to_parquet(file := Path(scratch) / "zones.parquet")
            for how in DRAWS:
                rows[how] = figures(
                    rl.read_trips(file, zones=given.zones, zone_draw=how, quiet=True)
                )
        table = pd.DataFrame(rows).T
        table["saved_km_bias_pct"] = 100 * (table["saved_km"] / table["saved_km"].iloc[0] - 1)
        print(f"{path}: Nearest, and the gain of Weighted(0.3); means over three grids")
        print(table.round(3), end="\n\n")


if __name__ == "__main__":
    main()
