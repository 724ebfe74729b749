"""Fit nyc_demand.npz to the yellow-taxi trips of 1 December 2015.

Usage: python tools/make_demand.py TRIPS
"""

import sys
from dataclasses import asdict

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2, vq

from ridelib.data.city import metres_per_degree
from ridelib.data.demand import CELL_M, MODEL_FILE, PERIOD_S, STEP_S, DemandModel
from ridelib.data.tables import DAY_S, trip_arrays
from ridelib.io.trips.read import read_trips


def fit_demand(trips: pd.DataFrame, places: int = 600, seed: int = 0) -> DemandModel:
    """Counts by cell, by flow between clusters of cells, by time of day and by party size."""
    arrays, rng = trip_arrays(trips), np.random.default_rng(seed)
    ends = np.concatenate([np.column_stack(arrays.ends[:2]), np.column_stack(arrays.ends[2:])])
    cell_degrees = CELL_M / np.array(metres_per_degree(float(np.median(ends[:, 1]))))
    cell, of_end = np.unique((ends // cell_degrees).astype(int), axis=0, return_inverse=True)
    of_end = of_end.reshape(2, -1)
    counts = np.column_stack([np.bincount(end, minlength=len(cell)) for end in of_end])

    # Places are small where demand is dense, so that short trips keep their length.
    sample = cell[rng.choice(of_end.ravel(), 60_000)] + rng.random((60_000, 2)) - 0.5
    centres, _ = kmeans2(sample, min(places, len(cell)), minit="++", rng=rng)
    place = vq(cell.astype(float), centres)[0]
    time_of_day = arrays.start_s % DAY_S
    flow, flow_count = np.unique(
        np.column_stack([time_of_day // PERIOD_S, *place[of_end]]), axis=0, return_counts=True
    )
    order = np.argsort(place, kind="stable")
    return DemandModel(
        cell_degrees,
        cell[order].astype(np.int32),
        place[order].astype(np.int16),
        counts[order].astype(np.int32),
        np.asfortranarray(flow, np.int16),
        flow_count.astype(np.int32),
        np.bincount(time_of_day // STEP_S, minlength=DAY_S // STEP_S),
        np.bincount(arrays.passengers),
    )


if __name__ == "__main__":
    np.savez_compressed(MODEL_FILE, **asdict(fit_demand(read_trips(sys.argv[1]))))
