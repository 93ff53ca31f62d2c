"""Nothing that a user has made or chosen is lost, and nothing is sent that they did not choose."""

import pytest
from playwright.sync_api import expect

from tests.support.api import eventually
from tests.support.browser import as_file, field, result_of, settled, submit, visit
from tests.support.requests import everything, simulation

pytestmark = pytest.mark.slow


def test_a_forecast_of_both_sexes_is_one_result_and_a_rerun_is_another(page, api):
    visit(page, "forecast?from=datasets/example-dataset")
    field(page, "/fit/model/type").select_option("lee_carter")
    field(page, "/fit/ages").fill("60 to 90")
    submit(page)
    both = result_of(page, api, "projections")
    assert list(both["by_population"]) == ["female", "male"]

    page.get_by_role("link", name="Edit and run again").click()
    page.get_by_role("group", name="Populations").get_by_label("Women").uncheck()
    field(page, "/projection/horizon").fill("20")
    submit(page)
    men = result_of(page, api, "projections")
    assert (men["population"], men["by_population"]) == ("male", None)
    page.get_by_role("button", name="Rename").click()
    page.get_by_label("Name").fill("Short")
    page.get_by_label("Name").press("Enter")
    expect(page.locator("h1")).to_have_text("Short")
    assert api.read(both["url"])["name"] is None

    api.create("projections", {"fit_id": "example-fit-male", "paths": 10})
    visit(page, f"compare?a=projections/{both['id']}")
    expect(page.get_by_label("B", exact=True).locator("option:checked")).to_have_text("Short (men)")
    visit(page, f"compare?a=projections/example-projection&b={men['id']}")
    last_year = page.locator("[data-key-figures] tr", has_text="at 65, last year").locator("td")
    expect(last_year.last).to_have_text("")

    visit(page, f"projections/{men['id']}")
    page.get_by_role("link", name="Make a life table").click()
    submit(page)
    result_of(page, api, "life-tables")
    page.get_by_role("link", name="Edit and run again").click()
    field(page, "/source/projection_id").select_option("example-projection")
    submit(page)
    assert result_of(page, api, "life-tables")["request"]["sex"] == "female"


def test_men_are_adjusted_like_women_with_their_own_columns_and_fit(page, api):
    names = [f"{status} {sex}" for status in ("retiree", "employee") for sex in ("female", "male")]
    rows = "".join(f"{name},{age},{0.001 * (1 + n)}\n" for n, name in enumerate(names) for age in range(50, 121))
    table = {"type": "table", "table_id": api.upload("tables", ("q.csv", f"column,age,qx\n{rows}"))["id"]}
    improvement = {"type": "fit", "fit_id": "example-fit", "base_year": 2019}
    women = table | {"column": names[0], "below": {"age": 65, "column": names[2]}, "improvement": improvement}
    mortality = {"female": women, "male": table | {"column": names[1]}}
    basis = api.create(
        "bases", {"mortality": mortality, "interest": {"type": "annual", "rate": 0.03}, "valuation_date": "2026-12-31"}
    )
    visit(page, f"bases?again=bases/{basis['id']}")
    page.get_by_role("button", name="Adjust like women").click()
    submit(page)
    men = result_of(page, api, "bases")["request"]["mortality"]["male"]
    assert (men["column"], men["below"]["column"], men["below"]["age"]) == (names[1], names[3], 65)
    assert men["improvement"]["fit_id"] == "example-fit-male"


def test_a_reload_or_a_lost_service_does_not_part_a_form_from_its_job(page, api):
    first = api.create("reserves", simulation(1000))
    visit(page, f"reserves?again=reserves/{first['id']}")
    before = len(everything(api, "jobs"))
    page.route("**/v1/jobs/*", lambda route: route.abort())
    submit(page)
    expect(page.get_by_role("status")).to_contain_text("waiting for the service")
    page.unroute("**/v1/jobs/*")
    page.route("**/v1/jobs/*?wait=*", lambda route: route.abort())
    eventually(lambda: everything(api, "jobs")[0]["finished_at"])
    page.reload()
    assert result_of(page, api, "reserves")["value"] == first["value"]
    assert len(everything(api, "jobs")) == before + 1


