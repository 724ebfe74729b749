"""What the explorer shows for one setting of its controls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ridelib import maps
from ridelib.data.tables import trip_arrays
from ridelib.explorer.day import CachedDay
from ridelib.maps.layers import named_pairs
from ridelib.maps.page import Map
from ridelib.maps.runs import REASONS, in_hour, use_in
from ridelib.results.result import Result, format_kpi
from ridelib.results.story import RECORDED_BOOKING, booking_text
from ridelib.scenario import Scenario
from ridelib.simulation.explain import explain
from ridelib.streets.distances import direct_m

_KPIS = {
    "vehicle_km_saved": "Vehicle km saved",
    "served_share": "Served",
    "saved_request_share": "Of those, sharing",
    "accepted_share": "Offers accepted",
    "all_km": "All km",
    "km_cut": "Cut in all km",
    "served_extra_s": "Extra time, served (s)",
    "new_trip_walk_m": "Walk, new trip (m)",
    "shared_walk_m": "Walk, sharing (m)",
    "mean_delay_s": "Mean delay (s)",
    "no_taxi_share": "No taxi",
    "empty_km_share": "Empty km",
}

Shown = list[Map | pd.DataFrame | str]


@dataclass(frozen=True)
class View:
    day: CachedDay
    scenario: Scenario
    policy: str
    rival: str
    hour: int | None  # None is the whole day.
    request: int = 0  # Which of the hour's requests to explain.
    tiles: str | None = None

    @cached_property
    def chosen(self) -> Any:
        """Which of the day's requests want to start in the hour."""
        return in_hour(self.day.requests(self.scenario), self.hour)

    @property
    def when(self) -> str:
        return (
            "on this day" if self.hour is None else f"from {self.hour:02}:00 to {self.hour:02}:59"
        )

    @property
    def settings(self) -> str:
        """The controls in words."""
        scenario, riders = self.scenario, self.scenario.riders
        booking = booking_text(*scenario.lead_time_s)
        parts = [f"{self.policy} against {self.rival}", f"walks of up to {scenario.max_walk_s:g} s"]
        parts += [f"points every {scenario.spacing_m:g} m"] if self.day.study.points is None else []
        parts.append(RECORDED_BOOKING if self.day.study._keeps_request_times else booking)
        return ", ".join(parts + ([f"a discount of {riders.discount:.0%}"] if riders else []))

    @property
    def _options(self) -> dict[str, Any]:
        return {"city": self.day.study.place, "hour": self.hour, "tiles": self.tiles}

    @property
    def results(self) -> tuple[Result, Result]:
        return self.day.result(self.scenario, self.policy), self.day.result(
            self.scenario, self.rival
        )

    def kpis(self) -> pd.DataFrame | str:
        """The whole day's, and the saved km of the hour. Gains are over the rival."""
        if self.day.requests(self.scenario).empty:
            return "This scenario leaves no requests on this day. Check its area and its volume."
        spans = {"Saved km": slice(None)}
        if self.hour is not None:
            spans[f"Saved km at {self.hour:02}:00"] = self.chosen
        left_out = "all_km"
        if self.scenario.taxis:  # Saved km take no account of empty driving.
            spans, left_out = {}, "vehicle_km_saved"
        columns: list[tuple[str, ...]] = []
        for name, rows in spans.items():
            saved_km, rival = (
                result.assignments["saved_km"][rows].sum() for result in self.results
            )
            gain = f"{100 * (saved_km / rival - 1):+.1f}%" if rival else "none"
            columns += [(name, f"{saved_km:,.0f}", f"{rival:,.0f}"), ("Gain", gain, "")]
        figures = [result._in_words()[0] for result in self.results]
        columns[2:2] = [
            (name, *(format_kpi(key, of_run[key]) for of_run in figures))
            for key, name in _KPIS.items()
            if key in figures[0] and key != left_out
        ]
        names, *rows_shown = zip(*columns, strict=True)
        return pd.DataFrame(rows_shown, [self.policy, self.rival], names)

    def show(self, name: str) -> Shown:
        return VIEWS[name](self) if self.chosen.any() else [f"No request starts {self.when}."]

    def point_use(self) -> Shown:
        most = max(use_in(result, "both", self.hour).max() for result in self.results)
        first = maps.use(self.results[0], most=most, **self._options)
        return [first, maps.use(self.results[1], most=most, bounds=first.bounds, **self._options)]

    def difference(self) -> Shown:
        if self.policy == self.rival:
            return ["Choose two different policies to see a difference."]
        return [maps.difference(*self.results, **self._options)]

    def flows(self) -> Shown:
        if not self.results[0].assignments["status"][self.chosen].eq("shared").any():
            return [f"Nobody shares a trip {self.when}."]
        return [maps.shared(self.results[0], **self._options)]

    def unserved(self) -> Shown:
        if self.results[0].assignments["reason"][self.chosen].isna().all():
            return [f"Every request {self.when} is served."]
        return [maps.unserved(self.results[0], **self._options)]

    def playback(self) -> Shown:
        if not self.chosen.any():
            return []
        return [maps.playback(self.results[0], **self._options)]

    def why(self) -> Shown:
        scenario, requests = self.scenario, self.day.requests(self.scenario)
        if not 0 <= self.request < (count := int(self.chosen.sum())):
            return [
                f"There is no request number {self.request}. The {count:,} requests {self.when} "
                f"have the numbers 0 to {count - 1}."
            ]
        # The most telling come first: new trips, long enough that any walk passes the ratio.
        # They are those of Nearest, so that a number stays the same rider under every policy.
        opens = self.day.result(scenario, "Nearest").assignments["status"].eq("new_trip").to_numpy()
        length_m = direct_m(scenario.streets, *trip_arrays(requests).ends)
        long = scenario.max_walk_ratio * length_m > 2 * scenario.walk_radius_m
        row = np.lexsort((~long, ~opens, ~self.chosen))[self.request]
        points, policy = self.day.points(scenario), self.day.policy(scenario, self.policy)
        why = explain(requests.reset_index(drop=True), points, policy, scenario, row)
        title = f"Request {self.request} {self.when}: {why.answer['status'].replace('_', ' ')}"
        page = maps.decision(why, self.day.study.place, title=title, tiles=self.tiles)
        if why.pairs.empty:
            return [page, f"Unserved. {REASONS[why.answer['reason']][0]}."]
        pairs = why.pairs.assign(chosen=np.where(why.pairs["chosen"], "chosen", ""))
        offer = []
        if not np.isnan(offered_s := why.answer["offered_s"]):
            said = "declines" if why.answer["reason"] == "declined" else "accepts"
            offer = [f"The rider {said} an offer with a burden of {offered_s:,.0f} s."]
        return [page, *offer, named_pairs(pairs, points, self.day.study.place)]


VIEWS: dict[str, Callable[[View], Shown]] = {
    "Use of points": View.point_use,
    "Difference": View.difference,
    "Shared flows": View.flows,
    "Unserved": View.unserved,
    "Playback": View.playback,
    "Why this meeting point?": View.why,
}
