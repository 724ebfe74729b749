import pytest
from playwright.sync_api import expect

import ridelib as rl

expect.set_options(timeout=120_000)
SMALL = "synthetic_days, synthetic_trips_per_day = 2, 30_000"


def cell(page, text):
    editor = page.locator(".jp-InputArea-editor", has_text=text)
    return page.locator(".jp-CodeCell").filter(has=editor).first


def add_lines(target, *lines):
    target.locator(".cm-line").first.click()
    target.page.keyboard.press("Control+End")
    target.page.keyboard.insert_text("\n" + "\n".join(lines))


def run(target):
    prompt = target.locator(".jp-InputPrompt")
    before = prompt.inner_text()
    target.locator(".cm-line").first.click()
    target.page.keyboard.press("Control+Enter")
    expect(prompt).not_to_have_text(before)
    expect(prompt).not_to_have_text("[*]:")


def run_all(lab, last_words):
    lab.run_all()
    last = lab.page.locator(".jp-CodeCell").last
    expect(last).to_contain_text(last_words)
    expect(last.locator(".jp-InputPrompt")).not_to_have_text("[*]:")


@pytest.mark.slow
def test_a_renamed_notebook_run_out_of_order_gives_advice_and_then_the_truth(page, lab, tmp_path):
    lab.open("02_prepare")
    lab.menu("File", "Rename Notebook…")
    page.locator(".jp-Dialog input").fill("my own data.ipynb")
    page.keyboard.press("Enter")
    expect(page.locator(".jp-Dialog")).to_have_count(0)
    parameters, last = cell(page, "out = None"), page.locator(".jp-CodeCell").last
    add_lines(parameters, "%matplotlib inline", SMALL, "hour = 'lunch'")
    run_all(lab, "Wrote data/processed/city.parquet")
    assert not (tmp_path / "02_prepare.ipynb").exists()

    add_lines(parameters, "volume = 0.4")
    for target in (parameters, cell(page, "rl.Scenario.named("), last):
        run(target)
    expect(last).to_contain_text("volume is now 0.4. Run rl.make_requests again")
    for target in (cell(page, "history = rl.make_requests("), last):
        run(target)
    expect(last).not_to_contain_text("StaleInput")

    for name, words in (("03_popularity", "popularity.parquet"), ("04_policies", "runs.csv")):
        lab.open(name)
        add_lines(cell(page, "out = None"), "seed, area, points = 7, 'large', [1, 2]")
        run_all(lab, words)
    lab.open("05_figures")
    add_lines(cell(page, "out = None"), "hour = 25")
    days, scenario = rl.split_days(rl.synthetic_trips(2, 30_000)), rl.Scenario(volume=0.4)
    truth = rl.sweep(*days, {"own": scenario}, [rl.Nearest()])["saved_km"].mean()
    run_all(lab, f"Nearest saves {truth:,.0f} km a day")
    expect(page.locator(".jp-Notebook")).to_contain_text("volume=0.4")
    assert list(tmp_path.rglob("OUTDATED.txt")) == []
