"""Why our gains differ from the paper's: the base case with one choice changed at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ridelib.results.gains import gains
from ridelib.services.lineup import lineup
from ridelib.study.case import Case, Day
from ridelib.study.claims import PAPER_ALPHA
from ridelib.study.steps import points_for

ALPHAS = (0, PAPER_ALPHA, 1)


def _histories(case: Case) -> Iterator[tuple[str, list[Day]]]:
    """Ever more of the history, the latest days first."""
    if not case.history:
        return
    if case.thin:
        for step in (16, 8, 4, 2, 1):
            some = list(case.history[-max(len(case.history) // step, 1) :])
            yield f"{sum(len(bundle.trips) for bundle in some):,} trips", some
        return
    last = case.history[-1]
    length = 1 if case.share == 1 else 1 - case.share
    for step in (4, 2):
        yield f"{length / step:g} days", [Day(last.date, last.trips[::step])]
    for count in sorted({*range(1, min(len(case.history), 4) + 1), 7, len(case.history)}):
        if count <= len(case.history):
            yield f"{length * count:g} days", list(case.history[-count:])


def cause_cases(base: Case, offsets_each_way: int, seeds: int) -> list[Case]:
    base = replace(base, policies=lineup(ALPHAS))

    def case(cause: str, value: object, **changes: object) -> Case:
        labels = {"cause": cause, "value": str(value)}
        return replace(base, labels=labels, **changes)  # type: ignore[arg-type]

    shares = (np.arange(offsets_each_way) + 0.5) / offsets_each_way
    offsets = itertools.product(shares, shares)
    return [
        *(
            case(
                "grid offset",
                f"{east:.2f}, {north:.2f}",
                points=points_for(base.scenario, base.city, offset=(east, north)),
            )
            for east, north in offsets
        ),
        *(case("history", name, history=days) for name, days in _histories(base)),
        *(case("seed", seed, seed=seed) for seed in range(seeds)),
        *(
            case("overlap radius", share, policies=lineup(ALPHAS, overlap_radius=share))
            for share in (0.25, 0.5, 0.75, 1, 1.25)
        ),
        *(
            case("overlap formula", name, policies=lineup(ALPHAS, overlap_formula=name))
            for name in ("sum", "product", "max")
        ),
    ]


def cause_gains(runs: pd.DataFrame) -> pd.DataFrame:
    """The gain at each α, for each value of each cause."""
    rows = {
        key: gains(setting_runs)["gain_pct"].drop("Nearest").to_numpy()
        for key, setting_runs in runs.groupby(["cause", "value"], sort=False)
    }
    index = pd.MultiIndex.from_tuples(rows, names=["cause", "value"])
    return pd.DataFrame(list(rows.values()), index, [f"gain_pct_alpha_{a:g}" for a in ALPHAS])
