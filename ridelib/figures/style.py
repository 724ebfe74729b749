"""Colours, and how a figure is made and saved."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ridelib.files import atomic

# Okabe and Ito's palette, which survives colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#8A8A8A", "#222222"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
LAND, PARK, WATER, SHORE = "#F7F5F0", "#DCE8D2", "#E3E9ED", "#9A9A9A"


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4.2), **options: Any
) -> tuple[Figure, Any]:
    with sns.axes_style("whitegrid", {"grid.color": "0.92"}):
        return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)


def axes(given: Axes | None, size: tuple[float, float] = (7, 4.2)) -> Axes:
    ax: Axes = given or panels(size=size)[1]
    return ax


def literal(text: str) -> str:
    """Text that matplotlib will not take for a formula."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, caption: str, *paths: Path) -> None:
    """Save with the data's name beneath, and with no date, so that equal runs give equal files."""
    if caption:
        wrapped = textwrap.fill(f"Data: {caption}", round(16 * figure.get_figwidth()))
        figure.supxlabel(literal(wrapped), fontsize=8, color="0.35", x=0.01, ha="left")
    for path in paths:
        dated = {"CreationDate": None} if path.suffix == ".pdf" else {}
        with atomic(path) as draft, plt.rc_context({"pdf.fonttype": 42}):
            figure.savefig(draft, dpi=130, metadata={"Title": caption} | dated)
