"""Fit nyc_demand.npz to the yellow-taxi trips of 1 December 2015.

Usage: python -m ridelib.resources.make_demand TRIPS
"""

import sys

from ridelib.data.demand import MODEL_FILE, DemandModel
from ridelib.io.trips.read import read_trips

if __name__ == "__main__":
    DemandModel.fit(read_trips(sys.argv[1])).save(MODEL_FILE)
