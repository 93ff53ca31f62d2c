"""Statutory reserves: the same projection on a second basis, with a floor for each policy.

    net premium:    V(t) = benefits ahead − P · premiums ahead,  where P makes V = 0 at issue;
    Zillmer:        the same, where P makes V = −Z at issue, for the initial expense Z that is taken in advance;
    gross premium:  V(t) = benefits, expenses and commission ahead − premiums ahead.

The first two have no lapses and no expenses (Gerber (1997), chapters 6 and 10). A unit-linked policy holds its account,
and under the third also whatever its other payments need.

The reserve held at a later time is V(t) for each policy that is expected to be in force then, in the state that it is
expected to be in.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypedDict

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Ints
from app.core.options import Options, in_unit
from app.core.portfolios.prospective import Started, reserves_ahead, reserves_from_issue
from app.core.portfolios.valuation import (
    Flows,
    Portfolio,
    by_time,
    cut_at,
    evenly,
    has_states,
    period_starts,
    run_off_years,
)
from app.core.reserving.cash_flows.pricing import padded
from app.core.reserving.cash_flows.records import STATES, TRACED_IN_FORCE
from app.core.reserving.cash_flows.rolled import Rolled
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.markets import Market
from app.core.reserving.policies.assumptions import ProductAssumptions, by_year
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import UNIT_LINKED, Book, Column, anywhere
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import SURRENDER_VALUES
from app.core.reserving.policies.streams import (
    BENEFITS,
    PREMIUMS,
    SLACK,
    is_pension,
    steps_passed,
)
from app.core.reserving.timeline import INSTANT
from app.core.runner import Runner


class Reserving(Options):
    """How a statutory reserve is worked out on its basis."""

    method: Literal["net_premium", "zillmer", "gross_premium"]
    zillmer_rate: float | None = Field(None, ge=0, le=0.2, json_schema_extra=in_unit("share"))
    zillmer_of: Literal["premiums", "sum_assured"] | None = Field(None, title="Zillmer rate of")
    """The sum of all the gross premiums, or the sum assured."""
    floor: Literal["zero", "surrender_value", "none"] = Field("zero", title="Least reserve of a policy")


def premium_years(book: Book) -> Column:
    """From issue. A single premium has 1."""
    years = np.where(
        np.isnan(book.premium_term), book.deferral + np.where(is_pension(book), 0, book.term), book.premium_term
    )
    return np.where(years > 0, years, 1.0)


def needs_net_premium(book: Book) -> Column:
    """Whether any premium is still to come."""
    paying = (book.premium > 0) & (book.duration < premium_years(book) + INSTANT)
    return paying & (book.count > 0) & (book.product != UNIT_LINKED)


def moved_back(book: Book, years: Column) -> Book:
    """Each policy as it was so many years earlier, with the amounts that it has now."""
    ages = {"age": book.age - years, "second_age": book.second_age - years, "duration": book.duration - years}
    return replace(book, **ages, next_payment=book.next_payment + years)


def at_issue(book: Book) -> Book:
    """For one policy of each row that needs a net premium, and for a premium of 1. Future business stays as it is."""
    past, size = np.maximum(book.duration, 0), len(book)
    rises = np.maximum(np.floor(past - book.deferral + INSTANT), 0) * book.amount_is_current
    fixed = {"premium": 1.0, "next_payment": np.nan, "disabled": False, "protection_left": np.nan}
    earlier = replace(moved_back(book, past), **{name: np.broadcast_to(each, size) for name, each in fixed.items()})
    amount = book.amount / (1 + book.escalation) ** rises if rises.any() else book.amount
    return replace(earlier, amount=amount, count=needs_net_premium(book) * 1.0)


def without_charges(assumptions: ProductAssumptions) -> ProductAssumptions:
    return assumptions.model_copy(update={"expenses": None, "lapses": None})


def _of_one(basis: Portfolio, per_year: int, periods: int) -> Floats:
    """[policy, period]: the reserve of one policy in its first state."""
    counts = np.broadcast_to(1.0 * (np.arange(1 + STATES) < 2)[:, None], (len(basis.book), 1 + STATES, periods))
    return reserves_ahead(basis, evenly(per_year), counts)[:, 0]


def _rolled(portfolio: Portfolio, part: slice) -> Rolled:
    return replace(portfolio.pricing, market=Market(central=True)).roll_accounts(portfolio.book.records(part))


def accounts_at(portfolio: Portfolio, part: slice, times: Floats) -> Floats:
    """[policy, time]: each account on the forward rates."""
    return _rolled(portfolio, part).accounts(times, portfolio.interest)


class Held(NamedTuple):
    """[policy, period], as the period begins, for the policies that are expected to be in force, and `premiums`."""

    reserves: Floats
    before_floor: Floats
    in_force: Floats
    premiums: Floats


@dataclass(frozen=True)
class Statutory:
    """`now` holds one policy of each row, with its gross premium if that is still to be replaced by a net one.

    The mortality of the `past` has its time 0 so many years `earlier`.
    """

    rules: Reserving
    now: Portfolio
    past: SurvivalTables
    earlier: float = 0.0

    @classmethod
    def of(cls, rules: Reserving, now: Portfolio, past: SurvivalTables, earlier: float) -> Self:
        book, ones = now.book, np.broadcast_to(1.0, len(now.book))
        if rules.method == "gross_premium":
            return cls(rules, replace(now, book=replace(book, count=ones)), past)
        few, assumptions = book.compact(), [without_charges(each) for each in now.assumptions]
        columns = {"premium": few.premium * needs_net_premium(few), "count": 1.0 * (few.product != UNIT_LINKED)}
        book = replace(book, **{name: np.broadcast_to(each, len(book)) for name, each in columns.items()})
        return cls(rules, replace(now, book=book, assumptions=assumptions), past, earlier)

    def take(self, rows: slice | Ints) -> Self:
        return replace(self, now=self.now.take(rows))

    def _back_in_time(self, book: Book, years: Floats) -> Portfolio:
        """Of a book that was moved back by so many years."""
        started = Started(years - self.earlier) if self.earlier else None
        longest = run_off_years(book, self.past.coverage)
        return replace(self.now, book=book, tables=self.past, years=longest, reserving=started)

    def _initial(self, issued: Book) -> Floats:
        """The Zillmer expense, valued at time 0 for a book that is then at issue or before it."""
        if self.rules.method != "zillmer":
            return np.zeros(len(issued))
        issue = np.exp(-self.now.interest.at(-issued.duration)[issued.curve, np.arange(len(issued))])
        return (
            (self.rules.zillmer_rate or 0) * np.where(issued.count, _zillmer_sums(self.rules, self.now.book), 0) * issue
        )

    @cached_property
    def premiums(self) -> Floats:
        """[(the net premium, the one that the reserve counts on), policy]."""
        book = self.now.book
        if self.rules.method == "gross_premium":
            return np.array([np.full(len(book), np.nan), book.premium])
        if not book.premium.any():
            return np.zeros((2, len(book)))
        issued = self._back_in_time(at_issue(book), np.maximum(book.duration, 0))
        return _premiums(issued.legs(Runner())[:, [BENEFITS, PREMIUMS]], self._initial(issued.book))

    @cached_property
    def basis(self) -> Portfolio:
        """With the premiums that the reserve counts on."""
        return replace(self.now, book=replace(self.now.book, premium=self.premiums[1]))

    def _reserves(self, buckets: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """As `reserves_ahead` gives them, with the `premiums`.

        Most policies have gone on just as they would have from issue. At level interest, one projection from then
        gives both their premium and their reserves.
        """
        book, level = self.now.book.compact(), np.array([each.is_level for each in self.now.interest.each])
        unchanged = (book.amount == 0) & np.isnan(book.next_payment) & (has_states(book) == 0) & level[book.curve]
        unchanged = (
            unchanged & (self.now.book.premium > 0) & (self.rules.method != "gross_premium") & (len(buckets) == 1)
        )
        if not unchanged.any():
            return reserves_ahead(self.basis, buckets, counts), self.premiums
        if unchanged.all():
            years, ones = np.ceil(np.maximum(self.now.book.duration, 0)), np.broadcast_to(1.0, len(unchanged))
            issued = self._back_in_time(replace(moved_back(self.now.book, years), premium=ones), years)
            reserves, legs = reserves_from_issue(issued, years, initial := self._initial(issued.book), counts[:, 0])
            return reserves[:, None], _premiums(legs, initial)
        reserves, premiums = (
            np.zeros((len(counts), max(counts.shape[1] - 1, 1), counts.shape[2])),
            np.zeros((2, len(counts))),
        )
        for rows in np.flatnonzero(unchanged), np.flatnonzero(~unchanged):
            own, premiums[:, rows] = self.take(rows)._reserves(buckets, counts[rows])
            reserves[rows, : own.shape[1]] = own
        return reserves, premiums

    @property
    def by_month(self) -> bool:
        return True

    def attach(self, portfolio: Portfolio, part: slice, records: Floats, attached: Attachments) -> None:
        """Each policy's reserve at the end of each policy month, where its surrender value is a share of that."""
        shares = portfolio.pricing.charges.ravel().view(CHARGES)["surrender_of_reserve"][portfolio.book.code[part]]
        if not len(places := np.flatnonzero(shares * (portfolio.book.product[part] != UNIT_LINKED))):
            return
        reserves = self.at_period_ends(places + part.start, 12, 12 * portfolio.years)
        attached.add("surrender_at", places, reserves)
        attached.rows["months"][places] = reserves.shape[1]
        yearly = _of_one(self.basis.take(places + part.start), 1, padded(portfolio.years))
        attached.add("yearly_surrender_at", places, np.maximum(yearly, 0))

    def at_period_ends(self, places: Ints, per_year: int, count: int) -> Floats:
        """[policy, period]: one policy's reserve, if positive, as each of so many policy years or months ends."""
        own = self.basis.take(places)
        # From the start of its own period, a policy's periods are those of the projection.
        years = own.book.duration - steps_passed(own.book, per_year) / per_year
        own = replace(own, book=moved_back(own.book, years), reserving=Started(years))
        return np.maximum(_of_one(own, per_year, count + 1)[:, 1:], 0)

    def surrender_values(self, expected: Portfolio, part: slice, times: Floats, reserves: Floats) -> Floats:
        """[policy, time], for one policy, from its reserve before any floor."""
        records, pricing, book = expected.book.records(part), expected.pricing, expected.book.take(part)
        values = pricing.amounts(SURRENDER_VALUES, records, times)
        if pricing.charges.ravel().view(CHARGES)["surrender_of_reserve"].any():
            # With no reserve attached, a share of it reads as that share. With one of 0, it reads as 0.
            nothing = Attachments.blank(len(records))
            nothing.add("surrender_at", slice(None), np.zeros((len(records), 1)))
            nothing.rows["months"] = 1
            fixed = pricing.amounts(SURRENDER_VALUES, records, times, nothing)
            values = fixed + (values - fixed) * np.maximum(reserves, 0)
        if (linked := book.product == UNIT_LINKED).any():
            accounts = _rolled(expected, part).surrender_values(times, expected.interest, pricing.schedules[0])
            values = np.where(linked[:, None], accounts, values)
        return values

    def held(self, expected: Portfolio, part: slice, buckets: Floats, traced: Floats) -> Held:
        """`traced` is of these policies on the basis that is `expected`, in these buckets. Its counts are read."""
        counts = by_time(traced[:, TRACED_IN_FORCE:] if traced.shape[1] > TRACED_IN_FORCE else traced)
        own = self.take(part)
        book, times, accounts = own.now.book, period_starts(buckets, counts.shape[2]), np.zeros((1, 1))
        (by_state, premiums), in_force = own._reserves(buckets, counts), counts[:, 0]
        before, later = by_state[:, 0], by_state[:, 1:]
        if expected.has_accounts and (linked := (book.product == UNIT_LINKED)[:, None]).any():
            accounts = np.where(linked, accounts_at(expected, part, times) * in_force, 0)
            if self.rules.method == "gross_premium":
                before -= np.where(linked, accounts_at(self.now, part, times) * in_force, 0)
            # A guarantee that falls due is owed in full.
            due = np.abs(book.remaining[:, None] - times) < SLACK
            guarantee = book.maturity_guarantee * (1 + book.guarantee_growth) ** np.where(linked[:, 0], book.term, 0)
            before = np.where(linked & due, np.maximum(guarantee[:, None] * in_force - accounts, 0), before)
        reserves = before if self.rules.floor == "none" else np.maximum(before, 0)
        if self.rules.floor == "surrender_value":
            # Only a policy in its first state can lapse.
            able = np.where(has_states(book)[:, None], counts[:, 1], in_force) if later.size else in_force
            each = np.divide(before, able, out=np.zeros_like(before), where=able > 0)
            reserves = np.maximum(reserves, self.surrender_values(expected, part, times, each) * able - accounts)
        if later.size:
            reserves = reserves + (later if self.rules.floor == "none" else np.maximum(later, 0)).sum(axis=1)
            before = before + later.sum(axis=1)
        if accounts.any():
            reserves, before = reserves + accounts, before + accounts
        return Held(reserves, before, in_force, premiums)

    def holding(self, expected: Portfolio, keys: Ints | None) -> Callable[[slice, Floats], "_HeldPart"]:
        """For `Portfolio.flows`: from who is in force in a part of the book to its reserves. `keys` gives groups."""
        groups, years, book = 1 if keys is None else int(keys.max()) + 1, expected.years, expected.book.compact()
        ruled = any(each.lapses and any(by_year(each.lapses.surrender_value or 0)) for each in expected.assumptions)
        surrenders = ruled or expected.has_accounts or anywhere(book.surrender_value > 0)

        def hold(part: slice, traced: Floats) -> _HeldPart:
            held, run_off = self.held(expected, part, evenly(1), traced), np.zeros((groups, years))
            width, count, values = min(held.reserves.shape[1], years), held.in_force[:, :1], np.zeros((len(traced), 1))
            if keys is None:
                run_off[0, :width] = np.ones(len(traced)) @ held.reserves[:, :width]
            else:
                run_off[:, :width] = np.array(
                    [np.bincount(keys[part], each, groups) for each in held.reserves.T[:width]]
                ).T
            if surrenders:
                each = np.divide(held.before_floor[:, :1], count, out=np.zeros_like(count), where=count > 0)
                values = self.surrender_values(expected, part, np.zeros(1), each) * count
            now = np.array([held.reserves[:, 0], held.before_floor[:, 0], values[:, 0], *held.premiums])
            return {"now": [now], "run_off": run_off}

        return hold

    def expected_at(self, expected: Portfolio, time: float, runner: Runner) -> Floats:
        """By row: the reserve that is expected to be held at a later time."""
        year, buckets = cut_at(time)
        period = (year + 1) * len(buckets) - 1

        def work(part: slice) -> dict[str, list[Floats]]:
            reserves = self.held(expected, part, buckets, expected.traced(part, buckets)).reserves
            return {"reserves": [reserves[:, period : period + 1].sum(axis=1)]}

        return np.concatenate(expected.in_blocks(work, runner)["reserves"])

    def of_book(self, expected: Portfolio, runner: Runner) -> "BookReserves":
        return BookReserves.of(expected.flows(1, runner, holding=self.holding(expected, None)))


