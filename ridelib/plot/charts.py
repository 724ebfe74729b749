"""Charts of demand and of runs."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from ridelib.data.frames import takes_tables
from ridelib.data.tables import request_arrays, require_columns
from ridelib.plot.style import BLACK, BLUE, GREY, ORANGE, axes, line_styles, literal
from ridelib.results.gains import daily_gains, gains, on_test_days, repeated_gains, with_stops
from ridelib.results.intervals import by_repeat, summarise
from ridelib.scenario import LEAD_COLUMNS, SETTINGS
from ridelib.study.published import paper_curve
from ridelib.study.readable import heading_of
from ridelib.study.report import NO_SPREAD, says_nothing, sweep_of


@takes_tables
def hours(requests: pd.DataFrame | Mapping[str, pd.DataFrame], ax: Axes | None = None) -> Axes:
    """Requests in each hour of the mean day.

    Args:
        requests: A table of trips or requests, or several by name.
        ax: The matplotlib Axes to draw into. None makes a new figure.

    Returns:
        The Axes.
    """
    requests = {"Requests": requests} if isinstance(requests, pd.DataFrame) else requests
    ax = axes(ax, data=next(reversed(list(requests.values()))))
    for (name, table), style in zip(requests.items(), line_styles(), strict=False):
        times = table["start_time"].dt
        counts = np.bincount(times.hour, minlength=24) / max(times.normalize().nunique(), 1)
        ax.stairs(
            counts,
            range(25),
            color=style["color"],
            ls=style["linestyle"],
            label=literal(name),
            lw=1.8,
        )
    ax.set(xlabel="Hour of the wanted start", ylabel="Requests an hour", xticks=range(0, 25, 3))
    ax.legend()
    return ax


@takes_tables
def lead_times(requests: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """How many minutes before their start the requests are made.

    Args:
        requests: A table of requests, as from `rl.make_requests`.
        ax: The matplotlib Axes to draw into. None makes a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax, data=requests)
    arrays = request_arrays(requests)
    minutes = (arrays.start_s - arrays.request_s) / 60
    sns.histplot(x=minutes, bins=25, color=BLUE, ax=ax)
    ax.set(xlabel="Lead time (minutes)", ylabel="Requests")
    return ax


@takes_tables
def gain(runs: pd.DataFrame, paper: Iterable[str] = (), ax: Axes | None = None) -> Axes:
    """The paper's Figure 6: the gain over α with each day's gain, or a curve for each scenario.

    Runs with one α, in scenarios that vary one setting, are drawn against that setting.

    Args:
        runs: One row a run, as from `rl.compare`, `rl.sweep` or `Study.run`.
        paper: Up to two scenarios, whose published curves are added.
        ax: The matplotlib Axes to draw into. None makes a new figure.

    Returns:
        The Axes.

    Raises:
        ValueError: If the runs have no `Weighted` policy.
    """
    alpha, paper = sweep_of(runs), [paper] if isinstance(paper, str) else list(paper)
    if alpha.empty:
        raise ValueError("runs has no Weighted policy, so no α. Use rl.plot.policies(runs).")
    if len(paper) > 2:
        raise ValueError(f"paper takes up to two scenarios, not {len(paper)}")
    varied = [
        name for name in (*SETTINGS, *LEAD_COLUMNS) if name in runs and runs[name].nunique() > 1
    ]
    if len(alpha) == len(varied) == 1 and not paper:
        return against(runs, varied[0], "gain_pct", ax)
    ax = axes(ax, data=runs)
    ax.axhline(0, color=BLACK, lw=0.8)
    if "scenario" in runs and runs["scenario"].nunique() > 1:
        by_scenario = runs.groupby("scenario", sort=False)
        for (name, rows), style in zip(by_scenario, line_styles(), strict=False):
            ax.plot(alpha, daily_gains(rows)[alpha.index].mean(), label=literal(str(name)), **style)
    else:
        _one_curve(runs, alpha, ax)
    for name, line in zip(paper, ("s--", "^:"), strict=False):
        label = f"Paper, {name.replace('_', ' ')} (New York, 2015)"
        ax.plot(paper_curve(name), line, color=ORANGE, ms=4, label=label)
    ax.set_xlabel("α (0: popularity alone, 1: overlap alone)")
    ax.set_ylabel("Saved km, gain over Nearest (%)")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8)
    return ax


def _one_curve(runs: pd.DataFrame, alpha: pd.Series, ax: Axes) -> None:
    daily = daily_gains(runs)[alpha.index]
    gain, days = summarise(repeated_gains(runs)[alpha.index]), int(daily.count().max())
    if days > 1:
        spread = daily.rename(columns=alpha.to_dict()).melt(var_name="alpha")
        ax.scatter(spread["alpha"], spread["value"], 9, GREY, alpha=0.6, lw=0, label="Single days")
    if gain["low_pct"].notna().all() and not gain.apply(says_nothing, axis=1).any():
        band = gain["low_pct"], gain["high_pct"]
        ax.fill_between(alpha, *band, color=BLUE, alpha=0.18, lw=0, label="95 % interval")
    if days:
        label = f"ridelib, mean of {days} days" if days > 1 else f"ridelib ({NO_SPREAD})"
        ax.plot(alpha, gain["gain_pct"], "o-", color=BLUE, ms=4, label=label)
    else:
        why = "No requests" if runs["requests"].sum() == 0 else "Nearest saves nothing"
        ax.text(0.5, 0.3, f"{why}: no gain to show", ha="center", transform=ax.transAxes)


