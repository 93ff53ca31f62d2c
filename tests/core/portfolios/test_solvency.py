"""Stresses and the standard formula, against each policy valued by hand on the shocked assumptions."""

import numpy as np
import pytest

from app.core.portfolios.stresses import with_spot_rates
from app.core.reserving.accrual import Accrual
from tests.support.by_hand import LEGS, ByHand
from tests.support.known_bases import (
    CURVE,
    INFLATION,
    accumulation,
    curve,
    known_inflation,
    on_curve,
    table,
    tabled,
    ultimate_q,
)

EXPENSES = {"initial": 200, "yearly": 50, "growth": 0.02, "per_claim": 400, "of_premiums": 0.05}
LAPSES = {"rate": [0.7, 0.5, 0.1], "surrender_value": [0, 300, 700, 4000], "surrender_for": "all"}
BOOK = [
    {"type": "annuity", "age": 75, "amount": 1000, "term": 6, "duration": 1, "revisable": True, "rating": 2},
    {"type": "annuity", "age": 70, "amount": 500, "term": 4, "indexed": True},
    {"type": "term", "age": 72, "term": 5, "death_benefit": 90_000, "premium": 500, "rating": 1.5},
    {"type": "term", "age": 50, "term": 6, "death_benefit": 1000, "premium": 3000, "duration": 1},
    {"type": "endowment", "age": 60, "term": 7, "death_benefit": 3000, "survival_benefit": 3000, "duration": 2},
    {"type": "disability", "age": 55, "term": 5, "amount": 8000, "frequency": 1, "timing": "advance"},
]
RATES = {"incidence": {"a": 0.04}, "recovery": {"a": 0.3}}
RISKS = ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe")
# Article 136, by pairs.
CORRELATIONS = {
    -0.25: ["mortality longevity"],
    0.25: [
        *(f"mortality {other}" for other in ("disability", "expense", "catastrophe")),
        *(f"longevity {other}" for other in ("expense", "revision", "lapse")),
        *(f"catastrophe {other}" for other in ("disability", "expense", "lapse")),
    ],
    0.5: [f"expense {other}" for other in ("disability", "revision", "lapse")],
}


def valued(desk, day="2026-01-01", **request):
    economy = {"interest": curve(desk), "inflation": known_inflation(desk), "valuation_date": day}
    charges = {"expenses": EXPENSES, "lapses": LAPSES, "disability": RATES}
    return desk.valued(BOOK, basis_id=desk.id_of("bases", {"mortality": table(desk)} | economy | charges), **request)


def shifted(growth, change):
    """`growth` with `change(terms, yearly spot rates)` as its spot rates."""

    def grown(times):
        times = np.where(np.abs(times) < 1e-9, 1e-9, times)
        return (1 + change(times, growth(times) ** (1 / times) - 1)) ** times

    return grown


def by_hand(policy, later=0, first_year_incidence=None, largest_fall=1, spot=None, **stress):
    """The policy's payments, were it still in force and in its first state so many years later and shocked then."""
    stress = dict.fromkeys(("mortality", "expenses", "lapses", "incidence", "recovery", "amount"), 1) | stress
    age, prices = policy["age"] + later, accumulation(INFLATION)
    costs = {name: EXPENSES[name] * stress["expenses"] * 1.02**later for name in ("initial", "yearly", "per_claim")}
    rates = np.array(LAPSES["rate"])
    incidence = 0.04 * np.array([first_year_incidence or stress["incidence"], stress["incidence"]])
    contract = policy | {
        "age": age,
        "duration": policy.get("duration", 0) + later,
        "amount": policy.get("amount", 0) * stress["amount"] * (prices(later) if policy.get("indexed") else 1),
        "expenses": EXPENSES
        | costs
        | {"of_premiums": EXPENSES["of_premiums"] * stress.get("commission", 1)}
        | {"growth": 0.02 + stress.get("expense_growth", 0), "in_money_of": "valuation_date"},
        "lapses": LAPSES | {"rate": np.clip(rates * stress["lapses"], rates - largest_fall, 1 - 1e-15)},
        "incidence": {"by_age": incidence, "first_age": age},
        "recovery": {"a": 0.3 * stress["recovery"]},
    }

    def q(ages, times):
        rated = 1 - (1 - ultimate_q(ages)) ** policy.get("rating", 1)
        return stress["mortality"] * rated + stress.get("catastrophe", 0) * (times < 1)

    earned = shifted(accumulation(CURVE), spot or (lambda _, rates: rates + stress.get("interest", 0)))
    index = shifted(prices, lambda _, rates: rates + stress.get("inflation", 0))
    return ByHand(
        contract, [tabled(q, age)], lambda t: earned(later) / earned(later + t), lambda t: index(later + t)
    ).payments()


