import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridelib as rl
from ridelib.services.lineup import fit_all, lineup
from ridelib.services.stored import parse_policy
from tests import reference
from tests.cases import (
    LINE,
    NOON,
    SIMPLE,
    assert_feasible,
    decisions,
    frame,
    points_at,
    request,
    run,
    town,
)
from tests.strategies import centres, scenarios, seeds

pytestmark = pytest.mark.filterwarnings("ignore:There is no history")
FORK = points_at((0, 450), (0, -450), (8000, 0))


def fitted(history, points=FORK, shift=0):
    return rl.Lookahead(shift).fit(frame(*history), points, SIMPLE)


@settings(max_examples=30)
@given(scenarios, seeds, centres, st.sampled_from([0, 45, 300, 5000]))
def test_every_constraint_and_the_sharing_rule_hold(scenario, seed, centre, shift):
    history, requests, points = town(scenario, seed, 150, centre=centre)
    policy = rl.Lookahead(shift).fit(history, points, scenario)
    result = rl.simulate(requests, points, policy, scenario)
    assert_feasible(result, requests, points, scenario)

    plain, made = reference.plain_requests(requests), decisions(result)
    places = reference.plain_points(points)
    assert reference.simulate(plain, places, scenario, dictated=made) == made
    for rider, (status, _, pickup, _, leaves) in zip(plain, made, strict=True):
        if status == "new_trip":
            walk_m = reference.distance(rider.origin, places[pickup])
            assert (
                abs(leaves - max(rider.start_s, reference.arrival(rider, walk_m, scenario)))
                <= shift
            )


@pytest.mark.parametrize("shift", [0, 300])
def test_removing_later_requests_changes_no_earlier_decision(shift):
    scenario = rl.Scenario()
    history, requests, points = town(scenario, count=1200)
    policy = rl.Lookahead(shift).fit(history, points, scenario)
    whole = rl.simulate(requests, points, policy, scenario).assignments
    for share in (0.1, 0.5, 0.9):
        earlier = requests[requests["request_time"] <= requests["request_time"].quantile(share)]
        part = rl.simulate(earlier, points, policy, scenario).assignments
        assert part.equals(whole.loc[earlier.index])


def test_it_goes_where_demand_is_unless_a_trip_with_seats_is_there():
    history = [request((0, -800))] * 6 + [request((0, 800))] * 4
    policy = fitted(history)

    def pickup(*earlier):
        return (
            run(*earlier, request((0, 10)), points=FORK, policy=policy)
            .trips["pickup_point"]
            .iloc[-1]
        )

    assert pickup() == 1
    assert pickup(request((0, -800), party=4)) == 1
    # This trip has a seat for the lone riders of history, though not for a party of two.
    result = run(request((0, -800), party=3), request((0, 10), party=2), points=FORK, policy=policy)
    assert result.trips["pickup_point"].tolist() == [1, 0]


def test_expected_km_by_hand():
    # Six riders of 8 km an hour, who ask 5 minutes ahead and are all still to come. A trip covers
    # the wishes of ten minutes, but after its own departure the typical walk leaves no time.
    policy = fitted([request(asked=-300)] * 6, LINE)
    why = rl.explain(frame(request(asked=-3000)), LINE, policy, SIMPLE, 0)
    assert why.pairs["expected_km"].item() == pytest.approx(6 * 8 * 5 / 60, rel=0.12)


def test_it_waits_only_if_someone_may_come():
    policy = fitted([request()] * 5, LINE, shift=120)
    leaves = [
        run(request(party=n, asked=-900), policy=policy).trips["departure_time"][0] for n in (1, 4)
    ]
    assert leaves == [NOON + pd.Timedelta(seconds=120), NOON]


def test_with_no_history_it_is_nearest():
    scenario = rl.Scenario()
    history, requests, points = town(scenario)
    policies = rl.Lookahead(300).fit(history[:0], points, scenario), rl.Nearest()
    blind, nearest = (
        decisions(rl.simulate(requests, points, chosen, scenario)) for chosen in policies
    )
    assert blind == nearest


def test_it_must_be_fitted_on_these_points():
    with pytest.raises(ValueError, match="Lookahead is not fitted"):
        run(request(), policy=rl.Lookahead())
    with pytest.raises(ValueError, match="other points"):
        run(request(), policy=fitted([request()]))


def test_names_make_policies_and_run_no_code():
    for name in (
        "Nearest(delay_s=5)",
        "Weighted(0.25, overlap_formula='max')",
        "Lookahead(max_shift_s=9)",
    ):
        assert parse_policy(name).name == name
    with pytest.raises(ValueError, match="Cannot make the policy"):
        parse_policy("Weighted(print(1))")
    with pytest.raises(ValueError, match="Did you mean 'lookahead'"):
        parse_policy("lookahed")


def test_it_beats_weighted_on_real_mornings(real_data):
    scenario, points = rl.Scenario(), rl.meeting_points(rl.nyc())
    requests = rl.make_requests(rl.read_trips(real_data / "trips/manhattan-mornings"), scenario)
    earlier = requests["start_time"] < pd.Timestamp("2016-02-10")
    contenders = lineup([0.3], ["Lookahead", "Lookahead(300)"])
    policies = fit_all(contenders, requests[earlier], points, scenario)
    gain = rl.gains(
        rl.compare(requests[~earlier], points, policies, scenario), over="Weighted(0.3)"
    )
    assert (gain["gain_pct"].iloc[-2:] > [6, 20]).all()


def test_the_vehicle_objective_trades_saved_km_for_shorter_drives():
    history, requests, points = town(rl.Scenario(), count=1500)
    given = [rl.Lookahead(), rl.Lookahead(objective="vehicle_km"), rl.Weighted(0)]
    fitted = rl.fit_all(given, history, points, rl.Scenario())
    runs = rl.compare(requests, points, fitted, rl.Scenario())
    assert runs["policy"][1] == "Lookahead(objective='vehicle_km')"
    assert runs["vehicle_km_saved"].idxmax() == 1


def test_it_still_looks_ahead_when_riders_book_on_the_spot():
    scenario = rl.Scenario(lead_time_s=(0, 0))
    history, requests, points = town(scenario, count=3000)
    policies = rl.fit_all([rl.Nearest(), rl.Lookahead(300)], history, points, scenario)
    nearest, lookahead = rl.compare(requests, points, policies, scenario)["saved_km"]
    assert lookahead > 1.5 * nearest
