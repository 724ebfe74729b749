"""Deferred: its share of the bound on three sets of real days, its cost, and how that grows."""

import argparse
from dataclasses import replace
from functools import partial

import pandas as pd

import ridelib as rl
from benchmarks.common import best_of
from ridelib.data.days import by_day, split_days
from ridelib.services.policy import Policy


def shares(name: str, history: pd.DataFrame, requests: pd.DataFrame, points: pd.DataFrame) -> None:
    base, days = rl.Scenario(), [day for _, day in by_day(requests)]
    bound_km = sum(rl.hindsight(day, points, base, time_limit_s=60).upper_bound_km for day in days)
    given = [rl.Weighted(0), rl.Weighted(0.3), rl.Deferred(), rl.Deferred(hold_s=0)]
    given += [kind(objective="vehicle_km") for kind in (rl.Lookahead, rl.Deferred)]
    policies = {policy.name: policy for policy in rl.fit_all(given, history, points, base)}
    rows = {}
    for label, policy in (policies | {"Deferred, not fitted": rl.Deferred()}).items():
        results = [rl.simulate(day, points, policy, base) for day in days]
        answers, kpis = pd.concat(r.assignments for r in results), [r.kpis for r in results]
        rows[label] = pd.DataFrame(kpis).mean()[["saved_km", "vehicle_km_saved", "mean_delay_s"]]
        rows[label]["walk_m"] = (answers["walk_to_m"] + answers["walk_from_m"]).mean()
        rows[label]["bound_pct"] = 100 * answers["saved_km"].sum() / bound_km
    print(f"{name}, {len(days)} test days:\n{pd.DataFrame(rows).T.round(1).to_string()}")


def costs(history: pd.DataFrame, requests: pd.DataFrame, points: pd.DataFrame) -> None:
    base = rl.Scenario()
    weighted, deferred = rl.fit_all([rl.Weighted(0.3), rl.Deferred()], history, points, base)

    def timed(some: pd.DataFrame, scenario: rl.Scenario = base, policy: Policy = deferred) -> float:
        return best_of(partial(rl.simulate, some, points, policy, scenario), 3)

    print(f"The day: {timed(requests) / timed(requests, policy=weighted):.1f} times Weighted")
    airports, vans = requests[requests["origin_lon"] > -73.89], replace(base, capacity=8)
    served = rl.simulate(airports, points, weighted, base).assignments["status"] != "unserved"
    equal = airports[served & (airports["passengers"] == 1)].iloc[[0] * 50_000]
    for name, some, scenario in (
        ("the day", requests, base),
        ("the day with 8 seats", requests, vans),
        ("the airports with 8 seats", airports, vans),
        ("50,000 identical requests", equal, base),
    ):
        whole_s, quarter_s = timed(some, scenario), timed(some[::4], scenario)
        print(f"{name}: {whole_s:.2f} s, {whole_s / quarter_s:.1f} times a quarter of them")
    trips = rl.synthetic_trips(1, 3_650_000)
    dense = rl.make_requests(trips[trips["start_time"].dt.hour == 8], base)
    ratio = timed(dense, policy=rl.Deferred()) / timed(dense[::10], policy=rl.Deferred())
    print(f"Ten times the requests in one synthetic hour: {ratio:.1f} times the time (target 25)")
    many, few = replace(base, taxis=5000), replace(base, taxis=500)
    ratio = timed(dense, many, rl.Nearest()) / timed(dense[::10], few, rl.Nearest())
    print(f"The same under Nearest, with far too few taxis, also ten times: {ratio:.1f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("day", help="one whole day of New York")
    parser.add_argument("others", nargs="*", help="folders of several days, in any city")
    parser.add_argument("--history-days", type=int, nargs="*", default=[], help="for each folder")
    given = parser.parse_args()
    base, points = rl.Scenario(), rl.meeting_points(rl.nyc())
    day = split_days(rl.read_trips(given.day, quiet=True)).requests(base)
    costs(*day, points)
    shares(given.day, *day, points)
    for path, count in zip(given.others, given.history_days, strict=True):
        trips = rl.read_trips(path, quiet=True)
        parts = rl.split_days(trips, test_from=[date for date, _ in by_day(trips)][count])
        history, requests = (rl.make_requests(part, base) for part in parts)
        shares(path, history, requests, rl.meeting_points(rl.city_of(trips)))


if __name__ == "__main__":
    main()
