"""What a basis keeps of its scenarios, and the errors that quotes state, against plain sums over the same paths."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.stats import norm, t

from app.core.processes.shocks import Shocks, generator
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.layout import DEVIATION, ERROR, HALFWAY_ERROR, RATINGS, Group
from app.core.reserving.expected.matching import MatchedShocks
from app.core.reserving.expected.moments import simulate_moments
from app.core.reserving.mortality.adjustments import Observed, improved_by_fit
from app.core.reserving.mortality.estimation import EstimationError, with_error
from app.core.runner import Runner
from app.resources.bases.groups import Groups
from app.resources.bases.mortality import FitMortality, MakehamMortality
from app.resources.bases.resolving import load_basis
from tests.support.by_hand import STEP, ByHand
from tests.support.known_bases import MAKEHAM, SELECT_TABLE, LeeCarter, select_q, table, three_percent, ultimate_q

FIT, YEARS, NO_INTEREST = LeeCarter(), 8, {"type": "force", "rate": 0}


def scenarios_of(desk, start=2020.0):
    """For the cohorts 68 to 77, on twice the fit's rates."""
    (mortality,) = Groups.of(
        desk.store, [(FitMortality(**FIT.stated(desk, multiplier=2)), "")], date(2020, 1, 1)
    ).mortality
    return SharedScenarios.of([replace(mortality, start=start)], [(68.5, 76)], YEARS, None)


