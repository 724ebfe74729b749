"""One decision, opened up."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ridelib.inputs.days import data_name
from ridelib.inputs.frames import takes_tables
from ridelib.inputs.tables import as_datetimes, seconds, times_like
from ridelib.kernels.book import Book
from ridelib.kernels.loop import UNSERVED, Answers, empty_answers
from ridelib.model.engine import Engine
from ridelib.model.finder import checked_instance, event_order
from ridelib.model.policy import Policy
from ridelib.model.result import assignments_of
from ridelib.provenance import inherited, labelled
from ridelib.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Explanation:
    """
    Attributes:
        request: The request's row.
        answer: Its row of `Result.assignments`.
        pairs: Its feasible pairs, with the policy's scores. A request that can share does so,
            whatever the scores.
        planned: The trips that were planned, and had not left, when it came in.
        points: The meeting points that the ids refer to.
        scenario: The run's.
    """

    request: pd.Series
    answer: pd.Series
    pairs: pd.DataFrame
    planned: pd.DataFrame
    points: pd.DataFrame
    scenario: Scenario


def _planned_trips(book: Book, now_s: int) -> pd.DataFrame:
    filled = np.arange(book.trip.shape[1]) < book.size[:, None]
    waiting = np.nonzero(filled & (book.departure_s >= now_s))
    columns = {
        "pickup_point": waiting[0],
        "dropoff_point": book.dropoff[waiting].astype(int),
        "departure_time": as_datetimes(book.departure_s[waiting]),
        "seats_left": book.seats[waiting],
    }
    return pd.DataFrame(columns, index=pd.Index(book.trip[waiting], name="trip")).sort_index()


@takes_tables
def explain(
    requests: pd.DataFrame,
    points: pd.DataFrame,
    policy: Policy,
    scenario: Scenario,
    request: Hashable,
) -> Explanation:
    """Run as `simulate` does up to the request with this index label, and show its decision."""
    finder, arrays = checked_instance(requests, points, scenario)
    found = requests.index.get_indexer_for([request])
    if len(found) != 1 or found[0] < 0:
        raise ValueError(f"There must be exactly one request with the index label {request!r}")
    row, order = int(found[0]), event_order(arrays.request_s)
    engine, answers = Engine(finder, policy), empty_answers(len(requests))
    for batch in finder.batches(arrays, order[: int(np.argmax(order == row))]):
        engine.answer(batch, answers)

    (batch,) = finder.batches(arrays, np.array([row]))
    own = batch.pairs
    planned = _planned_trips(engine.book, arrays.request_s[row])
    scores = engine.decider.scores(engine.run_on(batch, answers), 0, batch) if own.start[1] else {}
    engine.answer(batch, answers)
    chosen = (own.pickup == answers.pickup[row]) & (own.dropoff == answers.dropoff[row])
    pairs = pd.DataFrame(
        {
            "pickup_point": own.pickup.astype(int),
            "dropoff_point": own.dropoff.astype(int),
            "walk_to_m": own.walk_to_m,
            "walk_from_m": own.walk_from_m,
            **scores,
            "chosen": chosen & (answers.status[row] != UNSERVED),
        }
    )
    answer = assignments_of(
        Answers._make(column[[row]] for column in answers), requests["start_time"].iloc[[row]]
    )
    for table in (pairs, planned):
        if "departure_time" in table:
            starts = requests["start_time"].iloc[np.full(len(table), row)]
            table["departure_time"] = times_like(seconds(table["departure_time"]), starts)
    pairs.attrs = labelled(inherited(requests) | {"data": data_name(requests)}, scenario.streets)
    return Explanation(requests.iloc[row], answer.iloc[0], pairs, planned, finder.points, scenario)
