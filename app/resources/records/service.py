"""Storing records of single lives."""

import json
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.core.errors import InputError, listed
from app.core.options import Name
from app.core.studies.exposure import date_of
from app.core.studies.lives import Lives
from app.db.store import Kind, Store
from app.formats.cells.names import folded
from app.formats.files import File
from app.formats.lives import RecordsFile, read_records
from app.formats.lives.options import RecordsFileOptions
from app.formats.options import DateOrder, names_of
from app.jobs.computation import Outcome, Request, Result
from app.resources.experience.service import ExperienceColumn, column_summary
from app.resources.records.label import label

RECORDS = Kind("records", "records", label)

_Row = Annotated[dict[Name, bool | int | float | Annotated[str, Field(max_length=200)] | None], Field(max_length=500)]


class RecordsForm(Request, RecordsFileOptions):
    """Upload a row for each life or policy: date_of_birth, entry_date, exit_date and status, or entry_age, exit_age
    and died. `id`, `count` and `amount` are optional, and other columns are factors."""


class RecordsJson(Request):
    """Rows as objects, with the columns of a file of records."""

    rows: Annotated[list[_Row], Field(min_length=1, max_length=200_000)]
    categories: list[Name] = Field([], max_length=500)
    """Columns to read as text though they look like numbers."""
    date_order: DateOrder | None = None


class RecordsResult(Result):
    """Records of single lives or policies, ready for studies."""

    rows: int
    lives: int
    """Distinct ids, or the rows where there are none, each as often as its `count`."""
    times: Literal["dates", "ages"]
    axes: list[str]
    """Which of age, year and policy_year a study of these records has."""
    first_entry: str | float
    last_exit: str | float | None
    statuses: dict[str, int]
    """The records with each status, as it was understood."""
    amount: float | None
    """The sum over the rows."""
    factors: list[ExperienceColumn]
    detected: list[dict[str, str]]


def _outcome(found: RecordsFile) -> Outcome:
    lives = found.lives
    exits = lives.exits[np.isfinite(lives.exits)]

    def shown(time: float) -> str | float:
        return str(date_of(time)) if lives.dated else float(time)

    result = RecordsResult(
        rows=len(lives),
        lives=round(
            lives.weights[slice(None) if found.ids is None else np.unique(found.ids, return_index=True)[1]].sum()
        ),
        times="dates" if lives.dated else "ages",
        axes=lives.axes,
        first_entry=shown(lives.entries.min()),
        last_exit=shown(exits.max()) if len(exits) else None,
        statuses=dict(
            zip(lives.statuses, np.bincount(lives.status, lives.weights).round().astype(int).tolist(), strict=True)
        ),
        amount=None if lives.amounts is None else lives.amounts @ lives.weights,
        factors=[column_summary(lives.factors, name) for name in lives.factors.columns],
        detected=[found.detected],
    )
    arrays = {"lives": lives.to_tree(), "ids": found.ids, "as_written": list(found.aliases.items())}
    return Outcome(result, arrays, found.warnings)


def from_files(files: list[File], options: RecordsForm) -> Outcome:
    return _outcome(read_records(files, options, names_of(options.categories)))


def from_json(body: RecordsJson) -> Outcome:
    file = File("rows", json.dumps(body.rows).encode())
    return _outcome(read_records([file], RecordsFileOptions(date_order=body.date_order), body.categories))


def load_lives(store: Store, records_id: str) -> Lives:
    return Lives.from_tree(store.columns(RECORDS, records_id, "/records_id")["lives"])


def factor_named(name: str, factors: list[str], aliases: dict[str, str]) -> str:
    """Case and punctuation do not matter, and a header such as `Gender` finds its column."""
    alike = [each for each in factors if folded(each) == folded(name)]
    if found := (name if name in factors else alike[0] if len(alike) == 1 else aliases.get(folded(name))):
        return found
    raise InputError(f"There is no factor {name}, only: {listed(factors, 30) or 'none'}.")
