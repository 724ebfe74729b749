"""The public maps and charts, without a browser."""

import base64

import folium
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from IPython.core.formatters import DisplayFormatter
from matplotlib.axes import Axes
from matplotlib.text import Text

import ridelib as rl
from ridelib.plot.style import literal
from tests.cases import request, run, town

BASE = rl.Scenario()
PLACES = {
    "Wall Street": (-74.009, 40.706),
    "Times Square": (-73.986, 40.758),
    "Harlem": (-73.945, 40.81),
}


@pytest.fixture(scope="module")
def day():
    earlier, later = rl.split_days(rl.synthetic_trips(2, 20_000))
    history, requests = (
        rl.make_requests(given, rl.SCENARIOS["manhattan"]) for given in (earlier, later)
    )
    points = rl.meeting_points(rl.nyc())
    policies = rl.Nearest(), rl.Weighted().fit(history, points, BASE)
    return [rl.simulate(requests, points, given, rl.SCENARIOS["manhattan"]) for given in policies]


def test_a_caption_in_letters_that_the_font_lacks_stays_readable():
    assert literal("订单.csv, α, 5 $") == r"DingDan.csv, α, 5 \$"


def every_map(first, second, scenario):
    why = rl.explain(first.requests, first.points, rl.Nearest(), scenario, first.requests.index[0])
    return [
        first.explore(),
        rl.maps.demand(first.requests),
        rl.maps.pairs(first.trips[:5], first.points, "requests"),
        rl.maps.decision(why),
        *(draw(first) for draw in (rl.maps.shared, rl.maps.unserved, rl.maps.playback)),
        *(draw(first, second) for draw in (rl.maps.difference, rl.maps.served_change)),
    ]


def test_every_map_is_folium_and_names_its_places_and_its_data(day):
    for drawn in every_map(*day, rl.SCENARIOS["manhattan"]):
        page = drawn.get_root().render()
        assert isinstance(drawn, folium.Map) and "Midtown-Times Square" in page, drawn
        assert "synthetic" in page, drawn


@pytest.mark.parametrize("scenario", [BASE, rl.Scenario(max_walk_ratio=0)], ids=["some", "none"])
def test_every_map_draws_in_an_unknown_city_whoever_is_served(scenario):
    _, requests, points = town(scenario, count=100)
    result = rl.simulate(requests, points, rl.Nearest(), scenario)
    for drawn in [*every_map(result, result, scenario), rl.maps.points(points)]:
        west, east = drawn.draw().get_xlim()
        assert 9.9 < west < east < 10.1 and "leaflet" in drawn.get_root().render()
        plt.close()


def test_a_map_is_framed_on_its_data(day):
    west, south, east, north = day[0].explore().bounds
    assert -74.04 < west < -74.01 and -73.95 < east < -73.9 and 40.68 < south < north < 40.88


def test_origins_and_destinations_never_overprint(day):
    layers = rl.maps.demand(day[0].requests).layers
    places = np.array([(shape.x, shape.y) for layer in layers for shape in layer.shapes])
    radius_m = np.concatenate([layer.size for layer in layers])
    apart_m = rl.haversine_m(*places.T[:, :, None], *places.T) + np.diag([np.inf] * len(places))
    assert (1.01 * apart_m >= radius_m[:, None] + radius_m).all()
    counted = pd.concat([layer.details for layer in layers])[["Origins", "Destinations"]].sum()
    assert counted.tolist() == [len(day[0].requests)] * 2


def test_a_cells_output_holds_the_page_and_the_picture(day):
    bundle = day[0].explore()._repr_mimebundle_()
    assert base64.b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert "<iframe" in bundle["text/html"] and bundle["image/png"] in bundle["text/html"]


def test_a_result_shows_its_figures_and_what_they_are_of(day):
    shown = DisplayFormatter().format(day[1])[0]["text/html"]
    assert f"{day[1].kpis['saved_km']:,.0f}" in shown
    assert "Weighted(0.3)" in shown and "synthetic" in shown


def test_runs_that_cannot_be_compared_are_refused(day):
    first = day[0]
    other = rl.simulate(
        first.requests[1:], first.points[1:], rl.Nearest(), rl.SCENARIOS["manhattan"]
    )
    with pytest.raises(ValueError, match="different points"):
        rl.maps.difference(first, other)
    with pytest.raises(ValueError, match="same requests"):
        rl.maps.served_change(first, other)


