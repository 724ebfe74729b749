"""The cheapest insertion in plain Python. It tries every place in every taxi's plan.

It shares no code with the kernels, and tests check that both find insertions of the same cost. It
knows one speed alone.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby, product

Place = tuple[float, float]


@dataclass(frozen=True)
class Event:
    """A rider gets on or off."""

    rider: int
    place: Place
    passengers: int  # Negative for getting off.
    earliest_s: float  # Of the departure, for getting on.
    latest_s: float  # Of the departure for getting on, and of the arrival for getting off.


@dataclass(frozen=True)
class Taxi:
    """A taxi at the first place from which it can take another way."""

    place: Place | None  # None if it has not entered service, and can appear anywhere.
    there_s: float  # From when it is there.
    aboard: int
    plan: tuple[Event, ...]
    arrival_s: float | None = None  # If it is on its way: when it gets to its first stop.
    shift_end_s: float = math.inf


@dataclass(frozen=True)
class Service:
    """The limits, and the moment at which a request is inserted."""

    now_s: int
    drive_s: Callable[[Place, Place], float]
    capacity: int
    stop_s: int
    time_weight: float
    ends_when_empty: bool  # Endless taxis leave service then.


def stops_of(plan: tuple[Event, ...]) -> list[list[Event]]:
    """The events by stop."""
    return [list(events) for _, events in groupby(plan, lambda event: event.place)]


def follow(
    taxi: Taxi, plan: tuple[Event, ...], service: Service
) -> tuple[float, dict[Event, float]] | None:
    """Drive a plan. Returns the driving time and each event's time, or None if a limit breaks."""
    place, free_s, aboard = taxi.place, max(taxi.there_s, service.now_s), taxi.aboard
    driving_s, stops = 0.0, stops_of(plan)
    times: dict[Event, float] = {}
    for stop in stops:
        drive_s = 0.0 if place is None else service.drive_s(place, stop[0].place)
        if drive_s == math.inf:
            return None
        arrival_s = free_s + math.ceil(drive_s)
        if stop is stops[0] and taxi.arrival_s is not None and plan[0] == taxi.plan[0]:
            arrival_s = taxi.arrival_s
        elif stop is stops[0] and place in (None, stop[0].place):  # It is standing there already.
            arrival_s = -math.inf if place is None else taxi.there_s
        earliest_s = max(event.earliest_s for event in stop)
        free_s = max(arrival_s + service.stop_s, earliest_s, service.now_s)
        times |= {event: free_s if event.passengers > 0 else arrival_s for event in stop}
        aboard += sum(event.passengers for event in stop)
        if aboard > service.capacity or arrival_s > taxi.shift_end_s:
            return None
        if service.ends_when_empty and aboard == 0 and stop is not stops[-1]:
            return None
        place, driving_s = stop[0].place, driving_s + drive_s
    is_in_time = all(time_s <= event.latest_s for event, time_s in times.items())
    return (driving_s, times) if is_in_time else None


def insertions(
    taxi: Taxi, pickup: Event, dropoff: Event, service: Service
) -> Iterator[tuple[float, float, float]]:
    """For each way to fit a rider in: what it costs the others, and the rider's two times."""
    before = follow(taxi, taxi.plan, service)
    assert before is not None
    plan, (driving_before_s, times_before) = taxi.plan, before
    for i, j in product(range(len(plan) + 1), repeat=2):
        new_plan = (*plan[:i], pickup, *plan[i:j], dropoff, *plan[j:])
        if i <= j and (after := follow(taxi, new_plan, service)):
            driving_s, times = after
            delay_s = sum(
                times[event] - times_before[event] for event in plan if event.passengers < 0
            )
            cost = driving_s - driving_before_s + service.time_weight * delay_s
            yield cost, times[pickup], times[dropoff]


def cheapest_cost(
    taxis: list[Taxi],
    choices: list[tuple[Event, Event, Callable[[float, float], float]]],
    service: Service,
) -> float:
    """The least cost at which any taxi can take a rider. Infinite if none can.

    Each choice is a pick-up, a drop-off, and the rider's extra time given the times of both.
    """
    return min(
        (
            cost + service.time_weight * extra_s(departure_s, arrival_s)
            for taxi, (pickup, dropoff, extra_s) in product(taxis, choices)
            for cost, departure_s, arrival_s in insertions(taxi, pickup, dropoff, service)
        ),
        default=math.inf,
    )
