"""What becomes of recorded and rounded times, and of a volume, with no option set."""

import numpy as np
import pandas as pd
import pytest
import shapely

import ridelib as rl
from tests.cases import town, town_points, town_trips
from tests.data.test_city import write_city

SECOND = pd.Timedelta(seconds=1)
ALL = rl.Scenario(volume=1)


def leads_s(requests):
    return (requests["start_time"] - requests["request_time"]) / SECOND


def asked(trips, most_s=90):
    lead_s = np.random.default_rng(0).integers(most_s, size=len(trips))
    return trips.assign(request_time=trips["start_time"] - pd.to_timedelta(lead_s, "s"))


def rounded(trips, *names):
    return trips.assign(**{name: trips[name].dt.floor("15min") for name in names})


def saved_km(trips, **options):
    runs = rl.sweep(trips, trips, ["base"], [rl.Nearest()], points=town_points(), **options)
    return runs["saved_km"].item()


def test_recorded_request_times_are_used():
    trips = asked(town_trips(0, 600))
    assert leads_s(rl.make_requests(trips, ALL)).equals(leads_s(trips))
    assert leads_s(rl.make_requests(trips, ALL, lead_times="drawn")).min() >= 300
    assert saved_km(trips) == saved_km(trips, lead_times="recorded")
    assert saved_km(trips) < 0.5 * saved_km(trips, lead_times="drawn")


def test_a_missing_request_time_gets_a_lead_time_like_the_recorded_ones():
    trips = asked(town_trips(0, 600))
    trips.loc[::2, "request_time"] = pd.NaT
    lead_s = leads_s(rl.make_requests(trips, ALL))
    assert lead_s[1::2].equals(leads_s(trips)[1::2])
    assert lead_s[::2].max() < 90 and lead_s[::2].mean() == pytest.approx(45, abs=6)


def test_rounded_starts_are_spread_and_trips_keep_their_durations():
    trips = rounded(town_trips(0, 900, minutes=120), "start_time")
    trips["end_time"] = trips["start_time"] + 433 * SECOND
    requests = rl.make_requests(trips, ALL)
    assert requests["start_time"].nunique() > 800
    assert (requests["end_time"] - requests["start_time"] == 433 * SECOND).all()
    assert saved_km(trips) == saved_km(trips, spread_times=True)
    assert saved_km(trips) < 0.9 * saved_km(trips, spread_times=False)


def test_starts_stay_only_where_riders_have_booked_round_times():
    exact = town_trips(0, 600, minutes=120)
    booked = asked(rounded(exact, "start_time"), 3000)
    assert rl.make_requests(booked, ALL)["start_time"].equals(booked["start_time"])
    for by_publisher in (("start_time",), ("start_time", "request_time")):
        requests = rl.make_requests(rounded(asked(exact), *by_publisher), ALL)
        assert requests["start_time"].nunique() > 500


def test_a_volume_that_one_day_cannot_give_is_refused(tmp_path):
    trips, how = town_trips(0, 400), "volume of 1 cannot be met.*history_trips="
    earlier, later = rl.split_days(trips)
    for call in (
        lambda: rl.make_requests(later, ALL),
        lambda: rl.sweep(earlier, later, ["high_volume"], [rl.Nearest()]),
        lambda: rl.Study(trips).run([rl.Nearest()], tmp_path, ["high_volume"]),
        lambda: rl.Study(trips).run([rl.Nearest()], tmp_path, ["base"], {"all": ALL}),
    ):
        with pytest.raises(ValueError, match=how):
            call()
    history = town_trips(1, 100, begin="2020-02-01")
    assert len(rl.split_days(trips, history_trips=history).requests(ALL)[1]) == 400


def test_a_sweep_of_real_trips_repeats_on_nine_grids():
    def sweep(trips, **options):
        return rl.sweep(*rl.split_days(trips), ["base"], [rl.Nearest()], **options)

    runs = sweep(real := town_trips(0, 600, days=2))
    assert runs["grid"].nunique() == runs["seed"].nunique() == len(runs) == 9
    assert sweep(real, repeat=False)["saved_km"].item() == runs["saved_km"][0]
    assert len(sweep(real, points=town_points())) == len(sweep(rl.synthetic_trips(2, 300))) == 1


def test_each_request_counts_in_the_innermost_area_of_its_origin(tmp_path):
    whole, west = shapely.box(9.9, 49.9, 10.1, 50.1), shapely.box(9.9, 49.9, 9.99, 50.1)
    parts = (whole, {"name": "town"}), (west, {"name": "west", "role": "area"})
    city = rl.City.from_file(write_city(tmp_path / "town.geojson", *parts))
    _, requests, points = town(rl.Scenario())
    result = rl.simulate(requests, points, rl.Nearest(), rl.Scenario())
    table = result.by_area(city)
    assert table["saved_km"].sum() == pytest.approx(result.kpis["saved_km"])
    assert table.loc["west", "requests"] == pytest.approx(sum(requests["origin_lon"] < 9.99), abs=2)
    assert table["requests"].sum() == len(requests)


def test_a_request_time_in_utc_beside_a_start_with_no_zone_is_refused():
    trips = asked(town_trips(0, 5))
    with pytest.raises(ValueError, match="is in UTC, and the other has no time zone"):
        rl.make_requests(
            trips.assign(request_time=trips["request_time"].dt.tz_localize("UTC")), ALL
        )
