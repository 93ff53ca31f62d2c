"""Generated scenarios against closed forms, and the martingale test's size and power."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from app.core.economy import EconomicScenarios, HullWhiteScenarios
from app.core.economy.martingale import MartingaleTest, yearly_months
from app.core.errors import InputError
from app.db.packing import pack, unpack

TIMES = np.arange(1201) / 12
CURVE = -TIMES * (0.033 - 0.02 * np.exp(-TIMES / 9))
CORRELATION = np.array([[1, -0.4, 0.2], [-0.4, 1, 0.6], [0.2, 0.6, 1]])


def generated(count, **changes):
    usual = {"volatility": 0.012, "reversion": 0.08, "correlation": CORRELATION}
    return HullWhiteScenarios.fitted(CURVE, {"equity": 0.2, "property": 0.1}, count, **usual | changes)


def errors_from(values, expected):
    pairs = values.reshape(*values.shape[:-1], -1, 2).mean(axis=-1)
    return np.abs(pairs.mean(axis=-1) - expected) / pairs.std(axis=-1) * np.sqrt(pairs.shape[-1])


def put(forward, strike, variance):
    d = (np.log(forward / strike) + variance / 2) / np.sqrt(variance)
    return strike * norm.cdf(np.sqrt(variance) - d) - forward * norm.cdf(-d)


@pytest.mark.parametrize("reversion", [0, 1e-7, 0.08, 3])
def test_bonds_return_the_curve_and_puts_their_closed_forms(reversion):
    deflators, indices = generated(20_000, reversion=reversion).paths(0, 20_000, 245)

    def bond_volatility(left):
        return 0.012 * (left if reversion < 1e-6 else (1 - np.exp(-reversion * left)) / reversion)

    for month in (1, 12, 127, 245):
        term, price = month / 12, np.exp(CURVE[month])
        assert errors_from(deflators[month], price) < 3.5
        bond_variance = quad(lambda left: bond_volatility(left) ** 2, 0, term)[0]
        assert np.log(deflators[month]).var() == pytest.approx(bond_variance, rel=0.045)
        variance = 0.04 * term + bond_variance - 2 * 0.4 * 0.2 * quad(bond_volatility, 0, term)[0]
        for strike in (0.95, 1.3):
            paid = deflators[month] * np.maximum(strike - indices[0, month], 0)
            assert errors_from(paid, price * put(1 / price, strike, variance)) < 3.5
    shocks = np.diff(np.log(indices * deflators), axis=1).reshape(2, -1)
    assert np.corrcoef(shocks)[0, 1] == pytest.approx(0.6, abs=0.002)


def test_still_interest_is_the_curve_and_gives_black_and_scholes():
    deflators, indices = generated(20_000, volatility=0).paths(0, 20_000, 120)
    assert (deflators == np.exp(CURVE[:121, None])).all()
    price = np.exp(CURVE[120])
    assert errors_from(price * np.maximum(1.1 - indices[0, 120], 0), price * put(1 / price, 1.1, 0.4)) < 3.5


@pytest.mark.parametrize("antithetic", [True, False])
def test_paths_do_not_depend_on_the_block_or_the_horizon_or_on_being_sent(antithetic):
    scenarios = generated(300, antithetic=antithetic)
    whole, sent = scenarios.paths(0, 300, 60), EconomicScenarios.from_tree(unpack(pack(scenarios.to_tree())))
    for first, last, months in [(0, 1, 0), (7, 131, 13), (129, 300, 60)]:
        for part, all_of_it in zip(sent.paths(first, last, months), whole, strict=True):
            assert part.flags.c_contiguous
            assert np.array_equal(part, all_of_it[..., : months + 1, first:last])
            assert (part[..., 0, :] == 1).all()
    pairs = np.log(whole.indices[0, 60]).reshape(-1, 2).sum(axis=1)
    assert (np.ptp(pairs) < 1e-12) == antithetic
    with pytest.raises(InputError, match="end at month 1200"):
        scenarios.paths(0, 2, 1201)


def test_a_stored_seed_gives_the_paths_that_it_always_gave():
    deflators, indices = generated(300).paths(200, 201, 30)
    assert [deflators[30, 0], *indices[:, 30, 0]] == pytest.approx(
        [0.9589341362511, 1.8667788650994, 1.1597938525233], rel=1e-11
    )


def judged(scenarios, premium=0.0, shift=0.0):
    months = yearly_months(scenarios.months)
    logs = scenarios.logs(0, scenarios.count, months)
    logs.indices[0] += premium * months[:, None] / 12
    return MartingaleTest.of(scenarios, months, logs, CURVE[months] + shift * months / 12)


@pytest.mark.parametrize("antithetic", [True, False])
def test_sound_sets_pass_however_skewed_their_long_terms(antithetic):
    assert all(judged(generated(128, seed=seed, antithetic=antithetic)).passed for seed in range(100))


def test_a_risk_premium_or_another_curve_fails():
    scenarios = generated(1000, antithetic=False)
    assert judged(scenarios).passed
    premium, shifted = judged(scenarios, premium=0.02), judged(scenarios, shift=0.002)
    assert (premium.passed, premium.worst[0], shifted.passed, shifted.worst[0]) == (False, 1, False, 0)
