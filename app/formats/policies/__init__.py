"""Policy files: one row for each policy, or for each model point of like policies."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import Field

from app.core.arrays import Ints
from app.core.notices import Note
from app.core.reserving.policies.book import Book
from app.formats.all_faults import joined_with, past_misshapen_rows, with_all_faults
from app.formats.files import File
from app.formats.options import DatedFileOptions, Pairs, pairs_of
from app.formats.policies import checks, implied, meanings, members, sense, standing, written
from app.formats.policies.building import book_of
from app.formats.policies.cells import PolicyCells
from app.formats.policies.dated import day_columns, day_of
from app.formats.policies.needs import left_to_basis
from app.formats.policies.times import tells_durations
from app.formats.policies.units import FLOWS, PolicyNamer, unknown_remarks
from app.formats.policies.unread import check_unread
from app.formats.policies.vocabulary import VOCABULARY
from app.formats.reading import read_table
from app.formats.table import Table
from app.formats.totals import check_subtotals
from app.problems import InvalidFile

_LONGEST_ID = 64
_BENEFITS = ("amount", "current_amount", "sum_assured", "death_benefit", "survival_benefit")


class PolicyFileOptions(DatedFileOptions):
    defaults: Pairs | None = Field(default=None, title="The same for every row")
    """Values for absent columns and empty cells: `type=last_survivor,sex=male,amount=1`, or a JSON object."""
    units: Pairs | None = None
    """Units that the headers do not state: `term=months,premium=instalment,amount=monthly,escalation=percent`."""
    as_of: Annotated[date, Field(ge=date(1800, 1, 1))] | None = Field(default=None, title="Ages as of")
    """The day at which dates become ages, durations and terms, as 2026-01-01. By default the file's own."""
    accept: Literal["other_date"] | None = None
    """Lets in a file that says it is of another day than `as_of`."""


@dataclass(frozen=True)
class Policies:
    """`ids` are UTF-8, or None if the file has none. `rows` are each policy's row in the file."""

    book: Book
    groups: list[str]
    codes: list[str]
    names: list[str]
    ids: NDArray[Any] | None
    rows: Ints
    columns: list[written.FileColumn]
    detected: dict[str, str]
    warnings: list[str]
    dead: NDArray[Any] | None
    as_of: date | None
    has_durations: bool


def _ids(table: Table, has_members: bool = False) -> NDArray[Any] | None:
    if "id" not in table and not has_members:
        return None
    if (cells := table.checked("id") if "id" in table else members.ids_by_member(table, _LONGEST_ID)) is None:
        return None
    lengths = pc.binary_length(cells).to_numpy()
    table.refuse(lengths > _LONGEST_ID, "id", f"An id has at most {_LONGEST_ID} bytes.")
    table.refuse(lengths == 0, "id", "The id is missing.")
    padded = np.zeros((len(cells), lengths.max()), np.uint8)
    padded[np.arange(lengths.max()) < lengths[:, None]] = written.packed(cells)["text"]
    ids = padded.view(f"S{lengths.max()}").ravel()
    if not (ids[1:] > ids[:-1]).all() and len((encoded := cells.dictionary_encode()).dictionary) < len(ids):
        table.refuse_repeats(encoded.indices.to_numpy(), "id", "id")
    return ids


def _check_remarks(table: Table) -> None:
    for name in (name for name in table.names if name in VOCABULARY and name not in table.options.column_mapping):
        if remarks := unknown_remarks(name, header := table.headers[name]):
            advice = f"If it is the {name} all the same, set `columns` to {name}={header}. If not, name it in `ignore`."
            advice += " It is then a year's, unless `units` gives its period." * (name in FLOWS)
            raise table.error(f"It is not known what {' '.join(remarks)} means. {advice}", column=name)


