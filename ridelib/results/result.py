"""A run's answers as tables and KPIs."""

import html
import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import ridelib
from ridelib._base.arrays import Floats, Ints
from ridelib._base.checks import one_of
from ridelib._base.records import Records
from ridelib.data.city import City
from ridelib.data.days import data_name
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import detached_copy, inherited, labelled
from ridelib.data.tables import COORDINATES, NOT_A_TIME, Timeline, request_arrays
from ridelib.fleet.shifts import time_on_duty_s
from ridelib.method.constraints import Requests
from ridelib.method.geometry import distances_m
from ridelib.method.sharing import reward_m
from ridelib.method.state import NEW_TRIP, NO_VEHICLE, SHARED, UNSERVED, Answers
from ridelib.results.journeys import (
    OVERALL,
    PrivateTaxis,
    journeys_table,
    overall_figures,
    private_taxis,
    served_rides,
)
from ridelib.results.legs import (
    FLEET_KPIS,
    aboard_of,
    by_hour_of,
    fleet_kpis,
    km_by,
    km_of,
    legs_table,
    ratio,
)
from ridelib.results.story import assumptions_of, whole_story
from ridelib.results.totals import Totals, add_up
from ridelib.scenario import Scenario
from ridelib.services.finder import PairFinder
from ridelib.simulation.defaults import has_end_times

