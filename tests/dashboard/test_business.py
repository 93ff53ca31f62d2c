"""Pricing, savings, pensions and year-ends, from the first page. Each is checked against the API used directly."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import act, as_file, field, key_figure, result_of, settled, submit, visit
from tests.support.shared import shared

pytestmark = pytest.mark.slow

TABLES = {sex: {"type": "table", "table_id": "example-table", "column": sex} for sex in ("female", "male")}
MEMBERS = """id,sex,date_of_birth,annual pension,frequency,escalation
M1,M,1951-03-17,"14,200",12,3%
M2,F,1957-11-02,"8,950",12,3%
M3,M,1944-07-29,"21,400",12,0%
"""
BOOK = """id,product,type,sex,date_of_birth,issue_date,amount,frequency
A1,PA_1,annuity,female,1950-05-14,2015-06-01,9000,12
A2,PA_1,annuity,male,1948-10-03,2013-11-01,7000,12
A3,Bulk,annuity,male,1955-02-21,2020-03-01,12000,12
"""


def basis_at(api, rate, day="2026-01-01", **more):
    interest = {"type": "annual", "rate": rate}
    return api.create("bases", {"mortality": TABLES, "interest": interest, "valuation_date": day} | more)


def tile(page, name):
    return page.locator("main").get_by_role("link", name=name).click


def test_a_rate_table_to_a_target_margin_in_8_actions(page, api):
    prudent = basis_at(api, 0.01)["id"]
    visit(page, "")
    act(
        page,
        8,
        tile(page, "Build a rate table"),
        lambda: page.get_by_label("Basis", exact=True).select_option("example-basis"),
        lambda: page.get_by_label("Age", exact=True).fill("30-50 by 10"),
        lambda: page.get_by_label("Term (years)", exact=True).fill("10, 20"),
        lambda: page.get_by_label("Margin", exact=True).fill("5%"),
        lambda: page.get_by_label("Risk discount rate").fill("8%"),
        lambda: page.get_by_label("Statutory basis").select_option(prudent),
        lambda: submit(page),
    )
    test = result_of(page, api, "profit-tests")
    assert test["request"]["grid"] == {"sex": ["female", "male"], "age": [30, 40, 50], "term": [10, 20]}
    last = page.get_by_role("group", name="Rate table").locator("tbody tr").last.locator("td").all_inner_texts()
    contract = {"type": "term", "sex": "male", "age": 50, "term": 20, "death_benefit": 1e5, "premium_frequency": 12}
    body = {"basis_id": "example-basis", "statutory": {"basis_id": prudent, "method": "net_premium"}}
    body |= {"discount_rate": 0.08, "contract": contract | {"premium": float(last[-1].replace(",", ""))}}
    monthly = page.get_by_role("group", name="Instalments").locator("tbody td").last.inner_text()
    assert float(monthly) == pytest.approx(body["contract"]["premium"] / 12, abs=0.01)
    assert api.create("profit-tests", body)["margin"] == pytest.approx(0.05, abs=1e-5)

    page.get_by_role("link", name="Edit and run again").click()
    submit(page)
    assert result_of(page, api, "profit-tests")["request"] == test["request"]


def test_a_schemes_file_to_a_swaps_price_in_12_actions(page, api):
    visit(page, "")
    act(
        page,
        12,
        tile(page, "Price a pension deal"),
        lambda: page.get_by_label("Basis", exact=True).select_option("new"),
        lambda: page.get_by_label("Valuation date").fill("2026-06-30"),
        lambda: page.locator("[data-upload=portfolios]").set_input_files(as_file("scheme.csv", MEMBERS)),
        lambda: page.get_by_label("Taken from").select_option("example-fit-male"),
        lambda: page.get_by_label("Rate a year").fill("4%"),
        lambda: submit(page),
    )
    valuation = result_of(page, api, "valuations")
    (swap,) = valuation["treaties"]
    expect(page.locator("[data-key-figures] dt").first).to_have_text("Fee")
    assert key_figure(page, "Fee") == pytest.approx(100 * swap["fee"], abs=0.005)
    # The fixed leg is (1 + fee) times the floating one.
    assert swap["premiums"] / swap["recoveries"] - 1 == pytest.approx(swap["fee"])
    assert swap["fee"] > 0

    page.get_by_role("link", name="Edit and run again").click()
    page.get_by_label("Buy-in", exact=True).check()
    field(page, "/valuation/buy_in/expense_loading").fill("2%")
    page.get_by_role("button", name="Give it").click()
    page.get_by_label("Fee", exact=True).fill("4%")
    submit(page)
    deal = result_of(page, api, "valuations")
    assert deal["treaties"][0]["fee"] == 0.04
    assert key_figure(page, "Buy-in price") == round(deal["buy_in"]["price"]) > valuation["value"]


def test_index_hedges_on_the_basis_and_on_another_fit(page, api):
    basis = basis_at(api, 0.03, mortality={"type": "fit", "fit_id": "example-fit-male"}, tolerance=0.001)
    book = api.upload("portfolios", ("scheme.csv", MEMBERS.replace(",F,", ",M,")), as_of="2026-01-01")
    visit(page, f"pensions?from=portfolios/{book['id']}")

    def hedged(kind, index, **terms):
        field(page, "/valuation/treaties/0/type").select_option(kind)
        page.get_by_label("Index", exact=True).select_option(label=index)
        for name, text in terms.items():
            field(page, f"/valuation/treaties/0/{name}").fill(text)
        submit(page)
        return result_of(page, api, "valuations")

    def direct(**treaty):
        return api.create("valuations", {"portfolio_id": book["id"], "basis_id": basis["id"], "treaties": [treaty]})

    swapped = hedged("index_swap", "Lee-Carter, US men", age="75", term="25", fee="1%")
    expected = direct(type="index_swap", population="male", age=75, term=25, fee=0.01)["net"]
    assert swapped["net"]["value"] == pytest.approx(expected["value"], rel=1e-9)
    assert key_figure(page, "Hedge effectiveness") == pytest.approx(100 * expected["hedge_effectiveness"], abs=0.05)

    page.get_by_role("link", name="Edit and run again").click()
    forward = hedged("q_forward", "Lee-Carter, US women", age="82", year="2036", correlation="0.6", fee="2%")
    women = {"type": "fit", "fit_id": "example-fit"}
    asked = {"mortality": women, "correlation": 0.6, "age": 82, "year": 2036, "fee": 0.02}
    weaker = direct(type="q_forward", **asked)["net"]["hedge_effectiveness"]
    assert forward["net"]["hedge_effectiveness"] == pytest.approx(weaker, rel=1e-9)
    assert 0 < weaker < 0.6**2 < expected["hedge_effectiveness"]

    page.get_by_role("link", name="Edit and run again").click()
    expect(page.get_by_label("Index", exact=True).locator("option:checked")).to_have_text("Lee-Carter, US women")
    expect(page.get_by_label("Notional amount")).to_have_value("To be found")


def test_the_next_quarter_from_the_last_with_its_movement_in_5_actions(page, api):
    basis = basis_at(api, 0.03, "2026-09-30", expenses={"yearly": 50})
    book = api.upload("portfolios", ("q3.csv", BOOK), as_of="2026-09-30")
    asked = {"by": ["sex"], "statutory": {"basis_id": basis["id"], "method": "gross_premium"}}
    opening = api.create("valuations", {"portfolio_id": book["id"], "basis_id": basis["id"]} | asked)
    survivors = BOOK.replace("A2,PA_1,annuity,male,1948-10-03,2013-11-01,7000,12\n", "")
    visit(page, "")
    act(
        page,
        5,
        tile(page, "Roll a valuation forward"),
        lambda: page.get_by_label("Valuation date").fill("2026-12-31"),
        lambda: page.get_by_label("Rate a year").fill("3.25%"),
        lambda: page.get_by_label("Drop a policy file").set_input_files(as_file("q4.csv", survivors)),
        lambda: submit(page),
    )
    movement = result_of(page, api, "movements")
    direct = {
        "portfolio_id": api.upload("portfolios", ("q4.csv", survivors), as_of="2026-12-31")["id"],
        "basis_id": basis_at(api, 0.0325, "2026-12-31", expenses={"yearly": 50})["id"],
    }
    assert movement["opening"] == opening["value"]
    assert movement["closing"] == pytest.approx(api.create("valuations", direct)["value"], rel=1e-12)
    assert movement["policies"]["out"] == 1
    closing = api.read(f"/v1/valuations/{movement['request']['to_id']}")
    assert closing["request"]["by"] == ["sex"]
    rolled = {"basis_id": closing["request"]["basis_id"]}
    assert closing["request"]["statutory"] == opening["request"]["statutory"] | rolled
    assert sorted(api.read(f"/v1/bases/{closing['request']['basis_id']}")["changed"]) == [
        "/interest/rate",
        "/valuation_date",
    ]
    expect(page.locator("[data-tables] table").first).to_contain_text("Exits, expected less actual")

    visit(page, f"valuations/{opening['id']}")
    by_product = page.locator(".columns > div", has=page.get_by_text("Value by product", exact=True))
    assert sorted(by_product.locator("dt").all_inner_texts()) == ["Bulk", "PA_1"]


def test_a_new_quarter_asks_for_its_curve_and_keeps_the_currency_and_the_swap(page, api):
    file = shared("data/formats/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    curve = {
        "type": "curve",
        "curve_id": api.upload("curves", file, sheet="RFR_spot_with_VA")["id"],
        "column": "Canada",
    }
    basis = basis_at(api, 0, "2025-09-30", interest=curve, accept=["curve_date"])
    book = api.upload("portfolios", ("q3.csv", BOOK), as_of="2025-09-30")
    swap = {"type": "longevity_swap", "fee": 0.04}
    opening = api.create("valuations", {"portfolio_id": book["id"], "basis_id": basis["id"], "treaties": [swap]})
    visit(page, f"valuations/{opening['id']}")
    act(
        page,
        5,
        tile(page, "Roll forward"),
        lambda: page.get_by_label("Valuation date").fill("2025-12-31"),
        lambda: page.get_by_label("Upload a curve").set_input_files(file),
        lambda: page.get_by_label("Drop a policy file").set_input_files(as_file("q4.csv", BOOK)),
        lambda: submit(page),
    )
    closing = api.read(f"/v1/valuations/{result_of(page, api, 'movements')['request']['to_id']}")["request"]
    assert closing["interest"]["column"] == "Canada"
    assert closing["interest"]["curve_id"] != curve["curve_id"]
    assert api.read(f"/v1/curves/{closing['interest']['curve_id']}")["detected"][0]["sheet"] == "RFR_spot_with_VA"
    assert closing["treaties"][0]["valuation_id"] == opening["id"]


def test_savings_on_generated_scenarios_agree_with_the_closed_form(page, api):
    basis = basis_at(api, 0.03, account={"fee": 0.01, "volatility": 0.15})
    rows = "id,type,sex,age,term,fund,maturity_guarantee\nU1,unit_linked,female,55.3,10,100000,110000\n"
    visit(page, "")
    act(
        page,
        5,
        tile(page, "Value savings"),
        lambda: page.locator("[data-upload=portfolios]").set_input_files(as_file("savings.csv", rows)),
        lambda: page.get_by_label("Interest volatility").fill("0"),
        lambda: page.get_by_label("Volatility", exact=True).fill("15%"),
        lambda: submit(page),
    )
    valuation = result_of(page, api, "valuations")
    simulated = valuation["guarantees"]
    exact = api.create("valuations", {"portfolio_id": valuation["request"]["portfolio_id"], "basis_id": basis["id"]})
    assert (simulated["method"], exact["guarantees"]["method"]) == ("scenarios", "closed_form")
    assert key_figure(page, "Cost of the guarantees") == pytest.approx(
        exact["guarantees"]["value"], abs=4 * simulated["standard_error"] + 0.01
    )


def test_savings_on_uploaded_scenarios(page, api):
    basis = basis_at(api, 0.03, account={"fee": 0.01})
    asked = {"basis_id": basis["id"], "interest_volatility": 0.008, "reversion": 0.1, "count": 200, "years": 6}
    generated = api.create("scenarios", asked | {"funds": {"equity": {"volatility": 0.15}}})
    paths = api.get(f"{generated['url']}/export.csv", params={"table": "paths"}).text
    rows = "id,type,sex,age,term,fund,maturity_guarantee\nU1,unit_linked,male,61.8,5,100000,105000\n"
    visit(page, "savings")
    act(
        page,
        3,
        lambda: page.locator("[data-upload=portfolios]").set_input_files(as_file("savings.csv", rows)),
        lambda: page.get_by_label("Funds follow").select_option("stored"),
        lambda: page.locator("[data-upload=scenarios]").set_input_files(as_file("esg.csv", paths)),
    )
    expect(page.locator("[data-preview=scenarios]").get_by_label("Basis", exact=True)).to_have_value(basis["id"])
    submit(page)
    request = result_of(page, api, "valuations")["request"]
    assert api.read(f"/v1/scenarios/{request['scenarios_id']}")["name"] == "esg.csv"
    direct = {"portfolio_id": request["portfolio_id"], "basis_id": basis["id"], "scenarios_id": generated["id"]}
    cost = api.create("valuations", direct)["guarantees"]["value"]
    assert key_figure(page, "Cost of the guarantees") == pytest.approx(cost, abs=0.01)


def test_the_live_basis_is_derived_approved_and_switched(page, api):
    first = basis_at(api, 0.03, expenses={"initial": 100, "yearly": 50}, lapses={"rate": 0.05})
    api.put("/v1/aliases/annuities", json={"basis_id": first["id"]}).raise_for_status()
    page.on("dialog", lambda dialog: dialog.accept())
    visit(page, "live")
    page.get_by_role("link", name="Derive the next").click()
    field(page, "/interest/rate").fill("3.5%")
    field(page, "/expenses/initial").fill("0")
    page.get_by_label("Lapses", exact=True).uncheck()
    submit(page)
    second = result_of(page, api, "bases")
    assert second["from_id"] == first["id"]
    assert sorted(second["changed"]) == ["/expenses/initial", "/interest/rate", "/lapses"]

    page.get_by_role("button", name="Approve").click()
    expect(page.locator(".badge.good")).to_contain_text("Approved")
    page.get_by_role("link", name="Make live").click()
    page.get_by_role("button", name="Make it live").click()
    expect(page.get_by_role("button", name="Make it live")).to_have_count(0)
    assert api.read("/v1/aliases/annuities")["basis_id"] == second["id"]
    actions = page.get_by_role("group", name="Audit log").locator("td:nth-child(2)").all_inner_texts()
    assert actions[:3] == ["Switched", "Approved", "Created"]

    basis_at(api, 0.09)
    visit(page, "price")
    expect(field(page, "/reserve/basis_id")).to_have_value(second["id"])


def test_a_basis_with_every_new_assumption_survives_its_form(page, api):
    rate = {"type": "annual", "rate": 0.025}
    stated = {
        "inflation": {"cpi": rate, "rpi": rate | {"rate": 0.03, "volatility": 0.01}},
        "spouse": {"fraction": 0.5, "proportion": 0.8, "age_difference": {"female": 3, "male": -3}},
        "account": {"fee": 0.01, "surrender_charges": [0.05, 0.02, 0], "dynamic_lapses": {"sensitivity": 1}},
        "products": {"A": {"mortality": TABLES["male"], "interest": rate}, "B": {"expenses": {"yearly": 9}}},
    }
    first = basis_at(api, 0.03, **stated)
    visit(page, f"bases?again=bases/{first['id']}")
    expect(field(page, "/inflation/rpi/volatility")).to_have_value("1%")
    expect(field(page, "/products/A/interest/rate")).to_have_value("2.5%")
    settled(page)
    submit(page)
    assert result_of(page, api, "bases")["request"] == first["request"]
