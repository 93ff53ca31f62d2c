"""The answer is easy to find, and reads as a person would write it."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.api import eventually
from tests.support.browser import field, key_figure, reading, result_of, submit, visit
from tests.support.requests import everything, simulation
from tests.support.requests import submit as start_job
from tests.support.shared import shared

pytestmark = pytest.mark.slow

TERM = {"type": "term", "age": 40.3, "sex": "male", "term": 20, "death_benefit": 250_000, "premium": "solve"}


def column(table, place):
    return table.locator(f"td:nth-child({place})").all_inner_texts()


def priced(page, api, contract):
    reserve = api.create("reserves", {"basis_id": "example-basis", "contract": contract})
    visit(page, f"reserves/{reserve['id']}")
    return reserve


def test_premiums_go_by_their_names_and_without_rounding_noise(page, api):
    monthly = priced(page, api, TERM | {"premium_frequency": 12})
    assert key_figure(page, "Monthly premium") == round(monthly["premium"] / 12, 2)
    assert key_figure(page, "Yearly premium") == round(monthly["premium"], 2)
    assert not re.search(r"\de-\d", page.locator("main").inner_text())
    single = priced(page, api, TERM | {"premium_term": 1})
    assert key_figure(page, "Single premium") == round(single["premium"], 2)
    assert "Yearly premium" not in page.locator("[data-key-figures]").inner_text()
    assert priced(page, api, TERM | {"term": 25})["label"] != monthly["label"]


def test_what_a_premium_buys_is_solved_for(page, api):
    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/amount/solve").click()
    field(page, "/reserve/contract/premium").fill("100k")
    submit(page)
    reserve = result_of(page, api, "reserves")
    contract = {"type": "annuity", "age": 65, "sex": "female", "frequency": 12, "amount": reserve["amount"]}
    assert api.create("quotes", {"basis_id": "example-basis", "contract": contract})["value"] == pytest.approx(1e5)
    assert key_figure(page, "Monthly income") == round(reserve["amount"] / 12, 2)

    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/type").select_option("unit_linked")
    expect(field(page, "/reserve/contract/premium/way").locator("option")).to_have_text(["None", "I give it"])


def test_one_policy_in_10000_is_found_and_traced_and_a_table_is_sorted(page, api):
    rows = "".join(f"P{n},annuity,male,{60.25 + n % 30},{1000 + n * 7919 % 10007}\n" for n in range(10_000))
    book = api.upload("portfolios", ("book.csv", f"id,type,sex,age,amount\n{rows}"), defaults="duration=2")
    valuation = api.create("valuations", {"portfolio_id": book["id"], "basis_id": "example-basis"})
    values = {each["id"]: each["value"] for each in api.read(f"{valuation['url']}/policies", limit=10_000)["items"]}
    visit(page, f"valuations/{valuation['id']}")
    table = page.get_by_role("group", name="Policies")
    for pick in (min, max):
        table.get_by_role("button", name="Value").click()
        expect(table.locator("td").first).to_have_text(pick(values, key=values.get))
    page.get_by_label("Find a policy").fill("p9876")
    expect(table.locator("tbody tr")).to_have_count(1)
    table.get_by_role("link", name="P9876").click()
    expect(page.locator("h1")).to_have_text("Policy P9876")
    assert key_figure(page, "Value") == pytest.approx(values["P9876"], abs=0.5)
    trace = page.get_by_role("group", name="Trace")
    place = trace.locator("th").all_inner_texts().index("Present value") + 1
    worth = [float(text.replace(",", "")) for text in column(trace, place)]
    assert sum(worth) == pytest.approx(values["P9876"], abs=0.5)
    trace.get_by_role("button", name="Present value").click()
    assert [float(text.replace(",", "")) for text in column(trace, place)] == sorted(worth) != worth


def test_a_charts_table_is_sorted_and_searched(page, api):
    visit(page, "tables/example-table")
    rates = api.read("/v1/tables/example-table/values", column="female")["q"]
    figure = page.locator('[data-chart="rates"]')
    figure.get_by_role("button", name="Table", exact=True).click()
    figure.locator("th button").nth(1).click()
    assert column(figure, 1)[0] == str(rates.index(min(rates)))
    assert [float(text) for text in column(figure, 2)] == pytest.approx(sorted(rates), rel=1e-3)
    page.keyboard.press("Enter")
    assert float(column(figure, 2)[0]) == pytest.approx(max(rates), rel=1e-3)
    figure.get_by_role("searchbox").fill("10")
    expect(figure.locator("tbody td:first-child")).to_have_text(["10"])


def test_results_are_sorted_beyond_their_first_page(page, api):
    for number in range(1, 36):
        api.create("datasets", {"name": f"Sorted {number}", "ages": [60], "years": [2000], "rates": [[number / 1000]]})
    visit(page, "results?q=sorted")
    names = page.locator("tbody a")
    expect(names).to_have_text([f"Sorted {number}" for number in range(35, 5, -1)])
    page.get_by_role("button", name="Name").click()
    expect(names).to_have_text([f"Sorted {number}" for number in range(1, 31)])
    page.get_by_role("button", name="Show more").click()
    expect(names.last).to_have_text("Sorted 35")
    page.get_by_role("button", name="Name").click()
    expect(names.first).to_have_text("Sorted 35")


def test_a_job_has_a_name_and_runs_again(page, api):
    job = start_job(api, "reserves", simulation(10_000_000) | {"name": "Too long"})
    api.post(f"{job['url']}/cancel")
    first = api.create("reserves", {"basis_id": "example-basis", "contract": TERM})
    visit(page, "jobs")
    expect(page.locator("tbody tr").nth(1)).to_contain_text("Too long")
    page.locator("tbody tr").first.get_by_role("button", name="Run again").click()
    expect(page.get_by_role("link", name=first["label"])).to_have_count(2)
    again = api.read(eventually(lambda: everything(api, "jobs")[0]["result_url"]))
    assert again["id"] != first["id"]
    assert (again["request"], again["premium"]) == (first["request"], first["premium"])


def test_search_knows_the_dashboards_words_and_tells_men_from_women(page):
    for words, found, other in [
        ("forecast", "projections/example-projection", "fits/example-fit"),
        ("price", "reserves/example-reserve", "fits/example-fit"),
        ("men", "fits/example-fit-male", "fits/example-fit"),
    ]:
        visit(page, f"results?q={words} example-")
        expect(page.locator(f'tbody a[href="#/{found}"]')).to_be_visible()
        assert page.locator(f'tbody a[href="#/{other}"]').count() == 0


def test_what_was_buried_is_in_sight(page):
    visit(page, "value?from=bases/example-basis")
    field(page, "/valuation/portfolio_id").select_option("example-portfolio")
    for name in ("Group by", "Stresses"):
        expect(page.get_by_role("group", name=name)).to_be_visible()
    visit(page, "price?from=bases/example-basis")
    field(page, "/reserve/contract/type").select_option("last_survivor")
    expect(field(page, "/reserve/contract/guarantee")).to_be_visible()
    visit(page, "forecast?from=datasets/example-dataset")
    expect(page.get_by_role("group", name="Trend borrowed from")).to_be_visible()


def test_a_basis_is_one_grid_with_a_column_for_each_group(page):
    visit(page, "bases?again=bases/example-basis")
    for name in ("column", "multiplier", "improvement/rate"):
        women, men = (field(page, f"/mortality/{sex}/{name}").bounding_box() for sex in ("female", "male"))
        assert women["y"] == men["y"]
        assert women["x"] + women["width"] < men["x"]


def test_tables_of_one_sex_go_by_their_own_titles(page, api):
    table = api.upload("tables", *(shared(f"data/bases/t{n}.xml") for n in (3531, 2582)))
    visit(page, f"bases?from=tables/{table['id']}")
    expect(field(page, "/mortality/female/column")).to_contain_text("Pri-2012 Female Employee")


def test_the_answer_and_its_chart_are_on_the_first_screen_and_no_reading_hides_it(page):
    visit(page, "projections/example-projection")
    plot = page.locator('[data-chart="fan"] canvas').bounding_box()
    assert plot["y"] + plot["height"] <= page.viewport_size["height"]
    assert page.get_by_role("button", name="Report").bounding_box()["y"] > plot["y"]
    reading(page, "fan", 2040)
    plot = page.locator('[data-chart="fan"] canvas').bounding_box()
    assert page.locator(".tooltip:visible").bounding_box()["y"] >= plot["y"] + plot["height"] - 1

    page.set_viewport_size({"width": 320, "height": 700})
    visit(page, "valuations/example-valuation")
    assert page.evaluate("[...document.querySelectorAll('.big')].every((each) => each.getClientRects().length === 1)")


def test_a_small_countrys_years_without_deaths_are_marked(page, api):
    deaths = [[3, 0, 2, 0, 1], [4, 5, 3, 6, 2]]
    body = {"ages": [30, 31], "years": list(range(2001, 2006)), "deaths": deaths, "exposures": [[2000] * 5] * 2}
    dataset = api.create("datasets", body)
    visit(page, f"datasets/{dataset['id']}")
    expect(page.locator('[data-chart="trends"]')).to_contain_text("years with no deaths")
    marks = api.read(f"{dataset['url']}/charts/trends.json")["layer"][-1]["data"]["values"]
    assert marks == [{"age": 30, "year": 2002}, {"age": 30, "year": 2004}]


def test_a_waterfalls_steps_fill_its_width(api):
    body = api.read("/v1/bases/example-basis")["request"] | {"expenses": {"yearly": 61}}
    closing = api.create(
        "valuations", {"portfolio_id": "example-portfolio", "basis_id": api.create("bases", body)["id"]}
    )
    movement = api.create("movements", {"from_id": "example-valuation-on-basis", "to_id": closing["id"]})
    bars = api.read(f"{movement['url']}/charts/waterfall.json")["layer"][0]["data"]["values"]
    ends = [bar[end] for bar in bars for end in ("start", "end")]
    assert abs(bars[1]["end"] - bars[1]["start"]) > (max(ends) - min(ends)) / 2
    assert bars[0]["amount"] == movement["opening"]
