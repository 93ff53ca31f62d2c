"""Stored bases, their dates, and quotes on them."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from app.resources.quotes.schemas import Quote
from app.resources.reserves.fields import QuoteFields
from tests.support.api import pointers, problem_of
from tests.support.books import SELECT_TABLE, valued
from tests.support.requests import QUICK_FIT

THREE, ZERO = {"type": "annual", "rate": 0.03}, {"type": "annual", "rate": 0}
FITS = {"female": {"type": "fit", "fit_id": "example-fit"}, "male": {"type": "fit", "fit_id": "example-fit-male"}}
NOBODY_DIES, CONSTANT = ({"type": "makeham", "a": a, "b": 0, "c": 1} for a in (0, 0.02))
THIELE = {"log_ou": "pde", "cir": "closed_form", "law": "ode"}
ANNUITY = {"type": "annuity", "age": 65, "amount": 1, "frequency": 12, "sex": "female"}


def stored(api, mortality=CONSTANT, interest=THREE, **more):
    return api.create("bases", {"valuation_date": "2026-12-31", "mortality": mortality, "interest": interest} | more)


def quote(api, basis, contract, **more):
    return api.create("quotes", {"basis_id": basis["id"], "contract": contract} | more)


def both_ways(api, basis, contract):
    """The value by expected survival and by Thiele's equations."""
    return [quote(api, basis, contract, method={"type": method})["value"] for method in ("auto", "ode")]


@pytest.fixture(scope="module")
def on_fits(api):
    return stored(api, FITS)


def test_a_quick_quote_has_the_fields_that_the_schema_promises(api, on_fits):
    """It is written out without its model, which would otherwise have checked it."""
    answer = quote(api, on_fits, ANNUITY)
    assert answer["method"] == "expected_survival"
    assert list(answer) == list(Quote.model_fields) == [*QuoteFields.__annotations__, "basis_id", "version"]
    assert Quote.model_validate(answer).model_dump() == answer


def test_a_date_within_the_year_follows_the_calendar(api):
    central = api.create("projections", {"fit_id": "example-fit", "horizon": 10, "paths": 2})["central"]
    contract = {"type": "pure_endowment", "age": 60, "term": 2, "survival_benefit": 1}
    body = {"contract": contract, "mortality": FITS["female"], "interest": ZERO, "method": {"type": "ode"}}
    found = api.create("quotes", body | {"valuation_date": "2023-04-01"})
    hazard = sum(0.75 * central[60 + k][3 + k] + 0.25 * central[60 + k][4 + k] for k in range(2))
    assert (found["valuation_date"], found["value"]) == ("2023-04-01", pytest.approx(math.exp(-hazard), rel=1e-12))


@pytest.mark.parametrize("day", ["2019-12-31", "2026-07-01"])
def test_the_engines_agree_at_any_date(api, day):
    body = {"contract": ANNUITY | {"age": 70.3}, "mortality": FITS["female"], "interest": THREE, "valuation_date": day}
    pde, *others = (
        api.create("reserves", body | {"method": {"type": each}})
        for each in ("pde", "monte_carlo", "expected_survival")
    )
    central = api.create("quotes", body | {"method": {"type": "ode"}})
    for other in others:
        assert (
            abs(other["value"] - pde["value"]) <= other["error_estimate"] + pde["error_estimate"] < 1e-4 * pde["value"]
        )
    assert abs(central["value"] - pde["value"]) > others[0]["error_estimate"]


def test_a_default_date_is_today(api):
    def dated(result):
        return result["valuation_date"], any("No `valuation_date`" in each for each in result["notes"])

    body = {"mortality": FITS["female"], "interest": THREE}
    basis, single = api.create("bases", body), {"contract": ANNUITY}
    book = {"portfolio_id": api.create("portfolios", {"policies": [ANNUITY]})["id"], "paths": 2}
    for assumptions in (body, {"basis_id": basis["id"]}):
        for resource, own in (("quotes", single), ("reserves", single), ("valuations", book)):
            assert (
                dated(api.create(resource, assumptions | own)) == dated(basis) == (str(datetime.now(UTC).date()), True)
            )
    assert dated(api.create("reserves", body | single | {"mortality": FITS["female"] | {"year": 2024}})) == (
        "2024-01-01",
        False,
    )
    assert dated(api.create("quotes", body | single | {"mortality": CONSTANT | {"a": 0.2}})) == (None, False)


