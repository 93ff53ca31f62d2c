"""Every page, on a phone and under axe's checks, and what all pages share."""

from contextlib import closing

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from app.http.collection import STORED_KINDS
from app.resources import registry  # noqa: F401
from tests.support.browser import lines_of, reading, settled, visit, watched_page
from tests.support.requests import simulation, submit
from tests.support.servers import Deployment
from tests.support.shared import shared

pytestmark = pytest.mark.slow

FORMS = [
    "forecast?from=datasets/example-dataset",
    "studies?again=studies/example-study",
    "bases?again=bases/example-basis",
    "price?from=projections/example-projection",
    "value?from=bases/example-basis",
    "profit?again=profit-tests/example-profit-test",
    "savings",
    "pensions",
    "year-end?from=valuations/example-valuation-on-basis",
    "live?basis=example-basis",
    "trace?of=valuations/example-valuation-on-basis&policy=A",
    "backtests",
    "life-tables",
    "regressions?again=regressions/example-regression",
    "compare?a=valuations/example-valuation-on-basis&b=example-valuation-restated",
]
RESULTS = [f"{kind.path}/{kind.example_id}" for kind in STORED_KINDS]


def assert_usable(page):
    page.evaluate("document.querySelectorAll('form details').forEach((fold) => (fold.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("[role=alert]").all_inner_texts() == []
    if not page.evaluate("Boolean(window.axe)"):
        page.evaluate(AXE_SCRIPT)
    found = page.evaluate("axe.run({ resultTypes: ['violations'] })")["violations"]
    assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []


@pytest.fixture(scope="module")
def phone(browser, site, api):
    """One tab for all the pages, since opening a tab and loading its scripts costs as much as the checks."""
    context = browser.new_context(base_url=site.url, viewport={"width": 375, "height": 700})
    with watched_page(context, site.url) as opened:
        yield opened


@pytest.mark.parametrize("address", ["", "results", "jobs", "upload", *FORMS, *RESULTS])
def test_a_page_fits_a_phone_and_passes_axe(phone, address):
    phone.faults.clear()
    visit(phone, address)
    # An address that the dashboard does not know opens its first page.
    assert (phone.locator(".tiles").count() > 0) == (address == "")
    assert_usable(phone)
    assert phone.faults == []


@pytest.mark.parametrize("address", ["", FORMS[2], "valuations/example-valuation"])
def test_the_dark_theme_follows_the_system_and_passes_axe(page, address):
    page.emulate_media(color_scheme="dark")
    visit(page, address)
    assert_usable(page)
    background = "getComputedStyle(document.documentElement).backgroundColor"
    assert page.evaluate(background) == "rgb(17, 23, 28)"
    page.get_by_role("button", name="Light theme").click()
    page.reload()
    settled(page)
    assert page.evaluate(background) == "rgb(245, 247, 248)"


def test_a_preview_fits_a_phone_and_passes_axe(page):
    page.set_viewport_size({"width": 375, "height": 700})
    visit(page, "value")
    page.get_by_label("Drop a policy file").set_input_files(shared("data/formats/model_points/canlifins.csv"))
    expect(page.get_by_label("Yearly income")).to_be_visible()
    assert_usable(page)


def test_a_chart_has_a_picker_of_series_and_its_table(page, api):
    visit(page, "tables/example-table")
    values = {sex: api.read("/v1/tables/example-table/values", column=sex)["q"] for sex in ("female", "male")}
    assert reading(page, "rates", 80) == {sex: f"{q[80]:.4g}" for sex, q in values.items()}
    page.get_by_label("female").uncheck()
    page.get_by_role("button", name="Table", exact=True).click()
    assert page.locator("figure tbody tr").nth(80).locator("td").all_inner_texts() == [
        "80",
        f"{values['male'][80]:.4g}",
    ]


def test_a_chart_is_read_by_keyboard_at_any_age(page, api):
    visit(page, "projections/example-projection")
    figure = page.locator('[data-chart="fan"]')
    figure.get_by_label("Age", exact=True).select_option("80")
    expect(figure.locator("h2")).to_have_text("Death rate at age 80")
    figure.locator(".stage").press("End")
    central = api.read("/v1/projections/example-projection")["central"]
    assert lines_of(figure.locator(".tooltip"))["Women, forecast"] == f"{central[80][-1]:.4g}"


def test_a_surface_is_read_in_mortality(page, api):
    visit(page, "reserves/example-reserve")
    figure = page.locator('[data-chart="surface"]')
    figure.locator("canvas").hover(position={"x": 200, "y": 130})
    time, force, _, reserve = (float(text.strip("%").replace(",", "")) for text in lines_of(figure).values())
    read = api.read("/v1/reserves/example-reserve/value", time=time, mortality=force)
    assert reserve == pytest.approx(read["value"], rel=5e-4)


def test_notes_stand_apart_from_warnings(page, api):
    request = api.read("/v1/reserves/example-reserve")["request"]
    body = request | {"contract": request["contract"] | {"sex": "male"}, "accept": ["other_sex"]}
    visit(page, f"reserves/{api.create('reserves', body)['id']}")
    expect(page.locator("[data-notes]")).to_contain_text("Kannisto")
    expect(page.locator(".notice.warning")).to_contain_text("female mortality")
    expect(page.locator(".notice.warning")).not_to_contain_text("Kannisto")


def test_an_age_is_given_to_the_hundredth(page, api):
    book = api.create("portfolios", {"policies": [{"type": "annuity", "age": 17 + 1 / 12, "amount": 1}]})
    visit(page, f"portfolios/{book['id']}")
    for fold in page.locator("[data-tables] summary").all():
        fold.click()
    expect(page.locator("[data-tables] table")).to_have_count(page.locator("[data-tables] summary").count())
    assert "17.08" in page.locator("main").inner_text()
    assert "17.083" not in page.locator("main").inner_text()


def test_a_job_is_watched_and_cancelled(page, api):
    job = submit(api, "reserves", simulation(10_000_000))
    page.goto("/#/jobs")
    page.get_by_role("button", name="Cancel").first.click()
    expect(page.locator("tbody tr").first).to_contain_text("Cancelled")
    assert api.read(job["url"])["status"] == "cancelled"


def test_a_name_is_never_markup_and_a_key_is_sent(page, api):
    name = "<img src=x onerror=alert(1)>"
    dataset = api.create("datasets", {"name": name, "ages": [60], "years": [2000], "rates": [[0.01]]})
    visit(page, f"datasets/{dataset['id']}")
    expect(page.locator("h1")).to_have_text(name)
    page.get_by_role("button", name="API key").click()
    page.get_by_label("Key", exact=True).fill("secret")
    with page.expect_request(lambda request: request.headers.get("authorization") == "Bearer secret"):
        page.get_by_label("Key", exact=True).press("Enter")
    settled(page)
    page.get_by_text("The same with curl").click()
    expect(page.locator("[data-curl]")).to_contain_text("$MORTALIS_KEY")


def test_the_console_opens_offline_and_its_filter_finds_single_routes(page):
    page.goto("/docs")
    expect(page.get_by_text("/v1/reserves", exact=True).first).to_be_visible()
    page.locator(".operation-filter-input").fill("POST /v1/Quotes")
    expect(page.locator(".opblock-summary-path")).to_have_text(
        ["/v1/quotes", "/v1/quotes/batch", "/v1/quotes/{id}/repeat"]
    )


def test_under_a_path_prefix_it_asks_for_nothing_outside(browser, tmp_path):
    with closing(Deployment(tmp_path, root_path="/life")) as site, closing(browser.new_page()) as page:
        site.serve()
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{site.url}/life#/fits/example-fit")
        expect(page.locator('[data-chart="parameters"] canvas')).to_be_visible()
    assert {url for url in asked if not url.startswith(f"{site.url}/life/")} == {f"{site.url}/life"}
