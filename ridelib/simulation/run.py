"""The event loop's driver: one policy's planned trips, and runs of several on the same pairs."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import pandas as pd

from ridelib._base.arrays import Ints
from ridelib._base.progress import in_short_steps, progress_bar
from ridelib._base.records import END_OF_TIME, Records
from ridelib.data.frames import takes_tables
from ridelib.data.tables import Timeline
from ridelib.fleet.run import FleetRun
from ridelib.fleet.shifts import NO_SHIFTS
from ridelib.fleet.state import FleetState
from ridelib.method.constraints import Requests
from ridelib.method.planned_trips import empty_table, with_room
from ridelib.method.state import Answers, State, empty_answers
from ridelib.results.result import Result, make_result
from ridelib.scenario import Scenario
from ridelib.services.finder import Batch, PairFinder, checked_instance, event_order
from ridelib.services.policy import Decider, Driven, Policy, StopsOnTheWay, TellsLater
from ridelib.simulation.pooled import make_pooled_result

# Raise it when a change alters any decision or KPI, and say in `study/revisions.py` for which runs.
MODEL_REVISION = 2
_STEP_S, _FIRST_STEP, _LARGEST_STEP = 0.1, 256, 8192
_KEPT_PAIRS = 8_000_000  # Of 24 bytes each, and what policies look up for them.


class Engine:
    """One policy at work: it holds the planned trips and any fleet, and enlarges their tables."""

    def __init__(self, finder: PairFinder, decider: Decider) -> None:
        self.finder, self.decider = finder, decider
        self.planned = empty_table(len(finder.lon))
        self.fleet = FleetRun(finder.roads, finder.scenario) if finder.scenario.taxis else None
        self._step = _FIRST_STEP
        self._last: tuple[Batch, Answers] | None = None

    def begin(self, timeline: Timeline, start_s: Ints) -> None:
        """Get ready for requests with these wanted starts, or with their range."""
        if self.fleet:
            self.fleet.begin(timeline, start_s)

    def state_for(self, batch: Batch, answers: Answers) -> State:
        """What the kernels need to answer a batch."""
        return State(self.finder.rules, batch.requests, batch.pairs, self.planned, answers)

    @property
    def _fleet_state(self) -> FleetState | None:
        return self.fleet.state if self.fleet else None

    def _make_room(self) -> None:
        self.planned = with_room(self.planned)
        if self.fleet:
            self.fleet.make_room()

    def answer(
        self, batch: Batch, answers: Answers, report: Callable[[int], object] | None = None
    ) -> None:
        """Answer all requests of a batch into `answers`, and `report` how many more are done."""
        self._last, rows = (batch, answers), batch.pairs.row
        rota = self.fleet.rota if self.fleet else None
        turns = rota.turns(batch.requests, rows) if rota else [(NO_SHIFTS, slice(0, len(rows)))]
        for shifts, part in turns:
            if self.fleet and len(shifts.taxi):
                now_s = int(batch.requests.request_s[rows[part.start]])
                self._tell_until(now_s)
                self.fleet.start_shifts(shifts, now_s)
            self._answer_part(batch, part, answers, report)

    def _answer_part(
        self, batch: Batch, part: slice, answers: Answers, report: Callable[[int], object] | None
    ) -> None:
        """A kernel cannot be interrupted, so it gets as many requests as it answers quickly."""
        k, state = part.start, self.state_for(batch, answers)
        while k < part.stop:
            pairs = batch.pairs._replace(row=batch.pairs.row[: min(k + self._step, part.stop)])
            before, began = k, time.monotonic()
            state = state._replace(pairs=pairs, planned=self.planned)
            k = self.decider.advance(state, k, batch, self._fleet_state)
            self._make_room()
            if time.monotonic() - began > _STEP_S:
                self._step = self._step // 4 + 1
            elif k - before == self._step:
                self._step = min(2 * self._step, _LARGEST_STEP)
            if report:
                report(k - before)

    def _tell_until(self, until_s: int) -> None:
        if self._last and isinstance(self.decider, TellsLater):
            batch, answers = self._last
            state = self.state_for(batch, answers)
            while not self.decider.tell_until(until_s, state, batch, self._fleet_state):
                self._make_room()
            self._make_room()

    def tell(self, until_s: int) -> Records:
        """What booked riders are told up to a time, and have not been handed yet."""
        assert isinstance(self.decider, TellsLater)
        self._tell_until(until_s)
        return self.decider.messages()

    def finish(self, answers: Answers) -> Records | None:
        """There are no more requests: write down what all booked riders are told, and return it."""
        if not isinstance(self.decider, TellsLater):
            return None
        told = self.tell(END_OF_TIME)
        for name in set(Answers._fields) - {"reason"}:
            getattr(answers, name)[told["row"]] = told[name]
        return told


def start_engine(finder: PairFinder, policy: Policy) -> Engine | StopsOnTheWay:
    """A policy at work in one run."""
    if not isinstance(policy, Policy):
        raise TypeError(
            f"policy must be a policy such as rl.Nearest() or rl.Weighted(0.3), not {policy!r}"
        )
    if policy._needs_points:
        finder.require_points(policy.name)
    decider = policy._decider(finder)
    return decider if isinstance(decider, StopsOnTheWay) else Engine(finder, decider)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _one_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Yield batches while a second thread makes the next. The kernels release the GIL."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


class _Batches:
    """An instance's batches, to go through more than once. Up to `room` pairs are found once."""

    def __init__(self, finder: PairFinder, requests: Requests, room: int) -> None:
        self.finder, self.requests, self.room = finder, requests, room
        self.kept: list[Batch] = []
        self.rest = event_order(requests.request_s)

    def prepared(self, decider: Decider) -> Iterator[Batch]:
        """All batches in order, with what this policy looks up for them."""
        for batch in chain(list(self.kept), self._found()):
            decider.prepare(batch)
            yield batch

    def _found(self) -> Iterator[Batch]:
        for batch in self.finder.batches(self.requests, self.rest):
            if self.room > 0:
                names = "start", "direct_m", "reason"  # Views of far longer arrays.
                copies = {name: getattr(batch.pairs, name).copy() for name in names}
                batch.pairs = batch.pairs._replace(**copies)
                self.kept.append(batch)
                self.room -= len(batch.pairs.pickup)
                self.rest = self.rest[len(batch.pairs.row) :]
            yield batch


