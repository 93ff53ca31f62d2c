"""Mortality tables as requests and answers."""

from typing import Annotated

from pydantic import Field

from app.core.life_tables.mortality_table import AgeBasis, Axis, Holds, Layout
from app.core.options import Name, Options, Year
from app.formats.cells.age_bases import StatedAgeBasis
from app.formats.cells.ages import MAX_AGE
from app.formats.cells.calendar import YearsOf
from app.formats.limits import MAX_POPULATIONS, MAX_YEARS
from app.formats.options import Per
from app.formats.tables.options import AgeGroups, Closing, Falls, TableFileOptions
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result

Ages = Annotated[list[Annotated[int, Field(ge=0, le=MAX_AGE)]], Field(min_length=1, max_length=MAX_AGE + 1)]
Rates = Annotated[list[Annotated[float, Field(ge=-1e6, le=1e6)] | None], Field(min_length=1, max_length=MAX_YEARS)]
RateRows = Annotated[list[Rates], Field(min_length=1, max_length=MAX_AGE + 1)]


class TableForm(Request, TableFileOptions):
    """Upload a table of mortality, improvement, lapse, incidence or recovery: XTbML, or ages with columns of rates."""


class TableColumn(Options):
    q: Rates | RateRows | None = None
    """One-year probabilities, or a scale's rates of improvement, by attained age, or [age][year] with `years`."""
    select_q: RateRows | None = None
    """[issue age][policy year], from the first policy year. `q` then holds the ultimate rates."""


class TableJson(Request, TableColumn):
    """One column's rates, or several under `columns`."""

    ages: Ages
    """On the `axis` duration, whole years since issue, from 0."""
    axis: Axis = "age"
    holds: Holds | None = None
    """What the rates are of. By default mortality."""
    age_groups: AgeGroups | None = None
    """Where ages go in steps: each q is for the `whole` group, or `yearly` within it, or is to be `interpolated`."""
    age_basis: StatedAgeBasis = "exact"
    """How the ages are counted."""
    falls: Falls | None = None
    """The sign with which an improvement scale writes a fall in mortality. Needed if it is mostly negative."""
    closing: Closing | None = None
    """For a table that stops early, or ends in an open group: `kannisto` carries it on to 120, `none` keeps it."""
    years_of: YearsOf = "calendar"
    """Whether `years` are `calendar` years or years of `birth`."""
    years: Annotated[list[Year], Field(min_length=1, max_length=MAX_YEARS)] | None = None
    issue_ages: Ages | None = None
    """The rows of `select_q`."""
    per: Per | None = None
    """What the rates are per, such as 1000. Needed unless they look to be per unit."""
    columns: Annotated[dict[Name, TableColumn], Field(min_length=1, max_length=MAX_POPULATIONS)] | None = None


class TableColumnSummary(Result):
    type: Layout
    holds: Holds = "mortality"
    age_basis: AgeBasis = "exact"
    """The rate at x runs from that birthday, from a policy anniversary at x `last_birthday`, or from x − ½."""
    ages: list[int]
    """The first and last attained age of the ultimate rates, or whole years since issue in a table by duration."""
    years: list[int] | None
    issue_ages: list[int] | None
    select_period: int


class TableResult(Result):
    """One-year probabilities or rates of improvement, in one or more named columns."""

    columns: list[str]
    by_column: dict[str, TableColumnSummary]
    detected: list[dict[str, str]]
    """What each file was taken to be."""


class TableValues(Result):
    column: str
    holds: Holds = "mortality"
    axis: Axis = "age"
    age_basis: AgeBasis = "exact"
    ages: list[int]
    years: list[int] | None
    q: list[float | None] | Matrix
    """By age, or [age][year] where there are `years`."""
    issue_ages: list[int] | None
    select_q: Matrix | None
    """[issue age][policy year]."""
