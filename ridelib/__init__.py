"""Taxi ride-sharing with meeting points. The names listed here are the public interface."""

from ridelib.inputs.city import City, nyc
from ridelib.inputs.demand import synthetic_trips
from ridelib.inputs.grid import meeting_points
from ridelib.inputs.points import read_points, write_points
from ridelib.inputs.reading.read import read_trips
from ridelib.inputs.requests import make_requests
from ridelib.kernels.custom import best_pair, fitness
from ridelib.model.blocks import feasible_pairs, haversine_m, overlap_m2
from ridelib.model.compare import compare, gains
from ridelib.model.dispatcher import Dispatcher
from ridelib.model.engine import simulate
from ridelib.model.explain import explain
from ridelib.model.result import Result
from ridelib.planning.hindsight import hindsight
from ridelib.planning.placement import place_points
from ridelib.policies.custom import Custom
from ridelib.policies.lookahead import Lookahead
from ridelib.policies.paper import Nearest, Weighted
from ridelib.policies.popularity import Popularity
from ridelib.policies.stored import load_policy
from ridelib.provenance import made_with
from ridelib.scenario import SCENARIOS, Scenario

__version__ = "0.1.0"

__all__ = [
    "SCENARIOS",
    "City",
    "Custom",
    "Dispatcher",
    "Lookahead",
    "Nearest",
    "Popularity",
    "Result",
    "Scenario",
    "Weighted",
    "best_pair",
    "compare",
    "explain",
    "feasible_pairs",
    "fitness",
    "gains",
    "haversine_m",
    "hindsight",
    "load_policy",
    "made_with",
    "make_requests",
    "meeting_points",
    "nyc",
    "overlap_m2",
    "place_points",
    "read_points",
    "read_trips",
    "simulate",
    "synthetic_trips",
    "write_points",
]
