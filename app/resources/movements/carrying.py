"""The books between two valuations: the opening one on the closing date, and the closing one on the old basis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from app.core.errors import InputError
from app.core.portfolios.movement import aged, inflated
from app.core.portfolios.statutory import Statutory, accounts_at, reserving_for
from app.core.portfolios.valuation import Portfolio, run_off_years
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.markets import Market
from app.core.reserving.policies.book import Book
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.books import judge_rows, place_book
from app.resources.bases.doubts import EVERY_DOUBT
from app.resources.bases.groups import Groups, undated
from app.resources.bases.placing import WITH_SCENARIOS, WITH_STATUTORY
from app.resources.bases.prepared import PreparedBasis, survival_tables
from app.resources.bases.resolving import stored_request
from app.resources.movements.matching import Matches, with_ages_of
from app.resources.portfolios.service import StoredPortfolio
from app.resources.valuations.assembly import Assembled, HeldBook, age_ranges
from app.resources.valuations.treaties import cessions_of

# Accounts move on the forward rates, and the time value of their guarantees is a step of its own.
_CENTRAL = Market(central=True)


def on_old_basis(store: Store, old: Assembled, new: Assembled) -> tuple[Groups, Book]:
    """The opening mortality, read from the closing date, and the closing book placed on it."""
    try:
        groups = old.groups
        if old.basis.day != new.basis.day and new.basis.day is not None:
            groups = Groups.of(
                store, [(each, f"/{place}") for place, each in enumerate(undated(groups.stated))], new.basis.day
            )
        book = place_book(new.stored, new.dated, old.basis, EVERY_DOUBT)[0]
        judge_rows(new.stored, book, old.basis, EVERY_DOUBT | {WITH_SCENARIOS} | (old.accepted & {WITH_STATUTORY}))
    except InputError as error:
        raise InputError(f"The later book cannot be valued on the earlier basis: {error.detail}", "/from_id") from None
    return groups, book


def _same_mortality(old: Assembled, new: Assembled) -> bool:
    same_groups = (old.basis.names, old.basis.own_groups) == (new.basis.names, new.basis.own_groups)
    return (
        same_groups
        and undated(old.groups.stated) == undated(new.groups.stated)
        and old.request.correlation == new.request.correlation
    )


def _tables_for(
    store: Store, case: Assembled, groups: Groups, books: list[Portfolio], runner: Runner
) -> SurvivalTables:
    """Expected survival under a valuation's mortality, for the lives of all these books."""
    basis, seed, paths = case.basis, case.request.seed, case.request.paths
    if basis.id is not None and basis.tables is not None:
        if groups is case.groups:
            return basis.tables
        seed, paths = stored_request(store, basis.id).seed, basis.tables.paths
    return _simulated(
        basis, groups, [each.book for each in books], max(each.years for each in books), seed, paths, runner
    )


def _simulated(
    basis: PreparedBasis, groups: Groups, books: list[Book], years: int, seed: int, paths: int, runner: Runner
) -> SurvivalTables:
    groups.prepare(runner)
    scenarios = SharedScenarios.of(groups.mortality, age_ranges(books, len(groups.mortality)), years, basis.correlation)
    return survival_tables(groups, scenarios, years, seed, paths, None, runner).selected_before(basis.selected_before)


def _held_later(
    store: Store, old: HeldBook, stored: StoredPortfolio, books: tuple[Book, Book], day: date | None
) -> HeldBook:
    """On the opening statutory basis, read from the closing date. A random one holds its survival for one day only."""
    as_it_is = not old.basis.random or day in (None, old.basis.day)
    held = HeldBook.of(store, old.options, stored, books, day if as_it_is else old.basis.day, EVERY_DOUBT)
    held.judge_issue(stored)
    if as_it_is:
        return held
    basis, seed = held.basis, stored_request(store, old.options.basis_id).seed
    assert basis.tables is not None
    groups = Groups.of(store, [(each, f"/{place}") for place, each in enumerate(undated(basis.stated))], day)
    years = run_off_years(held.book, basis.coverage)
    tables = _simulated(basis, groups, [held.book], years, seed, basis.tables.paths, Runner())
    return replace(held, basis=replace(basis, day=day).with_tables(tables))


def _carried_book(first: Portfolio, years: float, runner: Runner) -> Book:
    book = aged(first.book, years, first.prices)
    if not first.has_accounts or not years:
        return book
    funds = first.in_blocks(lambda part: {"funds": [accounts_at(first, part, np.array([years]))[:, 0]]}, runner)
    return replace(book, fund=np.concatenate(funds["funds"]))


@dataclass(frozen=True)
class Stage:
    """A book with its statutory reserves, if it has any."""

    portfolio: Portfolio
    statutory: Statutory | None


