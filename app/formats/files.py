"""An uploaded file, and errors that point into one."""

from dataclasses import dataclass

from app.problems import Fault, InvalidFile


@dataclass(frozen=True)
class File:
    name: str
    content: bytes


def file_error(file: str, detail: str, row: int | None = None, column: str | None = None) -> InvalidFile:
    """`row` counts from 1, as an editor or a spreadsheet shows it."""
    place = ", ".join([file, *([f"row {row}"] if row else []), *([f"column {column}"] if column else [])])
    return InvalidFile(f"{place}: {detail}", [Fault(detail=detail, file=file, row=row, column=column)])
