"""From a valuation's request to a portfolio on its basis."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from app.core.calendar import DAYS_A_YEAR
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.movement import aged
from app.core.portfolios.valuation import Portfolio, placed, run_off_years
from app.core.reserving.accrual import NO_INFLATION
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies.assumptions import Lapses, ProductAssumptions, by_year
from app.core.reserving.policies.book import Book, anywhere
from app.core.reserving.policies.streams import is_pension
from app.core.runner import Runner
from app.core.smoking import habit_of
from app.db.store import Store
from app.resources.bases.doubts import doubted, percentages
from app.resources.bases.groups import Groups, calendar_time, group_of
from app.resources.bases.placing import findings
from app.resources.bases.prepared import PreparedBasis, survival_tables
from app.resources.bases.resolving import refuse_overrides, resolve
from app.resources.portfolios.service import StoredPortfolio, load_portfolio
from app.resources.valuations.schemas import ValuationRequest

# Columns that hold only on the day of the extract.
_OF_THE_DAY = {"age", "second_age", "duration", "duration_months", "remaining_term", "next_payment", "surrender_value"}


def _named(stored: StoredPortfolio, names: list[str], pointer: str) -> list[int]:
    """The place of each of a book's groups among these."""
    places = []
    for name in stored.groups:
        try:
            places.append(group_of(names, name, pointer))
        except InputError:
            detail = f"The portfolio's groups are {', '.join(stored.groups)}. Give mortality for {name}."
            if habit_of(name) and any(map(habit_of, names)):
                detail += f" The mortality goes by smoking, and none of {listed(names)} is plainly for these lives."
            raise InputError(detail, pointer) from None
    return places


def _on_the_day(stored: StoredPortfolio, day: date | None, accepted: Collection[str]) -> tuple[Book, list[str]]:
    """A book whose file gave only dates is carried to the valuation date. A day apart is the same date."""
    book = stored.book
    if not stored.as_of or not day or abs(stored.as_of - day) <= timedelta(1):
        return book, []
    read, apart = {each["name"] for each in stored.file_columns}, f"The portfolio is as of {stored.as_of}"
    dated = "date_of_birth" in read or {"entry_age", "issue_date"} <= read
    if "as_of" in accepted or not dated or read & _OF_THE_DAY or book.indexed.any():
        text = f"{apart}, but the valuation date is {day}. Value it on that day, or upload it as of this one."
        return book, [doubted(text, "as_of", accepted, "/valuation_date")]
    later = aged(book, calendar_time(day) - calendar_time(stored.as_of), NO_INFLATION)
    if not read & {"issue_date", "maturity_date", "next_payment_date"}:
        later = replace(book, age=later.age, second_age=later.second_age)
    if "date_of_birth" in read:
        older = (day - stored.as_of).days / DAYS_A_YEAR
        later = replace(later, age=book.age + older, second_age=book.second_age + older)
    return later, [Note(f"{apart}. Its dates give the ages and durations on {day}.")]


def _differs_at_first(assumptions: ProductAssumptions) -> bool:
    expenses, lapses = assumptions.expenses, assumptions.lapses
    costs = expenses is not None and bool(expenses.initial or expenses.of_first_year_premiums)
    return costs or (isinstance(lapses, Lapses) and len(set(by_year(lapses.rate))) > 1)


def _of_the_whole(stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]) -> list[str]:
    """What shows only in a book as a whole."""
    warnings, at = [], "/basis_id" if basis.id else "/mortality"
    for place in (place for place, each in enumerate(basis.coverage) if each.first_age == -np.inf):
        ages = np.concatenate(
            [
                np.broadcast_to(age, len(stored.book))[np.broadcast_to(own == place, len(stored.book))]
                for own, age in book.lives
            ]
        )
        if len(ages) and np.ptp(ages) > 1:
            text = f"A diffusion goes by time, so lives aged {ages.min():.0f} to {ages.max():.0f} share one mortality."
            warnings.append(doubted(text, "other_age", accepted, at))
    if not anywhere(book.duration) and any(map(_differs_at_first, basis.assumptions)):
        warnings.append(
            "No policy has a duration or an issue date, so all are valued as just issued, "
            "with any initial expense and the first year's commission and lapses."
        )
    if not anywhere(book.premium) and anywhere(
        (is_pension(book) == 0) & (book.remaining >= 0) & (book.second_group < 0)
    ):
        warnings.append("No policy pays a premium, so all cover is valued as paid up.")
    if unused := [code for code in basis.products if code not in stored.codes]:
        warnings.append(Note(f"No policy has the basis's product {listed(unused)}."))
    if basis.economy.interest.error > 0 and basis.interest.type == "vasicek":
        warnings.append(
            "Interest is random, and only its expected discount is used: the distribution leaves its risk out."
        )
    return warnings