def test_the_gain_chart_has_a_curve_for_each_scenario_of_a_sweep():
    policies = [rl.Nearest(), rl.Weighted(1), rl.Weighted(0), rl.Weighted(0.5, delay_s=60)]
    scenarios = {"base": BASE, "vans": {"capacity": 8}}
    runs = rl.sweep(*rl.split_days(rl.synthetic_trips(3, 8000)), scenarios, policies)
    ax = rl.plot.gain(runs)
    curves = {line.get_label(): line.get_xydata() for line in ax.lines}
    wanted = runs.groupby("scenario").apply(rl.gains)["gain_pct"]["vans"]
    assert curves["vans"].tolist() == [[0, wanted["Weighted(0)"]], [1, wanted["Weighted(1)"]]]
    assert isinstance(ax, Axes) and "synthetic" in ax.figure.get_supxlabel()
    given = plt.subplots()[1]
    assert rl.plot.gain(runs.query("scenario == 'base'"), paper="base", ax=given) is given
    assert [text.get_text() for text in given.texts] == ["synthetic"]
    plt.close("all")


def test_a_city_with_no_outline_is_drawn_from_its_trips_ends():
    _, requests, _ = town(BASE, centre=(9.18, 48.78))
    page = rl.maps.demand(requests)
    ax = page.draw()
    assert len(ax.images) == 1 and not ax.patches and "GeoNames" in ax.get_xlabel()
    assert "Stuttgart" in [label.text for label in page.labels]
    assert "imageOverlay" in page._html() and "Outlines" not in page._html()
    plt.close()


def test_figure_7_has_a_key_the_papers_area_and_no_label_on_a_large_circle(day):
    page = rl.maps.difference(*day)
    ax = page.draw()
    ax.figure.canvas.draw()
    *leads, ring = page.layers
    inside = shapely.contains_xy(
        shapely.Polygon(ring.shapes[0]), *zip(*PLACES.values(), strict=True)
    )
    assert dict(zip(PLACES, inside, strict=True)) == {
        "Wall Street": True,
        "Times Square": True,
        "Harlem": False,
    }
    assert "trips more" in ax.artists[0].get_texts()[0].get_text() and "trips more" in page._html()
    large = np.concatenate([shapely.get_coordinates(each.shapes[each.size > 5]) for each in leads])
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) > 3 and len(large) > 5
    assert sum(box.count_contains(ax.transData.transform(large)) for box in boxes) == 0
    plt.close()


def test_flows_are_few_arrows_that_point_the_right_way():
    result = run(request(), request(start=10), request(start=20))
    (layer,) = rl.maps.shared(result).layers
    assert layer.details[["Riders who share", "Saved km"]].to_numpy().tolist() == [[2, 16]]
    for page in (rl.maps.shared(result), rl.maps.pairs(result.trips, result.points, "requests")):
        curve, head = (shapely.get_coordinates(line) for line in page.layers[0].shapes[0].geoms)
        assert (
            curve[0, 0] == 0 and (head[1] == curve[-1]).all() and head[1, 0] > head[[0, 2], 0].max()
        )


def test_cartos_tiles_need_a_key(day):
    with pytest.warns(UserWarning, match="CARTO's tiles need a key"):
        day[0].explore(tiles="CartoDB Positron")


def test_a_sweep_over_one_setting_is_drawn_against_it():
    scenarios = {str(limit): {"max_walk_s": limit} for limit in (600, 300, 450)}
    earlier, later = rl.split_days(rl.synthetic_trips(2, 8000))
    runs = rl.sweep(earlier, later, scenarios, [rl.Nearest(), rl.Weighted(0.3)])
    assert runs["max_walk_s"].tolist() == [600, 600, 300, 300, 450, 450] and "capacity" not in runs
    ax = rl.plot.gain(runs)
    wanted = runs.groupby("max_walk_s").apply(rl.gains)["gain_pct"][:, "Weighted(0.3)"]
    assert ax.lines[0].get_xydata().tolist() == [list(item) for item in wanted.items()]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Longest walk, δd (s)", "Gain over Nearest (%)")
    with pytest.raises(ValueError, match="Several scenarios have one seats"):
        rl.plot.against(runs.assign(seats=4), "seats")
    plt.close("all")


def test_a_readable_table():
    table = pd.DataFrame(
        {"km_cut": [0.1234, np.nan], "gain_pct": [-0.01, 6.8], "low_pct": [-2, -176.8]}
        | {"high_pct": [2, 190.3], "pickup_point": [1234, 5], "my_walk_m": [12.34, 5], "note": ""}
    )
    assert rl.readable(table).to_dict("list") == {
        "Cut in all km (%)": ["12.3", "–"],
        "Gain (%)": ["0.0", "6.8"],
        "95 % interval": ["-2.0 to 2.0", "too wide"],
        "Pick-up point": ["1234", "5"],
        "My walk (m)": ["12.3", "5.0"],
    }
    assert rl.readable(table[:0]).empty
