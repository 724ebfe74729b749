"""The notebooks' parameters: their shipped values, their spellings as text, and their checks."""

import ast
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import yaml

from ridelib._base import checks
from ridelib._base.paths import KEYWORDS, absolute, existing, find_files
from ridelib.data.grid import checked_offset
from ridelib.data.projection import checked_crs
from ridelib.data.provenance import plain
from ridelib.data.requests import LEAD_TIMES
from ridelib.data.tables import DAY_S
from ridelib.fleet.drive_times import DriveTimes
from ridelib.io.dialect import checked_encoding
from ridelib.io.streets.attributes import checked_columns
from ridelib.io.trips.layout import as_mapping
from ridelib.io.trips.options import checked_time_format, checked_timezone
from ridelib.io.trips.zones import DRAWS
from ridelib.scenario import SCENARIO_FIELDS, Scenario
from ridelib.services.direct.paper import Weighted
from ridelib.services.lineup import ALPHAS, lineup
from ridelib.services.stored import parse_policy
from ridelib.study.case import chosen_scenarios
from ridelib.study.study import Study

PATHS = (
    "trips",
    "history_trips",
    "zones",
    "city",
    "exclude",
    "points",
    "sites",
    "keep",
    "streets",
    "drive_times",
    "fleet",
)
# These change how a stage runs or looks, not what it computes.
FREE = ("out", "tiles", "workers", "scheduler")
_TEXT = ("out", "area", "scenario", "timezone", "time_format", "encoding", "tiles", "scheduler")

_DATA = plain({field.name: field.default for field in fields(Study)})
_SCENARIO = {"scenario": "base"} | dict.fromkeys(SCENARIO_FIELDS)
WEIGHTED_OPTIONS = {
    name: getattr(Weighted, name)
    for name in ("overlap_radius", "overlap_formula", "popularity", "overlap_window_s")
}
_POLICIES = {"alphas": [*ALPHAS], "policies": []} | WEIGHTED_OPTIONS
_REPEATS: dict[str, Any] = {"repeat": None, "grid_offsets": [], "seeds": []}
_CLUSTER, _TILES = {"workers": None, "scheduler": None}, {"tiles": None}
# A test keeps the notebooks' own cells equal to these. Every notebook also has `out`.
SHIPPED: dict[str, dict[str, Any]] = {
    "00_index": {"trips_per_day": 100_000},
    "01_idea": {"alpha": 0.3},
    "02_prepare": _DATA | _SCENARIO | _TILES,
    "03_popularity": {"hour": None, "top": 20} | _TILES,
    "04_policies": _POLICIES | _REPEATS,
    "05_figures": {"map_day": None} | _TILES,
    "06_study": _DATA
    | {"scenarios": [], "own_scenarios": None, "overall": False}
    | _REPEATS
    | _POLICIES
    | _CLUSTER,
    "08_replication": {"offsets_each_way": 3, "seed_count": 5} | _CLUSTER,
    "09_beyond": {
        "grid_offsets": [],
        "repeat": None,
        "alphas": [0, 0.1, 0.2, 0.3, 0.4, 0.5],
        "shifts_s": [0, 60, 120, 180, 240, 300],
        "notices_s": [0, 120, 300, 450, 600, 900, 1200, 1800],
        "leads_s": [0, 60, 150, 300, 600, 900, 1200, 1800],
        "bound_days": 5,
        "time_limit_s": 60,
    },
    "10_your_policy": {"busy_alpha": 0.4, "costs_per_km": [0.5, 1, 2, 4], "workers": 1}
    | {"repeat": None},
    "11_placement": {"spacings_m": [900, 600, 450], "n": None, "min_distance_m": 300, "alpha": 0.3}
    | {"sites": None, "keep": None, "repeat": None, "tiles": None},
    "12_explorer": _DATA | {"synthetic_days": 2, "own_scenarios": None} | _TILES,
    "13_streets": {
        "alphas": [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1],
        "spacings_m": [200, 300, 400, 500, 600, 800],
    }
    | {"grid_offsets": [], "repeat": None, "alpha": 0.3, "tiles": None},
    "14_fleet": {"alpha": 0.3, "fleet_sizes": [0.7, 0.85, 1, 1.1, 1.2, 1.5, 2], "map_day": None}
    | {"hour": None, "tiles": None, "boarding_s": 30},
    "15_services": {"map_day": None, "hour": None, "hours": 1, "alpha": 0.3, "boarding_s": 30}
    | {"walk_ratios": [0.125, 0.25, 0.5, 1], "extras_s": [120, 300, 600]}
    | {"dense_spacing_m": 300, "stop_spacing_m": 150}
    | {"cost_per_km": 0.4, "cost_per_hour": 25, "value_of_time": 15, "tiles": None},
}
_ANY = {name: value for shipped in SHIPPED.values() for name, value in shipped.items()}


