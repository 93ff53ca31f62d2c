"""Every option of every product against `by_hand`: as a quote, by Thiele's equations, and as a portfolio's row."""

import numpy as np
import pytest

from app.core.reserving.valuation import solved_premium
from tests.support.by_hand import LEGS, SIGNS, ByHand
from tests.support.known_bases import (
    INFLATION,
    MAKEHAM,
    accumulation,
    curve,
    known_inflation,
    on_curve,
    on_makeham,
    table,
    tabled,
    ultimate_q,
)

COSTS = {"initial": 300, "yearly": 60, "frequency": 4, "growth": 0.04, "per_claim": 900}
COMMISSION = {"of_premiums": 0.07, "of_first_year_premiums": 0.6}
LAPSES = {"rate": [0.2, 0.1, 0.3, 0.05], "surrender_value": [100, 500, 900, 2000, 3000], "surrender_for": "all"}
RATES = {
    "incidence": {"a": 0.02, "b": 1e-4, "c": 1.1, "by_age": [0.01, 0.06, 0.02, 0.04], "first_age": 59},
    "recovery": {"a": 0.3, "b": 0.4, "c": 0.98},
}
ANNUITY = {"type": "annuity", "age": 70.25, "amount": 1200, "term": 8.5}
PENSION = ANNUITY | {"deferral": 3.25, "premium": 700}
TERM = {"type": "term", "age": 68.4, "term": 7.5, "death_benefit": 10_000, "premium": 400}
ENDOWMENT = TERM | {"type": "endowment", "survival_benefit": 14_000}
DISABILITY = {"type": "disability", "age": 60.3, "term": 6.5, "amount": 1200, "premium": 300} | RATES
COUPLE = {"ages": [72.5, 66.2], "term": 8, "rating": 1.4, "second_rating": 2.5}
JOINT, SURVIVOR = COUPLE | {"type": "joint_life"}, COUPLE | {"type": "last_survivor"}
WIDOWS = SURVIVOR | {"amount": 1200, "survivor_fractions": [0.8, 0.5]}
COVER = {"death_benefit": 10_000, "premium": 400}

