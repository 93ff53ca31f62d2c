"""Stored tables as rows that load again."""

import numpy as np

from app.core.life_tables.mortality_table import MortalityTable
from app.formats.exports.frames import Frame, by_cell, length_of, stacked
from app.formats.tables.sense import is_doubtful


def _by_attained_age(table: MortalityTable) -> Frame:
    if table.issue_ages is None or table.select_q is None:
        years = {} if table.years is None else {"year": table.years.tolist()}
        return by_cell({"column": [table.name], table.axis: table.ages.tolist()} | years, q=table.q)
    issued, since = np.nonzero(np.isfinite(table.select_q))
    attained = table.issue_ages[issued] + since
    ages = np.arange(min(attained.min(), table.ages[0]), max(attained.max(), table.ages[-1]) + 1)
    rates = np.full((1 + table.select_period, len(ages)), np.nan)
    rates[0, table.ages - ages[0]], rates[1 + since, attained - ages[0]] = table.q, table.select_q[issued, since]
    headers = ["q", "q[x]", *(f"q[x-{years}]+{years}" for years in range(1, table.select_period))]
    return by_cell({"column": [table.name], "age": ages.tolist()}, **dict(zip(headers, rates, strict=True)))


def table_frames(tables: list[MortalityTable]) -> dict[str, Frame]:
    """`q` holds everything, with select rates in actuarial notation. `select_q` lists those again by issue age."""
    frames, select = [_by_attained_age(table) for table in tables], []
    if doubtful := any(map(is_doubtful, tables)):
        frames = [frame | {"per": [1] * length_of(frame)} for frame in frames]
    if doubtful or any(table.holds != "mortality" for table in tables):
        frames = [f | {"holds": [table.holds] * length_of(f)} for f, table in zip(frames, tables, strict=True)]
    if any(table.age_basis != "exact" for table in tables):
        frames = [f | {"age_basis": [table.age_basis] * length_of(f)} for f, table in zip(frames, tables, strict=True)]
    for table in tables:
        if table.issue_ages is not None:
            axes = {"issue_age": table.issue_ages.tolist(), "duration": range(table.select_period)}
            select.append(by_cell({"column": [table.name]} | axes, q=table.select_q))
    return {"q": stacked(frames)} | ({"select_q": stacked(select)} if select else {})
