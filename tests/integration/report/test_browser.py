"""A report as its reader sees it."""

import pytest

from tests.helpers import allow
from tests.helpers.browser import chromium, opened

NAME = "<b>EUR</b>&<i>$USD^$</i>"
# The number of colours in each image, as the browser decodes it.
COLOURS = """images => images.map(image => {
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight);
    const context = canvas.getContext("2d");
    context.drawImage(image, 0, 0);
    const pixels = context.getImageData(0, 0, canvas.width, canvas.height).data;
    return new Set(new Uint32Array(pixels.buffer)).size;
})"""


@pytest.fixture
def browser():
    with chromium() as running:
        yield running


@allow.short_series
@allow.short_chains
@allow.wild_forecast
def test_a_report_is_whole_by_itself_and_shows_a_name_as_text(browser, run, eurusd, tmp_path):
    eurusd[:80].rename(NAME).to_csv("returns.csv")
    assert run("fit returns.csv --kind returns --draws 300 --seed 1 --out out")[0] == 0
    alone = (tmp_path / "out/report.html").rename(tmp_path / "alone.html")
    page, errors, requests = opened(browser, alone, width=375)

    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    colours = page.eval_on_selector_all("img", COLOURS)
    assert len(colours) == 4
    assert min(colours) > 20
    assert NAME in page.title()
    assert NAME in page.inner_text("h1")
    assert NAME in page.inner_text("#data")
    assert page.locator("b, i, script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.slow
def test_those_checks_see_a_page_that_lacks_a_file(browser, tmp_path):
    (tmp_path / "page.html").write_text('<img src="absent.png">')
    _, errors, requests = opened(browser, tmp_path / "page.html")
    assert errors
    assert (tmp_path / "absent.png").as_uri() in requests
