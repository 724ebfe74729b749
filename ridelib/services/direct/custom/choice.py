"""A user's function as line 4 of Algorithm 1.

A compiled function is called from within the loop. For one in plain Python the loop stops, and goes
on once the function's choice has been written down.
"""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload

from ridelib._base.arrays import NONE, Ints
from ridelib._base.jit import helper
from ridelib.method.algorithm import NewTrip
from ridelib.method.overlap import Surroundings
from ridelib.method.pairs import pair_count, window_of
from ridelib.method.state import State, departure_at
from ridelib.services.direct.custom.situation import FeasiblePairs, PlannedTrips, Request, situation

Choose = Callable[[Request, FeasiblePairs, PlannedTrips], Any]
USUAL = np.iinfo(np.int64).min  # In place of a departure, where the function names none.
# The entries of `last_choice`: for which request it is, and what the function returned.
REQUEST, POSITION, DEPARTURE = range(3)
_WANTED = "A policy must return a pair's position, or (position, departure_s), as whole numbers"


def _is_whole(number: object) -> bool:
    if isinstance(number, bool) or not isinstance(number, numbers.Integral):
        return False
    return -(2**63) <= int(number) < 2**63


def position_and_departure(choice: Any) -> tuple[int, int]:
    """What a user's function has returned, as two numbers."""
    parts = choice if isinstance(choice, tuple) else (choice, USUAL)
    if len(parts) != 2 or not (_is_whole(parts[0]) and _is_whole(parts[1])):
        raise ValueError(f"{_WANTED}, not {choice!r}")
    return int(parts[0]), int(parts[1])


@overload(position_and_departure, strict=False)
def _compiled_position_and_departure(choice: Any) -> Any:
    """The same check, on the type of the choice."""
    is_tuple = isinstance(choice, numba.types.BaseTuple)
    parts = list(choice) if is_tuple else [choice, numba.int64]
    if len(parts) != 2 or not all(isinstance(part, numba.types.Integer) for part in parts):
        raise ValueError(f"{_WANTED}, not {choice}")
    if isinstance(choice, numba.types.Integer):
        return lambda choice: (np.int64(choice), USUAL)
    return lambda choice: (np.int64(choice[0]), np.int64(choice[1]))


@helper
def _allowed_trip(state: State, k: int, position: int, departure_s: int) -> NewTrip:
    """The trip that a function has chosen. One that breaks a rule stops the loop."""
    if not 0 <= position < pair_count(state.pairs, k):
        return NewTrip(NONE, 0)
    pair = state.pairs.start[k] + position
    if departure_s == USUAL:
        return NewTrip(pair, departure_at(state, k, pair, 0))
    earliest_s, latest_s = window_of(state.rules, state.requests, state.pairs, k, pair)
    return NewTrip(pair if earliest_s <= departure_s <= latest_s else NONE, departure_s)


class WrittenChoice(NamedTuple):
    """Takes the choice that is written down. With none for this request, it stops the loop."""

    last_choice: Ints
    stopped_at: Ints  # One number: the last request for which the loop asked.

    def new_trip(self, state: State, k: int) -> NewTrip:
        self.stopped_at[0] = k
        if self.last_choice[REQUEST] != k:
            return NewTrip(NONE, 0)
        return _allowed_trip(state, k, self.last_choice[POSITION], self.last_choice[DEPARTURE])


class CompiledChoice(NamedTuple):
    """Calls a function that is compiled with Numba, and writes its choice down."""

    choose: Choose
    popularity: Any  # By pair, or None.
    around: Surroundings
    nearby: bool
    last_choice: Ints

    def new_trip(self, state: State, k: int) -> NewTrip:
        request, pairs, planned = situation(state, k, self.popularity, self.around, self.nearby)
        position, departure_s = position_and_departure(self.choose(request, pairs, planned))
        self.last_choice[REQUEST] = k
        self.last_choice[POSITION], self.last_choice[DEPARTURE] = position, departure_s
        return _allowed_trip(state, k, position, departure_s)