@dataclass(frozen=True)
class Stages:
    """`first` is the opening book, and `before` that book as it was expected to be on the closing date, if all stayed.

    `after` is the closing book on the same assumptions, and `final` that book on its own.
    """

    first: Stage
    before: Stage
    after: Stage
    final: Stage
    # The closing book on its own assumptions, under the opening treaties.
    reassumed: Portfolio

    @classmethod
    def of(cls, store: Store, old: Assembled, new: Assembled, years: float, rows: Matches, runner: Runner) -> "Stages":
        day: date | None = new.basis.day

        def on_old_terms(portfolio: Portfolio, stored: StoredPortfolio, dated: Book) -> Stage:
            statutory = None
            if old.held is not None:
                held = _held_later(store, old.held, stored, (dated, portfolio.book), day)
                statutory = held.statutory(store)
            ceding = cessions_of(store, old.request.treaties, stored, dated, day, statutory)
            return Stage(
                replace(portfolio, reserving=reserving_for(old.basis.assumptions, statutory), ceding=ceding), statutory
            )

        with runner.part(0.0, 0.3):
            first, statutory = old.portfolio(store, runner)
        first, (old_groups, new_book) = replace(first, market=_CENTRAL), on_old_basis(store, old, new)
        carried = replace(
            first,
            interest=first.interest.changed(lambda each: each.later(years)),
            prices=first.prices.changed(lambda each: each.later(years)),
            assumptions=[inflated(each, years) for each in first.assumptions],
        )
        before = replace(carried, book=with_ages_of(new.book, _carried_book(first, years, Runner()), rows))
        after = replace(carried, book=new_book, years=new.years)
        with runner.part(0.3, 0.7):
            same = _same_mortality(old, new)
            tables = _tables_for(
                store, new if same else old, new.groups if same else old_groups, [before, after], runner
            )
        with runner.part(0.7, 1.0):
            final, final_statutory = new.portfolio(store, runner, tables if same else None)
        places = {
            name: getattr(old.dated, name) for name in ("group", "second_group", "code", "index", "revaluation_index")
        }
        final = replace(final, market=_CENTRAL)
        ceding = cessions_of(store, old.request.treaties, new.stored, new.dated, day, final_statutory, True)
        return cls(
            Stage(first, statutory),
            on_old_terms(replace(before, tables=tables), old.stored, replace(before.book, **places)),
            on_old_terms(replace(after, tables=tables), new.stored, new.dated),
            Stage(final, final_statutory),
            replace(final, ceding=ceding),
        )

    def assumption_steps(self) -> Iterator[tuple[str, Portfolio | None]]:
        """From the old assumptions to the new, one kind at a time. A step that changes nothing has no portfolio."""
        after, final = self.after.portfolio, self.reassumed
        # A row of assumptions for each pair of an old and a new product that some policy has.
        pairs, codes = np.unique(after.book.code * len(final.assumptions) + final.book.code, return_inverse=True)
        olds, news = np.divmod(pairs, len(final.assumptions))
        # A spouse whom only the old assumptions give takes the member's new mortality.
        seconds = np.where(
            after.book.second_group < 0,
            -1,
            np.where(final.book.second_group < 0, final.book.group, final.book.second_group),
        )
        book = replace(after.book, code=codes, group=final.book.group, second_group=seconds)
        portfolio = replace(after, book=book, tables=final.tables, assumptions=[after.assumptions[row] for row in olds])
        yield "mortality", None if after.tables is final.tables else portfolio
        times = np.union1d(after.interest.table[0, 0, :-1], final.interest.table[0, 0, :-1])
        earlier, later = (each.interest.at(np.append(times, times + 1)) for each in (after, final))
        same = (
            earlier.shape == later.shape
            and np.allclose(earlier, later, 1e-13, 0)
            and np.array_equal(after.book.curve, final.book.curve)
        )
        portfolio = replace(portfolio, interest=final.interest, book=replace(book, curve=final.book.curve))
        yield "interest", None if same else portfolio
        for name in ("expenses", "lapses", "other_assumptions"):
            names = [name] if name != "other_assumptions" else ["claims", "disability", "spouse", "account"]
            taken = [
                each.model_copy(update={name: getattr(final.assumptions[row], name) for name in names})
                for each, row in zip(portfolio.assumptions, news, strict=True)
            ]
            same, portfolio = (
                list(map(dict, taken)) == list(map(dict, portfolio.assumptions)),
                replace(portfolio, assumptions=taken),
            )
            if name == "lapses" and final.reserving is not None:
                same, portfolio = False, replace(portfolio, reserving=final.reserving)
            if name == "other_assumptions":
                same &= not (final.book.indexed.any() or final.book.revalued.any() or final.ceding)
                portfolio = final
            yield name, None if same else portfolio