def _columns(table: Table) -> list[written.FileColumn]:
    columns: list[written.FileColumn] = []
    for name, cells in table.cells.items():
        columns.append({"header": table.headers[name], "name": name if name in VOCABULARY else None})
        if name != "id":
            packed = written.packed(cells)
            columns[-1].update({"text": packed["text"], "lengths": packed["lengths"]})
    for header, cells in table.ignored.items():
        columns.append({"header": header, "name": None, "ignored": True, **written.packed(cells)})
    return columns


def _renamed(table: Table) -> dict[str, str]:
    """The entry of `detected` for the columns as they were read in the end, some by what they hold."""
    pairs = [f"{name}={header}" for name, header in table.headers.items() if name in VOCABULARY and name != header]
    return {"columns": ", ".join(pairs)} if pairs else {}


def _with_meanings(table: Table, defaults: dict[str, str]) -> Table:
    return implied.with_plain_columns(meanings.with_meanings(table, defaults), defaults)


def names_read(table: Table, options: PolicyFileOptions) -> dict[str, str]:
    """Our name for each header that is read, whether by its words or by what its column holds."""
    table = meanings.with_marital_status(_with_meanings(table, pairs_of(options.defaults)))
    return {header: name for name, header in table.headers.items() if name in VOCABULARY}


def _policies(table: Table, options: PolicyFileOptions) -> tuple[PolicyCells, list[str], Policies]:
    checks.check_split_amounts(table)
    table, dead = standing.in_force(table, options.as_of)
    table = meanings.with_marital_status(table)
    fuller, implying = implied.with_implied(table, defaults := pairs_of(options.defaults))
    cells = PolicyCells(fuller, defaults, pairs_of(options.units))
    book, groups, codes, names = book_of(cells, options.as_of)
    checks.check(cells, book)
    standing.check_statuses(table, book)
    sense.check_sense(cells, book)
    checks.warn_of_gaps(cells, book, standing.paid_up(table))
    warnings = cells.warnings + checks.book_warnings(cells.table, book)
    # Our own exports number their rows.
    settled = [name for name in table.names if standing.is_settled(table, name)]
    if unused := table.unused([*VOCABULARY, "row", *implying, *settled, *day_columns(table)]):
        warnings.append(Note(f"These columns play no part in any value: {unused['unused_columns']}."))
    return (
        cells,
        implying,
        Policies(
            book,
            groups,
            codes,
            names,
            _ids(cells.table, bool((book.member >= 0).any())),
            table.rows,
            _columns(table),
            table.detected | _renamed(table) | unused | left_to_basis(book),
            warnings,
            None if dead is None else np.array([each.encode() for each in dead], "S"),
            options.as_of,
            tells_durations(cells),
        ),
    )


def _check_ids(table: Table, options: PolicyFileOptions) -> None:
    """By themselves, since a row's other faults would hide that its id repeats."""
    _ids(standing.in_force(table, options.as_of)[0])


def _read(table: Table, options: PolicyFileOptions) -> Policies:
    table = _with_meanings(table, defaults := pairs_of(options.defaults))
    if not (options.accept and options.as_of):
        options = options.model_copy(update={"as_of": day_of(table, options.as_of, options.date_order)})
    if defaults:
        table.detected["defaults"] = ", ".join(f"{name}={value}" for name, value in defaults.items())[:1000]
    with table.naming_unread(VOCABULARY):
        try:
            cells, implying, found = with_all_faults(table, lambda own: _policies(own, options), rows_apart=True)
        except InvalidFile as problem:
            raise joined_with(problem, lambda: _check_ids(table, options)) from None
    standing.check_one_currency(cells.table)
    check_subtotals(table, _BENEFITS)
    _check_remarks(table)
    check_unread(cells.table, found.book, options.as_of, implying)
    return found


def read_policies(files: list[File], options: PolicyFileOptions) -> Policies:
    def check_leading_ids(whole: Table) -> None:
        if (table := _with_meanings(whole, pairs_of(options.defaults))).names[0] == "id":
            _check_ids(table, options)

    return past_misshapen_rows(
        lambda: read_table(files, options, VOCABULARY, namer=PolicyNamer),
        lambda table: _read(table, options),
        check_leading_ids,
    )
