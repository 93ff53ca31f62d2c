"""A result as people read it. The workbook, the dashboard and the client all show these same objects."""

from typing import Literal

from app.core.described import Described

Format = Literal["money", "percent", "years", "count", "number", "text", "date"]


class ReportFigure(Described):
    section: str
    label: str
    """Unique within its section, and the same in every result of the kind that has this figure."""
    value: int | float | str
    """In full precision. A percentage is a fraction: 0.03 for 3%."""
    error: float | None
    """In the units of `value`. `note` says which kind of error it is."""
    interval: list[float] | None
    note: str | None
    """What the error or the interval is, or what else is needed to read the figure."""
    format: Format
    key: bool
    """True for the two to five headline figures."""


class ReportAssumption(Described):
    section: str
    label: str
    text: str


class ReportSource(Described):
    id: str
    url: str
    kind: str
    label: str
    name: str | None


class ReportTable(Described):
    name: str
    """The `table` of export.csv and export.json."""
    title: str
    rows: int


class Report(Described):
    """A result's figures under plain labels, with the assumptions behind them in words."""

    title: str
    figures: list[ReportFigure]
    assumptions: list[ReportAssumption]
    """Its own, defaults included, and then those of the results that it rests on."""
    rests_on: list[ReportSource]
    """All the way down to the uploads, nearest first."""
    tables: list[ReportTable]
    warnings: list[str]
    """Its own and those of what it rests on."""
    notes: list[str]
    """Conventions that were applied as intended."""
