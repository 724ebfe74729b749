import shapely

import ridelib as rl
from ridelib.figures import atlas

# Text that would run, or break the page, if it were taken for HTML, a script or a template.
MARKUP = '</script><img src=x onerror="window.ran=1"> {{ 7*7 }} {% x %} `${1}` $\\frac$ \''


def test_points_are_drawn_with_tooltips_a_legend_and_a_layer_switch(page, tmp_path):
    points = rl.meeting_points(rl.nyc(), 2000)
    atlas.points_map(points, rl.nyc()).save(tmp_path / "map.html")
    page.goto((tmp_path / "map.html").as_uri())
    assert page.locator("path.point").count() == len(points)
    assert page.locator("path.area").count() == 6  # Five boroughs and the parks.
    assert f"{len(points)} points" in page.inner_text(".legend")

    page.locator("path.point").nth(40).hover(force=True)
    assert page.inner_text(".leaflet-tooltip:has-text('Point')").split() == ["Point", "40"]
    page.hover(".leaflet-control-layers")
    page.get_by_label(f"{len(points)} points").uncheck()
    assert page.locator("path.point").count() == 0
    assert page.problems == []
    assert (tmp_path / "map.png").stat().st_size > 20_000


def test_text_from_a_users_file_stays_text(page, tmp_path):
    land = shapely.box(10, 50, 10.03, 50.02)
    city = rl.City(land, areas={MARKUP: land}, name=MARKUP)
    drawn = atlas.points_map(rl.meeting_points(city).assign(name=MARKUP), city, title=MARKUP)
    drawn.caption = drawn.layers[0].name = MARKUP
    drawn.save(tmp_path / "map.html")
    page.goto((tmp_path / "map.html").as_uri())
    page.locator("path.point").nth(5).hover(force=True)
    assert MARKUP in page.inner_text(".leaflet-tooltip:has-text('Point')")
    assert page.inner_text(".legend").count(MARKUP) == 3
    assert page.evaluate("window.ran") is None and page.problems == []
