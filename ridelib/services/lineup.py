"""Sets of policies, and fitting them together."""

import copy
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ridelib.data.frames import takes_tables
from ridelib.scenario import Scenario
from ridelib.services.direct.paper import Nearest, Weighted
from ridelib.services.policy import Policy, distinct_names
from ridelib.services.popularity import Popularity
from ridelib.services.stored import parse_policy

ALPHAS = tuple(step / 10 for step in range(11))


def lineup(
    alphas: Iterable[float], more: Iterable[str | Policy] = (), **options: Any
) -> list[Policy]:
    """Nearest, Weighted at each α, and any more."""
    weighted = sorted((Weighted(alpha, **options) for alpha in alphas), key=lambda p: p.alpha)
    if not weighted:
        raise ValueError("alphas must hold at least one weight")
    policies = [Nearest(), *weighted, *map(parse_policy, more)]
    distinct_names(policies)
    return policies


@takes_tables
def fit_all(
    policies: Iterable[Policy],
    history: pd.DataFrame,
    points: pd.DataFrame,
    scenario: Scenario,
    popularity: Popularity | None = None,
) -> list[Policy]:
    """Fit several policies at once. Those that learn the same share one fit.

    Args:
        policies: The policies. They are not changed.
        history: Earlier requests to learn from, as from `rl.make_requests`.
        points: The meeting points, as from `rl.meeting_points`.
        scenario: The service's limits, and any streets and fleet.
        popularity: One that is fitted already. Policies that need another kind fit their own.

    Returns:
        Fitted copies of the policies, in their order.

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> history, requests = rl.split_days(rl.synthetic_trips(3, 20_000)).requests(scenario)
        >>> fitted = rl.fit_all([rl.Weighted(0), rl.Weighted(1)], history, points, scenario)
        >>> [policy.name for policy in fitted]
        ['Weighted(0)', 'Weighted(1)']
    """
    fitted = [copy.copy(policy) for policy in policies]
    first_of_kind: dict[str | None, Policy] = {}
    if popularity is not None:
        given = Weighted(popularity=popularity._kind).using(popularity)
        first_of_kind[given._kind_of_fit] = given
    for policy in fitted:
        if policy._kind_of_fit and policy._kind_of_fit in first_of_kind:
            policy._take_fit(first_of_kind[policy._kind_of_fit])
        else:
            first_of_kind[policy._kind_of_fit] = policy.fit(history, points, scenario)
    return fitted
