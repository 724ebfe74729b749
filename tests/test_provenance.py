import io
from dataclasses import replace

import pandas as pd
import pytest
import shapely

import ridelib as rl
from tests.cases import town_points, town_trips

pytestmark = pytest.mark.filterwarnings("error")
BASE = rl.Scenario()
LAND = shapely.box(9.95, 49.97, 10.05, 50.03)
CITY = rl.City(LAND, areas={"centre": LAND})
TRIPS = town_trips(0, 300, days=2)
RUNS = {
    "simulate": lambda requests, points, given: rl.simulate(requests, points, rl.Nearest(), given),
    "compare": lambda requests, points, given: rl.compare(requests, points, [rl.Nearest()], given),
    "explain": lambda r, points, given: rl.explain(r, points, rl.Nearest(), given, r.index[0]),
    "feasible_pairs": rl.feasible_pairs,
    "hindsight": rl.hindsight,
}


def made_for(scenario, seed=0, offset=(0.5, 0.5)):
    requests = rl.make_requests(TRIPS, scenario, seed, city=CITY)
    return requests, rl.meeting_points(CITY, scenario.spacing_m, offset)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(
    ("name", "value", "step"),
    [
        ("volume", 0.5, "make_requests"),
        ("area", "centre", "make_requests"),
        ("lead_time_s", (60, 90), "make_requests"),
        ("spacing_m", 400, "meeting_points"),
    ],
)
def test_a_setting_that_can_no_longer_act_is_named(run, name, value, step):
    changed = replace(BASE, **{name: value})
    requests, points = made_for(BASE)
    with pytest.warns(UserWarning, match=f"{name} is now .* Run rl.{step} again") as caught:
        RUNS[run](requests[:100], points, changed)
    assert [warning.filename for warning in caught] == [__file__]
    RUNS[run](*made_for(changed), changed)


def test_settings_of_the_run_itself_need_no_new_frames():
    result = rl.simulate(*made_for(BASE), rl.Nearest(), rl.Scenario(capacity=1, max_walk_s=600))
    assert result.kpis["saved_km"] == 0


def test_frames_keep_their_settings_in_parquet():
    requests, points = made_for(BASE)
    stored = pd.read_parquet(io.BytesIO(requests.to_parquet()))
    with pytest.warns(UserWarning, match="volume=0.75"):
        rl.simulate(stored, points, rl.Nearest(), rl.Scenario(volume=1))


def test_what_two_seeds_have_made_differs():
    first, second = (made_for(BASE, seed)[0].attrs["made_with"] for seed in (1, 2))
    assert first != second and type(first) is dict


def test_joined_days_and_joined_repeats_keep_the_mark_of_synthetic_data():
    trips = pd.concat([rl.synthetic_trips(1, 500, seed=seed) for seed in (0, 1)])
    layouts = rl.meeting_points(rl.nyc(), offset=(0.1, 0.1)), town_points(centre=(-73.98, 40.75))
    runs = pd.concat(
        rl.compare(rl.make_requests(trips, BASE, seed), points, [rl.Nearest()], BASE)
        for seed, points in enumerate(layouts)
    )
    assert trips.attrs["mark"] == runs.attrs["mark"] == "synthetic"


def runs_of(scenario, **options):
    return RUNS["compare"](*made_for(scenario, **options), scenario)


def test_gains_pool_seeds_and_grids_of_one_scenario():
    runs = pd.concat([runs_of(BASE), runs_of(BASE, seed=1), runs_of(BASE, offset=(0.1, 0.1))])
    assert rl.gains(runs)["days"].tolist() == [2]


@pytest.mark.parametrize("change", [{"capacity": 2}, {"volume": 0.5}])
def test_gains_do_not_pool_scenarios_in_silence(change):
    parts = runs_of(BASE), runs_of(replace(BASE, **change))
    labelled = pd.concat([given.assign(case=case) for case, given in enumerate(parts)])
    for runs in (pd.concat(parts), labelled):
        with pytest.raises(ValueError, match="not known to be of one scenario"):
            rl.gains(runs)
    for name in ("scenario", "capacity"):
        with pytest.raises(ValueError, match=rf"groupby\('{name}'\)"):
            rl.gains(labelled.rename(columns={"case": name}))
    assert len(labelled.groupby("case").apply(rl.gains)) == 2
    assert len(rl.gains(labelled.rename(columns={"case": "seed"}))) == 1
