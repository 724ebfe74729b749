"""Charts of a study."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ridelib.experiment.published import paper_curve
from ridelib.figures.charts import plot_gain
from ridelib.figures.style import BLACK, BLUE, ORANGE, axes, literal, panels
from ridelib.scenario import SCENARIOS
from ridelib.study.tables import Tables

_IN_THE_PAPER = (
    "high_mp_density low_mp_density low_walking high_walking manhattan not_manhattan low_volume "
    "high_volume low_car_capacity high_car_capacity low_lead_time high_lead_time low_ratio "
    "high_ratio low_time_difference high_time_difference walking_combined"
)
FIGURE_NUMBERS = {"base": 6} | {name: n for n, name in enumerate(_IN_THE_PAPER.split(), 8)}


def figure_name(scenario: str, position: int) -> str:
    """A file name. A user's own scenario keeps the letters and digits of its name."""
    if scenario in FIGURE_NUMBERS:
        return f"figure{FIGURE_NUMBERS[scenario]:02}_{scenario}"
    return f"scenario{position}_" + "".join(c if c.isalnum() else "_" for c in scenario[:40])


def plot_scenario(tables: Tables, name: str, ax: Axes | None = None, legend: bool = True) -> Axes:
    ax = axes(ax)
    if name in tables.outcomes:
        plot_gain(tables.outcomes[name].runs, [name] * (name in SCENARIOS), ax, legend)
    else:
        ax.text(0.5, 0.5, "No requests in this data", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    number = f"Figure {FIGURE_NUMBERS[name]}: " if name in FIGURE_NUMBERS else ""
    limit = f"\n({tables.limits[name]})" if tables.limits[name] else ""
    ax.set_title(literal(f"{number}{name.replace('_', ' ')}{limit}"), fontsize=10)
    return ax


def scenario_sheet(tables: Tables) -> Figure:
    """Figures 6 and 8 to 24 on one sheet."""
    names = sorted(tables.scenarios, key=lambda name: FIGURE_NUMBERS.get(name, math.inf))
    columns = min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(rows, columns, (max(4 * columns, 8), 2.5 * rows + 1), squeeze=False)
    keys = {}
    for ax, name in zip(grid.flat, names, strict=False):
        plot_scenario(tables, name, ax, legend=False).set(xlabel="α", ylabel="Gain (%)")
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            keys["Paper (its own days)" if label.startswith("Paper") else label.split(",")[0]] = (
                handle
            )
    for ax in grid.flat[len(names) :]:
        ax.set_axis_off()
    if keys:
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=4)
    return figure


def plot_causes(gains: pd.DataFrame, paper: str) -> Figure:
    """For each α, the gains that each cause can give, and the paper's."""
    figure, row = panels(1, gains.shape[1], (11, 3.2), sharey=True)
    causes = gains.index.get_level_values("cause")
    for ax, column in zip(row, gains, strict=True):
        alpha = float(column.rsplit("_", 1)[1])
        ax.scatter(gains[column], causes, 22, BLUE, alpha=0.7, label="One setting")
        ax.axvline(0, color=BLACK, lw=0.8)
        ax.axvline(paper_curve(paper)[alpha], color=ORANGE, ls="--", label=f"Paper, {paper}")
        ax.set(title=f"α = {alpha:g}", xlabel="Gain over Nearest (%)")
    row[0].invert_yaxis()
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
