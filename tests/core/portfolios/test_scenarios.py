"""A book on shared scenarios, against the same scenarios valued by plain loops and against known distributions."""

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import binom, norm

from app.core.portfolios import recalibration
from app.core.portfolios.recalibration import _with_year
from app.core.portfolios.run_off import weighing_on
from app.core.portfolios.solvency import projected_losses
from app.core.projection.paths import DensePaths
from app.core.runner import Runner
from app.core.surface import Surface
from app.resources.valuations.assembly import assemble
from app.resources.valuations.schemas import ValuationRequest
from tests.support.by_hand import STEP, ByHand
from tests.support.known_bases import MAKEHAM, THREE_PERCENT, LeeCarter, lives_of, makeham, on_makeham, three_percent
from tests.support.known_diffusions import VASICEK, exponent

FIT, OTHER_FIT = LeeCarter(), LeeCarter(-9.2, -0.02, 0.08, seed=1)
ANNUITY = {"type": "annuity", "age": 70.5, "amount": 1, "term": 12}
COUPLE = {"ages": [72.25, 65.6], "term": 12, "rating": 1.5, "second_rating": 2}
CONTRACTS = [
    ANNUITY,
    ANNUITY | {"frequency": 12, "rating": 2, "age": 66.2},
    ANNUITY | {"deferral": 2.5, "guarantee": 5, "age": 68, "term": 9},
    ANNUITY | {"duration": -2, "term": 10},
    {"type": "term", "age": 71.75, "term": 12, "death_benefit": 1},
    {"type": "term", "age": 60, "term": 10, "death_benefit": 1, "product": "yearly claims"},
    {"type": "pure_endowment", "age": 77, "term": 8.5, "survival_benefit": 1, "premium": 0.05, "product": "lapsing"},
    {"type": "disability", "age": 70, "term": 10, "amount": 1, "death_benefit": 10},
    COUPLE | {"type": "joint_life", "amount": 1, "frequency": 4},
    COUPLE | {"type": "joint_life", "death_benefit": 1},
    COUPLE | {"type": "last_survivor", "amount": 1, "survivor_fractions": [0.7, 0.4], "guarantee": 2},
    COUPLE | {"type": "last_survivor", "death_benefit": 1},
]
RATES = {"incidence": {"a": 0.05}, "recovery": {"a": 0.1}}
LAPSES = {"rate": 0.1, "surrender_value": 0.3}
PRODUCTS = {"yearly claims": {"claims": {"frequency": 1}}, "lapsing": {"lapses": LAPSES}}
OWN = {"yearly claims": {"death_benefit_frequency": 1}, "lapsing": {"lapses": LAPSES}, None: RATES}


def row_of(contract):
    row = dict(contract)
    if "ages" in row:
        row["age"], row["second_age"] = row.pop("ages")
    if "survivor_fractions" in row:
        row["survivor_fraction"], row["second_survivor_fraction"] = row.pop("survivor_fractions")
    return row


def case_of(desk, rows, **assumptions):
    portfolio_id = desk.id_of("portfolios", {"policies": rows})
    case = assemble(desk.store, ValuationRequest(portfolio_id=portfolio_id, **assumptions))
    return case, case.portfolio(desk.store, Runner())[0]


def weighed(case, portfolio):
    return portfolio.flows(1, Runner(), weighing=weighing_on(case.lattice, portfolio, None))


@pytest.mark.parametrize(
    ("day", "start", "shift"), [("2020-01-01", 2020, 0), ("2026-01-01", 2026, -4), ("2023-04-01", 2023.25, 3.25)]
)
def test_each_policy_on_a_given_scenario(desk, day, start, shift):
    mortality = FIT.stated(desk, age_shift=shift, multiplier=1.2)
    assumptions = {"mortality": mortality, "interest": THREE_PERCENT, "valuation_date": day, "max_paths": 100}
    basis_id = desk.id_of("bases", assumptions | {"products": PRODUCTS, "disability": RATES})
    # The index strays further from its trend each year, so that a wrong year shows.
    index = (FIT.drift + 0.02) * np.arange(1, 61)
    scenario = DensePaths(np.log(FIT.rates(FIT.ages[:, None], index))[..., None])

    def on_scenario(age, multiple):
        return lambda t: multiple * STEP * FIT.rates(np.floor(age + t), index[(start - 2020 + t).astype(int)])

    for contract in CONTRACTS:
        case, portfolio = case_of(desk, [row_of(contract) | {"count": 3}], basis_id=basis_id)
        flows, cohorts = weighed(case, portfolio), case.scenarios.cohorts
        found = case.lattice.valuing(flows.weights, cohorts)({0: cohorts[0].excesses(scenario)}, 1).sum()
        lives = [(age + shift, 1.2 * rating) for age, rating in lives_of(contract)]
        central, expected = (
            3 * ByHand(contract | OWN[contract.get("product")], hazards, three_percent).payments().value
            for hazards in (
                [FIT.along_centre(age, start, m) for age, m in lives],
                [on_scenario(*life) for life in lives],
            )
        )
        assert flows.all_legs[0, 1] @ [1, 1, -1, 1] == pytest.approx(central, rel=1e-6), contract
        # The lattice reads a scenario at whole ages and years, and interpolates.
        assert found - central == pytest.approx(expected - central, rel=0.03 if contract.get("duration") else 0.012), (
            contract
        )


