"""Accounts and their guarantees, against lifelib, closed forms, Thiele's PDE and a plain loop."""

import random
from math import exp, log, sqrt

import numpy as np
import pandas as pd
import pytest

from app.resources.scenarios.service import load_scenarios
from tests.core.portfolios.test_scenarios import FIT
from tests.support import savings
from tests.support.known_bases import CURVE, MAKEHAM, TABLE, THREE_PERCENT, accumulation, curve, table, ultimate_q
from tests.support.monthly import in_year, policy_months
from tests.support.shared import shared

DAY = {"valuation_date": "2026-01-01"}
IMMORTAL = {"type": "makeham", "a": 0, "b": 0, "c": 1}
POLICY = {"type": "unit_linked", "age": 55.3, "term": 10, "fund": 1e5, "maturity_guarantee": 1.1e5}
SIGNS = np.array([1, 1, -1, 1])
LAPSES = [0.1, 0.07, 0.04]
GUARANTEED_INCOME = {"type": "annuity", "amount": 1e4, "term": 10, "guarantee": 10, "timing": "arrears"}


def generated(desk, basis_id, volatility=0.15, interest=0.0, **more):
    stated = {
        "basis_id": basis_id,
        "interest_volatility": interest,
        "reversion": 0.1,
        "funds": {"equity": {"volatility": volatility}},
    }
    return desk.id_of("scenarios", stated | more)


