"""A mean over days, grids and seeds, and its 95 % interval.

The values are a table with one row for each day, or for each day, grid and seed. Days, grids and
seeds are each a sample from many possible ones. The days add the variance of the daily means, over
their number, to the variance of the mean. Alone, that gives Student's interval. The grids and the
seeds each add theirs in the same way.

Each share gets Student's factor for its own number of values, and the margins add as squares
(Banerjee's method). What varies with both the day and the grid is counted twice, so this errs on
the wide side. Taking it off needs an estimate of its own, which with few grids or seeds makes the
interval too narrow too often.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95
REPEATS = ("grid", "seed")
UNNAMED = "repeat"  # Rows that share a day and a policy, with no column to tell them apart.


def _student(count: int) -> float:
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))


def _margin(values: pd.Series) -> float:
    """Half the interval's width, or NaN if nothing varies."""
    values = values.dropna()
    counts = {name: values.index.get_level_values(name).nunique() for name in values.index.names}
    factors = [str(name) for name, count in counts.items() if count > 1]
    if not factors:
        return math.nan
    variances = {name: values.groupby(name).mean().var() / counts[name] for name in factors}
    return math.sqrt(sum(_student(counts[name]) ** 2 * variances[name] for name in factors))


def summarise(values: pd.DataFrame) -> pd.DataFrame:
    """Each column's mean, its standard deviation over the days, and its interval."""
    daily = daily_means(values)
    mean = daily.mean()
    margin = np.array([_margin(column) for _, column in values.items()], float)
    return pd.DataFrame(
        {
            "gain_pct": mean,
            "std_pct": daily.std(),
            "low_pct": mean - margin,
            "high_pct": mean + margin,
            "days": daily.count(),
        }
    )


def daily_means(values: pd.DataFrame) -> pd.DataFrame:
    """The mean of each day's grids and seeds."""
    return values.groupby(level=0, sort=False).mean()


def repeats_in(runs: pd.DataFrame) -> list[pd.Series]:
    """The labels that tell apart the runs of one day and policy."""
    labels = [runs[name] for name in REPEATS if name in runs and runs[name].nunique() > 1]
    if len(labels) == 2:
        grid, seed = labels
        combined = runs.groupby(list(REPEATS), dropna=False).ngroup().rename(UNNAMED)
        if combined.nunique() == max(grid.nunique(), seed.nunique()):
            labels = [combined]  # Each grid has one seed, or the reverse: they vary as one.
    if labels:
        return labels
    position = runs.groupby(["day", "policy"]).cumcount().rename(UNNAMED)
    return [position] if position.any() else []


def by_repeat(runs: pd.DataFrame, kpi: str) -> pd.DataFrame:
    """One KPI by day, grid and seed, in a column a policy."""
    runs = runs.reset_index(drop=True)
    keys = [runs["day"], *repeats_in(runs), runs["policy"]]
    # Not unstack(sort=False), which mislabels the values in pandas 2.2.
    table = runs[kpi].groupby(keys, dropna=False).mean().unstack()
    day_order = pd.Index(runs["day"].unique()).get_indexer(table.index.get_level_values("day"))
    return table.iloc[np.argsort(day_order, kind="stable")][runs["policy"].unique()]


def _by_day(column: pd.Series) -> pd.Series:
    return column.groupby(level=0).transform("mean")


def percent_over(values: pd.DataFrame, baseline: pd.Series) -> pd.DataFrame:
    """By day, grid and seed: how far each column lies above a baseline, in per cent of its size.

    A day's gain is the ratio of its means over grids and seeds. It is NaN where the baseline has
    nothing. Each row is that gain, plus what the row's own values add to it, to first order. So the
    rows of a day average to its gain, and a row with a tiny baseline cannot blow it up.
    """
    baseline = baseline.reindex(values.index)
    # Column by column, since pandas rounds a table's means in another way if it has a NaN.
    day_baseline, day_values = _by_day(baseline), values.apply(_by_day)
    size = day_baseline.abs().where(day_baseline != 0)
    ratio = day_values.div(day_baseline, axis=0)
    added = (values - ratio.mul(baseline, axis=0)).div(size, axis=0)
    # Centring again matters only where a policy and the baseline have different rows.
    added = (added - added.groupby(level=0).transform("mean")).fillna(0)
    return 100 * ((ratio - 1).mul(day_baseline / size, axis=0) + added)
