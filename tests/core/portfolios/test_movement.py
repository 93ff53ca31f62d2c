"""Carrying policies forward, against rows that are aged by hand."""

import numpy as np
import pytest

from app.core.portfolios.movement import aged, inflated
from app.core.reserving.accrual import Accrual, Curves
from app.core.reserving.policies.assumptions import Expenses, ProductAssumptions
from app.resources.portfolios.service import load_portfolio
from tests.support.known_bases import MAKEHAM, curve, on_curve, on_makeham

# Inflation is 5% up to time 1, and 2% after it.
PRICES = Curves((Accrual(np.array([[0, 1, 101], [0, np.log(1.05), np.log(1.05 * 1.02**100)]])),))
INCOME = {"type": "annuity", "age": 70, "amount": 100, "duration": 3.5}
DEFERRED = INCOME | {"deferral": 5, "premium": 10}
DISABILITY = {"type": "disability", "age": 50, "amount": 100, "term": 20, "duration": 3.5, "frequency": 4, "premium": 9}
HALF_AND_HALF = (1.05 * 1.02) ** 0.5


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (INCOME | {"escalation": 0.1}, {"amount": 100, "age": 71.6, "duration": 5.1}),
        ({"type": "annuity", "age": 70, "current_amount": 100, "duration": 3.5, "escalation": 0.1}, {"amount": 121}),
        (INCOME | {"indexed": True}, {"amount": 105 * HALF_AND_HALF}),
        (INCOME | {"index_floor": 0.04, "index_cap": 0.045}, {"amount": 104.5 * 1.04}),
        (DEFERRED | {"deferral": 4, "indexed": True}, {"amount": 100 * HALF_AND_HALF}),
        (DEFERRED | {"deferral": 9, "indexed": True}, {"amount": 100}),
        (DEFERRED | {"deferral": 9, "revalued": True}, {"amount": 105 * HALF_AND_HALF}),
        (INCOME | {"type": "joint_life", "second_age": 60}, {"second_age": 61.6}),
        (INCOME | {"next_payment": 0.2, "frequency": 4}, {"next_payment": 0.1}),
        (INCOME | {"next_payment": 0.6}, {"next_payment": 0}),
        (DEFERRED | {"deferral": 9, "next_payment": 0.2, "frequency": 4}, {"next_payment": 0.6}),
        (DEFERRED | {"deferral": 6, "next_payment": 0.2, "frequency": 4}, {"next_payment": 0.6}),
        (DEFERRED | {"deferral": 6, "next_payment": 2.7, "frequency": 4}, {"next_payment": 1.1}),
        (DEFERRED | {"next_payment": 0.2}, {"next_payment": np.nan}),
        (DISABILITY | {"next_payment": 0.2}, {"next_payment": 0.6}),
        (DISABILITY | {"next_payment": 0.2, "disabled": True}, {"next_payment": 0.1}),
    ],
)
def test_a_row_one_year_and_three_fifths_later(desk, row, expected):
    book = aged(load_portfolio(desk.store, desk.id_of("portfolios", {"policies": [row]})).book, 1.6, PRICES)
    assert {name: getattr(book, name)[0] for name in expected} == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("timing", "passed", "years"), [("yearly", 2.5, 2), ("yearly", 1, 1), ("continuous", 2.5, 2.5)]
)
def test_expenses_in_the_money_of_a_later_date(timing, passed, years):
    costs = Expenses(initial=7, yearly=10, per_claim=20, growth=0.1, growth_timing=timing)
    later = inflated(ProductAssumptions(expenses=costs), passed).expenses
    assert [later.initial, later.yearly, later.per_claim] == pytest.approx([7, 10 * 1.1**years, 20 * 1.1**years])


def test_the_steps_of_a_movement(desk):
    row = {"id": "A", "type": "annuity", "age": 70, "amount": 100, "frequency": 4, "term": 12, "count": 10}
    later, heavier = row | {"age": 71.5, "duration": 1.5, "count": 7}, {"rating": 1.3}
    opening = desk.valued([row], mortality=MAKEHAM, interest=curve(desk), valuation_date="2025-01-01")
    closing = desk.valued(
        [later],
        mortality=MAKEHAM | {"multiplier": 1.3},
        interest={"type": "force", "rate": 0},
        valuation_date="2026-07-01",
    )
    found = desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"]})

    def forward(times):
        return on_curve(1.5 + times) / on_curve(1.5)

    paid, survivor = on_makeham(row, on_curve), on_makeham(later, forward).value
    spent, expected = 10 * paid.cash[paid.times < 1.4].sum(), 10 * paid.worth_from(1.5) / on_curve(1.5)
    changes = {
        "unwinding": expected + spent - 10 * paid.value,
        "expected_cash_flows": -spent,
        "policies_out": 7 * survivor - expected,
        "mortality": 7 * (on_makeham(later | heavier, forward).value - survivor),
        "interest": 7 * (on_makeham(later | heavier, np.ones_like).value - on_makeham(later | heavier, forward).value),
    }
    steps = {step["name"]: step["change"] for step in found["steps"]}
    assert steps == pytest.approx(dict.fromkeys(steps, 0) | changes, abs=1e-3)
