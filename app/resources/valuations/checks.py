"""Whether a basis can value a book, and what to say of how it does."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from app.core.arrays import Bools, Ints
from app.core.errors import InputError, listed, within
from app.core.portfolios.book import Book
from app.core.reserving.contracts.annuities import BOUNDED_INDEX, INDEXED_AS_IT_STANDS, NOT_REVALUED
from app.core.reserving.contracts.base import NO_INFLATION
from app.core.reserving.contracts.terms import Lapses, ProductAssumptions, by_year
from app.core.reserving.mortality.base import Mortality, concerning
from app.core.reserving.timeline import INSTANT
from app.resources.bases.groups import Groups, crossed_sex
from app.resources.bases.mortality import TableMortality
from app.resources.bases.prepared import Economy, PreparedBasis
from app.resources.bases.products import FORFEITED, holds_savings, pays_nothing_on_lapsing
from app.resources.portfolios.service import StoredPortfolio

_PAID_BY_PREMIUMS = ("term", "whole_life", "endowment", "pure_endowment", "disability")


def _refuse(stored: StoredPortfolio, wrong: Bools, detail: str, pointer: str | None = None) -> None:
    if len(rows := np.flatnonzero(wrong)):
        more = f" So do {len(rows) - 1:,} more rows." if len(rows) > 1 else ""
        raise InputError(f"Row {stored.rows[rows[0]]} {detail}{more}", pointer)


def _age_warnings(stored: StoredPortfolio, group: int, mortality: Mortality, live: Bools) -> list[str]:
    """Refuses a life outside the mortality's ages, and warns of what its lives will meet."""
    book, warnings = stored.book, []
    for ages, groups in ((book.age, book.group), (book.second_age, book.second_group)):
        if not (members := (groups == group) & live).any():
            continue
        shifted, remaining = ages[members] + mortality.age_shift, book.remaining[members]
        entering = shifted - np.minimum(book.duration[members], 0) + INSTANT
        if (
            not mortality.by_time
            and (outside := (entering < mortality.first_age) | (entering >= mortality.limit)).any()
        ):
            members[members] = outside
            covered = f"the ages {mortality.first_age} to {mortality.limit - 1:g}".replace("to inf", "and over")
            _refuse(stored, members, f"has a life aged {entering[outside][0]:g}, outside {covered} of its mortality.")
        if mortality.by_time and np.ptp(shifted) > 1:
            warnings.append(
                f"A diffusion takes no account of age, so the lives aged {shifted.min():.0f} to {shifted.max():.0f} "
                "all have the same mortality."
            )
        years = np.minimum(remaining, mortality.limit - shifted).max()
        warnings += concerning(mortality.caveats, entering.min(), (shifted + remaining).max(), years)
    return warnings + crossed_sex(stored.groups[group], mortality.sex)


def forecast_warnings(stored: StoredPortfolio, by_group: Sequence[Mortality]) -> list[str]:
    """Those that concern the ages through which each group's lives pass."""
    book, warnings = stored.book, []
    for group, mortality in enumerate(by_group):
        for ages, groups in ((book.age, book.group), (book.second_age, book.second_group)):
            if (members := groups == group).any():
                warnings += mortality.forecast_warnings(ages[members].min(), (ages + book.remaining)[members].max())
    return warnings


def _disability_warnings(
    stored: StoredPortfolio, assumptions: Sequence[ProductAssumptions], live: Bools, random: bool
) -> list[str]:
    book, warnings = stored.book, []
    rows = book.is_a("disability") & live
    for code in np.unique(book.code[rows]):
        own, rates = rows & (book.code == code), assumptions[code].disability
        if rates is None:
            _refuse(stored, own, "is disability income, which needs a basis with `disability`.", "/basis_id")
            continue
        for intensity in (each for each in (rates.incidence, rates.recovery) if each and each.by_age):
            young = own & (book.age - np.minimum(book.duration, 0) < intensity.first_age)
            _refuse(stored, young, f"is under {intensity.first_age}, where the disability rates start.", "/basis_id")
            warnings += intensity.running_out(float((book.age + book.remaining)[own].max()))
        if random and rates.disabled_mortality != 1:
            warnings.append("Scenarios move the survival of the disabled only as far as that of the active.")
    return warnings


