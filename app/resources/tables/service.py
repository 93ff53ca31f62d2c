"""Storing mortality tables, and loading one column."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, listed, within
from app.core.life_tables.mortality_table import Holds, MortalityTable
from app.core.smoking import sole_habit
from app.db.store import Kind, Store
from app.formats.files import Extract, File
from app.formats.tables import read_mortality_tables
from app.formats.tables.assembly import assemble, unnamed
from app.formats.tables.entries import ULTIMATE, Entries, in_steps
from app.jobs.computation import Outcome
from app.resources.columns import columns_named, pick_column
from app.resources.tables.label import label
from app.resources.tables.schemas import TableColumn, TableColumnSummary, TableForm, TableJson, TableResult

TABLE = Kind("table", "tables", label)


def _ends(axis: Ints) -> list[int]:
    return [int(axis[0]), int(axis[-1])]


def _summary(table: MortalityTable) -> TableColumnSummary:
    return TableColumnSummary(
        type=table.layout,
        holds=table.holds,
        age_basis=table.age_basis,
        ages=_ends(table.ages),
        years=None if table.years is None else _ends(table.years),
        issue_ages=None if table.issue_ages is None else _ends(table.issue_ages),
        select_period=table.select_period,
    )


def outcome_of(extract: Extract[MortalityTable]) -> Outcome:
    summaries = {table.name: _summary(table) for table in extract.items}
    result = TableResult(columns=list(summaries), by_column=summaries, detected=extract.detected)
    arrays: dict[str, object] = {"columns": [table.to_tree() for table in extract.items]}
    habits = {sole_habit(each.get("title", "")) for each in extract.detected}
    arrays |= {"habit": habits.pop()} if len(habits) == 1 and None not in habits else {}
    of_mortality = [name for name, column in summaries.items() if column.holds == "mortality"]
    brief = {"columns": result.columns, "mortality_columns": of_mortality}
    return Outcome(result, arrays, extract.warnings, brief=brief)


def from_files(files: list[File], options: TableForm) -> Outcome:
    return outcome_of(read_mortality_tables(files, options))


def from_json(body: TableJson) -> Outcome:
    if body.columns and (body.q or body.select_q):
        raise InputError("Give the rates either under `columns` or beside it, not both.", "/columns")
    if body.axis == "duration" and (body.holds in (None, "mortality", "improvement") or body.years or body.issue_ages):
        raise InputError("A table by duration `holds` lapse, incidence or recovery, and has no other axis.", "/axis")
    if body.axis == "duration" and min(body.ages) > 0:
        raise InputError("Whole years since issue count from 0, which is the first policy year.", "/ages")
    extract = Extract[MortalityTable](detected=[{"layout": "json"}])
    columns: dict[str, TableColumn] = body.columns or {unnamed(body.holds): body}
    if body.issue_ages and not any(column.select_q for column in columns.values()):
        raise InputError("`issue_ages` are the rows of `select_q`, which is missing.", "/issue_ages")
    for name, column in columns.items():
        with within(f"/columns/{name.replace('~', '~0').replace('/', '~1')}" if body.columns else ""):
            table, warnings = assemble(name, _entries(column, body))
        extract.items.append(table)
        extract.warnings += warnings
    return outcome_of(extract)


def _array(values: object) -> Floats:
    """Ragged lists come back empty, and so fail the check of their shape."""
    try:
        return np.array(values, dtype=float)
    except ValueError:
        return np.empty(0)


def _entries(column: TableColumn, body: TableJson) -> Entries:
    q, shape = _array(column.q), (len(body.ages), *([len(body.years)] if body.years else []))
    if q.shape != shape:
        each = f"a row of {len(body.years)} values" if body.years else "one value"
        raise InputError(f"`q` must have {each} for each of the {len(body.ages)} ages.", "/q")
    ages, rates = np.repeat(body.ages, q.size // len(q)), q.ravel()
    durations, select = np.full(q.size, ULTIMATE), _array(column.select_q or [])
    if column.select_q:
        if body.years or select.ndim != 2 or len(select) != len(body.issue_ages or []):
            raise InputError(
                "`select_q` needs rows of one length, one for each of `issue_ages`, and no `years`.", "/select_q"
            )
        since = np.tile(np.arange(select.shape[1]), len(select))
        ages = np.append(ages, np.repeat(body.issue_ages or [], select.shape[1]) + since)
        durations, rates = np.append(durations, since), np.append(rates, select)

    def error(detail: str, index: int) -> InputError:
        field, values, index = ("q", q, index) if index < q.size else ("select_q", select, index - q.size)
        return InputError(detail, "/".join(["", field, *map(str, np.unravel_index(index, values.shape))]))

    years = np.tile(body.years, len(q)) if body.years else None
    rates, by_birth = rates / (body.per or 1), body.years_of == "birth"
    entries = Entries(ages, durations, years, rates, "q", body.per, error, body.holds, body.axis, by_birth)
    entries = replace(entries, age_basis=body.age_basis, falls=body.falls, closing=body.closing)
    if body.holds == "improvement" and body.falls == "negative":
        entries = replace(entries, rates=0.0 - rates)
    return in_steps(entries, body.age_groups) if body.age_groups else entries


def load_tables(store: Store, table_id: str) -> list[MortalityTable]:
    return [MortalityTable.from_tree(tree) for tree in store.arrays(TABLE, table_id)["columns"]]


def titled_habit(store: Store, table_id: str) -> str | None:
    """Smoker or non-smoker, if the title says so of all its columns."""
    return store.arrays(TABLE, table_id).get("habit")


def load_table(
    store: Store, table_id: str, column: str | None, pointer: str = "", holds: Holds = "mortality"
) -> MortalityTable:
    """`pointer` is the object in the request that holds `table_id` and `column`. Only columns that hold what
    `holds` says are eligible."""
    columns = store.arrays(TABLE, table_id, f"{pointer}/table_id")["columns"]
    suited = [tree for tree in columns if tree.get("holds", "mortality") == holds]
    meant = columns_named(columns, column) if column and not columns_named(suited, column) else []
    if not suited or meant:
        have = listed(sorted({tree.get("holds", "mortality") for tree in meant or columns}))
        advice = f" Set `column` to one of: {listed([tree['name'] for tree in suited], 70)}." * bool(suited)
        what, field = (f"column {meant[0]['name']}", "column") if meant else ("table", "table_id")
        raise InputError(f"The {what} holds rates of {have}, not of {holds}.{advice}", f"{pointer}/{field}")
    return MortalityTable.from_tree(pick_column(suited, column, f"{pointer}/column"))
