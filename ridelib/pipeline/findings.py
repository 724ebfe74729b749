"""A stage's runs in plain words, for a reader who has not read the paper."""

import math

import pandas as pd

from ridelib.pipeline.wording import settings_in_words
from ridelib.results.gains import repeated_gains, with_stops
from ridelib.results.intervals import summarise
from ridelib.study.outcomes import Tables
from ridelib.study.report import (
    assumptions_in,
    best_weighted,
    has_fleet,
    how_gains_are_taken,
    mean_kpis,
    says_nothing,
    sweep_of,
)

_SHOWN = ["served_share", "accepted_share", "km_cut", "served_extra_s", "saved_km"]
_SHOWN_WITH_FLEET = [*_SHOWN[:2], "all_km", "empty_km", "km_cut", "served_extra_s"]
_GAIN = ["gain_pct", "low_pct", "high_pct", "days"]


def _per_cent(share: float) -> str:
    return f"{100 * abs(share):.1f} %"


def _offer(policy: pd.Series) -> str:
    accepted = policy.get("accepted_share", math.nan)
    others = "are turned down" if math.isnan(accepted) else "are turned down or decline"
    sentence = (
        f"{_per_cent(policy['served_share'])} of the requests get a ride from the service. The "
        f"others {others}, and are counted as taking a taxi of their own."
    )
    if math.isnan(accepted):
        return sentence
    return (
        f"{sentence} By the tolerances that it was given, {_per_cent(accepted)} accept its offer."
    )


def _km(policy: pd.Series, nearest: pd.Series, is_fleet: bool) -> str:
    def change(figures: pd.Series) -> str:
        return f"{_per_cent(figures['km_cut'])} {'fewer' if figures['km_cut'] >= 0 else 'more'}"

    sentence = f"Taxis drive {change(policy)} km than if everyone took a taxi of their own."
    if policy["km_cut"] > 0 and policy["vehicle_km_saved"] >= policy["saved_km"]:
        cut = 100 * policy["km_cut"]
        sharing = round(cut * policy["saved_km"] / policy["vehicle_km_saved"], 1)
        sentence += (
            f" Sharing gives {sharing:.1f} of those points, and the other "
            f"{round(cut, 1) - sharing:.1f} come from rides that walking makes shorter."
        )
    if is_fleet:
        sentence = (
            f"The fleet drives {policy['total_km']:,.0f} km a day, {policy['empty_km']:,.0f} of "
            f"them empty. With the requests that it turns down, that makes {policy['all_km']:,.0f} "
            f"km: {change(policy)} than if everyone drove their own car."
        )
    return (
        f"{sentence} With the nearest meeting points in place of the paper's policy, it is "
        f"{change(nearest)}."
    )


def _time(policy: pd.Series) -> str:
    minutes = policy["served_extra_s"] / 60
    way = "more" if minutes >= 0 else "less"
    return (
        f"A rider of the service takes {abs(minutes):.1f} minutes {way} "
        f"from door to door than in a taxi of their own. {_per_cent(policy['alone_share'])} of "
        "these riders have the taxi to themselves all the same."
    )


def _gain(gain: pd.Series) -> str:
    way = "more" if gain["gain_pct"] >= 0 else "less"
    sentence = (
        f"Choosing meeting points with later requests in mind saves {abs(gain['gain_pct']):.1f} % "
        f"{way} distance by sharing than choosing the nearest."
    )
    if math.isnan(gain["low_pct"]):
        return f"{sentence} That is one day, so we cannot say how sure it is."
    if says_nothing(gain):
        return f"{sentence} There are too few days to tell that from no gain."
    doubt = ", so it may be no gain at all" if gain["low_pct"] < 0 < gain["high_pct"] else ""
    ends = f"{gain['low_pct']:+.1f} to {gain['high_pct']:+.1f} %"
    return f"{sentence} The 95 % interval runs from {ends}{doubt}."


