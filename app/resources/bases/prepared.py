"""A basis as quotes, reserves and valuations use it: made once, then only read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, Self

from app.core.arrays import Floats, Json
from app.core.errors import InputError
from app.core.portfolios.valuation import Portfolio, run_off_years
from app.core.processes.shocks import BLOCK_PATHS
from app.core.reserving.cash_flows.pricing import Pricing
from app.core.reserving.cash_flows.records import Run, Shock
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.layout import LONGEST_LIFE, Group
from app.core.reserving.expected.moments import simulate_moments
from app.core.reserving.expected.tables import Coverage, SurvivalTables
from app.core.reserving.policies.assumptions import ProductAssumptions
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.charges import Schedules, tabulated
from app.core.reserving.policies.contracts import Contract
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.doubts import doubted
from app.resources.bases.groups import Groups, crossed_habit, crossed_sex, group_of, untold_sex
from app.resources.bases.interest import AnyInterest, Economy
from app.resources.bases.mortality import StatedMortality, TableMortality
from app.resources.bases.products import layered, sources, unlisted
from app.resources.bases.schemas import ProductAssumptions as BasisProduct

_OLDEST_LIFE = 130


def every_cohort(groups: Groups, correlation: Floats | None) -> SharedScenarios:
    ages = [(max(each.first_age - each.age_shift, 0), _OLDEST_LIFE) for each in groups.mortality]
    return SharedScenarios.of(groups.mortality, ages, LONGEST_LIFE, correlation)


def affordable_paths(scenarios: SharedScenarios, seconds: float) -> int:
    """Whole blocks, and enough of them to judge their error."""
    return BLOCK_PATHS * min(max(int(seconds / max(scenarios.seconds_per_path, 1e-6) / BLOCK_PATHS), 4), 2000)


def survival_tables(
    groups: Groups,
    scenarios: SharedScenarios,
    years: int,
    seed: int,
    paths: int,
    tolerance: float | None,
    runner: Runner,
) -> SurvivalTables:
    moments = simulate_moments(scenarios, seed, paths, tolerance, runner) if scenarios.cohorts else None
    return SurvivalTables.of(groups.mortality, years, scenarios, moments)


class OwnGroups(NamedTuple):
    """The place of a product's first mortality, and the names of its groups if it has several."""

    first: int
    names: list[str] | None


