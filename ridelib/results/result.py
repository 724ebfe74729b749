"""`Result`: a run's log as tables, figures, words and a map."""

import html
import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import number, one_of
from ridelib.data.city import City
from ridelib.data.days import data_name
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import inherited, labelled
from ridelib.data.tables import COORDINATES
from ridelib.fleet.drive_times import has_end_times
from ridelib.method.geometry import distances_m
from ridelib.results.costs import Costs
from ridelib.results.duty import activity_table
from ridelib.results.journeys import OVERALL, journeys_table, overall_figures
from ridelib.results.kpis import FLEET_KPIS, KPIS, RIDER_KPIS, kpis_of
from ridelib.results.log import Log
from ridelib.results.operator import GROUPINGS, operator_table
from ridelib.results.story import assumptions_of, whole_story
from ridelib.results.tables import assignments_table, km_by, legs_table, stops_table, trips_table
from ridelib.scenario import Scenario

_ALL = OVERALL | RIDER_KPIS | KPIS | FLEET_KPIS
# What a result with a fleet shows. Savings that take no account of empty km are not among them.
_SAVINGS = ("saved_km", "saved_km_share", "saved_co2_kg", "vehicle_km_saved")
_WITH_FLEET = {
    name: row
    for name, row in (OVERALL | RIDER_KPIS | FLEET_KPIS | KPIS).items()
    if name not in _SAVINGS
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
    """

    assignments: pd.DataFrame
    trips: pd.DataFrame
    kpis: pd.Series
    requests: pd.DataFrame
    points: pd.DataFrame
    name: str
    scenario: Scenario
    _log: Log

    def __repr__(self) -> str:
        figure = f"{self.kpis['saved_km']:,.1f} km saved"
        if self.scenario.taxis:
            served, driven, empty = self.kpis[["served_share", "total_km", "empty_km"]]
            figure = f"{served:.1%} served, {driven:,.1f} km driven, {empty:,.1f} of them empty"
        elif not self._log.is_direct:
            figure = f"{self._log.driven_km:,.1f} km driven"
        return f"Result({len(self.assignments):,} requests, {len(self.trips):,} trips, {figure})"

    def _require_pairs(self, what: str) -> None:
        if not self._log.is_direct:
            raise ValueError(
                f"{what} needs trips from one meeting point to another, and {self.name} "
                "has none. See result.stops, rl.maps.taxis and rl.maps.route."
            )

    def _in_words(self) -> tuple[dict[str, float], list[str]]:
        """All figures that can be had, and the sentences that go with them."""
        figures, notes = dict(self.kpis), []
        try:
            figures = dict(self.overall) | figures
            notes.append(assumptions_of(self.requests, self.scenario, self._log.follows_taxis))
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
    def legs(self) -> pd.DataFrame:
        """One row for each drive of a taxi, by taxi and time. `trip` is missing where it is empty.

        Under the paper's rules with endless taxis, each trip has a taxi of its own.
        """
        instance = self._log.instance
        table = legs_table(self._log.legs, instance.timeline)
        table.attrs = self._timed_attrs
        if fleet := instance.scenario._fleet:
            # For `rl.maps.taxis`. As text, since pandas copies `attrs` deeply at every step.
            shifts = fleet._timetable
            ends_s = np.column_stack([shifts.taxi, shifts.end_s])[~shifts.never_stops]
            table.attrs["shift_ends"] = json.dumps(ends_s.tolist())
        return table

    @cached_property
    def stops(self) -> pd.DataFrame:
        """In each taxi's order, one row for each rider who gets off or on, at the taxi's times."""
        table = stops_table(self._log.stops, self.assignments.index, self._log.instance.timeline)
        table.attrs = self._timed_attrs
        return table

    @property
    def _timed_attrs(self) -> dict[str, Any]:
        """For a table that rests on the drive times."""
        return labelled(inherited(self.requests), self.scenario._times)

    @cached_property
    def journeys(self) -> pd.DataFrame:
        """What the run means for each request, against a private taxi that leaves on time.

        `direct_km` and `direct_s` are that taxi's. An unserved request has these two alone, and one
        that is off the network has none. Times are in seconds, by the scenario's drive times.

        `walk_s` is both walks, `shift_s` the departure less the wanted start, and `ride_s` the time
        aboard. `arrival_time` is at the destination's door. `extra_s` is the time from the wanted
        start, or from setting off if that is earlier, to the arrival, less `direct_s`. `alone` says
        that nobody else was ever aboard. `wait_s` runs until the departure, from the wanted start
        or from when the rider can be at the pick-up, whichever is later. `detour_s` is `ride_s`
        less the direct drive between the rider's two stops. `burden_s` is `extra_s`, plus `walk_s`,
        plus any time that the departure lies before the wanted start.
        """
        table = journeys_table(self._log, self.assignments.index)
        table.attrs = self._timed_attrs
        return table

    @cached_property
    def overall(self) -> pd.Series:
        """The whole service, in which the unserved go by private taxi.

        `all_km` is what the service's taxis drive, with a fleet's empty km, and the direct distance
        of the unserved. `km_cut` is the share by which that lies below the direct distance of all.
        `mean_extra_s` is over all requests, and the unserved count 0. `served_extra_s`,
        `served_extra_p90_s`, `mean_abs_shift_s` and `alone_share` are over the served. Requests
        that are off the network count in `served_share` alone.
        """
        figures = pd.Series(overall_figures(self._log), name=self.kpis.name)
        figures.attrs = self._timed_attrs
        return figures

    @takes_tables
    def operator(
        self,
        costs: Costs | None = None,
        by: str | None = None,
        city: City | None = None,
        *,
        hours: float | None = None,
    ) -> Any:
        """What the service costs its operator, and what it gives for that.

        All shifts of the run's days are paid, a night shift once. A vehicle with no shift is paid
        from the first wanted start to the last arrival.

        Args:
            costs: The prices. None is `rl.Costs()`, whose prices are examples.
            by: "hour" of the day, "day" or "district", for a table whose sums add up to the whole.
                A request counts where and when it wants to start, and a leg where and when it
                starts. Districts share the paid hours by the time that their legs take.
            city: For "district": its named areas, or else sectors around its centre. None takes it
                from the requests.
            hours: Pay every vehicle for so many hours instead, as when services are compared over
                the same part of a day. It does not go with `by`.

        Returns:
            A Series, or a table, of `served_share`, `rides`, the served riders' `wait_s`,
            `wait_p95_s` and `detour_s`, `paid_hours`, `rides_per_hour`, `occupancy`, `road_km`,
            `empty_km_share`, `co2_kg`, `cost`, `cost_per_ride`, `fares` and `subsidy`. A table
            also has `requests`, and by hour the mean number of `vehicles` on duty.

        Raises:
            ValueError: If taxis are endless, or both `by` and `hours` are given.

        Example:
            >>> import ridelib as rl
            >>> requests = rl.make_requests(rl.synthetic_trips(1, 2000), rl.Scenario())
            >>> result = rl.simulate(requests, None, rl.Pooling(), rl.Scenario(taxis=30))
            >>> figures = result.operator(rl.Costs())
            >>> bool(figures["cost"] > 30 * 24 * 45), figures.name
            (True, 'synthetic, example prices')
        """
        from ridelib.io.cities import city_of

        if not isinstance(costs := costs or Costs(), Costs):
            raise TypeError(f"costs must be like rl.Costs(per_hour=45), not {costs!r}")
        if hours is not None and by is not None:
            raise ValueError("hours does not say when they are paid, so it does not go with by.")
        hours = None if hours is None else number("hours", hours, 0)
        is_by_district = by is not None and one_of("by", by, GROUPINGS) == "district"
        city = (city or city_of(self.requests)) if is_by_district else None
        table = operator_table(self._log, self.journeys, costs, by, city, hours)
        attrs = self._timed_attrs
        for name in ("mark", "data"):
            attrs[name] = ", ".join(filter(None, [attrs.get(name), costs.name]))
        figures = table if by else table.iloc[0].rename(attrs["mark"]).rename_axis(None)
        figures.attrs = attrs
        return figures

    def activity(self) -> pd.DataFrame:
        """What a fleet is doing over the day. `rl.plot.activity` draws it.

        Returns:
            By quarter of an hour, the mean number of vehicles that are idle, that drive empty, and
            that carry one, two, or more passengers. A stop counts as carrying.

        Raises:
            ValueError: If taxis are endless.
        """
        table = activity_table(self._log)
        table.attrs = inherited(self.requests)
        return table

    def explore(self, city: City | None = None, **options: Any) -> Any:
        """A map of the meeting points that this run chose: `rl.maps.use(result)`.

        Where taxis stop on the way, as under `Pooling`, it is `rl.maps.taxis(result.legs)`.

        Args:
            city: For the outline and the names of places. None takes it from the data.
            options: As for `rl.maps.use`.

        Returns:
            A folium map.
        """
        from ridelib import maps

        if self._log.is_direct:
            return maps.use(self, city, **options)
        options.setdefault("streets", self.scenario.streets)
        return maps.taxis(self.legs, city, **options)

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
        if self._log.follows_taxis:  # They may drive in an hour with no requests.
            km = km_by(self.legs, self.legs["start_time"].dt.hour).rename_axis("hour")
            table = table.join(km, how="outer")
            sums = ["requests", "no_taxi", *km, *(["saved_km"] if self._log.is_direct else [])]
            table = table.fillna(dict.fromkeys(sums, 0)).astype({"requests": int, "no_taxi": int})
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
            saved_km=("saved_km", lambda km: km.sum(min_count=1)),
            walk_m=("walk_m", "mean"),
            no_taxi=("no_taxi", "sum"),
        )
        return table if self._log.follows_taxis else table.drop(columns="no_taxi")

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
        if self._log.follows_taxis:  # A leg counts where it starts.
            km = km_by(self.legs, city._area_of(self.legs, "origin_"))
            table = table.join(km.reindex(table.index, fill_value=0))
        points = city._area_of(self.points).value_counts()
        table = table.assign(points=points.reindex(table.index, fill_value=0))
        return table.rename_axis(columns=heading)


def format_kpi(name: str, value: float) -> str:
    """A KPI's value as text."""
    return "none" if math.isnan(value) else format(value, _ALL[name][1])


def result_of(log: Log, requests: pd.DataFrame, points: pd.DataFrame, name: str) -> Result:
    """The tables take their index from the `requests`, and say what data they are of."""
    instance, scenario = log.instance, log.instance.scenario
    assignments = assignments_table(
        log.answers, instance.requests.request_s, instance.timeline, requests.index
    )
    if not log.is_direct:
        assignments["saved_km"] = np.nan
    tables = assignments, trips_table(log), pd.Series(kpis_of(log))
    result = Result(*tables, requests.copy(deep=False), points, name, scenario, log)
    times = scenario._times if log.follows_taxis else None
    result.requests.attrs = labelled(requests.attrs, *scenario._parts().values(), times)
    if mark := result.requests.attrs.get("mark"):
        result.kpis.name = mark
        for table in tables:
            table.attrs["mark"] = mark
    return result
