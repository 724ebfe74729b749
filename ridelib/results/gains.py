"""One policy's gain over another, from a table of runs."""

import pandas as pd

from ridelib._base.checks import warn
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import steps_of
from ridelib.data.tables import require_columns
from ridelib.results.intervals import REPEATS, by_repeat, daily_means, percent_over, summarise
from ridelib.scenario import SETTINGS

USE_KM_CUT = "Compare services by km_cut and mean_extra_s."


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
