"""Trips, a city and meeting points, from which any scenario can be run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ridelib._base import checks
from ridelib._base.files import PathLike
from ridelib._base.paths import Paths, no_files
from ridelib.data.city import City
from ridelib.data.days import Date, Split, days_of, split_days
from ridelib.data.demand import is_synthetic, synthetic_trips
from ridelib.data.frames import plain_table
from ridelib.data.grid import CENTRE_OF_CELL
from ridelib.data.provenance import inherited, labelled, made_with
from ridelib.data.requests import require_volume
from ridelib.data.tables import trip_arrays
from ridelib.fleet.drive_times import DriveTimes
from ridelib.fleet.roster import SPREAD, Fleet
from ridelib.fleet.shifts import require_cover
from ridelib.io.cities import city_of
from ridelib.io.columns import Columns
from ridelib.io.points import read_points
from ridelib.io.streets.read import read_streets
from ridelib.io.trips.read import read_trips
from ridelib.results.story import RECORDED_BOOKING, assumptions, booking_text
from ridelib.scenario import OPTIONS, SCENARIOS, Scenario, made_in
from ridelib.services.policy import Policy, distinct_names
from ridelib.simulation.defaults import drives_taxis, fit_scenario
from ridelib.streets.distances import check_coverage
from ridelib.streets.network import Streets
from ridelib.study.case import Case, bundles_in, chosen_scenarios, days_in, is_thin, within_history
from ridelib.study.readings import reading_cases, reading_table
from ridelib.study.report import sweep_of
from ridelib.study.steps import (
    grid_label,
    grids_and_seeds,
    points_for,
    prepare_trips,
    should_repeat,
)
from ridelib.study.variations import cause_cases, cause_gains

OwnScenarios = Mapping[str, Scenario | Mapping[str, Any]] | None
_READ_OPTIONS = (
    *("columns", "city", "day_first", "time_format", "day", "timezone", "utc", "crs", "encoding"),
    *("zones", "zone_draw", "exact_ends", "seed"),
)


@dataclass(frozen=True, eq=False)
class Study:
    """Trips, a city and meeting points, for runs over many scenarios and for the explorer.

    The fields are the parameters of notebook 2. Files are read on first use. Every scenario gets
    the streets, taxis and drive times, unless it has its own.

    Args:
        trips: A file, folder or glob, a list of them, or a table. None generates synthetic demand.
        history_trips: Other trips to learn from. None takes the first days of `trips`.
        columns: As for `rl.read_trips`, like the next nine.
        day_first: Whether 01/02/2016 is in February.
        time_format: A strftime pattern, or what numbers count.
        day: The date of times that have none.
        timezone: The zone whose wall clock times are converted to.
        utc: Times that name no zone are UTC.
        encoding: Of text that is not UTF-8 or UTF-16, such as "cp1251".
        crs: The system of coordinates that are not degrees, where the file does not say.
        zones: Zone polygons or stations, for rows with their ids in place of coordinates.
        zone_draw: How points are drawn in a zone: "demand" or "uniform".
        synthetic_days: With no trips, how many days are generated.
        synthetic_trips_per_day: And how many trips on each.
        history_from: The first day of history, as for `rl.split_days`.
        history_to: Its last day.
        test_from: The first test day.
        test_to: The last test day.
        city: An `rl.City` or a file of polygons. None is `rl.city_of` the trips.
        exclude: Polygons of more land where no meeting point may lie.
        points: A file or table of your own meeting points, in place of each scenario's grid.
        grid_offset: Where a grid point lies in its cell, east and north, as shares of the spacing.
        lead_times: As for `rl.make_requests`, which uses recorded request times unless told not to.
        spread_times: As for `rl.make_requests`.
        seed: For all that is drawn.
        streets: An `rl.Streets`, or a file for `rl.read_streets`. None measures straight lines.
        taxis: The size of the fleet, or an `rl.Fleet`. None has no limit.
        drive_times: An `rl.DriveTimes`, or a source for `DriveTimes.of`. With None, they are
            fitted on history for a fleet and for `rl.Pooling`.
        fleet: A file for `Fleet.of`, with the taxis' places and shifts. None, or "spread", places
            them where history's trips start.
        stop_s: The seconds that a taxi stands at each stop. None is 30.
        wait_for_taxi: Whether a trip may leave later to get a taxi. None is True.
        street_columns: The `columns` of `rl.read_streets`.
        directed: As for `rl.read_streets`.
        seats_run_out: As for `rl.Scenario`, in every scenario. None is True.
        walk_ratio_of: As for `rl.Scenario`, in every scenario. None is "direct".
        exact_ends: As for `rl.read_trips`.

    Raises:
        ValueError: If `trips` is empty, as from a glob that matches nothing, or the dates are out
            of order.

    Example:
        >>> import ridelib as rl
        >>> study = rl.Study(synthetic_days=3, synthetic_trips_per_day=1000)
        >>> study.data
        'synthetic New York demand, tested on 2 days from 2015-09-02 to 2015-09-03'
    """

    trips: Paths | pd.DataFrame | None = None
    _: KW_ONLY
    history_trips: Paths | pd.DataFrame | None = None
    columns: Columns | None = None
    day_first: bool | None = None
    time_format: str | None = None
    day: Date = None
    timezone: str | None = None
    utc: bool = False
    encoding: str | None = None
    crs: Any = None
    zones: PathLike | None = None
    zone_draw: str = "demand"
    synthetic_days: int = 5
    synthetic_trips_per_day: int = 384_000
    history_from: Date = None
    history_to: Date = None
    test_from: Date = None
    test_to: Date = None
    city: City | PathLike | None = None
    exclude: PathLike | None = None
    points: PathLike | pd.DataFrame | None = None
    grid_offset: tuple[float, float] = (0.5, 0.5)
    lead_times: str | None = None
    spread_times: bool | None = None
    seed: int = 0
    streets: Streets | PathLike | None = None
    taxis: int | Fleet | None = None
    drive_times: DriveTimes | float | Paths | None = None
    fleet: Fleet | PathLike | None = None
    stop_s: int | None = None
    wait_for_taxi: bool | None = None
    street_columns: Mapping[str, str | None] | None = None
    directed: bool | None = None
    seats_run_out: bool | None = None
    walk_ratio_of: str | None = None
    exact_ends: bool = False

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> "Study":
        """Make a study from a stage's parameters.

        Args:
            parameters: By name. Those that are no field here are passed over.

        Returns:
            The study.
        """
        return cls(**{f.name: parameters[f.name] for f in fields(cls) if f.name in parameters})

    def __post_init__(self) -> None:
        for name in ("trips", "history_trips", "points", "city"):
            object.__setattr__(self, name, plain_table(name, getattr(self, name)))
        for name in ("trips", "history_trips"):
            paths = getattr(self, name)
            if isinstance(paths, Iterator):  # A glob can be gone through only once.
                object.__setattr__(self, name, paths := list(paths))
            if isinstance(paths, str | list | tuple | set) and not paths:
                raise ValueError(no_files(name))
        checks.whole("seed", self.seed, 0)
        checks.day_range("history_from", self.history_from, "history_to", self.history_to)
        checks.day_range("test_from", self.test_from, "test_to", self.test_to)

    @property
    def _dates(self) -> list[Date]:
        return [self.history_from, self.history_to, self.test_from, self.test_to]

    @property
    def _file_options(self) -> dict[str, Any]:
        return {"crs": self.crs, "encoding": self.encoding}

    @cached_property
    def records(self) -> pd.DataFrame:
        """The cleaned trips: from the files, or synthetic if there are none."""
        if isinstance(self.trips, pd.DataFrame):
            return self.trips
        if self.trips is None:
            size = self.synthetic_days, self.synthetic_trips_per_day
            return synthetic_trips(*size, seed=self.seed)
        return read_trips(self.trips, **self._read_options("trips"))

    def _read_options(self, part: str) -> dict[str, Any]:
        """The options of `rl.read_trips` for "trips" or for "history_trips"."""
        first, *_, last = sorted(self._dates, key=str) if all(self._dates) else self._dates
        if part == "history_trips":
            first, last = self.history_from, self.history_to
        elif self.history_trips is not None:
            first, last = self.test_from, self.test_to
        options = {name: getattr(self, name) for name in _READ_OPTIONS}
        return options | {"first_day": first, "last_day": last}

    @cached_property
    def split(self) -> Split:
        """History and test days. Rounded starts are spread once, with the study's seed."""
        earlier = self.history_trips
        if not isinstance(earlier, pd.DataFrame | None):
            earlier = read_trips(earlier, **self._read_options("history_trips"))
        split = split_days(self.records, *self._dates, seed=self.seed, history_trips=earlier)
        options = self.seed, self.lead_times, self.spread_times
        history, test = (prepare_trips(trips, *options) for trips in split)
        return replace(split, history=history, test=test)

    @property
    def data(self) -> str:
        """What captions call the trips, and any streets and drive times."""
        return self._named(self.split.name)

    def _named(self, trips: str) -> str:
        return str(
            labelled({"data": trips}, *self._completed(Scenario())._parts().values())["data"]
        )

    @cached_property
    def _network(self) -> Streets | None:
        if self.streets is None or isinstance(self.streets, Streets):
            return self.streets
        return read_streets(
            self.streets,
            self.place,
            crs=self.crs,
            columns=self.street_columns,
            directed=self.directed,
        )

    @cached_property
    def _times(self) -> DriveTimes | None:
        return None if self.drive_times is None else DriveTimes.of(self.drive_times, self._network)

    def _completed(self, scenario: Scenario, policies: Sequence[Policy] = ()) -> Scenario:
        """The scenario with the study's streets and taxis, where it has none of its own."""
        shared: dict[str, Any] = {"streets": self._network, "drive_times": self._times}
        shared |= {name: getattr(self, name) for name in OPTIONS}
        unset = [name for name in shared if getattr(scenario, name) == getattr(Scenario, name)]
        full = Scenario.named(scenario, **{name: shared[name] for name in unset})
        if self.fleet not in (None, SPREAD) and scenario.taxis is None and not full._fleet:
            assert self.fleet is not None and not isinstance(full.taxis, Fleet)
            full = replace(full, taxis=Fleet.of(self.fleet, self.split.history, full.taxis))
        if drives_taxis(full, policies) and self.place.knows_area(full.area):
            return fit_scenario(full, *self.split, seed=self.seed, city=self.place)
        return full

    @property
    def _keeps_request_times(self) -> bool:
        return "request_time" in self.split.test

    @cached_property
    def place(self) -> City:
        """The `rl.City` in which the study runs."""
        return city_of(self.records, self.city, self.exclude, **self._file_options)

    @cached_property
    def _given_points(self) -> pd.DataFrame | None:
        if self.points is None or isinstance(self.points, pd.DataFrame):
            return self.points
        return read_points(self.points, city=self.place, **self._file_options)

    def meeting_points(
        self, scenario: Scenario, offset: tuple[float, float] | None = None
    ) -> pd.DataFrame:
        """The meeting points of a scenario.

        Args:
            scenario: Its spacing and streets count.
            offset: Where a grid point lies in its cell. None is the study's `grid_offset`.

        Returns:
            Your own points if the study has any, and otherwise the scenario's grid.
        """
        scenario = replace(scenario, streets=scenario.streets or self._network)
        offset = offset or self.grid_offset
        return points_for(scenario, self.place, self._given_points, offset)

    @property
    def _history_days(self) -> float:
        """History's trips, in whole test days."""
        history, test = self.split
        return len(history) * len(days_of(test)) * self.split.test_share / len(test)

    def _limit(self, name: str, scenario: Scenario) -> str:
        """What keeps a scenario from being what its name says, on this data."""
        if name in SCENARIOS and not self.place.knows_area(scenario.area):
            return f"empty: the city has no area {scenario.area.removeprefix('not_')}"
        if name in SCENARIOS and scenario.volume > self.split.test_share:
            return "empty: history takes a quarter of the one day, so this volume cannot be met"
        if self.points is not None and scenario.spacing_m != Scenario.spacing_m:
            return "own points: the spacing has no effect"
        if self._keeps_request_times and scenario.lead_time_s != Scenario.lead_time_s:
            return "recorded request times: the range of lead times has no effect"
        return ""

    def _base_case(self, policies: Sequence[Policy]) -> Case:
        base, (earlier, later) = self._completed(Scenario()), self.split
        test, thin = days_in(later), self.history_trips is not None and is_thin(earlier, later)
        history = bundles_in(earlier) if thin else days_in(earlier)
        points, share = self.meeting_points(base), self.split.test_share
        return Case({}, base, self.seed, points, self.place, policies, history, test, share, thin)

    def _cases(
        self,
        scenarios: Mapping[str, Scenario],
        policies: Sequence[Policy],
        sweep: Sequence[Policy],
        seeds: Iterable[int] = (),
        grid_offsets: Iterable[tuple[float, float]] = (),
        repeat: bool | None = False,
    ) -> list[Case]:
        """By scenario, grid and seed: the test days, and `sweep` on days held out of history."""
        whole = self._base_case(policies)
        held_out = within_history(replace(whole, policies=sweep))
        parts = {"test": whole} | ({"history": held_out} if held_out else {})
        grid_offsets, seeds = list(grid_offsets), list(seeds)
        has_own_grid = self.points is not None or tuple(self.grid_offset) != CENTRE_OF_CELL
        is_real = not is_synthetic(self.split.test)
        repeat = should_repeat(repeat, is_real, has_own_grid or bool(grid_offsets or seeds))
        repeats = grids_and_seeds(grid_offsets, seeds, repeat, self.seed, self.points is None)
        scenarios = {name: self._completed(given, policies) for name, given in scenarios.items()}
        for network in dict.fromkeys(
            scenario.streets for scenario in scenarios.values() if scenario.streets
        ):
            check_coverage(network, trip_arrays(self.split.test), "trips")
        for scenario in scenarios.values():
            if scenario._fleet and scenario.area == "all":
                trips = trip_arrays(self.split.test)
                scenario._times._check_trips(trips.ends, "trips", scenario.streets)
                require_cover(scenario._fleet, trips.wall_start_s, scenario.max_time_diff_s)
        cases = []
        for name, scenario in scenarios.items():
            if self._limit(name, scenario).startswith("empty"):
                continue
            self.place.require_area(scenario.area)
            require_volume(scenario.volume, self.split.test_share)
            grids = {offset: self.meeting_points(scenario, offset) for offset in dict(repeats)}
            for (offset, seed), (part, case) in product(repeats, parts.items()):
                labels = {"scenario": name, "seed": seed, "part": part}
                labels |= {"grid": grid_label(offset)} if offset else {}
                cases.append(
                    replace(case, labels=labels, scenario=scenario, seed=seed, points=grids[offset])
                )
        return cases

    def _cause_cases(self, offsets_each_way: int = 3, seeds: int = 5) -> list[Case]:
        has_grid = self.points is None
        return cause_cases(self._base_case([]), offsets_each_way if has_grid else 0, seeds)

    def _computed(self, cases: list[Case], folder: PathLike, **cluster: Any) -> pd.DataFrame:
        from ridelib.study.runs import run_cases  # Dask takes a second to load.

        return run_cases(cases, Path(folder).expanduser(), **cluster)

    def run(
        self,
        policies: Sequence[Policy],
        folder: PathLike,
        scenarios: Iterable[str] = (),
        own_scenarios: OwnScenarios = None,
        *,
        seeds: Iterable[int] = (),
        grid_offsets: Iterable[tuple[float, float]] = (),
        workers: int | None = None,
        scheduler: str | None = None,
        overall: bool = False,
        repeat: bool | None = None,
    ) -> pd.DataFrame:
        """Fit and run the policies in each scenario, on Dask.

        In a script, call this under `if __name__ == "__main__":`, since each worker process starts
        by running the script again.

        Args:
            policies: The policies. They need no fit.
            folder: Keeps each finished run, so that none is computed twice.
            scenarios: Names from `rl.SCENARIOS`. None named means all.
            own_scenarios: More, by name: scenarios, or changes to the base.
            seeds: For the volume sample and the lead times. None named means the study's seed.
            grid_offsets: Grids to average over. None named means the study's `grid_offset`.
            workers: Local processes. None is one a core, up to 8.
            scheduler: Or the address of a Dask scheduler.
            overall: Has no effect, since all runs have those figures.
            repeat: In place of `seeds` and `grid_offsets`, run nine grids that each have their own
                seed. None does so for real trips, unless you have chosen points, grids or seeds.

        Returns:
            One row a run, for `rl.paper.Tables`. `part` is "test" for the test days. Rows with
            "history" fit on the start of history and run on its end, to choose α as an operator
            would have to.

        Raises:
            RuntimeError: If a script lacks that line.
            OSError: If the cluster cannot run the study. Finished runs are kept.
        """
        chosen = chosen_scenarios(scenarios := list(scenarios), own_scenarios)
        for name in scenarios:
            require_volume(chosen[name].volume, self.split.test_share)
        alphas = [getattr(policy, "alpha", None) for policy in policies]
        curve = sweep_of(pd.DataFrame({"policy": distinct_names(policies), "alpha": alphas}))
        sweep = [policy for policy in policies if policy.name in ("Nearest", *curve.index)]
        cases = self._cases(chosen, policies, sweep, seeds, grid_offsets, repeat)
        if self.fleet == SPREAD and not any(case.scenario.taxis for case in cases):
            raise ValueError("fleet='spread' needs the number of taxis. Set taxis too.")
        runs = self._computed(cases, folder, workers=workers, scheduler=scheduler)
        parts = dict.fromkeys(part for case in cases for part in case.scenario._parts().values())
        sources = filter(None, [self.place, self._network, self._times, cases[0].scenario._fleet])
        runs.attrs = labelled(inherited(self.split.test, *sources, cases[0].points), *parts)
        runs.attrs["limits"] = {
            name: self._limit(name, scenario) for name, scenario in chosen.items()
        }
        runs.attrs["history_days"] = self._history_days
        runs.attrs["notes"] = self.split.notes
        assumed = {case.labels["scenario"]: self._assumptions(case) for case in cases}
        return made_with(runs, "rl.Study.run", assumptions=assumed, on_grid=self.points is None)

    def _assumptions(self, case: Case) -> str:
        scenario = case.scenario
        booking = (
            RECORDED_BOOKING if self._keeps_request_times else booking_text(*scenario.lead_time_s)
        )
        return assumptions(
            scenario, scenario.volume, booking, drives_taxis(scenario, case.policies)
        )

    def causes(
        self,
        folder: PathLike,
        offsets_each_way: int = 3,
        seed_count: int = 5,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """The base scenario's gains, with one choice that the paper leaves open changed at a time.

        The choices are the grid's offset, the length of history, the seed, and the radius and
        formula of the overlap.

        Args:
            folder: Keeps each finished run, so that none is computed twice.
            offsets_each_way: Try so many offsets of the grid to the east, times so many to the
                north.
            seed_count: Try so many seeds.
            workers: Local processes. None is one a core, up to 8.
            scheduler: Or the address of a Dask scheduler.

        Returns:
            By cause and value: the gain in per cent at α = 0, 0.3 and 1.
        """
        cases = self._cause_cases(offsets_each_way, seed_count)
        gains = cause_gains(self._computed(cases, folder, workers=workers, scheduler=scheduler))
        gains.attrs = made_in(cases[0].scenario, self.split.test)
        return gains

    def readings(
        self,
        folder: PathLike,
        scenarios: Iterable[str] = (),
        *,
        seeds: Iterable[int] = (),
        grid_offsets: Iterable[tuple[float, float]] = (),
        repeat: bool | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """The paper's scenarios under its text, and then with five other readings added in turn.

        They are `seats_run_out=False`, `walk_ratio_of="ride"`, `popularity="feasible"`,
        `overlap_formula="count"` and `overlap_window_s=300`. A scenario that these trips cannot
        give as the paper means it is left out.

        Args:
            folder: Keeps each finished run, so that none is computed twice.
            scenarios: Names from `rl.SCENARIOS`. None named means all. The base always runs.
            seeds: As for `run`.
            grid_offsets: As for `run`.
            repeat: As for `run`.
            workers: Local processes. None is one a core, up to 8.
            scheduler: Or the address of a Dask scheduler.

        Returns:
            By reading and scenario: the gains at α = 0, 0.3 and 1 with the margins of their 95 %
            intervals, and the figures of Tables 4 and 5 at α = 0.3. The last rows are the paper's.
        """
        chosen = {"base": Scenario()} | chosen_scenarios(scenarios, None)
        usable = {name: each for name, each in chosen.items() if not self._limit(name, each)}
        cases = self._cases(usable or {"base": Scenario()}, [], [], seeds, grid_offsets, repeat)
        cases = reading_cases(case for case in cases if case.labels["part"] == "test")
        table = reading_table(self._computed(cases, folder, workers=workers, scheduler=scheduler))
        table.attrs = made_in(cases[0].scenario, self.split.test)
        return table
