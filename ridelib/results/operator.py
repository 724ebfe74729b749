"""What a service with a fleet costs, and what it gives for that."""

from typing import Any

import numpy as np
import pandas as pd

from ridelib.data.city import City
from ridelib.data.districts import district_of
from ridelib.data.tables import DAY_S, as_datetimes
from ridelib.results.costs import Costs
from ridelib.results.duty import on_duty, paid_spans
from ridelib.results.log import Log

GROUPINGS = ("hour", "day", "district")


def _figures(
    riders: Any, legs: Any, paid_hours: pd.Series, costs: Costs, road_factor: float
) -> pd.DataFrame:
    """From the requests and the legs in groups, and the paid hours of each group."""
    sums = [riders[["rides", "direct_km"]].sum(), legs[["km", "empty_km", "passenger_km"]].sum()]
    total = pd.concat([*sums, paid_hours.rename("hours")], axis=1).fillna(0).sort_index()
    some = total.where(total > 0)  # To divide by.
    road_km = road_factor * total["km"]
    cost = costs.per_hour * total["hours"] + costs.per_km * road_km
    fares = costs.fare * total["rides"] + costs.fare_per_km * road_factor * total["direct_km"]
    columns = {
        "served_share": riders["rides"].mean(),
        "rides": total["rides"],
        "wait_s": riders["wait_s"].mean(),
        "wait_p95_s": riders["wait_s"].quantile(0.95),
        "detour_s": riders["detour_s"].mean(),
        "paid_hours": total["hours"],
        "rides_per_hour": total["rides"] / some["hours"],
        "occupancy": total["passenger_km"] / some["km"],
        "road_km": road_km,
        "empty_km_share": total["empty_km"] / some["km"],
        "co2_kg": costs.co2_kg_per_km * road_km,
        "cost": cost,
        "cost_per_ride": cost / some["rides"],
        "fares": fares,
        "subsidy": cost - fares,
    }
    return pd.DataFrame(columns, total.index, dtype=float)


def operator_table(
    log: Log,
    journeys: pd.DataFrame,
    costs: Costs,
    by: str | None,
    city: City | None,
    hours_each: float | None,
) -> pd.DataFrame:
    """`Result.operator`. With no grouping, it has one row."""
    requests, timeline, paid = log.instance.requests, log.instance.timeline, paid_spans(log)
    is_served = journeys["ride_s"].notna()
    riders = journeys[["wait_s", "detour_s"]].assign(
        rides=is_served.astype(float), direct_km=journeys["direct_km"].where(is_served, 0)
    )
    km, aboard = log.legs["metres"] / 1000, log.legs["passengers"]
    legs = pd.DataFrame({"km": km, "empty_km": km * (aboard == 0), "passenger_km": km * aboard})
    hours = paid["vehicles"] * (paid["end_s"] - paid["start_s"]) / 3600
    times_s = [requests.wall_start_s, timeline.wall_s(log.legs["start_s"].copy())]

    keys: list[Any] = [np.zeros(len(riders), int), np.zeros(len(legs), int)]
    paid_hours, vehicles = pd.Series([hours.sum()]), None
    if hours_each is not None:
        paid_hours = pd.Series([hours_each * len(log.instance.scenario._fleet or ())])
    elif by == "hour":
        keys, duty = [t % DAY_S // 3600 for t in times_s], on_duty(paid, timeline, 3600)
        paid_hours, vehicles = (
            duty["seconds"][duty["seconds"] > 0] / 3600,
            duty["vehicles"].round(3),
        )
    elif by == "day":  # What runs on into a day with no requests counts for the day before.
        days = np.unique(requests.wall_start_s // DAY_S)
        *keys, paid_day = (
            as_datetimes(
                DAY_S * days[np.maximum(np.searchsorted(days, t // DAY_S, "right") - 1, 0)]
            )
            for t in (*times_s, timeline.wall_s(paid["start_s"].to_numpy()))
        )
        paid_hours = hours.groupby(paid_day).sum()
    elif city is not None:
        starts = requests.ends[:2], (log.legs["origin_lon"], log.legs["origin_lat"])
        keys = [district_of(city, lon, lat) for lon, lat in starts]
        driving_s = pd.Series(log.legs["end_s"] - log.legs["start_s"]).groupby(keys[1]).sum()
        paid_hours = hours.sum() * driving_s / driving_s.sum()

    road_factor = costs.road_factor or log.instance.scenario._road_factor
    table = _figures(riders.groupby(keys[0]), legs.groupby(keys[1]), paid_hours, costs, road_factor)
    if by is not None:
        table.insert(
            0, "requests", riders.groupby(keys[0]).size().reindex(table.index, fill_value=0)
        )
    if vehicles is not None:
        table.insert(0, "vehicles", vehicles.reindex(table.index).fillna(0))
    if by == "day":
        table.index = pd.DatetimeIndex(table.index).strftime("%Y-%m-%d")
    return table.rename_axis(index=by, columns=costs.name)