@pytest.mark.parametrize(
    "contract",
    [
        {"type": "last_survivor", "ages": [68.4, 65], "amount": 1, "survivor_fractions": [1, 0.6], "term": 40},
        {"type": "joint_life", "ages": [75, 71.5], "amount": 1, "frequency": 4, "rating": 1.5},
        {"type": "joint_life", "ages": [55, 50], "death_benefit": 1, "term": 25, "premium": "solve"},
    ],
    ids=lambda contract: contract["type"],
)
@pytest.mark.slow
def test_two_lives_take_their_covariance(api, on_fits, contract):
    body = {"basis_id": on_fits["id"], "contract": contract | {"sex": "male", "second_sex": "female"}}
    quick, pde = api.create("quotes", body), api.create("reserves", body)
    assert (quick["method"], pde["method"], quick["correlation"]) == ("expected_survival", "pde", pde["correlation"])
    figure, error = ("premium", "premium_error_estimate") if "premium" in contract else ("value", "error_estimate")
    assert abs(quick[figure] - pde[figure]) <= quick[error] + pde[error]
    if figure == "value":
        apart = {"contract": contract, "mortality": [FITS["male"], FITS["female"]], "correlation": 0}
        independent = api.create("reserves", apart | {"interest": THREE, "valuation_date": "2026-12-31"})
        assert abs(quick["value"] - pde["value"]) < abs(independent["value"] - pde["value"]) / 4


@pytest.mark.parametrize("rating", [0.3, 1.4, 5, 15])
def test_a_rating_multiplies_the_force_on_every_path(api, on_fits, rating):
    quick = quote(api, on_fits, ANNUITY | {"rating": rating})
    body = {"contract": ANNUITY, "mortality": FITS["female"] | {"multiplier": rating}, "interest": THREE}
    pde = api.create("reserves", body | {"valuation_date": "2026-12-31", "accept": ["percentage"]})
    assert abs(quick["value"] - pde["value"]) <= quick["error_estimate"] < 2e-4 * max(rating, 1) * pde["value"]


@pytest.mark.parametrize(
    "mortality",
    [
        {"type": "log_ou", "initial": 0.01, "trend": 0.09, "reversion": 0.1, "volatility": 0.1},
        {"type": "cir", "initial": 0.02, "reversion": 0.1, "level": 0.4, "volatility": 0.1},
        {"type": "law", "law": {"type": "de_moivre", "omega": 105}},
    ],
    ids=lambda mortality: mortality["type"],
)
@pytest.mark.slow
def test_every_kind_of_mortality_serves_a_basis_and_a_portfolio(api, mortality):
    vasicek = {"type": "vasicek", "initial": 0.02, "reversion": 0.2, "level": 0.04, "volatility": 0.01}
    basis = stored(api, mortality, vasicek if mortality["type"] == "cir" else THREE, tolerance=3e-4)
    quick, thiele = quote(api, basis, ANNUITY), quote(api, basis, ANNUITY, method={"type": THIELE[mortality["type"]]})
    assert (
        abs(quick["value"] - thiele["value"])
        <= quick["error_estimate"] + thiele["error_estimate"]
        < 1e-3 * quick["value"]
    )
    valuation = valued(api, [ANNUITY], basis, paths=2000)
    assert valuation["value"] == pytest.approx(quick["value"], rel=1e-13)
    if mortality["type"] == "log_ou":
        simulated = api.create(
            "reserves", {"basis_id": basis["id"], "contract": ANNUITY, "method": {"type": "monte_carlo", "paths": 2000}}
        )
        assert valuation["distribution"]["sd"] == pytest.approx(simulated["distribution"]["sd"], rel=0.08)


def test_a_contracts_own_assumptions_come_before_its_products_and_the_basiss(api):
    def lapses(rate):
        return {"lapses": {"rate": rate, "surrender_value": 0}}

    more = {"expenses": {"initial": 5}, "products": {"T": lapses(0.2)}, "accept": ["unlisted_product"]}
    basis = stored(api, NOBODY_DIES, ZERO, **lapses(0.1), **more)
    contract = {"type": "pure_endowment", "age": 40, "term": 2, "survival_benefit": 100}
    cases = [
        ({}, 86, "basis"),
        ({"product": "T"}, 69, "product"),
        ({"product": "T"} | lapses(0.5), 30, "contract"),
        ({"product": "other", "expenses": {}}, 81, "basis"),
    ]
    for own, right, whose in cases:
        assert both_ways(api, basis, contract | own) == pytest.approx([right, right])
        assert quote(api, basis, contract | own)["settings"]["lapses"] == whose
        reserve = api.create("reserves", {"basis_id": basis["id"], "contract": contract | own})
        assert reserve["value"] == api.create("reserves", reserve["request"])["value"] == pytest.approx(right)
    assert "no product other" in quote(api, basis, contract | {"product": "other"})["warnings"][-1]


