"""The settings of a service, and the paper's 18 scenarios."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from ridelib._base.arrays import Floats, Ints
from ridelib._base.checks import function_name, one_of, warn, whole
from ridelib._base.declaring import (
    AsGiven,
    Flag,
    Number,
    Positive,
    Share,
    Text,
    Whole,
    among,
    checked_by,
    declared,
    settings,
    short_meaning,
)
from ridelib.data.provenance import inherited, labelled, outdated, steps_of
from ridelib.data.riders import Riders, as_riders
from ridelib.data.tables import DAY_S
from ridelib.fleet.drive_times import DriveTimes
from ridelib.fleet.roster import Fleet
from ridelib.fleet.usual_demand import UsualDemand
from ridelib.method.constraints import Rules
from ridelib.streets.distances import direct_m
from ridelib.streets.network import Streets, require_streets

Seconds = Annotated[Whole, Field(ge=0, le=DAY_S)]  # A span of at most a day.
# Other readings of the paper: what each field means where it does not have its default.
READINGS = {"seats_run_out": "trips that never fill", "walk_ratio_of": "φ against the ride"}
_USUAL_ROAD_FACTOR = 1.3


def _checked_lead_times(value: Any) -> tuple[int, int]:
    if np.shape(value) == (2,):
        least, greatest = (whole("lead_time_s", end, 0, DAY_S) for end in value)
        if least <= greatest:
            return least, greatest
    raise ValueError(f"lead_time_s must be (least, greatest), not {value!r}")


def _checked_taxis(value: Any) -> int | Fleet | None:
    if isinstance(value, pd.DataFrame):
        raise TypeError("taxis must be a number or an rl.Fleet. Pass rl.Fleet(frame).")
    return value if isinstance(value, Fleet | None) else whole("taxis", value, 1, 10**9)


def _require_drive_times(name: str, value: object) -> None:
    if not isinstance(value, DriveTimes):
        raise TypeError(
            f"{name} must be like rl.DriveTimes(speed_kmh=18) or rl.DriveTimes.fit(trips), "
            f"not a {type(value).__name__}"
        )


def _require_rule(name: str, value: object) -> None:
    if not (isinstance(value, bool) or callable(value)):
        raise ValueError(f"{name} must be True, False or a function, not {value!r}")


def _require_demand(name: str, value: object) -> None:
    if not isinstance(value, UsualDemand):
        raise TypeError(f"{name} is set by rl.fit_scenario(scenario, history)")


def _checked_area(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"area must be 'all' or the name of an area, not {value!r}")
    return value


@settings()
class Scenario:
    """The service and its demand. The defaults are the paper's base case.

    Args:
        {settings}

    Raises:
        ValueError: If a value is out of its range.

    Example:
        >>> import ridelib as rl
        >>> rl.Scenario(max_walk_s=600, capacity=6).walk_radius_m
        850.0
    """

    spacing_m: Positive = 600
    """The metres between the grid's meeting points."""
    max_walk_s: Annotated[Number, Field(gt=0, le=7200)] = 450
    """The longest walk at each end (δd), in seconds."""
    area: Annotated[str, Text(), AfterValidator(_checked_area)] = "all"
    """Where both ends of a request lie.
    It is "all", the name of one of the city's areas, or `not_` and such a name."""
    volume: Annotated[Number, Field(gt=0, le=1)] = 0.75
    """The share of the trips that become requests."""
    capacity: Annotated[Whole, Field(ge=1, le=1000)] = 4
    """The seats in a taxi (κ).
    A fleet's own `seats` go before it."""
    lead_time_s: Annotated[tuple[int, int], AsGiven(), AfterValidator(_checked_lead_times)] = (
        300,
        1800,
    )
    """The least and the greatest seconds from request to start.
    Each is up to a day."""
    max_walk_ratio: Share = 0.25
    """The greatest ratio of both walks to the direct distance (φ)."""
    max_time_diff_s: Seconds = 300
    """The most seconds between the wanted start and the departure (δt)."""
    walking_combined: Flag = False
    """Whether one limit of 2·δd holds for both walks together."""
    walk_speed_kmh: Annotated[Number, Field(gt=0, le=50)] = 5.1
    """The walking speed, in km/h."""
    streets: Annotated[Streets | None, AsGiven(), checked_by(lambda _, s: require_streets(s))] = (
        None
    )
    """What distances follow, in place of straight lines."""
    taxis: Annotated[int | Fleet | None, AsGiven(), AfterValidator(_checked_taxis)] = None
    """The size of the fleet. With none, there is no limit.
    `rl.fit_scenario` places so many taxis. Or give an `rl.Fleet`."""
    drive_times: Annotated[DriveTimes | None, AsGiven(), checked_by(_require_drive_times)] = None
    """How long taxis take, for a fleet and for riders' times.
    With None, a fleet and `Pooling` have them fitted on the trips' end times. Otherwise taxis
    drive 18 km/h."""
    stop_s: Annotated[Whole, Field(ge=0, le=3600)] = 30
    """The seconds that a taxi stands at each stop, in a fleet or under pooling."""
    wait_for_taxi: Flag = True
    """Whether a trip may leave later, within δt, to get a taxi.
    It then leaves as little later as it must."""
    seats_run_out: Flag = True
    """Whether riders use up a trip's seats.
    With False, `capacity` only turns away larger parties, and a trip never fills. No taxi could
    drive that. It is a reading that fits the paper's tables."""
    walk_ratio_of: Annotated[str, Text(), among(("direct", "ride"))] = "direct"
    """Whether φ counts against the "direct" distance, or the "ride".
    The paper's text has the first, and the ride from pick-up to drop-off fits its tables better."""
    rebalance: Annotated[bool | Callable[..., Any], AsGiven(), checked_by(_require_rule)] = True
    """Whether a fleet's idle taxis move toward demand.
    Or your own rule, as a function `(now, idle, recent)`. See docs/dispatching.md."""
    usual_demand: Annotated[UsualDemand | None, AsGiven(), checked_by(_require_demand)] = None
    """Where history's trips start, for vehicles to spread out from a depot.
    `rl.fit_scenario` sets it."""
    riders: Annotated[Riders | None, AsGiven(), AfterValidator(as_riders)] = None
    """Riders who may decline, as in dict(discount=0.3). With none, all accept.
    It is an `rl.Riders`, or its settings. `rl.make_requests` then draws each rider's tolerance."""

    @classmethod
    def named(cls, name: "str | Scenario" = "base", /, **changes: Any) -> "Scenario":
        """One of the paper's scenarios, with changes.

        Args:
            name: A name from `rl.SCENARIOS`, or a scenario itself.
            changes: New values of its fields. None changes nothing.

        Returns:
            The scenario.

        Raises:
            ValueError: If the name or a field is unknown.

        Example:
            >>> import ridelib as rl
            >>> rl.Scenario.named("high_walking", capacity=6).max_walk_s
            600.0
        """
        start = (
            name if isinstance(name, Scenario) else SCENARIOS[one_of("scenario", name, SCENARIOS)]
        )
        for field in changes:
            one_of("field of a scenario:", field, declared(cls))
        return replace(start, **{k: value for k, value in changes.items() if value is not None})

    @property
    def _fleet(self) -> Fleet | None:
        return None if self.taxis is None or isinstance(self.taxis, int) else self.taxis

    @property
    def _seats(self) -> list[int]:
        """The numbers of seats that its taxis have, the fewest first."""
        if not self._fleet:
            return [self.capacity]
        return sorted(set(self._fleet._room(self.capacity)[:, 0].tolist()))

    def _plain_fields(self) -> dict[str, Any]:
        """The fields that JSON can hold. A `Fleet` stands there as its number of taxis."""
        values = {name: getattr(self, name) for name in SCENARIO_FIELDS}
        if callable(self.rebalance):
            values["rebalance"] = function_name(self.rebalance)
        if self.riders:
            values["riders"] = self.riders.name
        return values | ({"taxis": len(self._fleet)} if self._fleet else {})

    def _changes(self) -> dict[str, Any]:
        """The plain fields that differ from the base."""
        values = self._plain_fields()
        return {name: value for name, value in values.items() if value != getattr(Scenario, name)}

    def _refuse_readings(self, who: str, *names: str) -> None:
        """Raise a ValueError if one of these fields departs from the paper's text."""
        for name in names:
            if name in self._changes():
                raise ValueError(
                    f"{who} cannot honour {name}={getattr(self, name)!r} ({READINGS[name]}). "
                    "That reading is for replicating the paper, with Nearest and Weighted."
                )

    def _own_parts(self) -> dict[str, Any]:
        """The objects that the scenario holds."""
        spreads = self._fleet is not None and self._fleet._at_depot.any()
        held = self.streets, self.drive_times, self._fleet, self.usual_demand if spreads else None
        return {name: part for name, part in zip(PARTS, held, strict=True) if part is not None}

    def _parts(self) -> dict[str, Any]:
        """Those that captions name. A limited fleet has drive times even if none are set."""
        times = self._times if self.taxis else self.drive_times
        parts = dict(zip(PARTS, (self.streets, times, self._fleet), strict=False))
        named = parts | {"riders": self.riders}
        return {name: part for name, part in named.items() if part is not None}

    @property
    def longest_walk_m(self) -> float:
        """The most metres of a single walk, which is twice the radius with `walking_combined`."""
        return 2 * self.walk_radius_m if self.walking_combined else self.walk_radius_m

    @property
    def _road_factor(self) -> float:
        """Road km for each km of the scenario's distances, unless a better figure is given."""
        return _USUAL_ROAD_FACTOR if self.streets is None else 1

    def _direct_m(self, *ends: Floats) -> Floats:
        """From door to door, given the four coordinates. Infinite off the network."""
        return direct_m(self.streets, *ends) if len(ends[0]) else np.zeros(0)

    def _road_km(self, *ends: Floats) -> Floats:
        return self._road_factor * self._direct_m(*ends) / 1000

    @property
    def _times(self) -> DriveTimes:
        return self.drive_times or DriveTimes()

    def _ticks(self, ends: Sequence[Floats], metres: Floats) -> Ints:
        """Drives on the traffic clock, given their lengths on the scenario's ways."""
        return self._times._on(self.streets)._ticks(list(ends), metres, self.streets)

    def _settings(self) -> dict[str, Any]:
        """As JSON can hold it. An option at its default is left out, unless it is a fleet's."""
        shown = {*self._changes(), *(FLEET_OPTIONS if self.taxis else ())}
        settings = {k: v for k, v in self._plain_fields().items() if k not in OPTIONS or k in shown}
        return settings | {
            f"{name}_digest": part._digest for name, part in self._own_parts().items()
        }

    def _repr_html_(self) -> str:
        values = vars(self)
        changed = [name for name, value in values.items() if value != getattr(Scenario, name)]
        rows = {
            name: (
                str(value),
                str(getattr(Scenario, name)) if name in changed else "",
                short_meaning(declared(self)[name]),
            )
            for name, value in values.items()
            if name in changed or name not in (*OPTIONS, *PARTS)
        }
        columns = ["value", "base, if it differs", "meaning"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns)
        return str(table.drop(columns=[] if changed else columns[1]).to_html(border=0))

    @property
    def walk_radius_m(self) -> float:
        """The metres that a rider walks in `max_walk_s`."""
        return self.max_walk_s * self.walk_speed_kmh / 3.6


