"""An uploaded file, what was read from it, and errors that point into one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from app.core.arrays import Ints
from app.problems import Fault, InvalidFile

Item = TypeVar("Item")

MOST_FAULTS_ALIKE = 20


@dataclass(frozen=True)
class File:
    name: str
    content: bytes


@dataclass
class Extract(Generic[Item]):
    """What files held, what each was taken to be, and what the user should know about it."""

    items: list[Item] = field(default_factory=list)
    detected: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def file_error(file: str, detail: str, row: int | None = None, column: str | None = None) -> InvalidFile:
    """`row` counts from 1, as an editor or a spreadsheet shows it."""
    place = ", ".join([file, *([f"row {row}"] if row else []), *([f"column {column}"] if column else [])])
    return InvalidFile(f"{place}: {detail}", [Fault(detail=detail, file=file, row=row, column=column)])


class BadRows(InvalidFile):
    """One kind of fault in all these `rows`, of which the first are listed. `detail_at` words it for the nth.

    It lies `in_cell` if no other cell has a part in it.
    """

    def __init__(
        self, file: str, rows: Ints, column: str | None, detail_at: Callable[[int], str], in_cell: bool = False
    ) -> None:
        shown = enumerate(rows[:MOST_FAULTS_ALIKE].tolist())
        faults = [Fault(detail=detail_at(nth), file=file, row=row, column=column) for nth, row in shown]
        more = f" The same holds in {len(rows) - 1:,} more of its rows." * (len(rows) > 1)
        super().__init__(file_error(file, faults[0].detail, faults[0].row, column).detail + more, faults)
        self.rows, self.column, self.in_cell = rows, column, in_cell
        self._file, self._detail_at = file, detail_at

    def among(self, places: Ints) -> "BadRows":
        """In some of its rows only."""
        return BadRows(
            self._file, self.rows[places], self.column, lambda nth: self._detail_at(places[nth]), self.in_cell
        )
