"""A service on equal terms with any other: with a fleet, with empty km, and carrying everyone."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ridelib._base.arrays import Flags
from ridelib._base.checks import whole
from ridelib._base.progress import progress_bar
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import inherited, labelled
from ridelib.data.tables import TOLERANCE, request_arrays
from ridelib.planning.sizing.size import checked_share, vehicles_in, worthwhile_fleet
from ridelib.planning.sizing.trials import Trials
from ridelib.results.costs import Costs
from ridelib.results.kpis import ratio
from ridelib.results.result import Result
from ridelib.scenario import Scenario
from ridelib.services.policy import Policy
from ridelib.services.pooling.policy import Private
from ridelib.simulation.defaults import fit_scenario


class _PrivateForAll(Private):
    """A rider for whom no taxi is in time is not refused, but waits for one."""

    _last_resort_s = 7200


def _is_on_time(result: Result) -> Flags:
    """By request. One that is not served is not."""
    return (result.journeys["shift_s"] <= result.scenario.max_time_diff_s).to_numpy()


@dataclass(frozen=True, eq=False)
class _QueueTrials(Trials):
    """Riders wait as long as it takes. What counts against a fleet is those who wait too long."""

    most_late: int

    @cached_property
    def most_refused(self) -> int:
        return min(self.most_late, int(self.is_servable.sum()) // 2)

    def refused_in(self, result: Result) -> Flags:
        return ~_is_on_time(result)[self.is_servable]


def _by_private_taxis(service: Trials, requests: pd.DataFrame) -> Result | None:
    """The run of a small fleet in which some of a service's requests all ride alone.

    None if none of them is a trip.
    """
    requests, scenario = requests.drop(columns=TOLERANCE, errors="ignore"), service.scenario
    seats = max(scenario.capacity, int(request_arrays(requests).passengers.max(initial=1)))
    rules = replace(scenario, riders=None, seats_run_out=True, walk_ratio_of="direct")
    rules = replace(rules, capacity=min(seats, 1000), wait_for_taxi=True)
    most_late = math.floor((1 - service.share) * len(service.requests) + 1e-9)
    as_service = service.share, None, service.seed, service.report
    trials = _QueueTrials(requests, None, _PrivateForAll(), rules, *as_service, most_late)
    if not (len(requests) and trials.is_servable.any()):
        return None
    result = worthwhile_fleet(trials)
    size = least = vehicles_in(result)
    while stranded := int((result.assignments["reason"] == "no_taxi").sum()):
        if size > 4 * least:
            raise ValueError(
                f"{stranded:,} requests get no private taxi within two hours, so not everyone "
                "is carried. Leave out those that lie far from all others."
            )
        size = math.ceil(1.1 * size)  # The queue has grown too long at some time of the day.
        result = trials.run_without_shifts(size)
    return result


def _runs(service: Trials) -> dict[str, Result]:
    """Those of the service's `own` fleet and of the one for the `others`, where there is one."""
    if isinstance(service.policy, Private):
        runs = {"own": _by_private_taxis(service, service.requests)}
    elif not service.is_servable.any():
        runs = {"others": _by_private_taxis(service, service.requests)}
    else:
        own = worthwhile_fleet(service)
        others = service.requests[(own.assignments["status"] == "unserved").to_numpy()]
        runs = {"own": own, "others": _by_private_taxis(service, others)}
    return {name: run for name, run in runs.items() if run is not None}


def _totals(result: Result, costs: Costs, hours: float) -> pd.Series:
    """All fleets are paid for the same hours, so that one late arrival decides no comparison."""
    return pd.Series(
        {
            **result.operator(costs, hours=hours)[["rides", "paid_hours", "cost"]].to_dict(),
            "on_time": _is_on_time(result).sum(),
            "taxis": vehicles_in(result),
            "all_km": result.kpis["total_km"],
            "empty_km": result.kpis["empty_km"],
            "extra_s": result.journeys["extra_s"].sum(),
        }
    )


@takes_tables
def equal_terms(
    requests: pd.DataFrame,
    points: pd.DataFrame | None,
    policy: Policy,
    scenario: Scenario,
    costs: Costs | None = None,
    served: float = 0.95,
    *,
    seed: int = 0,
) -> pd.Series:
    """What it takes to carry everyone, if this service takes those whom it can.

    The service gets a fleet with no shifts, sized on these very requests as by `rl.size_fleet`.
    Whoever it does not take, or declines it, goes by `rl.Private` with a second fleet. There, one
    for whom no taxi is in time waits, for up to two hours. That fleet is sized so that the share
    `served` of all requests leaves within `max_time_diff_s`, and at least half of its own.
    `rl.Private()` itself has only that fleet. All vehicles are paid from the first wanted start to
    the last.

    A fleet stops short of its share where a tenth more vehicles would get under 1 % more riders
    away on time, as with `must_reach=False`. Otherwise a few remote riders would decide.

    Args:
        requests: A table of requests, as from `rl.make_requests`.
        points: The meeting points, or None for a service from door to door.
        policy: A policy, fitted if it needs that.
        scenario: The service's limits. Its `taxis` do not count. To give all services the same
            drive times from history, pass it through `rl.fit_scenario` first.
        costs: The prices. None is `rl.Costs()`, whose prices are examples.
        served: The share for which both fleets are sized. Above 0.95, the 1 % shrinks with the
            share that may be missed.
        seed: For the vehicles' places.

    Returns:
        Over both fleets: `taxis`, `all_km`, `empty_km_share`, `paid_hours`, `cost`, and
        `cost_per_ride` and `mean_extra_s` over everyone carried. `served_share` is the service's
        own part of the requests, and `on_time_share` leave within `max_time_diff_s` in either
        fleet. `carried_share` is below 1 only if some lie off the streets or end where they start.

    Raises:
        ValueError: If none of the requests is a trip, or a rider gets no taxi in two hours.

    Example:
        >>> import ridelib as rl
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 400), rl.Scenario())
        >>> figures = rl.equal_terms(requests, None, rl.Pooling(), rl.Scenario(), served=0.8)
        >>> bool(figures["served_share"] < 1), float(figures["carried_share"])
        (True, 1.0)
    """
    share, seed, costs = checked_share(served), whole("seed", seed, 0), costs or Costs()
    scenario = fit_scenario(replace(scenario, taxis=None), requests=requests)
    with progress_bar("Sizing the fleets", unit="run") as bar:
        runs = _runs(Trials(requests, points, policy, scenario, share, None, seed, bar.update))
    if not runs:
        raise ValueError("None of the requests is a trip that a taxi could drive.")
    hours = float(np.ptp(request_arrays(requests).start_s)) / 3600
    by_fleet = pd.DataFrame({name: _totals(run, costs, hours) for name, run in runs.items()}).T
    total = by_fleet.sum()
    figures = pd.Series(
        {
            "served_share": by_fleet["rides"].get("own", 0) / len(requests),
            "on_time_share": total["on_time"] / len(requests),
            "carried_share": total["rides"] / len(requests),
            **total[["taxis", "all_km"]].to_dict(),
            "empty_km_share": ratio(total["empty_km"], total["all_km"]),
            "mean_extra_s": ratio(total["extra_s"], total["rides"]),
            **total[["paid_hours", "cost"]].to_dict(),
            "cost_per_ride": ratio(total["cost"], total["rides"]),
        }
    )
    figures.attrs = labelled(inherited(requests), scenario.streets, scenario._times)
    return figures.rename(", ".join(filter(None, [figures.attrs.get("mark"), costs.name])))