PARTS = ("streets", "drive_times", "fleet", "usual_demand")
# The plain fields that the paper's text does not have:
FLEET_OPTIONS = ("taxis", "stop_s", "wait_for_taxi")
OPTIONS = (*FLEET_OPTIONS, *READINGS, "rebalance", "riders")
SCENARIO_FIELDS = tuple(field.name for field in fields(Scenario) if field.name not in PARTS)
SETTINGS = (*SCENARIO_FIELDS, *(f"{name}_digest" for name in PARTS))
LEAD_COLUMNS = ("lead_time_min_s", "lead_time_max_s")  # `lead_time_s`, in a table of runs.
SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "base": Scenario(),
        "high_mp_density": Scenario(spacing_m=400),
        "low_mp_density": Scenario(spacing_m=800),
        "high_walking": Scenario(max_walk_s=600),
        "low_walking": Scenario(max_walk_s=300),
        "manhattan": Scenario(area="manhattan"),
        "not_manhattan": Scenario(area="not_manhattan"),
        "high_volume": Scenario(volume=1.0),
        "low_volume": Scenario(volume=0.5),
        "high_car_capacity": Scenario(capacity=8),
        "low_car_capacity": Scenario(capacity=2),
        "high_lead_time": Scenario(lead_time_s=(300, 3600)),
        "low_lead_time": Scenario(lead_time_s=(300, 900)),
        "low_ratio": Scenario(max_walk_ratio=0.125),
        "high_ratio": Scenario(max_walk_ratio=0.5),
        "low_time_difference": Scenario(max_time_diff_s=150),
        "high_time_difference": Scenario(max_time_diff_s=450),
        "walking_combined": Scenario(walking_combined=True),
    }
)