def place_book(
    stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]
) -> tuple[Book, list[str]]:
    """With the basis's groups and rows of assumptions, and what to say of those."""
    at = "/basis_id" if basis.id else "/mortality"
    if basis.names is not None:
        _named(stored, basis.names, at)
    groups = [basis.group_for(name, 0, accepted, at) for name in stored.groups]
    rows = [basis.row_for(code, accepted, "/basis_id") for code in (*stored.codes, None)]
    warnings = [text for _, texts in groups + rows for text in texts]
    return placed(book, [place for place, _ in groups], [row for row, _ in rows]), warnings


def judge_book(stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]) -> list[str]:
    """The warnings of a placed book. Raises its first refusal, with the row."""
    compact, warnings = book.compact(), []
    for finding in findings(basis, compact, basis.assumptions, accepted):
        if anywhere(finding.where):
            rows = np.flatnonzero(np.broadcast_to(finding.where, len(book)))
            text = finding.about(book, int(rows[0]))
            if finding.pointer is not None:
                more = f" So it is for {len(rows) - 1:,} more rows." if len(rows) > 1 else ""
                of_policy = "/basis_id" if basis.id else "/portfolio_id"
                pointer = of_policy if finding.pointer.startswith("/contract") else finding.pointer
                raise InputError(f"Row {stored.rows[rows[0]]}: {text}{more}", pointer)
            warnings.append(text)
    return warnings + _of_the_whole(stored, compact, basis, accepted)


def age_ranges(books: Sequence[Book], groups: int) -> list[tuple[float, float]]:
    """Each group's lowest and highest age, over placed books."""
    ranges = []
    for group in range(groups):
        ages = np.concatenate([age[own == group] for book in books for own, age in book.lives])
        ranges.append((ages.min(), ages.max()) if len(ages) else (200.0, 200.0))
    return ranges


@dataclass(frozen=True)
class Assembled:
    """A checked request, with its defaults filled in, and its book placed on its basis.

    Making one is quick. `portfolio` does the slow part.
    """

    request: ValuationRequest
    stored: StoredPortfolio
    book: Book
    basis: PreparedBasis
    groups: Groups
    accepted: frozenset[str]
    years: int
    warnings: list[str]

    @cached_property
    def scenarios(self) -> SharedScenarios:
        ages = age_ranges([self.book], len(self.groups.mortality)) if self.groups.drivers else []
        return SharedScenarios.of(self.groups.mortality if ages else [], ages, self.years, self.basis.correlation)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.around(self.book, self.groups.mortality)

    def with_tables(self, runner: Runner) -> PreparedBasis:
        """A basis that is not stored gets tables for this book's lives alone."""
        with runner.part(0.0, 0.2):
            self.groups.prepare(runner)
        if self.basis.tables is not None:
            return self.basis
        seed, paths = self.request.seed, self.request.paths
        with runner.part(0.2, 1.0):
            return self.basis.with_tables(
                survival_tables(self.groups, self.scenarios, self.years, seed, paths, None, runner)
            )

    def portfolio(self, tables: SurvivalTables | None) -> Portfolio:
        assert tables is not None
        economy = self.basis.economy
        return Portfolio(
            self.book, tables, economy.interest, economy.prices or NO_INFLATION, self.basis.assumptions, self.years
        )


def assemble(store: Store, request: ValuationRequest, accepted: Collection[str] = ()) -> Assembled:
    """Its book is still to be judged. `accepted` adds to what the request accepts."""
    stored = load_portfolio(store, request.portfolio_id, "/portfolio_id")
    if request.basis_id is None and isinstance(given := request.mortality, dict):
        # Mortality that no policy has would only cost time.
        used = [list(given)[place] for place in _named(stored, list(given), "/mortality")]
        request = request.model_copy(update={"mortality": {name: given[name] for name in used}})
    basis = resolve(store, request, accepted, stored.as_of)
    mortality = dict(zip(basis.names, basis.stated, strict=True)) if basis.names else basis.stated[0]
    if basis.id is not None:
        refuse_overrides(request, mortality=mortality)
    accepted = basis.accepted.union(request.accept, accepted)
    book, warnings = _on_the_day(stored, basis.day, accepted)
    book, of_groups = place_book(stored, book, basis, accepted)
    warnings += of_groups + percentages(request.stresses, accepted, "/stresses") + basis.warnings
    own: dict[str, object] = {"mortality": mortality, "interest": basis.interest, "valuation_date": basis.day}
    own |= {"correlation": basis.stated_correlation, "paths": request.paths + request.paths % 2}
    years = run_off_years(book, basis.coverage)
    return Assembled(
        request.model_copy(update=own), stored, book, basis, basis.mortality_of(store), accepted, years, warnings
    )
