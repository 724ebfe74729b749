"""Tables for people: headings in words with their units, and rounded numbers."""

import math
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ridelib.data.frames import takes_tables
from ridelib.study.latex import TextTable
from ridelib.study.published import ALPHA_COLUMN
from ridelib.study.report import says_nothing


class Heading(NamedTuple):
    """What a column is called, and how its numbers are shown."""

    text: str
    digits: int | None = None  # After the point. None goes by the size of the numbers.
    factor: float = 1  # To the unit that the text names.


def _percent(text: str) -> Heading:
    return Heading(f"{text} (%)", 1, 100)


_HEADINGS = {
    # A run's figures.
    "saved_km": Heading("Saved km"),
    "saved_km_share": _percent("Served km that are saved"),
    "saved_km_of_base": _percent("Saved km, of the base's"),
    "saved_requests": Heading("Requests that share", 0),
    "saved_request_share": _percent("Served requests that share"),
    "served_share": _percent("Requests served"),
    "saved_co2_kg": Heading("Saved CO₂ (kg)", 0),
    "vehicle_km_saved": Heading("Vehicle km saved"),
    "new_trip_walk_m": Heading("Walk to open a trip (m)", 0),
    "shared_walk_m": Heading("Walk to join a trip (m)", 0),
    "mean_delay_s": Heading("Mean delay (s)", 0),
    "all_km": Heading("All km"),
    "km_cut": _percent("Cut in all km"),
    "mean_extra_s": Heading("Extra time, all requests (s)", 0),
    "served_extra_s": Heading("Extra time of the served (s)", 0),
    "served_extra_p90_s": Heading("Extra time, 90th percentile (s)", 0),
    "mean_abs_shift_s": Heading("Shift of the departure (s)", 0),
    "alone_share": _percent("Served who ride alone"),
    "accepted_share": _percent("Offers accepted"),
    "declined": Heading("Offers declined", 0),
    "declined_share": _percent("Offers declined"),
    "chance_of_yes": _percent("Chance of a yes"),
    # A fleet's.
    "carried_share": _percent("Requests carried"),
    "on_time_share": _percent("Leave on time"),
    "no_taxi": Heading("Turned away", 0),
    "no_taxi_share": _percent("Turned away"),
    "total_km": Heading("Km driven"),
    "total_km_pct": Heading("Change in km (%)", 1),
    "empty_km_share": _percent("Empty km"),
    "km_per_rider": Heading("Km a rider", 2),
    "time_in_use_share": _percent("Time in use"),
    "moved_m": Heading("Ends moved (m)", 0),
    # An operator's.
    "vehicles": Heading("Vehicles on duty", 1),
    "rides": Heading("Rides", 0),
    "wait_s": Heading("Wait (s)", 0),
    "wait_p95_s": Heading("Wait, 95th percentile (s)", 0),
    "detour_s": Heading("Detour (s)", 0),
    "rides_per_hour": Heading("Rides a paid hour", 2),
    "occupancy": Heading("Passengers aboard", 2),
    "co2_kg": Heading("CO₂ (kg)", 0),
    "served_by_fleet_share": _percent("Served by that fleet"),
    "left": Heading("Fares less costs", 0),
    "left_per_ride": Heading("Fares less costs, a ride", 2),
    "cost_per_ride": Heading("Cost a ride", 2),
    # Gains, and the paper's tables.
    "gain_pct": Heading("Gain (%)", 1),
    "std_pct": Heading("Deviation between days (points)", 1),
    "best_gain_pct": Heading("Best gain (%)", 1),
    "best_alpha": Heading("Best α", 1),
    "history_alpha": Heading("α that history chooses", 1),
    "history_gain_pct": Heading("Its gain (%)", 1),
    "nearest_new_trip_m": Heading("Nearest: opening (m)"),
    "nearest_shared_m": Heading("Nearest: joining (m)"),
    "weighted_new_trip_m": Heading("Weighted: opening (m)"),
    "weighted_shared_m": Heading("Weighted: joining (m)"),
    # Requests and pairs.
    "pickup_point": Heading("Pick-up point", 0),
    "dropoff_point": Heading("Drop-off point", 0),
    "pickup": Heading("Pick-up"),
    "dropoff": Heading("Drop-off"),
    "walk_to_m": Heading("Walk to the pick-up (m)", 0),
    "walk_from_m": Heading("Walk from the drop-off (m)", 0),
    "overlap_km2": Heading("Overlap (km²)", 2),
    "fitness": Heading("Fitness", 3),
    **{
        f"{end}_{axis}": Heading(f"{end.capitalize()} {name} (°)", 4)
        for end in ("origin", "destination")
        for axis, name in (("lon", "longitude"), ("lat", "latitude"))
    },
    # Settings.
    "alpha": Heading("Weight of overlap, α"),
    "spacing_m": Heading("Spacing of the points (m)"),
    "max_walk_s": Heading("Longest walk, δd (s)"),
    "volume": Heading("Trips that are requests (%)", 0, 100),
    "discount": Heading("Discount on the private fare (%)", 0, 100),
    "capacity": Heading("Seats"),
    "lead_time_s": Heading("Lead time (s)"),
    "lead_time_min_s": Heading("Least lead time (s)"),
    "lead_time_max_s": Heading("Greatest lead time (s)"),
    "max_walk_ratio": Heading("Walks against the distance, φ", 3),
    "max_time_diff_s": Heading("Time window, δt (s)"),
    "walk_speed_kmh": Heading("Walking speed (km/h)", 1),
}
_UNITS = {"m": "m", "s": "s", "min": "minutes", "pct": "%"}
_BLANK = "–"


