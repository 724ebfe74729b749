"""What the explorer shows for one setting of its controls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ridelib.explorer.day import CachedDay
from ridelib.figures import atlas, service
from ridelib.figures.maps import Bounds, Map
from ridelib.inputs.tables import trip_arrays
from ridelib.kernels.geometry import distances_m
from ridelib.model.explain import explain
from ridelib.scenario import Scenario

_KPIS = {
    "saved_km": ("Saved km", "{:,.0f}"),
    "vehicle_km_saved": ("Vehicle km saved", "{:,.0f}"),
    "served_share": ("Served", "{:.1%}"),
    "saved_request_share": ("Of those, sharing", "{:.1%}"),
    "new_trip_walk_m": ("Walk, new trip (m)", "{:.0f}"),
    "shared_walk_m": ("Walk, sharing (m)", "{:.0f}"),
    "mean_delay_s": ("Mean delay (s)", "{:.0f}"),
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

    @cached_property
    def requests(self) -> pd.DataFrame:
        """Those that want to start in the hour."""
        requests = self.day.requests(self.scenario)
        return (
            requests if self.hour is None else requests[requests["start_time"].dt.hour == self.hour]
        )

    @property
    def when(self) -> str:
        return "all day" if self.hour is None else f"{self.hour:02}:00 to {self.hour:02}:59"

    @property
    def bounds(self) -> Bounds | None:
        return atlas.view_of(self.requests, tail=0.04)

    def answers(self, policy: str) -> pd.DataFrame:
        return self.day.result(self.scenario, policy).assignments.loc[self.requests.index]

    def kpis(self) -> pd.DataFrame:
        """The whole day's, and the saved km of the hour."""
        rows = {}
        for policy in (self.policy, self.rival):
            kpis = self.day.result(self.scenario, policy).kpis
            rows[policy] = {name: spell.format(kpis[key]) for key, (name, spell) in _KPIS.items()}
            if self.hour is not None:
                rows[policy][f"Saved km, {self.when}"] = (
                    f"{self.answers(policy)['saved_km'].sum():,.0f}"
                )
        return pd.DataFrame.from_dict(rows, "index")

    def point_use(self) -> Shown:
        points, city = self.day.points(self.scenario), self.day.setup.place
        answers = {policy: self.answers(policy) for policy in (self.policy, self.rival)}
        trips = {policy: own[own["status"] == "new_trip"] for policy, own in answers.items()}
        most = max(
            np.bincount(own[service.PAIR].to_numpy(int).ravel()).max(initial=1)
            for own in trips.values()
        )
        view = self.bounds
        return [
            service.use_map(f"{policy}, {self.when}", own, points, city, view, most)
            for policy, own in trips.items()
        ]

    def flows(self) -> Shown:
        points, city = self.day.points(self.scenario), self.day.setup.place
        return [
            service.shared_flows_map(
                f"Shared flows, {self.when}", self.answers(self.policy), points, city
            )
        ]

    def unserved(self) -> Shown:
        reasons, view = self.answers(self.policy)["reason"], self.bounds
        return [service.unserved_map(self.requests, reasons, self.day.setup.place, view)]

    def playback(self) -> Shown:
        if self.requests.empty:
            return [f"There are no requests {self.when}."]
        hour = self.requests["start_time"].dt.floor("h").mode().iloc[0]
        result, points = self.day.result(self.scenario, self.policy), self.day.points(self.scenario)
        title, view = f"Departures under {self.policy}", self.bounds
        return [service.playback_map(title, result, hour, points, self.day.setup.place, view)]

    def why(self) -> Shown:
        if self.requests.empty:
            return [f"There are no requests {self.when}."]
        # The most telling come first: new trips, long enough that any walk passes the ratio.
        opens = self.answers(self.policy)["status"].eq("new_trip").to_numpy()
        direct_m = distances_m(*trip_arrays(self.requests)[2:6])
        long = self.scenario.max_walk_ratio * direct_m > 2 * self.scenario.walk_radius_m
        label = self.requests.index[np.lexsort((~long, ~opens))[self.request % len(opens)]]
        scenario, points = self.scenario, self.day.points(self.scenario)
        policy = self.day.policy(scenario, self.policy)
        why = explain(self.day.requests(scenario), points, policy, scenario, label)
        page = service.decision_map(why, points, scenario, self.day.setup.place)
        if why.pairs.empty:
            return [page, f"Unserved. {service.REASON_TEXT[why.answer['reason']]}."]
        if why.answer["status"] == "shared":
            page.note = f"It joins trip {why.answer['trip']}, so the scores did not decide."
        return [page, why.pairs]


VIEWS: dict[str, Callable[[View], Shown]] = {
    "Use of points": View.point_use,
    "Shared flows": View.flows,
    "Unserved": View.unserved,
    "Playback": View.playback,
    "Why this meeting point?": View.why,
}