class Outcome(NamedTuple):
    """What one policy has made of some requests."""

    answers: Answers
    legs: Records | None = None  # Of a limited fleet.
    driven: Driven | None = None  # Where taxis stop on the way. `answers` then says who is booked.

    def result(
        self, finder: PairFinder, requests: Requests, source: pd.DataFrame, name: str
    ) -> Result:
        """As tables, which take their index and any mark from the `source` frame."""
        if self.driven:
            return make_pooled_result(finder, requests, self.answers, source, name, self.driven)
        return make_result(finder, requests, self.answers, source, name, self.legs)


def answer_all(
    finder: PairFinder,
    requests: Requests,
    timeline: Timeline,
    policies: Sequence[Policy],
    second_core: bool = True,
) -> Iterator[Outcome]:
    """Each policy's answers to the same requests. One at a time, to spare memory."""
    engines = deque(start_engine(finder, policy) for policy in policies)
    batches = _Batches(finder, requests, _KEPT_PAIRS if len(policies) > 1 else 0)
    for policy in policies:
        engine, answers = engines.popleft(), empty_answers(len(requests.start_s))
        if isinstance(engine, StopsOnTheWay):
            finder.scenario._times._check_trips(requests.ends, "requests", finder.scenario.streets)
            engine.begin(timeline, requests, requests.start_s)
            for rows in in_short_steps(event_order(requests.request_s), policy.name, "request"):
                engine.book(requests, rows, answers)
            engine.tell(END_OF_TIME)
            yield Outcome(answers, driven=engine.driven())
            continue
        engine.begin(timeline, requests.start_s)
        prepared = batches.prepared(engine.decider)
        with progress_bar(policy.name, len(requests.start_s), "request") as bar:
            for batch in _one_ahead(prepared) if second_core and _cores() > 1 else prepared:
                engine.answer(batch, answers, bar.update)
        engine.finish(answers)
        yield Outcome(answers, engine.fleet.finish() if engine.fleet else None)


@takes_tables
def simulate(
    requests: pd.DataFrame, points: pd.DataFrame | None, policy: Policy, scenario: Scenario
) -> Result:
    """Answer the requests in order of request time (ties: row order), each at once and for good.

    All requests form one instance, so a trip can be shared across midnight. To treat each day on
    its own, as the paper does, call this once a day. With a fleet or with `Pooling`, what the
    scenario leaves open is taken from the requests: see `rl.fit_scenario`.

    Args:
        requests: A table of requests, as from `rl.make_requests`.
        points: The meeting points, as from `rl.meeting_points`. `rl.Pooling` also takes None.
        policy: A policy, fitted if it needs that.
        scenario: The service's limits, and any streets and fleet.

    Returns:
        An `rl.Result`, with each request's answer, the trips and the KPIs.

    Raises:
        ValueError: If a table lacks a column or has a bad value, or if the policy is not fitted for
            these points and this scenario.

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 20_000), scenario)
        >>> result = rl.simulate(requests, points, rl.Nearest(), scenario)
        >>> round(result.kpis["saved_km"])
        803
    """
    finder, arrays = checked_instance(requests, points, scenario, [policy])
    (outcome,) = answer_all(finder, arrays, Timeline.of(requests["start_time"]), [policy])
    policy._warn_of_gaps(arrays.wall_start_s)
    result = outcome.result(finder, arrays, requests, policy.name)
    return replace(result, scenario=replace(result.scenario, taxis=scenario.taxis))
