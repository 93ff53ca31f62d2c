"""A second basis, on which reserves are held: carrying it to a date, and back to its policies' issue."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from math import ceil

import numpy as np
from pydantic import Field

from app.core.errors import InputError, within
from app.core.options import BasisId
from app.core.portfolios.statutory import Reserving, Statutory, needs_net_premium, premium_years
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies.book import Book
from app.db.store import Store
from app.resources.bases.doubts import doubted
from app.resources.bases.groups import Groups, calendar_time, undated
from app.resources.bases.interest import FRESH, CurveInterest
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.resolving import load_basis

AT_BASIS = "/statutory/basis_id"


class StatutoryOptions(Reserving):
    """The reserve that must be held: on which basis, and by which method."""

    basis_id: BasisId = Field(title="Statutory basis")


def _check(options: StatutoryOptions) -> None:
    zillmer = options.method == "zillmer"
    for name in ("zillmer_rate", "zillmer_of"):
        if zillmer and getattr(options, name) is None:
            detail = "A Zillmer reserve needs its `zillmer_rate`, and `zillmer_of`: premiums or sum_assured."
            raise InputError(detail, f"/statutory/{name}")
    if not zillmer and options.zillmer_rate:
        raise InputError("Only the method zillmer takes a `zillmer_rate`.", "/statutory/zillmer_rate")


def _on(store: Store, basis: PreparedBasis, day: date, entering: int = 0) -> PreparedBasis:
    """With its mortality read from another day, for lives `entering` up to so many years later. It is not random."""
    with within(AT_BASIS, whole=True):
        groups = Groups.of(store, [(each, f"/{place}") for place, each in enumerate(undated(basis.stated))], day)
        tables = SurvivalTables.of(groups.mortality, LONGEST_LIFE, SharedScenarios({}, None), None, entering)
    return replace(basis, day=day).with_tables(tables)


def _is_dated(basis: PreparedBasis) -> bool:
    return basis.random or any(each.first_year is not None for each in basis.coverage)


def statutory_basis(
    store: Store, options: StatutoryOptions, day: date | None, accepted: Collection[str]
) -> tuple[PreparedBasis, list[str]]:
    """As of the valuation's day, since one tariff serves for many years. With what to say of it."""
    _check(options)
    with within("/statutory"):
        basis, warnings = load_basis(store, options.basis_id), list[str]()
    if options.method != "gross_premium":
        bare = {"expenses": None, "lapses": None}
        products = {code: each.model_copy(update=bare) for code, each in basis.products.items()}
        basis = replace(basis, general=basis.general.model_copy(update=bare), products=products)
    assert basis.day is not None
    if day is None or abs(day - basis.day) <= timedelta(1 if basis.random else 0):
        return basis, warnings
    apart = f"The statutory basis is of {basis.day}, and the valuation of {day}."
    if basis.random:
        raise InputError(f"{apart} Its mortality is random, so store it for that day.", AT_BASIS)
    curves = [basis.interest, *(each.interest for each in basis.products.values())]
    if abs(day - basis.day) > FRESH and any(isinstance(each, CurveInterest) for each in curves):
        warnings.append(doubted(f"{apart} It discounts on a curve.", "curve_date", accepted, AT_BASIS))
    return _on(store, basis, day) if _is_dated(basis) else basis, warnings


def years_back(options: StatutoryOptions, basis: PreparedBasis, book: Book) -> int:
    """How far before its date the basis's mortality must reach, for the net premiums of this placed book."""
    if options.method == "gross_premium" or not (needing := needs_net_premium(book)).any():
        return 0
    if options.zillmer_of == "premiums" and np.isinf(premium_years(book)[needing]).any():
        detail = "Some premiums are paid for life, and so have no sum. Give a `premium_term`, or use sum_assured."
        raise InputError(detail, "/statutory/zillmer_of")
    years = ceil(max(book.duration[needing].max(), 0)) if _is_dated(basis) else 0
    if years and basis.random:
        detail = "A net premium needs mortality at the time of issue, which a forecast lacks."
        raise InputError(f"{detail} Use a table or a law, or the method gross_premium.", AT_BASIS)
    return years


def statutory_of(store: Store, options: StatutoryOptions, basis: PreparedBasis, now: Portfolio) -> Statutory:
    """`now` is the book on the `statutory_basis`."""
    if not (years := years_back(options, basis, now.book)) or (day := basis.day) is None:
        return Statutory.of(options, now, now.tables, 0.0)
    then = date(day.year - years - 1, day.month, min(day.day, 28))
    past = _on(store, basis, then, years + 1).tables or now.tables
    return Statutory.of(options, now, past, calendar_time(day) - calendar_time(then))
