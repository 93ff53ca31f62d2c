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
from app.core.portfolios.prospective import Started, reserves_ahead
from app.core.portfolios.valuation import Flows, Portfolio, by_time, cut_at, evenly, has_states, period_starts
from app.core.reserving.cash_flows.pricing import padded
from app.core.reserving.cash_flows.records import STATES, TRACED_IN_FORCE
from app.core.reserving.cash_flows.rolled import Rolled
from app.core.reserving.markets import Market
from app.core.reserving.policies.assumptions import ProductAssumptions, by_year
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import UNIT_LINKED, Book, Column, anywhere
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import SURRENDER_VALUES
from app.core.reserving.policies.streams import (
    BENEFITS,
    LEGS,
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
    """Each is [policy, period], as the period begins, for the policies that are expected to be in force."""

    reserves: Floats
    before_floor: Floats
    in_force: Floats


@dataclass(frozen=True)
class Statutory:
    """`basis` holds one policy of each row, paying the premium that the method counts on."""

    rules: Reserving
    basis: Portfolio
    net_premiums: Floats

    @classmethod
    def of(cls, rules: Reserving, now: Portfolio, issued: Portfolio, earlier: float, runner: Runner) -> Self:
        """`issued` holds the book `at_issue`, on mortality whose time 0 is so many years `earlier` than `now`'s."""
        book, ones = now.book, np.broadcast_to(1.0, len(now.book))
        if rules.method == "gross_premium":
            return cls(rules, replace(now, book=replace(book, count=ones)), np.broadcast_to(np.nan, len(book)))
        issued = replace(issued, assumptions=[without_charges(each) for each in issued.assumptions])

        if earlier:
            issued = replace(issued, reserving=Started(np.maximum(book.duration, 0) - earlier))
        legs = issued.legs(runner) if issued.book.count.any() else np.zeros((len(book), len(LEGS)))
        per_unit = np.divide(1, legs[:, PREMIUMS], out=np.zeros(len(book)), where=legs[:, PREMIUMS] != 0)
        net = premium = legs[:, BENEFITS] * per_unit
        if rules.method == "zillmer":
            # Future business is valued at time 0, and bears its expense at issue.
            issue = np.exp(-now.interest.at(np.maximum(-book.duration, 0))[book.curve, np.arange(len(book))])
            premium = (
                net
                + (rules.zillmer_rate or 0) * np.where(per_unit > 0, _zillmer_sums(rules, book), 0) * issue * per_unit
            )
        valued = replace(book, premium=premium, count=ones * (book.product != UNIT_LINKED))
        return cls(rules, replace(now, book=valued, assumptions=issued.assumptions), net)

    def take(self, rows: slice | Ints) -> Self:
        return replace(self, basis=self.basis.take(rows), net_premiums=self.net_premiums[rows])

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
        own = self.basis.take(part)
        book, times, accounts = own.book, period_starts(buckets, counts.shape[2]), np.zeros((1, 1))
        by_state, in_force = reserves_ahead(own, buckets, counts), counts[:, 0]
        before, later = by_state[:, 0], by_state[:, 1:]
        if expected.has_accounts and (linked := (book.product == UNIT_LINKED)[:, None]).any():
            accounts = np.where(linked, accounts_at(expected, part, times) * in_force, 0)
            if self.rules.method == "gross_premium":
                before -= np.where(linked, accounts_at(self.basis, part, times) * in_force, 0)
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
        return Held(reserves, before, in_force)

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
            return {"now": [np.hstack([held.reserves[:, :1], held.before_floor[:, :1], values])], "run_off": run_off}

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

    @cached_property
    def valuation_premiums(self) -> Floats:
        """Those that the reserve counts on."""
        return np.asarray(self.basis.book.premium)


def reserving_for(assumptions: Sequence[ProductAssumptions], statutory: Statutory | None) -> Statutory | None:
    """The statutory reserves, if any surrender value is a share of them."""
    return (
        statutory if any(each.lapses and each.lapses.surrender_value_of == "reserve" for each in assumptions) else None
    )


def _zillmer_sums(rules: Reserving, book: Book) -> Floats:
    if rules.zillmer_of == "sum_assured":
        return np.maximum(book.death_benefit, book.survival_benefit)
    years, frequency = premium_years(book), np.maximum(book.premium_frequency, 1)
    single = np.isnan(book.premium_term) & is_pension(book) & (book.deferral == 0)
    return book.premium * np.where(
        (book.premium_frequency > 0) & ~single, np.ceil(years * frequency - SLACK) / frequency, years
    )


class BookReserves(NamedTuple):
    """The first three are by row, at time 0. `run_off` is [key, year]."""

    reserves: Floats
    before_floor: Floats
    surrender_values: Floats
    run_off: Floats

    @classmethod
    def of(cls, flows: Flows) -> Self:
        """From flows that were `holding` them."""
        reserves, before_floor, surrender_values = np.concatenate(flows.held["now"]).T
        return cls(reserves, before_floor, surrender_values, flows.held["run_off"])


class _HeldPart(TypedDict):
    now: list[Floats]
    run_off: Floats
