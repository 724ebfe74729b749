"""The paper's published tables, ours in the same form, and its claims put to our runs."""

from ridelib.study.claims import claims, effects
from ridelib.study.outcomes import Tables
from ridelib.study.published import closest_scenarios
from ridelib.study.published import paper_table as table

__all__ = ["Tables", "claims", "closest_scenarios", "effects", "table"]
