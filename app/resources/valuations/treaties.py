"""Which policies each treaty covers, and on what terms."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.errors import InputError, listed, within
from app.core.portfolios import treaties
from app.core.portfolios.statutory import Statutory
from app.core.portfolios.treaties import Cessions, Excess
from app.core.portfolios.valuation import looked_up
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies.book import PRODUCTS, Book
from app.core.reserving.policies.streams import holds_savings, is_pension
from app.db.store import Store
from app.resources.bases.books import group_named
from app.resources.bases.groups import Groups, calendar_time
from app.resources.bases.resolving import stated_by_group, today
from app.resources.portfolios.service import StoredPortfolio
from app.resources.valuations.in_force import joined_since
from app.resources.valuations.treaty_terms import LongevitySwap, PolicyTreaty, QuotaShare, Surplus, Treaty

# A duration in years places a date of issue to within so much.
_HALF_A_DAY = 0.5 / 365


def covered_by(treaty: Treaty, stored: StoredPortfolio, book: Book, day: date | None) -> Bools:
    """`book` has the stored one's places."""
    if not isinstance(treaty, PolicyTreaty):
        return np.zeros(len(book), bool)
    covered = np.ones(len(book), bool)
    if treaty.products is not None:
        covered = np.isin(book.code, [place for place, code in enumerate(stored.codes) if code in treaty.products])
        types = [place for place, name in enumerate(PRODUCTS) if name in treaty.products and name not in stored.codes]
        covered |= np.isin(book.product, types)
    for side, limit in zip((1, -1), treaty.issued or (), strict=False):
        if limit is not None:
            if day is None:
                raise InputError("Dates of issue need the valuation's `valuation_date`.", "/issued")
            covered &= side * (calendar_time(day) - book.duration - calendar_time(limit)) > -_HALF_A_DAY
    if isinstance(treaty, LongevitySwap):
        covered &= is_pension(book)
    elif isinstance(treaty, Surplus):
        covered &= (book.death_benefit > 0) | (book.death_guarantee > 0)
    return covered


def check_treaties(
    store: Store,
    stated: Sequence[Treaty],
    stored: StoredPortfolio,
    book: Book,
    day: date | None,
    has_reserves: bool,
) -> None:
    """A treaty that misses the book is nearly always a slip."""
    for place, treaty in ((place, each) for place, each in enumerate(stated) if isinstance(each, PolicyTreaty)):
        with within(f"/treaties/{place}"):
            if unknown := [name for name in treaty.products or () if name not in (*stored.codes, *PRODUCTS)]:
                known = [*stored.codes, *(PRODUCTS[each] for each in np.unique(book.product))]
                raise InputError(
                    f"The portfolio has no product {listed(unknown)}, only {listed(known, 30)}.", "/products"
                )
            if not (covered := covered_by(treaty, stored, book, day)).any():
                needs = {"longevity_swap": " pays a pension and", "surplus": " has a death benefit and"}.get(
                    treaty.type, ""
                )
                raise InputError(f"The treaty covers nothing: no policy{needs} is within its `products` and `issued`.")
            if isinstance(treaty, LongevitySwap) and treaty.valuation_id is not None:
                _check_in_force(treaty, stored, book, covered, joined_since(store, stated, place, stored))
    cessions_of(store, stated, stored, book, day, None, has_reserves)


def _check_in_force(
    swap: LongevitySwap, stored: StoredPortfolio, book: Book, covered: Bools, joined: Bools | None
) -> None:
    if joined is None and swap.new_policies != "covered":
        detail = "The book has grown since the swap was struck, and no ids tell which policies are new."
        raise InputError(f"{detail} Give both files ids, or set `new_policies` to covered.", "/new_policies")
    if joined is not None and swap.new_policies is None:
        detail = "The policy is new since the swap was struck. Say whether `new_policies` are covered or excluded."
        _refuse(stored, covered & joined, detail, "/new_policies")
    detail = "The pension follows an index, and so have the swap's fixed payments since it was struck."
    moving = covered & ((book.indexed != 0) | (book.revalued != 0))
    _refuse(stored, moving, f"{detail} Give its `fixed_payments` as they now stand.", "/valuation_id")


