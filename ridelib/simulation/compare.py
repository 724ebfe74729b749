"""Several policies on the same days, and their gains with intervals."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ridelib._base.checks import warn
from ridelib._base.progress import progress_over
from ridelib.data.days import by_day
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import made_in, made_with, steps_of
from ridelib.data.tables import (
    Timeline,
    request_arrays,
    require_columns,
)
from ridelib.results.intervals import REPEATS, by_repeat, daily_means, percent_over, summarise
from ridelib.results.journeys import OVERALL, overall_figures, private_taxis
from ridelib.results.legs import FLEET_KPIS
from ridelib.results.result import KPIS, kpis_of
from ridelib.results.story import assumptions_of
from ridelib.scenario import SETTINGS, Scenario
from ridelib.services.finder import PairFinder, checked_instance
from ridelib.services.policy import Policy
from ridelib.simulation.defaults import drives_taxis
from ridelib.simulation.run import answer_all

USE_KM_CUT = "Compare services by km_cut and mean_extra_s."


def distinct_names(policies: Iterable[Policy]) -> list[str]:
    names = [policy.name for policy in policies]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two policies are named {twice[0]}")
    return names


def figures_of(
    finder: PairFinder,
    requests: pd.DataFrame,
    policies: Sequence[Policy],
    overall: bool = False,
    second_core: bool = True,
) -> list[dict[str, float]]:
    """Each policy's count of requests, KPIs and perhaps `Result.overall`, for one instance."""
    overall = overall or drives_taxis(finder.scenario, policies)
    arrays, timeline = request_arrays(requests), Timeline.of(requests["start_time"])
    private = private_taxis(arrays, timeline, finder.scenario) if overall else None
    rows = []
    for outcome in answer_all(finder, arrays, timeline, policies, second_core):
        if private is None:
            figures = kpis_of(finder, arrays, outcome.answers)
        else:
            result = outcome.result(finder, arrays, requests, "")
            journeys = result._journeys(arrays.start_s, private)
            figures = result.kpis.to_dict() | overall_figures(journeys, result._driven_km)
        rows.append({"requests": len(requests)} | figures)
    return rows


@takes_tables
def compare(
    requests: pd.DataFrame,
    points: pd.DataFrame | None,
    policies: Sequence[Policy],
    scenario: Scenario,
    *,
    progress: bool = False,
    overall: bool = False,
) -> pd.DataFrame:
    """Run several policies on the same days.

    A day, by start time, is one instance. Its feasible pairs are found once for all policies.

    Args:
        requests: A table of requests, as from `rl.make_requests`.
        points: The meeting points, as from `rl.meeting_points`. `rl.Pooling` also takes None.
        policies: The policies, each fitted if it needs that. `rl.fit_all` fits several at once.
        scenario: The service's limits, and any streets and fleet.
        progress: Show a progress bar.
        overall: Add the figures of `Result.overall`: the cut in all km, and the riders' time. Runs
            with a fleet or with `rl.Pooling` always have them.

    Returns:
        One row for each day and policy: `day`, `policy`, `alpha`, the number of `requests`, and the
        KPIs.

    Raises:
        ValueError: If two policies have one name, or as for `rl.simulate`.

    Example:
        >>> import ridelib as rl
        >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
        >>> history, requests = rl.split_days(rl.synthetic_trips(3, 20_000)).requests(scenario)
        >>> policies = rl.fit_all([rl.Nearest(), rl.Weighted(0.3)], history, points, scenario)
        >>> rl.compare(requests, points, policies, scenario)[["day", "policy", "saved_km"]].round()
                  day         policy  saved_km
        0  2015-09-02        Nearest     873.0
        1  2015-09-02  Weighted(0.3)    1060.0
        2  2015-09-03        Nearest     853.0
        3  2015-09-03  Weighted(0.3)     866.0
    """
    finder, arrays = checked_instance(requests, points, scenario, policies)
    scenario, overall = finder.scenario, overall or drives_taxis(scenario, policies)
    names, days = distinct_names(policies), list(by_day(requests))
    rows = [
        {"day": day, "policy": name, "alpha": getattr(policy, "alpha", np.nan)} | figures
        for day, day_requests in progress_over(days, "Test days", "day", progress)
        for name, policy, figures in zip(
            names, policies, figures_of(finder, day_requests, policies, overall), strict=True
        )
    ]
    for policy in {id(policy._fitted_on): policy for policy in policies}.values():
        policy._warn_of_gaps(arrays.wall_start_s)
    kpis = KPIS | (FLEET_KPIS if scenario.taxis else {}) | (OVERALL if overall else {})
    runs = pd.DataFrame(rows, columns=["day", "policy", "alpha", "requests", *kpis])
    runs.attrs = made_in(scenario, requests, finder.points)
    assumed = assumptions_of(requests, scenario, drives_taxis(scenario, policies))
    return made_with(runs, "rl.compare", **scenario._settings(), assumptions=assumed)


