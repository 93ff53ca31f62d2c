"""Datasets as requests and answers, and how other requests pick from one."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.options import Name, Options, Range, ResourceId, Year
from app.formats.datasets.options import DatasetFileOptions
from app.formats.limits import MAX_POPULATIONS, MAX_YEARS
from app.formats.options import Measure, Per
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result

_Row = Annotated[list[Annotated[float, Field(ge=0, le=1e15)] | None], Field(max_length=MAX_YEARS)]
Values = Annotated[list[_Row], Field(max_length=131)]


class DatasetForm(Request, DatasetFileOptions):
    """Upload deaths with exposures, or rates: long or wide tables, or files of HMD, the UN and statistics offices."""


class PopulationValues(Options):
    """Matrices are [age][year], with null where nothing is known. Give deaths with exposures, or rates."""

    deaths: Values | None = None
    exposures: Values | None = None
    """Central exposures, in person-years."""
    rates: Values | None = None


class DatasetJson(Request, PopulationValues):
    """One population's matrices, or several under `populations`."""

    ages: Annotated[list[Annotated[int, Field(ge=0, le=130)]], Field(min_length=1, max_length=131)]
    """The first age of each row."""
    years: Annotated[list[Year], Field(min_length=1, max_length=MAX_YEARS)]
    open_age: bool = False
    """Whether the last row covers all higher ages too."""
    populations: Annotated[dict[Name, PopulationValues], Field(max_length=MAX_POPULATIONS)] | None = None
    measure: Measure | None = None
    """Whether `rates` are central rates `m`, the default, or one-year probabilities `q`."""
    per: Per | None = None
    """What `rates` are per, such as 1000. Needed unless they look to be per unit."""


class Gaps(Result):
    missing: int
    zero_exposure: int
    zero_deaths: int


class PopulationSummary(Result):
    ages: list[int]
    years: list[int]
    periods: list[list[int]] | None = None
    """The first and last year of each period, where the data are pooled."""
    has_counts: bool
    gaps: Gaps


class DatasetResult(Result):
    """Deaths and exposures, or rates alone, by age and year for one or more populations."""

    populations: list[str]
    ages: list[int]
    """The first and last age."""
    years: list[int]
    """The first and last year."""
    open_age: bool
    has_counts: bool
    """Whether deaths and exposures are known, and not just rates."""
    by_population: dict[str, PopulationSummary]
    detected: list[dict[str, str]]
    """What each file was taken to be."""


class DatasetValues(Result):
    population: str
    ages: list[int]
    age_widths: list[int]
    open_age: bool
    years: list[int]
    rates: Matrix
    deaths: Matrix | None
    exposures: Matrix | None


class PopulationChoice(Options):
    dataset_id: ResourceId = Field(title="Mortality data")
    population: Name | None = None
    """May be left out where the dataset has one."""


class Window(Options):
    ages: Range | None = None
    """First and last age. By default all up to 100, above which data are thin."""
    years: Range | None = None
    """First and last year. By default all."""


class Selection(Window, PopulationChoice):
    """A block of one population."""


class Source(Window):
    """A block of one population, or of several."""

    dataset_id: ResourceId | None = Field(default=None, title="Mortality data")
    population: Name | None = None
    """May be left out where the dataset has one."""
    populations: Annotated[list[PopulationChoice], Field(min_length=1, max_length=40)] | None = None
    """In place of `dataset_id` and `population`, for several populations."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset_id is None) == (self.populations is None) or (self.populations and self.population):
            raise ValueError("give either `dataset_id` (with `population`) or `populations`")
        return self
