"""A quote with a reference is stored once, found, and repeated."""

import io
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from python_calamine import CalamineWorkbook

from app.resources.bases import resolving
from app.resources.quotes import answering, service
from app.resources.reserves.examples import ALL
from tests.support.api import pointers, problem_of
from tests.support.record import ENDOWMENT, flat_basis, make_live, worth
from tests.support.reports import assert_readable, figures, words
from tests.support.requests import everything


def repeat(api, quote):
    return api.post(f"{quote['url']}/repeat").raise_for_status().json()


def test_a_quote_is_found_read_and_repeated_after_a_switch(api, bases):
    make_live(api, "stored", bases[0.02])
    body = {"basis_id": "@stored", "reference": "Q/1001 é", "contract": ENDOWMENT}
    quote = api.create("quotes", body)
    assert quote["value"] == pytest.approx(worth(0.02), rel=1e-9)
    assert (quote["alias"], quote["priced_on"]) == ("stored", quote["created_at"][:10])
    assert quote["request"] == body | {"basis_id": bases[0.02]}
    make_live(api, "stored", bases[0.04])
    (found,) = api.read("/v1/quotes", reference="Q/1001 é")["items"]
    assert (found["value"], found["basis_id"], api.read(found["url"])) == (quote["value"], bases[0.02], quote)
    again = repeat(api, quote)
    assert (again["identical"], again["value"], again["basis_id"]) == (True, quote["value"], bases[0.02])
    assert api.create("quotes", body) == api.create("quotes", quote["request"]) == quote
    assert api.read("/v1/quotes", reference="Q/1001")["items"] == []
    assert quote["id"] not in [each["id"] for each in api.read("/v1/resources")["items"]]


def test_a_quote_without_a_reference_stores_nothing(api, bases):
    before = api.read("/v1/audit", limit=1)
    assert "id" not in api.create("quotes", {"basis_id": bases[0.02], "contract": ENDOWMENT})
    assert api.read("/v1/audit", limit=1) == before


def test_a_reference_cannot_be_used_for_another_quote(api, bases):
    first = api.create("quotes", body := {"basis_id": bases[0.02], "reference": "reused", "contract": ENDOWMENT})
    for change in ({"contract": ENDOWMENT | {"age": 41.38}}, {"basis_id": bases[0.04]}, {"method": {"type": "ode"}}):
        problem = api.refused("quotes", body | change, 409)
        assert (problem["type"].split(":")[-1], pointers(problem)) == ("reference-reused", ["/reference"])
        assert f"another `{next(iter(change))}`" in problem["detail"]
    assert api.read(first["url"]) == first


def test_a_refused_quote_leaves_its_reference_free_and_a_retry_outlasts_its_alias(api, bases):
    body = {"basis_id": "@short-lived", "reference": "outlasting", "contract": ENDOWMENT}
    api.refused("quotes", body, 404)
    make_live(api, "short-lived", bases[0.02])
    quote = api.create("quotes", body)
    api.delete("/v1/aliases/short-lived")
    assert api.create("quotes", body) == quote