PRODUCTS = {
    "annuity": ANNUITY,
    "in arrears": ANNUITY | {"timing": "arrears", "escalation": 0.05},
    "monthly": ANNUITY | {"frequency": 12, "escalation": -0.03, "rating": 2.5},
    "guaranteed": ANNUITY | {"guarantee": 4.5, "frequency": 4, "timing": "arrears", "escalation": 0.05},
    "current amount": ANNUITY | {"escalation": 0.05, "amount_is_current": True},
    "indexed": ANNUITY | {"indexed": True, "frequency": 4, "timing": "arrears"},
    "floor and cap": ANNUITY | {"indexed": True, "index_floor": 0.015, "index_cap": 0.04, "guarantee": 3},
    "pension": PENSION | {"guarantee": 4, "death_benefit": 5000, "premium_frequency": 12, "escalation": 0.02},
    "indexed pension": PENSION | {"indexed": True, "premium_term": 2},
    "revalued pension": PENSION | {"indexed": True, "revalued": True},
    "term": TERM,
    "growing": TERM | {"death_benefit_growth": 0.06, "premium_frequency": 4, "premium_term": 4.25},
    "decreasing": TERM | {"decreasing": True},
    "mortgage": TERM | {"decreasing": True, "loan_rate": 0.09, "premium_frequency": 12},
    "endowment": ENDOWMENT,
    "pure endowment": {"type": "pure_endowment", "age": 70, "term": 6, "survival_benefit": 5000, "premium": 600},
    "disability": DISABILITY | {"disabled_mortality": 3, "escalation": 0.04},
    "monthly disability": DISABILITY | {"frequency": 12, "timing": "advance", "disabled_mortality": 0},
    "joint annuity": JOINT | {"amount": 1200, "frequency": 4},
    "joint cover": JOINT | COVER,
    "widows' pension": WIDOWS | {"frequency": 12},
    "deferred widows' pension": WIDOWS | {"deferral": 3.25, "premium": 700},
    "second death": SURVIVOR | COVER,
    "small joint pension": JOINT | {"amount": 0.5, "deferral": 3.25, "premium": 700},
}
# A portfolio has no columns for these.
ONLY_CONTRACTS = {
    "single premium": ANNUITY | {"premium": 9000, "premium_frequency": 12},
    "continuous": ANNUITY | {"frequency": "continuous", "guarantee": 4.5, "escalation": 0.05},
    "continuous and indexed": PENSION | {"frequency": "continuous", "indexed": True, "premium_frequency": "continuous"},
    "continuous widows' pension": WIDOWS | {"frequency": "continuous", "guarantee": 3},
    "listed cover": TERM | {"death_benefit": [9000, 20_000, 4000, 7000], "death_benefit_growth": 0.02},
    "listed nothing": ANNUITY | {"deferral": 1, "death_benefit": [0, 0]},
    "lump sums": DISABILITY | {"disability_benefit": 3000, "death_benefit": 7000, "disabled_mortality": 2},
    "permanent disability": DISABILITY | {"recovery": None},
    "joint guarantee": JOINT | {"amount": 1200, "deferral": 2.25, "guarantee": 3},
    "widows' guarantee": WIDOWS | {"deferral": 3.25, "premium": 700, "guarantee": 2},
    "continuous premiums that end": TERM | {"premium_frequency": "continuous", "premium_term": 1.75},
    "guarantee and cover": WIDOWS | {"guarantee": 4, "death_benefit": 5000},
}
CHARGES = {
    "none": {},
    "continuous": {"expenses": COSTS | COMMISSION, "lapses": LAPSES},
    "monthly": {
        "expenses": COSTS | {"growth_timing": "continuous", "frequency": 12},
        "lapses": {"rate": [0.15, 0.3, 0.1], "frequency": 12, "surrender_value": [0.1, 0.3, 0.5, 0.6]}
        | {"surrender_value_of": "sum_assured", "surrender_for": "all"},
        "claims": {"frequency": 12, "timing": "advance"},
    },
    "yearly": {
        "expenses": COSTS | COMMISSION | {"frequency": 1},
        "lapses": LAPSES | {"frequency": 1},
        "claims": {"frequency": 1},
    },
    "smooth": {"expenses": COSTS | {"growth_timing": "continuous"}, "claims": {"frequency": "continuous"}},
}
DURATIONS = (0, 0.35, 2, 2.6, -1.25)
IN_FORCE = [
    WIDOWS | {"duration": 0.35, "guarantee": 3, "frequency": 4},
    ANNUITY | {"duration": 2.6, "next_payment": 0.15, "frequency": 4, "escalation": 0.05},
    ANNUITY | {"duration": 2.6, "next_payment": 0.7, "timing": "arrears", "guarantee": 5},
    PENSION | {"duration": 2.6, "escalation": 0.05, "amount_is_current": True},
    PENSION | {"duration": 1, "next_payment": 0.2},
    PENSION | {"duration": 3, "next_payment": 0.6},
    TERM | {"duration": 0.35, "next_payment": 0.05, "premium_frequency": 4},
    DISABILITY | {"duration": 2, "next_payment": 0.4, "frequency": 1},
    DISABILITY | {"duration": 2, "next_payment": 0.4, "frequency": 1, "disabled": True},
]


def cases(products, charges):
    """Each product at two durations, which differ from one set of charges to the next."""
    turn, found = list(CHARGES).index(charges), list(IN_FORCE)
    for place, (name, product) in enumerate(products.items()):
        for duration in (DURATIONS[(place + turn + step) % 5] for step in (0, 2)):
            if not (duration < 0 and name == "guarantee and cover"):
                found.append(product | {"duration": duration})
    # A deferred income has no sum assured of which to pay a share.
    waiting = [
        each.get("deferral", 0) > max(each["duration"], 0) and not np.any(each.get("death_benefit")) for each in found
    ]
    return [each for each, waits in zip(found, waiting, strict=True) if not (waits and charges == "monthly")]


def by_hand(contract, charges):
    own = {name: value for name, value in CHARGES[charges].items() if name != "claims"}
    own |= {f"death_benefit_{name}": value for name, value in CHARGES[charges].get("claims", {}).items()}
    own["expenses"] = own.get("expenses", {}) | {"in_money_of": "valuation_date"}
    return on_makeham(contract | own, on_curve, accumulation(INFLATION))


def basis_id(desk, charges, **more):
    economy = {"interest": curve(desk), "inflation": known_inflation(desk), "valuation_date": "2026-01-01"}
    return desk.id_of("bases", {"mortality": MAKEHAM} | economy | CHARGES[charges] | more)


def row_of(contract):
    row = {name: value for name, value in contract.items() if name not in (*RATES, "disabled_mortality")}
    if row.pop("amount_is_current", False):
        row["current_amount"] = row.pop("amount")
    if "ages" in row:
        row["age"], row["second_age"] = row.pop("ages")
    if "survivor_fractions" in row:
        row["survivor_fraction"], row["second_survivor_fraction"] = row.pop("survivor_fractions")
    return row | {"product": f"frail{contract.get('disabled_mortality', 1)}"}