@pytest.mark.parametrize(("paths", "start"), [(400, 2020), (3000, 2020), (400, 2022.25), (400, 2021.99)])
def test_the_moments_and_their_errors(desk, paths, start):
    scenarios, size = scenarios_of(desk, start), min(paths, 500)
    found = simulate_moments(scenarios, 3, paths, None, Runner())
    blocks = [
        [[1 - phase, phase] @ hazards[places] - central[:, None] for hazards, places, central, phase in years]
        for years in (scenarios.simulate(3, block, size, MatchedShocks)[0] for block in range(paths // size))
    ]
    # As [cohort, year, block, mirror, pair].
    yearly = 2 * np.transpose(blocks, (2, 1, 0, 3)).reshape(10, YEARS, -1, 2, size // 2)
    x, over_paths = np.cumsum(yearly, axis=1), (2, 3, 4)
    g = [x.mean(over_paths), *(-np.log(np.exp(-r * x).mean(over_paths)) / r for r in RATINGS[1:])]
    kept = np.cumsum(found.tables[0], axis=1)
    np.testing.assert_allclose(np.moveaxis(kept[..., :6], 2, 0), g, atol=1e-12)
    np.testing.assert_allclose(found.tables[0][..., DEVIATION], x.std(over_paths), rtol=0.04)
    np.testing.assert_allclose(found.correlations[-1], np.corrcoef(x[::4, -1].reshape(3, -1)), atol=1e-4)
    assert found.covariance_error == pytest.approx(0.05 + 8 / paths**0.5)

    ratios = np.exp(-x) / np.exp(-x).mean(over_paths, keepdims=True)
    sampling = 4 * ratios.mean(axis=3).reshape(10, YEARS, -1).std(axis=2, ddof=1) / np.sqrt(paths / 2)
    if (count := len(blocks)) > 2:
        between = ratios.mean(axis=(3, 4)).std(axis=2, ddof=1) / np.sqrt(count)
        sampling = np.minimum(sampling, t.ppf(norm.cdf(4), count - 1) * between)
    later = np.arange(YEARS) > 0
    within = yearly.var(over_paths) * np.where(later, 1 / 8, 1 / 2)
    bend = {2020: 0, 2022.25: 1 / 8, 2021.99: 0.99 * 0.01}[start]
    within += np.abs(np.diff(np.diff(g[2], prepend=0), prepend=0)) * np.where(later, bend, 8 * bend)
    fixed = within + found.tables[0][..., DEVIATION] ** 4 / 1000
    np.testing.assert_allclose(kept[..., ERROR], np.maximum.accumulate(sampling + fixed, axis=1), rtol=1e-4, atol=1e-7)
    neighbours = (x[1:] - x[:-1]).var(over_paths) / 8
    assert (kept[1:-1, -1, HALFWAY_ERROR] > 0.7 * neighbours[1:, -1]).all()
    assert (kept[1:-1, -1, HALFWAY_ERROR] < 3 * neighbours[1:, -1]).all()

    ages, years = np.arange(68, 76)[:, None] + np.arange(YEARS), int(start) + np.arange(YEARS)
    central = 2 * ((1 - start % 1) * FIT.central(ages, years) + start % 1 * FIT.central(ages, years + 1))
    bound = np.maximum.accumulate(sampling, axis=1) + np.maximum.accumulate(fixed, axis=1)
    worth = np.exp(-np.cumsum(central + 0.02, axis=1) - g[2][:8])
    assert found.annuity_error == pytest.approx(
        ((worth * bound[:8]).sum(axis=1) / (0.5 + worth.sum(axis=1))).max(), rel=0.01
    )


def test_matched_draws_are_standard_and_have_the_right_covariance_with_their_sums():
    blocks = np.array([MatchedShocks(generator(5, block), 500, True).normal(3, 80) for block in range(40)])
    sums = blocks[:, :, 18:28].sum(axis=2)
    expected = np.eye(3)[:, None, :] * ((np.arange(70) >= 18) & (np.arange(70) < 28))[:, None]
    np.testing.assert_allclose(blocks[0, :, :70] @ sums[0].T / 500, expected, atol=1e-12)
    assert blocks[:, :, :70].var() == pytest.approx(1, abs=0.004)
    assert (blocks[:, :, :70] ** 4).mean() == pytest.approx(3, abs=0.03)


def test_paths_are_added_until_the_tolerance_is_met(desk):
    def prepared(tolerance, most=40_000):
        return simulate_moments(scenarios_of(desk), 1, most, tolerance, Runner())

    first = prepared(0.1)
    assert first.paths == 5000
    assert prepared(1.01 * first.annuity_error).paths == 5000
    more = prepared(0.8 * first.annuity_error)
    assert (5000 < more.paths < 40_000, more.annuity_error < 0.8 * first.annuity_error) == (True, True)
    assert prepared(1e-9, 6000).paths == 6000


@pytest.mark.parametrize(
    ("reversion", "volatility", "accuracy"), [(0.1, 0.2, 2e-5), (0, 0.1, 5e-5), (0, 0.3, 5e-5), (50, 2, 2e-5)]
)
def test_a_volatile_diffusion_agrees_with_thieles_equation(desk, reversion, volatility, accuracy):
    mortality = {"type": "log_ou", "initial": 0.01, "trend": 0.06, "reversion": reversion, "volatility": volatility}
    assumed = {"mortality": mortality, "interest": {"type": "annual", "rate": 0.03}}
    basis = desk.create("bases", assumed)
    assert basis["paths"] == 5000
    for rating in (0.1, 0.4, 1, 1.4, 3):
        contract = {"type": "annuity", "age": 65.3, "amount": 1, "frequency": 4, "term": 30, "rating": rating}
        quote = desk.create("quotes", {"basis_id": basis["id"], "contract": contract})
        exact = desk.headline(assumed | {"contract": contract, "method": {"type": "pde", "tolerance": 1e-5}})["value"]
        assert abs(quote["value"] - exact) < min(quote["error_estimate"], accuracy * exact if rating == 1 else 1)


def test_a_quotes_error_is_that_of_the_survival_that_it_rests_on(desk):
    groups = {"A": FIT.stated(desk), "B": LeeCarter(-9.2, -0.02, 0.08, seed=1).stated(desk)}
    assumptions = {"mortality": groups, "interest": NO_INTEREST, "correlation": 0, "max_paths": 400}
    basis_id = desk.id_of("bases", assumptions | {"valuation_date": "2020-01-01"})
    tables = load_basis(desk.store, basis_id).tables

    def kept(group, cohort):
        layout = Group(*tables.groups[group])
        shape = int(layout.cohorts), int(layout.moment_years), 9
        return tables.cells[int(layout.moments_at) :][: np.prod(shape)].reshape(shape)[cohort - 50, :10]

    def quoted(**contract):
        quote = desk.create("quotes", {"basis_id": basis_id, "contract": {"sex": "A"} | contract})
        return quote["value"], quote["error_estimate"]

    single, (first, second) = {"type": "pure_endowment", "term": 10, "survival_benefit": 1}, (kept(0, 70), kept(1, 65))
    for age, rating, scale in ((70, 1, 1), (70, 0.5, 0.5), (70, 3, 9)):
        value, error = quoted(age=age, rating=rating, **single)
        assert error / value == pytest.approx(-np.expm1(-scale * first[:, ERROR].sum()), rel=1e-4)
    value, error = quoted(age=70.5, **single)
    halfway = (first + kept(0, 71))[:, [ERROR, HALFWAY_ERROR]].sum() / 2
    assert error / value == pytest.approx(halfway, rel=1e-3)
    (one, one_error), (other, other_error) = quoted(age=70, **single), quoted(age=65, sex="B", **single)
    together = one * other * (0.05 + 8 / 20) * first[-1, DEVIATION] * second[-1, DEVIATION]
    couple = {"ages": [70, 65], "second_sex": "B", "amount": 1, "deferral": 10, "term": 1}
    assert quoted(type="joint_life", **couple)[1] == pytest.approx(
        one * other_error + other * one_error + together, rel=0.02
    )
    either = (1 - one) * other_error + (1 - other) * one_error + together
    assert quoted(type="last_survivor", **couple)[1] == pytest.approx(either, rel=0.02)


@pytest.mark.parametrize("age", [50, 51.5, 70])
def test_select_rates_that_a_fit_improves(desk, age):
    mortality = table(desk, SELECT_TABLE, improvement=FIT.stated(desk, base_year=2019), multiplier=3)
    basis_id = desk.id_of(
        "bases", {"mortality": mortality, "interest": NO_INTEREST, "valuation_date": "2030-01-01", "max_paths": 2000}
    )
    times = (np.arange(4 * 240) + 0.5) * STEP
    ages = np.floor(age + times)
    base = -3 * STEP * np.log1p(-select_q(ages, np.floor(times)))
    walks = np.cumsum(np.random.default_rng(0).normal(size=(14, 3000)), axis=0)[10:]
    walks = np.hstack([walks, -walks]) / walks.std(axis=1, keepdims=True) * np.sqrt(np.arange(11, 15))[:, None]
    index = (FIT.drift * np.arange(11, 15)[:, None] + FIT.deviation * walks)[times[::120].astype(int)]
    expected = 1 - np.exp(-base.reshape(8, -1).sum(axis=1) @ np.exp(FIT.loading(ages[::120, None]) * index)).mean()
    contract = {"type": "term", "age": age, "term": 4, "death_benefit": 1}
    quote = desk.create("quotes", {"basis_id": basis_id, "contract": contract})
    assert abs(quote["value"] - expected) < min(quote["error_estimate"], 2.5e-3 * expected)


def test_an_estimation_error_is_drawn_once_for_each_path(desk):
    error = EstimationError("level", "one", 2, lambda z: np.exp(0.1 * z), lambda ages, *_: (ages >= 70) * 1, 1e-7)
    bases = Groups.of(
        desk.store, [(MakehamMortality(**MAKEHAM), "/0"), (FitMortality(**FIT.stated(desk)), "/1")], date(2020, 1, 1)
    )
    cells = np.array([60, 65, 80]), np.array([2020, 2024, 2021]), np.full(3, 99)

    def drawn(mortality):
        paths = mortality.projection and mortality.projection.forecaster.simulate(5, Shocks(generator(1, 0, 1), 4000))
        return mortality.hazards(*cells, paths)

    for base, trend in zip(bases.mortality, (False, True), strict=True):
        own, other = (with_error(base, replace(error, source=source)) for source in ("one", "another"))
        logs = np.log(np.vstack([drawn(own) / drawn(base), (drawn(other) / drawn(base))[:1]]))
        assert np.corrcoef(logs)[0] == pytest.approx([1, 1, 0, 0], abs=0.05)
        assert logs.std(axis=1) == pytest.approx(0.1, rel=0.05)
        assert (own.hazards(*cells, None) == base.hazards(*cells, None)).all()
        assert (own.projection.has_trend, own.projection.forecaster.uncertainty) == (
            trend,
            ["process"] * trend + ["level"],
        )


@pytest.mark.parametrize(
    ("mortality", "age", "years"),
    [
        # Until the hazard reaches 36.
        ({"type": "makeham", "a": 0.25, "b": 0, "c": 1, "multiplier": 0.8}, 60, 180),
        ({"type": "makeham", "a": 0.7, "b": 0, "c": 1, "multiplier": 5}, 60, 11),
        # Under a diffusion, at least until age 130.
        ({"type": "gbm", "initial": 2, "drift": 0.1, "volatility": 0.001}, 100.5, 30),
    ],
)
def test_how_long_lives_are_followed(desk, mortality, age, years):
    contract, rating = {"type": "annuity", "age": age, "amount": 1}, mortality.get("multiplier", 1)
    body = {"contract": contract, "mortality": mortality, "interest": NO_INTEREST}
    assert desk.create("reserves", body | {"method": {"type": "ode", "tolerance": 0.1}})["times"][-1] in (
        years,
        years + 1,
    )
    if "a" in mortality:
        quote = desk.create("quotes", body | {"method": {"type": "expected_survival"}})
        assert quote["value"] == pytest.approx(-1 / np.expm1(-rating * mortality["a"]), rel=1e-12)
        assert (quote["method"], quote["warnings"]) == ("expected_survival", [])


@pytest.mark.parametrize(("force", "outlived"), [(0.068, True), (0.07, False)])
def test_lives_that_may_outlast_the_tables_are_told_of(desk, force, outlived):
    """A share of 1e-9 survives 300 years at a force of 0.069."""
    contract, mortality = (
        {"type": "annuity", "age": 60, "amount": 1},
        {"type": "makeham", "a": force / 2, "b": 0, "c": 1},
    )
    basis_id = desk.id_of("bases", {"mortality": mortality | {"multiplier": 2}, "interest": NO_INTEREST})
    quote = desk.create("quotes", {"basis_id": basis_id, "contract": contract})
    assert quote["method"] == ("ode" if outlived else "expected_survival")
    for result in (quote, desk.valued([contract], basis_id=basis_id)):
        assert any("taken to die then" in text for text in result["warnings"]) == outlived
        assert result["value"] == pytest.approx(-1 / np.expm1(-force), rel=1e-8)


def test_a_law_that_stops_short_values_only_the_lives_that_it_covers(desk):
    # The force turns negative at age 100.
    law = {"type": "van_der_maen", "a": 0.05, "b": -0.0005, "c": 0, "i": 0, "n": 1000}
    basis_id = desk.id_of(
        "bases", {"mortality": {"type": "law", "law": law}, "interest": {"type": "annual", "rate": 0.03}}
    )
    contract = {"type": "term", "age": 90, "term": 9.5, "death_benefit": 1}
    expected = ByHand(contract, [lambda times: STEP * 0.0005 * (10 - times)], three_percent).payments().value
    assert desk.create("quotes", {"basis_id": basis_id, "contract": contract})["value"] == pytest.approx(
        expected, rel=1e-5
    )
    assert (
        "no q at age 100" in desk.refused("quotes", {"basis_id": basis_id, "contract": contract | {"term": 11}}).detail
    )


def test_the_years_of_a_table_may_end_at_different_ages(desk):
    ages = np.arange(98, 106)
    rates = [
        [q if age <= 101 + 4 * year else None for year in (0, 1)] for age, q in zip(ages, ultimate_q(ages), strict=True)
    ]
    mortality = table(desk, {"ages": ages.tolist(), "years": [2020, 2021], "q": rates, "per": 1}, year=2020)
    for age, alive in ((101, 1 - ultimate_q(101)), (102, 0)):
        contract = {"type": "pure_endowment", "age": age, "term": 1, "survival_benefit": 1}
        body = {"contract": contract, "mortality": mortality, "interest": NO_INTEREST, "accept": ["table_end"]}
        quote = desk.create("quotes", body)
        assert quote["value"] == pytest.approx(alive)
        assert any("ends at age 101" in text for text in quote["warnings"]) == (age == 102)


def test_random_rates_under_uniform_deaths_from_a_date_within_the_year(desk):
    mortality = table(desk, improvement=FIT.stated(desk, base_year=2019), fractional_ages="uniform")
    assumptions = {"mortality": mortality, "interest": NO_INTEREST, "valuation_date": "2030-04-01"}
    contract = {"type": "term", "age": 70.5, "term": 6, "death_benefit": 1}
    quote = desk.create(
        "quotes", {"basis_id": desk.id_of("bases", assumptions | {"max_paths": 1000}), "contract": contract}
    )
    # The grid shares nothing with the tables of expected survival but the rates.
    by_grid = desk.headline(assumptions | {"contract": contract, "method": {"type": "pde"}})["value"]
    assert abs(quote["value"] - by_grid) < quote["error_estimate"] < 5e-3 * by_grid


def test_a_last_year_of_certain_death_under_each_convention(desk):
    contract, force = {"type": "whole_life", "age": 60, "death_benefit": 1}, {"type": "force", "rate": 0.1}
    for convention, last_year in (("uniform", -np.expm1(-0.1) / 0.1), ("balducci", 1), ("constant_force", 1)):
        mortality = table(desk, {"ages": [60, 61], "q": [0, 1], "per": 1}, fractional_ages=convention)
        body = {
            "contract": contract,
            "mortality": mortality,
            "interest": force,
            "method": {"type": "expected_survival"},
        }
        assert desk.create("quotes", body)["value"] == pytest.approx(np.exp(-0.1) * last_year, rel=1e-3)


def test_the_share_that_outlives_the_last_year_is_stated(desk):
    body = {"contract": {"type": "annuity", "age": 0}, "mortality": {"type": "makeham", "a": 0.05, "b": 0, "c": 1}}
    assert f"{np.exp(-15):.2g} of the lives" in desk.create("quotes", body | {"interest": NO_INTEREST})["warnings"][0]


def test_the_covariance_of_two_lives_lies_between_those_of_their_whole_ages(desk):
    basis = {"mortality": FIT.stated(desk), "interest": NO_INTEREST, "valuation_date": "2020-01-01", "max_paths": 400}

    def survival(kind, **contract):
        body = {
            "basis_id": desk.id_of("bases", basis),
            "contract": {"type": kind, "amount": 1, "deferral": 10, "term": 1} | contract,
        }
        return np.log(desk.create("quotes", body)["value"])

    def covariance(age):
        return survival("joint_life", ages=[age, 80]) - survival("annuity", age=age) - survival("annuity", age=80)

    assert covariance(70.5) == pytest.approx((covariance(70) + covariance(71)) / 2, rel=1e-3)


@pytest.mark.parametrize("years", [2, 3])
def test_a_table_of_few_years_changes_at_each_new_year_and_then_stands_still(desk, years):
    rates = 0.1 * np.arange(1, years + 1)
    body = {"ages": list(range(60, 66)), "years": list(range(2020, 2020 + years)), "q": [rates.tolist()] * 6, "per": 1}
    contract = {"type": "pure_endowment", "age": 60, "term": 4, "survival_benefit": 1}
    basis = {
        "mortality": table(desk, body, improvement={"type": "none"}),
        "interest": NO_INTEREST,
        "valuation_date": "2020-01-01",
    }
    quote = desk.create("quotes", {"basis_id": desk.id_of("bases", basis), "contract": contract})
    assert quote["value"] == pytest.approx(np.prod(1 - rates[np.minimum(range(4), years - 1)]))


@pytest.mark.parametrize(("last", "routine"), [(109, False), (110, True), (111, True)])
def test_a_table_that_ends_with_survivors_is_routine_only_where_few_are_left(desk, last, routine):
    mortality = table(desk, {"ages": list(range(100, last + 1)), "q": [0.4] * (last - 99), "per": 1})
    body = {"contract": {"type": "annuity", "age": 100}, "mortality": mortality, "interest": NO_INTEREST}
    quote = desk.create("quotes", body | {"accept": [] if routine else ["table_end"]})
    assert (len(quote["warnings"]), len(quote["notes"])) == (not routine, routine)


def test_a_continuous_income_on_two_lives_takes_their_covariance_within_each_step(desk):
    wild, times = LeeCarter(deviation=0.15), (np.arange(8 * 240) + 0.5) * STEP
    basis = {"mortality": wild.stated(desk), "interest": NO_INTEREST, "valuation_date": "2030-01-01", "max_paths": 4000}
    contract = {"type": "joint_life", "ages": [80, 85], "term": 8, "amount": 1, "frequency": "continuous"}
    quote = desk.create("quotes", {"basis_id": desk.id_of("bases", basis), "contract": contract})
    alive = np.append(1, wild.survival([(80, 1), (85, 1)], 2030, times))
    assert quote["value"] == pytest.approx(np.trapezoid(alive, dx=STEP), rel=3e-3)


def test_a_fit_improves_a_table_by_year_only_after_its_base_year(desk):
    body = {"ages": list(range(60, 70)), "years": [2017, 2018, 2019], "q": [[0.3, 0.2, 0.1]] * 10, "per": 1}
    mortality = table(desk, body, improvement=FIT.stated(desk, base_year=2019), year=2017)
    contract = {"type": "pure_endowment", "age": 60, "term": 4, "survival_benefit": 1}
    found = desk.headline(
        {"contract": contract, "mortality": mortality, "interest": NO_INTEREST, "method": {"type": "ode"}}
    )
    assert found["value"] == pytest.approx(0.7 * 0.8 * 0.9 * 0.9 ** np.exp(FIT.loading(63) * FIT.drift))


def test_pooled_rates_improve_from_the_fits_mean_over_their_years(desk):
    stated = [(MakehamMortality(**MAKEHAM), "/0"), (FitMortality(**FIT.stated(desk)), "/1")]
    base, fitted = Groups.of(desk.store, stated, date(2020, 1, 1)).mortality
    pooled = Observed(np.array([2017, 2019]), np.tile([0.25, 0.75], (121, 1)))
    improved = improved_by_fit(replace(base, start=2020.0), fitted.projection, 2018, pooled)
    cell = np.array([70]), np.array([2025])
    ratio = FIT.central(70, 2025) / (FIT.rates(70, FIT.index[[-3, -1]]) @ [0.25, 0.75])
    assert improved.central(*cell) / base.central(*cell) == pytest.approx(ratio)


def test_a_tables_own_years_stay_certain_though_the_fit_that_improves_it_ends_before_them(desk):
    body = {"ages": list(range(60, 70)), "years": [2023, 2024, 2025], "q": [[0.3, 0.2, 0.1]] * 10, "per": 1}
    mortality = table(desk, body, improvement=FIT.stated(desk, base_year=2025), year=2023)
    contract = {"type": "pure_endowment", "age": 60, "term": 3, "survival_benefit": 1}
    request = {"contract": contract, "mortality": mortality, "interest": NO_INTEREST}
    found = desk.headline(request | {"method": {"type": "monte_carlo", "paths": 20}})
    assert [found["value"], found["distribution"].sd] == pytest.approx([0.7 * 0.8 * 0.9, 0], abs=1e-9)


def test_a_member_whose_lives_may_outlast_the_tables_is_valued_and_told_of(desk):
    mortality = {"type": "makeham", "a": 0.06, "b": 0, "c": 1}
    basis_id = desk.id_of("bases", {"mortality": mortality, "interest": NO_INTEREST})
    contract = {"type": "annuity", "age": 65, "amount": 1, "spouse": {"fraction": 0.5, "age": 60}}
    one, both = -1 / np.expm1(-0.06), -1 / np.expm1(-0.12)
    for resource in ("quotes", "reserves"):
        found = desk.create(resource, {"basis_id": basis_id, "contract": contract})
        assert found["value"] == pytest.approx(one + (one - both) / 2, rel=1e-7)
        assert any("taken to die then" in text for text in found["warnings"])


@pytest.mark.parametrize(("age", "wait"), [(80, 45), (110, 15)])
def test_future_business_under_a_law_is_followed_from_its_entry(desk, age, wait):
    law = {"type": "makeham", "a": 0.0, "b": 2.7e-6, "c": 1.124}
    basis_id = desk.id_of("bases", {"mortality": law, "interest": NO_INTEREST})
    row = {"type": "annuity", "age": age, "duration": -wait, "amount": 12, "frequency": 12}
    surviving = np.exp(-2.7e-6 * 1.124 ** (age + wait) * (1.124 ** (np.arange(240) / 12) - 1) / np.log(1.124))
    assert desk.valued([row], basis_id=basis_id)["value"] == pytest.approx(surviving.sum(), rel=1e-6)