def by_loop(row, account, growth, deflator, timing="arrears"):
    """The four legs on one path, with monthly claims and lapses. Ages are whole at issue, so a month has one q."""
    fund, in_force, legs, factor = row["fund"], 1.0, np.zeros(4), 1.0
    frequency, dynamic = row.get("premium_frequency", 1), account.get("dynamic_lapses")

    def guarantee(name, time):
        return row.get(name, 0) * (1 + row.get("guarantee_growth", 0)) ** (row["duration"] + time)

    for place, (month, start, end) in enumerate(policy_months(row["duration"], row["term"])):
        whole, start, year = start > -1e-9, max(start, 0), month // 12
        q = ultimate_q(round(row["age"] - row["duration"]) + year)
        if whole and month % (12 // frequency) == 0:
            legs[2] += in_force * row.get("premium", 0) / frequency * deflator(start)
            fund += row.get("premium", 0) / frequency * (1 - in_year(account.get("premium_load", 0), year))
        if dynamic and (place == 0 or month % 12 == 0):
            guarded = guarantee("maturity_guarantee", start) or guarantee("death_guarantee", start)
            factor = np.clip(1 - dynamic["sensitivity"] * (guarded / fund - 1), 0.5, 1.5) if guarded else 1
        if whole:
            fund -= account.get("policy_fee", 0) / 12
            fund -= (
                account.get("cost_of_insurance", 0)
                * (1 - (1 - q) ** (1 / 12))
                * max(guarantee("death_guarantee", start) - fund, 0)
            )
        opening = fund = max(fund, 0)
        earned = growth(end) / growth(start) * exp(-account.get("fee", 0) * (end - start))
        fund *= max(earned, (1 + account.get("credited_floor", -1)) ** (end - start))
        deaths = in_force * (1 - (1 - q) ** (end - start))
        paid = (fund, end) if timing == "arrears" else (opening, start)
        legs[0] += deaths * max(paid[0], guarantee("death_guarantee", paid[1])) * deflator(paid[1])
        lapsing = (1 - (1 - in_year(LAPSES, year)) ** (factor / 12)) * (month + 1 < 12 * row["term"])
        legs[0] += (
            (in_force - deaths)
            * lapsing
            * fund
            * (1 - in_year(account.get("surrender_charges", 0), year))
            * deflator(end)
        )
        in_force = (in_force - deaths) * (1 - lapsing)
    legs[0] += in_force * max(fund, guarantee("maturity_guarantee", end)) * deflator(end)
    return legs


def random_policy(draw):
    duration = draw.choice([0, 2, draw.uniform(0, 6)])
    row = {
        "type": "unit_linked",
        "age": draw.randint(30, 60) + duration,
        "duration": duration,
        "term": draw.choice([8, 15]),
    }
    row |= {"fund": draw.uniform(1e4, 6e4)} | draw.choice(
        [{}, {"premium": 3000, "premium_frequency": draw.choice([1, 4, 12])}]
    )
    row |= draw.choice([{}, {"death_guarantee": 9e4}]) | draw.choice(
        [{}, {"maturity_guarantee": 5e4, "guarantee_growth": 0.01}]
    )
    account = {"premium_load": [0.3, 0.05], "fee": 0.012, "surrender_charges": [0.08, 0.06, 0.03, 0], "volatility": 0}
    for more in (
        {"policy_fee": 48},
        {"cost_of_insurance": 1.2},
        {"credited_floor": 0.015},
        {"dynamic_lapses": {"sensitivity": 0.8}},
    ):
        account |= draw.choice([{}, more])
    return row, account


def monthly_basis(desk, account, timing="arrears", **more):
    charges = {
        "lapses": {"rate": LAPSES, "frequency": 12},
        "claims": {"frequency": 12, "timing": timing},
        "account": account,
    }
    return desk.id_of("bases", DAY | {"mortality": table(desk, TABLE), "interest": curve(desk)} | charges | more)


@pytest.mark.parametrize("seed", range(16))
def test_an_account_against_a_plain_loop(desk, seed):
    (row, account), timing, growth = (
        random_policy(random.Random(seed)),
        ["arrears", "advance"][seed % 2],
        accumulation(CURVE),
    )
    basis_id = monthly_basis(desk, account, timing)
    found = desk.valued([row | {"count": 3}], basis_id=basis_id)
    assert found["legs"][0] / 3 == pytest.approx(
        by_loop(row, account, growth, lambda time: 1 / growth(time), timing), rel=1e-9
    )
    for resource in ("quotes", "reserves"):
        assert desk.create(resource, {"basis_id": basis_id, "contract": row})["value"] == pytest.approx(
            found["value"] / 3
        )
    assert found["accounts"] == pytest.approx(
        {"unit_reserve": 3 * row["fund"], "non_unit_reserve": found["value"] - 3 * row["fund"]}
    )


@pytest.mark.parametrize("seed", [0, 1, 3, 7])
def test_an_account_on_scenarios_is_the_mean_of_a_plain_loop(desk, seed):
    row, account = random_policy(random.Random(seed))
    row |= {"duration": 2, "age": 47, "maturity_guarantee": 6e4}
    basis_id = monthly_basis(desk, account)
    scenarios_id = generated(desk, basis_id, 0.1, 0.008, count=600)
    deflators, (index,) = load_scenarios(desk.store, scenarios_id).paths(0, 600, 180)

    def on(path):
        return lambda time: path[round(12 * time)]

    def mean(row, account):
        paths = zip(index.T, deflators.T, strict=True)
        return np.mean([by_loop(row, account, on(fund), on(deflator)) @ SIGNS for fund, deflator in paths])

    # The control variate is the same policy with no option and no cost of insurance.
    plain = row | {"maturity_guarantee": 0, "death_guarantee": 0}, account | {"credited_floor": -1}
    growth = accumulation(CURVE)
    expected = mean(row, account) - mean(*plain) + by_loop(*plain, growth, lambda time: 1 / growth(time)) @ SIGNS
    found = desk.valued([row], basis_id=basis_id, scenarios_id=scenarios_id)
    # Dynamic lapses reach the premiums through one multiple for each year.
    assert found["value"] == pytest.approx(
        expected, rel=1e-9, abs=0.1 * found["standard_error"] * ("dynamic_lapses" in account)
    )
    # Other sets of scenarios scatter as its stated error says.
    others = [
        desk.valued([row], basis_id=basis_id, scenarios_id=generated(desk, basis_id, 0.1, 0.008, count=600, seed=each))[
            "value"
        ]
        for each in range(2, 14)
    ]
    assert 0.45 < np.std(others, ddof=1) / found["guarantees"]["standard_error"] < 1.7


def test_lifelibs_savings_policies(api):
    points = pd.read_csv(shared("reference/savings/policies_and_pv.csv"))
    request = savings.valuation_of(api, points.assign(product=list("ABCD")))
    found = pd.DataFrame(
        each["present_values"] for each in api.read(api.create("valuations", request)["url"] + "/policies")["items"]
    )
    expected = [
        points.pv_premiums,
        points.pv_death + points.pv_surrender + points.pv_maturity,
        points.pv_expenses,
        points.pv_commissions,
    ]
    assert pytest.approx(np.array(expected), rel=2e-3) == found.to_numpy().T


def test_the_nine_guarantees(desk):
    expected = pd.read_csv(shared("reference/savings/guarantees.csv"))
    basis_id = desk.id_of("bases", DAY | {"mortality": IMMORTAL, "interest": {"type": "force", "rate": 0.02}})
    scenarios_id = generated(desk, basis_id, 0.03, count=10_000, years=10)
    for fund, value in expected.to_numpy():
        rows = [POLICY | {"fund": fund, "maturity_guarantee": 5e5, "count": 100}]
        closed = desk.valued([rows[0] | {"volatility": 0.03}], basis_id=basis_id)["guarantees"]
        intrinsic = 100 * max(5e5 * exp(-0.2) - fund, 0)
        assert (closed["value"], closed["intrinsic_value"]) == pytest.approx((value, intrinsic), abs=0.01)
        assert (closed["method"], closed["standard_error"]) == ("closed_form", 0)
        simulated = desk.valued(rows, basis_id=basis_id, scenarios_id=scenarios_id)["guarantees"]
        assert simulated["value"] == pytest.approx(value, abs=3 * simulated["standard_error"])
        assert simulated["standard_error"] < 1.5e4


@pytest.mark.parametrize("duration", [0, 2.37])
def test_guarantees_with_deaths_and_fees_against_thieles_pde(desk, duration):
    contract = POLICY | {"duration": duration, "fee": 0.015, "death_guarantee": 1.2e5, "guarantee_growth": 0.01}
    stated = DAY | {"mortality": MAKEHAM, "interest": THREE_PERCENT}
    request = {"contract": contract | {"volatility": 0.15, "lapses": {"rate": 0.05}}, "method": {"type": "pde"}}
    expected, basis_id = (
        desk.headline(stated | request)["value"],
        desk.id_of("bases", stated | {"lapses": {"rate": 0.05}}),
    )
    quote = desk.create("quotes", {"basis_id": basis_id, "contract": contract | {"volatility": 0.15}})
    assert quote["value"] == pytest.approx(expected, abs=quote["error_estimate"])
    assert quote["error_estimate"] < 2
    simulated = desk.valued(
        [contract], basis_id=basis_id, scenarios_id=generated(desk, basis_id, count=20_000, years=11)
    )
    assert simulated["value"] == pytest.approx(expected, abs=3 * simulated["standard_error"])
    assert simulated["standard_error"] < 60


def test_regular_premiums_with_a_guarantee_need_no_scenarios(desk):
    contract = POLICY | {"fund": 0, "premium": 1e4, "volatility": 0.2, "fee": 0.01}
    inline = DAY | {"mortality": IMMORTAL, "interest": THREE_PERCENT}
    quote, rng = desk.create("quotes", inline | {"contract": contract}), np.random.default_rng(1)
    returns = np.exp(rng.normal(log(1.03) - 0.01 - 0.02, 0.2, (400_000, 10)))
    topped_up = np.maximum(1.1e5 - 1e4 * np.cumprod(returns, axis=1).sum(axis=1), 0) * 1.03**-10
    plain = sum(1e4 * 1.03**-year * (exp(-0.01 * (10 - year)) - 1) for year in range(10))
    assert quote["value"] == pytest.approx(
        plain + topped_up.mean(), abs=quote["error_estimate"] + 3 * topped_up.std() / 632
    )
    assert quote["error_estimate"] < 0.04 * topped_up.mean()
    assert desk.valued([contract], **inline)["value"] == pytest.approx(quote["value"])


def test_the_life_module_and_a_movement_take_accounts(desk):
    row = {"id": "A", "type": "unit_linked", "age": 50, "duration": 2, "term": 12, "fund": 5e4, "death_guarantee": 8e4}
    account, growth = {"fee": 0.02, "volatility": 0}, accumulation(CURVE)
    opening = desk.valued(
        [row], basis_id=monthly_basis(desk, account), capital={"methods": ["standard"]}, individual_risk=True
    )
    assert opening["capital"]["standard"]["mass_lapse"] == pytest.approx(0.4 * (5e4 - opening["value"]))
    assert opening["capital"]["standard"]["mortality"] > 0
    assert opening["distribution"]["sd"] > 0
    later = row | {"age": 51, "duration": 3, "fund": 6e4}
    closing = desk.valued(
        [later], basis_id=monthly_basis(desk, account | {"volatility": 0.2}, valuation_date="2027-01-01")
    )
    steps = {
        step["name"]: step["change"]
        for step in desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"]})["steps"]
    }

    def forward(fund):
        return by_loop(
            later | {"fund": fund}, account, lambda time: growth(time + 1), lambda time: growth(1) / growth(time + 1)
        )[0]

    assert steps["fund_returns"] == pytest.approx(forward(6e4) - forward(5e4 * growth(1) * exp(-0.02)))
    assert steps["time_value"] == pytest.approx(closing["guarantees"]["time_value"])
    assert [steps["policies_changed"], steps["numerical"]] == pytest.approx([0, 0], abs=1e-6)


def test_a_mass_lapse_takes_the_account_as_it_stands(desk):
    """Not the premium that is due today, nor the growth of the month that is running."""
    account, row = {"fee": 0.02, "surrender_charges": 0.01}, POLICY | {"maturity_guarantee": 0, "premium": 5e4}
    for duration in (2, 2.37):
        found = desk.valued(
            [row | {"duration": duration}], basis_id=monthly_basis(desk, account), capital={"methods": ["standard"]}
        )
        assert found["capital"]["standard"]["mass_lapse"] == pytest.approx(0.4 * (0.99e5 - found["value"]))
    # With no charge at all there is nothing to lose, in any year.
    free = desk.valued([row | {"duration": 2.37}], basis_id=monthly_basis(desk, {}), capital={"methods": ["standard"]})
    assert max(free["capital"]["solvency"]["projected_risks"]["lapse"]) < 1e-9 * row["fund"]


def test_what_an_account_asks(desk):
    basis_id = desk.id_of("bases", DAY | {"mortality": MAKEHAM, "interest": THREE_PERCENT})
    other = desk.id_of("bases", DAY | {"mortality": MAKEHAM, "interest": {"type": "annual", "rate": 0.02}})
    request = {"portfolio_id": desk.id_of("portfolios", {"policies": [POLICY]}), "basis_id": basis_id}
    two = {"funds": {"equity": {"volatility": 0.2}, "bonds": {"volatility": 0.05}}}
    for scenarios_id, said in (
        (None, "`volatility`"),
        (generated(desk, basis_id, years=5), "row 1 needs 120"),
        (generated(desk, other), "do not fit the basis's interest"),
        (generated(desk, basis_id, **two), "`fund_name`"),
    ):
        assert said in desk.refused("valuations", request | {"scenarios_id": scenarios_id}).detail
    assert (
        desk.refused("quotes", {"basis_id": basis_id, "contract": POLICY | {"premium": "solve"}}).pointer
        == "/contract/premium"
    )


def test_interest_scenarios_give_annuities_a_joint_distribution(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 1, "term": 20, "frequency": 12}]
    basis_id = desk.id_of(
        "bases", {"valuation_date": "2020-01-01", "mortality": FIT.stated(desk), "interest": THREE_PERCENT}
    )
    scenarios_id = generated(desk, basis_id, interest=0.004, count=4000)
    alone, joint = (
        desk.valued(rows, basis_id=basis_id, cash_flows="monthly", **more)
        for more in ({}, {"scenarios_id": scenarios_id})
    )
    by_interest = np.var(
        alone["monthly_cash_flows"]["net"] @ load_scenarios(desk.store, scenarios_id).paths(0, 4000, 239).deflators
    )
    whole = by_interest + alone["distribution"]["sd"] ** 2
    assert joint["value"] == alone["value"]
    assert joint["distribution"]["sd"] == pytest.approx(sqrt(whole), rel=0.03)
    assert joint["distribution"]["shares"]["interest"] == pytest.approx(by_interest / whole, abs=0.02)


