"""The figures of a portfolio."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.reports.figures import (
    Figures,
    count,
    date,
    section,
    text,
    years,
)
from app.resources.reports.words import heading, joined


def figures(_: Store, book: Json) -> Figures:
    yield from section(
        "Portfolio",
        count("Policies", book["count"], key=True),
        count("Rows", book["policies"], key=True),
        years("Youngest life", book["ages"][0], key=True),
        years("Oldest life", book["ages"][1], key=True),
        date("Dates were read at", book["as_of"]),
        text("Groups", joined(book["groups"])),
        text("Product codes", joined(book["codes"]) if book["codes"] else None),
        text("Results can be grouped by", joined(book["columns"]) if book["columns"] else None),
    )
    yield from section("Rows by type", *(count(heading(name), rows) for name, rows in book["products"].items()))
