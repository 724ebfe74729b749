import numba
import numpy as np
import pytest

import ridelib as rl
from tests import reference
from tests.cases import assert_feasible, decisions, request, run, town

BASE = rl.Scenario()
HISTORY, REQUESTS, POINTS = town(BASE, count=800)
PLACES = reference.plain_points(POINTS)
LENS = np.array(
    [[rl.paper.plain.lens_m2(reference.distance(a, b), 637.5) for b in PLACES] for a in PLACES]
)


def scaled(values, equal_within):
    span = np.ptp(values)
    return (values - values.min()) / span if span > equal_within else np.zeros(len(values))


def from_scratch(request, pairs, planned):
    """Weighted(0.4) from the planned trips themselves, with no helper."""
    a, b = LENS[pairs.pickup][:, planned.pickup], LENS[pairs.dropoff][:, planned.dropoff]
    overlap = ((a + b) * (a * b > 0) * (abs(planned.departure_s - request.start_s) <= 300)).sum(1)
    fitness = 0.4 * scaled(-overlap, overlap.max() / 1000) + 0.6 * scaled(pairs.popularity, 0)
    walk = pairs.walk_to_m + pairs.walk_from_m
    return np.lexsort((walk, -pairs.popularity, -fitness.round(9)))[0]


def with_helpers(request, pairs, planned):
    return rl.best_pair(pairs, rl.fitness(pairs, 0.4))


def decided(policy):
    return decisions(rl.simulate(REQUESTS, POINTS, policy.fit(HISTORY, POINTS, BASE), BASE))


@pytest.mark.parametrize(
    ("choose", "nearby"),
    [
        (from_scratch, False),
        (from_scratch, True),
        (with_helpers, True),
        (numba.njit(with_helpers), True),
    ],
    ids=["numpy", "numpy-nearby", "helpers", "numba"],
)
def test_weighted_rewritten_decides_as_the_built_in(choose, nearby):
    assert decided(rl.Custom(choose, nearby=nearby)) == decided(rl.Weighted(0.4))


def leave_last(request, pairs, planned):
    best = np.argmin(pairs.walk_to_m + pairs.walk_from_m)
    return best, pairs.latest_s[best]


@pytest.mark.parametrize("choose", [leave_last, numba.njit(leave_last)], ids=["python", "numba"])
def test_a_policy_may_pick_the_departure_and_needs_no_fit(choose):
    result = rl.simulate(REQUESTS, POINTS, rl.Custom(choose), BASE)
    assert decisions(result) == decided(rl.Nearest(delay_s=300))


def test_writing_to_its_arguments_breaks_no_constraint():
    def scribble(request, pairs, planned):
        for values in (*planned, *pairs):
            if values is not None:
                values[:] = 0
        return 0

    assert_feasible(
        rl.simulate(REQUESTS, POINTS, rl.Custom(scribble), BASE), REQUESTS, POINTS, BASE
    )


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda request, pairs, planned: 1, "chose pair 1, but the positions run from 0 to 0"),
        (lambda request, pairs, planned: -1, "chose pair -1"),
        (lambda request, pairs, planned: None, "must return a pair's position.*not None"),
        (lambda request, pairs, planned: 0.0, "whole numbers"),
        (lambda request, pairs, planned: (0, pairs.latest_s[0] + 1), "must lie from earliest_s"),
        (lambda request, pairs, planned: (0, pairs.earliest_s[0] - 1), "must lie from earliest_s"),
        (numba.njit(lambda request, pairs, planned: 0.5), "whole numbers"),
    ],
)
def test_a_bad_choice_is_named(choose, message):
    with pytest.raises(ValueError, match=message):
        run(request(), policy=rl.Custom(choose))


def test_popularity_without_a_fit_is_explained():
    with pytest.raises(AttributeError, match="not fitted, so pairs.popularity is None"):
        run(request(), policy=rl.Custom(lambda request, pairs, planned: pairs.popularity.argmax()))
