"""The figures of a table of experience."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.resources.reports.figures import (
    Figures,
    count,
    number,
    section,
    text,
)
from app.resources.reports.words import joined


def column_figure(column: Json) -> ReportFigure | None:
    if column["type"] == "numeric":
        return text(column["name"], "Numbers from {:g} to {:g}".format(*column["range"]))
    few = column["level_count"] <= 8
    return text(column["name"], joined(column["levels"]) if few else f"{column['level_count']:,} levels")


def figures(_: Store, table: Json) -> Figures:
    yield from section(
        "Experience",
        count("Rows", table["rows"], key=True),
        count("Events", table["count"], key=True),
        count("Exposure", table["exposure"], key=True),
        number("Events per unit of exposure", table["count"] / table["exposure"] if table["exposure"] else None),
    )
    yield from section("Columns", *map(column_figure, table["columns"]))
