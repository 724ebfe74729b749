"""The engine, one request at a time."""

import datetime as dt
import threading
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelib.checks import number, whole
from ridelib.inputs.frames import takes_tables
from ridelib.inputs.tables import MAX_PARTY, TICKS_PER_SECOND, frozen
from ridelib.kernels.loop import SHARED, STATUSES, UNSERVED, empty_answers
from ridelib.kernels.pairs import REASONS
from ridelib.kernels.rules import Requests
from ridelib.model.engine import Engine
from ridelib.model.finder import PairFinder
from ridelib.model.policy import Policy
from ridelib.provenance import warn_if_outdated
from ridelib.scenario import Scenario

Time = dt.datetime | np.datetime64 | str


class Answer(NamedTuple):
    """A row of `Result.assignments`. What does not apply is None."""

    status: str
    reason: str | None = None
    trip: int | None = None
    pickup_point: int | None = None
    dropoff_point: int | None = None
    departure_time: pd.Timestamp | None = None
    walk_to_m: float | None = None
    walk_from_m: float | None = None
    saved_km: float = 0.0


def _stamp(name: str, value: Time) -> pd.Timestamp:
    try:
        if not isinstance(value, dt.datetime | np.datetime64 | str):
            raise ValueError("a bare number has no unit")
        stamp = pd.Timestamp(dt.datetime.fromisoformat(value) if isinstance(value, str) else value)
        if stamp is pd.NaT:
            raise ValueError("it is missing")
    except ValueError as error:
        raise ValueError(f"{name} must be a date and time, not {value!r}: {error}") from None
    return stamp


def _seconds(stamp: pd.Timestamp, offset_s: int) -> int:
    """On the wall clock that is `offset_s` ahead of UTC. A time with no zone is on it already."""
    since_s = int(stamp.asm8.view(np.int64)) // TICKS_PER_SECOND[stamp.unit]
    return since_s + offset_s * (stamp.tzinfo is not None)


def _place(name: str, place: Any) -> tuple[float, float]:
    try:
        lon, lat = place
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be (lon, lat), not {place!r}") from None
    return number(f"{name} lon", lon, -180, 180), number(f"{name} lat", lat, -90, 90)


class Dispatcher:
    """Answers requests as they come, exactly as `simulate` would.

    It keeps the planned trips and no record of past answers, so its memory stays flat.

    Threads may share one: a lock makes each `offer` whole. They must still hand in their requests
    in order of request time, and one that loses that race is refused.
    """

    @takes_tables
    def __init__(self, points: pd.DataFrame, policy: Policy, scenario: Scenario) -> None:
        self._finder, self._policy = PairFinder(points, scenario), policy
        warn_if_outdated(scenario, points=points)
        self._engine = Engine(self._finder, policy)
        kinds = (np.int64, np.int64, float, float, float, float, np.int64)
        self._fields = [np.zeros(1, kind) for kind in kinds]
        self._request = Requests._make(map(frozen, self._fields))
        self._answers, self._row = empty_answers(1), np.zeros(1, np.int64)
        self._now_s: int | None = None
        self._zone: dt.tzinfo | None = None  # The first that it is given is its wall clock.
        self._hours_seen: set[int] = set()
        self._lock = threading.Lock()
        # Load the kernels now, with a party that nothing serves, so that no rider waits for that.
        self._answer((0, 0, 0.0, 0.0, 0.0, 0.0, MAX_PARTY))

    def offer(
        self,
        *,
        request_time: Time,
        start_time: Time,
        origin: tuple[float, float],
        destination: tuple[float, float],
        passengers: int = 1,
    ) -> Answer:
        """Answer one request for good. A request that is refused changes nothing."""
        now, start = _stamp("request_time", request_time), _stamp("start_time", start_time)
        places = (*_place("origin", origin), *_place("destination", destination))
        party = whole("passengers", passengers, 1, MAX_PARTY)
        with self._lock:
            zone = self._zone or start.tzinfo or now.tzinfo
            zoned = start if start.tzinfo else now
            offset_s = (
                int(zoned.tz_convert(zone).utcoffset().total_seconds()) if zoned.tzinfo else 0
            )
            now_s, start_s = _seconds(now, offset_s), _seconds(start, offset_s)
            if self._now_s is not None and now_s < self._now_s:
                raise ValueError(
                    f"request_time {request_time} is out of order: a request made at "
                    f"{pd.Timestamp(self._now_s, unit='s')} has been answered already"
                )
            if (hour := start_s // 3600 % 24) not in self._hours_seen:
                self._policy._warn_of_gaps(np.array([start_s]))
                self._hours_seen.add(hour)
            answer = self._answer((now_s, start_s, *places, party))
            self._now_s, self._zone = now_s, zone
        if start.tzinfo and answer.departure_time:
            utc = (answer.departure_time - pd.Timedelta(offset_s, "s")).tz_localize("UTC")
            return answer._replace(departure_time=utc.tz_convert(start.tzinfo))
        return answer

    def _answer(self, values: tuple[float, ...]) -> Answer:
        for field, value in zip(self._fields, values, strict=True):
            field[0] = value
        self._engine.answer(next(self._finder.batches(self._request, self._row)), self._answers)
        status, reason, direct_m, trip, pickup, dropoff, departure_s, *walks = (
            column.tolist()[0] for column in self._answers
        )
        if status == UNSERVED:
            return Answer(STATUSES[status], REASONS[reason])
        departure = pd.Timestamp(np.datetime64(departure_s, "s"))
        saved_km = direct_m / 1000 if status == SHARED else 0.0
        return Answer._make(
            (STATUSES[status], None, trip, pickup, dropoff, departure, *walks, saved_km)
        )
