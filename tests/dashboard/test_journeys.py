"""What people come to do, from the first page. Each click, choice or filled field is an action. None is refused."""

import pytest
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from tests.support.browser import act, field, key_figure, reading, result_of, settled, submit, visit
from tests.support.shared import data_files, shared

pytestmark = pytest.mark.slow

LEVELS = ("0.025", "0.975")


def test_a_canadian_book_to_its_value_capital_and_report(page, api):
    policies = shared("data/formats/model_points/canlifins.csv")
    curves = shared("data/formats/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    visit(page, "")
    with page.expect_download(timeout=200_000) as saving:
        act(
            page,
            12,
            page.get_by_role("link", name="Value a book").click,
            lambda: page.get_by_label("Drop a policy file").set_input_files(policies),
            lambda: page.get_by_label("Type", exact=True).select_option(label="Last survivor"),
            lambda: page.get_by_label("Yearly income").fill("10,000"),
            lambda: page.get_by_label("Taken from").select_option("example-fit-male"),
            lambda: page.get_by_label("Upload a curve").set_input_files(curves),
            lambda: page.get_by_label("Sheet").select_option("RFR_spot_no_VA"),
            lambda: page.get_by_label("Currency or country").select_option("Canada"),
            page.get_by_role("button", name="Value at 31 Dec 2025").click,
            lambda: submit(page),
            page.get_by_role("button", name="Report").click,
        )
    valuation = result_of(page, api, "valuations")

    book = api.upload(
        "portfolios",
        policies,
        columns="age=EntryAgeM,second_age=EntryAgeF",
        defaults="type=last_survivor,amount=10000,sex=male,second_sex=female",
    )
    curve = api.upload("curves", curves, sheet="RFR_spot_no_VA", country="Canada")
    fits = {"male": "example-fit-male", "female": "example-fit"}
    assumptions = {
        "valuation_date": "2025-12-31",
        "mortality": {sex: {"type": "fit", "fit_id": fit} for sex, fit in fits.items()},
        "interest": {"type": "curve", "curve_id": curve["id"]},
    }
    request = {
        "portfolio_id": book["id"],
        "basis_id": api.create("bases", assumptions | {"max_paths": 100})["id"],
        "paths": 2,
    }
    assert valuation["central_value"] == pytest.approx(api.create("valuations", request)["central_value"], rel=1e-12)
    capital = valuation["capital"]["standard"]["capital"]
    assert key_figure(page, "Best estimate") == round(valuation["value"])
    assert key_figure(page, "Life underwriting capital") == round(capital) > 0
    assert reading(page, "run_off", 10) == {"Reserve (contract's currency)": f"{valuation['reserves'][10]:,.0f}"}

    assert "canlifins" in saving.value.suggested_filename
    with open(saving.value.path(), "rb") as saved:
        cells = [
            cell for row in CalamineWorkbook.from_filelike(saved).get_sheet_by_index(0).to_python() for cell in row
        ]
    assert pytest.approx(valuation["value"]) in cells
    assert pytest.approx(capital) in cells


def test_norways_files_to_a_fan_of_both_sexes_and_on_to_a_price(page, api):
    visit(page, "")
    act(
        page,
        4,
        page.get_by_role("link", name="Forecast a population").click,
        lambda: page.get_by_label("Drop mortality data").set_input_files(data_files("NOR")),
        lambda: submit(page),
    )
    women = result_of(page, api, "projections")
    expect(page.locator("h1")).to_have_text("Norway, women and men 0-100, auto, to 2074")
    men = women["by_population"]["male"]
    expected = {}
    for name, projection in (("Women", women), ("Men", men)):
        period = projection["life_expectancy"]["period"]
        central, low, high = (each[1][25] for each in (period["central"], *map(period["quantiles"].get, LEVELS)))
        expected |= {f"{name}, forecast": f"{central:.2f}", f"{name}, 95% interval": f"{low:.2f} to {high:.2f}"}
    assert reading(page, "life_expectancy", 2050) == expected
    assert reading(page, "fan", 2050)["Men, forecast"] == f"{men['central'][65][25]:.4g}"
    source = {"type": "dataset", "dataset_id": api.read("/v1/datasets", q="norway")["items"][0]["id"]}
    table = api.create("life-tables", {"source": source | {"population": "female"}, "year": 2000})
    assert float(reading(page, "life_expectancy", 2000)["Women, observed"]) == pytest.approx(table["ex"][65], abs=0.03)

    act(
        page,
        4,
        page.get_by_role("link", name="Price a contract").click,
        lambda: page.get_by_label("Age", exact=True).and_(page.locator("input")).fill("67"),
        lambda: page.get_by_label("Rate a year").fill("3%"),
        lambda: submit(page),
    )
    reserve = result_of(page, api, "reserves")
    assert page.locator(".tooltip:visible").count() == 0
    contract = {"type": "annuity", "age": 67, "amount": 10_000, "frequency": 12}
    mortality = {"type": "fit", "fit_id": women["request"]["fit_id"], "population": "female"}
    body = {"contract": contract, "mortality": mortality, "interest": {"type": "annual", "rate": 0.03}}
    quote = api.create("quotes", body | {"valuation_date": reserve["valuation_date"]})
    assert abs(key_figure(page, "Price") - quote["value"]) <= quote["error_estimate"] + reserve["error_estimate"]

    visit(page, f"projections/{women['id']}")
    page.get_by_role("link", name="Make a life table").click()
    expect(page.get_by_label("Year", exact=True)).to_have_value("")
    submit(page)
    table = result_of(page, api, "life-tables")
    assert table["request"]["year"] == 2025
    assert table["ex"][65] == pytest.approx(women["life_expectancy"]["period"]["central"][1][0], abs=0.01)
    expect(page.get_by_role("group", name="Life table").locator("tbody tr")).to_have_count(121)


def test_records_to_a_study_and_on_to_a_basis(page, api):
    visit(page, "studies")
    page.get_by_label("Drop records").set_input_files(shared("data/experience/oldmort.csv"))
    expect(page.get_by_text("4,603 lives")).to_be_visible()
    page.get_by_label("Taken from").select_option("example-table")
    submit(page)
    study = result_of(page, api, "studies")
    assert (study["deaths"], study["request"]["by"]) == (1971, ["sex"])
    assert {sex: each["column"] for sex, each in study["request"]["expected"].items()} == {
        "female": "female",
        "male": "male",
    }

    page.get_by_role("link", name="Set a basis").click()
    field(page, "/interest/rate").fill("2.5")
    page.get_by_label("Lapses", exact=True).check()
    field(page, "/lapses/rate").fill("10%, 8%, 5%")
    field(page, "/mortality/male/multiplier").fill("90%")
    for sex in ("female", "male"):
        field(page, f"/mortality/{sex}/improvement/type").select_option("none")
    submit(page)
    request = result_of(page, api, "bases")["request"]
    assert (request["interest"]["rate"], request["lapses"]["rate"]) == (0.025, [0.1, 0.08, 0.05])
    stated = {sex: (each["group"], each["multiplier"]) for sex, each in request["mortality"].items()}
    assert stated == {"female": ({"sex": "female"}, 1), "male": ({"sex": "male"}, 0.9)}


def test_a_price_is_edited_compared_renamed_and_found(page, api):
    contract = {"type": "term", "age": 40, "sex": "male", "term": 20, "death_benefit": 100_000}
    first = api.create("reserves", {"basis_id": "example-basis", "contract": contract})
    visit(page, f"reserves/{first['id']}")
    page.get_by_role("link", name="Edit and run again").click()
    expect(page.get_by_label("Death benefit", exact=True)).to_have_value("100,000")
    page.get_by_label("Death benefit", exact=True).fill("250k")
    submit(page)
    second = result_of(page, api, "reserves")
    assert second["request"]["contract"] == first["request"]["contract"] | {"death_benefit": 250_000}

    page.get_by_role("button", name="Rename").click()
    page.get_by_label("Name").fill("Larger cover")
    page.get_by_label("Name").press("Enter")
    expect(page.locator("h1")).to_have_text("Larger cover")
    page.locator("main").get_by_role("link", name="Compare").click()
    expect(page.locator("[data-differences] tbody").first).to_have_text("Death benefitContract100,000250,000")
    expect(page.locator("[data-key-figures] tbody tr").first).to_contain_text(
        f"+{second['value'] - first['value']:,.2f}"
    )
    settled(page)
    assert list(reading(page, "curve", 5)) == [first["label"], "Larger cover"]

    visit(page, "results")
    page.get_by_label("Search").fill("larger man 40")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.locator("tbody a")).to_have_text("Larger cover")
