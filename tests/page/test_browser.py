"""The page in a real browser."""

import shutil

import pytest

from tests.page.reading import HOSTILE, watched_programme

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed"),
]
playwright = pytest.importorskip("playwright.sync_api")


def test_it_needs_no_network_fits_a_phone_and_prints(tmp_path):
    path = tmp_path / "page.html"
    names = (HOSTILE, "a_long_name_" * 12, "young")
    watched_programme(tmp_path, names).onlinefdr.report(path, title=HOSTILE)

    requests = []
    complaints = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())

        assert page.title() == page.inner_text("h1") == HOSTILE
        assert page.inner_text("#discoveries tbody th") == f"{HOSTILE}, B"
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
        for width in (320, 375, 760, 1280):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width

        # The interval of the win starts to the right of zero, and holds its estimate.
        zero, bar, dot = (
            page.locator(f"#intervals {shape}").bounding_box()["x"]
            for shape in (".zero", ".bar", "circle")
        )
        assert zero < bar < dot

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 670, "height": 1000})  # A4 inside its margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 670
        assert page.is_visible("#discoveries thead")
        assert page.pdf().startswith(b"%PDF")
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert complaints == []
