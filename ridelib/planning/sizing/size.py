"""`size_fleet`, and the search for the number of vehicles."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import lon_lat, number, whole
from ridelib._base.progress import progress_bar
from ridelib.data.frames import takes_tables
from ridelib.fleet.roster import MOST_TAXIS, Fleet
from ridelib.planning.sizing.shifts import lay_out_shifts
from ridelib.planning.sizing.trials import Trials
from ridelib.results.result import Result
from ridelib.scenario import Scenario, rules_of
from ridelib.services.policy import Policy
from ridelib.simulation.defaults import fit_scenario

_CLOSE_ENOUGH = 0.01  # Of the number of vehicles.
_MOST_RUNS_TO_LOOK_BELOW = 10
_STEP, _LEAST_GAIN = 1.1, 0.01  # In vehicles, and in the riders whom those must bring.


def _first_guess(trials: Trials) -> int:
    """Somewhat more than the endless taxis that carry riders in the busier hours."""
    legs = trials.endless._log.legs
    hour = legs["start_s"] // 3600
    busy = pd.Series(legs["end_s"] - legs["start_s"]).groupby(hour).sum() / 3600
    return math.ceil(1.5 * busy.quantile(0.9))


def _next_size(refused: dict[int, int], allowed: int, too_few: int, enough: int | None) -> int:
    """Refusals fall about exponentially with the size, so this goes by their logarithm."""
    if enough is None:
        sizes, least, most = sorted(refused)[-2:], math.ceil(1.1 * too_few), 3 * too_few
    elif too_few == 0:
        sizes, least, most = sorted(refused)[:2], max(enough // 3, 1), int(0.9 * enough)
    else:  # Not near the ends of a wide range, in case the curve is flat there.
        margin = max((enough - too_few) // 8, 1)
        sizes, least, most = [too_few, enough], too_few + margin, enough - margin
    logs = np.log([refused[size] + 0.5 for size in sizes])
    if len(sizes) == 1:
        guess = sizes[0] * math.exp(0.3 * (logs[0] - math.log(allowed + 1)))
    elif logs[0] > logs[1]:
        part = (logs[0] - math.log(allowed + 1)) / (logs[0] - logs[1])
        guess = sizes[0] + part * (sizes[1] - sizes[0])
    else:
        guess = most if enough is None else least
    if enough and too_few:  # Far enough from either end to settle it, if the guess is right.
        close = int(_CLOSE_ENOUGH * too_few)
        guess = min(max(guess, too_few + close), enough - close)
    return max(min(math.ceil(guess), most), least)


def _least_without_shifts(trials: Trials) -> Result:
    """The run with the fewest vehicles that was found to be good enough, or else with the most."""
    allowed, refused = trials.most_refused, dict[int, int]()
    most = min(2 * int(trials.is_servable.sum()), MOST_TAXIS)
    size, best, enough = min(_first_guess(trials), most), trials.endless, None
    while True:
        result = trials.run_without_shifts(size)
        refused[size] = int(trials.refused_in(result).sum())
        if refused[size] <= allowed:
            best, enough = result, size
        too_few = max((n for n in refused if n < (enough or math.inf)), default=0)
        if enough is None:
            stalls = any(4 * n <= size and refused[size] > 0.95 * refused[n] for n in refused)
            if stalls or size == most:
                return result
        if enough is None or enough - too_few > max(_CLOSE_ENOUGH * enough, 1):
            size = min(_next_size(refused, allowed, too_few, enough), most)
            continue
        # One vehicle more can serve fewer by chance, so it looks below a near miss too.
        size = too_few
        while size in refused and refused[size] <= allowed + 2 * math.sqrt(allowed + 1):
            size -= 1
        is_worth_it = size > 0 and _CLOSE_ENOUGH * enough < 1 and size not in refused
        if not is_worth_it or len(refused) >= _MOST_RUNS_TO_LOOK_BELOW:
            return best


def worthwhile_fleet(trials: Trials) -> Result:
    """The run of the least fleet that is good enough, less any vehicles that do next to nothing.

    On demand, a few riders lie out of reach of almost any fleet. If the share falls among those, a
    few more of them can double the vehicles. So a tenth more vehicles must serve 1 % more riders.
    """
    least_gain = min(_LEAST_GAIN, (1 - trials.share) / 5)  # A higher share is worth more.

    def merit(result: Result) -> float:
        served = int((~trials.refused_in(result)).sum())
        return float(served / (1 + least_gain) ** math.log(vehicles_in(result), _STEP))

    best = result = _least_without_shifts(trials)
    # One step can lose more by chance, so it goes on after a near miss.
    while vehicles_in(result) > 1 and merit(result) >= (1 - least_gain) * merit(best):
        result = trials.run_without_shifts(int(vehicles_in(result) / _STEP))
        best = max(best, result, key=merit)
    return best


def vehicles_in(result: Result) -> int:
    """The size of a run's fleet."""
    return len(result.scenario._fleet or ())


