"""The figures of a life table."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.reports.figures import Figures, percent, section, text, years
from app.resources.reports.words import heading, span

TABLE_AGES = (0, 20, 40, 65, 80)


def figures(_: Store, table: Json) -> Figures:
    rows = [(row, age) for row, age in enumerate(table["ages"]) if row == 0 or age in TABLE_AGES]
    yield from section(
        "Life expectancy",
        *(years(f"Life expectancy at {age}", table["ex"][row], key=row == 0 or age == 65) for row, age in rows),
    )
    yield from section(
        f"Survival from age {table['ages'][0]}",
        *(percent(f"To age {age}", table["lx"][row] / table["lx"][0]) for row, age in rows[1:]),
    )
    yield from section(
        "Table",
        text("Kind", heading(table["kind"]), key=True),
        text("Ages", f"{span(table['ages'])} and over"),
        text("Years", table["years"] and span(table["years"]), key=True),
    )
