"""A form asks for what a file needs, sends what its user meant, and finishes what it began."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.api import eventually
from tests.support.browser import act, as_file, field, result_of, settled, submit, visit
from tests.support.requests import everything
from tests.support.shared import shared

pytestmark = pytest.mark.slow

SCHEME = Path(__file__).parents[2] / "docs/guides/data/members-2026.csv"


def test_the_guides_scheme_reaches_a_swaps_price_in_12_actions(page, api):
    visit(page, "")
    act(
        page,
        12,
        page.locator("main").get_by_role("link", name="Price a pension deal").click,
        lambda: page.get_by_label("Valuation date").fill("2026-12-31"),
        lambda: page.locator("[data-upload=portfolios]").set_input_files(SCHEME),
        lambda: page.get_by_label("Taken from").select_option("example-fit-male"),
        lambda: field(page, "/basis/interest/rate").fill("4%"),
        lambda: field(page, "/basis/inflation/rate").fill("2.5%"),
        lambda: field(page, "/basis/inflation/volatility").fill("1.5%"),
        lambda: page.get_by_label("Proportion married").fill("75%"),
        lambda: page.get_by_label("Age difference, female members").fill("2"),
        lambda: page.get_by_label("Age difference, male members").fill("-2"),
        lambda: page.get_by_label("On death before retirement").select_option("at_once"),
        lambda: submit(page),
    )
    valuation = result_of(page, api, "valuations")
    assert valuation["treaties"][0]["fee"] > 0
    basis = api.read(f"/v1/bases/{valuation['request']['basis_id']}")["request"]
    assert basis["spouse"]["age_difference"] == {"female": 2, "male": -2}

    page.get_by_role("link", name="Edit and run again").click()
    page.get_by_label("Basis", exact=True).select_option("example-basis")
    submit(page)
    expect(page.get_by_role("group", name="The policies need more")).to_contain_text("Spouse: age difference")
    page.get_by_role("button", name="Add these").click()
    expect(page.get_by_label("Age difference, male members")).to_be_visible()


def test_the_preview_names_what_is_read_and_each_column_is_offered_once(page):
    visit(page, "value")
    page.locator("[data-upload=portfolios]").set_input_files(SCHEME)
    expect(page.get_by_text("Ready.")).to_be_visible()
    for header, name in {"Member No": "member", "NRA": "retirement_age", "Spouse %": "spouse_fraction"}.items():
        expect(page.get_by_label(f"Read {header} as")).to_have_value(name)
    headers = SCHEME.read_text().splitlines()[0].split(",")
    offered = page.locator(".chip:has([data-pointer^='/valuation/by/'])").all_inner_texts()
    assert sorted(each.lower() for each in offered) == sorted(each.lower() for each in ["type", *headers])


def test_a_forecast_is_finished_after_its_page_is_left_and_reloaded(page, api):
    visit(page, "forecast?from=datasets/example-dataset")
    field(page, "/fit/model/type").select_option("lee_carter")
    field(page, "/projection/horizon").fill("17")
    page.route("**/v1/projections", lambda route: route.abort())
    with page.expect_response("**/v1/fits"):
        submit(page)
    visit(page, "jobs")
    page.route("**/v1/**", lambda route: route.abort())
    page.reload()
    expect(page.locator("main")).to_contain_text("The service cannot be reached")
    page.unroute_all()
    expect(page.locator("h1")).to_have_text("Jobs")

    def made():
        return [each for each in everything(api, "projections") if each["request"]["horizon"] == 17]

    eventually(made)
    assert [each["request"]["populations"][0] for each in made()] == ["female"]


def test_typed_ages_outlast_a_change_of_data_and_derived_ones_are_not_sent_again(page, api):
    norway = api.dataset("NOR")
    visit(page, f"forecast?from=datasets/{norway}")
    field(page, "/fit/model/type").select_option("lee_carter")
    field(page, "/fit/ages").fill("62-88")
    field(page, "/fit/dataset_id").select_option("example-dataset")
    submit(page)
    forecast = result_of(page, api, "projections")
    assert api.read(f"/v1/fits/{forecast['request']['fit_id']}")["request"]["ages"] == [62, 88]
    page.get_by_role("link", name="Edit and run again").click()
    expect(field(page, "/fit/ages")).to_have_value(re.compile("62.*88"))
    expect(field(page, "/fit/years")).to_have_value("")

    fit = api.fit("NOR", "lee_carter", population="male", ages=[0, 90])
    whole = api.create("projections", {"fit_id": fit["id"], "paths": 10})
    visit(page, f"life-tables?from=projections/{forecast['id']}")
    submit(page)
    assert result_of(page, api, "life-tables")["ages"][0] == 62
    page.get_by_role("link", name="Edit and run again").click()
    field(page, "/source/projection_id").select_option(whole["id"])
    with page.expect_request(lambda request: request.method == "POST") as sent:
        submit(page)
    assert list(sent.value.post_data_json) == ["source"]
    assert result_of(page, api, "life-tables")["ages"][0] == 0


def test_statutory_reserves_on_the_pages_assumptions_follow_its_basis(page, api):
    other = api.create("bases", {"from_id": "example-basis", "interest": {"type": "annual", "rate": 0.011}})["id"]
    contract = {"type": "term", "sex": "male", "age": 60.5, "term": 10, "death_benefit": 1e5, "premium": 3000}
    body = {"basis_id": "example-basis", "statutory": {"basis_id": "example-basis", "method": "net_premium"}}
    first = api.create("profit-tests", body | {"discount_rate": 0.08, "contract": contract})
    visit(page, f"profit?again=profit-tests/{first['id']}")
    page.get_by_label("Basis", exact=True).select_option(other)
    submit(page)
    assert result_of(page, api, "profit-tests")["request"]["statutory"]["basis_id"] == other


def test_all_of_a_files_faults_are_listed_in_the_order_of_its_rows(page):
    rows = ["A,annuity,M,65.3,8,000,12", "B,annuity,F,70,abc,12", "B,annuity,F,sixty,50,12", "A,annuity,M,71,9,12"]
    visit(page, "upload?kind=portfolios")
    text = "\n".join(["id,type,sex,age,amount,frequency", *rows])
    page.locator("[data-upload]").set_input_files(as_file("bad.csv", text))
    expect(page.locator("[data-faults]")).to_be_visible()
    settled(page)
    places = [each.split(":")[0] for each in page.locator("[data-faults] li").all_inner_texts()]
    assert places == ["Row 2", "Row 3, amount", "Row 4, age", "Row 4, id", "Row 5, id"]


def test_a_deferred_pension_is_bought_with_a_single_premium(page, api):
    basis = api.create("bases", {"from_id": "example-basis", "lapses": None})
    visit(page, f"price?from=bases/{basis['id']}")
    field(page, "/reserve/contract/type").select_option("pension")
    field(page, "/reserve/contract/age").fill("55.5")
    field(page, "/reserve/contract/premium/way").select_option("solve")
    field(page, "/reserve/contract/premium_frequency").select_option("single")
    submit(page)
    assert result_of(page, api, "reserves")["single_premium"]


def test_a_basis_on_files_uploaded_together_takes_their_scale_and_its_own_tables_title(page, api):
    files = [shared(f"data/bases/t{number}.xml") for number in (3531, 3532, 3533, 3534, 2583)]
    visit(page, "bases")
    page.locator("[data-upload=tables]").first.set_input_files(files)
    expect(page.get_by_text("Ready.")).to_be_visible()
    improvement = field(page, "/mortality/male/improvement/type")
    assert len(set(titles := improvement.locator("option").all_inner_texts())) == len(titles)
    improvement.select_option("scale")
    expect(field(page, "/mortality/male/improvement/table_id")).to_contain_text("t2583.xml")

    table = {"type": "table", "table_id": api.upload("tables", *files)["id"]}
    mortality = {sex: table | {"column": f"Pri-2012 {sex.title()} Retiree"} for sex in ("female", "male")}
    stated = {"interest": {"type": "annual", "rate": 0.03}, "valuation_date": "2026-12-31"}
    assert api.create("bases", stated | {"mortality": mortality})["label"] == "Pri-2012 Retiree, 3%, 2026-12-31"
