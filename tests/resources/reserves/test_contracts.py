"""Each product against closed forms, identities and `actuarialmath`."""

import math

import numpy as np
import pytest
from actuarialmath import SULT
from scipy.integrate import quad
from scipy.linalg import expm

from tests.support.api import pointers

MU, DELTA = 0.02, 0.03
CONSTANT = {"type": "makeham", "a": MU, "b": 0, "c": 1}
STANDARD = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
FIVE_PERCENT = {"type": "annual", "rate": 0.05}


@pytest.fixture
def value(api):
    def reserve(contract, mortality=CONSTANT, interest=None, **more):
        interest = interest or {"type": "force", "rate": DELTA}
        return api.create("reserves", {"contract": contract, "mortality": mortality, "interest": interest} | more)

    return reserve


def certain(rate, years):
    return -math.expm1(-rate * years) / rate


def survival(age, years):
    a, b, c = (STANDARD[name] for name in "abc")
    return math.exp(-a * years - b * c**age * (c**years - 1) / math.log(c))


@pytest.mark.parametrize("age", [20, 45, 65, 90])
def test_the_standard_ultimate_life_table(value, age):
    table, yearly = SULT(), {"age": age, "death_benefit": 1, "death_benefit_frequency": 1}
    expected = [
        ({"type": "annuity", "age": age}, table.whole_life_annuity(age)),
        ({"type": "annuity", "age": age, "term": 10}, table.temporary_annuity(age, t=10)),
        ({"type": "annuity", "age": age, "deferral": 10}, table.deferred_annuity(age, u=10)),
        ({"type": "whole_life"} | yearly, table.whole_life_insurance(age)),
        ({"type": "term", "term": 10} | yearly, table.term_insurance(age, t=10)),
        ({"type": "pure_endowment", "age": age, "term": 10, "survival_benefit": 1}, table.E_x(age, t=10)),
        ({"type": "endowment", "term": 10, "survival_benefit": 1} | yearly, table.endowment_insurance(age, t=10)),
    ]
    for contract, theirs in expected:
        assert value(contract, STANDARD, FIVE_PERCENT)["value"] == pytest.approx(theirs, rel=1e-6), contract
    whole = value({"type": "whole_life", "premium": "solve"} | yearly, STANDARD, FIVE_PERCENT)
    assert whole["premium"] == pytest.approx(table.net_premium(age), rel=1e-6)
    assert whole["reserves"]["alive"][10] == pytest.approx(table.net_policy_value(age, t=10), rel=1e-6)
    single = value({"type": "whole_life"} | yearly, STANDARD, FIVE_PERCENT)
    variance = table.whole_life_insurance(age, moment=2) - table.whole_life_insurance(age) ** 2
    assert single["variance"] == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize("paid", ["continuous", 1, 12])
@pytest.mark.parametrize(
    ("mortality", "age"),
    [(STANDARD, 40), (CONSTANT, 23.75), *(({"type": "fit", "fit_id": "example-fit"}, age) for age in (65, 120, 120.5))],
)
def test_whole_life_at_zero_interest_is_one(value, mortality, age, paid):
    contract = {"type": "whole_life", "age": age, "death_benefit": 1, "death_benefit_frequency": paid}
    reserve = value(contract, mortality, {"type": "annual", "rate": 0})
    assert reserve["value"] == pytest.approx(1, abs=1e-11)
    assert sum(reserve["cash_flows"]["benefits"]) == pytest.approx(1, abs=1e-11)
    assert reserve["variance"] == pytest.approx(0, abs=1e-10)


def test_a_fractional_issue_age(value):
    contract = {"type": "annuity", "age": 23.75, "term": 50.5, "frequency": 12, "timing": "arrears"}
    right = sum(survival(23.75, k / 12) * 1.05 ** (-k / 12) / 12 for k in range(1, 607))
    assert value(contract, STANDARD, FIVE_PERCENT)["value"] == pytest.approx(right, rel=1e-11)


def test_a_certain_payment_has_no_variance(value):
    reserve = value(
        {"type": "annuity", "age": 70, "term": 10, "guarantee": 10, "amount": 1e6, "frequency": 12}, STANDARD
    )
    assert reserve["value"] == pytest.approx(1e6 * sum(math.exp(-DELTA * k / 12) / 12 for k in range(120)), rel=1e-12)
    assert reserve["variance"] == 0


def test_a_guarantee_counts_only_for_those_who_reach_retirement(value):
    contract = {"type": "annuity", "age": 50, "deferral": 10, "term": 25, "guarantee": 5, "frequency": "continuous"}
    at_retirement = certain(DELTA, 5) + math.exp(-(MU + DELTA) * 5) * certain(MU + DELTA, 20)
    assert value(contract)["value"] == pytest.approx(math.exp(-(MU + DELTA) * 10) * at_retirement, rel=1e-11)


@pytest.mark.parametrize("rate", [-0.01, 0, 0.04])
def test_escalation_under_any_interest(value, rate):
    contract = {"type": "annuity", "age": 50, "deferral": 2.5, "term": 10, "escalation": 0.03, "timing": "arrears"}
    right = sum(1.03**k * math.exp(-(MU + rate) * (3.5 + k)) for k in range(10))
    assert value(contract, interest={"type": "force", "rate": rate})["value"] == pytest.approx(right, rel=1e-12)


