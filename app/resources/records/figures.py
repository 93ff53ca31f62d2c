"""The figures of records of lives."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.experience.figures import column_figure
from app.resources.reports.figures import (
    Figures,
    count,
    date,
    money,
    section,
    text,
    years,
)
from app.resources.reports.words import heading, joined


def figures(_: Store, records: Json) -> Figures:
    moment = date if records["times"] == "dates" else years
    yield from section(
        "Records",
        count("Lives", records["lives"], key=True),
        count("Rows", records["rows"]),
        moment("First entry", records["first_entry"], key=True),
        moment("Last exit", records["last_exit"], key=True),
        money("Total amount", records["amount"]),
        text("Can be studied by", heading(joined(records["axes"]))),
    )
    yield from section("Rows by status", *(count(heading(name), rows) for name, rows in records["statuses"].items()))
    yield from section("Factors", *map(column_figure, records["factors"]))