def checked_share(served: float) -> float:
    """The share of the requests for which a fleet is to be sized."""
    return number("served", served, 0, 1, above=True)


def _checked_lengths(shift_hours: Any) -> tuple[float, float]:
    if np.shape(shift_hours) == (2,):
        least, most = (number("shift_hours", hours, 1, 24) for hours in shift_hours)
        if least <= most:
            return least, most
    raise ValueError(
        f"shift_hours must be (shortest, longest), such as (4, 8), not {shift_hours!r}"
    )


@takes_tables
def size_fleet(
    requests: pd.DataFrame,
    points: pd.DataFrame | None,
    policy: Policy,
    scenario: Scenario,
    served: float = 0.95,
    depot: tuple[float, float] | None = None,
    shift_hours: tuple[float, float] | None = None,
    *,
    seed: int = 0,
    must_reach: bool = True,
) -> Fleet:
    """Find a small fleet for a service, by running it with one fleet after another.

    `rl.simulate` with the fleet found serves the share on these very requests. On other days it may
    serve fewer, so check it on some. The share is of all days together, and quiet hours may fall
    well below it. A number of vehicles takes about 10 runs, and shifts 100 more.

    Args:
        requests: A table of requests, as from `rl.make_requests`, of one day or several.
        points: The meeting points, or None for a service from door to door.
        policy: A policy, fitted if it needs that.
        scenario: The service's limits. Its `taxis` do not count. Each vehicle has its `capacity`,
            and as many places for wheelchairs as any request needs.
        served: The share to serve, of those requests that endless taxis would serve.
        depot: The longitude and latitude at which all vehicles stand. With None, they stand where
            randomly drawn requests start.
        shift_hours: The shortest and the longest shift. Shifts then start on the hour and end at
            the vehicle's place, with few paid hours in all. With None, vehicles never stop.
        seed: For the vehicles' places.
        must_reach: With False, the fleet stops short of the share where a tenth more vehicles would
            serve under 1 % more riders. Compare services so, or a few remote riders may decide.
            It does not go with `shift_hours`.

    Returns:
        The fleet, for `rl.Scenario(taxis=...)`. Shifts that do not overlap share a vehicle.

    Raises:
        ValueError: If no fleet reaches the share. The message says why.

    Example:
        >>> import ridelib as rl
        >>> scenario = rl.Scenario()
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 600), scenario)
        >>> fleet = rl.size_fleet(requests, None, rl.Pooling(), scenario, served=0.8)
        >>> result = rl.simulate(requests, None, rl.Pooling(), rl.Scenario(taxis=fleet))
        >>> bool(result.kpis["no_taxi_share"] <= 0.2)
        True
    """
    rules_of(scenario)
    share, seed = checked_share(served), whole("seed", seed, 0)
    place = None if depot is None else lon_lat("depot", depot)
    lengths = None if shift_hours is None else _checked_lengths(shift_hours)
    if lengths and not must_reach:
        raise ValueError("Shifts are laid out to reach the share, so they need must_reach=True.")
    scenario = fit_scenario(replace(scenario, taxis=None), requests=requests)
    with progress_bar("Sizing the fleet", unit="run") as bar:
        trials = Trials(requests, points, policy, scenario, share, place, seed, bar.update)
        if not trials.is_servable.any():
            raise ValueError("The service takes none of the requests, even with endless taxis.")
        trials.require_depot_nearby()
        if must_reach:
            without_shifts = _least_without_shifts(trials)
            if trials.refused_in(without_shifts).sum() > trials.most_refused:
                raise trials.out_of_reach(without_shifts)
        else:
            without_shifts = worthwhile_fleet(trials)
        best = lay_out_shifts(trials, without_shifts, lengths) if lengths else without_shifts
    assert isinstance(best.scenario.taxis, Fleet)
    return best.scenario.taxis
