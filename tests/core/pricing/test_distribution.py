"""The profit's distribution, against a plain simulation of Lee-Carter's index."""

import numpy as np
import pytest

from tests.support.known_bases import LeeCarter
from tests.support.monthly import surviving
from tests.support.profits import DISCOUNT, EARNED, HELD_AT, PRUDENT, basis, request, worth

MODEL, YEARS, PATHS = LeeCarter(), 20, 40_000


def survival(age, rating=1.0):
    """[year, path] from the start of 2020. Every life shares the same paths."""
    steps = np.random.default_rng(3).normal(MODEL.drift, MODEL.deviation, (YEARS, PATHS))
    forces = rating * MODEL.rates(age + np.arange(YEARS)[:, None], np.cumsum(steps, axis=0))
    return np.vstack([np.ones(PATHS), np.exp(-np.cumsum(forces, axis=0))])


def annuity_profit(age):
    """Of 6,000 a year for a premium of 100,000, with a reserve on Makeham's law."""
    alive, ahead = survival(age), [range(YEARS - year) for year in range(YEARS + 1)]
    each = [
        6000 * worth([surviving(age + year, at, law=PRUDENT) for at in own], HELD_AT) for year, own in enumerate(ahead)
    ]
    held = np.array([0, *each[1:]])[:, None] * alive
    profits = (held[:-1] + 1e5 * (np.arange(YEARS) == 0)[:, None] - 6000 * alive[:-1]) * (1 + EARNED) - held[1:]
    return worth([0, *profits], DISCOUNT)


def cover_profit(in_force, paying=None):
    """Of 100,000 at the end of the year of death for 2,500 a year, with no reserve."""
    paying = in_force if paying is None else paying
    return worth([0, *(2500 * (1 + EARNED) * paying[:-1] + 1e5 * np.diff(in_force, axis=0))], DISCOUNT)


ANNUITY = {"type": "annuity", "age": 70, "term": YEARS, "amount": 6000, "premium": 1e5}
COVER = {"term": YEARS, "death_benefit": 1e5, "premium": 2500}
COUPLE = COVER | {"ages": [52, 72], "second_rating": 1.5}
CASES = {
    "annuity": (ANNUITY, {}, lambda: annuity_profit(70)),
    "mix": (
        ANNUITY,
        {"grid": {"age": [60, 74]}, "mix": [1, 3]},
        lambda: (annuity_profit(60) + 3 * annuity_profit(74)) / 4,
    ),
    "rated": (COVER | {"type": "term", "age": 60, "rating": 2}, None, lambda: cover_profit(survival(60, 2))),
    "joint": (COUPLE | {"type": "joint_life"}, None, lambda: cover_profit(survival(52) * survival(72, 1.5))),
    "survivor": (
        COUPLE | {"type": "last_survivor"},
        None,
        lambda: cover_profit(1 - (1 - survival(52)) * (1 - survival(72, 1.5)), survival(52) * survival(72, 1.5)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_that_of_a_plain_simulation(desk, name):
    contract, more, simulated = CASES[name]
    mortality = MODEL.stated(desk, parameter_uncertainty=False)
    expected = basis(desk, mortality, valuation_date="2020-01-01", claims={"frequency": 1})
    body = request(desk, contract, expected, paths=PATHS, **{"statutory": "none"} if more is None else more)
    found, values = desk.create("profit-tests", body), simulated()
    spread = found["distribution"]
    assert spread["sd"] == pytest.approx(values.std(), rel=0.02)
    assert [spread["mean"], found["npv"]] == pytest.approx([values.mean()] * 2, abs=0.03 * values.std())
    quantiles = np.quantile(values, [0.005, 0.05, 0.5, 0.95])
    assert list(spread["quantiles"].values()) == pytest.approx(quantiles, abs=0.1 * values.std())
    assert spread["probability_of_loss"] == pytest.approx((values < 0).mean(), abs=0.01)
