"""Reserves on uploaded tables and curves, on laws, and on calibrated log-OU mortality."""

import math

import numpy as np
import pytest
from actuarialmath import SULT

from tests.support.api import pointers
from tests.support.shared import shared

ZERO, FIVE = {"type": "annual", "rate": 0}, {"type": "annual", "rate": 0.05}


def quote(api, contract, mortality, interest=ZERO):
    return api.create("quotes", {"contract": contract, "mortality": mortality, "interest": interest})


def survival(api, mortality, age, years, interest=ZERO):
    return quote(
        api, {"type": "pure_endowment", "age": age, "term": years, "survival_benefit": 1}, mortality, interest
    )["value"]


def table(api, **body):
    return {"type": "table", "table_id": api.create("tables", body | {"per": 1})["id"]}


@pytest.mark.parametrize(
    ("convention", "expected"),
    [("uniform", (1 - 0.75 * 0.2) / (1 - 0.25 * 0.2)), ("constant_force", 0.8**0.5), ("balducci", 0.85 / 0.95)],
)
def test_the_fractional_age_convention_is_selectable(api, convention, expected):
    mortality = table(api, ages=[23, 24], q=[0.2, 0.3]) | {"fractional_ages": convention}
    assert survival(api, mortality, 23.25, 0.5) == pytest.approx(expected, rel=1e-12)
    first_quarter = {"uniform": 0.95, "constant_force": 0.8**0.25, "balducci": 0.8 / 0.85}[convention]
    assert survival(api, mortality, 23, 0.25) == pytest.approx(first_quarter, rel=1e-12)


@pytest.mark.parametrize("convention", ["uniform", "constant_force", "balducci"])
@pytest.mark.parametrize(("age", "last"), [(98, 1.0), (100, 1.0), (100, 0.4), (99.75, 0.4)])
def test_whole_life_at_zero_interest_is_one_up_to_the_last_age(api, convention, age, last):
    mortality = table(api, ages=[98, 99, 100], q=[0.3, 0.35, last]) | {"fractional_ages": convention}
    body = {"contract": {"type": "whole_life", "age": age, "death_benefit": 1}, "mortality": mortality}
    found = api.create("quotes", body | {"interest": ZERO, "accept": ["table_end"]})
    assert found["value"] == pytest.approx(1, abs=1e-12)
    assert bool(found["warnings"]) == (last < 1)


def test_a_contract_may_not_outlast_a_fragment_of_a_table(api):
    body = {"contract": {"type": "annuity", "age": 60}, "mortality": table(api, ages=[60, 61], q=[0.01, 0.02])}
    assert pointers(api.refused("quotes", body | {"interest": ZERO})) == ["/mortality/table_id"]


def test_uniform_deaths_give_the_textbook_relations(api):
    standard = SULT()
    q = [standard.q_x(age) for age in range(20, 120)] + [1]
    mortality = table(api, ages=list(range(20, 121)), q=q) | {"fractional_ages": "uniform"}
    at_death = quote(api, {"type": "whole_life", "age": 60, "death_benefit": 1}, mortality, FIVE)["value"]
    assert at_death == pytest.approx(0.05 / math.log(1.05) * standard.whole_life_insurance(60), rel=1e-7)


def test_select_rates_come_before_ultimate_ones(api):
    mortality = table(
        api, ages=[50, 51, 52, 53], q=[0.1, 0.2, 0.3, 0.4], issue_ages=[50, 51], select_q=[[0.01, 0.02], [0.03, 0.04]]
    )
    assert survival(api, mortality | {"duration": 0}, 50, 3) == pytest.approx(0.99 * 0.98 * 0.7)
    assert survival(api, mortality | {"duration": 1}, 52, 2) == pytest.approx(0.96 * 0.6)
    assert survival(api, mortality, 50, 2) == pytest.approx(0.99 * 0.98)
    assert survival(api, mortality | {"select": False}, 50, 2) == pytest.approx(0.9 * 0.8)


def test_a_table_by_year_follows_the_calendar(api):
    mortality = table(api, ages=[50, 51], years=[2020, 2021], q=[[0.1, 0.2], [0.3, 0.4]]) | {"year": 2020}
    assert survival(api, mortality, 50.5, 1.5) == pytest.approx((0.9 * 0.7 * 0.6) ** 0.5)


def test_a_real_select_table_and_a_curve(api):
    mortality = {"type": "table", "table_id": api.upload("tables", shared("data/formats/xtbml/t3287.xml"))["id"]}
    curve = api.create("curves", {"terms": [1, 10], "rates": [-0.005, 0.02], "compounding": "annual"})
    select, ultimate = (survival(api, mortality | more, 45, 10) for more in ({}, {"select": False}))
    assert 0.95 < ultimate < select < 1
    discounted = survival(api, mortality, 45, 10, {"type": "curve", "curve_id": curve["id"]})
    assert discounted == pytest.approx(select * 1.02**-10, rel=1e-12)


def test_a_law(api):
    de_moivre = {"type": "law", "law": {"type": "de_moivre", "omega": 100}}
    assert survival(api, de_moivre, 40.5, 20) == pytest.approx(39.5 / 59.5, rel=1e-10)
    found = quote(api, {"type": "annuity", "age": 40, "frequency": "continuous"}, de_moivre)
    assert abs(found["value"] - 30) <= found["error_estimate"] < 1e-4


@pytest.mark.parametrize("estimator", ["likelihood", "jensen"])
def test_calibration_recovers_known_parameters(api, estimator):
    rng, cohorts, ages = np.random.default_rng(5), 20, 100
    noise = np.zeros((ages, cohorts))
    for age in range(1, ages):
        noise[age] = noise[age - 1] * math.exp(-0.2) + 0.05 * math.sqrt(-math.expm1(-0.4) / 0.4) * rng.standard_normal(
            cohorts
        )
    rates = np.full((ages, ages + cohorts), None)
    for age in range(ages):
        rates[age, age : age + cohorts] = 2e-4 * np.exp(0.07 * age + noise[age])
    dataset = api.create(
        "datasets", {"ages": list(range(ages)), "years": list(range(1900, 2020)), "rates": rates.tolist()}
    )
    request = {"dataset_id": dataset["id"], "ages": [0, 99], "estimator": estimator}
    found = [api.create("calibrations", request | {"cohort": 1900 + each})["mortality"] for each in range(cohorts)]
    means = {name: np.mean([each[name] for each in found]) for name in ("initial", "trend", "reversion", "volatility")}
    assert (means["initial"], means["trend"]) == pytest.approx((2e-4, 0.07), rel=0.005)
    assert means["volatility"] == pytest.approx(0.05, rel=0.08)
    # With a fitted trend, an autocorrelation ρ comes out too low by about (2 + 4ρ)/n.
    biased = -math.log(math.exp(-0.2) - (2 + 4 * math.exp(-0.2)) / ages)
    assert means["reversion"] == pytest.approx(biased if estimator == "likelihood" else 0.2, abs=0.05)
    assert 0.9 < survival(api, found[0], 0, 40) < 1
