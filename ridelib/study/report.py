"""Runs in words and small tables."""

import math

import pandas as pd

from ridelib.data.days import data_name
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import steps_of
from ridelib.results.gains import daily_gains, on_test_days, repeated_gains, with_stops
from ridelib.results.intervals import REPEATS, UNNAMED, repeats_in, summarise
from ridelib.results.story import whole_story

NO_SPREAD = "one test day: no standard deviation"
ONE_GRID = (
    "This is one layout of meeting points, and another grid may move a gain by several points."
)
_WIDEST_PCT = 100


def says_nothing(row: pd.Series, unit: str = " %") -> bool:
    """Whether the interval of a row of `gains` spans zero only for want of days or grids."""
    low, high = row["low_pct"], row["high_pct"]
    is_huge = unit in (" %", " points") and high - low > _WIDEST_PCT
    return bool(low < 0 < high and (row["days"] == 2 or is_huge))


def with_interval(row: pd.Series, unit: str = " %") -> str:
    """A row of `gains` as text."""
    if math.isnan(row["gain_pct"]):
        return "undefined"
    spread = f"95 % interval {row['low_pct']:+.1f} to {row['high_pct']:+.1f}"
    if math.isnan(row["low_pct"]):
        spread = NO_SPREAD
    elif says_nothing(row, unit):
        spread = "too few runs to tell it from zero"
    elif row["days"] == 1:
        spread += ", for this one day"
    return f"{row['gain_pct']:+.1f}{unit} ({spread})"


def how_gains_are_taken(runs: pd.DataFrame) -> str:
    """What a gain of these runs is, and what its interval does and does not cover."""
    runs, steps = on_test_days(runs).reset_index(drop=True), steps_of(runs)
    counts = {"day": runs["day"].nunique()}
    counts |= {str(labels.name): labels.nunique() for labels in repeats_in(runs)}
    varied = [f"{count} {name}s" for name, count in counts.items() if count > 1]
    if UNNAMED in counts and {*REPEATS} <= set(runs):
        varied[-1] = f"{runs['grid'].nunique()} grids with {runs['seed'].nunique()} seeds"
    sentences = []
    if counts["day"] > 1:
        sentences.append("A gain is the mean of the daily gains, and not the ratio of the mean km.")
    if varied:
        sentences.append(f"Intervals cover the variation between {_and(varied)}.")
    is_on_grid = all(step.get("on_grid", True) for step in steps.values())
    if is_on_grid and counts.keys() <= {"day", "seed"}:
        sentences.append(ONE_GRID)
    return " ".join(sentences)


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def sweep_of(runs: pd.DataFrame) -> pd.Series:
    """The α of each Weighted that differs from the first in α alone, by name and by rising α."""
    alpha = runs.dropna(subset="alpha").groupby("policy", sort=False)["alpha"].first()
    rest = {name: name.partition(",")[2] for name in alpha.index if name.startswith("Weighted(")}
    first = next(iter(rest.values()), None)
    return alpha[[name for name in rest if rest[name] == first]].sort_values()


def best_weighted(runs: pd.DataFrame) -> str:
    """The Weighted with the highest mean gain, or the most km where there is no gain to take.

    With a fleet, it is the one with the fewest km in all.
    """
    sweep = sweep_of(runs).index
    if sweep.empty:
        raise ValueError("runs needs a Weighted policy, and has none")
    if has_fleet(runs) and "all_km" in runs:
        return str(mean_kpis(runs)["all_km"][sweep].idxmin())
    score = daily_gains(runs).mean()[sweep]
    if score.isna().all():
        score = mean_kpis(runs)["saved_km"][sweep]
    return str(score.idxmax())


def days_left_out(runs: pd.DataFrame, over: str = "Nearest") -> str:
    """Which days the gains leave out, if any."""
    gain = daily_gains(runs, over)[over]
    count = gain.isna().sum()
    return f"no gain on {count} of {len(gain)} days, where {over} saves nothing" if count else ""


