"""Five other readings of the paper, added one at a time, and how close each comes to its tables.

They were inferred from the published tables, on other days than the paper's, and chosen by their
fit. We have not seen the authors' code.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ridelib.data.frames import takes_tables
from ridelib.results.gains import gains
from ridelib.scenario import READINGS, Scenario
from ridelib.services.direct.paper import Nearest, Weighted
from ridelib.services.policy import Policy
from ridelib.study.case import Case
from ridelib.study.claims import PAPER_ALPHA
from ridelib.study.published import ALPHA_COLUMN, paper_table
from ridelib.study.variations import ALPHAS

PAPER = "The paper's tables"
# Each step keeps the options of those before it.
STEPS: dict[str, dict[str, Any]] = {
    "The paper's text": {},
    "+ trips never fill": {"seats_run_out": False},
    "+ φ against the ride": {"walk_ratio_of": "ride"},
    "+ feasible popularity": {"popularity": "feasible"},
    "+ overlap as a count": {"overlap_formula": "count"},
    "+ overlap within 300 s": {"overlap_window_s": 300},
}
BEST_FIT = {name: value for options in STEPS.values() for name, value in options.items()}
_GAINS = [f"{ALPHA_COLUMN}{alpha:g}" for alpha in ALPHAS]
_KPIS = ["saved_km", "saved_km_share", "saved_request_share", "served_share"]
# What is compared with the paper: its name with the unit, its columns, and the factor to that unit.
MEASURES = {
    "Tables 3 and 6: gain at α = 0 and 0.3 (points)": (_GAINS[:2], 1),
    "Tables 3 and 6: gain at α = 1 (points)": (_GAINS[2:], 1),
    "Table 4: saved km against the base (points)": (["saved_km_of_base"], 100),
    "Table 4: shares saved (points)": (_KPIS[1:3], 100),
    "Table 4: share served (points)": (["served_share"], 100),
    "Table 5: walks (m)": (list(paper_table(5)), 1),
}


def _steps() -> Iterator[tuple[str, dict[str, Any], list[Policy]]]:
    """Each step's name, its fields of the scenario, and its policies."""
    options: dict[str, Any] = {name: getattr(Scenario, name) for name in READINGS}
    for step, added in STEPS.items():
        options |= added
        of_scenario = {name: options[name] for name in READINGS}
        of_policy = {name: value for name, value in options.items() if name not in READINGS}
        yield step, of_scenario, [Nearest(), *(Weighted(alpha, **of_policy) for alpha in ALPHAS)]


def reading_cases(cases: Iterable[Case]) -> list[Case]:
    """The cases under every step. Steps that differ in their policies alone share one case."""
    policies: dict[tuple[Any, ...], dict[str, Policy]] = {}
    for _, of_scenario, step_policies in _steps():
        named = {policy.name: policy for policy in step_policies}
        policies.setdefault(tuple(of_scenario.items()), {}).update(named)
    return [
        replace(
            case,
            labels={**case.labels, "rules": str(dict(fields))},
            scenario=replace(case.scenario, **dict(fields)),
            policies=list(named.values()),
        )
        for case in cases
        for fields, named in policies.items()
    ]


def _figures(runs: pd.DataFrame, names: list[str]) -> dict[str, float]:
    """One step's figures in one scenario. `names` are Nearest and Weighted at each α."""
    gain, means = gains(runs), runs.groupby("policy").mean(numeric_only=True)
    mixed = names[1 + ALPHAS.index(PAPER_ALPHA)]
    figures = {}
    for column, name in zip(_GAINS, names[1:], strict=True):
        figures[column] = gain.loc[name, "gain_pct"]
        figures[f"{column}_margin"] = gain.loc[name, "high_pct"] - figures[column]
    for policy, name in (("nearest", "Nearest"), ("weighted", mixed)):
        for rider in ("new_trip", "shared"):
            figures[f"{policy}_{rider}_m"] = means.loc[name, f"{rider}_walk_m"]
    return figures | means.loc[mixed, _KPIS].to_dict()


def reading_table(runs: pd.DataFrame) -> pd.DataFrame:
    """By step and scenario, our figures from the runs of `reading_cases`, and then the paper's."""
    tables = {}
    for step, of_scenario, policies in _steps():
        names = [policy.name for policy in policies]
        rows = runs[(runs["rules"] == str(of_scenario)) & runs["policy"].isin(names)]
        by_scenario = {
            scenario: _figures(some, names)
            for scenario, some in rows.groupby("scenario", sort=False)
            if some["requests"].sum()
        }
        tables[step] = pd.DataFrame.from_dict(by_scenario, "index")
    theirs = paper_table(6)[_GAINS].join([paper_table(4)[_KPIS], paper_table(5)])
    tables[PAPER] = theirs.loc[list(by_scenario)]
    for table in tables.values():
        if "base" in table.index:
            table["saved_km_of_base"] = table["saved_km"] / table.loc["base", "saved_km"]
    return pd.concat(tables, names=["reading", "scenario"])


def differences(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each measure: ours less the paper's, by step and scenario."""
    difference = table.drop(PAPER).sub(table.loc[PAPER], level="scenario")
    return {
        name: factor * difference.reindex(columns=columns)
        for name, (columns, factor) in MEASURES.items()
    }


@takes_tables
def gaps(table: pd.DataFrame) -> pd.DataFrame:
    """How far our figures lie from the paper's tables, as each reading is added.

    Args:
        table: As from `Study.readings`.

    Returns:
        By reading and measure: the mean absolute difference over the scenarios. Less is closer.
    """
    columns = {
        name: difference.abs().mean(axis=1).groupby("reading", sort=False).mean()
        for name, difference in differences(table).items()
    }
    found = pd.DataFrame(columns)
    found.attrs = table.attrs
    return found