def test_a_lifetime_annuity_beside_an_account_on_scenarios(desk):
    basis_id, annuity = monthly_basis(desk, {"fee": 0.01}), {"type": "annuity", "age": 70.2, "amount": 5000}
    on_paths = {"basis_id": basis_id, "scenarios_id": generated(desk, basis_id, years=11)}
    apart = desk.valued([POLICY], **on_paths)["value"] + desk.valued([annuity], basis_id=basis_id)["value"]
    assert desk.valued([POLICY, annuity], **on_paths)["value"] == pytest.approx(apart)


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("row", [{"type": "pure_endowment", "term": 5.75, "survival_benefit": 1e5}, GUARANTEED_INCOME])
def test_a_payment_takes_the_deflator_of_its_own_month(desk, row, fitted):
    stated = {"valuation_date": "2020-01-01", "mortality": FIT.stated(desk) if fitted else MAKEHAM}
    basis_id = desk.id_of("bases", stated | {"interest": THREE_PERCENT})
    scenarios_id = generated(desk, basis_id, interest=0.01)
    found = desk.valued([row | {"age": 55.2}], basis_id=basis_id, scenarios_id=scenarios_id, cash_flows="monthly")
    cash = found["monthly_cash_flows"]["net"]
    values = cash @ load_scenarios(desk.store, scenarios_id).paths(0, 1000, len(cash) - 1).deflators
    assert found["distribution"]["sd"] == pytest.approx(values.std(), rel=0.005 if fitted else 1e-4)