@pytest.mark.parametrize("charges", CHARGES)
def test_a_quote_by_expected_survival_and_by_thieles_equations(desk, charges):
    for contract in cases(PRODUCTS | ONLY_CONTRACTS, charges):
        body, paid = {"basis_id": basis_id(desk, charges), "contract": contract}, by_hand(contract, charges)
        size = paid.present_values.sum()
        for method, widest in (("expected_survival", 1e-4), ("ode", 2e-8)):
            quote = desk.create("quotes", body | {"method": {"type": method}})
            assert quote["value"] == pytest.approx(paid.value, abs=2e-6 * size), (method, str(contract))
            assert 0 < quote["error_estimate"] < widest * size


@pytest.mark.parametrize("charges", CHARGES)
def test_a_reserves_cash_flows(desk, charges):
    for contract in list(cases(PRODUCTS | ONLY_CONTRACTS, charges))[list(CHARGES).index(charges) :: 7]:
        reserve = desk.create("reserves", {"basis_id": basis_id(desk, charges), "contract": contract})
        paid = by_hand(contract, charges)
        benefits, expenses, premiums, commission = cash = paid.by_period(1, len(reserve["times"]))
        shown = np.array([reserve["cash_flows"][name] for name in ("benefits", "expenses", "premiums", "net")])
        expected = np.array([benefits, expenses + commission, premiums, SIGNS @ cash])
        if charges == "monthly" and contract["duration"] % 1:
            # A claim that is paid in advance is shown in the year of the death.
            shown, expected = shown.sum(axis=1), expected.sum(axis=1)
        np.testing.assert_allclose(shown, expected, atol=2e-6 * paid.present_values.sum(), err_msg=str(contract))
        np.testing.assert_allclose(np.sum(list(reserve["probabilities"].values()), axis=0), 1, rtol=1e-9)


@pytest.mark.parametrize("method", [{"type": "ode", "tolerance": 1e-12}, {"type": "pde", "scheme": "implicit"}])
def test_lapses_at_the_end_of_a_year_take_that_years_surrender_value_on_any_grid(desk, method):
    contract = DISABILITY | {"lapses": LAPSES | {"frequency": 1}}
    body = {"contract": contract, "mortality": MAKEHAM, "interest": curve(desk), "method": method}
    assert desk.create("reserves", body)["value"] == pytest.approx(on_makeham(contract, on_curve).value, rel=1e-5)


@pytest.mark.parametrize("charges", CHARGES)
def test_a_portfolio(desk, charges):
    contracts = list(cases(PRODUCTS, charges))
    products = {f"frail{frail}": {"disability": RATES | {"disabled_mortality": frail}} for frail in (0, 1, 3)}
    counts = 1 + np.arange(len(contracts)) % 3
    rows = [row_of(contract) | {"count": int(count)} for contract, count in zip(contracts, counts, strict=True)]
    found = desk.valued(rows, basis_id=basis_id(desk, charges, products=products), cash_flows="monthly", by=["type"])
    paid = [by_hand(contract, charges) for contract in contracts]

    def total(figure, rows=slice(None)):
        return np.tensordot(counts[rows], np.array([figure(each) for each in paid])[rows], 1)

    for contract, legs, count, each in zip(contracts, found["legs"], counts, paid, strict=True):
        assert legs / count == pytest.approx(each.present_values, rel=4e-6, abs=1e-9), contract
    value, close = total(lambda each: each.value), 1e-7 * found["legs"].sum()
    assert found["value"] == pytest.approx(value, rel=2e-6)
    for name, per_year in (("cash_flows", 1), ("monthly_cash_flows", 12)):
        periods = len(found[name]["times"])
        expected = total(lambda each, per_year=per_year, periods=periods: each.by_period(per_year, periods))
        np.testing.assert_allclose([found[name][leg] for leg in LEGS], expected, rtol=1e-5, atol=close)
    years = np.arange(len(found["reserves"]))
    ahead = total(lambda each: [each.worth_from(year) for year in years])
    np.testing.assert_allclose(found["reserves"], ahead / on_curve(years), rtol=1e-5, atol=close)
    for name, power in (("duration", 1), ("convexity", 2)):
        moment = total(lambda each, power=power: (SIGNS[each.legs] * each.worth) @ each.times**power)
        assert found[name] == pytest.approx(moment / value, rel=2e-5)
    for group in found["groups"]:
        own = np.array([contract["type"] == group["key"]["type"] for contract in contracts])
        benefits = total(lambda each: each.by_period(1, len(years))[0], own)
        assert group["cash_flows"]["benefits"] == pytest.approx(benefits, rel=1e-5, abs=close)


