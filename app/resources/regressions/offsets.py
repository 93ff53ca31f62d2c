"""From a request's `offset` to the standard tables that it names."""

from app.core.errors import InputError, listed, within
from app.core.regression.experience import Experience
from app.core.regression.standard import Standard
from app.db.store import Store
from app.formats.cells.names import folded, sexes_of
from app.resources.regressions.schemas import TableOffset
from app.resources.tables.service import TABLE, load_table


def load_standard(store: Store, offset: TableOffset | None) -> Standard | None:
    if offset is None:
        return None
    columns: dict[str, str | None] = dict(offset.columns or {}) or {"": offset.column}
    tables = {label: load_table(store, offset.table_id, column, "/offset") for label, column in columns.items()}
    return Standard(tables, offset.age, offset.year, offset.duration, offset.by)


def _matched(labels: list[str], names: list[str]) -> dict[str, str]:
    """Each label's table column: the one of its name, or else of its sex."""
    columns = {}
    for label, sex in zip(labels, sexes_of(labels), strict=True):
        found = [name for name in names if folded(name) == folded(label)]
        found = found or [name for name, own in zip(names, sexes_of(names), strict=True) if sex and own == sex]
        if len(found) != 1:
            raise InputError(f"Set `columns` to say which of {listed(names, 30)} is for {label}.", "/offset/columns")
        columns[label] = found[0]
    return columns


def resolve_offset(store: Store, offset: TableOffset, table: Experience) -> TableOffset:
    for field in ("age", "year", "duration", "by"):
        if column := getattr(offset, field):
            with within(f"/offset/{field}"):
                table.check(column, numeric=field != "by")
    if offset.by and not offset.columns:
        names = store.brief(TABLE, offset.table_id, "/offset/table_id")["columns"]
        offset = offset.model_copy(update={"columns": _matched(table.categories(offset.by)[0], names)})
    standard = load_standard(store, offset)
    assert standard is not None
    for each in standard.tables.values():
        if (each.years is None) != (offset.year is None):
            advice = "is not by year: leave `year` out" if offset.year else "is by year: name the column in `year`"
            raise InputError(f"The table {advice}.", "/offset/year")
        if offset.duration and not each.select_period:
            raise InputError("The table has no select rates: leave `duration` out.", "/offset/duration")
    return offset