@takes_tables
def policies(runs: pd.DataFrame, over: str = "Nearest", ax: Axes | None = None) -> Axes:
    """Any policies' gains, with the 95 % intervals of `rl.gains`.

    Args:
        runs: One row a run, as from `rl.compare`, `rl.sweep` or `Study.run`.
        over: The name of the policy to compare with.
        ax: The matplotlib Axes to draw into. None makes a new figure.

    Returns:
        The Axes.
    """
    gain = gains(runs, over).drop([over, *with_stops(runs)])
    ax = axes(ax, (7, 0.35 * len(gain) + 1.5), runs)
    names, margin = [literal(name) for name in gain.index], gain["high_pct"] - gain["gain_pct"]
    ax.errorbar(gain["gain_pct"], names, xerr=margin.fillna(0), fmt="o", color=BLUE, capsize=3)
    ax.axvline(0, color=BLACK, lw=0.8)
    spread = "with 95 % intervals" if margin.notna().any() else NO_SPREAD
    ax.set_xlabel(literal(f"Saved km, gain over {over} (%), {spread}"))
    ax.invert_yaxis()
    return ax


def _intervals(runs: pd.DataFrame, setting: str, figure: str) -> pd.DataFrame:
    """Of one policy's figure, for each value of a setting. No share lies outside 0 to 1."""
    runs = runs if "day" in runs else runs.assign(day=0)
    found = pd.concat(summarise(by_repeat(rows, figure)) for _, rows in runs.groupby(setting))
    return found.clip(0, 1) if figure.endswith("_share") else found


@takes_tables
def against(
    runs: pd.DataFrame,
    setting: str,
    figure: str = "saved_km",
    ax: Axes | None = None,
    *,
    label: str | None = None,
    over: str = "Nearest",
) -> Axes:
    """Any figure against any setting, with a line for each policy.

    A line is the mean of the days, grids and seeds. Its band is their 95 % interval.

    Args:
        runs: One row a run, as from `rl.sweep` or `Study.run`.
        setting: The column for the horizontal axis, such as "max_walk_s".
        figure: The column for the vertical axis, or "gain_pct" for the gain with its interval.
        ax: The matplotlib Axes to draw into. None makes a new figure.
        label: What the horizontal axis calls the setting, with its unit. None is its usual name.
        over: For "gain_pct", the name of the policy to compare with.

    Returns:
        The Axes.

    Raises:
        ValueError: If a column is missing.

    Example:
        >>> import ridelib as rl
        >>> scenarios = {f"{s} s": rl.Scenario(max_walk_s=s) for s in (300, 450, 600)}
        >>> runs = rl.sweep(*rl.split_days(rl.synthetic_trips(2, 5000)), scenarios, [rl.Nearest()])
        >>> rl.plot.against(runs, "max_walk_s", "served_share").get_xlabel()
        'Longest walk, δd (s)'
    """
    is_gain = figure == "gain_pct" and figure not in runs
    require_columns(runs, ("policy", setting, "saved_km" if is_gain else figure), "runs")
    ax, runs = axes(ax, data=runs), on_test_days(runs)
    across, upward = heading_of(setting), heading_of(figure)
    if is_gain:
        by_value = {value: gains(rows, over) for value, rows in runs.groupby(setting)}
        runs = pd.concat(by_value, names=[setting, "policy"]).reset_index()
        upward = upward._replace(text=f"Gain over {over} (%)")
    elif "scenario" in runs and runs.groupby(["policy", setting])["scenario"].nunique().max() > 1:
        raise ValueError(f"Several scenarios have one {setting}. Keep one for each value.")
    for (name, rows), style in zip(runs.groupby("policy", sort=False), line_styles(), strict=False):
        if is_gain and name == over:  # It keeps its colour, so the others keep theirs.
            continue
        means = upward.factor * rows.groupby(setting)[figure].mean()
        x = means.index if across.factor == 1 or label else across.factor * means.index
        is_unsure = is_gain and rows.apply(says_nothing, axis=1).any()
        key = f"{name} (too few runs to tell)" if is_unsure else str(name)
        ax.plot(x, means, label=literal(key), **style)
        if not is_gain:
            rows = _intervals(rows, setting, figure)
        if rows["low_pct"].notna().all() and not is_unsure:
            low, high = (upward.factor * rows[end] for end in ("low_pct", "high_pct"))
            band = None if len(ax.collections) else "95 % interval"
            ax.fill_between(x, low, high, color=style["color"], alpha=0.15, lw=0, label=band)
    if is_gain:
        ax.axhline(0, color=BLACK, lw=0.8)
    ax.set(xlabel=literal(label or across.text), ylabel=literal(upward.text))
    ax.legend(fontsize=8)
    return ax
