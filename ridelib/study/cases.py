"""What a study runs: cases, each a set of policies fitted once and tested on some days."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ridelib.checks import one_of, whole
from ridelib.experiment.days import split_days
from ridelib.experiment.setup import SCENARIO_FIELDS, Setup, scenario_from
from ridelib.files import digest
from ridelib.inputs.city import City
from ridelib.model.compare import by_day
from ridelib.model.policy import Policy
from ridelib.scenario import SCENARIOS, Scenario

# To choose α on history alone, its last fifth is held back from a second fit.
_VALIDATION_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Day:
    date: str
    trips: pd.DataFrame

    @cached_property
    def digest(self) -> str:
        return digest(self.trips)


def days_in(trips: pd.DataFrame) -> list[Day]:
    return [Day(*day) for day in by_day(trips)]


@dataclass(frozen=True, eq=False)
class Case:
    labels: Mapping[str, Any]  # The first columns of its runs.
    scenario: Scenario
    seed: int
    points: pd.DataFrame
    city: City
    policies: Sequence[Policy]
    history: Sequence[Day]
    test: Sequence[Day]
    share: float  # Of a day's trips that a test day holds.

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that a run depends on, besides its policy and its day."""
        areas = self.city.areas if self.scenario.area != "all" else {}
        return {
            "scenario": asdict(self.scenario),
            "seed": self.seed,
            "share": self.share,
            "points_digest": digest(self.points[["lon", "lat"]]),
            "areas_digest": digest({name: shape.wkb_hex for name, shape in areas.items()}),
            "history_digest": digest([day.digest for day in self.history]),
        }


def chosen_scenarios(
    names: Iterable[str], own: Mapping[str, Scenario | Mapping[str, Any]] | None
) -> dict[str, Scenario]:
    """The named scenarios (none: all), and a user's own as scenarios or as changes to the base."""
    if not isinstance(own or {}, Mapping):
        raise ValueError(f"own_scenarios must be like {{'vans': {{'capacity': 6}}}}, not {own!r}")
    added = {}
    for name, given in (own or {}).items():
        if name in SCENARIOS:
            raise ValueError(f"{name!r} is one of the paper's scenarios. Give yours another name.")
        if isinstance(given, Mapping):
            for field in given:
                one_of(f"field in scenario {name}:", field, SCENARIO_FIELDS)
            given = scenario_from("base", given)
        if not isinstance(given, Scenario):
            raise ValueError(f"Scenario {name} must be like {{'capacity': 6}}, not {given!r}")
        added[str(name)] = given
    known = {**SCENARIOS, **added}
    return {name: known[one_of("scenario", name, known)] for name in list(names) or known} | added


def scenario_note(name: str, scenario: Scenario, setup: Setup) -> str:
    """What keeps a scenario from being what its name says, on this data."""
    if name in SCENARIOS and not setup.place.knows_area(scenario.area):
        return f"empty: the city has no area {scenario.area.removeprefix('not_')}"
    if scenario.volume > setup.split.test_share:
        return f"volume capped at {setup.split.test_share:.0%} of the one day"
    if setup.points and scenario.spacing_m != Scenario().spacing_m:
        return "own points: the spacing has no effect"
    return ""


def base_case(setup: Setup, policies: Sequence[Policy]) -> Case:
    split, base = setup.split, Scenario()
    history, test = days_in(split.history), days_in(split.test)
    points = setup.meeting_points(base)
    return Case(
        {}, base, setup.seed, points, setup.place, policies, history, test, split.test_share
    )


def _within_history(case: Case) -> Case | None:
    """The case with its own history split into days to fit on and days to choose α on."""
    if len(case.history) > 1:
        held = max(round(_VALIDATION_SHARE * len(case.history)), 1)
        return replace(case, history=case.history[:-held], test=case.history[-held:])
    if not case.history:
        return None
    inner = split_days(case.history[0].trips, seed=case.seed + 1)
    history, test = days_in(inner.history), days_in(inner.test)
    return replace(case, history=history, test=test, share=case.share * inner.test_share)


def study_cases(
    setup: Setup,
    scenarios: Mapping[str, Scenario],
    policies: Sequence[Policy],
    sweep: Sequence[Policy],
    seeds: Iterable[int] = (),
) -> list[Case]:
    """For each scenario and seed: the test days, and the `sweep` on days held out of history."""
    whole_case = base_case(setup, policies)
    parts = {"test": whole_case, "history": _within_history(replace(whole_case, policies=sweep))}
    checked_seeds = list(dict.fromkeys(whole("seeds", seed, 0) for seed in seeds)) or [setup.seed]
    cases = []
    for name, scenario in scenarios.items():
        if name not in SCENARIOS:
            setup.place.require_area(scenario.area)
        elif not setup.place.knows_area(scenario.area):
            continue
        points = setup.meeting_points(scenario)
        for seed in checked_seeds:
            for part, case in parts.items():
                labels = {"scenario": name, "seed": seed, "part": part}
                if case:
                    cases.append(
                        replace(case, labels=labels, scenario=scenario, seed=seed, points=points)
                    )
    return cases