def test_gross_and_net_premiums_with_lapses(value):
    expenses = {"initial": 200, "yearly": 10, "per_claim": 50, "of_premiums": 0.05, "of_first_year_premiums": 0.3}
    contract = {"type": "term", "age": 40, "term": 20, "death_benefit": 1e5, "premium": "solve", "premium_term": 15}
    reserve = value(contract | {"expenses": expenses, "lapses": {"rate": 0.05, "surrender_value": 400}})
    lapse = -math.log(0.95)
    decay = MU + DELTA + lapse
    due = [math.exp(-decay * k) for k in range(20)]
    benefits = (1e5 * MU + 400 * lapse) * certain(decay, 20)
    costs = 200 + 10 * sum(due) + 50 * MU * certain(decay, 20)
    assert reserve["net_premium"] == pytest.approx(benefits / sum(due[:15]), rel=1e-11)
    assert reserve["premium"] == pytest.approx((benefits + costs) / (0.95 * sum(due[:15]) - 0.3), rel=1e-11)
    assert reserve["cash_flows"]["premiums"][3] == pytest.approx(reserve["premium"] * math.exp(-3 * (MU + lapse)))
    assert reserve["probabilities"]["lapsed"][20] == pytest.approx(lapse * certain(MU + lapse, 20))


@pytest.mark.parametrize("recovery", [0, 0.25, 40])
def test_disability_against_the_matrix_exponential(value, recovery):
    contract = {"type": "disability", "age": 40, "term": 20, "amount": 1, "incidence": {"a": 0.05}}
    reserve = value(contract | {"disabled_mortality": 3, "recovery": {"a": recovery}})
    generator = np.array([[-0.05 - MU, 0.05], [recovery, -recovery - 3 * MU]])
    discounted = generator - DELTA * np.eye(2)
    right = np.linalg.solve(discounted, expm(20 * discounted) - np.eye(2))[:, 1]
    assert [reserve["reserves"][state][0] for state in ("active", "disabled")] == pytest.approx(right, rel=1e-10)
    assert reserve["probabilities"]["disabled"][7] == pytest.approx(expm(7 * generator)[0, 1], rel=1e-10)


def test_two_lives(value):
    terms = {"ages": [67.5, 62], "amount": 1, "frequency": "continuous"}
    joint, last = (value({"type": kind} | terms, STANDARD)["value"] for kind in ("joint_life", "last_survivor"))
    right = quad(lambda t: survival(67.5, t) * survival(62, t) * math.exp(-DELTA * t), 0, 80)[0]
    singles = [value({"type": "annuity", "age": age, "frequency": "continuous"}, STANDARD) for age in terms["ages"]]
    assert joint == pytest.approx(right, rel=1e-8)
    assert joint + last == pytest.approx(sum(each["value"] for each in singles), rel=1e-8)


def test_the_variance_of_a_life_annuity(value):
    reserve = value({"type": "annuity", "age": 40, "term": 30, "frequency": "continuous"})
    second = quad(lambda t: certain(DELTA, t) ** 2 * MU * math.exp(-MU * t), 0, 30)[0]
    second += certain(DELTA, 30) ** 2 * math.exp(-MU * 30)
    assert reserve["variance"] == pytest.approx(second - reserve["value"] ** 2, rel=1e-10)


def test_the_general_form(value):
    paid = {"source": "alive", "target": "dead", "amount": 100, "growth": 0.02, "growth_timing": "continuous"}
    contract = {
        "type": "multi_state",
        "ages": [40],
        "term": 10,
        "states": ["alive", "dead"],
        "transitions": [{"source": "alive", "target": "dead", "life": 0, "intensity": {"a": 0.01}}],
        "payments": [
            {"type": "on_transition"} | paid,
            {"type": "at_date", "state": "dead", "time": 3.3, "amount": 7},
            {"type": "in_state", "state": "alive", "kind": "fixed_premium", "amount": 2, "end": 4},
        ],
    }
    right = 3 * certain(0.06 - math.log(1.02), 10) + 7 * -math.expm1(-0.099) * math.exp(-0.099) - 2 * certain(0.06, 4)
    assert value(contract)["value"] == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("method", ["closed_form", "pde"])
def test_a_guarantee_on_a_fund_is_a_put(value, method):
    contract = {"type": "unit_linked", "age": 40, "term": 1, "fund": 100, "volatility": 0.2, "maturity_guarantee": 100}
    immortal = {"type": "makeham", "a": 0, "b": 0, "c": 1}
    reserve = value(contract, immortal, {"type": "force", "rate": 0.05}, method={"type": method})
    # The textbook put at the money: one year, 20% volatility, 5% interest.
    assert reserve["value"] == pytest.approx(105.573526, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"contract": {"type": "annuity", "age": -1}}, "/contract/age"),
        ({"contract": {"type": "annuity"}}, "/contract/age"),
        ({"contract": {"type": "annuity", "age": 60, "terms": 5}}, "/contract/terms"),
        ({"contract": {"type": "annuity", "age": 60, "term": 5, "guarantee": 6}}, "/contract/guarantee"),
        ({"contract": {"type": "term", "age": 60, "term": -1, "death_benefit": 1}}, "/contract/term"),
        ({"contract": {"type": "tontine"}}, "/contract/type"),
        ({"interest": {"type": "annual", "rate": 3}}, "/interest/rate"),
        ({"mortality": CONSTANT | {"c": 0.1}}, "/mortality/c"),
        ({"mortality": [CONSTANT, CONSTANT]}, "/mortality"),
        ({"mortality": [CONSTANT | {"c": 0.1}]}, "/mortality/0/c"),
        ({"mortality": {"type": "fit", "fit_id": "example-fit", "year": 2000}}, "/mortality/year"),
        ({"correlation": 0.5}, "/correlation"),
    ],
)
def test_a_bad_request_names_its_field(api, change, pointer):
    body = {"contract": {"type": "annuity", "age": 60}, "mortality": CONSTANT, "interest": FIVE_PERCENT}
    assert pointers(api.refused("reserves", body | change)) == [pointer]
