import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

LEAFLET = Path(__file__).parent / "node_modules" / "leaflet" / "dist"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture
def page():
    """A Chromium page that gets Leaflet from its npm package, and keeps a list of `problems`."""
    chromium = os.environ.get("RIDELIB_CHROMIUM") or shutil.which("chromium")
    if not (chromium and LEAFLET.is_dir()):
        stop = pytest.fail if os.environ.get("RIDELIB_REQUIRE_BROWSER") else pytest.skip
        stop("Needs Chromium on PATH, and: npm install --prefix tests/browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        opened = browser.new_page(viewport={"width": 1400, "height": 1000})
        opened.problems = problems = []

        def serve(route):
            url = route.request.url
            if "/leaflet@" in url:
                route.fulfill(path=LEAFLET / url.split("/dist/")[1])
            else:
                problems.append(f"tried to load {url}")
                route.abort()

        opened.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1"), serve)
        opened.on("pageerror", lambda error: problems.append(str(error)))
        opened.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        yield opened
        browser.close()
