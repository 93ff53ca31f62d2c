"""From a valuation's request to a portfolio on its basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.portfolios.book import Book
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.valuation import Portfolio, run_off_years
from app.core.reserving.contracts.terms import ProductAssumptions
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.expected.values import NO_INFLATION
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.groups import Groups, group_of
from app.resources.bases.interest import stale_curve
from app.resources.bases.mortality import OneOrByGroup
from app.resources.bases.prepared import Economy, PreparedBasis, survival_tables
from app.resources.bases.products import layered
from app.resources.bases.service import load_basis, stated_by_group, stored_request
from app.resources.portfolios.service import StoredPortfolio, load_portfolio
from app.resources.reserves.case import refuse_overrides
from app.resources.valuations.checks import book_warnings
from app.resources.valuations.schemas import ValuationRequest


def places_of(names: Sequence[str], mortality: OneOrByGroup, pointer: str) -> Ints:
    """The place of each of a book's groups among those that have mortality."""
    if not isinstance(mortality, dict):
        return np.zeros(len(names), np.int64)
    places = []
    for name in names:
        try:
            places.append(group_of(list(mortality), name, pointer))
        except InputError:
            raise InputError(
                f"The portfolio's groups are {', '.join(names)}. Give mortality for {name}.", pointer
            ) from None
    return np.array(places)


def age_ranges(books: Sequence[tuple[Book, Ints]], groups: int) -> list[tuple[float, float]]:
    """Each group's lowest and highest age, over books that each come with the places of their groups."""
    found: list[list[Floats]] = [[] for _ in range(groups)]
    for book, places in books:
        for ages, own in ((book.age, book.group), (book.second_age, book.second_group)):
            for group, place in enumerate(places):
                found[place].append(ages[own == group])
    joined = [np.concatenate([np.empty(0), *each]) for each in found]
    return [(each.min(), each.max()) if len(each) else (200.0, 200.0) for each in joined]


@dataclass(frozen=True)
class Assembled:
    """A checked request, with its defaults filled in. `places` gives the mortality of each of the book's groups.

    Making one is quick. `portfolio` does the slow part.
    """

    request: ValuationRequest
    stored: StoredPortfolio
    groups: Groups
    places: Ints
    basis: PreparedBasis | None
    economy: Economy
    correlation: Floats | None
    years: int
    warnings: list[str]

    def assumptions_for(self, codes: Sequence[str]) -> list[ProductAssumptions]:
        """By product code, and last for none."""
        if self.basis is None:
            return [ProductAssumptions()] * (len(codes) + 1)
        return [layered(self.basis.products.get(code), self.basis.general) for code in codes] + [self.basis.general]

    @cached_property
    def scenarios(self) -> SharedScenarios:
        ages = age_ranges([(self.stored.book, self.places)], len(self.groups.mortality)) if self.groups.drivers else []
        return SharedScenarios.of(self.groups.mortality if ages else [], ages, self.years, self.correlation)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.around(self.stored.book, self.places, self.groups.mortality)

    def tables(self, runner: Runner) -> SurvivalTables:
        with runner.part(0.0, 0.2):
            self.groups.prepare(runner)
        if self.basis is not None:
            return self.basis.tables
        with runner.part(0.2, 1.0):
            return survival_tables(
                self.groups, self.scenarios, self.years, self.request.seed, self.request.paths, None, runner
            )

    def portfolio(self, tables: SurvivalTables) -> Portfolio:
        economy, assumptions = self.economy, self.assumptions_for(self.stored.codes)
        return Portfolio(
            self.stored.book,
            self.places,
            tables,
            economy.interest,
            economy.prices or NO_INFLATION,
            assumptions,
            self.years,
        )


def _inline(store: Store, request: ValuationRequest, stored: StoredPortfolio) -> tuple[ValuationRequest, Groups, Ints]:
    for name in ("mortality", "interest"):
        if getattr(request, name) is None:
            raise InputError("Give `mortality` and `interest`, or a `basis_id`.", f"/{name}")
    mortality = request.mortality
    assert mortality is not None
    if isinstance(mortality, dict):
        names = list(mortality)
        mortality = {
            names[place]: mortality[names[place]] for place in places_of(stored.groups, mortality, "/mortality")
        }
    groups = Groups.of(
        store, stated_by_group(mortality), request.valuation_date, (stored.as_of, None) if stored.as_of else None
    )
    groups.warnings.extend(stale_curve(store, request.interest, groups.day))
    filled = dict(zip(mortality, groups.stated, strict=True)) if isinstance(mortality, dict) else groups.stated[0]
    return request.model_copy(update={"mortality": filled}), groups, places_of(stored.groups, mortality, "/mortality")


def assemble(store: Store, request: ValuationRequest) -> Assembled:
    stored, basis = load_portfolio(store, request.portfolio_id, "/portfolio_id"), None
    if request.basis_id is None:
        request, groups, places = _inline(store, request, stored)
        assert request.interest is not None
        economy = Economy.of(store, request.interest, None)
    else:
        own = stored_request(store, request.basis_id)
        inherited = {name: getattr(own, name) for name in ("mortality", "interest", "valuation_date", "correlation")}
        refuse_overrides(request, **inherited)
        basis, request = load_basis(store, request.basis_id), request.model_copy(update=inherited)
        groups = Groups.of(store, stated_by_group(own.mortality), own.valuation_date)
        groups = replace(groups, pointers=list(basis.pointers), warnings=basis.warnings)
        places, economy = places_of(stored.groups, own.mortality, "/basis_id"), basis.economy
    years, correlation = run_off_years(stored.book, groups.mortality), groups.correlation(request.correlation)
    filled = request.model_copy(update={"paths": request.paths + request.paths % 2})
    case = Assembled(filled, stored, groups, places, basis, economy, correlation, years, [])
    case.warnings.extend(
        book_warnings(stored, groups, places, basis, economy, case.assumptions_for(stored.codes), years)
    )
    return case
