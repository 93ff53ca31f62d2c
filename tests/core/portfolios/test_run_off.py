"""A book's value on each seeded path, against a plain evaluation of every cell in double precision."""

from math import floor

import numpy as np
import pytest

from app.core.portfolios import run_off
from app.core.portfolios.run_off import LatticeBook
from app.core.reserving.expected import cohorts
from app.core.reserving.mortality.base import ULTIMATE
from app.core.runner import Runner
from tests.core.portfolios.test_scenarios import FIT, OTHER_FIT, case_of, weighed
from tests.support.known_bases import MAKEHAM, THREE_PERCENT, LeeCarter

RNG, SEED = np.random.default_rng(6), 11
PENSIONS = [
    {"type": "last_survivor", "age": age, "second_age": age + gap, "sex": "M", "second_sex": "F", "amount": 1}
    for age, gap in zip(RNG.uniform(60, 93, 9), RNG.normal(0, 4, 9), strict=True)
] + [{"type": "annuity", "age": age, "sex": "F", "amount": 3, "rating": 1.7} for age in (56.3, 71.9, 104.5)]
ONE_YEAR = [{"type": "term", "age": 55.4, "sex": "F", "term": 1, "death_benefit": 1e6}]


@pytest.fixture(autouse=True)
def _every_payment(monkeypatch):
    monkeypatch.setattr(run_off, "_NEGLIGIBLE", 1e-12)


def plainly(book, block, paths):
    lattice, scenarios, weights = book.lattice, book.scenarios, book.weights[0]
    ratios, shocks = (
        np.ones((len(lattice.ages) + 1, weights.shape[1], paths)),
        scenarios.shocks(SEED, (block,), paths, True),
    )
    for group in set(lattice.groups):
        mortality = scenarios.cohorts[group].mortality
        drawn = mortality.projection.forecaster.simulate(scenarios.horizon(group), shocks[group])
        for row in np.flatnonzero(lattice.groups == group):
            years, excess = np.arange(min(weights.shape[1] - 1, 100, mortality.limit - lattice.ages[row]), dtype=int), 0
            for later, share in enumerate(filter(None, [1 - mortality.start % 1, mortality.start % 1])):
                cells = lattice.ages[row] + years, floor(mortality.start) + years + later, np.full(len(years), ULTIMATE)
                excess += share * (mortality.hazards(*cells, drawn) - mortality.hazards(*cells, None))
            rating = lattice.ratings[row] * mortality.multiplier
            ratios[row, years + 1] = np.exp(np.minimum(-rating * np.cumsum(excess, axis=0), 100))
    return np.einsum("cy,cyp,cyp->p", weights, ratios[lattice.cells[:, 0]], ratios[lattice.cells[:, 1]])


def fitted(desk, fit, model):
    fit_id = desk.id_of("fits", {"dataset_id": fit.dataset_id(desk), "model": {"type": model}})
    return {"type": "fit", "fit_id": fit_id, "accept": ["implausible"]}


def gap(desk, rows, female, male, day="2024-04-20", blocks=(120,)):
    """The largest error on any path, in standard deviations."""
    assumptions = {"mortality": {"female": female, "male": male}, "interest": THREE_PERCENT, "valuation_date": day}
    case, portfolio = case_of(desk, rows, paths=100, **assumptions)
    book = LatticeBook(case.lattice, case.scenarios, weighed(case, portfolio).weights)
    expected = [plainly(book, *each) for each in enumerate(blocks)]
    found, spread = book.simulate(sum(blocks), SEED, Runner()), np.concatenate(expected).std()
    pairs = np.concatenate([(each[: len(each) // 2] + each[len(each) // 2 :]) / 2 for each in expected])
    return np.abs(np.append(found.totals[0] - np.concatenate(expected), found.pairs - pairs)).max() / spread


@pytest.mark.parametrize(("model", "day"), [("lee_carter", "2020-01-01"), ("apc", "2024-04-20"), ("cbd", "2024-04-20")])
@pytest.mark.parametrize("rows", [PENSIONS, ONE_YEAR], ids=["pensions", "one year"])
def test_each_path_is_the_plain_one(desk, monkeypatch, rows, model, day):
    monkeypatch.setattr(cohorts, "_CELLS_AT_ONCE", 400)
    male = fitted(desk, OTHER_FIT, model) | {"multiplier": 1.2, "age_shift": 1.5}
    # Double precision would come closer, and be slower.
    assert 1e-8 < gap(desk, rows, fitted(desk, FIT, model), male, day) < 5e-5


@pytest.mark.parametrize("model", ["auto", "apc"])
def test_joined_blocks_keep_their_paths_in_order(desk, monkeypatch, model):
    monkeypatch.setattr(run_off, "JOINED_BLOCKS", 2)
    female, male = (fitted(desk, fit, model) for fit in (FIT, OTHER_FIT))
    assert 1e-8 < gap(desk, PENSIONS[-5:], female, male, blocks=(500, 500, 500, 62)) < 5e-5


def test_a_law_that_a_fit_improves(desk):
    improvement = FIT.stated(desk, base_year=2015)
    assert gap(desk, PENSIONS, MAKEHAM | {"improvement": improvement}, OTHER_FIT.stated(desk)) < 5e-5


def test_the_payments_that_are_not_followed_hardly_matter(desk, monkeypatch):
    monkeypatch.undo()
    assert gap(desk, PENSIONS, FIT.stated(desk), OTHER_FIT.stated(desk)) < 2e-3


def test_a_risk_too_small_for_single_precision(desk):
    steady = LeeCarter(deviation=1e-7).stated(desk)
    assert gap(desk, PENSIONS, steady, steady) < 5e-5


def test_a_payment_that_is_due_at_once_rests_on_no_scenario(desk):
    row = {"type": "annuity", "age": 70.5, "amount": 3, "term": 1}
    found = desk.valued([row], mortality=FIT.stated(desk), interest=THREE_PERCENT, paths=100)
    assert (found["value"], found["distribution"]["sd"]) == pytest.approx((3, 0))
