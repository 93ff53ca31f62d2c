"""Life tables as requests and answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.life_tables.laws import AnyLaw
from app.core.life_tables.profiles import Line
from app.core.life_tables.table import Fractional, Infant
from app.core.options import Name, Options, Range, ResourceId, Year, in_unit, tagged
from app.core.sexes import Sex
from app.jobs.computation import Request, Result
from app.resources.datasets.schemas import PopulationChoice


class DatasetSource(PopulationChoice):
    """Observed rates."""

    type: Literal["dataset"]


class ProjectionSource(Options):
    """The past of a projection's population, joined to its central path."""

    type: Literal["projection"]
    projection_id: ResourceId
    population: Name | None = None
    """For a projection of several populations."""
    history: Literal["observed", "fitted"] = "observed"
    """The rates of the fitted years. Where one kind is missing, the other stands in."""


class LastRatesStay(Options):
    """The rates of the table's last calendar year hold in every later one."""

    type: Literal["none"] = "none"


class TableSource(Options):
    """An uploaded table of mortality, whose q come back as they are."""

    type: Literal["table"]
    table_id: ResourceId
    column: Name | None = None
    """May be left out where the table has one."""
    issue_age: int | None = Field(None, ge=0, le=130)
    """Follow the select rates of lives who entered at this age. By default the ultimate rates are used."""
    improvement: LastRatesStay | None = None
    """Needed for a cohort that outlives the table's last calendar year."""


class LawSource(Options):
    """A law with its parameters, which is integrated, so needs no conventions."""

    type: Literal["law"]
    law: AnyLaw


CONVENTIONS = ("fractional_ages", "infant", "sex", "closing")


class LifeTableRequest(Request):
    """A period table for a `year`, a cohort table for a `cohort`, or the table of a law."""

    source: Annotated[DatasetSource | ProjectionSource | TableSource | LawSource, tagged()]
    year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """The calendar year of a period table. By default the last observed, or the first projected."""
    cohort: Year | None = Field(default=None, title="Year of birth", json_schema_extra=in_unit("calendar year"))
    """The year of birth of a cohort table, which takes age x from the year cohort + x."""
    ages: Range | None = None
    """The first age, and the open one. By default all that the source has, up to 120 for a law or a projection."""
    abridged: bool = False
    """Show the rows 0, 1–4, 5–9 and so on."""
    radix: float = Field(100_000, ge=1e-6, le=1e12)
    """The lives at the first age."""
    fractional_ages: Fractional | None = Field(default=None, title="Deaths within a year of age")
    """How deaths fall within a year of age. By default constant_force for a projection, and otherwise uniform."""
    infant: Infant | None = Field(default=None, title="Rule for the first year of life")
    """The rule for the first year of life. By default andreev_kingkade for a dataset, and otherwise none."""
    sex: Sex | None = None
    """For the infant rule. By default read from the population's name."""
    closing: Literal["constant_force", "kannisto"] | None = Field(default=None, title="Closing of the oldest ages")
    """constant_force keeps the rate of the open age for ever, pooling any older data into it. kannisto carries the
    rates on to 120 by that law. By default kannisto, but constant_force for a dataset that reaches age 100
    or an open group from 80 on."""

    @property
    def line(self) -> Line:
        return Line(self.year or 0, False) if self.cohort is None else Line(self.cohort, True)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.year is not None and self.cohort is not None:
            raise ValueError("give `year` for a period table or `cohort` for a cohort table, not both")
        given = [name for name in ("year", "cohort", *CONVENTIONS) if getattr(self, name) is not None]
        if self.source.type == "law" and given:
            raise ValueError(f"a law fixes its whole table, so leave out `{given[0]}`")
        return self


class LifeTableResult(Result):
    """Columns by row. The last row is open. `request` holds the conventions that were used."""

    kind: Literal["period", "cohort", "law"]
    life_expectancy: float
    """Complete, at the first age."""
    ages: list[int]
    """The first age of each row."""
    widths: list[int | None]
    years: list[int] | None
    """The calendar year at each row's first age."""
    mx: list[float]
    """The central death rate."""
    qx: list[float]
    """The probability of dying in the row."""
    ax: list[float | None]
    """The mean years lived in the row by those who die in it. Null where none do."""
    lx: list[float]
    """Survivors to the row's first age."""
    dx: list[float]
    """Deaths in the row."""
    person_years: list[float]
    """Lx, the years lived in the row."""
    person_years_above: list[float]
    """Tx, the years lived in the row and all later ones."""
    ex: list[float]
    """Complete life expectancy."""
