"""The words of a report: its questions, its figures' titles, and the terms that it explains."""

import re

from ridelib.scenario import SCENARIO_FIELDS, Scenario
from ridelib.study.readable import heading_of

TITLE = "Sharing taxis from meeting points"
# What each of the shipped questions does, for a reader who has seen no notebook.
INTRODUCTIONS = {
    "08_replication": "It puts each of the paper's claims to these trips, and asks why the figures "
    "differ from the published ones.",
    "09_beyond": "It sets the paper's policy beside others, and beside the most that could be "
    "saved if all requests were known beforehand.",
    "10_your_policy": "It sets some other ways to choose the points beside the paper's.",
    "11_placement": "It sets points that were placed by earlier demand beside a regular grid.",
    "13_streets": "The paper measures straight lines. This sends riders and taxis along streets.",
    "14_fleet": "It finds the vehicles that one service needs, and says what its riders get and "
    "what its operator pays.",
    "15_services": "It gives the same riders to private taxis and to several shared services. Each "
    "has a fleet that is sized for it, and all riders count.",
    "16_riders": "The paper assumes that every rider takes every offer. Here riders weigh a "
    "discount against the walk and the time, and may say no.",
}
FIGURE_TITLES = {
    "demand_in_time": "When people travel, and the lead times of their requests",
    "demand_in_space": "Where trips start and end",
    "figure5_meeting_points": "The meeting points",
    "streets_network": "The streets",
    "top_pairs": "The routes that were most popular in the past",
    "figure6_gain": "What looking ahead gains, for each weight of the policy",
    "chosen_points": "The meeting points that the paper's policy chooses",
    "figure7_pickup": "Where each part of the policy picks people up",
    "figure7_dropoff": "Where each part of the policy drops people off",
    "your_policies": "What each policy gains over the nearest points",
    "placed_points": "The placed meeting points",
    "streets_walks": "One rider's walks",
    "streets_gain": "What looking ahead gains, on straight lines and on streets",
    "streets_spacing": "How close together the points must be",
    "fleet_taxis": "The vehicles at one moment",
    "services_cost": "Vehicles and cost, for each service",
    "services_route": "One pooled taxi's route",
    "services_taxis": "The pooled taxis at one moment",
    "shared_flows": "Where sharing saves the most",
    "unserved": "Who gets no ride",
    "study_sheet": "The gain in each scenario",
    "readings": "Other readings of the paper, against its tables",
    "causes": "What else moves the gain",
    "beyond_delay": "Saved distance against waiting",
    "beyond_bound": "Each policy against the best that hindsight allows",
    "beyond_notice": "The price of telling riders early",
    "beyond_lead_time": "How long ahead riders must book",
    "placement_counts": "What more meeting points buy",
    "placement_change": "Who gains and who loses service",
    "fleet_activity": "What the vehicles do over the day",
    "fleet_drive_times": "The drive times against the recorded ones",
    "fleet_curve": "Service against the size of the fleet",
    "services": "Km against riders' time, for each service",
    "riders_discount": "Who rides, the km and the operator's money, against the discount",
    "riders_gain": "What looking ahead gains when riders can decline",
    "riders_length": "Who declines, by the length of the trip",
    "riders_map": "Where riders decline",
}
# The fields of a scenario. A volume is shown in per cent.
SETTINGS = {
    "spacing_m": "Distance between meeting points (m)",
    "max_walk_s": "Longest walk at each end (s)",
    "area": "Area",
    "volume": "Trips that become requests (%)",
    "capacity": "Seats",
    "lead_time_s": "Booking ahead, unless it is recorded (s)",
    "max_walk_ratio": "Both walks, at most, as a share of the direct distance",
    "max_time_diff_s": "Most time between wanted start and departure (s)",
    "walking_combined": "One limit for both walks together",
    "walk_speed_kmh": "Walking speed (km/h)",
    "taxis": "Taxis",
    "stop_s": "Time at each stop (s)",
    "wait_for_taxi": "Trips may wait for a taxi",
    "seats_run_out": "Riders use up the seats",
    "walk_ratio_of": "The distance that walks are held against",
    "rebalance": "Idle taxis move toward demand",
    "riders": "Riders who may decline (assumed)",
}
# By a pattern of the words that call for the explanation.
_TERMS = {
    "Nearest|nearest": ("Nearest", "A new trip takes the meeting points with the least walking."),
    "paper's (policy|service|best)": (
        "The paper's policy (Weighted)",
        "A new trip takes points that later riders are likely to want too. Its weight α runs from "
        "0, for popular routes alone, to 1, for routes that no planned trip covers.",
    ),
    "Lookahead": (
        "Lookahead",
        "Our variant of that policy, which estimates the distance that later riders would share.",
    ),
    "Deferred": (
        "Deferred",
        "Riders book as before, but learn their meeting points only two minutes before they must "
        "set off. Until then they can be regrouped.",
    ),
    "[Pp]ooling": ("Pooling", "The taxi makes detours, and stops for each rider on the way."),
    "[Ss]aved km|by sharing|sharing saves": (
        "Saved km",
        "The direct distance of the riders who join another's trip, on the mean day.",
    ),
    r"Gain \(%\)": (
        "Gain",
        "How many per cent more km are saved than by the baseline, which is the nearest meeting "
        "points unless the table has another.",
    ),
    "all km": (
        "Cut in all km",
        "How much less all taxis drive than if everyone had a taxi of their own.",
    ),
    "Extra time": (
        "Extra time",
        "How much longer a journey takes than in a taxi that leaves the door at once.",
    ),
}
_WEIGHTED = re.compile(r"Weighted\(([\d.]+)(, [^)]*)?\)")


def settings_in_words(scenario: Scenario) -> dict[str, str]:
    """A scenario's values, under what `SETTINGS` calls them."""
    values, worded = scenario._settings(), {}
    for name in (name for name in SCENARIO_FIELDS if name in values):
        value = values[name]
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, int | float):
            value = f"{heading_of(name).factor * value:,g}"
        elif isinstance(value, tuple):
            value = "{:,} to {:,}".format(*value)
        worded[SETTINGS[name]] = str(value)
    return worded


def terms_in(text: str) -> list[tuple[str, str]]:
    """The terms that a report uses, and what they mean."""
    return [term for pattern, term in _TERMS.items() if re.search(pattern, text)]


def _as_policy(call: re.Match[str]) -> str:
    starts_sentence = re.search(r"(^|[.:] )$", call.string[: call.start()])
    more = (call[2] or "").replace("popularity='feasible'", "counting feasible pairs alone")
    return f"{'The' if starts_sentence else 'the'} paper's policy (weight {call[1]}{more})"


def with_policies_in_words(text: str) -> str:
    """Notebooks and tables call the paper's policy by its name in code. A report does not."""
    return _WEIGHTED.sub(_as_policy, text)
