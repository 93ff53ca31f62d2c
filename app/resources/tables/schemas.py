"""Mortality tables as requests and answers."""

from typing import Annotated, Literal

from pydantic import Field

from app.core.options import Name, Options, Year
from app.formats.cells.ages import MAX_AGE
from app.formats.limits import MAX_POPULATIONS, MAX_YEARS
from app.formats.options import Per
from app.formats.tables.layouts import TableFileOptions
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result

Ages = Annotated[list[Annotated[int, Field(ge=0, le=MAX_AGE)]], Field(min_length=1, max_length=MAX_AGE + 1)]
Rates = Annotated[list[Annotated[float, Field(ge=0, le=1e6)] | None], Field(min_length=1, max_length=MAX_YEARS)]
RateRows = Annotated[list[Rates], Field(min_length=1, max_length=MAX_AGE + 1)]
TableType = Literal["ultimate", "select", "by_year"]


class TableForm(Request, TableFileOptions):
    """Upload a mortality table: XTbML, an ONS workbook, or ages with columns of rates as CSV, xlsx or JSON."""


class TableColumn(Options):
    q: Rates | RateRows | None = None
    """One-year probabilities of death by attained age, or [age][year] where there are `years`."""
    select_q: RateRows | None = None
    """[issue age][policy year], from the first policy year. `q` then holds the ultimate rates."""


class TableJson(Request, TableColumn):
    """One column's rates, or several under `columns`."""

    ages: Ages
    years: Annotated[list[Year], Field(min_length=1, max_length=MAX_YEARS)] | None = None
    issue_ages: Ages | None = None
    """The rows of `select_q`."""
    per: Per | None = None
    """What the rates are per, such as 1000. Needed unless they look to be per unit."""
    columns: Annotated[dict[Name, TableColumn], Field(min_length=1, max_length=MAX_POPULATIONS)] | None = None


class TableColumnSummary(Result):
    type: TableType
    ages: list[int]
    """The first and last attained age of the ultimate rates."""
    years: list[int] | None
    issue_ages: list[int] | None
    select_period: int


class TableResult(Result):
    """One-year probabilities of death, in one or more named columns."""

    columns: list[str]
    by_column: dict[str, TableColumnSummary]
    detected: list[dict[str, str]]
    """What each file was taken to be."""


class TableValues(Result):
    column: str
    ages: list[int]
    years: list[int] | None
    q: list[float | None] | Matrix
    """By age, or [age][year] where there are `years`."""
    issue_ages: list[int] | None
    select_q: Matrix | None
    """[issue age][policy year]."""
