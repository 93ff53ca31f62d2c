"""Random mortality, interest and funds: each engine against an expectation that is found in another way."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm, norm

from tests.support.by_hand import STEP, ByHand
from tests.support.known_bases import MAKEHAM, THREE_PERCENT, LeeCarter, makeham, on_makeham, three_percent
from tests.support.known_diffusions import CIR, GBM, LOG_OU, VASICEK, bond_prices, expected_hazards, exponent

POLICY = {"type": "endowment", "age": 65, "term": 6.5, "death_benefit": 5000, "survival_benefit": 1000, "premium": 90}
POLICY |= {"rating": 1.25, "premium_frequency": 2}
SHORT_RATE = VASICEK | {"initial": 0.01, "level": 0.04, "volatility": 0.03}
SURVIVAL = {"type": "pure_endowment", "age": 65, "term": 8, "survival_benefit": 1}
BOTH = {"type": "joint_life", "ages": [70, 76], "amount": 1, "deferral": 10, "term": 1}
NO_INTEREST = {"type": "force", "rate": 0}
FIT, OTHER_FIT = LeeCarter(), LeeCarter(-9.2, -0.02, 0.08, seed=1)


def valued(desk, contract, mortality, method, interest=THREE_PERCENT, **more):
    assumptions = {"mortality": mortality, "interest": interest, "accept": ["negative_mortality"]} | more
    if method != "expected_survival":
        stated = {"type": method} if isinstance(method, str) else method
        return desk.headline(assumptions | {"contract": contract, "method": stated})
    if isinstance(mortality, list):
        assumptions["mortality"] = dict(zip("AB", mortality, strict=True))
        contract = contract | {"sex": "A", "second_sex": "B"}
    basis_id = desk.id_of("bases", assumptions | {"max_paths": 500 if mortality == CIR else 1500})
    return desk.create("quotes", {"basis_id": basis_id, "contract": contract})


def assert_within_its_error(found, expected, widest, oracle=1e-7):
    """`oracle` is the error of the expected value. Both are shares of it."""
    assert abs(found["value"] - expected) <= found["error_estimate"] + oracle * abs(expected)
    assert found["error_estimate"] < widest * abs(expected)


def simulated(paths=2000, **options):
    return {"type": "monte_carlo", "paths": paths} | options


@pytest.mark.parametrize("stated", [VASICEK, CIR, LOG_OU, GBM], ids=lambda stated: stated["type"])
def test_mortality_that_follows_a_diffusion(desk, stated):
    expected = ByHand(POLICY, [expected_hazards(stated, 2.0)], three_percent).payments().value
    affine, mortality = stated in (VASICEK, CIR), stated | {"multiplier": 1.6}
    widest = {"pde": 2e-6, "expected_survival": 1e-2} | ({"closed_form": 2e-9} if affine else {})
    for method, share in widest.items():
        assert_within_its_error(valued(desk, POLICY, mortality, method), expected, share, 1e-7 if affine else 2e-5)
    assert_within_its_error(valued(desk, POLICY, mortality, simulated()), expected, 2e-2 if stated is CIR else 5e-3)
    assert valued(desk, POLICY, mortality, "auto")["method"] == ("closed_form" if affine else "pde")


@pytest.mark.parametrize(
    ("stated", "path", "force"),
    [
        (CIR, "mean", lambda t: 0.08 - 0.05 * np.exp(-0.25 * t)),
        (VASICEK, "median", lambda t: 0.08 - 0.05 * np.exp(-0.25 * t)),
        (GBM, "mean", lambda t: 0.02 * np.exp(0.09 * t)),
        (GBM, "median", lambda t: 0.02 * np.exp((0.09 - 0.15**2 / 2) * t)),
        (LOG_OU, "mean", lambda t: 0.02 * np.exp(0.08 * t - 0.35**2 * np.expm1(-0.8 * t) / 1.6)),
    ],
)
def test_one_path_of_a_diffusion(desk, stated, path, force):
    expected = ByHand(POLICY, [lambda t: 1.25 * STEP * force(t)], three_percent).payments().value
    found = valued(desk, POLICY, stated, {"type": "ode", "path": path})
    assert found["value"] == pytest.approx(expected, rel=1e-6)
    assert f"follows the {path} path" in " ".join(found["warnings"])


def test_random_interest_alone_and_beside_random_mortality(desk):
    for mortality, hazards in ((MAKEHAM, makeham(65, 1.25)), (CIR, expected_hazards(CIR, 1.25))):
        expected = ByHand(POLICY, [hazards], bond_prices(SHORT_RATE)).payments().value
        pde = {"type": "pde", "tolerance": 1e-4}
        for method, share in (("closed_form", 1e-8), (pde, 2e-4), (simulated(), 3e-2), ("expected_survival", 5e-3)):
            assert_within_its_error(valued(desk, POLICY, mortality, method, SHORT_RATE), expected, share)


@pytest.mark.parametrize("scheme", ["crank_nicolson", "implicit", "explicit"])
@pytest.mark.parametrize("stated", [VASICEK | {"volatility": 0.04}, CIR], ids=["vasicek", "cir"])
def test_a_fixed_grid_states_its_own_error_and_extrapolation_removes_most_of_it(desk, stated, scheme):
    contract, expected = SURVIVAL | {"term": 3}, np.exp(-exponent(stated, np.array([3.0])))[0]
    steps = 16 if scheme == "explicit" else 1
    method = {"type": "pde", "scheme": scheme, "nodes": 16, "steps_per_year": steps}
    coarse = valued(desk, contract, stated, method | {"extrapolate": False}, NO_INTEREST)
    assert coarse["settings"] == {"nodes": [17], "time_steps": 3 * steps}
    error = abs(coarse["value"] - expected)
    assert 0.99 * error < coarse["error_estimate"] < 3 * error < 6e-3
    extrapolated = valued(desk, contract, stated, method, NO_INTEREST)
    assert abs(extrapolated["value"] - expected) < min(extrapolated["error_estimate"], error / 5)


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.8])
def test_two_correlated_gaussian_lives(desk, correlation):
    first, second = VASICEK | {"volatility": 0.02}, VASICEK | {"initial": 0.05, "volatility": 0.03}
    # The sum of the two forces is a Vasicek process too.
    spread = np.sqrt(0.02**2 + 0.03**2 + 2 * correlation * 0.02 * 0.03)
    together = VASICEK | {"initial": 0.08, "level": 0.16, "volatility": spread}
    expected = np.exp(-exponent(together, np.array([10.0])))[0]
    methods = [({"type": "pde", "tolerance": 1e-4}, 2e-4), (simulated(), 2e-2), ("expected_survival", 3e-2)]
    for method, share in methods:
        found = valued(desk, BOTH, [first, second], method, NO_INTEREST, correlation=correlation)
        assert_within_its_error(found, expected, share)
        assert found["value"] == pytest.approx(expected, rel=6e-3)


def test_two_lives_on_one_fit_share_its_scenario(desk):
    lives, times = [(70.5, 1.5), (80, 2.0)], (np.arange(12 * 240) + 0.5) * STEP
    first, second, both = (np.append(1, FIT.survival(each, 2022.5, times)) for each in (lives[:1], lives[1:], lives))
    discounts = three_percent(np.arange(len(both)) * STEP)
    terms = {"ages": [70.5, 80], "rating": 1.5, "second_rating": 2, "term": 12}
    widowed = both + 0.7 * (first - both) + 0.4 * (second - both)
    expected = [
        ({"type": "joint_life", "amount": 1, "frequency": 4}, (both * discounts)[:-1:60].sum() / 4),
        (
            {"type": "last_survivor", "amount": 1, "survivor_fractions": [0.7, 0.4]},
            (widowed * discounts)[:-1:240].sum(),
        ),
        ({"type": "last_survivor", "death_benefit": 1}, -np.diff(first + second - both) @ three_percent(times)),
    ]
    for (contract, value), widest in zip(expected, (2e-3, 2e-3, 3e-2), strict=True):
        for method, share in (("pde", 2e-6), ("expected_survival", widest)):
            found = valued(desk, contract | terms, FIT.stated(desk), method, valuation_date="2022-07-01")
            assert_within_its_error(found, value, share, 1e-6)
            assert found["value"] == pytest.approx(value, rel=widest / 10)


@pytest.mark.parametrize("correlation", [None, -0.7])
def test_two_fits_are_correlated_as_stated_or_as_their_past_was(desk, correlation):
    rho = np.corrcoef(FIT.steps, OTHER_FIT.steps)[0, 1] if correlation is None else correlation
    draws, years = np.random.default_rng(0).normal(size=(2, 40_000, 10)), np.arange(10)
    draws[1] = rho * draws[0] + np.sqrt(1 - rho**2) * draws[1]
    walks = np.cumsum(np.concatenate([draws, -draws], axis=1), axis=2)
    spent = sum(
        fit.rates(age + years, fit.drift * (years + 1) + fit.deviation * walk).sum(axis=1)
        for fit, age, walk in zip((FIT, OTHER_FIT), BOTH["ages"], walks, strict=True)
    )
    lives = [FIT.stated(desk), OTHER_FIT.stated(desk)]
    for method in ({"type": "pde", "tolerance": 1e-4}, simulated(4000), "expected_survival"):
        found = valued(desk, BOTH, lives, method, NO_INTEREST, correlation=correlation)
        assert found["correlation"][0][1] == pytest.approx(rho)
        assert found["value"] == pytest.approx(np.exp(-spent).mean(), rel=2e-4)
    distribution = valued(desk, BOTH, lives, simulated(4000), NO_INTEREST, correlation=correlation)["distribution"]
    assert distribution.sd == pytest.approx(np.exp(-spent).std(), rel=0.05)


@pytest.mark.parametrize("rating", [0.3, 1, 3, 6, 12])
def test_a_stored_basis_holds_expected_survival_at_any_rating(desk, rating):
    assumptions = {
        "mortality": FIT.stated(desk, multiplier=1.3),
        "interest": NO_INTEREST,
        "valuation_date": "2021-10-01",
    }
    basis_id = desk.id_of("bases", assumptions | {"max_paths": 3000})
    for age, duration in ((62, 0), (68.5, 0), (62, -3)):
        contract = SURVIVAL | {"age": age, "term": 15, "rating": rating, "duration": duration}
        times = (np.arange(15 * 240) + 0.5) * STEP - duration
        expected = FIT.survival([(age, 1.3 * rating)], 2021.75, times)[-1]
        central = np.exp(-FIT.along_centre(age, 2021.75, 1.3 * rating)(times).sum())
        quote = desk.create("quotes", {"basis_id": basis_id, "contract": contract})
        assert_within_its_error(quote, expected, 0.02 * max(rating, 1) ** 2 * (5 if duration else 0.1))
        assert duration or abs(quote["value"] - expected) < 0.1 * abs(central - expected) + 2e-4 * expected


@pytest.mark.parametrize("dispersion", [0, 0.6])
def test_pandemics(desk, dispersion):
    pandemic = {"probability": 0.2, "severity": 0.8, "excess": 0.03, "dispersion": dispersion}
    usual = makeham(65)((np.arange(8 * 240) + 0.5) * STEP).reshape(8, -1).sum(axis=1)
    sizes = lognorm.ppf((np.arange(20_000) + 0.5) / 20_000, dispersion or 1e-12, scale=np.exp(-(dispersion**2) / 2))
    struck = np.exp(-np.outer(0.8 * usual + 0.03, sizes)).mean(axis=1)
    expected = np.prod(np.exp(-usual) * (0.8 + 0.2 * struck))
    for method, share in (("pde", 2e-6), (simulated(4000), 6e-3)):
        assert_within_its_error(
            valued(desk, SURVIVAL, MAKEHAM, method, NO_INTEREST, pandemic=pandemic), expected, share, 2e-6
        )
    on_average = valued(desk, SURVIVAL, MAKEHAM, {"type": "ode", "path": "mean"}, NO_INTEREST, pandemic=pandemic)
    assert on_average["value"] == pytest.approx(np.exp(-(usual + 0.2 * (0.8 * usual + 0.03)).sum()), rel=1e-7)


def guaranteed(floor, time, volatility=0.25):
    """E max(F, floor) for a fund of 1,000 that earns 3% less a fee, by quadrature."""
    median, spread = 1000 * (1.03 * np.exp(-0.015 - volatility**2 / 2)) ** time, volatility * np.sqrt(time)
    corner = np.log(floor / median) / spread
    above = (
        quad(lambda z: median * np.exp(spread * z - z * z / 2), max(corner, -12), 12 + spread)[0] if corner < 12 else 0
    )
    return floor * norm.cdf(corner) + above / np.sqrt(2 * np.pi)


FUND = {"type": "unit_linked", "age": 75, "term": 6, "duration": 2, "fund": 1000, "volatility": 0.25, "fee": 0.015}
FUND |= {"maturity_guarantee": 1100, "death_guarantee": 1300, "guarantee_growth": 0.02, "lapses": {"rate": 0.1}}
CONSTANT = {"type": "makeham", "a": 0.05, "b": 0, "c": 1}


def test_a_fund_with_guarantees(desk):
    def worth(time):
        return (0.9 / 1.03 * np.exp(-0.05)) ** time

    def paid(time):
        surrenders = -np.log(0.9) * 1000 * (1.03 * np.exp(-0.015)) ** time
        return worth(time) * (0.05 * guaranteed(1300 * 1.02 ** (2 + time), time) + surrenders)

    expected = quad(paid, 0, 4, epsrel=1e-7)[0] + worth(4) * guaranteed(1100 * 1.02**6, 4)
    for method, share in (("closed_form", 1e-6), ({"type": "pde", "tolerance": 1e-4}, 1e-4), (simulated(4000), 3e-2)):
        assert_within_its_error(valued(desk, FUND, CONSTANT, method), expected, share)
    on_the_median = FUND | {"maturity_guarantee": 0, "death_guarantee": 0, "lapses": None}
    rate = 0.05 + 0.015 + 0.25**2 / 2
    expected = 1000 * (np.exp(-4 * rate) - 0.05 * np.expm1(-4 * rate) / rate)
    assert valued(desk, on_the_median, CONSTANT, "ode")["value"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("volatility", [0.3, 0.9])
def test_a_fund_too_volatile_to_sample_takes_its_exact_expectation(desk, volatility):
    contract = {"type": "unit_linked", "age": 60, "term": 10, "fund": 1000, "volatility": volatility}
    found = valued(desk, contract, CONSTANT, simulated(500))
    assert any("extreme scenarios" in text for text in found["warnings"]) == (volatility == 0.9)
    assert_within_its_error(found, 1000, 1e-3 if volatility == 0.9 else 0.2)


def test_the_spread_over_scenarios_is_that_of_the_lognormal(desk):
    stated, at_the_end = VASICEK | {"volatility": 0.03}, np.array([8.0])
    once, twice = (exponent(stated, at_the_end, multiple)[0] for multiple in (1, 2))
    deviation = np.sqrt(2 * once - twice)
    truth = lognorm(deviation, scale=np.exp(-once - deviation**2 / 2))
    plain = simulated(6000, antithetic=False, control_variate=False, quantiles=[0.1, 0.9], steps_per_year=6)
    found = valued(desk, SURVIVAL, stated, plain, NO_INTEREST)
    assert found["settings"] == {"paths": 6000, "steps_per_year": 6, "antithetic": False, "control_variate": False}
    assert list(found["distribution"].quantiles.values()) == pytest.approx(truth.ppf([0.1, 0.9]), rel=0.02)
    assert found["standard_error"] == pytest.approx(truth.std() / np.sqrt(6000), rel=0.05)
    assert found["error_estimate"] == pytest.approx(4 * found["standard_error"], rel=0.02)
    # A pair's mean is the median times cosh(σZ). A linear control takes away the variance of its first term.
    paired = truth.median() * np.sqrt((1 + np.exp(2 * deviation**2)) / 2 - np.exp(deviation**2))
    controlled = np.sqrt(truth.var() - (truth.mean() * deviation) ** 2)
    for options, spread in (({"antithetic": True}, paired * np.sqrt(2)), ({"control_variate": True}, controlled)):
        reduced = valued(desk, SURVIVAL, stated, plain | options, NO_INTEREST)
        assert reduced["standard_error"] == pytest.approx(spread / np.sqrt(6000), rel=0.15)
        assert_within_its_error(reduced, truth.mean(), 4e-3)
    assert valued(desk, SURVIVAL, stated, plain | {"seed": 2}, NO_INTEREST)["value"] != found["value"]


def test_a_simulation_owns_up_to_its_time_step(desk):
    contract = POLICY | {"age": 85}
    found = valued(desk, contract, MAKEHAM, simulated(2, steps_per_year=1))
    assert found["error_estimate"] == pytest.approx(2 * abs(found["value"] - on_makeham(contract).value), rel=0.02)


def test_what_lies_beyond_the_last_year_is_counted_twice_in_the_error(desk):
    slow, interest = {"type": "makeham", "a": 0.01, "b": 0, "c": 1}, {"type": "force", "rate": 0.005}
    found = valued(desk, {"type": "annuity", "age": 0, "frequency": "continuous"}, slow, "ode", interest)
    assert found["value"] == pytest.approx(-np.expm1(-4.5) / 0.015)
    assert found["error_estimate"] == pytest.approx(2 * np.exp(-4.5) / 0.015, rel=1e-4)
    assert found["warnings"][0].startswith(f"A share of {np.exp(-3):.2g} of the lives survives 300 years")
    growing = valued(desk, {"type": "annuity", "age": 0, "escalation": 0.02, "amount": 1e-6}, slow, "ode", interest)
    assert "may have no limit" in " ".join(growing["warnings"])
    assert growing["error_estimate"] > growing["value"]


def test_a_fund_under_random_interest_which_only_simulation_can_value(desk):
    contract = {
        "type": "unit_linked",
        "age": 60,
        "term": 8,
        "fund": 1000,
        "volatility": 0.1,
        "maturity_guarantee": 1300,
    }
    # In units of the bond that matures then, the fund is lognormal, with the variance of ∫r added to its own.
    once, twice = (exponent(SHORT_RATE, np.array([8.0]), multiple)[0] for multiple in (1, 2))
    floor, spread = 1300 * np.exp(-once), np.sqrt(8 * 0.1**2 + 2 * once - twice)
    above = np.log(1000 / floor) / spread + spread / 2
    at_maturity = 1000 * norm.cdf(above) + floor * norm.cdf(spread - above)
    expected = np.exp(-0.4) * at_maturity - 1000 * np.expm1(-0.4)
    assert_within_its_error(valued(desk, contract, CONSTANT, simulated(6000), SHORT_RATE), expected, 8e-3)


def test_a_closed_form_holds_where_a_death_leads_to_different_states_in_turn(desk):
    contract = {"type": "annuity", "age": 60, "amount": 1, "deferral": 2, "guarantee": 2, "term": 4, "death_benefit": 3}
    contract |= {"death_benefit_frequency": 1}
    expected = ByHand(contract, [expected_hazards(CIR)], three_percent).payments().value
    assert_within_its_error(valued(desk, contract, CIR, "closed_form"), expected, 1e-8)


def test_a_long_timeline_is_crossed_in_pieces(desk, monkeypatch):
    in_advance = POLICY | {"death_benefit_frequency": 2, "death_benefit_timing": "advance"}
    bodies = [
        {"contract": contract, "mortality": mortality, "interest": THREE_PERCENT, "method": method}
        for contract, mortality, method in (
            (FUND, CONSTANT, {"type": "pde", "nodes": 21}),
            (in_advance, VASICEK, simulated(4)),
        )
    ]
    whole = [desk.create("reserves", body) for body in bodies]
    monkeypatch.setattr("app.core.reserving.sweep._STEPS", 7)
    for body, expected in zip(bodies, whole, strict=True):
        found = desk.create("reserves", body)
        for name in ("reserves", "probabilities"):
            assert found[name]["alive"] == pytest.approx(expected[name]["alive"], rel=1e-10)


def test_interest_too_volatile_to_sample_takes_its_exact_expectation(desk):
    wild, contract = SHORT_RATE | {"volatility": 0.2}, SURVIVAL | {"term": 10}
    expected = np.exp(-0.5 - exponent(wild, np.array([10.0])))[0]
    assert_within_its_error(valued(desk, contract, CONSTANT, simulated(500), wild), expected, 1e-6)
    plain = valued(desk, contract, CONSTANT, simulated(500, control_variate=False), wild)
    assert 1e-3 * expected < abs(plain["value"] - expected) < plain["error_estimate"]
    in_advance = POLICY | {"term": 10, "death_benefit_frequency": 1, "death_benefit_timing": "advance"}
    for each in ((contract, wild, simulated(500)), (in_advance, CONSTANT, simulated(500), wild)):
        assert "error_estimate may be too small" in " ".join(valued(desk, *each)["warnings"])


def test_a_pandemic_too_rare_to_sample_joins_the_error(desk):
    pandemic = {"probability": 1e-6, "excess": 10}
    found = valued(desk, SURVIVAL, CONSTANT, simulated(100), NO_INTEREST, pandemic=pandemic)
    assert [found["value"], found["error_estimate"]] == pytest.approx(np.exp(-0.4) * np.array([1, 8e-5]), rel=1e-3)


def test_probabilities_under_pandemics(desk):
    body = {"contract": SURVIVAL, "mortality": CONSTANT, "interest": NO_INTEREST}
    found = desk.create("reserves", body | {"pandemic": {"probability": 0.3, "severity": 2}})
    yearly = 0.7 * np.exp(-0.05) + 0.3 * np.exp(-0.15)
    assert found["probabilities"]["alive"] == pytest.approx(yearly ** np.arange(9))
    assert found["reserves"]["alive"] == pytest.approx(yearly ** np.arange(8, -1, -1))


@pytest.mark.parametrize(
    ("mortality", "contract", "steps"),
    [
        ("fit", {}, 1),
        ("fit", {"lapses": {"rate": 0.1, "surrender_value": 0}}, 12),
        (LOG_OU, {}, 12),
        (LOG_OU | {"reversion": 5}, {}, 40),
    ],
)
def test_a_simulations_own_step_and_its_even_number_of_paths(desk, mortality, contract, steps):
    found = valued(desk, POLICY | contract, FIT.stated(desk) if mortality == "fit" else mortality, simulated(201))
    assert found["settings"] == {"paths": 202, "steps_per_year": steps, "antithetic": True, "control_variate": True}


def test_a_fit_with_two_factors(desk):
    rng, ages = np.random.default_rng(0), FIT.ages[:, None]
    steps, loadings = rng.normal([-0.02, 0], [0.06, 0.05], (20, 2)), np.hstack([ages * 0 + 1, (ages - 60) / 12])
    walk = np.vstack([np.zeros(2), np.cumsum(steps, axis=0)]) - steps.sum(axis=0)
    rates = (FIT.rates(ages, 0) * np.exp(loadings @ walk.T)).tolist()
    dataset_id = desk.id_of("datasets", {"ages": FIT.ages.tolist(), "years": FIT.years.tolist(), "rates": rates})
    fit_id = desk.id_of("fits", {"dataset_id": dataset_id, "model": {"type": "lee_carter", "factors": 2}})
    draws = rng.normal(size=(20_000, 8, 2))
    draws = np.concatenate([draws, -draws])
    paths = np.cumsum(steps.mean(axis=0) + draws @ np.linalg.cholesky(np.cov(steps.T)).T, axis=1)
    alive = np.exp(-np.exp((paths * loadings[25:33]).sum(axis=2)) @ FIT.rates(np.arange(75, 83), 0))
    contract, mortality = SURVIVAL | {"age": 75}, {"type": "fit", "fit_id": fit_id}
    found = valued(desk, contract, mortality, {"type": "pde", "tolerance": 1e-4}, NO_INTEREST)
    assert (len(found["settings"]["nodes"]), found["value"]) == (2, pytest.approx(alive.mean(), rel=2e-4))
    capital = {"methods": ["surface"]}
    book = desk.valued([contract], mortality=mortality, interest=NO_INTEREST, paths=2, capital=capital)
    first_year = np.linalg.lstsq(draws.reshape(40_000, -1), alive - alive.mean())[0][:2]
    assert book["capital"]["surface"]["sd"] == pytest.approx(np.hypot(*first_year), rel=0.015)
    body = {"contract": contract, "mortality": mortality, "interest": NO_INTEREST}
    assert "not known exactly" in desk.refused("quotes", body | {"method": {"type": "ode", "path": "mean"}}).detail


def test_the_control_serves_a_small_amount_as_it_does_a_large_one(desk):
    small, large = (
        valued(desk, SURVIVAL | {"survival_benefit": each}, VASICEK, simulated(400, antithetic=False))
        for each in (1e-4, 1e4)
    )
    assert small["standard_error"] * 1e8 == pytest.approx(large["standard_error"], rel=1e-3)


def test_a_force_too_wild_for_a_control_leaves_that_of_the_next(desk):
    wild = GBM | {"volatility": 0.6, "initial": 1e-4}
    for interest, controlled in ((THREE_PERCENT, False), (SHORT_RATE, True)):
        assert valued(desk, SURVIVAL, wild, simulated(200), interest)["settings"]["control_variate"] == controlled
    tamed = valued(desk, SURVIVAL | {"term": 10}, CONSTANT, simulated(500), SHORT_RATE | {"volatility": 0.2})
    assert tamed["settings"]["control_variate"] is True


def test_a_fits_simulation_is_exact_in_time_so_its_error_is_that_of_sampling(desk):
    found = valued(desk, SURVIVAL | {"term": 2, "age": 90}, FIT.stated(desk), simulated(2000), NO_INTEREST)
    assert found["error_estimate"] == pytest.approx(4 * found["standard_error"], rel=0.02)


def test_the_survivors_of_a_diffusion_are_counted_by_their_expected_survival(desk):
    stated = VASICEK | {"initial": 0.02, "level": 0.02, "volatility": 0.012}
    (warning,) = [
        each
        for each in valued(desk, {"type": "annuity", "age": 0}, stated, "closed_form")["warnings"]
        if "A share" in each
    ]
    assert float(warning.split()[3]) == pytest.approx(np.exp(-exponent(stated, np.array([300.0])))[0], rel=0.15)


def test_a_tail_that_falls_ever_more_slowly_is_bounded_from_its_last_two_decades(desk):
    """Weibull's force with a shape of ½ gives survival of exp(−0.2 √t)."""
    law, contract = {"type": "weibull", "a": 0.1, "b": 0.5}, {"type": "annuity", "age": 1, "amount": 1}
    found = valued(desk, contract, {"type": "law", "law": law}, "ode", NO_INTEREST)
    before, last = np.exp(0.2 - 0.2 * np.sqrt(1 + np.arange(281, 301))).reshape(2, 10).sum(axis=1)
    assert found["error_estimate"] == pytest.approx(2 * last**2 / (before - last), rel=2e-3)
    assert not any("no limit" in text for text in found["warnings"])