def sampled(fit, age, lag, draws, years=12):
    """An annuity's value on each path of standard normals [path, year from 2020]."""
    ahead = np.arange(years - 1)
    index = np.cumsum(fit.drift + fit.deviation * draws, axis=1)[:, lag + ahead]
    return 1 + np.exp(-np.cumsum(fit.rates(age + ahead, index), axis=1)) @ three_percent(ahead + 1)


DRAWS = np.random.default_rng(0).normal(size=(2, 20_000, 20))
DRAWS = np.concatenate([DRAWS, -DRAWS], axis=1)
WHOLE_AGE = ANNUITY | {"age": 70}


@pytest.mark.parametrize(("year", "shift"), [(2020, 0), (2028, 5)])
def test_the_distribution_over_scenarios(desk, year, shift):
    values = sampled(FIT, 70 + shift, year - 2020, DRAWS[0])
    mortality = FIT.stated(desk, year=year, age_shift=shift)
    found = desk.valued([WHOLE_AGE], mortality=mortality, interest=THREE_PERCENT, paths=6000, quantiles=[0.05, 0.9])
    spread, mean = found["distribution"], values.mean()
    assert found["value"] == pytest.approx(mean, abs=0.005 * values.std())
    assert spread["sd"] == pytest.approx(values.std(), rel=0.04)
    assert list(spread["value_at_risk"].values()) == pytest.approx(np.quantile(values, [0.05, 0.9]) - mean, rel=0.06)
    assert spread["expected_shortfall"]["0.9"] == pytest.approx(np.sort(values)[36_000:].mean() - mean, rel=0.05)
    assert found["standard_error"] == pytest.approx(values.reshape(2, -1).mean(axis=0).std() / 3000**0.5, rel=0.15)


def test_the_distribution_under_a_diffusion(desk):
    row = {"type": "pure_endowment", "age": 50.5, "term": 8, "survival_benefit": 1.03**8, "rating": 1.5}
    once, twice = (np.exp(-exponent(VASICEK, np.array([8.0]), multiple))[0] for multiple in (3, 6))
    found = desk.valued([row], mortality=VASICEK | {"multiplier": 2}, interest=THREE_PERCENT, paths=4000)
    assert found["value"] == pytest.approx(once, rel=1e-9)
    assert found["distribution"]["sd"] == pytest.approx(np.sqrt(twice - once**2), rel=0.05)


def after_one_year(fit, age, start, surprise, years=12):
    """An annuity's expected value, once the first year's index is known."""
    alive = fit.survival([(age, 1)], start, (np.arange(years * 240) + 0.5) * STEP, surprise * fit.deviation)
    return np.append(1, alive)[:-1:240] @ three_percent(np.arange(years))


