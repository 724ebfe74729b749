"""Charts of demand and of runs."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from ridelib.experiment.published import paper_curve
from ridelib.experiment.report import NO_SPREAD, sweep_of
from ridelib.figures.style import BLACK, BLUE, GREY, ORANGE, PALETTE, axes, literal
from ridelib.model.compare import daily_gains, summarise


def plot_hours(requests: Mapping[str, pd.DataFrame], ax: Axes | None = None) -> Axes:
    """Requests in each hour of the mean day."""
    ax = axes(ax)
    for (name, own), colour in zip(requests.items(), PALETTE, strict=False):
        times = own["start_time"].dt
        counts = np.bincount(times.hour, minlength=24) / max(times.normalize().nunique(), 1)
        ax.stairs(counts, range(25), color=colour, label=name, lw=1.8)
    ax.set(xlabel="Hour of the wanted start", ylabel="Requests an hour", xticks=range(0, 25, 3))
    ax.legend()
    return ax


def plot_lead_times(requests: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = axes(ax)
    minutes = (requests["start_time"] - requests["request_time"]).dt.total_seconds() / 60
    sns.histplot(x=minutes.to_numpy(), bins=25, color=BLUE, ax=ax)
    ax.set(xlabel="Lead time (minutes)", ylabel="Requests")
    return ax


def plot_gain(
    runs: pd.DataFrame, paper: Iterable[str] = (), ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Figure 6: the gain over α, each day's gain, and the paper's curves for these scenarios."""
    ax, alpha = axes(ax), sweep_of(runs)
    daily = daily_gains(runs)[alpha.index]
    gain, days = summarise(daily), int(daily.count().max())
    ax.axhline(0, color=BLACK, lw=0.8)
    if days > 1:
        spread = daily.rename(columns=alpha.to_dict()).melt(var_name="alpha")
        ax.scatter(spread["alpha"], spread["value"], 9, GREY, alpha=0.6, lw=0, label="Single days")
        band = gain["low_pct"], gain["high_pct"]
        ax.fill_between(alpha, *band, color=BLUE, alpha=0.18, lw=0, label="95 % interval")
    if days:
        label = f"ridelib, mean of {days} days" if days > 1 else f"ridelib ({NO_SPREAD})"
        ax.plot(alpha, gain["gain_pct"], "o-", color=BLUE, ms=4, label=label)
    else:
        why = "No requests" if runs["requests"].sum() == 0 else "Nearest saves nothing"
        ax.text(0.5, 0.3, f"{why}: no gain to show", ha="center", transform=ax.transAxes)
    for name, line in zip(paper, ("s--", "^:"), strict=False):
        label = f"Paper, {name.replace('_', ' ')} (its own days)"
        ax.plot(paper_curve(name), line, color=ORANGE, ms=4, label=label)
    ax.set_xlabel("α (0: popularity alone, 1: overlap alone)")
    ax.set_ylabel("Saved km, gain over Nearest (%)")
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8)
    return ax


def plot_policies(runs: pd.DataFrame, over: str = "Nearest", ax: Axes | None = None) -> Axes:
    """Any policies' gains, with their 95 % intervals over the days."""
    gain = summarise(daily_gains(runs, over)).drop(over)
    ax = axes(ax, (7, 0.35 * len(gain) + 1.3))
    names, margin = [literal(name) for name in gain.index], gain["high_pct"] - gain["gain_pct"]
    ax.errorbar(gain["gain_pct"], names, xerr=margin.fillna(0), fmt="o", color=BLUE, capsize=3)
    ax.axvline(0, color=BLACK, lw=0.8)
    spread = "with 95 % intervals" if gain["days"].max() > 1 else NO_SPREAD
    ax.set_xlabel(literal(f"Saved km, gain over {over} (%), {spread}"))
    ax.invert_yaxis()
    return ax
