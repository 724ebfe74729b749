"""What was still open when a rider of `Deferred` was told, for `rl.explain`."""

import numpy as np
import pandas as pd

from ridelib._base.arrays import Ints
from ridelib._base.records import Records
from ridelib.data.tables import as_datetimes
from ridelib.method.constraints import Requests, departure_window
from ridelib.method.pairs import Pairs, pair_key
from ridelib.method.state import Answers
from ridelib.services.finder import PairFinder, event_order
from ridelib.services.service import Decision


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


def look_back(
    finder: PairFinder, requests: Requests, row: int, answers: Answers, notices: Records
) -> Decision:
    """At the moment of telling, given the answers and the notices of a run that is over."""
    (asked,) = finder.batches(requests, np.array([row]))
    told, order = pd.DataFrame(notices), event_order(requests.request_s)
    start_s, slack_s = requests.start_s[row], finder.rules.max_time_diff_s
    now_s, trip = requests.request_s[row] + answers.wait_s[row], answers.trip[row]

    is_rider = told["row"] == row
    told_before = (is_rider.cumsum() == 0) if is_rider.any() else told["told_s"] < now_s
    if answers.wait_s[row]:  # Those of its trip who are told in the same second come with it.
        told_before &= (told["trip"] != trip) | (told["told_s"] < now_s)
    not_left = told["departure_s"] >= now_s
    planned = _settled_trips(told[told_before & not_left], requests, finder.rules.capacity)
    if not is_rider.any():
        return Decision(asked.pairs, {}, planned)

    booked = (told["serial"] < np.argmax(order == row)) | (requests.request_s[told["row"]] < now_s)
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
    scores = {
        "in_time": np.array([earliest_s <= latest_s for earliest_s, latest_s in windows]),
        "suits_trip": suits_trip,
        "others_waiting": _riders_with(asked.pairs, waiting, finder, requests),
    }
    return Decision(asked.pairs, scores, planned)
