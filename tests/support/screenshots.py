"""The guides' pictures of the dashboard."""

import io
import re

from playwright.sync_api import expect

from tests.support.browser import as_file, chromium, field, reading, settled, submit, visit, watched_page


def _result(page):
    submit(page)
    expect(page.locator("[data-key-figures]").first).to_be_visible()
    settled(page)


def _forecast(page, _):
    visit(page, "forecast?from=datasets/example-dataset")
    _result(page)
    reading(page, "life_expectancy", 2035)


def _study(page, _):
    visit(page, "studies?again=studies/example-study")


def _basis(page, _):
    visit(page, "bases?again=bases/example-basis")


def _price(page, _):
    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/type").select_option("term")
    settled(page)


def _value(page, data):
    visit(page, "value?from=bases/example-basis")
    page.locator("[data-upload=portfolios]").set_input_files(data / "policies-2026.csv")
    field(page, "/as_of").fill("2026-12-31")
    expect(page.get_by_text(re.compile("^Ready"))).to_be_visible()
    settled(page)


def _compare(page, _):
    visit(page, "compare?a=valuations/example-valuation-on-basis&b=example-valuation-restated")


def _rates(page, _):
    visit(page, "profit?from=bases/example-basis")
    for name, text in {"contract/term": "10, 20, 30", "target/margin": "5%", "discount_rate": "8%"}.items():
        field(page, f"/test/{name}").fill(text)
    field(page, "/test/statutory/basis_id").select_option("same")
    _result(page)


def _pensions(page, data):
    visit(page, "pensions?from=fits/example-fit-male")
    field(page, "/basis/valuation_date").fill("2026-12-31")
    field(page, "/basis/interest/rate").fill("4%")
    rows = (data / "policies-2026.csv").read_text().splitlines(keepends=True)
    members = rows[0] + "".join(row for row in rows if ",annuity," in row)
    page.locator("[data-upload=portfolios]").set_input_files(as_file("members.csv", members))
    _result(page)


SCENES = {
    "study": _study,
    "basis": _basis,
    "price": _price,
    "value": _value,
    "compare": _compare,
    "rates": _rates,
    "pensions": _pensions,
    "forecast": _forecast,
}


def screenshots(url, data, names):
    """Each guide's name with its picture, as a file in memory."""
    with chromium() as browser:
        for name in (each for each in SCENES if not names or each in names):
            with watched_page(browser.new_context(base_url=url), url) as page:
                page.set_viewport_size({"width": 1180, "height": 900 if name == "forecast" else 780})
                SCENES[name](page, data)
                yield name, io.BytesIO(page.screenshot())
