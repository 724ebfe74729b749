"""The paper's policies."""

from dataclasses import KW_ONLY, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from ridelib._base.checks import one_of
from ridelib._base.declaring import Number, Share, Text, among, checked_by, settings
from ridelib.method.new_trip_policies import NearestChoice, WeightedChoice, score_pairs
from ridelib.method.overlap import FORMULAS
from ridelib.method.popularity import KINDS
from ridelib.method.state import State
from ridelib.scenario import Seconds
from ridelib.services.direct.service import DirectService
from ridelib.services.finder import Batch, PairFinder
from ridelib.services.policy import Policy
from ridelib.services.popularity import Popularity, UsesPopularity
from ridelib.services.service import Scores, Service


def _require_kind(name: str, kind: object) -> None:
    if isinstance(kind, Popularity):
        raise TypeError("popularity names a kind. Pass a fit with Weighted(...).using(fit).")
    one_of(name, kind, KINDS)


@settings(frozen=False, eq=False)
class Nearest(Policy):
    """The paper's benchmark: a new trip takes the feasible pair with the least walking.

    Args:
        {settings}

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 20_000), scenario)
        >>> rl.simulate(requests, points, rl.Nearest(), scenario)
        Result(15,000 requests, 7,217 trips, 802.7 km saved)
    """

    _: KW_ONLY
    delay_s: Seconds = 0
    """Leave so many seconds later than usual, as far as `max_time_diff_s` allows."""

    def _service(self, finder: PairFinder) -> Service:
        return _NearestService(finder, replace(self).delay_s)  # A copy checks any change.


class _NearestService(DirectService):
    def __init__(self, finder: PairFinder, delay_s: int) -> None:
        super().__init__(finder)
        self.delay_s = delay_s

    def choice(self, batch: Batch) -> NearestChoice:
        return NearestChoice(self.delay_s)


@settings(frozen=False, eq=False)
class Weighted(UsesPopularity):
    """The paper's policy: the pair with the best mix of high popularity and low overlap.

    The mix is the fitness of equations 18 to 20. The policy needs a fit.

    Args:
        {settings}

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> history, requests = rl.split_days(rl.synthetic_trips(3, 20_000)).requests(scenario)
        >>> policy = rl.Weighted(alpha=0.3).fit(history, points, scenario)
        >>> rl.simulate(requests, points, policy, scenario)
        Result(30,000 requests, 14,526 trips, 1,925.2 km saved)
    """

    alpha: Share = 0.3
    """The weight of overlap (α), from 0 (popularity alone) to 1 (overlap alone)."""
    _: KW_ONLY
    delay_s: Seconds = 0
    """As for `rl.Nearest`."""
    overlap_radius: Annotated[Number, Field(gt=0, le=2)] = 1.0
    """The radius of the overlap circles, as a share of the walking radius."""
    overlap_formula: Annotated[str, Text(), among(FORMULAS)] = "sum"
    """Two lens areas combine by "sum", "product", "max" or "count".
    With "count", each planned trip that cuts at both ends counts 1."""
    popularity: Annotated[str, Text(), checked_by(_require_kind)] = "walkable"
    """With "feasible", history counts only for pairs that pass φ too.
    With "walkable", it counts for all pairs within the walking limits, as in the paper's text."""
    overlap_window_s: Seconds | None = None
    """How far from the start the overlap looks. None is max_time_diff_s.
    That is what the paper's text has."""

    @property
    def _kind_of_fit(self) -> str:
        return self.popularity

    def _service(self, finder: PairFinder) -> Service:
        self._require_fit(finder)
        assert self._popularity is not None
        if self._popularity._kind != self.popularity:
            raise ValueError(
                f"{self.name} has popularity={self.popularity!r}, and its fit is of the kind "
                f"{self._popularity._kind!r}. Fit it again, or set popularity to that."
            )
        return _WeightedService(replace(self), self._popularity, finder)


class _WeightedService(DirectService):
    def __init__(self, policy: Weighted, popularity: Popularity, finder: PairFinder) -> None:
        super().__init__(finder)
        self.popularity = popularity
        self.counts_trips, window_s = policy.overlap_formula == "count", policy.overlap_window_s
        if window_s is None:
            window_s = finder.rules.max_time_diff_s
        self.settings = (
            policy.alpha,
            FORMULAS.index(policy.overlap_formula),
            window_s,
            policy.delay_s,
        )
        around = finder.surroundings(policy.overlap_radius * finder.rules.max_walk_m)
        self.scratch = around, np.zeros(finder.most_pairs), np.zeros(finder.most_pairs)

    def prepare(self, batch: Batch) -> None:
        batch.looked_up(self.popularity._look_up)

    def choice(self, batch: Batch) -> WeightedChoice:
        popularity = batch.looked_up(self.popularity._look_up)
        return WeightedChoice(*self.settings, popularity, *self.scratch)

    def scores(self, state: State, k: int, batch: Batch) -> Scores:
        choice, first, after = self.choice(batch), state.pairs.start[k], state.pairs.start[k + 1]
        score_pairs(choice, state, k, with_overlap=True)
        name, unit = ("overlap_trips", 1) if self.counts_trips else ("overlap_km2", 1e6)
        return {
            "popularity": choice.popularity[first:after],
            name: choice.overlap[: after - first] / unit,
            "fitness": choice.fitness[: after - first].copy(),
        }
