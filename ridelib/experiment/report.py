"""Runs in words and small tables."""

import math
from collections.abc import Iterable

import pandas as pd

from ridelib.model.compare import daily_gains, gains
from ridelib.model.policy import Policy

NO_SPREAD = "one test day: no standard deviation"


def with_interval(row: pd.Series, unit: str = " %") -> str:
    """A row of `gains` as text."""
    if math.isnan(row["gain_pct"]):
        return "undefined"
    spread = f"95 % interval {row['low_pct']:+.1f} to {row['high_pct']:+.1f}"
    return f"{row['gain_pct']:+.1f}{unit} ({spread if row['days'] > 1 else NO_SPREAD})"


def only_sweep(runs: pd.DataFrame, sweep: Iterable[Policy]) -> pd.DataFrame:
    """Blank the α of any further Weighted, so that it does not join the curve over α."""
    names = [policy.name for policy in sweep]
    return runs.assign(alpha=runs["alpha"].where(runs["policy"].isin(names)))


def sweep_of(runs: pd.DataFrame) -> pd.Series:
    """The α of each policy in the sweep, by name."""
    return runs.dropna(subset="alpha").groupby("policy", sort=False)["alpha"].first()


def best_weighted(runs: pd.DataFrame) -> str:
    """The Weighted with the highest mean gain, or the most km where there is no gain to take."""
    sweep = sweep_of(runs).index
    score = gains(runs)["gain_pct"][sweep]
    if score.isna().all():
        score = runs.groupby("policy")["saved_km"].mean()[sweep]
    return str(score.idxmax())


def days_left_out(runs: pd.DataFrame) -> str:
    """Which days the gains leave out, if any."""
    gain = daily_gains(runs)["Nearest"]
    count = gain.isna().sum()
    return f"no gain on {count} of {len(gain)} days, where Nearest saves nothing" if count else ""


def mean_kpis(runs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's KPIs on the mean day."""
    return runs.groupby("policy", sort=False).mean(numeric_only=True).drop(columns="alpha")


def headline(runs: pd.DataFrame, data: str) -> str:
    saved, gain = mean_kpis(runs)["saved_km"], gains(runs)
    lines = [f"Data: {data}.", f"Nearest saves {saved['Nearest']:,.0f} km a day."]
    if saved["Nearest"] == 0:
        lines.append("There is no gain over nothing: sharing needs many more trips a day.")
        return "\n".join(lines)
    if left_out := days_left_out(runs):
        lines.append(f"There is {left_out}.")
    best = best_weighted(runs)
    for name in (best, *saved.index.difference(["Nearest", *sweep_of(runs).index], sort=False)):
        role = ", the best weight on these days," * (name == best)
        lines.append(f"{name}{role} saves {saved[name]:,.0f} km: {with_interval(gain.loc[name])}.")
    return "\n".join(lines)
