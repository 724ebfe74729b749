"""From a notebook's parameters to trips, a city, a scenario and meeting points."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelib import checks
from ridelib.experiment.days import DayRange, Split, span_of, split_days
from ridelib.inputs.city import City, inside, nyc
from ridelib.inputs.demand import SYNTHETIC_MARK, synthetic_trips
from ridelib.inputs.grid import meeting_points
from ridelib.inputs.points import read_points
from ridelib.inputs.reading.cleaning import city_box, in_box
from ridelib.inputs.reading.columns import Columns
from ridelib.inputs.reading.read import read_trips
from ridelib.inputs.tables import point_arrays
from ridelib.scenario import SCENARIOS, Scenario

SCENARIO_FIELDS = [field.name for field in fields(Scenario)]


def scenario_from(name: str, changes: Mapping[str, Any]) -> Scenario:
    """A named scenario, with the fields that `changes` sets to anything but None."""
    named = SCENARIOS[checks.one_of("scenario", name, SCENARIOS)]
    return replace(named, **{k: changes[k] for k in SCENARIO_FIELDS if changes.get(k) is not None})


def city_from(name: str | None, exclude: str | None, trips: pd.DataFrame) -> City:
    """ "nyc", "trips" or a GeoJSON file. None is New York if most trips start there."""
    if name is None:
        some = trips.iloc[:: max(len(trips) // 5000, 1)]
        there = inside(nyc().boundary, some["origin_lon"].to_numpy(), some["origin_lat"].to_numpy())
        name = "nyc" if 2 * there.sum() >= len(some) else "trips"
    city = (
        nyc()
        if name == "nyc"
        else City.from_trips(trips)
        if name == "trips"
        else City.from_geojson(name)
    )
    return city.excluding(exclude) if exclude else city


@dataclass(frozen=True)
class Setup:
    """The parameters that say where the trips and points come from. See docs/notebooks.md."""

    trips: list[str] | None = None
    columns: Columns | None = None
    day_first: bool | None = None
    timezone: str | None = None
    zones: str | None = None
    zone_draw: str = "demand"
    synthetic_days: int = 5
    synthetic_trips_per_day: int = 384_000
    history_from: str | None = None
    history_to: str | None = None
    test_from: str | None = None
    test_to: str | None = None
    city: str | None = None
    exclude: str | None = None
    points: str | None = None
    grid_offset: tuple[float, float] = (0.5, 0.5)
    seed: int = 0

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> "Setup":
        return cls(**{name: parameters[name] for name in asdict(cls()) if name in parameters})

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed, 0)
        self._dates()

    def _dates(self) -> tuple[DayRange, DayRange]:
        return (
            checks.day_range("history_from", self.history_from, "history_to", self.history_to),
            checks.day_range("test_from", self.test_from, "test_to", self.test_to),
        )

    @cached_property
    def records(self) -> pd.DataFrame:
        """The cleaned trips: from the files, or synthetic if there are none."""
        if not self.trips:
            return synthetic_trips(
                self.synthetic_days, self.synthetic_trips_per_day, seed=self.seed
            )
        starts = [str(day) for day in (self.history_from, self.test_from) if day]
        ends = [str(day) for day in (self.history_to, self.test_to) if day]
        named = self.city not in (None, "trips")
        return read_trips(
            self.trips,
            columns=self.columns,
            city=city_from(self.city, None, pd.DataFrame()) if named else None,
            first_day=min(starts) if self.history_from else None,
            last_day=max(ends) if self.test_to else None,
            day_first=self.day_first,
            timezone=self.timezone,
            zones=self.zones,
            zone_draw=self.zone_draw,
            seed=self.seed,
        )

    @cached_property
    def split(self) -> Split:
        return split_days(self.records, *self._dates(), self.seed)

    @cached_property
    def place(self) -> City:
        return city_from(self.city, self.exclude, self.records)

    def accounts(self) -> pd.DataFrame:
        """What became of every row."""
        report = self.records.attrs.get("report", {"read": len(self.records), "dropped": {}})
        used = {"history": len(self.split.history), "test": len(self.split.test)}
        rows = {
            "read" if self.trips else "generated": report["read"],
            **{f"dropped: {reason}": count for reason, count in report["dropped"].items()},
            "kept": len(self.records),
            "on stray or unchosen days": len(self.records) - sum(used.values()),
            **used,
        }
        return pd.Series(rows, name="rows").rename_axis("step").to_frame()

    def meeting_points(self, scenario: Scenario) -> pd.DataFrame:
        """The user's own points, or the scenario's grid."""
        if self.points is None:
            return meeting_points(self.place, scenario.spacing_m, self.grid_offset)
        points = read_points(self.points)
        lon, lat = point_arrays(points)
        if not np.any(in_box(city_box(self.place, lon, lat), lon, lat)):
            raise ValueError(
                f"No point of {self.points} lies in {self.place.name}. Are longitude and "
                "latitude swapped?"
            )
        return points

    def describe(self, test_days: list[str]) -> str:
        """The data's name, as every figure and table gives it."""
        names = ", ".join(Path(path).name for path in (self.trips or [])[:2])
        names += ", ..." * (len(self.trips or []) > 2)
        mark = self.records.attrs.get("mark")
        source = f"{SYNTHETIC_MARK} New York demand" if not self.trips else names
        source += f" ({mark})" if mark and self.trips else ""
        alone = ", with a quarter of that day as history" * (self.split.test_share < 1)
        return f"{source}, tested on {span_of(test_days)}{alone}"
