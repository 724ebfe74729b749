"""A run's figures in words, together with what they assume."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ridelib.data.provenance import steps_of
from ridelib.data.requests import RECORDED_MARK, TOLERANCE_STEP
from ridelib.data.riders import as_riders
from ridelib.data.tables import TOLERANCE, request_arrays
from ridelib.fleet.roster import AT_REQUESTS_ENDS
from ridelib.scenario import READINGS, Scenario

RECORDED_BOOKING = "booked with their recorded lead times"


def booking_text(least_s: float, greatest_s: float) -> str:
    """A range of lead times in words."""
    least, greatest = (f"{round(seconds / 60, 1):g}" for seconds in (least_s, greatest_s))
    if greatest_s <= 0:
        return "booked on the spot, with lead times of 0 minutes"
    span = least if least == greatest else f"{least} to {greatest}"
    return f"booked with lead times of {span} minutes"


def fleet_text(scenario: Scenario, follows_taxis: bool) -> str:
    """A scenario's taxis in words. Endless ones take time for stops under `Pooling` alone."""
    stops = f"stops of {scenario.stop_s} s" if scenario.stop_s else "no time for stops"
    if not scenario.taxis:
        stops = f", {stops} under pooling," if follows_taxis else ""
        return f"endless taxis{stops} and no empty driving; drive times: {scenario._times.name}"
    fleet = scenario._fleet
    taxis = fleet.name if fleet else f"{scenario.taxis:,} taxis that start {AT_REQUESTS_ENDS}"
    waiting = ", and trips that wait for a taxi" if scenario.wait_for_taxi else ""
    return f"a fleet of {taxis}, {stops}{waiting}; drive times: {scenario._times.name}"


def riders_text(scenario: Scenario, trips: pd.DataFrame) -> str:
    """A sentence on where the riders' tolerances come from, if they have any."""
    has_column = TOLERANCE in trips and trips[TOLERANCE].notna().any()
    drawn = steps_of(trips).get(TOLERANCE_STEP, {}).get("riders")
    if riders := as_riders(drawn) if has_column else scenario.riders:
        return (
            f"Riders may decline, and their willingness is assumed, not measured: they save "
            f"{100 * riders.discount:g} % of a fare of {riders.fare:g} plus {riders.fare_per_km:g} "
            f"a km, and value an hour at {riders.value_of_hour:g}, with a spread of "
            f"{riders.spread:g}."
        )
    return "Riders may decline, by the tolerances that the requests give." if has_column else ""


def assumptions(
    scenario: Scenario, trips: pd.DataFrame, volume: float | None, booking: str, follows_taxis: bool
) -> str:
    """The volume, the lead times, the taxis and the riders, in words."""
    demand = "the requests as given"
    if volume is not None:
        demand = f"that {100 * volume:.3g}% of the trips are requests"
    sentence = f"It assumes {demand}, {booking}, and {fleet_text(scenario, follows_taxis)}."
    if readings := [text for name, text in READINGS.items() if name in scenario._changes()]:
        sentence += f" It departs from the paper's text, with {' and '.join(readings)}."
    return f"{sentence} {riders_text(scenario, trips)}".strip()


def assumptions_of(requests: pd.DataFrame, scenario: Scenario, follows_taxis: bool) -> str:
    """The same, with the volume and the lead times that the requests really have."""
    made = steps_of(requests).get("rl.make_requests", {})
    arrays = request_arrays(requests)
    lead_s = arrays.start_s - arrays.request_s
    least_s, greatest_s = (lead_s.min(), lead_s.max()) if len(lead_s) else scenario.lead_time_s
    drawn = made.get("lead_time_s")
    if drawn and drawn[0] <= least_s and greatest_s <= drawn[1] < 1.1 * greatest_s:
        least_s, greatest_s = drawn
    booking = booking_text(least_s, greatest_s)
    if not drawn and RECORDED_MARK in requests.attrs.get("mark", ""):
        booking = RECORDED_BOOKING
    # Requests that an earlier release has stored may have fallen short of their volume.
    volume = made.get("share_of_trips", made.get("volume"))
    return assumptions(scenario, requests, volume, booking, follows_taxis)


def whole_story(figures: Mapping[str, float] | pd.Series) -> str:
    """The share served and, where the figures have them, the cut in all km and the riders' time."""
    if np.isnan(figures["served_share"]):
        return "has no requests"
    served = f"serves {figures['served_share']:.1%} of the requests"
    has_fleet = not np.isnan(figures.get("total_km", np.nan))
    if not np.isnan(accepted := figures.get("accepted_share", np.nan)):
        served += f" ({1 - accepted:.1%} of its offers are declined)"
    parts = [served]
    if has_fleet:
        parts.append(
            f"drives {figures['total_km']:,.0f} km, {figures['empty_km']:,.0f} of them empty"
        )
    if not np.isnan(cut := figures.get("km_cut", np.nan)):
        change = f"{'cuts' if cut >= 0 else 'raises'} all km by {abs(cut):.1%}"
        parts.append(change + (" against everyone driving their own car" if has_fleet else ""))
        if not np.isnan(extra_s := figures["served_extra_s"]):
            parts.append(f"costs a served rider {extra_s:,.0f} s of extra time")
    *first, last = parts
    return f"{', '.join(first)}, and {last}" if first else last
