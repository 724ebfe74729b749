"""What a worker does. It gets all that it needs as arguments, and touches no file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ridelib._base.progress import no_progress
from ridelib.data.city import City
from ridelib.data.tables import joined, on_wall_clock, seconds
from ridelib.scenario import Scenario
from ridelib.services.finder import PairFinder
from ridelib.services.lineup import fit_all
from ridelib.services.policy import Policy, hours_of
from ridelib.simulation.compare import figures_of
from ridelib.study.steps import requests_for


@dataclass(frozen=True, eq=False)
class Job:
    """A case, as a worker gets it: without its trips."""

    scenario: Scenario
    seed: int
    share: float
    points: pd.DataFrame
    city: City | None
    policies: Sequence[Policy]

    def requests(self, trips: pd.DataFrame) -> pd.DataFrame:
        marked = trips.copy(deep=False)
        # A part that is held out of history may be too small for the volume. It is used whole.
        marked.attrs = {"share": max(self.share, self.scenario.volume)}
        return requests_for(marked, self.scenario, self.seed, self.city)


def fit(job: Job, *days: pd.DataFrame) -> Job:
    """The job with its policies fitted on the trips of some days."""
    history = joined((on_wall_clock(job.requests(day)) for day in days), sum(map(len, days)))
    fitted = fit_all(job.policies, history, job.points, job.scenario)
    return replace(job, policies=fitted)


def run_day(job: Job, trips: pd.DataFrame, wanted: list[int]) -> list[dict[str, float]]:
    """The figures of the policies at the `wanted` positions."""
    requests, policies = job.requests(trips), [job.policies[position] for position in wanted]
    hours = hours_of(seconds(requests["start_time"]))
    finder = PairFinder(job.points, job.scenario)
    with no_progress():
        runs = figures_of(finder, requests, policies, second_core=False)
    return [
        figures | {"hours_without_history": len(policy._hours_without_history(hours))}
        for policy, figures in zip(policies, runs, strict=True)
    ]