def _index_warnings(stored: StoredPortfolio, economy: Economy, live: Bools, years: int) -> list[str]:
    book, indexed = stored.book, stored.book.indexed & live
    if not indexed.any():
        return []
    if economy.prices is None:
        _refuse(stored, indexed, f"is indexed. {NO_INFLATION}", "/basis_id")
    bounded = (indexed & (np.isfinite(book.index_floor) | np.isfinite(book.index_cap))).any()
    risen = (indexed & ~book.amount_is_current & (book.duration - book.deferral * ~book.revalued >= 1)).any()
    waiting = (indexed & ~book.revalued & (book.deferral > np.maximum(book.duration, 0))).any()
    notes = {BOUNDED_INDEX: bounded, INDEXED_AS_IT_STANDS: risen, NOT_REVALUED: waiting}
    return economy.index_notes(years - 2) + [text for text, applies in notes.items() if applies]


def _differs_at_first(assumptions: ProductAssumptions) -> bool:
    expenses, lapses = assumptions.expenses, assumptions.lapses
    costs = expenses is not None and bool(expenses.initial or expenses.of_first_year_premiums)
    return costs or (isinstance(lapses, Lapses) and len(set(by_year(lapses.rate))) > 1)


def _unfunded_cover(book: Book, live: Bools) -> list[str]:
    """A file whose premiums were not read gives a far higher value, and looks no different."""
    has_cover = any((book.is_a(product) & live).any() for product in _PAID_BY_PREMIUMS)
    return ["No policy pays a premium, so all cover is valued as paid up."] * (has_cover and not book.premium.any())


def book_warnings(
    stored: StoredPortfolio,
    groups: Groups,
    places: Ints,
    basis: PreparedBasis | None,
    economy: Economy,
    assumptions: Sequence[ProductAssumptions],
    years: int,
) -> list[str]:
    book, warnings = stored.book, []
    live = (book.count > 0) & (book.remaining >= 0)
    for group, place in enumerate(places):
        stated, mortality = groups.stated[place], groups.mortality[place]
        with within(groups.pointers[place], whole=basis is not None):
            if isinstance(stated, TableMortality) and stated.duration is not None:
                raise InputError(
                    "A portfolio takes select rates by each policy's duration: leave the table's out.", "/duration"
                )
            warnings += _age_warnings(stored, group, mortality, live)
        if mortality.select_period and not book.duration.any():
            warnings.append(
                "No policy has a duration, so all take select rates as new. `select: false` gives ultimate ones."
            )
    if any(map(_differs_at_first, assumptions)) and not book.duration.any():
        warnings.append(
            "No policy has a duration or an issue date, so all are valued as just issued, "
            "with any initial expense and the first year's commission and lapses."
        )
    forfeits = np.array([pays_nothing_on_lapsing(each) for each in assumptions])
    if forfeits.any() and (forfeits[book.code] & holds_savings(book) & live).any():
        warnings.append(FORFEITED)
    warnings += _unfunded_cover(book, live)
    warnings += _disability_warnings(stored, assumptions, live, bool(groups.drivers))
    warnings += _index_warnings(stored, economy, live, years) + concerning(economy.interest_caveats, 0, 0, years - 2)
    if (
        basis is not None
        and basis.products
        and (unlisted := [code for code in stored.codes if code not in basis.products])
    ):
        warnings.append(f"The basis lists no product {listed(unlisted)}, so its general assumptions apply.")
    if (
        basis is not None
        and basis.products
        and (unused := [code for code in basis.products if code not in stored.codes])
    ):
        warnings.append(f"No policy has the basis's product {listed(unused)}.")
    if stored.as_of and groups.day and abs(stored.as_of - groups.day) > timedelta(1):
        warnings.append(f"The portfolio's ages are as of {stored.as_of}, but the valuation date is {groups.day}.")
    if economy.interest.error:
        warnings.append(
            "Interest is random, and only its expected discount is used: the distribution leaves its risk out."
        )
    return warnings + groups.warnings
