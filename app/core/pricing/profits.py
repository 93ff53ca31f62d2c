"""The profit that emerges in each period, for a policy that is issued at time 0.

With V the reserves and K any capital that are held for the policies in force, v the discount at the earned rate, and W
the present value of a period's premiums less its outgo, the signature is

    Π(0) = −(expenses at issue) − V(0) − K(0),
    Π(t) = [(V(t − 1) + K(t − 1)) v(t − 1) + W(t)] / v(t) − V(t) − K(t).

The profit vector is Π(t) for each policy in force at t − 1 (Dickson, Hardy and Waters (2020), on emerging costs).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import log1p
from typing import NamedTuple, Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.portfolios import solvency
from app.core.portfolios.statutory import Statutory, accounts_at, reserving_for
from app.core.portfolios.valuation import Portfolio, by_time, evenly
from app.core.reserving.accrual import NO_GROWTH, Accrual
from app.core.reserving.cash_flows.records import TRACED_GUARANTEED, TRACED_IN_FORCE
from app.core.reserving.policies.assumptions import Expenses
from app.core.reserving.policies.book import UNIT_LINKED, Book
from app.core.reserving.policies.streams import BENEFITS, COMMISSION, EXPENSES, LEGS, PREMIUMS, SIGNS, SLACK
from app.core.runner import Runner

_AT_ISSUE = ("initial", "initial_of_sum_assured", "initial_of_premiums", "of_first_year_premiums")
# Once all that is left is below this share of the largest, it is counted in the last period.
_NEGLIGIBLE = 1e-10
# The projection's rounding, as a share of a period's reserve and payments.
_ROUNDING = 1e-9


class CapitalHeld(NamedTuple):
    """So many times the life module of Solvency II."""

    multiple: float
    mass_lapse: float


def _with_expenses(portfolio: Portfolio, change: Callable[[Expenses], Expenses]) -> Portfolio:
    assumptions = [
        each.model_copy(update={"expenses": each.expenses and change(each.expenses)}) for each in portfolio.assumptions
    ]
    return replace(portfolio, assumptions=assumptions)


def _after_issue(portfolio: Portfolio) -> Portfolio:
    return _with_expenses(portfolio, lambda own: own.model_copy(update=dict.fromkeys(_AT_ISSUE, 0.0)))


def _paid_at_issue(portfolio: Portfolio) -> Floats:
    """[policy, leg]. The fund that a policy opens with is its holder's money, and so a premium."""
    legs = np.zeros((len(portfolio.book), len(LEGS)))
    if any(getattr(each.expenses, name) for each in portfolio.assumptions if each.expenses for name in _AT_ISSUE):
        only = _with_expenses(portfolio, lambda own: Expenses(**{name: getattr(own, name) for name in _AT_ISSUE}))
        legs[:, [EXPENSES, COMMISSION]] = replace(only, reserving=None).legs(Runner())[:, [EXPENSES, COMMISSION]]
    legs[:, PREMIUMS] = portfolio.book.fund
    return legs


def _discounted_at(portfolio: Portfolio, rate: float) -> Portfolio:
    times = NO_GROWTH.each[0].knots[0]
    flat = Accrual(np.array([times, times * log1p(rate)]))
    return replace(portfolio, discounting=portfolio.interest.changed(lambda _: flat))


def _by_leg(traced: Floats) -> Floats:
    """[policy, leg, period]."""
    legs = traced[:, : len(LEGS)].copy()
    legs[:, BENEFITS] += traced[:, TRACED_GUARANTEED]
    return by_time(legs)


def _closed(flows: Floats, periods: Ints) -> Floats:
    """[policy, period] over each policy's periods, of which the last also takes what falls due as it ends."""
    inside = np.arange(flows.shape[1]) < periods[:, None]
    kept = np.where(inside, flows, 0.0)[:, : periods.max()]
    kept[np.arange(len(flows)), periods - 1] += np.where(inside, 0.0, flows).sum(axis=1)
    return kept