# What tables call the codes of `method/pairs.py`, `method/state.py` and `pooling/tables.py`.
STATUSES = ("shared", "new_trip", "unserved")
REASONS = (
    "party_too_large",
    "no_point_in_reach",
    "walk_ratio",
    "too_late",
    "off_network",
    "no_taxi",
    "zero_length",
)
CO2_KG_PER_KM = 0.17
# What each means, and how to print it.
KPIS = {
    "saved_km": ("Direct distance of the requests that share", ",.0f"),
    "saved_km_share": ("That, of the served requests' distance", ".1%"),
    "saved_requests": ("Requests that share", ",.0f"),
    "saved_request_share": ("Those, of the served requests", ".1%"),
    "served_share": ("Served, of all requests", ".1%"),
    "saved_co2_kg": (f"At {CO2_KG_PER_KM} kg a saved km", ",.0f"),
    "new_trip_walk_m": ("Mean of both walks, opening a trip", ",.0f"),
    "shared_walk_m": ("Mean of both walks, joining a trip", ",.0f"),
    "mean_delay_s": ("Departure less wanted start", ",.0f"),
    "vehicle_km_saved": ("Served distance, less what the taxis drive", ",.0f"),
}
_ALL = OVERALL | KPIS | FLEET_KPIS
# What a result with a fleet shows. Savings that take no account of empty km are not among them.
_SAVINGS = ("saved_km", "saved_km_share", "saved_co2_kg", "vehicle_km_saved")
_WITH_FLEET = {
    name: row for name, row in (OVERALL | FLEET_KPIS | KPIS).items() if name not in _SAVINGS
}
_WITH_FLEET["km_cut"] = "That, below everyone driving their own car", ".1%"
_COUNTS = {"both_ends": "requests count at both ends", "origin": "requests count at their origin"}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What became of the requests.

    Attributes:
        assignments: One row a request, with the requests' index.
        trips: One row a trip, indexed by its id, in the order planned.
        kpis: The paper's figures, which count the served alone. `overall` has the whole service's.
            A share or mean over no requests is NaN.
        requests: What was answered.
        points: The meeting points that the ids refer to.
        name: The policy's.
        scenario: The run's, with any drive times that it has fitted.
        legs: With a limited fleet or under `Pooling`, one row for each drive of a taxi. Else None.
        stops: Under `Pooling`, in each taxi's order, one row for each rider who gets off or on.
    """

    assignments: pd.DataFrame
    trips: pd.DataFrame
    kpis: pd.Series
    requests: pd.DataFrame = field(default_factory=pd.DataFrame)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    name: str = "Result"
    scenario: Scenario = field(default_factory=Scenario)
    legs: pd.DataFrame | None = None
    stops: pd.DataFrame | None = None
    _dropoff_s: Ints | None = None  # With stops: when each request's taxi is at its drop-off.
    _stop_rows: Ints | None = None  # By row of `stops`: the position of its request.

    def __repr__(self) -> str:
        figure = f"{self.kpis['saved_km']:,.1f} km saved"
        if self.scenario.taxis:
            served, driven, empty = self.kpis[["served_share", "total_km", "empty_km"]]
            figure = f"{served:.1%} served, {driven:,.1f} km driven, {empty:,.1f} of them empty"
        elif self.stops is not None:
            figure = f"{self._driven_km:,.1f} km driven"
        return f"Result({len(self.assignments):,} requests, {len(self.trips):,} trips, {figure})"

    def _require_pairs(self, what: str) -> None:
        if self.stops is not None:
            raise ValueError(
                f"{what} needs trips from one meeting point to another, and under {self.name} "
                "taxis stop on the way. See result.stops, rl.maps.taxis and rl.maps.route."
            )

    def _in_words(self) -> tuple[dict[str, float], list[str]]:
        """All figures that can be had, and the sentences that go with them."""
        figures, notes = dict(self.kpis), []
        try:
            figures = dict(self.overall) | figures
            notes.append(assumptions_of(self.requests, self.scenario, self.stops is not None))
        except ValueError as problem:  # Showing a result must not fail.
            notes.append(f"There are no riders' times. {problem}")
        if data := data_name(self.requests):
            notes.append(f"Data: {data}.")
        return figures, [f"{self.name} {whole_story(figures)}.", *notes]

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n".join([repr(self), *self._in_words()[1]]))

    def _repr_html_(self) -> str:
        (figures, (story, *notes)), counts = (
            self._in_words(),
            self.assignments["status"].value_counts(),
        )
        statuses = (
            f"Of {len(self.assignments):,} requests, {counts['shared']:,} share, "
            f"{counts['new_trip']:,} open a trip, and {counts['unserved']:,} are unserved."
        )
        shown = _WITH_FLEET if self.scenario.taxis else _ALL
        known = [name for name in shown if not math.isnan(figures.get(name, math.nan))]
        rows = {name: (format_kpi(name, figures[name]), shown[name][0]) for name in known}
        table = pd.DataFrame.from_dict(rows, "index", columns=["value", "meaning"])
        head = f"<p><b>{html.escape(story)}</b> {html.escape(' '.join([statuses, *notes]))}</p>"
        return head + str(table.to_html(border=0))

    @cached_property
    def journeys(self) -> pd.DataFrame:
        """What the run means for each request, against a private taxi that leaves on time.

        `direct_km` and `direct_s` are that taxi's. An unserved request has these two alone, and one
        that is off the network has none. Times are in seconds, by the scenario's drive times.

        `walk_s` is both walks, `shift_s` the departure less the wanted start, and `ride_s` the time
        aboard. `arrival_time` is at the destination's door. `extra_s` is the time from the wanted
        start, or from setting off if that is earlier, to the arrival, less `direct_s`. `alone` says
        that nobody else was ever aboard.
        """
        arrays, timeline = request_arrays(self.requests), Timeline.of(self.requests["start_time"])
        return self._journeys(arrays.start_s, private_taxis(arrays, timeline, self.scenario))

    def _journeys(self, start_s: Ints, private: PrivateTaxis) -> pd.DataFrame:
        timeline, scenario = Timeline.of(self.requests["start_time"]), self.scenario
        rides = served_rides(
            self.assignments, self.trips, self.points, timeline, scenario, self._dropoff_s
        )
        table = journeys_table(self.assignments.index, start_s, private, rides, timeline, scenario)
        table.attrs = labelled(inherited(self.requests), scenario._times)
        return table

    @property
    def _driven_km(self) -> float:
        return float((self.trips["distance_km"] if self.legs is None else self.legs["km"]).sum())

    @cached_property
    def overall(self) -> pd.Series:
        """The whole service, in which the unserved go by private taxi.

        `all_km` is what the service's taxis drive, with a fleet's empty km, and the direct distance
        of the unserved. `km_cut` is the share by which that lies below the direct distance of all.
        `mean_extra_s` is over all requests, and the unserved count 0. `served_extra_s`,
        `served_extra_p90_s`, `mean_abs_shift_s` and `alone_share` are over the served. Requests
        that are off the network count in `served_share` alone.
        """
        figures = pd.Series(overall_figures(self.journeys, self._driven_km), name=self.kpis.name)
        figures.attrs = self.journeys.attrs
        return figures

    def explore(self, city: City | None = None, **options: Any) -> Any:
        """A map of the meeting points that this run chose: `rl.maps.use(result)`.

        Under `Pooling` it plays the taxis, as `rl.maps.taxis` does.

        Args:
            city: For the outline and the names of places. None takes it from the data.
            options: As for `rl.maps.use`.

        Returns:
            A folium map.
        """
        if self.stops is not None:
            options.setdefault("streets", self.scenario.streets)
            return ridelib.maps.taxis(self.legs, city, **options)
        return ridelib.maps.use(self, city, **options)

    def rides(self) -> pd.DataFrame:
        """What the taxis must drive, for `rl.minimum_fleet`.

        Returns:
            A table of trips between meeting points, by trip id. If the requests have an `end_time`,
            each ride gets one too, at the recorded pace of its first rider's trip.
        """
        self._require_pairs("rides()")
        rides = self.trips[["departure_time"]].rename(columns={"departure_time": "start_time"})
        for end, point in (("origin", "pickup_point"), ("destination", "dropoff_point")):
            places = self.points[["lon", "lat"]].to_numpy(float)[self.trips[point]]
            rides[[f"{end}_lon", f"{end}_lat"]] = places
        if has_end_times(self.requests):
            rides["end_time"] = rides["start_time"] + self._at_recorded_pace(rides)
        rides.attrs = inherited(self.requests)
        return rides.assign(passengers=self.trips["passengers"])

    def _at_recorded_pace(self, rides: pd.DataFrame) -> pd.Series:
        """How long each ride takes, going by the recorded trip of the rider who opened it."""
        opens = (self.assignments["status"] == "new_trip").to_numpy()
        openers = self.requests[opens].set_axis(self.assignments["trip"][opens].astype(int))
        openers = openers.loc[rides.index]
        ride_m, recorded_m = (
            distances_m(*table[list(COORDINATES)].to_numpy(float).T.copy())
            for table in (rides, openers)
        )
        recorded = openers["end_time"] - openers["start_time"]
        return (recorded * (ride_m / np.maximum(recorded_m, 1))).dt.round("s")

    def by_hour(self) -> pd.DataFrame:
        """What became of the requests that want to start in each hour, and what a fleet drove.

        Returns:
            By hour of the day: `requests`, `served_share`, `saved_km` and the mean `walk_m`. A
            fleet adds `no_taxi`, `total_km` and `empty_km`.

        Example:
            >>> import ridelib as rl
            >>> scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
            >>> requests = rl.make_requests(rl.synthetic_trips(1, 20_000), scenario)
            >>> hours = rl.simulate(requests, points, rl.Nearest(), scenario).by_hour()
            >>> int(hours["requests"].idxmax())
            21
        """
        hour = self.requests["start_time"].dt.hour.rename("hour")
        table = self._summed(self._outcomes().assign(hour=hour.to_numpy()), "hour")
        if self.legs is not None:
            table = table.join(by_hour_of(self.legs), how="outer")
            counts = table.columns.difference(
                ["served_share", "walk_m", *([] if self.stops is None else ["saved_km"])]
            )
            table = table.fillna(dict.fromkeys(counts, 0)).astype({"requests": int, "no_taxi": int})
        table.attrs = inherited(self.requests)
        return table

    def _outcomes(self) -> pd.DataFrame:
        answers = self.assignments
        columns = {"served_share": answers["status"] != "unserved", "saved_km": answers["saved_km"]}
        columns["walk_m"] = answers["walk_to_m"] + answers["walk_from_m"]
        return pd.DataFrame(columns | {"no_taxi": answers["reason"] == "no_taxi"})

    def _summed(self, outcomes: pd.DataFrame, by: str) -> pd.DataFrame:
        table = outcomes.groupby(by).agg(
            requests=("saved_km", "size"),
            served_share=("served_share", "mean"),
            saved_km=("saved_km", "sum"),
            walk_m=("walk_m", "mean"),
            no_taxi=("no_taxi", "sum"),
        )
        if self.stops is not None:
            table["saved_km"] = np.nan
        return table.drop(columns="no_taxi") if self.legs is None else table

    @takes_tables
    def by_area(self, city: City, count: str = "origin") -> pd.DataFrame:
        """What became of the requests of each area.

        Args:
            city: A city with named areas, such as `rl.nyc()`.
            count: With "origin", a request counts once, where it starts. With "both_ends", one
                between two areas counts in both, so the rows add up to more than the KPIs.

        Returns:
            By area: the columns of `by_hour`, and the number of meeting `points`.
        """
        heading = _COUNTS[one_of("count", count, _COUNTS)]
        each, origin = self._outcomes(), city._area_of(self.requests, "origin_")
        rows = each.assign(area=origin)
        if count == "both_ends":
            destination = city._area_of(self.requests, "destination_")
            rows = pd.concat([rows, each.assign(area=destination)[origin != destination]])
        table = self._summed(rows, "area")
        if self.legs is not None:  # A leg counts where it starts.
            km = km_by(self.legs, city._area_of(self.legs, "origin_"))
            table = table.join(km.reindex(table.index, fill_value=0))
        points = city._area_of(self.points).value_counts()
        table = table.assign(points=points.reindex(table.index, fill_value=0))
        return table.rename_axis(columns=heading)


def format_kpi(name: str, value: float) -> str:
    """A KPI's value as text."""
    return "none" if math.isnan(value) else format(value, _ALL[name][1])