@pytest.mark.parametrize("year", [2020, 2027])
def test_capital_on_the_surface_is_the_rise_after_a_year_of_low_mortality(desk, year):
    capital = {"methods": ["surface"], "level": 0.99}
    found = desk.valued(
        [WHOLE_AGE], mortality=FIT.stated(desk, year=year), interest=THREE_PERCENT, paths=2, capital=capital
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    mean = np.average([after_one_year(FIT, 70, year, node) for node in nodes], weights=weights)
    expected = after_one_year(FIT, 70, year, norm.ppf(0.01)) - mean
    assert found["capital"]["surface"]["capital"] == pytest.approx(expected, rel=0.012)


@pytest.mark.parametrize("correlation", [-0.5, 0.6])
def test_groups_on_correlated_fits(desk, correlation):
    groups = {"female": FIT.stated(desk), "male": OTHER_FIT.stated(desk)}
    couple = {"type": "joint_life", "age": 75, "second_age": 68, "second_sex": "male", "amount": 2, "term": 12}
    rows = [WHOLE_AGE | {"sex": "male"}, couple | {"sex": "female"}]
    request = {"mortality": groups, "interest": THREE_PERCENT, "correlation": correlation, "paths": 4000}
    found = desk.valued(rows, capital={"methods": ["surface"]}, **request)
    years, draws = np.arange(11), [DRAWS[0], correlation * DRAWS[0] + np.sqrt(1 - correlation**2) * DRAWS[1]]
    spent = sum(
        fit.rates(age + years, np.cumsum(fit.drift + fit.deviation * own[:, :11], axis=1))
        for fit, age, own in zip((FIT, OTHER_FIT), (75, 68), draws, strict=True)
    )
    values = sampled(OTHER_FIT, 70, 0, draws[1]) + 2 + 2 * np.exp(-np.cumsum(spent, axis=1)) @ three_percent(years + 1)
    assert found["distribution"]["sd"] == pytest.approx(values.std(), rel=0.05)
    # The first year's share of the variance, by regression on all the years' draws.
    slopes = np.linalg.lstsq(np.hstack(DRAWS[:, :, :11]), values - values.mean())[0]
    assert found["capital"]["surface"]["sd"] == pytest.approx(np.hypot(slopes[0], slopes[11]), rel=0.012)


def test_recalibration_also_moves_the_drift(desk):
    def revalued(surprise):
        first = FIT.drift + surprise * FIT.deviation
        index = first + (20 * FIT.drift + first) / 21 * np.arange(11)
        return 1 + np.exp(-np.cumsum(FIT.rates(70 + np.arange(11), index))) @ three_percent(np.arange(1, 12))

    capital = {"methods": ["recalibration"], "refits": 300, "level": 0.9}
    found = desk.valued([WHOLE_AGE], mortality=FIT.stated(desk), interest=THREE_PERCENT, paths=2, capital=capital)
    one_year = found["capital"]["recalibration"]
    assert one_year["scenarios"] == 300
    assert one_year["sd"] == pytest.approx((revalued(-1) - revalued(1)) / 2, rel=0.1)
    assert one_year["capital"] == pytest.approx(
        revalued(norm.ppf(0.1)) - revalued(0), abs=2.5 * one_year["standard_error"]
    )
    assert not any("not converge" in text for text in found["warnings"])


def with_individual_risk(desk, rows, paths=4000, quantiles=(0.5,), **assumptions):
    basis_id = desk.id_of("bases", {"mortality": MAKEHAM, "interest": THREE_PERCENT} | assumptions)
    return desk.valued(rows, basis_id=basis_id, individual_risk=True, paths=paths, quantiles=list(quantiles))


def test_the_survivors_among_few_lives_are_binomial(desk):
    row = {"type": "pure_endowment", "age": 78, "term": 5, "survival_benefit": 1.03**5, "count": 12}
    alive = np.exp(-makeham(78)((np.arange(1200) + 0.5) * STEP).sum())
    found = with_individual_risk(desk, [row], quantiles=[0.05, 0.5, 0.95])["distribution"]
    assert list(found["quantiles"].values()) == pytest.approx(binom.ppf([0.05, 0.5, 0.95], 12, alive))


def test_many_small_policies_add_their_variance_to_that_of_the_large_ones(desk):
    row = {"type": "pure_endowment", "age": 78, "term": 5, "survival_benefit": 1.03**5, "count": 9000.5}
    large = row | {"age": 70, "survival_benefit": 30 * 1.03**5, "count": 10}
    old, young = (np.exp(-makeham(age)((np.arange(1200) + 0.5) * STEP).sum()) for age in (78, 70))
    found = with_individual_risk(desk, [row, large], paths=3000)["distribution"]
    assert found["sd"] == pytest.approx(np.sqrt(9000.5 * old * (1 - old) + 9000 * young * (1 - young)), rel=0.04)


SINGLE_FATES = {
    "guaranteed": (ANNUITY | {"age": 80, "guarantee": 3, "frequency": 4, "duration": 0.5}, {}),
    "claims in arrears": (
        {"type": "term", "age": 80, "term": 8, "death_benefit": 9, "premium": 1},
        {"claims": {"frequency": 1}},
    ),
    "claims in advance": (
        {"type": "term", "age": 80, "term": 8, "death_benefit": 9, "duration": -1.5},
        {"claims": {"frequency": 1, "timing": "advance"}},
    ),
    "yearly lapses": (
        {"type": "endowment", "age": 70, "term": 4, "death_benefit": 1, "survival_benefit": 1},
        {"lapses": {"rate": 0.4, "frequency": 1, "surrender_value": [0, 0, 1, 30]}},
    ),
    "two lives": (COUPLE | {"type": "last_survivor", "amount": 1, "survivor_fractions": [0.7, 0.4]}, {}),
    "continuous disability": (
        {"type": "disability", "age": 60, "term": 8, "amount": 1, "escalation": 0.1},
        {"disability": RATES},
    ),
}


@pytest.mark.parametrize("name", SINGLE_FATES)
def test_one_policys_fates_have_its_mean_and_its_variance(desk, name):
    contract, assumptions = SINGLE_FATES[name]
    found = with_individual_risk(desk, [row_of(contract)], paths=40_000, quantiles=[1e-9], **assumptions)
    own = {f"death_benefit_{key}": value for key, value in assumptions.get("claims", {}).items()}
    contract = contract | own | assumptions.get("disability", {}) | {"lapses": assumptions.get("lapses")}
    # Simulated lives and Thiele's second moment have only the contract's payments in common.
    variance = desk.create("reserves", {"contract": contract, "mortality": MAKEHAM, "interest": THREE_PERCENT})[
        "variance"
    ]
    assert found["distribution"]["sd"] == pytest.approx(variance**0.5, rel=0.02)
    mean = found["value"] + found["distribution"]["expected_shortfall"]["1e-09"]
    assert mean == pytest.approx(on_makeham(contract).value, abs=4 * (variance / 40_000) ** 0.5)


def test_a_scenario_reaches_the_closed_ages_and_the_end_of_life(desk):
    rows = [{"type": "annuity", "age": age, "amount": 1} for age in (50, 93, 120)]
    assumptions = {"mortality": FIT.stated(desk, multiplier=0.1, year=2022), "interest": THREE_PERCENT, "paths": 2}
    case, portfolio = case_of(desk, rows, **assumptions)
    index, cohorts = -0.002 * np.arange(1, 76), case.scenarios.cohorts
    rates = FIT.rates(FIT.ages[:, None], index)
    slope, level = np.polyfit(FIT.ages[-15:], logit(rates[-15:]), 1)
    complete, expected = np.vstack([rates, expit(level + slope * np.arange(96, 121)[:, None])]), 0
    for row in rows:
        years = np.arange(121 - row["age"])
        expected += 1 + np.exp(-0.1 * np.cumsum(complete[row["age"] - 50 + years, 2 + years])) @ three_percent(
            years + 1
        )
    excesses = {0: cohorts[0].excesses(DensePaths(np.log(rates)[..., None]))}
    assert case.lattice.valuing(weighed(case, portfolio).weights, cohorts)(excesses, 1).sum() == pytest.approx(
        expected, rel=1e-9
    )


def test_a_book_of_several_blocks(desk, monkeypatch):
    monkeypatch.setattr("app.core.portfolios.valuation._BLOCK_POLICIES", 2)
    rows = [ANNUITY | {"age": 60 + 2.5 * place, "term": 3 + place, "sex": "FM"[place % 2]} for place in range(5)]
    groups = {"male": MAKEHAM | {"multiplier": 2}, "female": MAKEHAM}
    stresses = [{"name": "none"}]
    found = desk.valued(rows, mortality=groups, interest=THREE_PERCENT, by=["sex"], stresses=stresses)
    paid = [on_makeham(row | {"rating": 1 + place % 2}) for place, row in enumerate(rows)]
    assert found["legs"][:, 0] == pytest.approx([each.value for each in paid], rel=1e-7)
    assert found["stresses"][0]["value"] == pytest.approx(found["value"])
    cash = [sum(found["groups"][place]["cash_flows"]["benefits"]) for place in (0, 1)]
    assert sorted(cash) == pytest.approx(sorted(sum(each.cash.sum() for each in paid[first::2]) for first in (0, 1)))


def test_a_recalibrations_year_has_poisson_deaths_at_the_last_exposures():
    exposures = np.tile([100.0, 400.0], (2000, 1))
    past = Surface.from_counts(np.arange(2000), np.array([2018, 2019]), exposures / 50, exposures)
    longer = _with_year(past, np.full(2000, 0.05), np.random.default_rng(0))
    assert (longer.years[-1], longer.used.all(), (longer.exposures[:, -1] == 400).all()) == (2020, True, True)
    assert [longer.deaths[:, -1].mean(), longer.deaths[:, -1].var()] == pytest.approx([20, 20], rel=0.08)
    np.testing.assert_allclose(longer.rates, longer.deaths / longer.exposures)


def test_the_largest_life_is_simulated_and_not_taken_as_normal(desk):
    small = {"type": "pure_endowment", "age": 78, "term": 5, "survival_benefit": 1e-6, "count": 1500}
    large = small | {"survival_benefit": 1.03**5, "count": 1}
    found = with_individual_risk(desk, [small, large], paths=200, quantiles=[0.1, 0.9])["distribution"]
    assert list(found["quantiles"].values()) == pytest.approx([0, 1], abs=0.002)


def test_two_lives_share_a_payment_among_the_four_pairs_of_whole_ages_around_them(desk):
    row = {"type": "joint_life", "age": 72.25, "second_age": 65.6, "amount": 1}
    request = {"mortality": FIT.stated(desk), "interest": THREE_PERCENT}
    portfolio_id = desk.id_of("portfolios", {"policies": [row]})
    lattice = assemble(desk.store, ValuationRequest(portfolio_id=portfolio_id, **request)).lattice
    lattice.add(np.ones((1, 1, 1, 1)), slice(1), (shares := np.zeros((len(lattice.cells), 1)))[None])
    found = {tuple(lattice.ages[lattice.cells[cell]].tolist()): shares[cell, 0] for cell in np.flatnonzero(shares)}
    assert found == pytest.approx({(72, 65): 0.3, (72, 66): 0.45, (73, 65): 0.1, (73, 66): 0.15})


@pytest.mark.parametrize(
    "contract",
    [
        ANNUITY | {"deferral": 2, "guarantee": 4, "amount": 7},
        COUPLE | {"type": "last_survivor", "amount": 7, "survivor_fractions": [0.7, 0.4], "frequency": 4},
    ],
    ids=["guaranteed", "two lives"],
)
def test_what_is_still_to_be_paid_and_who_is_in_force_in_each_year(desk, contract):
    portfolio = case_of(desk, [row_of(contract)], mortality=MAKEHAM, interest=THREE_PERCENT)[1]
    flows, paid = portfolio.flows(1, Runner()), on_makeham(contract)
    ahead = np.cumsum(flows.worth[0, ::-1])[::-1]
    assert ahead[:12] == pytest.approx([paid.worth_from(year) for year in range(12)], rel=1e-6)
    assert flows.counts[0, :12] == pytest.approx(paid.in_force[:12], rel=1e-6)


@pytest.mark.parametrize(
    ("contract", "assumptions"),
    [
        ({"type": "term", "age": 95, "term": 4, "death_benefit": 9}, {"claims": {"frequency": 1, "timing": "advance"}}),
        ({"type": "term", "age": 95, "term": 4, "death_benefit": 9}, {"claims": {"frequency": 1}}),
        (ANNUITY | {"age": 95, "deferral": 2, "guarantee": 3, "term": 4}, {}),
        (ANNUITY | {"age": 95, "deferral": 1, "death_benefit": 9, "term": 4}, {}),
    ],
)
def test_fates_are_paid_on_their_dates_which_high_interest_tells_apart(desk, contract, assumptions):
    stated = {"interest": {"type": "annual", "rate": 0.5}, "accept": ["percentage"]}
    found = with_individual_risk(desk, [contract], paths=20_000, quantiles=[1e-9], **assumptions | stated)
    own = {f"death_benefit_{key}": value for key, value in assumptions.get("claims", {}).items()}
    spread, expected = found["distribution"], on_makeham(contract | own, lambda times: 1.5**-times).value
    mean = found["value"] + spread["expected_shortfall"]["1e-09"]
    assert mean == pytest.approx(expected, abs=4 * spread["sd"] / 20_000**0.5)


def test_a_refit_projects_from_the_simulated_year_with_its_own_drift(desk, monkeypatch):
    futures, refitted_paths = [], recalibration._refitted_paths

    def recorded(*arguments):
        futures.append(refitted_paths(*arguments))
        return futures[-1]

    monkeypatch.setattr(recalibration, "_refitted_paths", recorded)
    capital = {"methods": ["recalibration"], "refits": 100, "level": 0.9}
    desk.valued([WHOLE_AGE], mortality=FIT.stated(desk), interest=THREE_PERCENT, paths=2, capital=capital)
    index = (futures[0][0][0][20, :5] - np.log(FIT.rates(70, 0))) / FIT.loading(70)
    np.testing.assert_allclose(index, index[0] + np.outer(range(5), (20 * FIT.drift + index[0]) / 21), atol=1e-6)


def test_capital_on_a_surface_of_several_blocks_of_cells(desk, monkeypatch):
    rows = [WHOLE_AGE | {"age": 60, "term": 2}, WHOLE_AGE, WHOLE_AGE | {"age": 80, "term": 5}]
    monkeypatch.setattr("app.core.portfolios.surface_capital._CELLS_AT_ONCE", 1)
    request = {"mortality": FIT.stated(desk), "interest": THREE_PERCENT, "paths": 2}
    found = desk.valued(rows, capital={"methods": ["surface"]}, **request)["capital"]["surface"]
    low, high = (sum(after_one_year(FIT, row["age"], 2020, z, row["term"]) for row in rows) for z in (-1, 1))
    assert found["sd"] == pytest.approx((low - high) / 2, rel=0.012)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_stress_of_random_mortality_scales_its_spread_too(desk, factor):
    """At low rates a multiple of q is nearly one of the force."""
    wild, row = LeeCarter(-12, deviation=0.25), {"type": "pure_endowment", "age": 60, "term": 20, "survival_benefit": 1}
    request = {"mortality": wild.stated(desk), "interest": {"type": "force", "rate": 0}, "paths": 2000}
    stressed = desk.valued([row], stresses=[{"name": "own", "mortality": factor}], **request)["stresses"][0]["value"]
    rated = desk.valued([row | {"rating": factor}], **request)["value"]
    assert 1 - stressed == pytest.approx(1 - rated, rel=0.004)


def test_a_guarantee_that_has_begun_is_no_longer_at_stake_next_year(desk):
    contract = ANNUITY | {"guarantee": 12}
    portfolio = case_of(desk, [contract], mortality=MAKEHAM, interest=THREE_PERCENT)[1]
    losses, ahead = projected_losses(portfolio, 0.4, Runner())
    assert not losses["longevity"].any()
    assert ahead[0, :2] == pytest.approx([three_percent(np.arange(years)).sum() for years in (12, 11)])


@pytest.mark.parametrize(("frailty", "recovery"), [(3, 0.2), (6, 0.0)])
def test_the_disabled_have_met_a_scenario_at_the_ratings_of_their_past(desk, frailty, recovery):
    """The mean over paths of Kolmogorov's forward equations, in monthly steps of Runge and Kutta's method."""
    shocks = np.random.default_rng(3).normal(0, FIT.deviation, (10_000, 25))
    forces = FIT.rates(60 + np.arange(25), np.cumsum(FIT.drift + np.vstack([shocks, -shocks]), axis=1))

    def slopes(time, held, dying):
        moving = 0.03 * held[0] - recovery * held[1]
        return np.array([-moving - dying * held[0], moving - frailty * dying * held[1], held[1] * 1.03**-time])

    held, step = np.outer([1.0, 0, 0], np.ones(len(forces))), 1 / 12
    for month in range(300):
        time, dying = month * step, forces[:, month // 12]
        a = slopes(time, held, dying)
        b = slopes(time + step / 2, held + step / 2 * a, dying)
        c = slopes(time + step / 2, held + step / 2 * b, dying)
        held += step / 6 * (a + 2 * b + 2 * c + slopes(time + step, held + step * c, dying))
    rates = {"incidence": {"a": 0.03}, "recovery": {"a": recovery}, "disabled_mortality": frailty}
    basis = {"mortality": FIT.stated(desk), "interest": THREE_PERCENT, "valuation_date": "2020-01-01"}
    row = {"type": "disability", "age": 60, "term": 25, "amount": 1}
    found = desk.valued([row], basis_id=desk.id_of("bases", basis | {"disability": rates}), paths=100)
    assert found["value"] == pytest.approx(held[2].mean(), rel=3e-4)
