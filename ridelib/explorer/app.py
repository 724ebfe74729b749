"""The explorer's controls and layout."""

import html
import time
import warnings
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets
import pandas as pd

from ridelib.explorer.day import CachedDay
from ridelib.explorer.views import VIEWS, View
from ridelib.figures.maps import Map
from ridelib.policies.lineup import ALPHAS
from ridelib.scenario import Scenario

POLICIES = (
    "Nearest",
    "Nearest(delay_s=300)",
    *(f"Weighted({alpha:g})" for alpha in ALPHAS),
    "Lookahead",
    *(f"Lookahead(max_shift_s={shift})" for shift in (120, 300)),
)
_STYLE = """<style>
.ridelib table { border-collapse: collapse; font-size: 12px; line-height: 1.5; border: 0; }
.ridelib th, .ridelib td { padding: 2px 8px; text-align: right; border: 0; }
.ridelib thead th { border-bottom: 1px solid #888; }
.ridelib .side { display: flex; gap: 8px; }
.ridelib .side > div { flex: 1; min-width: 0; max-height: 520px; overflow: auto; line-height: 0; }
.ridelib .side p { line-height: 1.5; }
</style>"""


def _table(table: pd.DataFrame, index: bool) -> str:
    heads = table.rename(columns=lambda name: name.replace("_point", "").replace("_", " "))
    return str(heads.to_html(index=index, border=0, float_format="{:,.2f}".format))


class Explorer:
    """Show `.panel`. Each change of a control redraws the KPIs and the maps."""

    def __init__(
        self, day: CachedDay, scenarios: Mapping[str, Scenario], data: str, tiles: str | None = None
    ) -> None:
        self.day, self.scenarios, self.data, self.tiles = day, scenarios, data, tiles
        first = next(iter(scenarios.values()))
        busiest = day.requests(first)["start_time"].dt.hour.mode()
        self.controls: dict[str, Any] = {
            "scenario": widgets.Dropdown(options=list(scenarios), description="Scenario"),
            "policy": widgets.Dropdown(
                options=POLICIES, value="Weighted(0.3)", description="Policy"
            ),
            "rival": widgets.Dropdown(options=POLICIES, description="Against"),
            "hour": widgets.IntSlider(
                next(iter(busiest), 8), 0, 23, description="Hour", continuous_update=False
            ),
            "all_day": widgets.Checkbox(description="Whole day"),
            "request": widgets.BoundedIntText(0, min=0, max=10**9, description="Request"),
            "view": widgets.ToggleButtons(options=list(VIEWS), style={"button_width": "190px"}),
        }
        self.status, self.kpis, self.shown = (widgets.HTML().add_class("ridelib") for _ in range(3))
        own = list(self.controls.values())
        rows = [widgets.HBox(own[:3]), widgets.HBox(own[3:6]), own[6]]
        self.panel = widgets.VBox([*rows, self.kpis, self.shown, self.status])
        self._draw()
        for control in own:
            control.observe(self._changed, "value")

    def view(self) -> View:
        now = {name: control.value for name, control in self.controls.items()}
        scenario, hour = self.scenarios[now["scenario"]], None if now["all_day"] else now["hour"]
        return View(self.day, scenario, now["policy"], now["rival"], hour, now["request"])

    def _as_html(self, part: Map | pd.DataFrame | str) -> str:
        if isinstance(part, Map):
            part.caption, part.tiles = self.data, self.tiles
            return part.frame(520)
        inner = f"<p>{html.escape(part)}</p>" if isinstance(part, str) else _table(part, False)
        return f"<div>{inner}</div>"

    def _draw(self) -> None:
        began, view, show = time.perf_counter(), self.view(), VIEWS[self.controls["view"].value]
        self.controls["request"].disabled = show is not View.why
        self.controls["hour"].disabled = view.hour is None
        with warnings.catch_warnings(record=True) as noticed:
            warnings.simplefilter("always", UserWarning)
            self.kpis.value = _STYLE + _table(view.kpis(), True)
            self.shown.value = f'<div class="side">{"".join(map(self._as_html, show(view)))}</div>'
        notes = [f"Data: {self.data}.", f"Drawn in {time.perf_counter() - began:.1f} s."]
        notes += dict.fromkeys(str(warning.message) for warning in noticed)
        self.status.value = html.escape(" ".join(notes))

    def _changed(self, _: object) -> None:
        self.status.value = "Working…"
        try:
            self._draw()
        except Exception as error:  # JupyterLab would hide it, and leave the last result showing.
            self.kpis.value = self.shown.value = ""
            self.status.value = f"<b>{html.escape(f'{type(error).__name__}: {error}')}</b>"