def test_each_stress(desk):
    changes = {"mortality": 1.6, "catastrophe": 0.02, "interest": -0.015, "inflation": 0.02, "expenses": 1.5}
    changes |= {"expense_growth": 0.03, "lapses": 1.3, "incidence": 2, "recovery": 0.6}
    stresses = [{name: value} for name, value in changes.items()] + [changes]
    found = valued(desk, stresses=[stress | {"name": str(place)} for place, stress in enumerate(stresses)])
    for stress, result in zip(stresses, found["stresses"], strict=True):
        paid = [by_hand(policy, **stress) for policy in BOOK]
        legs = [result["present_values"][leg] for leg in LEGS]
        assert legs == pytest.approx(sum(each.present_values for each in paid), rel=1e-5), stress
        assert result["change"] == pytest.approx(sum(each.value for each in paid) - found["value"], abs=0.2)


SHOCKS = {
    "mortality": {"mortality": 1.15},
    "longevity": {"mortality": 0.8},
    "catastrophe": {"catastrophe": 0.0015},
    "disability": {"incidence": 1.25, "recovery": 0.8, "first_year_incidence": 1.35},
    "expense": {"expenses": 1.1, "expense_growth": 0.01, "commission": 1.1},
    "revision": {"amount": 1.03},
    "lapse_up": {"lapses": 1.5},
    "lapse_down": {"lapses": 0.5, "largest_fall": 0.2},
}


def losses_by_hand(book, year, mass_lapse):
    losses = dict.fromkeys([*SHOCKS, "mass_lapse"], 0.0)
    for policy in book:
        in_force, reserve = by_hand(policy).in_force[year], by_hand(policy, year).value
        for name, shock in SHOCKS.items():
            if name != "revision" or policy.get("revisable"):
                losses[name] += in_force * max(by_hand(policy, year, **shock).value - reserve, 0)
        if policy["type"] != "annuity":
            surrender = LAPSES["surrender_value"][min(policy.get("duration", 0) + year, 3)]
            losses["mass_lapse"] += in_force * mass_lapse * max(surrender - reserve, 0)
    return losses | {"lapse": max(losses[name] for name in ("lapse_up", "lapse_down", "mass_lapse"))}


def combined(losses):
    pairs = [(rho, *pair.split()) for rho, names in CORRELATIONS.items() for pair in names]
    cross = sum(2 * rho * np.multiply(losses[one], losses[other]) for rho, one, other in pairs)
    return np.sqrt(sum(np.square(losses[risk]) for risk in RISKS) + cross)


def test_the_life_module(desk):
    found = valued(desk, capital={"methods": ["standard"], "mass_lapse": 0.3})["capital"]["standard"]
    expected = losses_by_hand(BOOK, 0, 0.3)
    assert min(expected.values()) > 10
    # By hand, lapses that are certain take a few days.
    assert found["lapse_up"] == pytest.approx(expected.pop("lapse_up"), rel=0.05)
    assert found["lapse"] == max(found[name] for name in ("lapse_up", "lapse_down", "mass_lapse"))
    del expected["lapse"]
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert found["capital"] == pytest.approx(combined(found))


def test_a_later_years_capital_is_that_of_the_policies_then_in_force(desk):
    basis_id = valued(desk)["request"]["basis_id"]
    found = desk.valued(BOOK[:-1], basis_id=basis_id, capital={"methods": ["standard"]})["capital"]["solvency"]
    expected = losses_by_hand(BOOK[:-1], 2, 0.4)
    projected = {risk: found["projected_risks"][risk][2] for risk in RISKS}
    assert projected == pytest.approx({risk: expected[risk] for risk in RISKS}, rel=1e-3)
    assert found["projected_capital"] == pytest.approx(combined(found["projected_risks"]))


