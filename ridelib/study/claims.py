"""The paper's claims, each put to a study's runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ridelib.results.intervals import percent_over, summarise
from ridelib.study.outcomes import Outcome, Tables
from ridelib.study.published import paper_table
from ridelib.study.report import with_interval

HOLDS, FAILS, OPEN = "holds", "does not hold", "cannot be tested on these days"
INCONCLUSIVE = "inconclusive"  # It was tested, and the interval spans zero.
PAPER_ALPHA = 0.3  # Fixed in advance: the best α on the test days would flatter the mix.
_SAME_DEMAND = 0.99
_ENOUGH_HISTORY_DAYS = 7  # Half the paper's. With less, a policy that learns is not at its best.

Finding = tuple[str, str]


def judge(differences: pd.Series, unit: str, claimed_sign: float = 1) -> Finding:
    """A verdict on paired differences by day, grid and seed. A lone day gets none."""
    row = summarise(differences.to_frame()).iloc[0]
    ends = row[["low_pct", "high_pct"]] * claimed_sign
    if row["days"] < 2:
        verdict = OPEN
    elif (ends > 0).all():
        verdict = HOLDS
    elif (ends < 0).all():
        verdict = FAILS
    else:
        verdict = INCONCLUSIVE
    return verdict, with_interval(row, unit)


def _fair(finding: Finding, tables: Tables) -> Finding:
    """Too little history can keep a claim from holding, so it cannot make one fail."""
    if finding[0] == FAILS and (days := tables._history_days) < _ENOUGH_HISTORY_DAYS:
        return OPEN, f"{finding[1]}; history has only {days:.1f} days' worth of trips"
    return finding


def _testable(tables: Tables) -> dict[str, Outcome]:
    """The paper's scenarios that ran as they are meant to, and differ from the base."""
    usable = {
        name: outcome
        for name, outcome in tables.outcomes.items()
        if name in paper_table(3).index
        and not tables.limits[name]
        and outcome.named(PAPER_ALPHA)
        and outcome.gain.loc["Nearest", "days"]
    }
    if {"base", "manhattan"} <= set(usable):
        base, manhattan = (usable[name].runs["requests"].sum() for name in ("base", "manhattan"))
        if manhattan > _SAME_DEMAND * base:
            del usable["manhattan"]
    return usable


def _gain(outcome: Outcome, alpha: float = PAPER_ALPHA) -> pd.Series:
    return outcome.repeated_gain[outcome.named(alpha)]


def _over_scenarios(true: dict[str, bool], verdicts: list[str], figures: str) -> Finding:
    """A claim about all scenarios fails on one clear case against it, and holds on the means."""
    if FAILS in verdicts:
        verdict = FAILS
    elif HOLDS in verdicts and all(true.values()):
        verdict = HOLDS
    else:
        verdict = OPEN if set(verdicts) == {OPEN} else INCONCLUSIVE
    return verdict, f"true in {sum(true.values())} of {len(true)} scenarios; {figures}"


def _middle_against_rest(outcome: Outcome) -> str:
    """The best α from 0.2 to 0.4, against the best of the others."""
    gain, middle = outcome.gain["gain_pct"][outcome.sweep.index], outcome.sweep.between(0.2, 0.4)
    if middle.all():
        return OPEN
    inner, outer = (outcome.repeated_gain[gain[part].idxmax()] for part in (middle, ~middle))
    return judge(inner - outer, "")[0]