def test_a_basiss_expenses_are_in_todays_money_and_a_contracts_as_at_issue(api):
    expenses = {"initial": 1000, "yearly": 12, "frequency": 12, "growth": 0.1, "growth_timing": "continuous"}
    basis = stored(api, NOBODY_DIES, ZERO, expenses=expenses)
    contract = {"type": "pure_endowment", "age": 40, "term": 5, "duration": 3, "survival_benefit": 0}
    right = sum(1.1 ** (month / 12) for month in range(24))
    assert both_ways(api, basis, contract) == pytest.approx([right] * 2)
    assert both_ways(api, basis, contract | {"expenses": expenses | {"in_money_of": "issue"}}) == pytest.approx(
        [right * 1.1**3] * 2
    )


def test_decreasing_cover_is_the_loan_outstanding(api):
    basis, monthly = stored(api, claims={"frequency": 12}), 1.05 ** (1 / 12) - 1
    repayment, owed, right = 1000 * monthly / (1 - (1 + monthly) ** -120), 1000, 0
    for month in range(120):
        right += owed * math.exp(-0.02 * month / 12) * -math.expm1(-0.02 / 12) * 1.03 ** (-(month + 1) / 12)
        owed = owed * (1 + monthly) - repayment
    contract = {"type": "term", "age": 40, "term": 10, "death_benefit": 1000, "decreasing": True, "loan_rate": 0.05}
    assert both_ways(api, basis, contract) == pytest.approx([right] * 2, rel=1e-10)


def test_an_indexed_income_rises_within_its_floor_and_cap(api):
    prices = np.cumprod([1.0, 1.06, 1.02, 0.99, 1.03])
    curve = {
        "terms": [1, 2, 3, 4],
        "rates": (prices[1:] ** (1 / np.arange(1, 5)) - 1).tolist(),
        "compounding": "annual",
    }
    basis = stored(
        api,
        NOBODY_DIES,
        ZERO,
        inflation={"type": "curve", "curve_id": api.create("curves", curve)["id"], "volatility": 0},
    )
    contract = {"type": "annuity", "age": 65, "term": 5, "indexed": True}
    assert both_ways(api, basis, contract) == pytest.approx([prices.sum()] * 2)
    bounded = contract | {"index_floor": 0, "index_cap": 0.05}
    assert both_ways(api, basis, bounded) == pytest.approx([np.cumprod([1, 1.05, 1.02, 1, 1.03]).sum()] * 2)


def test_the_next_payment_moves_the_instalments_and_future_business_enters_in_full(api):
    basis, force = stored(api), 0.02 + math.log(1.03)
    paying = {"type": "annuity", "age": 65, "term": 5, "duration": 2.5, "escalation": 0.1, "next_payment": 0.25}
    right = sum(1.1 ** (2 + k) * math.exp(-force * (0.25 + k)) for k in range(3))
    assert both_ways(api, basis, paying) == pytest.approx([right] * 2)
    future = {"type": "annuity", "age": 65, "term": 3, "duration": -2}
    assert both_ways(api, basis, future) == pytest.approx([sum(math.exp(-force * k) for k in range(3)) / 1.03**2] * 2)


def test_a_basis_takes_a_new_contract_as_just_selected(api):
    table = {"type": "table", "table_id": api.create("tables", SELECT_TABLE)["id"]}
    contract, q = {"type": "term", "age": 50, "term": 1, "death_benefit": 1}, SELECT_TABLE["q"][50 - 18]
    basis = stored(api, table, ZERO)
    assert both_ways(api, basis, contract) == pytest.approx([0.5 * q] * 2)
    assert "just selected" in quote(api, basis, contract)["notes"][0]
    assert both_ways(api, basis, contract | {"duration": 1, "term": 2}) == pytest.approx([0.65 * q] * 2)
    assert both_ways(api, stored(api, table | {"select": False}, ZERO), contract) == pytest.approx([q] * 2)


def test_a_bad_contract_fails_alone_in_a_batch(api, on_fits):
    fund = {"type": "unit_linked", "age": 50, "sex": "male", "term": 5, "fund": 100, "volatility": 0.1}
    term = {"type": "term", "age": 40, "sex": "M", "term": 20, "death_benefit": [1e5, 9e4], "premium": "solve"}
    good = [ANNUITY, fund, term, term | {"lapses": {"rate": 0.1}}]
    bad = {
        "/age": ANNUITY | {"age": -1},
        "/sex": ANNUITY | {"sex": "other"},
        "/guarantee": ANNUITY | {"term": 2, "guarantee": 3},
        "/premium": term | {"expenses": {"of_premiums": 1}},
        "/type": {"type": "tontine"},
        "": ANNUITY | {"age": 125},
    }
    items = api.create("quotes/batch", {"basis_id": on_fits["id"], "contracts": [*bad.values(), *good, 7]})["items"]
    assert [pointers(item["error"]) for item in items[: len(bad)]] == [
        [f"/contracts/{place}{end}"] for place, end in enumerate(bad)
    ]
    assert items[len(bad) : -1] == [quote(api, on_fits, contract) for contract in good]
    assert (items[len(bad) + 1]["method"] == "expected_survival", items[-1]["error"]["status"]) == (True, 422)