@pytest.mark.parametrize(("day", "cost", "decay"), [("2027-01-29", 0.06, 1), ("2027-01-30", 0.0475, 0.96)])
def test_the_risk_margin(desk, day, cost, decay):
    row = {"type": "annuity", "age": 60, "amount": 1, "term": 30}
    request = {"mortality": table(desk), "interest": curve(desk), "valuation_date": day}
    valuation = desk.valued([row], capital={"methods": ["standard"]}, **request)
    found = valuation["capital"]
    years = np.arange(29)
    weights = np.maximum(decay**years, 0.5) * on_curve(years + 1)
    capital = np.array(found["solvency"]["projected_capital"])
    operational = np.minimum(0.3 * capital, 0.0045 * np.array(valuation["reserves"][:29]))
    assert found["solvency"]["projected_operational"] == pytest.approx(operational)
    assert found["standard"]["risk_margin"] == pytest.approx(cost * weights @ (capital + operational))


# Articles 166 and 167: the term, and the rise and the fall in per cent.
SPOT_SHOCKS = """1 70 75, 2 70 65, 3 64 56, 4 59 50, 5 55 46, 6 52 42, 7 49 39, 8 47 36, 9 44 33, 10 42 31, 11 39 30,
12 37 29, 13 35 28, 14 34 28, 15 33 27, 16 31 28, 17 30 28, 18 29 28, 19 27 29, 20 26 29,
55 23 24.5, 90 20 20, 99 20 20"""


@pytest.mark.parametrize("rate", [0.06, 0.01, -0.01])
def test_the_interest_shocks(desk, rate):
    terms, up, down = np.array([each.split() for each in SPOT_SHOCKS.split(",")], float).T
    rows = [{"type": "pure_endowment", "age": 1, "term": term, "survival_benefit": 1} for term in terms.tolist()]
    request = {"mortality": {"type": "makeham", "a": 0, "b": 0, "c": 1}, "interest": {"type": "annual", "rate": rate}}
    request["valuation_date"] = "2027-01-29"
    found = desk.valued(rows, capital={"methods": ["standard"]}, **request)["capital"]["solvency"]["interest"]
    assert found["up"] == pytest.approx(((1 + rate + np.maximum(rate * up / 100, 0.01)) ** -terms).sum())
    assert found["down"] == pytest.approx(((1 + rate - max(rate, 0) * down / 100) ** -terms).sum())


def test_stated_rules_and_shocked_curves_take_the_place_of_the_defaults(desk):
    row = {"type": "pure_endowment", "age": 1, "term": 10, "survival_benefit": 1}
    request = {
        "mortality": {"type": "makeham", "a": 0, "b": 0, "c": 1},
        "interest": curve(desk),
        "valuation_date": "2020-01-01",
    }
    shocks = {"up": {"type": "annual", "rate": 0.07}, "down": {"type": "force", "rate": 0.01}}
    capital = {"methods": ["standard"], "rules": "from_2027_01_30", "interest_shocks": shocks}
    found = desk.valued([row], capital=capital, **request)["capital"]["solvency"]
    assert [found["cost_of_capital"], found["decay"], found["floor"]] == [0.0475, 0.96, 0.5]
    changes = [found["interest"]["change_up"], found["interest"]["change_down"]]
    assert changes == pytest.approx(np.array([1.07**-10, np.exp(-0.1)]) - on_curve(10))


def test_a_shocked_curve_is_exact_at_every_month_of_sixty_years_and_at_whole_years_beyond():
    flat, times = (
        Accrual(np.array([[0, 400], [0, 400 * np.log(1.03)]])),
        np.append(np.arange(1, 720) / 12, np.arange(60, 300)),
    )
    shocked = with_spot_rates(flat, lambda terms, rates: rates + 0.01 / (1 + terms))
    np.testing.assert_allclose(shocked.at(times), times * np.log(1.03 + 0.01 / (1 + times)), rtol=1e-12)


def test_a_users_stress_can_lower_lapses_by_any_amount(desk):
    (found,) = valued(desk, stresses=[{"name": "stayers", "lapses": 0.1}], accept=["percentage"])["stresses"]
    assert found["value"] == pytest.approx(sum(by_hand(policy, lapses=0.1).value for policy in BOOK), rel=1e-5)


def test_a_curve_that_is_changed_at_its_own_knots():
    doubled = Accrual(np.array([[0, 1, 3], [0, 0.01, 0.09]])).mapped(lambda _, sums: 2 * sums)
    assert doubled.at(np.array([1.0, 2, 3])) == pytest.approx([0.02, 0.1, 0.18])
