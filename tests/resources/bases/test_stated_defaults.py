"""Defaults that move money: each is stated in the result, or refused."""

import json
import tracemalloc
from types import SimpleNamespace

import pytest

from app.resources.quotes.batch import quote_batch
from app.resources.quotes.schemas import BatchRequest
from tests.support.api import pointers, problem_of
from tests.support.books import valued

ZERO, TWO = ({"type": "annual", "rate": rate} for rate in (0, 0.02))
NOBODY_DIES, MAKEHAM = {"type": "makeham", "a": 0, "b": 0, "c": 1}, {"type": "makeham", "a": 5e-4, "b": 1e-5, "c": 1.1}
TERM = {"type": "term", "age": 45, "term": 10, "death_benefit": 1000, "premium": 5}


def stored(api, mortality=MAKEHAM, day="2026-12-31", **more):
    return api.create("bases", {"valuation_date": day, "mortality": mortality, "interest": ZERO} | more)


def three_ways(api, basis, contract, row=None):
    """By expected survival, by Thiele's equations and as a book of one."""
    body = {"basis_id": basis["id"], "contract": contract}
    quotes = [api.create("quotes", body | {"method": {"type": method}}) for method in ("auto", "ode")]
    return [*quotes, valued(api, [row or contract], basis)]


@pytest.mark.parametrize(("revalued", "deferral", "rises"), [(False, 15, 0), (True, 15, 15), (True, 14.5, 14.5)])
def test_an_indexed_income_rises_while_deferred_only_if_revalued(api, revalued, deferral, rises):
    pension = {"type": "annuity", "age": 50, "amount": 1000, "deferral": deferral, "term": 2, "indexed": True}
    for answer in three_ways(api, stored(api, NOBODY_DIES, inflation=TWO), pension | {"revalued": revalued}):
        assert answer["value"] == pytest.approx(1000 * 1.02**rises * 2.02, rel=1e-10)
        assert ("`revalued` makes" in str(answer["notes"])) != revalued


def test_a_revalued_pension_that_rose_as_expected_has_not_changed(api):
    row = {"id": "a", "type": "annuity", "deferral": 10, "term": 5, "revalued": True}
    ends = [
        valued(
            api,
            [row | {"age": 50 + years, "duration": years, "current_amount": 1000 * 1.02**years}],
            stored(api, NOBODY_DIES, f"{2026 + years}-01-01", inflation=TWO),
        )
        for years in (0, 2)
    ]
    moved = api.create("movements", {"from_id": ends[0]["id"], "to_id": ends[1]["id"]})
    assert [step["change"] for step in moved["steps"]] == pytest.approx([0] * len(moved["steps"]), abs=1e-7)


@pytest.mark.parametrize(
    ("contract", "field"),
    [
        ({"type": "annuity", "age": 65, "frequency": 12, "next_payment": 5}, "next_payment"),
        (TERM | {"premium_frequency": 12, "next_payment": 0.5}, "next_payment"),
        ({"type": "annuity", "age": 45, "deferral": 20, "premium": 5, "next_payment": 3}, "next_payment"),
        ({"type": "annuity", "age": 45, "duration": 70}, "duration"),
    ],
)
def test_dates_that_cannot_be_are_refused(api, contract, field):
    response = api.post("/v1/quotes", json={"basis_id": stored(api)["id"], "contract": contract})
    assert pointers(problem_of(response, 422)) == [f"/contract/{field}"]


@pytest.mark.parametrize(("duration", "said"), [(0, True), (3, False)])
def test_a_book_without_durations_is_said_to_be_new(api, duration, said):
    found = valued(api, [TERM | {"duration": duration}], stored(api, expenses={"initial": 300}))
    assert ("just issued" in str(found["notes"])) == said


@pytest.mark.parametrize(("term", "warned"), [(6, False), (20, True)])
def test_disability_rates_that_run_out_are_warned_of(api, term, warned):
    text = "age,incidence\n" + "".join(f"{age},0.01\n" for age in range(40, 51))
    table = api.post("/v1/tables", files={"files": ("incidence.csv", text)}).json()
    rates, row = {"incidence": {"table_id": table["id"]}}, {"type": "disability", "age": 45, "term": term, "amount": 1}
    for answer in three_ways(api, stored(api, disability=rates), row | rates, row):
        assert ("ends at age 50" in str(answer["warnings"])) == warned


def test_a_mortality_stress_scales_the_scenarios_too(api):
    mortality = {"type": "fit", "fit_id": "example-fit"}
    annuity = {"type": "annuity", "age": 45, "amount": 1, "deferral": 30}
    stress = {"name": "lighter", "mortality": 0.8}
    found = valued(api, [annuity], stored(api, mortality), paths=2, stresses=[stress])["stresses"][0]["value"]
    lighter = stored(api, mortality | {"q_multiplier": 0.8})
    direct = api.create("quotes", {"basis_id": lighter["id"], "contract": annuity})
    assert found == pytest.approx(direct["value"], abs=2 * direct["error_estimate"])


def test_a_batch_stops_at_a_contracts_first_faults():
    contracts = [TERM | {f"field{number}": 1 for number in range(50_000)}, 7, TERM]
    request = BatchRequest.model_validate({"mortality": MAKEHAM, "interest": ZERO, "contracts": contracts})
    store = SimpleNamespace(workspace="any")
    quote_batch(store, request.model_copy(update={"contracts": [TERM]}))
    tracemalloc.start()
    many, number, good = json.loads(quote_batch(store, request))["items"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22
    assert (pointers(many["error"])[0], pointers(number["error"])) == ("/contracts/0", ["/contracts/1"])
    assert "value" in good


def test_a_reserve_by_expected_survival_takes_its_basiss_expenses(api):
    basis = stored(api, NOBODY_DIES, expenses={"initial": 300})
    body = {"basis_id": basis["id"], "contract": TERM, "method": {"type": "expected_survival"}}
    assert api.create("reserves", body)["value"] == pytest.approx(300 - 10 * 5)


@pytest.mark.parametrize(("incidence", "warned"), [({}, True), ({"b": 1e-4, "c": 1.1}, False)])
def test_disability_that_never_happens_is_pointed_out(api, incidence, warned):
    contract = {"type": "disability", "age": 40, "sex": "male", "term": 20, "amount": 1000, "incidence": incidence}
    quote = api.create("quotes", {"basis_id": "example-basis", "contract": contract})
    assert any("incidence is zero" in text for text in quote["warnings"]) == warned


def test_a_sex_that_several_groups_share_must_be_named_in_full(api):
    law, interest = {"type": "makeham", "a": 0.0005, "b": 0.00003, "c": 1.1}, {"type": "annual", "rate": 0.03}
    groups = dict.fromkeys(["female smoker", "female non-smoker", "male"], law)
    on_basis = {"basis_id": api.create("bases", {"mortality": groups, "interest": interest})["id"]}
    contract = {"type": "annuity", "age": 65, "amount": 1}
    for resource in ("quotes", "reserves"):
        assert "Name one" in api.refused(resource, on_basis | {"contract": contract | {"sex": "F"}})["detail"]
        assert api.create(resource, on_basis | {"contract": contract | {"sex": "M"}})["value"] > 0
    book = api.create("portfolios", {"policies": [contract | {"sex": "female"}]})
    assert "female" in api.refused("valuations", on_basis | {"portfolio_id": book["id"]})["detail"]