def _claims(usable: dict[str, Outcome]) -> Iterator[tuple[str, Finding]]:
    base = usable.get("base")
    if base is None or not set(base.sweep) >= {0, 1}:
        yield "All claims", (OPEN, f"they need the base scenario with α = 0, {PAPER_ALPHA} and 1")
        return
    worst = {
        name: outcome.gain["gain_pct"][outcome.sweep.index] for name, outcome in usable.items()
    }
    lowest = worst["base"].idxmin()
    figures = f"base, {lowest}: {with_interval(base.gain.loc[lowest])}"
    verdicts = [judge(usable[n].repeated_gain[g.idxmin()], "")[0] for n, g in worst.items()]
    above = {name: gain.min() > 0 for name, gain in worst.items()}
    yield "Every α beats Nearest", _over_scenarios(above, verdicts, figures)

    best = {name: outcome.sweep[outcome.best] for name, outcome in usable.items()}
    figures = f"base: {best['base']:g}; all: {min(best.values()):g} to {max(best.values()):g}"
    within = {name: 0.2 <= alpha <= 0.4 for name, alpha in best.items()}
    verdicts = list(map(_middle_against_rest, usable.values()))
    yield "The best α lies from 0.2 to 0.4", _over_scenarios(within, verdicts, figures)

    for alpha, part in ((0, "popularity"), (1, "overlap")):
        ahead = sum(
            (_gain(outcome) - _gain(outcome, alpha)).mean() > 0 for outcome in usable.values()
        )
        verdict, figures = judge(_gain(base) - _gain(base, alpha), " points")
        figures = f"base: {figures}; ahead in {ahead} of {len(usable)} scenarios"
        yield f"α = {PAPER_ALPHA} beats {part} alone", (verdict, figures)

    for thin, dense in (("low_volume", "base"), ("not_manhattan", "manhattan")):
        finding = OPEN, "the trips do not give both scenarios"
        if {thin, dense} <= set(usable):
            finding = judge(_gain(usable[thin]) - _gain(usable[dense]), " points")
        yield f"Gains are larger where demand is thin: {thin} against {dense}", finding

    more = {
        kpi: base.repeated(base.named(PAPER_ALPHA), kpi) - base.repeated("Nearest", kpi)
        for kpi in ("new_trip_walk_m", "shared_walk_m")
    }
    verdict, figures = judge(more["new_trip_walk_m"], " m")
    figures += f"; riders who join: {more['shared_walk_m'].mean():+.0f} m"
    yield "Riders who open a trip pay in walking", (verdict, figures)


def claims(tables: Tables) -> pd.DataFrame:
    """Put the paper's claims to a study's runs.

    Args:
        tables: A study's `rl.paper.Tables`.

    Returns:
        By claim: a `verdict`, and the `figures` behind it.
    """
    rows = [(claim, *_fair(finding, tables)) for claim, finding in _claims(_testable(tables))]
    return pd.DataFrame(rows, columns=["claim", "verdict", "figures"]).set_index("claim")


def effects(tables: Tables) -> pd.DataFrame:
    """Each scenario against the base, in saved km and in gain, ours beside the paper's.

    Args:
        tables: A study's `rl.paper.Tables`.

    Returns:
        By measure and scenario: the change in the `paper`, `ours` with its interval, and a
        `verdict` on whether both go the same way.
    """
    usable, rows = _testable(tables), []
    saved, gain = paper_table(4)["saved_km"], paper_table(6)[f"gain_pct_alpha_{PAPER_ALPHA}"]
    theirs = {"saved_km": 100 * (saved / saved["base"] - 1), "gain": gain - gain["base"]}
    for name in gain.index.drop("base"):
        for measure, unit in (("saved_km", " %"), ("gain", " points")):
            paper, finding = theirs[measure][name], (OPEN, "")
            if {"base", name} <= set(usable):
                pair = usable[name], usable["base"]
                change = _gain(pair[0]) - _gain(pair[1])
                if measure == "saved_km":
                    ours, base = (each.repeated(each.named(PAPER_ALPHA), measure) for each in pair)
                    change = percent_over(ours.to_frame(), base).iloc[:, 0]
                finding = judge(change, unit, np.sign(paper))
                finding = _fair(finding, tables) if measure == "gain" else finding
            rows.append((measure, name, f"{paper:+.2f}{unit}", finding[1], finding[0]))
    table = pd.DataFrame(rows, columns=["measure", "scenario", "paper", "ours", "verdict"])
    return table.set_index(["measure", "scenario"])