def plain_findings(
    runs: pd.DataFrame, weights_tried: int
) -> tuple[list[str], pd.DataFrame, list[str]]:
    """For one scenario's runs: the findings, a table of the main policies, and the caveats."""
    means, best = mean_kpis(runs), best_weighted(runs)
    policy, gain = means.loc[best], summarise(repeated_gains(runs))
    findings = [_offer(policy)]
    if not math.isnan(policy.get("served_extra_s", math.nan)):
        findings += [_km(policy, means.loc["Nearest"], has_fleet(runs)), _time(policy)]
    table = means.filter(_SHOWN).join(gain[["gain_pct"]])
    if has_fleet(runs):  # Saved km take no account of empty driving.
        table = means.filter(_SHOWN_WITH_FLEET)
    elif math.isnan(gain.loc[best, "gain_pct"]):
        findings.append(
            "With the nearest meeting points, nobody shares. That takes many more trips."
        )
    else:
        findings.append(_gain(gain.loc[best]))

    table = table.drop(sweep_of(runs).index.drop(best))
    caveats = [f"These figures are for {best}."]
    if weights_tried > 1:
        caveats.append("Its weight is the best on these days, which flatters it a little.")
    if with_stops(runs) and not has_fleet(runs):
        caveats.append("Saved km do not apply to pooling, whose taxis stop on the way.")
    how = "" if has_fleet(runs) else how_gains_are_taken(runs)
    caveats += filter(None, [how, assumptions_in(runs)])
    return findings, table, caveats


def _differences(tables: Tables) -> dict[str, str]:
    """By scenario: its settings that are not the first one's."""
    settings = {name: settings_in_words(each) for name, each in tables.scenarios.items()}
    first = settings[next(iter(tables.outcomes))]
    differences = {}
    for name, own in settings.items():
        both = dict.fromkeys(first, "the default") | own
        differences[name] = "; ".join(f"{k}: {v}" for k, v in both.items() if v != first.get(k))
    return differences


def scenario_findings(tables: Tables) -> tuple[list[str], pd.DataFrame, list[str]]:
    """As `plain_findings`, for the paper's policy in each of a study's scenarios."""
    outcomes = tables.outcomes
    table = pd.DataFrame(
        {
            name: pd.concat([mean_kpis(each.runs).loc[each.best], each.gain.loc[each.best]])
            for name, each in outcomes.items()
        }
    ).T.rename_axis("scenario")
    findings = []
    if "km_cut" in table and len(cut := table["km_cut"].dropna()):
        findings.append(
            f"The cut in all km runs from {100 * cut.min():z.1f} % ({cut.idxmin()}) to "
            f"{100 * cut.max():z.1f} % ({cut.idxmax()})."
        )
    # Saved km take no account of a fleet's empty driving.
    with_fleet = [name for name, each in outcomes.items() if has_fleet(each.runs)]
    table.loc[with_fleet, _GAIN] = math.nan
    if len(gains := table.dropna(subset="gain_pct")):
        findings.append(
            f"Choosing meeting points with later requests in mind saves more distance by sharing "
            f"than choosing the nearest in {(gains['gain_pct'] > 0).sum()} of {len(gains)} "
            f"scenarios. In {(gains['low_pct'] > 0).sum()}, a 95 % interval lies above zero."
        )
    shown = table.filter(["served_share", "km_cut", "served_extra_s", *_GAIN])
    shown = shown if len(gains) else shown.drop(columns=_GAIN)
    shown.insert(0, f"What differs from {next(iter(outcomes))}", pd.Series(_differences(tables)))
    caveats = ["These figures are for the paper's policy, with the best weight of each scenario."]
    if with_fleet:
        caveats.append("A fleet's cut counts its empty km. A gain would not, so none is given.")
    caveats += [f"{name}: {limit}." for name, limit in tables.limits.items() if limit]
    if empty := [name for name in tables.scenarios if name not in outcomes]:
        caveats.append(f"These scenarios have no requests: {', '.join(empty)}.")
    return findings, shown, caveats