def test_a_mended_file_is_read_again_with_the_same_choices(page, api, tmp_path):
    (file := tmp_path / "book.csv").write_text("type,sex,age,paid\nannuity,male,6x,10\nannuity,male,61,2x\n")
    visit(page, "upload?kind=portfolios")
    page.locator("[data-upload]").set_input_files(file)
    page.get_by_label("paid").first.select_option("amount")
    expect(page.locator("[data-preview] > [role=status]")).to_contain_text("2x")
    expect(page.locator("[data-preview] > [role=status]")).to_contain_text("6x")
    file.write_text(file.read_text().replace("6x", "65").replace("2x", "20"))
    page.locator("[data-upload]").set_input_files(file)
    expect(page.get_by_text("Ready.")).to_be_visible()
    settled(page)
    file.write_text("changed after it was chosen")
    submit(page)
    book = result_of(page, api, "portfolios")
    assert api.get(f"{book['url']}/export.csv").text.count("20.0") == 1

    visit(page, "upload?kind=portfolios")
    page.reload()
    page.locator("[data-upload]").set_input_files(as_file("next year.csv", "type,sex,age,paid\nannuity,male,66,30\n"))
    expect(page.get_by_text("Ready.")).to_be_visible()
    expect(page.get_by_label("Read paid as")).to_have_value("amount")


def test_a_new_policy_file_keeps_the_grouping(page, api):
    first = api.create("valuations", {"portfolio_id": "example-portfolio", "basis_id": "example-basis", "by": ["sex"]})
    visit(page, f"value?again=valuations/{first['id']}")
    content = b"type,sex,age,amount,duration\nannuity,male,66.5,10,1.5\nannuity,female,61.2,20,0.2\n"
    page.locator("[data-upload=portfolios]").set_input_files(
        {"name": "b.csv", "mimeType": "text/csv", "buffer": content}
    )
    expect(page.get_by_text("Ready.")).to_be_visible()
    submit(page)
    assert result_of(page, api, "valuations")["request"]["by"] == ["sex"]


def test_a_reference_that_becomes_the_data_is_dropped(page, api):
    norway = api.dataset("NOR")
    lender = [{"dataset_id": norway, "population": "male"}]
    fit = api.fit("SWE", "auto", population="male", ages=[70, 80], references=lender)
    visit(page, f"fits?again=fits/{fit['id']}")
    field(page, "/dataset_id").select_option(norway)
    field(page, "/population").select_option("male")
    field(page, "/ages").fill("70-80")
    submit(page)
    assert not result_of(page, api, "fits")["request"]["references"]


def test_what_is_on_the_record_is_deleted_only_on_purpose(page, api):
    basis = api.create("bases", {"from_id": "example-basis", "name": "Kept"})
    api.post(f"{basis['url']}/approve").raise_for_status()
    contract = {"type": "annuity", "age": 66.4, "sex": "male"}
    quote = api.create("quotes", {"basis_id": basis["id"], "reference": "Q-7", "contract": contract})
    page.expected.add(409)
    asked, answers = [], iter([True, True, True, False, True, True])
    page.on("dialog", lambda each: (asked.append(each.message), each.accept() if next(answers) else each.dismiss()))
    delete = page.get_by_role("button", name="Delete").click

    visit(page, f"bases/{basis['id']}")
    delete()
    expect(page.get_by_role("alert")).to_contain_text("Used by")
    page.get_by_role("group", name="Used by").get_by_role("link", name="Q-7").click()
    expect(page.locator("h1")).to_contain_text("Q-7")
    delete()
    page.wait_for_url("**/#/results")
    assert api.get(quote["url"]).status_code == 404

    visit(page, f"bases/{basis['id']}")
    with page.expect_event("dialog", lambda each: "all the same" in each.message):
        delete()
    assert "was approved" in asked[-1]
    assert api.get(basis["url"]).status_code == 200
    delete()
    page.wait_for_url("**/#/results")
    (deleted,) = api.read("/v1/audit", action="deleted", target_id=basis["id"])["items"]
    assert (deleted["details"]["was"], len(asked)) == (["approved"], 6)


def test_a_wrong_key_is_called_wrong(page):
    visit(page, "")
    page.expected.add(401)
    page.route(
        "**/v1/**", lambda route: route.fulfill(status=401, json={"title": "No", "detail": "No.", "status": 401})
    )
    page.get_by_role("button", name="API key").click()
    page.get_by_label("Key", exact=True).fill("mistyped")
    page.get_by_label("Key", exact=True).press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("That key is wrong")