def test_requests_that_race_store_one_quote_for_each_reference(api):
    basis_id = api.create("bases", flat_basis(0.03))["id"]

    def post(number):
        contract = ENDOWMENT | {"term": 5.5 + number // 4, "age": 40 + (number % 4 == 3)}
        body = {"basis_id": basis_id, "reference": f"raced {number // 4}", "contract": contract}
        return contract, api.post("/v1/quotes", json=body)

    with ThreadPoolExecutor(12) as threads:
        answers = list(threads.map(post, range(80)))
    stored = {each["reference"]: each for each in everything(api, "quotes", rests_on=basis_id)}
    assert len(stored) == 20
    for number, (contract, response) in enumerate(answers):
        kept = stored[f"raced {number // 4}"]
        assert kept["value"] == pytest.approx(worth(0.03, contract), rel=1e-9)
        assert len(api.read("/v1/audit", target_id=kept["id"])["items"]) == 1
        if kept["request"]["contract"] == contract:
            assert response.json()["created_at"] == kept["created_at"]
        else:
            problem_of(response, 409)


@pytest.mark.parametrize("title", ALL)
def test_a_quote_on_its_own_assumptions_repeats_exactly_in_a_later_year(api, monkeypatch, title):
    body = ALL[title] | {"reference": title}
    if body.get("method", {}).get("paths"):
        body["method"] = body["method"] | {"paths": 200}
    plain, quote = (api.create("quotes", body | change) for change in ({"reference": None}, {}))
    assert (quote["value"], quote["premium"]) == (plain["value"], plain["premium"])
    later = resolving.today() + timedelta(days=500)
    for module in (resolving, answering):
        monkeypatch.setattr(module, "today", lambda: later)
    assert repeat(api, quote)["differences"] == []
    assert api.create("quotes", body) == quote
    assert_readable(api.read(f"{quote['url']}/report"))


def test_a_repeat_leaves_to_the_basis_what_the_contract_left_to_it(api):
    rates = {"incidence": {"a": 0.01}, "recovery": {"a": 0.2}, "disabled_mortality": 2}
    basis = api.create("bases", flat_basis(0.03) | {"disability": rates, "claims": {"frequency": 1}})
    income = {"type": "disability", "age": 40.6, "term": 20, "amount": 1000}
    contracts = [income, income | {"recovery": None}, {"type": "term", "age": 40.6, "term": 9, "death_benefit": 1000}]
    body = {"basis_id": basis["id"]}
    quotes = [api.create("quotes", body | {"reference": str(each), "contract": each}) for each in contracts]
    assert quotes[0]["value"] < 0.6 * quotes[1]["value"]
    assert [repeat(api, each)["identical"] for each in quotes] == [True] * 3


def test_a_repeat_says_which_figures_a_later_version_changes(api, bases, monkeypatch):
    quote = api.create("quotes", {"basis_id": bases[0.02], "reference": "changed", "contract": ENDOWMENT})
    usual = service.quote_on
    monkeypatch.setattr(service, "quote_on", lambda *given: usual(*given) | {"value": quote["value"] + 1e-9})
    assert [repeat(api, quote)[name] for name in ("identical", "differences")] == [False, ["value"]]


def test_a_stored_quote_keeps_all_that_priced_it(api):
    table = api.create("tables", {"ages": list(range(30, 70)), "q": [0.01] * 40})
    mortality = {"mortality": {"type": "table", "table_id": table["id"]}}
    basis = api.create("bases", flat_basis(0.02) | mortality)
    on_basis = api.create("quotes", {"basis_id": basis["id"], "reference": "kept", "contract": ENDOWMENT})
    inline = api.create("quotes", flat_basis(0.02) | mortality | {"reference": "kept inline", "contract": ENDOWMENT})
    for quote, source in ((on_basis, basis), (inline, table)):
        assert quote["content_hashes"] == {table["id"]: table["content_hash"]}
        assert quote["id"] in problem_of(api.delete(source["url"], params={"force": True}), 409)["detail"]
        assert "force=true" in problem_of(api.delete(quote["url"]), 409)["detail"]
        assert api.delete(quote["url"], params={"force": True}).status_code == 204
        assert api.delete(source["url"]).status_code == 204


def test_a_stored_quote_has_a_report_and_a_workbook(api, bases):
    quote = api.create("quotes", {"basis_id": bases[0.04], "reference": "reported", "contract": ENDOWMENT})
    report = api.read(f"{quote['url']}/report")
    assert (figures(report)["Price"], figures(report)["Reference"]) == (quote["value"], "reported")
    assert words(report)["Basis", "Interest"].startswith("4% a year")
    assert ("Contract", "Expenses") not in words(report)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"{quote['url']}/export.xlsx").content))
    assert "reported" in [cell for row in workbook.get_sheet_by_name("Report").to_python() for cell in row]
