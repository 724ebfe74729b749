"""What each chart draws, on tables that can be checked by eye."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

import ridelib as rl
from tests.cases import DEGREE_M, LINE, SIMPLE, frame, request, town_trips
from tests.study.test_tables import runs_of, tables  # noqa: F401

TEST_DAYS = runs_of("base", "test", (100, 104, 110, 95), (200, 216, 240, 170))
RUNS = pd.DataFrame(TEST_DAYS + runs_of("base", "history", (100, 900, 900, 900)))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lines(ax):
    """The points of each line that has a name."""
    named = [line for line in ax.lines if not line.get_label().startswith("_")]
    return {line.get_label(): line.get_xydata().round(6).tolist() for line in named}


def looks(ax):
    return {(line.get_color(), line.get_marker(), line.get_linestyle()) for line in ax.lines}


def test_a_studys_days_of_history_stay_out_of_gains_and_headlines():
    assert rl.gains(RUNS).equals(rl.gains(pd.DataFrame(TEST_DAYS)))
    assert "Nearest saves 150 km" in rl.headline(RUNS) and "175 km: +15.0 %" in rl.headline(RUNS)
    assert rl.gains(RUNS[RUNS["part"] == "history"])["gain_pct"].max() == 800


def test_gain():
    drawn = lines(rl.plot.gain(RUNS, paper="base"))
    assert drawn["ridelib, mean of 2 days"] == [[0, 6], [0.3, 15], [1, -10]]
    assert [0.3, 16.68] in drawn["Paper, base (New York, 2015)"]


def test_policies():
    ax = rl.plot.policies(RUNS)
    assert list(ax.lines[0].get_xdata()) == pytest.approx([6, 15, -10])
    low, high = ax.collections[0].get_segments()[1][:, 0]
    assert (low, high) == pytest.approx((15 - 12.7062 * 5, 15 + 12.7062 * 5), abs=1e-3)


def test_hours_draws_every_table():
    two_days = frame(request(), request(start=60), request(start=86_400), request(start=3600))
    ax = rl.plot.hours({f"table {n}": two_days for n in range(10)})
    assert len(ax.patches) == 10
    assert ax.patches[-1].get_data().values[11:15].tolist() == [0, 1.5, 0.5, 0]


def test_lead_times():
    ax = rl.plot.lead_times(frame(request(asked=-300), request(asked=-300), request(asked=-1800)))
    bars = [(bar.get_x(), bar.get_height()) for bar in ax.patches if bar.get_height()]
    assert bars == [(5, 2), (29, 1)]


def test_bound():
    ax = rl.plot.bound(pd.Series({"Nearest": 50, "Deferred": 180}), 200)
    assert [bar.get_width() for bar in ax.patches] == [25, 90]


def test_delay_draws_every_curve():
    curves = {
        f"Mine {n}": pd.DataFrame({"mean_delay_s": [0, 60], "saved_km": [n, n + 1]})
        for n in range(5)
    }
    ax = rl.plot.delay(curves)
    assert lines(ax) == {f"Mine {n}": [[0, n], [60, n + 1]] for n in range(5)}
    assert len(looks(ax)) == 5


def test_notice():
    drawn = lines(rl.plot.notice(pd.DataFrame({"Deferred": [9, 7]}, [0, 120]), {"Nearest": 4}))
    assert drawn == {"Deferred": [[0, 9], [2, 7]], "Nearest": [[0, 4], [1, 4]]}


def test_fleet_gives_its_axes_and_is_still_a_figure():
    shares = {"no_taxi_share": [0.25, 0], "empty_km_share": [0.1, 0.2]}
    drawn = rl.plot.fleet(
        pd.DataFrame({"policy": "Mine", "taxis": [10, 20], **shares}), {"Mine": 15}
    )
    left, right = drawn
    assert lines(left) == {"Mine": [[10, 75], [20, 100]], "Least fleet, Mine": [[15, 0], [15, 1]]}
    assert lines(right) == {"Mine": [[10, 10], [20, 20]]}
    assert isinstance(drawn, Figure) and all(isinstance(ax, Axes) for ax in np.ravel(drawn))


def test_point_counts_draws_every_layout():
    table = pd.DataFrame({"layout": [*"aabbcc"], "points": [20, 10] * 3, "saved_km": range(6)})
    saved, served, walk = rl.plot.point_counts(table.assign(served_share=0.5, walk_m=300))
    assert lines(saved) == {
        "a": [[10, 1], [20, 0]],
        "b": [[10, 3], [20, 2]],
        "c": [[10, 5], [20, 4]],
    }
    assert lines(served)["c"][0] == [10, 0.5] and lines(walk)["c"][0] == [10, 300]


def test_scenario_and_scenarios(tables):  # noqa: F811
    wanted = [[0, 8], [0.3, 10], [1, -5]]
    ax = rl.plot.scenario(tables, "base")
    assert ax.get_title() == "Figure 6: base" and lines(ax)["ridelib, mean of 3 days"] == wanted
    sheet = rl.plot.scenarios(tables)
    assert lines(sheet[0, 0])["ridelib, mean of 3 days"] == wanted
    assert [text.get_text() for text in sheet[0, 1].texts] == ["No requests in this data"]


def test_causes():
    index = pd.MultiIndex.from_tuples([("seed", "0"), ("seed", "1")], names=["cause", "value"])
    gains = pd.DataFrame({"gain_pct_alpha_0": [3, 4], "gain_pct_alpha_0.3": [5, 6]}, index)
    _, mixed = rl.plot.causes(gains)
    assert mixed.collections[0].get_offsets()[:, 0].tolist() == [5, 6]
    assert lines(mixed)["Paper, base (New York, 2015)"][0][0] == 16.68


def test_decision():
    asked = frame(request(origin=(100, 0)))
    drawn = lines(rl.plot.decision(rl.explain(asked, LINE, rl.Nearest(), SIMPLE, 0)))
    assert np.allclose(drawn["Chosen pair"], LINE * DEGREE_M)
    assert np.allclose(drawn["Origin"], [[100, 0]]) and "Planned trip" not in drawn


def test_against():
    runs = pd.DataFrame({"policy": [*"aaab"], "lead": [5, 0, 0, 0], "km_cut": [0.2, 0, 0.1, 0.3]})
    ax = rl.plot.against(runs, "lead", "km_cut", label="Lead time (minutes)")
    assert lines(ax) == {"a": [[0, 5], [5, 20]], "b": [[0, 30]]}
    assert ax.get_xlabel() == "Lead time (minutes)" and ax.get_ylabel().endswith("(%)")


def test_any_figure_gets_its_interval_and_any_name_its_colour():
    days = pd.DataFrame({"day": ["a", "b", "c"], "served_share": [0.5, 0.6, 0.7]})
    runs = pd.concat(days.assign(taxis=n, policy=name) for n in (5, 9) for name in "xyz")
    band = rl.plot.against(runs, "taxis", "served_share").collections[0].get_paths()[0].vertices
    assert [band[:, 1].min(), band[:, 1].max()] == pytest.approx([35.16, 84.84], abs=0.01)
    assert not rl.plot.against(runs[runs["day"] == "a"], "taxis", "served_share").collections
    runs["policy"] = runs["policy"].replace({"x": "Weighted(0)", "y": "Weighted(1)"})
    left, _ = rl.plot.fleet(runs.assign(no_taxi_share=0.1, empty_km_share=0.2))
    assert len({line.get_color() for line in left.lines}) == 3


def test_a_readable_table_is_valid_latex():
    table = pd.DataFrame({"km_cut": [0.25], "alpha": [0.3]}, pd.Index(["R&D_1"], name="policy"))
    text = rl.readable(table).to_latex()
    assert r"Cut in all km (\%)" in text and r"R\&D\_1 & 25.0" in text and text.isascii()


def test_a_picture_has_a_true_scale_bar_and_a_boundary_keeps_the_trace():
    trips = town_trips(0, 2000)
    city = rl.city_of(trips, rl.City(shapely.box(9.9, 49.9, 10.1, 50.1)))
    ax = rl.maps.demand(trips, city).draw()
    (bar,) = (artist for artist in ax.artists if isinstance(artist, AnchoredSizeBar))
    degrees = bar.size_bar.get_children()[0].get_width()
    km = float(bar.txt_label.get_text().removesuffix(" km"))
    assert rl.haversine_m(10, 50, 10 + degrees, 50) == pytest.approx(1000 * km, rel=0.01)
    assert len(ax.get_xticks()) == 0 and ax.images[0].get_array()[..., 3].any()


def test_row_labels_are_in_the_unit_of_their_heading():
    rows = pd.MultiIndex.from_product([[0.35, 1], [0.3]], names=["discount", "alpha"])
    shown = rl.readable(pd.DataFrame({"saved_km": [1, 2]}, rows))
    assert shown.index.names[0].endswith("(%)")
    assert shown.index.tolist() == [("35", "0.3"), ("100", "0.3")]
    by_volume = rl.readable(pd.DataFrame({"saved_km": [1]}, pd.Index([1], name="volume")))
    assert by_volume.index.tolist() == ["100"]


def test_a_gain_with_no_band_says_why_and_keeps_its_policys_colour():
    saved_km = {"Nearest": [100, 100, 100], "sure": [110, 111, 112], "wild": [20, 300, 100]}
    runs = pd.concat(
        pd.DataFrame({"day": [*"abc"], "saved_km": km, "policy": name, "lead": lead})
        for name, km in saved_km.items()
        for lead in (0, 5)
    )
    km, gain = (rl.plot.against(runs, "lead", figure) for figure in ("saved_km", "gain_pct"))
    assert [line.get_label() for line in gain.lines[:2]] == ["sure", "wild (too few runs to tell)"]
    assert [line.get_color() for line in gain.lines[:2]] == [
        line.get_color() for line in km.lines[1:]
    ]
