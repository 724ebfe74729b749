"""The time and gap of `rl.hindsight`, the time of `rl.place_points`, and the explorer's redraws."""

import argparse
import sys
import time
from pathlib import Path

import ridelib as rl
from benchmarks.common import haversine_pass_s, watch
from ridelib.explorer.views import VIEWS

_WHOLE_DAY = """
import sys, ridelib as rl
base = rl.Scenario()
requests = rl.make_requests(rl.read_trips(sys.argv[1]), base)
best = rl.hindsight(requests, rl.meeting_points(rl.nyc()), base)
print(f"Hindsight, the day: {best.upper_bound_km:,.0f} km, gap {best.gap:.1%}", file=sys.stderr)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mornings", type=Path, help="a folder of Manhattan mornings")
    parser.add_argument("day", help="one whole day of New York")
    given = parser.parse_args()
    base, city, points = rl.Scenario(), rl.nyc(), rl.meeting_points(rl.nyc())
    mornings, day = (rl.make_requests(rl.read_trips(p), base) for p in (given.mornings, given.day))
    rl.hindsight(day[::20], points, base)  # Compile.
    rl.place_points(day[::100], 5, base, city)
    pass_s = haversine_pass_s(day)

    def report(what: str, began: float) -> None:
        seconds = time.perf_counter() - began
        print(f"{what}: {seconds:.2f} s, {seconds / pass_s:,.0f} passes over the day")

    dates = mornings["start_time"].dt.normalize()
    morning = mornings[dates == dates.mode()[0]]
    for what, requests, name in (
        ("one hour", morning[morning["start_time"].dt.hour == 8], "base"),
        ("the busiest morning", morning, "base"),
        ("that morning with 8 seats", morning, "high_car_capacity"),
        ("that morning with 2 seats", morning, "low_car_capacity"),
        (
            "a day from the airports with 8 seats",
            day[day["origin_lon"] > -73.89],
            "high_car_capacity",
        ),
    ):
        began = time.perf_counter()
        report(
            f"Hindsight, {what}, gap {rl.hindsight(requests, points, rl.SCENARIOS[name]).gap:.1%}",
            began,
        )
    seconds, peak_gb = watch([sys.executable, "-c", _WHOLE_DAY, given.day])
    print(f"  in {seconds:.0f} s and {peak_gb:.2f} GB (target 8)")

    in_manhattan = int(city.in_area("manhattan", points["lon"], points["lat"]).sum())
    for what, history, n in (
        ("all mornings", mornings, in_manhattan),
        ("the day", day, len(points)),
    ):
        began = time.perf_counter()
        report(
            f"Placing {len(rl.place_points(history, n, base, city)):,} points from {what}", began
        )

    controls = rl.Explorer(rl.Study(given.day)).controls
    changes = [("hour", 8), ("policy", "Weighted(0.5)")]
    changes += [
        ("scenario", name) for name in ("high_mp_density", "low_volume", "high_car_capacity")
    ]
    changes += [("policy", "Lookahead"), ("policy", "Lookahead(max_shift_s=300)")]
    changes += [("policy", "Weighted(0.3)"), *(("view", name) for name in list(VIEWS)[1:])]
    for control, value in changes:
        began = time.perf_counter()
        controls[control].value = value
        report(f"Explorer, {control} to {value}", began)


if __name__ == "__main__":
    main()