def test_a_batch_takes_ten_thousand_contracts(api, on_fits):
    contracts = [ANNUITY | {"age": 55 + number / 400} for number in range(10_000)]
    items = api.create("quotes/batch", {"basis_id": on_fits["id"], "contracts": contracts})["items"]
    assert len(items) == 10_000
    assert items[7777] == quote(api, on_fits, contracts[7777])
    assert pointers(api.refused("quotes/batch", {"basis_id": on_fits["id"], "contracts": [*contracts, ANNUITY]})) == [
        "/contracts"
    ]


def test_what_is_not_linear_in_survival_still_gets_a_default_quote(api):
    fit = {
        "type": "fit",
        "fit_id": api.fit("NOR", "auto", population="female", ages=[50, 100], years=[1960, 2019])["id"],
    }
    contract = {
        "type": "disability",
        "age": 50,
        "term": 30,
        "amount": 1,
        "incidence": {"a": 0.01},
        "disabled_mortality": 4,
    }
    body = {"basis_id": stored(api, fit)["id"], "contract": contract}
    quick, full = api.create("quotes", body), api.create("reserves", body)
    assert (quick["method"], quick["settings"]["paths"] < full["settings"]["paths"]) == ("monte_carlo", True)
    assert (
        abs(quick["value"] - full["value"]) <= quick["error_estimate"] + full["error_estimate"] < 1e-3 * full["value"]
    )


def test_a_deleted_basis_quotes_no_more_and_holds_its_fit_until_then(api):
    fit = api.create("fits", QUICK_FIT)
    basis = stored(api, {"type": "fit", "fit_id": fit["id"]}, max_paths=100)
    assert "After 100 paths" in " ".join(basis["warnings"])
    assert quote(api, basis, ANNUITY | {"sex": "male"})["value"] > 0
    problem_of(api.delete(fit["url"]), 409)
    assert api.delete(basis["url"]).status_code == 204
    assert pointers(api.refused("quotes", {"basis_id": basis["id"], "contract": ANNUITY}, 404)) == ["/basis_id"]


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"basis_id": "example-basis", "interest": ZERO}, "/interest"),
        ({"basis_id": "example-basis", "valuation_date": "2030-01-01"}, "/valuation_date"),
        ({"basis_id": "example-basis", "contract": ANNUITY | {"sex": None}}, "/contract/sex"),
        ({"basis_id": "example-basis", "contract": ANNUITY | {"indexed": True}}, "/contract/indexed"),
        ({"interest": ZERO}, "/mortality"),
        ({"interest": ZERO, "mortality": FITS["male"], "valuation_date": "2015-06-30"}, "/mortality/fit_id"),
        (
            {"interest": ZERO, "mortality": FITS["male"] | {"year": 2025}, "valuation_date": "2026-06-30"},
            "/mortality/year",
        ),
    ],
)
@pytest.mark.parametrize("resource", ["quotes", "reserves"])
def test_a_bad_request_names_its_field(api, resource, body, pointer):
    assert pointers(api.refused(resource, {"contract": ANNUITY} | body)) == [pointer]


@pytest.mark.parametrize(
    ("policy", "forfeits"),
    [
        ({"type": "endowment", "term": 10, "death_benefit": 1, "survival_benefit": 1}, True),
        ({"type": "whole_life", "death_benefit": 1}, True),
        ({"type": "annuity", "amount": 1, "deferral": 10}, True),
        ({"type": "annuity", "amount": 1, "deferral": 10, "duration": 12}, False),
        ({"type": "annuity", "amount": 1}, False),
        ({"type": "term", "term": 10, "death_benefit": 1}, False),
        ({"type": "whole_life", "death_benefit": 1, "product": "paid"}, False),
    ],
)
def test_lapses_that_take_savings_for_nothing_are_refused(api, policy, forfeits):
    products = {"paid": {"lapses": {"rate": 0.05, "surrender_value": 0.5}}}
    basis = stored(api, {"type": "makeham", "a": 5e-4, "b": 1e-5, "c": 1.1}, lapses={"rate": 0.05}, products=products)
    policy = policy | {"age": 50}
    book = {"portfolio_id": api.create("portfolios", {"policies": [policy]})["id"]}
    for resource, body in (("quotes", {"contract": policy}), ("reserves", {"contract": policy}), ("valuations", book)):
        answer = api.post(f"/v1/{resource}", json=body | {"basis_id": basis["id"]})
        assert (answer.status_code == 422, "`lapses.surrender_value`" in answer.text) == (forfeits, forfeits)