def scenarios_of(given: Mapping[str, Any] | Iterable[str]) -> dict[str, Scenario]:
    """Scenarios by name, from names in `SCENARIOS`, or from a mapping to scenarios or changes."""
    if isinstance(given, Scenario):
        raise ValueError("scenarios needs a name for each, as in {'vans': rl.Scenario(capacity=6)}")
    if not isinstance(given, Mapping):
        names = [given] if isinstance(given, str) else given
        return {one_of("scenario", name, SCENARIOS): SCENARIOS[name] for name in names}
    found = {}
    for name, scenario in given.items():
        if not isinstance(scenario, Scenario | Mapping):
            raise ValueError(f"Scenario {name} must be like {{'capacity': 6}}, not {scenario!r}")
        found[str(name)] = (
            scenario if isinstance(scenario, Scenario) else Scenario.named(**scenario)
        )
    return found


def rules_of(scenario: Scenario) -> Rules:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a ridelib Scenario, not {type(scenario).__name__}")
    return Rules(
        max_walk_m=scenario.walk_radius_m,
        reach_m=scenario.longest_walk_m,
        max_walk_ratio=scenario.max_walk_ratio,
        speed_m_s=scenario.walk_speed_kmh / 3.6,
        capacity=scenario.capacity,
        max_time_diff_s=scenario.max_time_diff_s,
        seats_run_out=scenario.seats_run_out,
        ratio_of_ride=scenario.walk_ratio_of == "ride",
    )


def made_in(scenario: Scenario, source: Any, *more: Any) -> dict[str, Any]:
    """As `inherited`, for something that a scenario has played a part in."""
    return labelled(inherited(source, *more), *scenario._parts().values())


def warn_if_outdated(scenario: Scenario, **frames: pd.DataFrame) -> None:
    """Volume, area, lead times and spacing act when requests and points are made, not in a run."""
    for what, frame in frames.items():
        for problem in outdated(what, steps_of(frame), scenario._settings()):
            warn(f"{problem} Until then the new value has no effect.")