def _totals(finder: PairFinder, requests: Requests, answers: Answers) -> tuple[Totals, Floats]:
    """With the length of each trip."""
    totals = add_up(requests, answers)
    ends = answers.pickup[totals.opener], answers.dropoff[totals.opener]
    return totals, finder.measure.drive_m(*ends)


def kpis_of(finder: PairFinder, requests: Requests, answers: Answers) -> dict[str, float]:
    """The paper's KPIs of a run, without the cost of its tables."""
    return paper_kpis(*_totals(finder, requests, answers))


def paper_kpis(totals: Totals, driven_m: Floats) -> dict[str, float]:
    """The KPIs of `KPIS`, given the length of each trip."""
    served = totals.requests[SHARED] + totals.requests[NEW_TRIP]
    served_m = totals.direct_m[SHARED] + totals.direct_m[NEW_TRIP]
    saved_km = float(totals.direct_m[SHARED]) / 1000
    return {
        "saved_km": saved_km,
        "saved_km_share": ratio(totals.direct_m[SHARED], served_m),
        "saved_requests": float(totals.requests[SHARED]),
        "saved_request_share": ratio(totals.requests[SHARED], served),
        "served_share": ratio(served, totals.requests.sum()),
        "saved_co2_kg": saved_km * CO2_KG_PER_KM,
        "new_trip_walk_m": ratio(totals.walk_m[NEW_TRIP], totals.requests[NEW_TRIP]),
        "shared_walk_m": ratio(totals.walk_m[SHARED], totals.requests[SHARED]),
        "mean_delay_s": ratio(totals.delay_s.sum(), served),
        "vehicle_km_saved": float(served_m - driven_m.sum()) / 1000,
    }


