"""Forms take what people type, show what applies, and send what they show."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import field, message_at, result_of, settled, submit, visit
from tests.support.shared import ROOT, shared

pytestmark = pytest.mark.slow

THREE_PERCENT = {"type": "annual", "rate": 0.03}


@pytest.fixture(scope="module")
def without_lapses(api):
    """On the example basis, a contract that holds savings must say what a lapse pays."""
    return api.create("bases", api.read("/v1/bases/example-basis")["request"] | {"lapses": None})["id"]


def test_an_example_is_never_taken_unasked_and_own_data_are(page, api):
    visit(page, "fits")
    expect(field(page, "/dataset_id")).to_have_value("")
    expect(field(page, "/model/type")).to_have_value("auto")
    own = api.dataset("NOR")
    visit(page, "backtests")
    expect(field(page, "/dataset_id")).to_have_value(own)
    expect(field(page, "/years")).to_have_value("")


TYPED = [
    (
        "PERCENT",
        {
            "3%": 0.03,
            "3": 0.03,
            "0": 0,
            "-0.5 %": -0.005,
            "1.1%": 0.011,
            "0.03": None,
            "1": None,
            "3,5%": None,
            "-100bp": -0.01,
        },
    ),
    ("MULTIPLE", {"110%": 1.1, "0.9": 0.9, "90": None, "+50%": None}),
    ("MONEY", {"10,000": 1e4, "1 250 000.5": 1250000.5, "£2.5m": 2.5e6, "10,00": None, "0,100": None, "5%": None}),
    ("MONEY", {"12.500": None, "12.5": 12.5, "0.125": 0.125, "1250.125": 1250.125}),
    ("NUMBER", {"10k": 1e4, "0.5": 0.5, "6m": None}),
    ("RANGE", {"60-89": [60, 89], "1950 to 2019": [1950, 2019], "65": [65, 65], "89-60": None, "60-": None}),
]


@pytest.mark.parametrize(("kind", "cases"), TYPED, ids=[next(iter(cases)) for _, cases in TYPED])
def test_what_is_typed_is_read_or_questioned(page, kind, cases):
    visit(page, "")
    reading = """async ([kind, texts]) => {
      const { read, write } = (await import("/dashboard/forms/typing.js"))[kind];
      return texts.map((text) => { try { return read(write(read(text))); } catch { return null; } });
    }"""
    assert dict(zip(cases, page.evaluate(reading, [kind, list(cases)]), strict=True)) == cases


def test_messages_stand_beside_their_fields(page):
    page.expected = {422}
    visit(page, "price?from=fits/example-fit")
    field(page, "/basis/interest/rate").fill("0.03")
    field(page, "/reserve/contract/age").fill("200")
    submit(page)
    expect(message_at(page, "/basis/interest/rate")).to_have_text("Write it with a percent sign: 3% or 0.03%.")
    expect(message_at(page, "/reserve/contract/age")).to_contain_text("The most is")
    expect(field(page, "/reserve/contract/age")).to_be_focused()

    visit(page, "forecast?from=datasets/example-dataset")
    field(page, "/fit/years").fill("1800-1900")
    submit(page)
    expect(message_at(page, "/fit/years")).to_contain_text("1933")


def test_only_the_options_that_apply_are_offered(page):
    visit(page, "forecast?from=datasets/example-dataset")
    expect(field(page, "/projection/bootstrap/type")).to_have_count(0)
    field(page, "/fit/model/type").select_option("lee_carter")
    expect(field(page, "/projection/bootstrap/type")).to_have_count(1)
    visit(page, "price?from=bases/example-basis")
    expect(field(page, "/reserve/contract/premium_frequency")).to_have_count(0)
    field(page, "/reserve/contract/premium/way").select_option("solve")
    expect(field(page, "/reserve/contract/premium_frequency")).to_be_visible()


def test_a_forecasts_own_assumptions_follow_it_into_a_price(page, api):
    visit(page, "forecast?from=datasets/example-dataset")
    field(page, "/fit/model/type").select_option("lee_carter")
    field(page, "/fit/ages").fill("60 to 90")
    page.locator("section", has=field(page, "/projection/horizon")).get_by_text("More options").click()
    page.get_by_label("Long-term improvement").check()
    field(page, "/projection/long_term_improvement/rate").fill("2%")
    submit(page)
    result_of(page, api, "projections")
    expect(page.locator("h1")).to_contain_text("women and men 60-90, Lee-Carter")
    page.get_by_role("link", name="Price a contract").click()
    field(page, "/reserve/contract/sex").select_option("male")
    field(page, "/basis/interest/rate").fill("3%")
    submit(page)
    mortality = result_of(page, api, "reserves")["request"]["mortality"]
    assert (mortality["population"], mortality["long_term_improvement"]["rate"]) == ("male", 0.02)


@pytest.mark.parametrize(
    "contract",
    ["pension", "term", "whole_life", "endowment", "pure_endowment", "joint_life", "last_survivor"],
)
def test_each_contract_is_priced_as_it_opens(page, api, without_lapses, contract):
    visit(page, f"price?from=bases/{without_lapses}")
    field(page, "/reserve/contract/type").select_option(contract)
    submit(page)
    reserve = result_of(page, api, "reserves")
    assert reserve["request"]["contract"]["type"] == contract
    assert max(reserve["value"], reserve["premium"]) > 0


def test_a_solved_premium_that_is_then_given_leaves_no_reserve(page, api):
    contract = {"type": "term", "age": 40, "sex": "male", "term": 20, "death_benefit": 1e5, "premium_frequency": 12}
    solved = api.create("reserves", {"basis_id": "example-basis", "contract": contract | {"premium": "solve"}})
    visit(page, f"price?again=reserves/{solved['id']}")
    field(page, "/reserve/contract/premium/way").select_option("stated")
    page.get_by_label("Yearly premium").fill(repr(solved["premium"]))
    submit(page)
    assert result_of(page, api, "reserves")["value"] == pytest.approx(0, abs=1e-4)


def test_a_contract_keeps_its_life_and_needs_its_incidence(page):
    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/age").fill("55")
    field(page, "/reserve/contract/type").select_option("disability")
    expect(field(page, "/reserve/contract/age")).to_have_value("55")
    submit(page)
    expect(page.get_by_role("group", name="Incidence")).to_contain_text("nobody becomes disabled")


def test_new_assumptions_start_from_the_basis_in_sight_and_give_ages_their_date(page, api):
    visit(page, "value?from=bases/example-basis")
    page.locator("[data-upload=portfolios]").set_input_files(ROOT / "docs/guides/data/policies-2026.csv")
    expect(field(page, "/as_of")).to_have_value("2026-01-01")
    field(page, "/valuation/basis_id").select_option("new")
    field(page, "/basis/lapses/surrender_value").fill("80%")
    field(page, "/basis/valuation_date").fill("2026-12-31")
    expect(message_at(page, "/basis/lapses/surrender_value")).to_contain_text("no percentage")
    field(page, "/basis/lapses/surrender_value").fill("0")
    submit(page)
    request = result_of(page, api, "valuations")["request"]
    assert api.read(f"/v1/portfolios/{request['portfolio_id']}")["as_of"] == "2026-12-31"
    new, old = (api.read(f"/v1/bases/{each}")["request"] for each in (request["basis_id"], "example-basis"))
    assert new == old | {"name": None, "valuation_date": "2026-12-31", "lapses": old["lapses"] | {"surrender_value": 0}}


def test_each_sex_takes_its_own_column_of_a_table_and_of_a_scale(page, api):
    visit(page, "bases")
    page.get_by_label("Upload a table").set_input_files([shared(f"data/bases/t{n}.xml") for n in (2581, 2582)])
    field(page, "/mortality/female/improvement/type").select_option("scale")
    scales = [shared(f"data/bases/t{n}.xml") for n in (2583, 2584)]
    field(page, "/mortality/female/improvement/table_id/upload").set_input_files(scales)
    field(page, "/mortality/female/improvement/base_year").fill("2012")
    settled(page)
    page.get_by_role("button", name="Adjust like women").click()
    field(page, "/interest/rate").fill("4%")
    submit(page)
    stated = result_of(page, api, "bases")["request"]["mortality"]
    found = {
        sex: (each["column"], each["improvement"]["column"], each["improvement"]["base_year"])
        for sex, each in stated.items()
    }
    assert found == {sex: (sex, sex, 2012) for sex in ("female", "male")}


def test_ticking_capital_needs_nothing_more(page, api):
    visit(page, "valuations?again=valuations/example-valuation-restated")
    page.get_by_label("Capital", exact=True).check()
    submit(page)
    assert result_of(page, api, "valuations")["capital"]["standard"]["capital"] > 0


@pytest.mark.parametrize(
    "address",
    [
        "fits/example-fit",
        "projections/example-projection",
        "life-tables/example-life-table",
        "bases/example-basis",
        "reserves/example-reserve",
        "calibrations/example-calibration",
        "valuations/example-valuation",
        "valuations/example-valuation-on-basis",
        "movements/example-movement",
        "diagnostics/example-diagnostic",
        "backtests/example-backtest",
        "regressions/example-regression",
        "studies/example-study",
    ],
)
def test_running_again_unchanged_sends_the_same_request(page, api, address):
    visit(page, address)
    page.get_by_role("link", name="Edit and run again").click()
    submit(page)
    again, first = result_of(page, api, address.split("/")[0]), api.read(f"/v1/{address}")
    assert again["id"] != first["id"]
    assert again["request"] == first["request"] | {"name": None}


def test_what_a_price_took_from_its_basis_does_not_outlast_a_change_of_basis(page, api):
    stated = {"mortality": {"type": "table", "table_id": "example-table", "column": "male"}, "interest": THREE_PERCENT}
    charges = {"expenses": {"yearly": 50}, "lapses": {"rate": 0.05}, "claims": {"frequency": 1}}
    dear, bare = api.create("bases", stated | charges), api.create("bases", stated)
    contract = {"type": "term", "age": 40, "term": 20, "death_benefit": 100_000}
    first = api.create("reserves", {"basis_id": dear["id"], "contract": contract})
    visit(page, f"price?again=reserves/{first['id']}")
    field(page, "/reserve/basis_id").select_option(bare["id"])
    submit(page)
    expected = api.create("quotes", {"basis_id": bare["id"], "contract": contract})["value"]
    assert result_of(page, api, "reserves")["value"] == pytest.approx(expected, rel=1e-7)


def test_an_uploads_columns_units_and_codes_are_set_from_lists(page, api):
    content = b"Wer,Wie alt,Zahlung,Art\nF,70,1000,R\nM,80,2000,R\n"
    visit(page, "upload?kind=portfolios")
    page.get_by_label("Drop a policy file").set_input_files(
        {"name": "own.csv", "mimeType": "text/csv", "buffer": content}
    )
    for header, name in {"Wie alt": "age", "Wer": "sex", "Zahlung": "amount", "Art": "type"}.items():
        page.get_by_label(f"Read {header} as").select_option(name)
        settled(page)
    page.get_by_label("Unit of Zahlung").select_option("monthly")
    page.get_by_role("button", name="Add to Replace cells").click()
    field(page, "/values/0/column").select_option("Art")
    field(page, "/values/0/from").fill("R")
    field(page, "/values/0/to").fill("annuity")
    submit(page)
    book = result_of(page, api, "portfolios")
    policies = [{"age": 70, "sex": "female", "amount": 12000}, {"age": 80, "sex": "male", "amount": 24000}]
    same = api.create("portfolios", {"policies": [each | {"type": "annuity", "frequency": 12} for each in policies]})
    first, second = (
        api.create("valuations", {"portfolio_id": each["id"], "basis_id": "example-basis"}) for each in (book, same)
    )
    assert first["value"] == second["value"]


def test_a_template_is_offered(page):
    visit(page, "upload?kind=records")
    with page.expect_download() as saving:
        page.get_by_role("button", name="Template").click()
    assert saving.value.suggested_filename == "records-template.csv"


def test_the_form_of_every_model_is_drawn(page, api):
    visit(page, "fits?from=datasets/example-dataset")
    for model in api.read("/v1/models")["items"]:
        field(page, "/model/type").select_option(model["type"])
        for option in model["options"]["properties"].keys() - {"type"}:
            assert page.locator(f'[data-pointer^="/model/{option}"]').count() > 0, (model["type"], option)


def test_lists_take_ranges_and_question_what_could_be_misread(page, api):
    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/type").select_option("term")
    field(page, "/reserve/contract/death_benefit").fill("100, 000")
    submit(page)
    expect(message_at(page, "/reserve/contract/death_benefit")).to_contain_text("without a space")
    field(page, "/reserve/contract/death_benefit").fill("0;;200")
    submit(page)
    expect(message_at(page, "/reserve/contract/death_benefit")).to_contain_text("is empty")
    field(page, "/reserve/contract/type").select_option("annuity")
    field(page, "/reserve/contract/amount").fill("")
    submit(page)
    expect(message_at(page, "/reserve/contract/amount")).to_have_text("Fill this in.")

    visit(page, "bases?again=bases/example-basis")
    page.get_by_text("More options for women").first.click()
    field(page, "/mortality/female/q_multiplier").fill("0: 110%; 0: 90%")
    submit(page)
    expect(message_at(page, "/mortality/female/q_multiplier")).to_have_text("0 is given twice.")

    visit(page, "fits?from=datasets/example-dataset")
    field(page, "/model/type").select_option("lee_carter")
    field(page, "/population").select_option("male")
    page.get_by_text("More options for model").click()
    field(page, "/model/exclude_years").fill("1968, 1980-1982")
    submit(page)
    assert result_of(page, api, "fits")["request"]["model"]["exclude_years"] == [1968, 1980, 1981, 1982]


def test_a_contracts_sex_is_matched_or_asked_for_and_never_replaced(page, api):
    contract = {"type": "annuity", "age": 65, "sex": "M", "amount": 12.125}
    first = api.create("reserves", {"basis_id": "example-basis", "contract": contract})
    law = {"type": "makeham", "a": 0.0005, "b": 0.00003, "c": 1.1}
    by_habit = api.create("bases", {"mortality": {"smoker": law, "other": law}, "interest": THREE_PERCENT})
    visit(page, f"price?again=reserves/{first['id']}")
    submit(page)
    assert result_of(page, api, "reserves")["value"] == first["value"]
    visit(page, f"price?again=reserves/{first['id']}")
    field(page, "/reserve/basis_id").select_option(by_habit["id"])
    expect(field(page, "/reserve/contract/sex")).to_contain_text("Smoker")
    field(page, "/reserve/contract/frequency").select_option("4")
    submit(page)
    expect(message_at(page, "/reserve/contract/sex")).to_have_text("Choose one.")


def test_a_price_starts_with_the_life_that_its_source_is_about(page, api):
    calibration = api.read("/v1/calibrations/example-calibration")
    visit(page, "price?from=calibrations/example-calibration")
    expect(field(page, "/reserve/contract/age")).to_have_value(str(calibration["ages"][0]))
    expect(field(page, "/reserve/contract/sex")).to_have_value(calibration["request"]["population"])


def test_a_change_of_type_keeps_what_the_user_has_set(page, api, without_lapses):
    contract = {"type": "term", "age": 52, "sex": "male", "term": 7, "death_benefit": 5e4, "rating": 1.5, "duration": 2}
    first = api.create("reserves", {"basis_id": without_lapses, "contract": contract})
    visit(page, f"price?again=reserves/{first['id']}")
    field(page, "/reserve/contract/type").select_option("endowment")
    submit(page)
    again = result_of(page, api, "reserves")["request"]["contract"]
    assert {name: again[name] for name in contract} == contract | {"type": "endowment"}


@pytest.mark.parametrize(
    ("contract", "kind", "expected"),
    [
        (
            {"type": "term", "age": 40, "term": 20, "death_benefit": 1e5, "premium": 777},
            "joint_life",
            {"ages": [40, 62], "term": 20, "death_benefit": 1e5, "premium": 777, "premium_frequency": 1, "amount": 0},
        ),
        ({"type": "term", "age": 40, "term": 25, "death_benefit": 1e5}, "annuity", {"age": 40, "term": None}),
        ({"type": "term", "age": 40, "term": 3, "death_benefit": 1e5, "premium": 9}, "unit_linked", {"premium": 0}),
        ({"type": "term", "age": 40, "term": 20, "death_benefit": 1e5}, "whole_life", {"premium": 0}),
        ({"type": "annuity", "age": 65, "amount": 1e4}, "last_survivor", {"frequency": 1, "second_sex": "female"}),
    ],
)
def test_a_change_of_type_restores_no_start_and_hides_no_term(page, api, without_lapses, contract, kind, expected):
    first = api.create("reserves", {"basis_id": without_lapses, "contract": contract | {"sex": "male"}})
    visit(page, f"price?again=reserves/{first['id']}")
    field(page, "/reserve/contract/type").select_option(kind)
    if kind == "unit_linked":
        field(page, "/reserve/contract/volatility").fill("15%")
    submit(page)
    again = result_of(page, api, "reserves")["request"]["contract"]
    assert {name: again[name] for name in expected} == expected


def test_a_reload_keeps_the_edits_and_asks_again_for_files(page):
    visit(page, "value?from=tables/example-table")
    page.locator("[data-upload=portfolios]").set_input_files(ROOT / "docs/guides/data/policies-2026.csv")
    field(page, "/basis/interest/upload").set_input_files(ROOT / "docs/guides/data/spot-rates.csv")
    settled(page)
    field(page, "/basis/valuation_date").fill("2027-06-30")
    page.reload()
    expect(page.locator(".notice.warning li")).to_have_count(2)
    expect(field(page, "/basis/valuation_date")).to_have_value("2027-06-30")
    submit(page)
    for pointer in ("/valuation/portfolio_id", "/basis/interest/curve_id"):
        expect(message_at(page, pointer)).to_have_text("Choose one.")


def test_a_tables_columns_follow_a_book_of_both_sexes_that_comes_later(page, api):
    api.create("portfolios", {"policies": [{"type": "annuity", "age": 70, "amount": 1}]})
    visit(page, "value?from=tables/example-table")
    page.locator("[data-upload=portfolios]").set_input_files(ROOT / "docs/guides/data/policies-2026.csv")
    for sex in ("female", "male"):
        expect(field(page, f"/basis/mortality/{sex}/column")).to_have_value(sex)


def test_editing_a_basis_keeps_its_years_since_selection(page, api):
    rows = "".join(f"{age},{age / 9e3},{age / 6e3},{age / 3e3}\n" for age in range(40, 100))
    table = api.upload("tables", ("select.csv", f"age,q[x],q[x]+1,qx+2\n{rows}".encode()))
    mortality = {"type": "table", "table_id": table["id"], "duration": 1}
    first = api.create("bases", {"mortality": mortality, "interest": THREE_PERCENT, "valuation_date": "2026-01-01"})
    visit(page, f"bases?again=bases/{first['id']}")
    submit(page)
    assert result_of(page, api, "bases")["request"] == first["request"]


def test_back_and_a_reload_bring_the_form_back_as_it_was(page, api):
    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/age").fill("71")
    page.reload()
    expect(field(page, "/reserve/contract/age")).to_have_value("71")
    field(page, "/reserve/contract/amount").fill("2,500")
    submit(page)
    result_of(page, api, "reserves")
    page.go_back()
    expect(field(page, "/reserve/contract/amount")).to_have_value("2,500")
    visit(page, "price?from=fits/example-fit")
    expect(field(page, "/reserve/contract/amount")).to_have_value("10,000")


def test_a_studys_law_by_sex_goes_into_a_basis_by_sex(page, api):
    study = api.create("studies", {"records_id": "example-records", "law": {"type": "gompertz", "factors": ["sex"]}})
    visit(page, f"bases?from=studies/{study['id']}")
    field(page, "/interest/rate").fill("3%")
    for sex in ("female", "male"):
        field(page, f"/mortality/{sex}/improvement/type").select_option("none")
    submit(page)
    stated = result_of(page, api, "bases")["request"]["mortality"]
    assert {sex: each["group"] for sex, each in stated.items()} == {sex: {"sex": sex} for sex in ("female", "male")}


@pytest.mark.parametrize("decrement", ["lapse", "surrender"])
def test_a_study_of_lapses_gives_a_basis_its_rates(page, api, decrement):
    exits = ["2015-07-01,lapse"] * 20 + ["2016-07-01,lapse"] * 10 + ["2017-07-01,lapse"] + ["2018-01-01,active"] * 69
    content = "birth_date,issue_date,exit_date,status\n" + "".join(f"1970-01-01,2015-01-01,{end}\n" for end in exits)
    records = api.upload("records", ("lapses.csv", content.replace("lapse", decrement).encode()))
    study = api.create("studies", {"records_id": records["id"], "decrement": decrement})
    visit(page, f"bases?from=studies/{study['id']}")
    expect(field(page, "/lapses/rate")).to_have_value("20%, 12.5%")
