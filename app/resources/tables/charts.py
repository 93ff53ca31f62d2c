"""Charts of uploaded tables."""

import numpy as np

from app.core.arrays import Floats, Json
from app.core.life_tables.mortality_table import MortalityTable
from app.formats.exports.frames import by_cell, stacked
from app.resources.charts.readings import percent, significant
from app.resources.charts.style import Chart, Subject, line_chart, number, series, titled, whole
from app.resources.tables.service import load_tables

_MOST_LINES = 24
_YEARS_SHOWN = 4


def _lines(table: MortalityTable) -> dict[str, tuple[list[int], Floats]]:
    """A table by year shows a few of its fullest years, and a select table its first policy year too."""
    ages = (table.ages + (table.axis == "duration")).tolist()
    if table.years is not None:
        known = np.isfinite(table.q).sum(axis=0)
        full = np.flatnonzero(known >= 0.8 * known.max())
        shown = full[np.unique(np.linspace(0, len(full) - 1, _YEARS_SHOWN).round().astype(int))]
        return {f"{table.name}, {table.years[place]}": (ages, table.q[:, place]) for place in shown}
    lines = {table.name: (ages, table.q)}
    if table.issue_ages is not None and table.select_q is not None:
        lines[f"{table.name}, first policy year"] = table.issue_ages.tolist(), table.select_q[:, 0]
    return lines


def _panel(tables: list[MortalityTable]) -> Json:
    """Of tables that hold the same kind of rate on the same axis."""
    holds, axis = tables[0].holds, tables[0].axis
    lines = [line for table in tables for line in _lines(table).items()]
    # A log scale has no place for zero.
    frames = [
        by_cell({"column": [name], axis: ages}, q=np.where(q > 0, q, np.nan) if holds == "mortality" else q)
        for name, (ages, q) in lines[:_MOST_LINES]
    ]
    if holds == "mortality":
        y = number("q", "Probability of death within a year (log scale)", "~r", type="log", nice=False)
    else:
        y = number("q", "Yearly fall in mortality" if holds == "improvement" else "Rate a year", ".1~%", zero=True)
    x = whole(axis, "Age (years)" if axis == "age" else "Policy year")
    title = "Improvement scale" if holds == "improvement" else f"{holds.capitalize()} table"
    subtitle = f"the first {_MOST_LINES} of {len(lines)} lines" if len(lines) > _MOST_LINES else "one-year rates"
    write = significant if holds == "mortality" else percent
    return line_chart(title, subtitle, stacked(frames), x, y, series("column"), write)


def _rates(subject: Subject) -> Json:
    kinds: dict[tuple[str, str], list[MortalityTable]] = {}
    for table in load_tables(subject.store, subject.document["id"]):
        kinds.setdefault((table.holds, table.axis), []).append(table)
    panels = [_panel(tables) for tables in kinds.values()]
    if len(panels) == 1:
        return panels[0]
    bare = [
        {key: value for key, value in panel.items() if key not in ("$schema", "config", "usermeta")} for panel in panels
    ]
    return titled("Tables", "by what they hold", {"vconcat": bare, "resolve": {"scale": {"color": "independent"}}})


CHARTS = {"rates": Chart(_rates)}