@pytest.mark.parametrize("method", ["expected_survival", "ode"])
def test_a_solved_premium_covers_benefits_expenses_and_commission(desk, method):
    benefits, expenses, premiums, commission = by_hand(ENDOWMENT | {"premium": 1}, "continuous").present_values
    body = {"basis_id": basis_id(desk, "continuous"), "contract": ENDOWMENT | {"premium": "solve"}}
    quote = desk.create("quotes", body | {"method": {"type": method}})
    assert quote["premium"] == pytest.approx((benefits + expenses) / (premiums - commission), rel=2e-6)
    assert quote["net_premium"] == pytest.approx(benefits / premiums, rel=2e-6)
    assert quote["value"] == 0
    assert quote["premium_error_estimate"] == pytest.approx(quote["error_estimate"] / (premiums - commission), rel=1e-5)


def test_a_rows_own_surrender_value_holds_until_its_anniversary(desk):
    rows = [ENDOWMENT | {"surrender_value": 750}, ENDOWMENT | {"surrender_value": 0}]
    found = desk.valued(rows, basis_id=basis_id(desk, "continuous"))["legs"]
    for row, legs in zip(rows, found, strict=True):
        own = {
            "lapses": LAPSES | {"surrender_value": [row["surrender_value"], *LAPSES["surrender_value"][1:]]},
            "expenses": COSTS | COMMISSION,
        }
        assert legs == pytest.approx(on_makeham(ENDOWMENT | own, on_curve).present_values, rel=2e-6)


@pytest.mark.parametrize("method", ["expected_survival", "ode"])
def test_a_contracts_own_assumptions_come_before_its_products_and_the_basiss(desk, method):
    nothing = dict.fromkeys(("initial", "growth", "per_claim", "of_premiums", "of_first_year_premiums"), 0)
    products = {"cheap": {"expenses": nothing | {"yearly": 5}}}
    body = {"basis_id": basis_id(desk, "yearly", products=products), "method": {"type": method}}
    contract = PENSION | {"duration": 0.6, "death_benefit": 50_000, "product": "cheap"}
    inherited = {"expenses": {"yearly": 5}, "lapses": CHARGES["yearly"]["lapses"], "death_benefit_frequency": 1}
    owns = [
        {},
        {"expenses": COSTS | {"in_money_of": "issue"}},
        {"expenses": COSTS | {"growth_timing": "continuous", "in_money_of": "issue"}, "death_benefit_frequency": 3},
        {"lapses": {"rate": 0}, "expenses": {}, "premium": 0},
        {"lapses": {"rate": [0.1, 0.3], "frequency": 5, "surrender_value": 9}, "death_benefit_frequency": "continuous"},
    ]
    for own in owns:
        paid, quote = (
            on_makeham(contract | inherited | own, on_curve),
            desk.create("quotes", body | {"contract": contract | own}),
        )
        assert quote["value"] == pytest.approx(paid.value, abs=2e-6 * paid.present_values.sum()), own


def test_a_solved_premiums_error_adds_those_of_its_legs():
    assert solved_premium([80, 20, 6, 1], [0.1, 0.2, 0.01, 0.02]) == pytest.approx((20, 80 / 6, 0.3 + 20 * 0.03, 5))


def test_policies_on_different_regular_grids_each_have_their_own_discounts(desk):
    rows = [ANNUITY | {"frequency": frequency} for frequency in (12, 1, 4, 4, 2, 12)]
    expected = [on_makeham(row, on_curve).value for row in rows]
    assert desk.valued(rows, mortality=MAKEHAM, interest=curve(desk))["legs"][:, 0] == pytest.approx(expected, rel=1e-6)


def test_a_continuous_income_steps_up_on_the_anniversaries_of_its_own_start(desk):
    contract = ANNUITY | {"frequency": "continuous", "deferral": 0.6, "escalation": 0.3}
    body = {"contract": contract, "mortality": table(desk), "interest": curve(desk), "accept": ["percentage"]}
    expected = ByHand(contract, [tabled(lambda ages, _: ultimate_q(ages), 70.25)], on_curve).payments().value
    quote = desk.create("quotes", body | {"method": {"type": "expected_survival"}})
    assert quote["value"] == pytest.approx(expected, rel=1e-6)


def test_a_book_shows_when_within_a_year_its_claims_fall(desk):
    """At a high constant force they fall early in each year."""
    row, force = {"type": "term", "age": 60, "term": 3, "death_benefit": 1}, 0.5 + 0.1
    mortality = table(desk, {"ages": [60, 61, 62, 63], "q": [-np.expm1(-0.5)] * 3 + [1], "per": 1})
    found = desk.valued([row], mortality=mortality, interest={"type": "force", "rate": 0.1})
    assert found["duration"] == pytest.approx(1 / force - 3 / np.expm1(3 * force), rel=1e-3)
