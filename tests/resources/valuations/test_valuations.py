"""Portfolios against single reserves, whose engines share only the mortality and the payments with theirs."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from tests.support.api import pointers
from tests.support.shared import shared

FITS = {"female": {"type": "fit", "fit_id": "example-fit"}, "male": {"type": "fit", "fit_id": "example-fit-male"}}
THREE = {"type": "annual", "rate": 0.03}
CURVE = {"type": "curve", "curve_id": "example-curve"}
COUPLE = {"second_sex": "female", "second_age": 61.3}

CONTRACTS = [
    {"type": "annuity", "age": 65, "amount": 100},
    {
        "type": "annuity",
        "age": 71.37,
        "amount": 100,
        "frequency": 12,
        "timing": "arrears",
        "escalation": 0.03,
        "guarantee": 7.5,
    },
    {
        "type": "annuity",
        "age": 43.75,
        "amount": 100,
        "deferral": 21.25,
        "term": 20,
        "guarantee": 5,
        "premium": 30,
        "death_benefit": 400,
    },
    {"type": "annuity", "age": 104.5, "amount": 100, "frequency": 4},
    {"type": "term", "age": 23.75, "term": 30.5, "death_benefit": 1e5, "premium": 90, "premium_frequency": 12},
    {"type": "whole_life", "age": 50.2, "death_benefit": 1000, "premium": 10, "premium_term": 15},
    {"type": "pure_endowment", "age": 58, "term": 9.9, "survival_benefit": 1000},
    {"type": "endowment", "age": 35, "term": 25, "death_benefit": 2000, "survival_benefit": 1000},
    {"type": "joint_life", "age": 66.6, "amount": 100, "frequency": 2, "term": 25} | COUPLE,
    {"type": "joint_life", "age": 45, "death_benefit": 1000, "term": 12, "premium": 5} | COUPLE,
    {"type": "last_survivor", "age": 66.6, "amount": 100, "second_survivor_fraction": 0.6, "term": 40} | COUPLE,
    {"type": "last_survivor", "age": 70, "death_benefit": 1000, "term": 30} | COUPLE,
]


def portfolio(api, policies):
    return api.create("portfolios", {"policies": [{"sex": "male"} | policy for policy in policies]})["id"]


def valued(api, policies, mortality=FITS, interest=THREE, **more):
    body = {"portfolio_id": portfolio(api, policies), "mortality": mortality, "interest": interest, "paths": 2000}
    valuation = api.create("valuations", body | more)
    return valuation | {"each": [item["value"] for item in api.read(f"{valuation['url']}/policies")["items"]]}


def reserve(api, policy, method, mortality=FITS, interest=THREE):
    contract, bases = dict(policy), mortality["male"]
    if "second_age" in contract:
        contract["ages"], bases = (
            [contract.pop("age"), contract.pop("second_age")],
            [bases, mortality[contract.pop("second_sex")]],
        )
    if "second_survivor_fraction" in contract:
        contract["survivor_fractions"] = [1, contract.pop("second_survivor_fraction")]
    return api.create("reserves", {"contract": contract, "mortality": bases, "interest": interest, "method": method})


@pytest.mark.parametrize("policy", CONTRACTS, ids=lambda policy: policy["type"])
def test_a_policy_is_worth_its_reserve(api, policy):
    valuation = valued(api, [policy], interest=CURVE)
    central = reserve(api, policy, {"type": "ode"}, interest=CURVE)
    assert valuation["central_value"] == pytest.approx(central["value"], rel=1e-9)
    simulated = reserve(api, policy, {"type": "monte_carlo", "paths": 4000}, interest=CURVE)
    assert abs(valuation["value"] - simulated["value"]) <= 4 * valuation["standard_error"] + simulated["error_estimate"]
    assert valuation["distribution"]["sd"] == pytest.approx(simulated["distribution"]["sd"], rel=0.08)
    flows = valuation["cash_flows"]["net"]
    assert flows == pytest.approx(
        simulated["cash_flows"]["net"][: len(flows)], rel=2e-3, abs=1e-4 * max(map(abs, flows))
    )


def test_the_lattice_moves_no_expected_value_by_more_than_a_hundred_thousandth(api):
    policy = {"type": "annuity", "age": 71.5, "amount": 1, "frequency": 12}
    valuation = valued(api, [policy], paths=60_000)
    assert valuation["value"] == pytest.approx(reserve(api, policy, {"type": "pde"})["value"], rel=1e-5)


def test_all_policies_share_their_scenarios(api):
    together = valued(api, [*CONTRACTS, CONTRACTS[0] | {"count": 2.5}])
    assert together["each"][-1] == pytest.approx(2.5 * together["each"][0], rel=1e-12)
    for parts in (together["each"], together["by_product"].values(), together["by_group"].values()):
        assert sum(parts) == pytest.approx(together["value"], rel=1e-12)
    one, many = (valued(api, [CONTRACTS[0]] * size)["distribution"] for size in (1, 50))
    assert many["sd"] == pytest.approx(50 * one["sd"], rel=1e-9)
    assert many["expected_shortfall"]["0.995"] > many["value_at_risk"]["0.995"] > 2 * many["sd"]


def test_a_policy_in_force_is_worth_its_reserve_at_that_duration(api):
    table = {"type": "table", "table_id": "example-table", "column": "male"}
    policy = {"type": "annuity", "amount": 100, "deferral": 5, "escalation": 0.02, "frequency": 4, "premium": 200}
    stored = reserve(api, policy | {"age": 60}, {"type": "ode"}, {"male": table | {"multiplier": 1.5}})
    durations = [2.5, 5, 12.125]
    valuation = valued(api, [policy | {"entry_age": 60, "duration": each, "rating": 1.5} for each in durations], table)
    assert valuation["each"] == pytest.approx(
        [api.read(f"{stored['url']}/value", time=each)["value"] for each in durations], rel=1e-7
    )
    assert valuation["distribution"] is None


@pytest.mark.parametrize("count", [1, 40_000])
@pytest.mark.slow
def test_individual_risk_has_the_variance_of_thieles_second_moment(api, count):
    table = {sex: {"type": "table", "table_id": "example-table", "column": sex} for sex in FITS}
    policies = [CONTRACTS[index] for index in (1, 2, 5, 10)]
    valuation = valued(api, [each | {"count": count} for each in policies], table, individual_risk=True, paths=10_000)
    variance = count * sum(reserve(api, each, {"type": "ode"}, table)["variance"] for each in policies)
    assert valuation["distribution"]["sd"] == pytest.approx(math.sqrt(variance), rel=0.03)


def test_individual_risk_of_few_lives_is_not_normal(api):
    table = api.create("tables", {"ages": [40, 41], "q": [0.02, 0.02]})
    policy = {"type": "term", "age": 40, "term": 1, "death_benefit": 1, "count": 100}
    no_interest, mortality = {"type": "annual", "rate": 0}, {"type": "table", "table_id": table["id"]}
    valuation = valued(api, [policy], mortality, no_interest, individual_risk=True, paths=20_000, quantiles=[0.5, 0.99])
    assert list(valuation["distribution"]["quantiles"].values()) == pytest.approx(binom.ppf([0.5, 0.99], 100, 0.02))


def test_the_standard_shocks(api):
    table = api.create("tables", {"ages": [60, 61], "q": [0.1, 0.2], "per": 1})
    policies = [
        {"type": "term", "age": 60, "term": 1, "death_benefit": 1000},
        {"type": "pure_endowment", "age": 60, "term": 2, "survival_benefit": 1000},
    ]
    mortality = {"type": "table", "table_id": table["id"]}
    found = valued(api, policies, mortality, {"type": "annual", "rate": 0}, capital={"methods": ["standard"]})
    rise, fall, catastrophe = 15, 1000 * (0.92 * 0.84 - 0.9 * 0.8), 1.5
    total = math.sqrt(rise**2 + fall**2 + catastrophe**2 - 0.5 * rise * fall + 0.5 * rise * catastrophe)
    expected = {"capital": total, "mortality": rise, "longevity": fall, "catastrophe": catastrophe}
    standard = found["capital"]["standard"]
    assert {name: value for name, value in standard.items() if value and name != "risk_margin"} == pytest.approx(
        expected
    )


def test_capital_on_the_surface_is_a_revaluation_after_a_bad_year(api):
    fit = api.fit("EW")
    policy, mortality = (
        {"type": "annuity", "age": 65, "amount": 1, "timing": "arrears"},
        {"type": "fit", "fit_id": fit["id"], "year": fit["years"][-1] + 1},
    )
    capital = valued(api, [policy], mortality, capital={"methods": ["surface", "recalibration"]})["capital"]
    stored = reserve(api, policy, {"type": "pde"}, {"male": mortality})
    a, b, k, drift, sigma = (fit["parameters"][name] for name in ("ax", "bx", "kt", "drift", "sigma"))
    shock = -2.5758293
    survival = math.exp(-math.exp(a[65] + b[65] * (k[-1] + drift + sigma * shock)))
    after = survival / 1.03 * api.read(f"{stored['url']}/value", time=1, factors=shock)["value"]
    surface, refitted = capital["surface"], capital["recalibration"]
    assert (
        abs(surface["capital"] - (after - stored["value"])) <= 4 * surface["standard_error"] < 0.02 * surface["capital"]
    )
    # A refit also moves the drift, by a 51st of the shock each year, over a duration of about 15 years.
    assert 1.15 < refitted["sd"] / surface["sd"] < 1.45


@pytest.mark.parametrize("correlation", [0.9, -0.5])
def test_capital_on_the_surface_of_two_correlated_fits(api, correlation):
    policy = {"type": "last_survivor", "age": 66, "amount": 100, "term": 25} | COUPLE
    capital = valued(api, [policy], correlation=correlation, capital={"methods": ["surface"]})["capital"]["surface"]
    contract = {"type": "last_survivor", "ages": [66, 61.3], "amount": 100, "term": 25}
    body = {"contract": contract, "mortality": [FITS["male"], FITS["female"]], "interest": THREE}
    url = f"{api.create('reserves', body | {'correlation': correlation})['url']}/value"
    # At time 0 the factors are last year's, and a step in them carries into next year's whole.
    slopes = [
        api.read(url, factors=step)["value"] - api.read(url, factors=[-x for x in step])["value"]
        for step in ([0.5, 0], [0, 0.5])
    ]
    assert capital["sd"] == pytest.approx(math.hypot(*slopes), rel=0.005)


@pytest.mark.slow
def test_the_canadian_joint_annuities(api):
    options = {
        "columns": "age=EntryAgeM,second_age=EntryAgeF",
        "defaults": "type=last_survivor,amount=1,sex=male,second_sex=female",
    }
    file = shared("data/formats/model_points/canlifins.csv")
    uploaded = api.upload("portfolios", file, **options)
    fits = {sex: api.fit("USA", population=sex, ages=[0, 100], years=[1960, 2019]) for sex in FITS}
    mortality = {sex: {"type": "fit", "fit_id": fit["id"], "year": 2020} for sex, fit in fits.items()}
    body = {"portfolio_id": uploaded["id"], "mortality": mortality, "interest": THREE, "paths": 1000}
    valuation = api.create("valuations", body)
    each = api.read(f"{valuation['url']}/policies", limit=20_000)["items"]
    ages = np.genfromtxt(file, delimiter=",", skip_header=1, usecols=(0, 5))
    assert len(each) == valuation["policies"] == 14_889
    for row in (0, 7000, *ages.argmin(axis=0), *ages.argmax(axis=0)):
        policy = {
            "type": "last_survivor",
            "amount": 1,
            "age": ages[row, 0],
            "second_age": ages[row, 1],
            "second_sex": "female",
        }
        single = reserve(api, policy, {"type": "monte_carlo", "paths": 1000}, mortality)
        assert each[row]["value"] == pytest.approx(single["value"], rel=2e-4)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"mortality": {"female": FITS["female"]}}, "/mortality"),
        ({"mortality": {"male": FITS["male"] | {"age_shift": 50}}}, "/mortality/male/fit_id"),
        ({"mortality": FITS["male"] | {"year": 2025}, "capital": {"methods": ["recalibration"]}}, "/capital/methods"),
        (
            {"mortality": FITS["male"] | {"parameter_uncertainty": True}, "capital": {"methods": ["surface"]}},
            "/capital/methods",
        ),
    ],
)
def test_a_bad_valuation_names_its_field(api, change, pointer):
    body = {"portfolio_id": portfolio(api, [CONTRACTS[1]]), "mortality": FITS, "interest": THREE}
    assert pointers(api.refused("valuations", body | change)) == [pointer]
