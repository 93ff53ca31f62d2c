"""From a valuation's request to a portfolio on its basis."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from math import floor

import numpy as np

from app.core.calendar import DAYS_A_YEAR
from app.core.economy import EconomicScenarios
from app.core.errors import InputError, listed, within
from app.core.notices import Note
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.movement import aged
from app.core.portfolios.statutory import Statutory, at_issue, reserving_for
from app.core.portfolios.valuation import Portfolio, run_off_years
from app.core.reserving.accrual import NO_GROWTH
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies.book import Book, anywhere
from app.core.reserving.policies.streams import is_pension
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.books import group_named, judge_rows, place_book
from app.resources.bases.doubts import EVERY_DOUBT, doubted, percentages
from app.resources.bases.groups import Groups, calendar_time
from app.resources.bases.placing import WITH_SCENARIOS, WITH_STATUTORY
from app.resources.bases.prepared import PreparedBasis, survival_tables
from app.resources.bases.resolving import refuse_overrides, resolve
from app.resources.bases.spouses import TERMS
from app.resources.bases.statutory import AT_BASIS, StatutoryOptions, statutory_basis, statutory_of, years_back
from app.resources.portfolios.service import StoredPortfolio, load_portfolio
from app.resources.scenarios.service import load_scenarios
from app.resources.valuations.in_force import last_payment, with_agreed_terms
from app.resources.valuations.indices import Indices
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.markets import market_for, with_funds
from app.resources.valuations.schemas import CapitalOptions, ValuationRequest
from app.resources.valuations.starts import began_earlier, start_warnings, without_initial_expenses
from app.resources.valuations.treaties import cessions_of
from app.resources.valuations.treaty_terms import IndexHedge

# Columns that hold only on the day of the extract.
_OF_THE_DAY = {"age", "second_age", "duration", "duration_months", "remaining_term", "next_payment", "surrender_value"}
_OF_THE_DAY |= {"fund", "protection_left"}


def _on_the_day(stored: StoredPortfolio, day: date | None, accepted: Collection[str]) -> tuple[Book, list[str]]:
    """A book whose file gave only dates is carried to the valuation date. A day apart is the same date."""
    book = stored.book
    if not stored.as_of or not day or abs(stored.as_of - day) <= timedelta(1):
        return book, []
    read, apart = {each["name"] for each in stored.file_columns}, f"The portfolio is as of {stored.as_of}"
    dated = "date_of_birth" in read or {"entry_age", "issue_date"} <= read
    if "as_of" in accepted or not dated or read & _OF_THE_DAY or book.indexed.any() or book.revalued.any():
        text = f"{apart}, but the valuation date is {day}. Value it on that day, or upload it as of this one."
        return book, [doubted(text, "as_of", accepted, "/valuation_date")]
    later = aged(book, calendar_time(day) - calendar_time(stored.as_of), NO_GROWTH)
    if not read & {"issue_date", "maturity_date", "next_payment_date"}:
        later = replace(book, age=later.age, second_age=later.second_age)
    if "date_of_birth" in read:
        older = (day - stored.as_of).days / DAYS_A_YEAR
        later = replace(later, age=book.age + older, second_age=book.second_age + older * (book.second_age > 0))
    return later, [Note(f"{apart}. Its dates give the ages and durations on {day}.")]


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
    warnings += start_warnings(stored, book, basis, accepted)
    if not anywhere(book.premium) and anywhere(
        (is_pension(book) == 0) & (book.remaining >= 0) & (book.second_group < 0) & (book.is_a("unit_linked") == 0)
    ):
        warnings.append("No policy pays a premium, so all cover is valued as paid up.")
    if unused := [code for code in basis.products if code not in stored.codes]:
        warnings.append(Note(f"No policy has the basis's product {listed(unused)}."))
    if basis.economy.interest.error > 0 and basis.interest.type == "vasicek" and WITH_SCENARIOS not in accepted:
        warnings.append(
            "Interest is random, and only its expected discount is used: the distribution leaves its risk out."
        )
    return warnings


def judge_book(stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]) -> list[str]:
    """The warnings of a placed book. Raises its first refusal, with the row."""
    return judge_rows(stored, book, basis, accepted) + _of_the_whole(stored, book.compact(), basis, accepted)


@dataclass(frozen=True)
class HeldBook:
    """A book placed on its statutory basis."""

    options: StatutoryOptions
    basis: PreparedBasis
    book: Book
    accepted: frozenset[str]
    warnings: list[str]

    @classmethod
    def of(
        cls,
        store: Store,
        options: StatutoryOptions,
        stored: StoredPortfolio,
        books: tuple[Book, Book],
        day: date | None,
        accepted: Collection[str],
        in_force: bool = False,
    ) -> "HeldBook":
        """`books` has the stored one's places, and then those of the expected basis, whose spouses it keeps."""
        basis, warnings = statutory_basis(store, options, day, accepted)
        basis = without_initial_expenses(basis)[0] if in_force else basis
        accepted = basis.accepted.union(accepted) - {WITH_STATUTORY, WITH_SCENARIOS}
        if options.method != "gross_premium":
            # An account is its own reserve.
            accepted |= {WITH_SCENARIOS}
        book = replace(books[0], **{name: getattr(books[1], name) for name in (*TERMS, "second_age")})
        with within(AT_BASIS, whole=True, prefixed="On the statutory basis: "):
            book, said = place_book(stored, book, basis, accepted)
            said += judge_rows(stored, book, basis, accepted)
        years_back(options, basis, book)
        return cls(
            options, basis, book, accepted, warnings + [type(text)(f"On the statutory basis: {text}") for text in said]
        )

    def judge_issue(self, stored: StoredPortfolio) -> None:
        """Refuses a policy whose net premium the basis cannot give."""
        if self.options.method != "gross_premium":
            with within(AT_BASIS, whole=True, prefixed="On the statutory basis: "):
                judge_rows(stored, at_issue(self.book), self.basis, self.accepted)

    def statutory(self, store: Store) -> Statutory:
        return statutory_of(store, self.options, self.basis, self.basis.portfolio(self.book))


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

    `dated` is that book on the valuation date, before it is placed. Making one is quick. `portfolio` does the slow
    part.
    """

    request: ValuationRequest
    stored: StoredPortfolio
    dated: Book
    book: Book
    held: HeldBook | None
    economy: EconomicScenarios | None
    basis: PreparedBasis
    groups: Groups
    indices: Indices
    accepted: frozenset[str]
    years: int
    warnings: list[str]

    @cached_property
    def scenarios(self) -> SharedScenarios:
        ages = age_ranges([self.book], len(self.groups.mortality)) if self.groups.drivers else []
        return SharedScenarios.of(self.groups.mortality if ages else [], ages, self.years, self.basis.correlation)

    @cached_property
    def hedged_scenarios(self) -> SharedScenarios:
        return self.indices.added_to(self.scenarios)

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

    def portfolio(
        self, store: Store, runner: Runner, tables: SurvivalTables | None = None
    ) -> tuple[Portfolio, Statutory | None]:
        """On these `tables` or its own, with any statutory reserves. What shows only now is judged too."""
        basis = self.with_tables(runner) if tables is None else replace(self.basis, tables=tables)
        self.warnings.extend(judge_book(self.stored, self.book, basis, self.accepted))
        statutory = self.held.statutory(store) if self.held else None
        market = market_for(self.economy, self.stored, self.book, basis)
        reserving = reserving_for(basis.assumptions, statutory)
        ceding = cessions_of(store, self.request.treaties, self.stored, self.dated, basis.day, statutory)
        return basis.portfolio(
            self.book, years=self.years, market=market, reserving=reserving, ceding=ceding
        ), statutory


def assemble(store: Store, request: ValuationRequest, accepted: Collection[str] = ()) -> Assembled:
    """Its book is still to be judged. `accepted` adds to what the request accepts."""
    stored = load_portfolio(store, request.portfolio_id, "/portfolio_id")
    if request.basis_id is None and isinstance(given := request.mortality, dict):
        # Mortality that no policy has would only cost time.
        used = [list(given)[group_named(stored, name, list(given), "/mortality")] for name in stored.groups]
        hedged = any(isinstance(each, IndexHedge) for each in request.treaties)
        if not hedged and not (stored.book.spouse_fraction > 0).any():
            request = request.model_copy(update={"mortality": {name: given[name] for name in used}})
    basis = resolve(store, request, accepted, stored.as_of)
    mortality = basis.stated_for()
    if basis.id is not None:
        refuse_overrides(request, mortality=mortality)
    accepted = basis.accepted.union(request.accept, accepted)
    accepted |= {
        name for name, has in ((WITH_SCENARIOS, request.scenarios_id), (WITH_STATUTORY, request.statutory)) if has
    }
    dated, warnings = _on_the_day(stored, basis.day, accepted)
    # A scheme's members are new to the insurer who buys them in.
    if (
        in_force := began_earlier(stored)
        and not request.buy_in
        and "new_business" not in {*request.accept, *basis.accepted}
    ):
        basis, notes = without_initial_expenses(basis)
        warnings += notes
    book, of_groups = place_book(stored, dated, basis, accepted)
    economy = held = None
    if request.scenarios_id is not None:
        economy = load_scenarios(store, request.scenarios_id)
        book = with_funds(economy, stored, book, basis)
    if request.statutory is not None:
        try:
            held = HeldBook.of(store, request.statutory, stored, (dated, book), basis.day, accepted, in_force)
        except InputError:
            # What the expected basis leaves open would otherwise be blamed on the statutory one.
            judge_rows(stored, book, basis, accepted)
            raise
        warnings += held.warnings
    warnings += of_groups + percentages(request.stresses, accepted, "/stresses") + basis.warnings
    own: dict[str, object] = {"mortality": mortality, "interest": basis.interest, "valuation_date": basis.day}
    own |= {"correlation": basis.stated_correlation, "paths": request.paths + request.paths % 2}
    own["treaties"] = treaties = with_agreed_terms(store, request.treaties, basis.day)
    if request.prices_capital:
        capital = request.capital or CapitalOptions(methods=["standard"])
        own["capital"] = capital.model_copy(update={"methods": list(dict.fromkeys([*capital.methods, "standard"]))})
    groups = basis.mortality_of(store)
    indices = Indices.of(store, treaties, basis, groups)
    for place, correlation in indices.correlations.items():
        treaties[place] = treaties[place].model_copy(update={"correlation": correlation})
    lasts = [last_payment(store, each, basis.day) for each in treaties] + [
        leg.edges[-1] for leg in indices.legs.values()
    ]
    if (last := max(lasts, default=0)) > LONGEST_LIFE + 2:
        raise InputError(f"A treaty pays more than {LONGEST_LIFE} years after the valuation date.", "/treaties")
    years = max(run_off_years(book, basis.coverage), floor(last) + 1)
    request = request.model_copy(update=own)
    return Assembled(request, stored, dated, book, held, economy, basis, groups, indices, accepted, years, warnings)


def reassembled(store: Store, valuation_id: str) -> Assembled:
    """A stored valuation, on the date that it had, and with no question asked again."""
    brief = store.brief(VALUATION, valuation_id)
    dated = {"valuation_date": day} if (day := brief["valuation_date"]) else {}
    return assemble(store, ValuationRequest.model_validate(brief["request"] | dated), EVERY_DOUBT)
