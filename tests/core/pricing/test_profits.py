"""Profit tests, against a textbook's example, plain loops and quotes."""

import json
import random

import numpy as np
import pytest

from tests.support.known_bases import MAKEHAM, curve, table
from tests.support.monthly import surviving
from tests.support.profits import COSTS, DISCOUNT, EARNED, HELD_AT, LAPSES, PRUDENT, basis, by_month, request, worth
from tests.support.shared import shared

SOURCES = ("premiums", "expenses", "commission", "interest", "claims", "change_in_reserve", "profit")
TERM = {"type": "term", "age": 45.3, "term": 15, "death_benefit": 1e5, "premium": 1400}
ENDOWMENT = TERM | {"type": "endowment", "survival_benefit": 1e5, "premium": 8000, "premium_frequency": 12}
ANNUITY = {"type": "annuity", "age": 70.4, "amount": 6000, "premium": 9e4}
LINKED = {
    "type": "unit_linked",
    "age": 45.3,
    "term": 10,
    "premium": 5000,
    "account": {"fee": 0.02, "premium_load": 0.1},
}
SPOUSE = {"fraction": 0.5, "proportion": 0.8, "age_difference": -3.2, "before_retirement": "at_once"}
PRODUCTS = {
    "term": TERM | {"term": 12.5, "decreasing": True, "death_benefit_frequency": "continuous"},
    "endowment": ENDOWMENT | {"death_benefit_frequency": 1},
    "whole life": {"type": "whole_life", "age": 50.7, "death_benefit": 1e5, "premium": 5000, "premium_term": 20},
    "guarantee": ANNUITY | {"guarantee": 10, "frequency": 12, "timing": "arrears", "escalation": 0.02},
    "spouse": ANNUITY | {"age": 50.2, "deferral": 15, "premium": 6000, "guarantee": 5, "spouse": SPOUSE},
    "joint": {"type": "joint_life", "ages": [44.4, 51.1], "term": 20, "death_benefit": 1e5, "premium": 3000},
    "survivor": {"type": "last_survivor", "ages": [70.4, 66.1], "amount": 5000, "premium": 1.2e5},
    "disability": {"type": "disability", "age": 40.6, "term": 20, "amount": 12000, "premium": 1500}
    | {"incidence": {"a": 0.01}, "recovery": {"a": 0.2}, "disabled_mortality": 3},
    "unit-linked": LINKED | {"maturity_guarantee": 4e4, "death_guarantee": 5e4, "volatility": 0.15},
    "own interest": ENDOWMENT | {"product": "old"},
}
METHODS = [
    {"method": "net_premium"},
    {"method": "zillmer", "zillmer_rate": 0.03, "zillmer_of": "sum_assured", "floor": "none"},
    {"method": "gross_premium", "floor": "surrender_value"},
]


def charged(desk, **more):
    lapses = {"rate": LAPSES, "surrender_value": 0}
    return basis(desk, expenses=COSTS, lapses=lapses, **more)


@pytest.fixture
def textbook(desk):
    def on(first, rate, **more):
        rates = {"ages": list(range(60, 71)), "q": [first + 0.001 * year for year in range(11)], "per": 1}
        return basis(desk, table(desk, rates), rate, claims={"frequency": 1}, **more)

    expected = on(0.01, 0.055, expenses={"initial": 400, "of_first_year_premiums": 0.2, "of_premiums": 0.035})
    statutory = {"basis_id": on(0.011, 0.04), "method": "net_premium"}
    contract = {"type": "term", "age": 60, "term": 10, "death_benefit": 1e5, "premium": 1500}
    return {"basis_id": expected, "statutory": statutory, "discount_rate": 0.1, "contract": contract}


def test_the_term_example(desk, textbook):
    right = json.loads(shared("reference/pricing.json").read_text())["profit_test"]
    found = desk.create("profit-tests", textbook)
    assert found["profit_vector"] == pytest.approx(right["profit_vector"], abs=0.005)
    assert found["npv"] == pytest.approx(right["npv_at_10_percent"], abs=0.005)
    assert found["irr"] == pytest.approx(right["irr"], abs=5e-5)
    assert found["margin"] == pytest.approx(right["margin"], abs=5e-6)
    so_far = [worth(found["profit_signature"][: year + 1], 0.1) for year in range(11)]
    assert (found["strain"], found["payback_year"]) == (pytest.approx(700), np.argmax(np.array(so_far) > 0))
    solving = textbook | {"contract": textbook["contract"] | {"premium": "solve"}}
    for target, name in (({"margin": 0.05}, "margin_of_5"), ({"irr": 0.15}, "irr_of_15")):
        premium = desk.create("profit-tests", solving | {"target": target})["premium"]
        assert premium == pytest.approx(right[f"premium_for_{name}_percent"], abs=0.005)


