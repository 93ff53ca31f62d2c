"""Carrying a book and its assumptions forward to a later date, as they were expected to be."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.reserving.accrual import Curves
from app.core.reserving.policies.assumptions import ProductAssumptions
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.charges import Charges
from app.core.reserving.policies.shapes import INCOMES, PROTECTIONS, amounts_by_time
from app.core.reserving.policies.streams import income_is_next
from app.core.reserving.timeline import INSTANT


def aged(book: Book, years: float, prices: Curves) -> Book:
    """Every policy so many years later, still in force and in its present state."""
    if years == 0:
        return book
    later = replace(
        book,
        age=book.age + years,
        second_age=book.second_age + years * (book.second_age > 0),
        duration=book.duration + years,
    )

    def amounts(wanted: int, policies: Book, prices: Curves, times: Floats) -> Floats:
        own = replace(policies, code=np.zeros(len(policies)), second_group=np.full(len(policies), -1))
        basis = np.array([Charges()], float), np.zeros(1), prices.table
        return amounts_by_time(wanted, own.records(), *basis, times[:, None])[:, 0]

    def then(wanted: int, rows: Ints) -> Floats:
        return amounts(wanted, book.take(rows), prices, np.array([years]))

    def at_retirement(policies: Book, prices: Curves) -> Floats:
        return amounts(INCOMES, policies, prices, policies.deferral - policies.duration)

    # These incomes are stated as they stand, and the others as they began.
    if len(rows := np.flatnonzero((book.amount_is_current != 0) | (book.indexed != 0) | (book.revalued != 0))):
        later.amount, later.amount_is_current = book.amount.astype(float), book.amount_is_current.copy()
        later.amount[rows], later.amount_is_current[rows] = then(INCOMES, rows), True
        # With a broken deferral, the amount as it stands is the one that leads to the same pension.
        broken = (book.deferral % 1 != 0) & (later.deferral > later.duration) & (book.amount > 0)
        if len(rows := rows[broken[rows]]):
            reached = at_retirement(later.take(rows), prices.changed(lambda index: index.later(years)))
            later.amount[rows] *= at_retirement(book.take(rows), prices) / reached
    if len(rows := np.flatnonzero((book.protection_left > 0) | ((book.value_protection > 0) & (book.indexed != 0)))):
        later.protection_left = book.protection_left.copy()
        later.protection_left[rows] = then(PROTECTIONS, rows)
    if (book.next_payment >= 0).any():
        income = income_is_next(book)
        period = 1 / np.maximum(np.where(income, book.frequency, book.premium_frequency), 1)
        due = book.next_payment - years
        later.next_payment = due - np.floor((due + INSTANT) / period) * period * ((due < 0) | (years < 0))
        # Premiums that have ended by then leave an income to its own dates.
        later.next_payment[~income & income_is_next(later)] = np.nan
    return later


def inflated(assumptions: ProductAssumptions, years: float) -> ProductAssumptions:
    """With its expenses in the money of the later date."""
    if (expenses := assumptions.expenses) is None or expenses.in_money_of == "issue":
        return assumptions
    growth = (1 + expenses.growth) ** (years if expenses.growth_timing == "continuous" else np.floor(years + INSTANT))
    grown = {"yearly": expenses.yearly * growth, "per_claim": expenses.per_claim * growth}
    return assumptions.model_copy(update={"expenses": expenses.model_copy(update=grown)})