def _items(text: str) -> list[str]:
    """The parts between those commas that lie in no brackets."""
    return [item.strip() for item in re.split(r",(?![^()]*\))", text)]


def parse_text(value: Any, as_list: bool = False) -> Any:
    """Numbers, lists and mappings, from Python's or YAML's spelling. Other text stays text."""
    if isinstance(value, str):
        try:
            value = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            if as_list and value.startswith("[") and value.endswith("]") and "(" in value:
                value = value[1:-1]  # YAML would split a call at its commas.
            is_yaml = value.startswith(("[", "{")) or value.lower() in ("true", "false", "null")
            try:
                value = yaml.safe_load(value) if is_yaml else value
            except yaml.YAMLError as error:
                raise ValueError(f"Cannot read {value!r} as a list or mapping") from error
        if isinstance(value, str) and as_list:
            value = [parse_text(item) for item in _items(value)]
    if isinstance(value, tuple | range | np.ndarray):
        value = value.tolist() if isinstance(value, np.ndarray) else list(value)
    return [value] if as_list and not isinstance(value, list | None) else value


def parse_parameter(name: str, value: Any) -> Any:
    """One of the shipped notebooks' parameters as it was meant."""
    if name == "drive_times" and isinstance(speed := parse_text(value), int | float):
        return speed
    if name in PATHS:
        if not isinstance(value, str | os.PathLike | list | tuple | None):
            raise ValueError(
                f"{name} is a parameter and must be a path, not a {type(value).__name__}. Give "
                "your variable another name, and run the parameters cell again."
            )
        listed = name.endswith("trips") and isinstance(value, str) and value.startswith("[")
        return absolute(name, parse_text(value) if listed else value)
    if name in _TEXT and isinstance(value, str | int) and value not in ("None", "null"):
        return str(value)
    value = parse_text(value, isinstance(_ANY.get(name), list))
    if name == "scenarios" and value:
        return [str(item) for item in value]
    return [parse_policy(item) for item in value] if name == "policies" and value else value


def is_ours(name: str, stage: str) -> bool:
    """Whether a stage's parameter has ridelib's meaning. A user's own stage may have any others."""
    return name in _DATA or name in _SCENARIO or name in SHIPPED.get(stage, ())


def _each(check: Callable[[str, Any], object]) -> Callable[[str, Any], object]:
    return lambda name, values: [check(name, value) for value in values]