def reserving_for(assumptions: Sequence[ProductAssumptions], statutory: Statutory | None) -> Statutory | None:
    """The statutory reserves, if any surrender value is a share of them."""
    return (
        statutory if any(each.lapses and each.lapses.surrender_value_of == "reserve" for each in assumptions) else None
    )


def _premiums(legs: Floats, initial: Floats) -> Floats:
    """From the worth [policy, (benefits, premiums of 1)]."""
    benefits, annuity = legs.T
    return np.divide([benefits, benefits + initial], annuity, out=np.zeros((2, len(legs))), where=annuity != 0)


def _zillmer_sums(rules: Reserving, book: Book) -> Floats:
    if rules.zillmer_of == "sum_assured":
        return np.maximum(book.death_benefit, book.survival_benefit)
    years, frequency = premium_years(book), np.maximum(book.premium_frequency, 1)
    single = np.isnan(book.premium_term) & is_pension(book) & (book.deferral == 0)
    return book.premium * np.where(
        (book.premium_frequency > 0) & ~single, np.ceil(years * frequency - SLACK) / frequency, years
    )


class BookReserves(NamedTuple):
    """By row, at time 0, but for `run_off` [key, year]. `premiums` are those that the reserves count on."""

    reserves: Floats
    before_floor: Floats
    surrender_values: Floats
    net_premiums: Floats
    premiums: Floats
    run_off: Floats

    @classmethod
    def of(cls, flows: Flows) -> Self:
        """From flows that were `holding` them."""
        return cls._make([*np.hstack(flows.held["now"]), flows.held["run_off"]])


class _HeldPart(TypedDict):
    now: list[Floats]
    run_off: Floats