def _period_count(book: Book, per_year: int, in_force: Floats, worth: Floats) -> Ints:
    sizes = np.abs(worth)
    going = (in_force > _NEGLIGIBLE) | (sizes > _NEGLIGIBLE * sizes.max(axis=1, keepdims=True))
    last = going.shape[1] - going[:, ::-1].argmax(axis=1)
    return np.clip(np.ceil(book.remaining * per_year - SLACK), 1, np.minimum(last, going.shape[1] - 1)).astype(int)


def _entries(at_issue: Floats, later: Floats) -> Floats:
    return np.column_stack([at_issue, later])


@dataclass(frozen=True)
class Profits:
    """Arrays are [policy, entry], for one policy that is issued. Entry 0 is at issue, and entry t ends the period t.

    A policy has so many `periods`, and its later entries are 0. `in_force` is as the period begins, `reserves` and
    `capital` are as it ends, and `grown` is what 1 at issue has earned by then. `at_issue` is [policy, leg].
    """

    per_year: int
    periods: Ints
    at_issue: Floats
    before_capital: Floats
    in_force: Floats
    reserves: Floats
    capital: Floats
    grown: Floats
    rounding: Floats

    @property
    def times(self) -> Floats:
        return np.arange(self.in_force.shape[1]) / self.per_year

    @cached_property
    def signature(self) -> Floats:
        if not self.capital.any():
            return self.before_capital
        return self.before_capital - self.grown * np.diff(self.capital / self.grown, prepend=0)

    @property
    def rounded(self) -> Floats:
        """The signature, with 0 for a profit that is only rounding, whose sign would mean nothing."""
        return np.where(np.abs(self.signature) <= self.rounding, 0.0, self.signature)

    def npv(self, rate: float) -> Floats:
        return self.signature @ (1 + rate) ** -self.times


