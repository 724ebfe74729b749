"""One decision, opened up."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ridelib._base.arrays import Ints
from ridelib.data.days import data_name
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import inherited, labelled
from ridelib.data.tables import Timeline, as_datetimes, seconds
from ridelib.method.constraints import Requests, departure_window
from ridelib.method.pairs import Pairs, pair_key
from ridelib.method.planned_trips import TripTable
from ridelib.method.state import UNSERVED, Answers, empty_answers
from ridelib.results.result import assignments_of
from ridelib.scenario import Scenario
from ridelib.services.finder import Batch, PairFinder, checked_instance, event_order
from ridelib.services.policy import DecidesAtOnce, Policy, Scores
from ridelib.simulation.run import Engine, start_engine


@dataclass(frozen=True, eq=False)
class Explanation:
    """One decision, opened up.

    Attributes:
        request: The request's row.
        answer: Its row of `Result.assignments`.
        pairs: Its feasible pairs, with the policy's scores. A request that can share does so,
            whatever the scores. Under `Deferred`, what was still open when the rider was told:
            whether the pair was `in_time`, whether it `suits_trip` (all who were to ride along),
            and for how many `others_waiting` to be told it was feasible at about that time.
        planned: The trips that were planned, and had not left, when it was told.
        points: The meeting points that the ids refer to.
        scenario: The run's.
    """

    request: pd.Series
    answer: pd.Series
    pairs: pd.DataFrame
    planned: pd.DataFrame
    points: pd.DataFrame
    scenario: Scenario


def _planned_trips(planned: TripTable, now_s: int) -> pd.DataFrame:
    filled = np.arange(planned.trip.shape[1]) < planned.size[:, None]
    waiting = np.nonzero(filled & (planned.departure_s >= now_s))
    columns = {
        "pickup_point": waiting[0],
        "dropoff_point": planned.dropoff[waiting].astype(int),
        "departure_time": as_datetimes(planned.departure_s[waiting]),
        "seats_left": planned.seats[waiting],
    }
    return pd.DataFrame(columns, index=pd.Index(planned.trip[waiting], name="trip")).sort_index()


def _told_at_once(
    engine: Engine, asked: Batch, order: Ints, answers: Answers
) -> tuple[pd.DataFrame, Scores]:
    """Run up to the one request of `asked`. Returns the planned trips then, and its scores."""
    assert isinstance(engine.decider, DecidesAtOnce)
    requests, row = asked.requests, asked.pairs.row[0]
    for batch in engine.finder.batches(requests, order[: int(np.argmax(order == row))]):
        engine.answer(batch, answers)
    planned = _planned_trips(engine.planned, requests.request_s[row])
    state = engine.state_for(asked, answers)
    scores = engine.decider.scores(state, 0, asked) if len(asked.pairs.pickup) else {}
    engine.answer(asked, answers)
    return planned, scores


def _keys(pairs: Pairs) -> Ints:
    return np.asarray(pair_key(pairs.pickup, pairs.dropoff))


def _riders_with(
    pairs: Pairs, riders: pd.DataFrame, finder: PairFinder, requests: Requests
) -> Ints:
    """For each of some pairs, for how many of these riders it is feasible."""
    keys, rows = _keys(pairs), riders["row"].to_numpy(copy=True)
    theirs = [_keys(batch.pairs) for batch in finder.batches(requests, rows)]
    counts = pd.Series(np.concatenate([keys, *theirs])).value_counts()
    return np.asarray(counts[keys]) - 1


def _settled_trips(told: pd.DataFrame, requests: Requests, capacity: int) -> pd.DataFrame:
    """The trips of some riders who have been told."""
    trips = told.assign(load=requests.passengers[told["row"]]).groupby("trip")
    first = trips.first()
    columns = {"pickup_point": first["pickup"], "dropoff_point": first["dropoff"]}
    columns["departure_time"] = as_datetimes(first["departure_s"].to_numpy())
    return pd.DataFrame(columns).assign(seats_left=capacity - trips["load"].sum())


def _told_late(
    engine: Engine, asked: Batch, order: Ints, answers: Answers
) -> tuple[pd.DataFrame, Scores]:
    """Run until the rider must have left, and look back at the moment of telling."""
    finder, requests, row = engine.finder, asked.requests, asked.pairs.row[0]
    start_s, slack_s = requests.start_s[row], finder.rules.max_time_diff_s
    last_s = max(start_s + slack_s, requests.request_s[row])
    for batch in finder.batches(requests, order[requests.request_s[order] <= last_s]):
        engine.answer(batch, answers)
    told = pd.DataFrame(engine.finish(answers))
    now_s, trip = requests.request_s[row] + answers.wait_s[row], answers.trip[row]

    is_rider = told["row"] == row
    told_before = (is_rider.cumsum() == 0) if is_rider.any() else told["told_s"] < now_s
    if answers.wait_s[row]:  # Those of its trip who are told in the same second come with it.
        told_before &= (told["trip"] != trip) | (told["told_s"] < now_s)
    not_left = told["departure_s"] >= now_s
    planned = _settled_trips(told[told_before & not_left], requests, finder.rules.capacity)
    if not is_rider.any():
        return planned, {}

    booked = (told["ticket"] < np.argmax(order == row)) | (requests.request_s[told["row"]] < now_s)
    near = abs(requests.start_s[told["row"]] - start_s) <= 2 * slack_s
    waiting = told[~told_before & ~is_rider & booked & near]
    if trip in planned.index:
        suits_trip = _keys(asked.pairs) == pair_key(answers.pickup[row], answers.dropoff[row])
    else:
        fellows = waiting[waiting["trip"] == trip]
        suits_trip = _riders_with(asked.pairs, fellows, finder, requests) == len(fellows)
    ready_s = int(told["ready_s"][is_rider].iloc[0])
    windows = [
        departure_window(finder.rules, ready_s, start_s, walk_m) for walk_m in asked.pairs.walk_to_m
    ]
    return planned, {
        "in_time": np.array([earliest_s <= latest_s for earliest_s, latest_s in windows]),
        "suits_trip": suits_trip,
        "others_waiting": _riders_with(asked.pairs, waiting, finder, requests),
    }


@takes_tables
def explain(
    requests: pd.DataFrame,
    points: pd.DataFrame,
    policy: Policy,
    scenario: Scenario,
    request: Hashable,
) -> Explanation:
    """Run as `rl.simulate` does up to one request, and open up its decision.

    Args:
        requests: A table of requests, as from `rl.make_requests`.
        points: The meeting points, as from `rl.meeting_points`.
        policy: A policy, fitted if it needs that.
        scenario: The service's limits, and any streets and fleet.
        request: The index label of the request.

    Returns:
        An `Explanation`: the request's answer, its feasible pairs with the policy's scores, and the
        trips that were planned. `rl.maps.decision` and `rl.plot.decision` draw it.

    Raises:
        ValueError: If no request has that label, or several do.

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 20_000), scenario)
        >>> label = rl.feasible_pairs(requests, points, scenario)["request"].iloc[0]
        >>> why = rl.explain(requests, points, rl.Nearest(), scenario, label)
        >>> why.answer["status"], int(why.pairs["chosen"].sum())
        ('new_trip', 1)
    """
    finder, arrays = checked_instance(requests, points, scenario, [policy])
    scenario = finder.scenario
    found = requests.index.get_indexer_for([request])
    if len(found) != 1 or found[0] < 0:
        raise ValueError(f"There must be exactly one request with the index label {request!r}")
    row, order = int(found[0]), event_order(arrays.request_s)
    engine, answers = start_engine(finder, policy), empty_answers(len(requests))
    if not isinstance(engine, Engine):
        raise ValueError(
            f"rl.explain opens up the choice of a pair, and under {policy.name} taxis stop on the "
            "way. To see what happened to a request, use result.stops and rl.maps.route."
        )
    timeline = Timeline.of(requests["start_time"])
    engine.begin(timeline, arrays.start_s)
    (batch,) = finder.batches(arrays, np.array([row]))
    feasible = batch.pairs
    look_back = _told_at_once if isinstance(engine.decider, DecidesAtOnce) else _told_late
    planned, scores = look_back(engine, batch, order, answers)
    chosen = (feasible.pickup == answers.pickup[row]) & (feasible.dropoff == answers.dropoff[row])
    pairs = pd.DataFrame(
        {
            "pickup_point": feasible.pickup.astype(int),
            "dropoff_point": feasible.dropoff.astype(int),
            "walk_to_m": feasible.walk_to_m,
            "walk_from_m": feasible.walk_from_m,
            **scores,
            "chosen": chosen & (answers.status[row] != UNSERVED),
        }
    )
    answer = assignments_of(
        Answers._make(column[[row]] for column in answers),
        arrays.request_s[[row]],
        timeline,
        requests.index[[row]],
    )
    for table in (pairs, planned):
        if "departure_time" in table:
            table["departure_time"] = timeline.times(seconds(table["departure_time"]))
    pairs.attrs = labelled(inherited(requests) | {"data": data_name(requests)}, scenario.streets)
    return Explanation(requests.iloc[row], answer.iloc[0], pairs, planned, finder.points, scenario)