def assignments_of(
    answers: Answers, request_s: Ints, timeline: Timeline, index: pd.Index
) -> pd.DataFrame:
    """`Result.assignments`."""
    unserved = answers.status == UNSERVED
    departure_s = np.where(unserved, NOT_A_TIME, answers.departure_s)
    columns = {
        "status": pd.Categorical.from_codes(answers.status, pd.Index(STATUSES)),
        "reason": pd.Categorical.from_codes(answers.reason, pd.Index(REASONS)),
        "trip": pd.arrays.IntegerArray(answers.trip, unserved.copy()),
        "pickup_point": pd.arrays.IntegerArray(answers.pickup, unserved.copy()),
        "dropoff_point": pd.arrays.IntegerArray(answers.dropoff, unserved.copy()),
        "departure_time": timeline.times(departure_s),
        "walk_to_m": np.where(unserved, np.nan, answers.walk_to_m),
        "walk_from_m": np.where(unserved, np.nan, answers.walk_from_m),
        "saved_km": reward_m(answers) / 1000,
        "told_time": timeline.times(request_s + answers.wait_s),
    }
    return pd.DataFrame(columns, index=index.copy(), copy=False)


def make_result(
    finder: PairFinder,
    requests: Requests,
    answers: Answers,
    source: pd.DataFrame,
    name: str,
    legs: Records | None = None,
) -> Result:
    """The tables take their index, and any mark such as "synthetic", from the `source` frame."""
    totals, driven_m = _totals(finder, requests, answers)
    timeline = Timeline.of(source["start_time"])
    assignments = assignments_of(answers, requests.request_s, timeline, source.index)
    trips = pd.DataFrame(
        {
            "pickup_point": answers.pickup[totals.opener],
            "dropoff_point": answers.dropoff[totals.opener],
            "departure_time": assignments["departure_time"].array[totals.opener],
            "requests": totals.riders,
            "passengers": totals.passengers,
            "distance_km": driven_m / 1000,
        },
        copy=False,
    ).rename_axis("trip")
    figures, driven = paper_kpis(totals, driven_m), None
    if legs is not None:
        turned_away = int(np.count_nonzero(answers.reason == NO_VEHICLE))
        km, aboard = km_of(legs, finder.roads), aboard_of(legs, totals.passengers)
        duty_s = time_on_duty_s(finder.scenario._fleet, legs, timeline, requests.start_s)
        figures |= fleet_kpis(legs, km, aboard, int(totals.riders.sum()), turned_away, duty_s)
        driven = legs_table(legs, finder.roads, timeline)
    kpis = pd.Series(figures)
    return labelled_result(
        finder, source, name, assignments=assignments, trips=trips, kpis=kpis, legs=driven
    )


def labelled_result(finder: PairFinder, source: pd.DataFrame, name: str, **tables: Any) -> Result:
    """A result whose tables say what data they are of."""
    requests, scenario = detached_copy(source), finder.scenario
    result = Result(requests=requests, points=finder.points, name=name, scenario=scenario, **tables)
    parts = scenario._parts() | ({} if result.stops is None else {"drive_times": scenario._times})
    requests.attrs = labelled(source.attrs, *parts.values())
    for table in (result.legs, result.stops):
        if table is not None:
            table.attrs = inherited(requests)
    if result.legs is not None and scenario._fleet:
        # For `rl.maps.taxis`. As text, since pandas copies `attrs` deeply at every step.
        result.legs.attrs["shift_ends"] = json.dumps(scenario._fleet._shifts[:, 1].tolist())
    if mark := requests.attrs.get("mark"):
        result.kpis.name = mark
        for table in (result.assignments, result.trips, result.kpis):
            table.attrs["mark"] = mark
    return result