def _refuse(stored: StoredPortfolio, wrong: Bools, detail: str, pointer: str = "/products") -> None:
    if wrong.any():
        raise InputError(f"Row {stored.rows[wrong.argmax()]}: {detail}", pointer)


def _excess(
    store: Store, treaty: Surplus, stored: StoredPortfolio, book: Book, shares: Floats, day: date | None
) -> Excess:
    given = [(each, "/rates" + pointer.removeprefix("/mortality")) for each, pointer in stated_by_group(treaty.rates)]
    groups, names = (
        Groups.of(store, given, day or today()),
        list(treaty.rates) if isinstance(treaty.rates, dict) else None,
    )
    if groups.drivers:
        raise InputError("A treaty's rates are fixed, so they are a table's or a law's, and no forecast's.", "/rates")
    places = np.zeros(len(stored.groups), np.int64)
    for group in np.unique(book.group[shares > 0]) if names else ():
        places[group] = group_named(stored, stored.groups[group], names or [], "/rates")
    tables = SurvivalTables.of(groups.mortality, LONGEST_LIFE, SharedScenarios({}, None), None)
    own = np.array(looked_up(places, book.group))
    first = looked_up([each.first_age - each.age_shift for each in tables.coverage], own)
    limit = looked_up([each.limit - each.age_shift for each in tables.coverage], own)
    outside = (book.age - np.minimum(book.duration, 0) < first) | (
        np.isfinite(book.term) & (book.age + book.remaining > limit)
    )
    _refuse(stored, (shares > 0) & outside, "The treaty's rates do not reach all the ages of this policy.", "/rates")
    return Excess(shares, own, tables, treaty.frequency)


def cessions_of(
    store: Store,
    stated: Sequence[Treaty],
    stored: StoredPortfolio,
    book: Book,
    day: date | None,
    statutory: Statutory | None,
    has_reserves: bool = False,
) -> Cessions | None:
    """`book` has the stored one's places. `has_reserves` stands in for the `statutory` ones while a request is
    checked."""
    if not stated:
        return None
    covered, terms, excesses = [], [], []
    for place, treaty in enumerate(stated):
        with within(f"/treaties/{place}"):
            covered.append(covered_by(treaty, stored, book, day))
            if isinstance(treaty, LongevitySwap) and treaty.valuation_id and treaty.new_policies != "covered":
                joined = joined_since(store, stated, place, stored)
                covered[-1] &= True if joined is None else ~joined
    quota: Floats = np.zeros(len(book))
    quota += sum(rows * each.share for each, rows in zip(stated, covered, strict=True) if isinstance(each, QuotaShare))
    pensions, under_surplus = quota.copy(), np.zeros(len(book), bool)
    for place, treaty in enumerate(stated):
        rows = covered[place]
        with within(f"/treaties/{place}"):
            if isinstance(treaty, QuotaShare):
                terms.append(treaties.quota_share(treaty.share, treaty.allowance, treaty.first_year_allowance))
            elif isinstance(treaty, LongevitySwap):
                fee = None if treaty.in_force else 0.0 if treaty.fee == "solve" else treaty.fee
                terms.append(treaties.longevity_swap(treaty.swapped, fee))
                pensions += rows * treaty.swapped
            elif isinstance(treaty, Surplus):
                _refuse(
                    stored,
                    rows & under_surplus,
                    "The policy is under two surplus treaties. Give each its own `products`.",
                )
                single = "A surplus treaty takes cover on one life, and no account. Limit its `products`."
                _refuse(
                    stored, rows & (book.is_a("unit_linked") | (book.second_group >= 0) & ~book.is_a("annuity")), single
                )
                shares, under_surplus = (
                    treaties.surplus_shares(book, rows, 1 - quota, treaty.retention),
                    under_surplus | rows,
                )
                if statutory is None and not has_reserves:
                    detail = (
                        "The policy holds savings, so its sum at risk is less its reserve. "
                        "Give the valuation's `statutory`."
                    )
                    _refuse(stored, (shares > 0) & holds_savings(book.compact()), detail)
                terms.append(treaties.surplus())
                excesses.append(_excess(store, treaty, stored, book, shares, day))
            else:
                terms.append(treaties.no_terms())
            _refuse(stored, rows & (pensions > 1 + 1e-9), "The treaties' shares add up to more than 1.", "/share")
    return Cessions.of(covered, terms, excesses=excesses, statutory=statutory)