def test_a_new_year_within_the_last_step_still_moves_a_fits_index(desk):
    wild, times = LeeCarter(deviation=0.3), (np.arange(240) + 0.5) * STEP
    found = valued(
        desk, SURVIVAL | {"age": 85, "term": 1}, wild.stated(desk), "pde", NO_INTEREST, valuation_date="2020-12-01"
    )
    assert found["value"] == pytest.approx(wild.survival([(85, 1)], 2020 + 11 / 12, times)[-1], rel=1e-5)


def test_correlated_fits_share_the_years_before_a_later_valuation(desk):
    draws = np.random.default_rng(0).normal(size=(20_000, 11))
    walk, years = np.cumsum(draws, axis=1)[:, 1:], np.arange(10)
    spent = sum(
        fit.rates(age + years, fit.drift * (years + 2) + side * fit.deviation * walk).sum(axis=1)
        for fit, age, side in zip((FIT, OTHER_FIT), BOTH["ages"], (1, -1), strict=True)
    )
    lives = [FIT.stated(desk), OTHER_FIT.stated(desk)]
    found = valued(desk, BOTH, lives, simulated(4000), NO_INTEREST, correlation=-1, valuation_date="2021-01-01")
    assert found["distribution"].sd == pytest.approx(np.exp(-spent).std(), rel=0.05)


def test_a_fund_keeps_its_mean_on_a_coarse_grid(desk):
    contract = {"type": "unit_linked", "age": 60, "term": 4, "fund": 1000, "volatility": 0.25}
    method = {"type": "pde", "nodes": 41, "extrapolate": False}
    assert valued(desk, contract, CONSTANT, method)["value"] == pytest.approx(1000, rel=1e-3)