@dataclass(frozen=True)
class Priced:
    """Policies at known premiums, with what must be held for them, which no change of what is `expected` alters.

    `expected` has none of the expenses at issue, and `whole` has them. `capital` is [policy, year], for one policy
    that is in force then.
    """

    whole: Portfolio
    statutory: Statutory | None
    per_year: int
    capital: Floats | None = None

    @cached_property
    def expected(self) -> Portfolio:
        return _after_issue(self.whole)

    @property
    def _all(self) -> slice:
        return slice(0, len(self.whole.book))

    def changed(self, change: Callable[[Portfolio], Portfolio]) -> Self:
        return replace(self, whole=change(self.whole))

    def holding(self, held: CapitalHeld) -> Self:
        portfolio, book = self.expected, self.whole.book
        losses, _ = solvency.projected_losses(portfolio, held.mass_lapse, Runner(), np.arange(len(book)))
        capital = solvency.combined(losses)[:, 0] * held.multiple
        # Those losses are grown on the first curve, and a product may earn its own.
        accrued = portfolio.interest.at(np.arange(capital.shape[1]) + 0.0)
        in_force = by_time(portfolio.traced(self._all, evenly(1))[:, TRACED_IN_FORCE])[:, : capital.shape[1]]
        capital = (capital * np.exp(accrued - accrued[0])[book.curve])[:, : in_force.shape[1]]
        return replace(self, capital=np.divide(capital, in_force, out=np.zeros_like(capital), where=in_force > 1e-100))

    def _reserves(self, traced: Floats, in_force: Floats) -> Floats:
        """[policy, period], as it begins. An account is held even where nothing else is."""
        if self.statutory is not None:
            return self.statutory.held(self.expected, self._all, evenly(self.per_year), traced).reserves
        if not self.expected.has_accounts:
            return np.zeros_like(in_force)
        accounts = accounts_at(self.expected, self._all, np.arange(in_force.shape[1]) / self.per_year)
        return np.where((self.whole.book.product == UNIT_LINKED)[:, None], accounts * in_force, 0.0)

    def _capital_at(self, times: Floats) -> Floats:
        """In a straight line between whole years."""
        if self.capital is None:
            return np.zeros((1, 1))
        years, into = np.divmod(times, 1)
        before, after = (self.capital.take(years.astype(int) + step, axis=1, mode="clip") for step in (0, 1))
        return before + into * (after - before)

    @cached_property
    def profits(self) -> Profits:
        book, traced = self.whole.book, self.expected.traced(self._all, evenly(self.per_year))
        in_force, legs, at_issue = by_time(traced[:, TRACED_IN_FORCE]), _by_leg(traced), _paid_at_issue(self.whole)
        worth = -SIGNS @ legs
        periods = _period_count(book, self.per_year, in_force, worth)
        entries = np.arange(periods.max() + 1)
        going, times = entries < periods[:, None], entries / self.per_year
        reserves = np.where(going, self._reserves(traced, in_force)[:, : len(entries)], 0.0)
        in_force = np.where(going, in_force[:, : len(entries)], 0.0)
        grown = np.exp(self.whole.interest.at(times))[book.curve]
        flows = _entries(-at_issue @ SIGNS, _closed(worth, periods))
        sizes = _entries(at_issue.sum(axis=1), _closed(legs.sum(axis=1), periods)) * grown + np.abs(reserves)
        return Profits(
            self.per_year,
            periods,
            at_issue,
            grown * (flows - np.diff(reserves / grown, prepend=0)),
            _entries(np.ones(len(book)), in_force[:, :-1]),
            reserves,
            self._capital_at(times) * in_force,
            grown,
            _ROUNDING * sizes,
        )

    def premiums_worth(self, rate: float) -> Floats:
        """Each at its own date."""
        portfolio = _discounted_at(replace(self.expected, reserving=None), rate)
        return portfolio.legs(Runner())[:, PREMIUMS] + self.whole.book.fund

    def cash(self) -> Floats:
        """[policy, leg, entry], with no interest."""
        legs, profits = (
            _by_leg(_discounted_at(self.expected, 0.0).traced(self._all, evenly(self.per_year))),
            self.profits,
        )
        by_leg = [
            _entries(profits.at_issue[:, leg], _closed(legs[:, leg], profits.periods)) for leg in range(len(LEGS))
        ]
        return np.stack(by_leg, axis=1)


def _part(portfolio: Portfolio, rows: slice) -> Portfolio:
    """With only the assumptions that these policies have, since every pass reads them all."""
    book = portfolio.book.take(rows)
    used, codes = np.unique(book.code, return_inverse=True)
    return replace(portfolio, book=replace(book, code=codes), assumptions=[portfolio.assumptions[row] for row in used])


@dataclass(frozen=True)
class Business:
    """New policies on the basis that is `expected`, and on any `statutory` one, where `hold` gives their reserves."""

    expected: Portfolio
    statutory: Portfolio | None
    hold: Callable[[Portfolio], Statutory] | None
    per_year: int
    capital: CapitalHeld | None = None

    def take(self, rows: slice) -> Self:
        return replace(
            self, expected=_part(self.expected, rows), statutory=self.statutory and _part(self.statutory, rows)
        )

    def priced(self, columns: dict[str, Floats]) -> Priced:
        """With these fields of the policies replaced."""
        expected, statutory = replace(self.expected, book=replace(self.expected.book, **columns)), None
        if self.statutory is not None and self.hold is not None:
            # The opening reserve is set up once the expenses at issue have been paid.
            statutory = self.hold(_after_issue(replace(self.statutory, book=replace(self.statutory.book, **columns))))
        priced = Priced(
            replace(expected, reserving=reserving_for(expected.assumptions, statutory)), statutory, self.per_year
        )
        return priced if self.capital is None else priced.holding(self.capital)