_share, _count = partial(checks.number, low=0, high=1), partial(checks.whole, low=1)
_CHECKS: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(PATHS, lambda name, paths: paths in KEYWORDS.get(name, ()) or existing(paths)),
    **dict.fromkeys(("trips", "history_trips"), lambda _, paths: find_files(paths)),
    "drive_times": lambda _, source: (
        DriveTimes(source) if isinstance(source, int | float) else find_files(source)
    ),
    "fleet_sizes": _each(partial(checks.number, low=0, above=True)),
    **dict.fromkeys(("alpha", "busy_alpha"), _share),
    **dict.fromkeys(("top", "n", "bound_days", "workers", "trips_per_day"), _count),
    **dict.fromkeys(("synthetic_days", "synthetic_trips_per_day"), _count),
    **dict.fromkeys(("offsets_each_way", "seed_count"), partial(checks.whole, low=0)),
    **dict.fromkeys(("time_limit_s", "min_distance_m"), partial(checks.number, low=0)),
    **dict.fromkeys(("day", "map_day"), checks.day),
    "boarding_s": partial(checks.whole, low=0, high=3600),
    "hour": partial(checks.whole, low=0, high=23),
    "alphas": _each(_share),
    "seeds": _each(partial(checks.whole, low=0)),
    "shifts_s": _each(partial(checks.whole, low=0, high=DAY_S)),
    "leads_s": _each(partial(checks.whole, low=0, high=DAY_S)),
    "notices_s": _each(partial(checks.whole, low=0, high=DAY_S)),
    "costs_per_km": _each(partial(checks.number, low=0)),
    "spacings_m": _each(partial(checks.number, low=0, above=True)),
    "hours": partial(checks.whole, low=1, high=24),
    "walk_ratios": _each(partial(checks.number, low=0)),
    "extras_s": _each(partial(checks.whole, low=0, high=DAY_S)),
    **dict.fromkeys(
        ("dense_spacing_m", "stop_spacing_m"), partial(checks.number, low=0, above=True)
    ),
    **dict.fromkeys(
        ("cost_per_km", "cost_per_hour", "value_of_time"), partial(checks.number, low=0)
    ),
    "grid_offset": checked_offset,
    "grid_offsets": _each(checked_offset),
    "columns": lambda _, columns: as_mapping(columns),
    **dict.fromkeys(
        ("day_first", "utc", "spread_times", "wait_for_taxi", "overall", "directed", "repeat"),
        checks.flag,
    ),
    "exact_ends": checks.flag,
    "street_columns": lambda _, columns: checked_columns(columns),
    "lead_times": partial(checks.one_of, known=LEAD_TIMES),
    "time_format": lambda _, pattern: checked_time_format(pattern),
    "encoding": lambda _, encoding: checked_encoding(encoding),
    "crs": lambda _, crs: checked_crs(crs),
    "zone_draw": partial(checks.one_of, known=DRAWS),
}


def check(parameters: Mapping[str, Any]) -> None:
    """Find what can be found wrong in parsed parameters without reading any trips."""
    given = {name: value for name, value in parameters.items() if value is not None}
    for name in (name for name in given if name in _CHECKS):
        _CHECKS[name](name, given[name])
    checked_timezone(given.get("timezone"), given.get("utc", False) and "timezone" in parameters)
    Study.of(given)
    scenario_in(given)
    chosen_scenarios(given.get("scenarios", ()), given.get("own_scenarios"))
    options = {name: given[name] for name in WEIGHTED_OPTIONS if name in given}
    Weighted(**options)
    if "alphas" in given:
        lineup(given["alphas"], given.get("policies", ()), **options)


def from_text(**parameters: Any) -> Any:
    """Parse and check a notebook's parameters, which papermill's `-p` hands over as text.

    Args:
        parameters: By name. Text becomes the numbers, lists or policies that it stands for. Other
            values pass through.

    Returns:
        The values in their order, or the value itself if there is just one.

    Raises:
        ValueError: If a value cannot be what its name asks for.

    Example:
        >>> import ridelib as rl
        >>> alphas, policies = rl.from_text(alphas="0,0.3", policies="Lookahead(300),Deferred")
        >>> alphas, [policy.name for policy in policies]
        ([0, 0.3], ['Lookahead(max_shift_s=300)', 'Deferred'])
    """
    parsed = {name: parse_parameter(name, value) for name, value in parameters.items()}
    check(parsed)
    return tuple(parsed.values()) if len(parsed) != 1 else next(iter(parsed.values()))


def scenario_in(parameters: Mapping[str, Any]) -> Scenario:
    changes = {name: parameters.get(name) for name in SCENARIO_FIELDS}
    placed = getattr(parameters.get("scenario"), "_fleet", None)
    if placed and changes["taxis"] == len(placed):  # The number only says how many were placed.
        changes["taxis"] = None
    return Scenario.named(parameters.get("scenario") or "base", **changes)


def with_scenario(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with the value that holds for each field of their scenario."""
    return (
        {**parameters, **scenario_in(parameters)._settings()}
        if "scenario" in parameters
        else {**parameters}
    )


def unshipped(stage: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that differ from the values that a stage's notebook is shipped with."""
    shipped = SHIPPED.get(stage, {})
    return {
        k: value for k, value in plain(parameters).items() if k != "out" and value != shipped.get(k)
    }