def test_with_no_reserves_the_term_example_has_two_rates_of_return(desk, textbook):
    found = desk.create("profit-tests", textbook | {"statutory": "none"})
    by_year = [1500 * 0.965 * 1.055 - 1e5 * (0.01 + 0.001 * year) for year in range(10)]
    assert found["profit_vector"] == pytest.approx([-700, *by_year])
    roots = sorted(
        1 / each.real - 1 for each in np.roots(found["profit_signature"][::-1]) if each.imag == 0 < each.real
    )
    assert (found["irr"], found["irr_roots"], len(roots)) == (None, pytest.approx(roots), 2)
    assert "not unique" in found["irr_reason"]


@pytest.mark.parametrize("seed", range(8))
def test_each_source_of_profit_is_a_plain_loop_s(desk, seed):
    draw, (per_year, zillmer) = random.Random(seed), [(1, 0), (12, 0), (1, 0.025), (12, 0.025)][seed % 4]
    term = draw.choice([5, 8, 12])
    contract = {"type": "term", "age": draw.uniform(40, 65), "term": term, "death_benefit": 1e5, "premium": 3000}
    contract |= {"premium_frequency": draw.choice([1, 4, 12]), "rating": draw.choice([1, 1.5])}
    contract |= draw.choice([{}, {"premium_term": 4}])
    contract |= {"type": "endowment", "survival_benefit": 8e4, "premium": 1.2e5 / term} if seed > 3 else {}
    body = request(desk, contract, periods="yearly" if per_year == 1 else "monthly")
    body["statutory"] |= {"method": "zillmer", "zillmer_rate": zillmer, "zillmer_of": "premiums"} if zillmer else {}
    stress = {"name": "worse", "interest": -0.01, "lapses": 1.5, "expenses": 1.2}
    found, (entries, premiums) = (
        desk.create("profit-tests", body | {"stresses": [stress]}),
        by_month(contract, per_year, zillmer),
    )
    for name in SOURCES:
        right = [each[name] / each["in_force"] for each in entries]
        assert found["sources"][name] == pytest.approx(right, rel=1e-6, abs=0.01), name
    npv = worth([each["profit"] for each in entries], DISCOUNT, per_year)
    assert [found["npv"], found["margin"]] == pytest.approx([npv, npv / premiums], rel=1e-5)
    entries, _ = by_month(contract, per_year, zillmer, EARNED - 0.01, [1.5 * each for each in LAPSES], 1.2)
    stressed = worth([each["profit"] for each in entries], DISCOUNT, per_year)
    assert [found["stresses"][0][name] for name in ("npv", "change")] == pytest.approx([stressed, stressed - npv], 1e-5)


@pytest.mark.parametrize("name", PRODUCTS)
@pytest.mark.parametrize("periods", ["yearly", "monthly"])
def test_at_the_earned_rate_the_value_is_a_quote_s_whatever_is_held(desk, name, periods):
    contract, rate = PRODUCTS[name], 0.06 if name == "own interest" else EARNED
    expected = charged(desk, products={"old": {"interest": {"type": "annual", "rate": 0.06}}})
    value = desk.create("quotes", {"basis_id": expected, "contract": contract})["value"]
    body, signatures = request(desk, contract, expected, discount_rate=rate, periods=periods), set()
    tariff = {"basis_id": basis(desk, PRUDENT, HELD_AT, expenses=COSTS)}
    for more in [
        {"statutory": "none"},
        *({"statutory": tariff | each} for each in METHODS),
        {"capital": {"multiple": 1.5}},
    ]:
        found = desk.create("profit-tests", body | more)
        assert worth(found["profit_signature"], rate, 12 if periods == "monthly" else 1) == pytest.approx(-value, 1e-6)
        assert found["npv"] == pytest.approx(-value, rel=1e-8)
        signatures.add(tuple(np.round(found["profit_signature"], 2)))
    assert len(signatures) >= 3


def test_an_annuity_s_guarantee_is_reserved_for_the_dead_too(desk):
    contract = ANNUITY | {"guarantee": 5, "term": 12}
    found = desk.create("profit-tests", request(desk, contract, basis(desk)))

    def held(year):
        """For all who bought one, before that year's payment."""
        alive = surviving(70.4, year)
        shares = [1 if at < 5 else alive * surviving(70.4 + year, at - year, law=PRUDENT) for at in range(year, 12)]
        return 6000 * worth(shares, HELD_AT) * (year > 0)

    paid = [6000 * (1 if year < 5 else surviving(70.4, year)) for year in range(12)]
    right = [(held(year) + 9e4 * (year == 0) - paid[year]) * (1 + EARNED) - held(year + 1) for year in range(12)]
    assert found["profit_signature"] == pytest.approx([0, *right], abs=1e-3)
    assert (found["single_premium"], found["instalment"], found["premiums_value"]) == (True, 9e4, pytest.approx(9e4))