@dataclass(frozen=True)
class PreparedBasis:
    """Assumptions that a request states itself are a basis with no `id`.

    `names` are its groups', or None where the first mortality serves all, or each of a contract's lives has its own.
    The mortalities of products that have their `own_groups` follow. A stored basis comes with its `tables`, and another
    with its `groups`, from which `with_tables` gets them.
    """

    id: str | None
    names: list[str] | None
    stated: Sequence[StatedMortality]
    pointers: Sequence[str]
    coverage: Sequence[Coverage]
    day: date | None
    interest: AnyInterest
    stated_correlation: float | None
    correlation: Floats | None
    economy: Economy
    general: ProductAssumptions
    products: Mapping[str, BasisProduct]
    own_groups: Mapping[str, OwnGroups]
    accepted: frozenset[str]
    warnings: list[str]
    random: bool
    tables: SurvivalTables | None = None
    groups: Groups | None = None
    habits: Sequence[str | None] = ()

    def mortality_of(self, store: Store, places: Sequence[int] | None = None) -> Groups:
        """That of the groups in these places, or of all. A stored basis reads its fits and tables only now."""
        places = range(len(self.stated)) if places is None else places
        if self.groups is not None:
            return self.groups.take(places)
        groups = Groups.of(store, [(self.stated[place], f"/{place}") for place in places], self.day)
        return replace(groups, pointers=["/basis_id"] * len(places))

    @cached_property
    def selected_before(self) -> list[int]:
        """By group: the years by which its lives were selected before issue."""
        return [each.duration or 0 if isinstance(each, TableMortality) else 0 for each in self.stated]

    def with_tables(self, tables: SurvivalTables) -> Self:
        return replace(self, tables=tables.selected_before(self.selected_before), coverage=tables.coverage)

    @cached_property
    def general_groups(self) -> int:
        return min((each.first for each in self.own_groups.values()), default=len(self.stated))

    def stated_for(self, code: str | None = None) -> Any:
        """The general mortality, or a product's own, as a request states it."""
        first, names = self.own_groups.get(code or "") or (0, self.names)
        return dict(zip(names, self.stated[first:], strict=False)) if names else self.stated[first]

    def interest_for(self, code: str | None) -> AnyInterest:
        return (code is not None and code in self.products and self.products[code].interest) or self.interest

    def group_for(
        self, sex: str | None, life: int, accepted: Collection[str], pointer: str, code: str | None = None
    ) -> tuple[int, list[str]]:
        """The place of a life's mortality, and what to say of it. `life` counts a contract's lives."""
        first, names = self.own_groups.get(code or "") or (0, self.names)
        place = first + (group_of(names, sex, pointer) if names else 0 if first else life % self.general_groups)
        given = self.coverage[place].sex
        crossed = crossed_sex(sex, given) if names else crossed_sex(sex, given) + untold_sex(sex, given)
        said = crossed and [doubted(crossed[0], "other_sex", accepted, pointer)]
        smoking = crossed_habit(sex, self.habits[place]) if self.habits else []
        return place, said + (smoking and [doubted(smoking[0], "other_habit", accepted, pointer)])

    @cached_property
    def _rows(self) -> dict[str | None, int]:
        return {code: row for row, code in enumerate([None, *self.products])}

    def row_for(self, code: str | None, accepted: Collection[str], pointer: str) -> tuple[int, list[str]]:
        """The row of a product's `assumptions`, and what to say of it."""
        missing = unlisted(code, self.products)
        return self._rows.get(code, 0), missing and [doubted(missing[0], "unlisted_product", accepted, pointer)]

    @cached_property
    def assumptions(self) -> list[ProductAssumptions]:
        """The general ones, and then each product's."""
        return [self.general, *(layered(each, self.general) for each in self.products.values())]

    def settings_for(self, own: ProductAssumptions, code: str | None) -> Json:
        """What a quote says of how it was made."""
        whose = sources(own, self.products.get(code or ""), self.general) if self.id else {}
        return {"paths": self.tables.paths if self.tables else 0} | whose

    @cached_property
    def settings(self) -> list[Json]:
        """By row, for a contract that states no assumption of its own."""
        return [self.settings_for(ProductAssumptions(), code) for code in self._rows]

    @cached_property
    def endless(self) -> bool:
        return any(each.endless for each in self.coverage)

    def outlasted_by(self, contract: Contract) -> bool:
        """Whether its lives may outlast the tables, so that only Thiele's equations can state its error."""
        return self.endless and contract.ends > _OLDEST_LIFE - max(life.age for life in contract.lives)

    @cached_property
    def charges(self) -> tuple[Floats, Schedules]:
        return tabulated(self.assumptions)

    @cached_property
    def pricing(self) -> Pricing:
        """For quotes, which also bound their errors, and can be repeated exactly."""
        assert self.tables is not None
        (charges, schedules), economy = self.charges, self.economy
        uncertain = any(max(Group(*each).law_at, Group(*each).moments_at) >= 0 for each in self.tables.groups)
        shocks = [Shock(), Shock(erring=True, same_lapses=True)][: 1 + uncertain]
        lists = schedules.array()[None].repeat(len(shocks), axis=0)
        return Pricing(self.tables, economy.curves, economy.prices, charges, lists, shocks, Run(repeatable=True))

    def portfolio(self, book: Book, assumptions: Sequence[ProductAssumptions] | None = None, **more: Any) -> Portfolio:
        """Of a book that is placed on it. `more` holds any further fields."""
        assert self.tables is not None
        economy, years = self.economy, more.pop("years", None) or run_off_years(book, self.coverage)
        return Portfolio(
            book, self.tables, economy.curves, economy.prices, assumptions or self.assumptions, years, **more
        )

    def blamed(self, error: InputError, group: int) -> InputError:
        """For a fault in a group's mortality. A stored basis cannot change, so the contract must."""
        return InputError(error.detail, "/contract" if self.id else self.pointers[group] + (error.pointer or ""))
