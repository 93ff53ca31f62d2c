"""Which year of life each of a table's rates is for."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note
from app.formats.cells.age_bases import StatedAgeBasis, age_bases_said


def captioned_basis(captions: Iterable[str], error: Callable[[str], Exception]) -> StatedAgeBasis:
    """From the first of the `captions` that speaks of it."""
    if not (said := next(filter(None, map(age_bases_said, captions)), None)):
        return "exact"
    if len(said) > 1 and set(said) != {"exact", "nearest_birthday"}:
        raise error(f"It speaks of ages on two bases. Set `age_basis` to {' or '.join(said)}.")
    return said[0]


def on_basis(table: MortalityTable, basis: StatedAgeBasis | None) -> tuple[MortalityTable, list[str]]:
    """A life aged x next birthday is x − 1 last birthday, so such a table is stored a year younger."""
    if basis is None or basis == "exact" or basis == "nearest_birthday" or table.axis == "duration":
        return table, []
    if basis != "next_birthday":
        return replace(table, age_basis=basis), []
    table = replace(table, age_basis="last_birthday", ages=table.ages[table.ages > 0] - 1, q=table.q[table.ages > 0])
    if table.issue_ages is not None and table.select_q is not None:
        born = table.issue_ages > 0
        table = replace(table, issue_ages=table.issue_ages[born] - 1, select_q=table.select_q[born])
    return table, [Note(f"{table.name} is by age next birthday, and is stored by age last birthday, a year less.")]
