"""The figures of a table."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.reports.figures import (
    Figures,
    count,
    section,
    text,
)
from app.resources.reports.words import heading, joined, span


def figures(_: Store, table: Json) -> Figures:
    columns = table["by_column"]
    holds = dict.fromkeys(own["holds"] for own in columns.values())
    yield from section(
        "Table", text("Rates of", heading(joined(holds)), key=True), text("Columns", joined(columns), key=True)
    )
    for name, own in columns.items():
        yield from section(
            f"Column: {name}",
            text("Rates of", heading(own["holds"])),
            text("Layout", heading(own["type"])),
            text("Years since issue" if own["type"] == "by_duration" else "Ages", span(own["ages"])),
            text("Years", own["years"] and span(own["years"])),
            text("Ages at issue", own["issue_ages"] and span(own["issue_ages"])),
            count("Years of select rates", own["select_period"] or None),
        )
