"""Mortality as a request states it, and how each kind becomes the core's one `Mortality`."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag

from app.core.errors import InputError, within
from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note
from app.core.options import Name, Options, ResourceId, tagged
from app.core.reserving.mortality import parametric
from app.core.reserving.mortality.adjustments import joined
from app.core.reserving.mortality.base import Caveat, Mortality
from app.core.reserving.mortality.parametric import DiffusionMortality
from app.core.reserving.mortality.sources import projected, running_out, tabulated
from app.core.sexes import table_sex
from app.core.smoking import habit_of
from app.db.store import Store
from app.resources.bases.by_age import ByAge
from app.resources.bases.fits import FitChoice
from app.resources.bases.improvement import FitImprovement
from app.resources.bases.studies import StudyMortality
from app.resources.tables.service import load_table, titled_habit


class FitMortality(ByAge, FitChoice):
    """A stored fit. Mortality is constant in each age-year cell, and the life follows its cohort."""

    type: Literal["fit"] = "fit"

    def last_year(self, store: Store) -> int:
        return self.first_year(store) - 1

    def with_defaults(self, store: Store) -> Self:
        return super().with_defaults(store).with_fit_defaults(store)

    def unadjusted(self, store: Store, start: float | None) -> Mortality:
        assert start is not None
        mortality = projected(self.projection(store), start)
        if self.improvement is None:
            return mortality
        text = Note(f"After {self.improvement.base_year} the stated improvement takes the place of the fit's own.")
        return replace(mortality, caveats=(*mortality.caveats, Caveat(text)))


class TableBelow(Options):
    """Another table, for the ages under `age`."""

    age: Annotated[int, Field(ge=1, le=130)]
    table_id: ResourceId | None = None
    """By default the same upload."""
    column: Name | None = None


class TableMortality(ByAge):
    """An uploaded table of one-year probabilities of death."""

    type: Literal["table"] = "table"
    table_id: ResourceId
    column: Name | None = None
    """May be left out where the table has one."""
    below: TableBelow | None = None
    duration: int | None = Field(None, ge=0, le=130, title="Years since selection")
    """For a select table: whole years since the life was selected, for a policy that has no `duration`."""
    select: bool = True
    """If false, a select table's ultimate rates apply to everyone."""
    fractional_ages: Literal["uniform", "constant_force", "balducci", "woolhouse"] = Field(
        default="constant_force", title="Deaths within a year of age"
    )
    """How deaths fall within a year of age. Under `woolhouse`, monthly ä is the yearly one less 11/24."""

    def _table(self, store: Store, table_id: str, column: str | None) -> MortalityTable:
        table = load_table(store, table_id, column)
        return table if self.select else replace(table, issue_ages=None, select_q=None)

    def _tables(self, store: Store) -> list[MortalityTable]:
        tables = [self._table(store, self.table_id, self.column)]
        if self.below is not None:
            with within("/below"):
                tables.append(self._table(store, self.below.table_id or self.table_id, self.below.column))
        return tables

    def last_year(self, store: Store) -> int | None:
        lasts = [None if table.years is None else int(table.years[-1]) for table in self._tables(store)]
        if None in lasts and any(lasts) and self.improves:
            raise InputError("An improvement needs both tables by calendar year, or neither.", "/below")
        return min((last for last in lasts if last is not None), default=None)

    def unadjusted(self, store: Store, start: float | None) -> Mortality:
        parts = []
        for table in self._tables(store):
            part = tabulated(table, start)
            ending = running_out(table, part.start) if self.improvement is None else ()
            parts.append(replace(part, caveats=part.caveats + ending, sex=table_sex(table.name)))
        mortality = parts[0] if self.below is None else joined(parts[1], self.below.age, parts[0])
        if self.duration is not None and not mortality.select_period:
            raise InputError("This table has no select rates.", "/duration")
        return replace(mortality, fractional=self.fractional_ages)


class MakehamMortality(ByAge, parametric.Makeham):
    """μ = a + b·c^age."""

    type: Literal["makeham"] = "makeham"

    def unadjusted(self, store: Store, start: float | None) -> Mortality:
        return replace(self.rates(), start=start or 0.0)


class LawMortality(ByAge, parametric.CatalogueLaw):
    """Any law of the catalogue, with its parameters."""

    type: Literal["law"] = "law"

    def unadjusted(self, store: Store, start: float | None) -> Mortality:
        return replace(self.rates(), start=start or 0.0)


StatedMortality = (
    FitMortality
    | TableMortality
    | MakehamMortality
    | LawMortality
    | StudyMortality
    | parametric.LogOuMortality
    | parametric.GbmMortality
    | parametric.VasicekMortality
    | parametric.CirMortality
)
AnyMortality = Annotated[StatedMortality, tagged()]


def _shape(value: Any) -> str:
    return "by_group" if isinstance(value, dict) and not isinstance(value.get("type"), str) else "one"


OneOrByGroup = Annotated[
    Annotated[AnyMortality, Tag("one")] | Annotated[dict[Name, AnyMortality], Tag("by_group")],
    Discriminator(_shape),
]


def mortality_of(store: Store, stated: StatedMortality, start: float | None, scenario: str) -> Mortality:
    """A diffusion's lives move together if they have the same `scenario`."""
    if isinstance(stated, DiffusionMortality):
        return replace(stated.rates(), multiplier=stated.multiplier, scenario=scenario)
    return stated.built(store, start)


def habit_behind(store: Store, stated: StatedMortality) -> str | None:
    """Whether it is a table of smokers or of non-smokers, by its column or its title."""
    if not isinstance(stated, TableMortality):
        return None
    return habit_of(load_table(store, stated.table_id, stated.column).name) or titled_habit(store, stated.table_id)


def fit_behind(stated: StatedMortality) -> FitChoice | None:
    """The fit that makes it random."""
    improvement = None if isinstance(stated, DiffusionMortality) else stated.improvement
    return (
        stated if isinstance(stated, FitMortality) else improvement if isinstance(improvement, FitImprovement) else None
    )
