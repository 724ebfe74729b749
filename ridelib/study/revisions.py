"""Which stored results today's rules would answer differently.

Revision 2 changed fleets, pooling, dead ends on streets, and what is made of real records. The
paper's own experiment is as in revision 1, so its stored runs are still reused.
"""

from collections.abc import Iterable

from ridelib._base.version import MODEL_REVISION
from ridelib.scenario import Scenario
from ridelib.simulation.defaults import drives_taxis


def revision_for(
    scenario: Scenario, policies: Iterable[object], has_recorded_requests: bool
) -> int:
    """The revision that last changed the answers of such a run on given trips."""
    has_changed = drives_taxis(scenario, policies) or scenario.streets or has_recorded_requests
    return MODEL_REVISION if has_changed else 1