def mean_kpis(runs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's KPIs on the mean test day."""
    means = on_test_days(runs).groupby("policy", sort=False).mean(numeric_only=True)
    return means.drop(columns="alpha")


def has_fleet(runs: pd.DataFrame) -> bool:
    """Whether the runs are of a limited fleet, of which saved km tell only half the story."""
    return "total_km" in runs and bool(runs["total_km"].notna().any())


def _fleet_headline(runs: pd.DataFrame, over: str) -> list[str]:
    """The share served and all km, and then how those km differ from the other policy's."""
    curve, names = sweep_of(runs).index, list(runs["policy"].unique())
    if "all_km" not in runs:
        return whole_stories(runs, names)
    change = summarise(repeated_gains(runs, over, "all_km"))
    best = best_weighted(runs) if len(curve) else None
    shown = [name for name in names if name in (over, best) or name not in curve]
    lines = whole_stories(runs, shown)
    for name in (name for name in shown if name != over):
        role = (
            ", the weight with the fewest on these days," if name == best and len(curve) > 1 else ""
        )
        lines.append(
            f"Under {name}{role} all km differ from {over}'s by {with_interval(change.loc[name])}."
        )
    return lines + ([how] if len(shown) > 1 and (how := how_gains_are_taken(runs)) else [])


@takes_tables
def headline(runs: pd.DataFrame, over: str = "Nearest") -> str:
    """`rl.gains` in a few sentences, with the share served and what the runs assume.

    It also gives the cut in all km and the riders' extra time. Of a curve over α, the best weight
    stands for all. With a fleet it gives all km in place of saved km.

    Args:
        runs: One row a run, as from `rl.compare`, `rl.sweep` or `Study.run`.
        over: The name of the policy to compare with.

    Returns:
        The text.

    Raises:
        ValueError: If the runs lack that policy, or are of several scenarios.
    """
    pooled, curve = with_stops(runs), sweep_of(runs).index
    saved = mean_kpis(runs)["saved_km"].drop(pooled)
    lines = [f"Data: {data_name(runs)}."] if data_name(runs) else []
    if has_fleet(runs):
        return "\n".join(lines + _fleet_headline(runs, over))
    if over in pooled or saved.empty:
        return "\n".join(lines + whole_stories(runs, list(runs["policy"].unique())))
    gain = summarise(repeated_gains(runs, over))
    lines.append(f"{over} saves {saved[over]:,.0f} km a day.")
    shown = [over]
    if saved[over] == 0:
        lines.append("There is no gain over nothing: sharing needs many more trips a day.")
    else:
        if left_out := days_left_out(runs, over):
            lines.append(f"There is {left_out}.")
        best = gain["gain_pct"][curve].idxmax() if len(curve) else None
        for name in saved.index.difference([over, *curve.drop(best, errors="ignore")], sort=False):
            role = ", the best weight on these days," if name == best and len(curve) > 1 else ""
            interval = with_interval(gain.loc[name])
            lines.append(f"{name}{role} saves {saved[name]:,.0f} km: {interval}.")
            shown.append(name)
        if len(shown) > 1 and (how := how_gains_are_taken(runs)):
            lines.append(how)
    lines += [f"{name} stops on the way, so saved km do not apply to it." for name in pooled]
    return "\n".join(lines + whole_stories(runs, shown + pooled))


def assumptions_in(runs: pd.DataFrame) -> str | None:
    """What the step that made one scenario's runs has noted."""
    for step in steps_of(runs).values():
        noted = step.get("assumptions")
        if isinstance(noted, dict):  # By scenario. A `groupby` may have taken the column away.
            names = runs["scenario"].unique() if "scenario" in runs else list(noted)
            texts = {noted.get(name) for name in names}
            noted = texts.pop() if len(texts) == 1 else None
        if noted:
            return str(noted)
    return None


def whole_stories(runs: pd.DataFrame, policies: list[str]) -> list[str]:
    """For some policies of one scenario, the mean day's whole service, and what it assumes."""
    means = mean_kpis(runs)
    if "served_share" not in means:
        return []
    lines = [f"{name} {whole_story(means.loc[name])}." for name in policies]
    if has_fleet(runs):
        lines.append("All km count the direct distance of every request that is not served.")
    elif "km_cut" in means and means["km_cut"].notna().any():
        lines.append("Both are against private taxis, which is how the unserved are counted.")
    return lines + ([assumed] if (assumed := assumptions_in(runs)) else [])
