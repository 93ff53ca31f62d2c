"""Like policies are projected together, and each must come out as it does alone."""

import random
from dataclasses import replace

import numpy as np
import pytest

from app.core.portfolios.solvency import projected_losses
from app.core.portfolios.valuation import evenly
from app.core.reserving.cash_flows.pricing import Outputs
from app.core.reserving.cash_flows.records import DEATHS, TRACED_STATES
from app.core.runner import Runner
from app.resources.valuations.assembly import assemble
from app.resources.valuations.schemas import ValuationRequest
from tests.promises.seeded_values import KINDS, seeded_basis
from tests.support.books import DISABILITY, SELECT_TABLE, policy
from tests.support.known_bases import curve

KINDS_OF_POLICY, EACH = 24, 19


def member(draw):
    row = {"type": "annuity", "sex": "male", "second_sex": "female", "age": 58, "second_age": 55, "duration": 2}
    row |= {"product": draw.choice(["plain", "yearly"]), "amount": 900, "frequency": draw.choice([1, 12])}
    row |= {"spouse_fraction": 0.5, "spouse_proportion": 0.8, "guarantee": draw.choice([0, 5])}
    row |= draw.choice([{}, {"deferral": 9, "revaluation": 0.03, "escalation": 0.02}, {"deferral": 9, "term": 12}])
    return row | {"spouse_before_retirement": draw.choice(["at_once", "deferred", "none"]), "spouse_overlap": False}


def like(row, draw):
    """With other ages and dates, of which some fall on each other or on a month's start."""

    def moved(years):
        return years + draw.choice([0, 1, draw.randrange(24) / 12, draw.randrange(8) / 4, draw.uniform(0, 2)])

    own = row | {name: moved(row[name]) for name in ("age", "second_age", "term", "deferral") if name in row}
    if "next_payment" not in row:
        own["duration"] = moved(row["duration"])
    return own | {"rating": draw.choice([1, 0.7, 2.6]), "count": draw.choice([1, 3])}


def on_odd_dates(desk):
    """Rows and a basis whose dates seldom meet, so that a year has thousands of periods."""
    terms = np.arange(1, 200) / 7.3
    interest = curve(desk, {"terms": terms.tolist(), "rates": (0.02 + terms / 2000).tolist(), "compounding": "annual"})
    table = {"type": "table", "table_id": desk.id_of("tables", SELECT_TABLE), "fractional_ages": "uniform"}
    basis = {"mortality": table, "interest": interest, "valuation_date": "2026-09-16", "disability": DISABILITY}
    basis |= {"lapses": {"rate": 0.05, "frequency": 13, "surrender_value": 9, "surrender_for": "all"}}
    basis["products"] = {"daily": {"claims": {"frequency": 365, "timing": "advance"}}, "plain": {}}
    row = {"age": 50, "duration": 0.5, "term": 3, "premium": 90, "premium_frequency": 26, "product": "daily"}
    rows = [
        row | {"type": "term", "death_benefit": 1e4, "premium_frequency": 3},
        row | {"type": "endowment", "death_benefit": 1e4, "survival_benefit": 1e3, "product": "plain"},
        row | {"type": "annuity", "amount": 900, "frequency": 6, "deferral": 2, "death_benefit": 500},
        row | {"type": "disability", "amount": 900, "frequency": 52},
    ]
    return rows, desk.id_of("bases", basis)


@pytest.fixture(scope="module", params=[*KINDS, "odd dates"])
def book(desk, request):
    draw = random.Random(f"bundles {request.param}")
    kinds = [member(draw) if number % 6 == 0 else policy(draw) for number in range(KINDS_OF_POLICY)]
    kinds, basis_id = (kinds, seeded_basis(desk, request.param)) if request.param in KINDS else on_odd_dates(desk)
    portfolio_id = desk.id_of("portfolios", {"policies": [like(row, draw) for row in kinds for _ in range(EACH)]})
    body = {"portfolio_id": portfolio_id, "basis_id": basis_id, "paths": 500}
    return assemble(desk.store, ValuationRequest.model_validate(body)).portfolio(desk.store, Runner())[0]


def one_by_one(book):
    return [book.take(slice(row, row + 1)) for row in range(len(book.book))]


def assert_alike(found, alone, axis):
    assert np.abs(alone).max() > 0
    assert (np.abs(found - alone) <= 1e-11 * np.abs(alone).max(axis=axis, keepdims=True) + 1e-13).all()


@pytest.mark.parametrize("per_year", [1, 12])
def test_values_cash_counts_and_weights(book, per_year):
    def flows(own, keys=None):
        found = own.flows(per_year, Runner(), keys, worth_by_period=True, weighing=lambda _, weights: [weights])
        weights = np.concatenate(found.weights)
        return (
            found.all_legs,
            found.all_booked,
            found.all_timed,
            np.pad(weights, [(0, 0), (0, 0), (0, 3), (0, 0)])[:, :, :3],
        )

    legs, booked, timed, weights = map(np.concatenate, zip(*map(flows, one_by_one(book)), strict=True))
    together, by_policy = flows(book), flows(book, np.arange(len(legs)))
    assert_alike(together[0], legs, (1, 2))
    assert_alike(by_policy[1], booked, -1)
    assert_alike(together[1][0], booked.sum(axis=0), -1)
    assert_alike(together[2], timed.reshape(len(legs), -1, 2).sum(axis=0), 0)
    assert_alike(together[3], weights, (1, 2, 3))


def test_traces(book):
    def traced(own):
        out = Outputs(np.zeros((0, 0, 0)), traced=np.zeros((len(own.book), TRACED_STATES + 3, 4, book.years)))
        own.pricing.add(own.book.records(), out, evenly(4))
        return out.traced

    assert_alike(traced(book), np.concatenate([traced(each) for each in one_by_one(book)]), (2, 3))


def test_losses_under_the_life_module(book):
    together = projected_losses(book, 0.4, Runner(), np.arange(len(book.book)))[0]
    alone = [projected_losses(each, 0.4, Runner())[0] for each in one_by_one(book)[::5]]
    size = np.abs(book.legs(Runner())).sum(axis=1)[::5, None, None]
    for risk in ("mortality", "longevity", "expense", "lapse_up", "lapse_down", "mass_lapse", "disability"):
        assert (np.abs(together[risk][::5] - np.concatenate([each[risk] for each in alone])) <= 1e-10 * size).all()
    assert together["longevity"].max() > 0


def test_repeatable_values_and_errors_are_the_same_to_the_last_digit(book):
    pricing = book.pricing_under([replace(book, shock=book.shock._replace(erring=True))], repeatable=True)

    def projected(records):
        out = Outputs(np.zeros((len(records), 1, 4)), np.zeros((len(records), 4)))
        pricing.add(records, out)
        return np.hstack([out.values[:, 0], out.errors])

    records = book.book.records()
    np.testing.assert_array_equal(projected(records), np.vstack([projected(each[None]) for each in records]))


def test_nobody_dies_once_a_policy_has_ended(book):
    deaths = book.flows(1, Runner(), np.arange(len(book.book))).all_booked[:, 0, :, 0, DEATHS].sum(axis=1)
    ended = np.arange(deaths.shape[1]) >= book.book.remaining[:, None]
    assert ended.any()
    assert np.abs(deaths[ended]).max() < 1e-14


def test_an_output_that_is_too_short_for_a_policy_is_never_written_past(book):
    with pytest.raises(IndexError, match="outlasts"):
        book.pricing.add(book.book.records(), Outputs(np.zeros((0, 0, 0)), traced=np.zeros((len(book.book), 1, 1, 2))))