def _require_one_scenario(runs: pd.DataFrame) -> None:
    named = [name for name in ("scenario", *SETTINGS) if name in runs]
    if several := [name for name in named if runs[name].nunique(dropna=False) > 1]:
        raise ValueError(
            f"runs holds several scenarios. Take gains for one at a time: "
            f"runs.groupby({several[0]!r}).apply(rl.gains)."
        )
    # pd.concat keeps what its tables were made with only if their scenarios are equal.
    if "scenario" in runs or "rl.compare" in steps_of(runs):
        return
    key = ["day", "policy", *(name for name in REPEATS if name in runs)]
    if runs.duplicated(key).any():
        raise ValueError(
            "runs has several rows for one day and policy, and they are not known to be of one "
            "scenario. If scenarios differ, take gains for one at a time, as in "
            "runs.groupby(label).apply(rl.gains). If they are repeats of one scenario, tell "
            f"them apart in a column named {' or '.join(map(repr, sorted(REPEATS, reverse=True)))}."
        )


def on_test_days(runs: pd.DataFrame) -> pd.DataFrame:
    """Without the rows in which a study chooses α on history, unless there are no others."""
    if "part" not in runs or (runs["part"] == "history").all():
        return runs
    return runs[runs["part"] != "history"]


def with_stops(runs: pd.DataFrame) -> list[str]:
    """The policies whose taxis stop on the way, so that they have no saved km."""
    if "saved_km" not in runs:
        return []
    is_known = runs.groupby("policy", sort=False)["saved_km"].count() > 0
    return [str(name) for name in is_known.index[~is_known]]


def repeated_gains(
    runs: pd.DataFrame, over: str = "Nearest", kpi: str = "saved_km"
) -> pd.DataFrame:
    """The gain in per cent by day, grid and seed, in a column a policy. See `percent_over`."""
    require_columns(runs, ("day", "policy", kpi), "runs")
    runs = on_test_days(runs)
    _require_one_scenario(runs)
    if over not in (names := list(runs["policy"].unique())):
        raise ValueError(f"runs has no policy {over!r} to compare with, only {names}")
    saved = by_repeat(runs, kpi)
    return percent_over(saved, saved[over])


def daily_gains(runs: pd.DataFrame, over: str = "Nearest", kpi: str = "saved_km") -> pd.DataFrame:
    """Each day's gain in per cent, in a column a policy. NaN where the baseline saved nothing."""
    return daily_means(repeated_gains(runs, over, kpi))


@takes_tables
def gains(runs: pd.DataFrame, over: str = "Nearest", kpi: str = "saved_km") -> pd.DataFrame:
    """Each policy's mean daily gain over another, with a 95 % interval.

    Seeds and grids of one scenario are averaged within a day. The interval covers the variation
    between the days, and that between any grids and seeds: tell those apart in the columns `grid`
    and `seed`. On one grid it leaves out the grid's position, which may move a gain by several
    points. Of a study's runs, the test days alone count.

    Args:
        runs: One row a run, as from `rl.compare`, `rl.sweep` or `Study.run`.
        over: The name of the policy to compare with.
        kpi: The column to compare. A gain is the rise, in per cent of the other's size.

    Returns:
        By policy: `gain_pct`, its standard deviation over the days `std_pct`, the interval from
        `low_pct` to `high_pct`, and the number of `days`. One day gives no deviation. Its interval
        is over its grids and seeds alone, and with one of each there is none.

    Raises:
        ValueError: If the runs are of several scenarios, or nothing shows that they are of one.

    Example:
        >>> import pandas as pd
        >>> import ridelib as rl
        >>> runs = pd.DataFrame({"day": [1, 1, 2, 2], "policy": ["Nearest", "Mine"] * 2})
        >>> runs["saved_km"] = [100, 110, 200, 224]
        >>> rl.gains(runs).loc["Mine", ["gain_pct", "days"]].round().tolist()
        [11.0, 2.0]
    """
    gain = repeated_gains(runs, over, kpi)
    if lacking := [name for name in with_stops(runs) if gain[name].isna().all()]:
        warn(f"{kpi} does not apply to {', '.join(lacking)}, so it has no gain. {USE_KM_CUT}")
    return summarise(gain)