def test_a_unit_linked_policy_earns_its_charges(desk):
    """The opening fund is the holder's money, and so is neither a strain nor a profit."""
    contract = LINKED | {"fund": 2e4, "death_benefit_frequency": 12}
    body = request(desk, contract, basis(desk), periods="monthly")
    del body["statutory"]
    found, account, right = desk.create("profit-tests", body), 2e4, [0.0]
    for month in range(120):
        premium, growth = 5000 * (month % 12 == 0), (1 + EARNED) ** (1 / 12)
        assets, account = (account + premium) * growth, (account + 0.9 * premium) * growth * np.exp(-0.02 / 12)
        right.append(assets - account)
    assert found["profit_vector"] == pytest.approx(right, abs=1e-3)
    assert found["sources"]["claims"][-1] == pytest.approx(account)
    assert (found["irr"], found["strain"], found["payback_year"]) == (None, 0, 0)
    assert "no period makes a loss" in found["irr_reason"]


@pytest.mark.parametrize("name", PRODUCTS)
@pytest.mark.parametrize("target", [{"margin": 0.02}, {"irr": 0.12}, {"npv": 250}])
def test_a_solved_premium_or_benefit_meets_its_target(desk, name, target):
    contract, ((measure, wanted),) = PRODUCTS[name], target.items()
    expected = charged(desk) if name != "unit-linked" else basis(desk, expenses={"initial": 900, "yearly": 50})
    contract = contract | {"maturity_guarantee": 0} if name == "unit-linked" else contract
    body = request(desk, contract, expected)
    body["statutory"] |= {"method": "zillmer", "zillmer_rate": 0.02, "zillmer_of": "premiums"}
    benefits = [each for each in ("amount", "death_benefit", "survival_benefit") if each in contract]
    for fields in filter(None, (["premium"], benefits)):
        solving = {"contract": contract | dict.fromkeys(fields, "solve"), "target": target}
        solved = desk.create("profit-tests", body | solving)
        amount = solved[fields[0] if fields[0] in ("premium", "amount") else "sum_assured"]
        again = desk.create("profit-tests", body | {"contract": contract | dict.fromkeys(fields, amount)})
        assert (again["irr_roots"][-1] if measure == "irr" else again[measure]) == pytest.approx(wanted, rel=1e-6)


def test_with_no_profit_at_the_earned_rate_the_premium_is_a_quote_s(desk):
    contract = ENDOWMENT | {"premium": "solve"}
    body = request(desk, contract, charged(desk), target={"irr": EARNED})
    quote = desk.create("quotes", {"basis_id": body["basis_id"], "contract": contract})
    found = desk.create("profit-tests", body)
    assert [found["premium"], found["instalment"]] == pytest.approx([quote["premium"], quote["instalment"]], rel=1e-9)


@pytest.mark.parametrize("contract", [TERM, ANNUITY])
def test_the_cost_of_capital_is_the_spread_on_a_valuation_s_life_module(desk, contract):
    expected = basis(desk, expenses={"yearly": 50}, lapses={"rate": LAPSES, "surrender_value": 0})
    valued = desk.valued([contract], basis_id=expected, capital={"methods": ["standard"]})
    capital = valued["capital"]["solvency"]["projected_capital"]
    body = request(desk, contract, expected)
    without, found = (desk.create("profit-tests", body | more) for more in ({}, {"capital": {"multiple": 1.5}}))
    cost = 1.5 * (DISCOUNT - EARNED) * worth([0, *capital], DISCOUNT)
    assert [found["cost_of_capital"], without["npv"] - found["npv"]] == pytest.approx([cost, cost], rel=1e-6)
    assert found["sources"]["change_in_capital"][0] == pytest.approx(1.5 * capital[0])


def test_a_product_s_own_interest_counts_as_a_basis_s_would(desk):
    own = charged(desk, products={"old": {"interest": curve(desk)}})
    bodies = request(desk, TERM | {"product": "old"}, own), request(desk, TERM, charged(desk, interest=curve(desk)))
    first, second = (desk.create("profit-tests", each | {"capital": {}})["profit_signature"] for each in bodies)
    assert first == pytest.approx(second, rel=1e-9)


def test_a_basis_s_spouse_is_reserved_for(desk):
    contract = ANNUITY | {"sex": "male"}
    stated = desk.create("profit-tests", request(desk, contract | {"spouse": SPOUSE}, basis(desk)))
    assumed = desk.create("profit-tests", request(desk, contract, basis(desk, spouse=SPOUSE)))
    assert assumed["profit_signature"] == pytest.approx(stated["profit_signature"])
    alone = request(desk, contract, basis(desk))
    married = alone | {"statutory": alone["statutory"] | {"basis_id": basis(desk, PRUDENT, HELD_AT, spouse=SPOUSE)}}
    assert desk.create("profit-tests", married)["npv"] == pytest.approx(desk.create("profit-tests", alone)["npv"])


def test_a_gross_premium_reserve_on_the_expected_basis_leaves_all_the_profit_at_issue(desk):
    expected = charged(desk, mortality=MAKEHAM)
    statutory = {"basis_id": expected, "method": "gross_premium", "floor": "none"}
    found = desk.create("profit-tests", request(desk, ENDOWMENT, expected, statutory=statutory))
    value = desk.create("quotes", {"basis_id": expected, "contract": ENDOWMENT})["value"]
    assert found["profit_signature"] == [pytest.approx(-value), *[0] * 15]
    assert found["irr_roots"] == []