def heading_of(column: Any) -> Heading:
    """A column that ridelib does not know gets its own name, with any unit in brackets."""
    name = str(column)
    if name in _HEADINGS:
        return _HEADINGS[name]
    if name.startswith(ALPHA_COLUMN):
        return Heading(f"Gain at α = {name.removeprefix(ALPHA_COLUMN)} (%)", 1)
    if not name.isidentifier() or not name.islower():
        return Heading(name)  # It is in words already.
    stem, _, ending = name.rpartition("_")
    if stem and ending in _UNITS:
        name = f"{stem} ({_UNITS[ending]})"
    return Heading(name.replace("_", " ").capitalize())


def _digits_for(numbers: pd.Series) -> int:
    """Enough for about three figures of the largest, and none for whole numbers."""
    largest = numbers.abs().max()
    if (numbers.dropna() % 1 == 0).all() or not math.isfinite(largest):
        return 0
    return min(max(2 - math.floor(math.log10(largest)), 0), 3)


def _cells(column: pd.Series, heading: Heading) -> list[str]:
    column = column.infer_objects()
    if pd.api.types.is_bool_dtype(column):
        return ["yes" if value is True else "" for value in column.tolist()]
    if not pd.api.types.is_numeric_dtype(column):
        return [_BLANK if pd.isna(value) else str(value) for value in column]
    numbers = heading.factor * column.astype(float)
    digits = _digits_for(numbers) if heading.digits is None else heading.digits
    thousands = "" if str(column.name).endswith(("_point", "trip")) else ","  # Ids get none.
    return [_BLANK if math.isnan(n) else f"{n:z{thousands}.{digits}f}" for n in numbers]


def _label(heading: Heading, label: Any) -> Any:
    """Of a row, in the unit that its heading names."""
    is_scaled = heading.factor != 1 and isinstance(label, int)
    return f"{heading.factor * label:g}" if is_scaled or isinstance(label, float) else label


def _interval(row: pd.Series) -> str:
    if math.isnan(row["low_pct"]):
        return _BLANK
    return "too wide" if says_nothing(row) else f"{row['low_pct']:z.1f} to {row['high_pct']:z.1f}"


@takes_tables
def readable(table: pd.DataFrame) -> pd.DataFrame:
    """A table for showing: headings in words with their units, and numbers as rounded text.

    Shares become per cent, and `low_pct` and `high_pct` become one interval. Calculate with the
    table itself.

    Args:
        table: Any table, such as that of `rl.compare` or `rl.gains`.

    Returns:
        A table of text, with the same rows. Its `to_latex()` escapes that text, for a paper.

    Example:
        >>> import pandas as pd
        >>> import ridelib as rl
        >>> rl.readable(pd.DataFrame({"saved_km": [12345.6], "served_share": [0.4871]}))
          Saved km Requests served (%)
        0   12,346                48.7
    """
    has_interval = {"low_pct", "high_pct"} <= set(table)
    headings, columns = [], []
    for name, column in table.items():
        if has_interval and name == "low_pct":
            rows = table.reindex(columns=["low_pct", "high_pct", "days"]).astype(float)
            headings.append("95 % interval")
            columns.append([_interval(row) for _, row in rows.iterrows()])
        elif not (has_interval and name == "high_pct") and (name != "note" or column.any()):
            headings.append(heading_of(name).text)
            columns.append(_cells(column, heading_of(name)))
    shown = pd.DataFrame(list(zip(*columns, strict=True)) or None, table.index, headings)
    for level, name in enumerate(table.index.names):
        shown = shown.rename(index=partial(_label, heading_of(name)), level=level)
    shown.index = shown.index.set_names([n and heading_of(n).text for n in table.index.names])
    return TextTable(shown.rename_axis(columns=table.columns.name))
