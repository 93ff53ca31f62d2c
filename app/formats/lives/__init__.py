"""Records of single lives or policies: entry, exit and status in each row, and any other columns as factors."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from app.core.arrays import Bools, Floats, Ints
from app.core.calendar import DAYS_A_YEAR
from app.core.errors import listed
from app.core.notices import Note
from app.core.regression.experience import Experience
from app.core.studies.cells import AXES
from app.core.studies.exposure import day_number
from app.core.studies.lives import ACTIVE, DEATH, Lives
from app.formats.all_faults import past_misshapen_rows, with_all_faults
from app.formats.cells import CellError, shown
from app.formats.cells.age_bases import without_age_basis
from app.formats.cells.dates import NO_BIRTHS, UNLIKELY_AGE
from app.formats.cells.names import folded
from app.formats.cells.numbers import looks_missing
from app.formats.experience import read_covariates
from app.formats.files import File
from app.formats.headers import Namer
from app.formats.lives.endings import with_endings
from app.formats.lives.options import RecordsFileOptions
from app.formats.lives.times import SPANS, RecordTimes, check_exits, lacking, read_days, read_times, with_plain_names
from app.formats.lives.vocabulary import OF_SURVIVAL, PERHAPS_COUNTS, STATUSES, VOCABULARY, is_flag, is_true, status_of
from app.formats.options import replacements_of
from app.formats.reading import read_table
from app.formats.table import Table

_LARGEST_AMOUNT = 1e15
# Ages that were rounded may overlap by this much.
_OVERLAP = 1e-6
_SAME_END = 0.01
_PLAIN_STATUS = re.compile("stat|delta|event|death|dead|died")
# What a study calls its own axes and sums.
_TAKEN = {*AXES, "issue_age", "duration", "deaths", "exposure"}


class RecordsNamer(Namer):
    measured = SPANS

    def name(self, header: str) -> str | None:
        name = self.exact(without_age_basis(header[:200]))
        return super().name(header) or (name if name in SPANS else None)


@dataclass(frozen=True)
class RecordsFile:
    """`ids` numbers the lives, and `aliases` gives the factor that each renamed header stands for."""

    lives: Lives
    ids: Ints | None
    aliases: dict[str, str]
    detected: dict[str, str]
    warnings: list[str]


def _end_early(times: RecordTimes, marked: Bools) -> bool:
    """Whether the marked rows end at scattered times, while most others run to the end of the study, as survivors do.

    That end is a day, or an age, or a length of time for which each life was followed.
    """
    ends = [times.exits, times.exits - times.entries]
    ends += [times.exits + times.births] if times.births is not None and not times.dated else []
    for end in ends if not marked.all() else ():
        last = end >= end.max() - _SAME_END
        shared = np.isinf(end.max()) or last[~marked].sum() > 1
        if shared and last[~marked].mean() > 0.5 > last[marked].mean():
            return True
    return False


def _status(table: Table, times: RecordTimes) -> tuple[Ints, list[str]]:
    """Places in `STATUSES`, and the columns that gave them."""
    active, death = STATUSES.index(ACTIVE), STATUSES.index(DEATH)

    header = table.headers.get("status", "")
    of_survival = OF_SURVIVAL.fullmatch(folded(header))
    replaced = {new for _, _, new in replacements_of(table.options.values)}
    if OF_SURVIVAL.fullmatch(folded(named := table.headers.get("died", ""))) and not replaced:
        raise table.error(f"Yes here means that the life did not die. Set `columns` to status={named}.", column="died")

    def parse(cell: str) -> int:
        if looks_missing(cell):
            return -1
        if of_survival and is_flag(cell) and cell not in replaced:
            return active if is_true(cell) else death
        if (status := status_of(cell)) is None:
            advice = f"Say what it stands for in `values`, as status:{cell[:40]}=STATUS: {listed(STATUSES, 20)}."
            raise CellError(f"{shown(cell)} is not a known status. {advice}")
        return STATUSES.index(status)

    deaths: list[tuple[str, Bools]] = [("died", table.booleans("died"))] if "died" in table else []
    if "date_of_death" in times.columns:
        deaths.append(
            ("date_of_death", np.isfinite(day := read_days(table, "date_of_death", False)) & (day <= times.exits))
        )
    if "status" in table:
        values, codes = table.parsed("status", parse)
        status = np.array(values)[codes]
        table.refuse((status < 0) & np.isfinite(times.exits), "status", "There is an exit, but no status.")
        status[status < 0] = active
        bare = [cell for cell in table.categories("status")[0] if is_true(cell) and cell not in replaced]
        if bare and not (deaths or of_survival or folded(header) in map(folded, ("died", *VOCABULARY["died"]))):
            # Survival data write a death as a status of 1, and administration systems a policy in force.
            if not (
                bare[0][0].isdigit() and _PLAIN_STATUS.search(folded(header)) and _end_early(times, status == death)
            ):
                ask = f"If it is, set `columns` to died={header}. If not, map it in `values`."
                raise table.error(
                    f"Some rows have the status {bare[0]}, which may not be a death. {ask}", column="status"
                )
            times.warnings.append(
                Note(f"The status {bare[0]} is a death, since the other rows run to the study's end.")
            )
    elif deaths:
        status = np.where(deaths[0][1], death, active)
    else:
        raise lacking(table, "status")
    for column, died in deaths:
        table.refuse(died != (status == death), column, "The row's columns disagree on whether the life died.")
    return status, ["status", *(column for column, _ in deaths)]


def _check_spells(table: Table, times: RecordTimes, ids: Ints, died: Bools) -> Floats:
    """Refuses spells of one id that cannot both be true. Returns each row's first entry."""
    order = np.lexsort((times.exits, times.entries, ids))
    earlier, later = order[:-1], order[1:]
    same = ids[earlier] == ids[later]
    advice = " Delete one, or set `ignore` to this column if each row is a policy of its own."
    twice = (times.entries[later] == times.entries[earlier]) & (times.exits[later] == times.exits[earlier])
    faults = {
        "This id is also in row {}, and the two overlap in time.": twice
        | (times.entries[later] < times.exits[earlier] - _OVERLAP),
        "This id has already died, in row {}.": died[earlier],
    }
    if times.dated and times.births is not None and "date_of_birth" in times.columns:
        faults["This id has another date of birth in row {}."] = times.births[later] != times.births[earlier]
    for detail, found in faults.items():
        if (pairs := np.flatnonzero(same & found)).size:
            first = pairs[later[pairs].argmin()]
            others = f" So do rows {listed(np.sort(table.rows[later[pairs]])[1:].tolist(), 20)}." * (len(pairs) > 1)
            raise table.error(detail.format(table.rows[earlier[first]]) + others + advice, int(later[first]), "id")
    return times.entries[order[np.append(True, ~same)]][ids]


def _ids(table: Table) -> Ints:
    table.refuse(table.missing("id"), "id", "The id is missing. Fill it in, or set `ignore` to this column.")
    return table.checked("id").dictionary_encode().indices.to_numpy().astype(np.int64)


def _identical_rows(table: Table, lives: Lives) -> list[str]:
    """Without ids, only the user can tell a duplicate from a twin."""
    keys = [lives.entries, lives.exits, lives.status, *lives.factors.columns.values()]
    keys += [each for each in (lives.births, lives.amounts) if each is not None]
    # One 64-bit hash of each row sorts far faster than all its columns do.
    mixed = np.zeros(len(lives), np.uint64)
    for key in keys:
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + key.astype(float).view(np.uint64)
    if not len(rows := table.rows[table.repeats(mixed)]):
        return []
    return [
        f"Row {listed(rows.tolist())} repeats an earlier one exactly, and is counted. Add `id` to check duplicates."
    ]


def _check_unread(table: Table, times: RecordTimes, categories: list[str]) -> None:
    """Columns that look as if they moved the exposure, and would not."""
    stated = set(map(table.find, categories))
    for name in table.names if "count" not in table else []:
        if PERHAPS_COUNTS.fullmatch(folded(name)) and name not in stated and table.is_numeric(name):
            advice = f"If so, set `columns` to count={name}. If not, name it in `categories` or `ignore`, or rename it."
            raise table.error(f"It may count the lives that each row stands for. {advice}", column=name)
    if times.issues is not None:
        return
    if times.dated and times.births is not None and "issue_age" in table and "issue_age" not in times.columns:
        earlier = table.numbers("issue_age") < (times.entries - times.births) / DAYS_A_YEAR - 1
        detail = (
            "The policy began before its entry. Give `issue_date`, or `ignore` this to count policy years from entry."
        )
        table.refuse(earlier, "issue_age", detail)
    if not times.dated and "issue_date" in table:
        advice = "Give `issue_age` or `date_of_birth`, or `ignore` this to count policy years from entry."
        raise table.error(f"Records by ages cannot place a date. {advice}", column="issue_date")


def _sizes(table: Table, column: str) -> Floats | None:
    if column not in table:
        return None
    values = table.numbers(column, required=True)
    table.refuse(
        (values < 0) | (values > _LARGEST_AMOUNT), column, f"The {column} must be from 0 to 1e15.", in_cell=True
    )
    return values


def _factors(table: Table, used: list[str], categories: list[str]) -> tuple[Experience, dict[str, str], list[str]]:
    unread = {"date_of_birth", "issue_date", "entry_date", "exit_date", "date_of_death", "entry", "exit"}
    others = [name for name in table.names if name not in used and name not in unread]
    if "sex" in table:
        labels, codes = table.sexes("sex")
        table = replace(table, cells=table.cells | {"sex": pa.array(labels, pa.string()).take(pa.array(codes))})
        categories = [*categories, "sex"]
    columns, levels, warnings = read_covariates(table, others, categories)
    names = {name: f"recorded_{name}" if name in _TAKEN else name for name in columns}
    factors = Experience(
        np.empty(0),
        np.empty(0),
        {names[name]: values for name, values in columns.items()},
        {names[name]: each for name, each in levels.items()},
        table.rows,
    )
    return factors, {folded(table.headers[name]): names[name] for name in columns}, warnings


def _records(table: Table, categories: list[str]) -> RecordsFile:
    times = read_times(table)
    if times.dated and times.births is not None and "date_of_birth" in times.columns:
        old = times.entries - times.births > UNLIKELY_AGE * DAYS_A_YEAR
        detail = "Systems write this date where the birth is not known. Mend it, or leave the row out with `rows`."
        table.refuse(old & np.isin(times.births, list(map(day_number, NO_BIRTHS))), "date_of_birth", detail)
    status, status_columns = _status(table, times)
    status = with_endings(table, times, status, categories)
    check_exits(table, times, status != STATUSES.index(ACTIVE))
    ids, first_entries = None, times.entries
    if "id" in table:
        ids = _ids(table)
        if ids.max() + 1 < len(ids):
            first_entries = _check_spells(table, times, ids, status == STATUSES.index(DEATH))
    amounts, counts = _sizes(table, "amount"), _sizes(table, "count")
    used = [*times.columns, *status_columns, "id", "amount", "count"]
    factors, aliases, warnings = _factors(table, used, categories)
    present = np.bincount(status, minlength=len(STATUSES)) > 0
    lives = Lives(
        times.dated,
        times.births,
        first_entries if times.issues is None else times.issues,
        times.entries,
        times.exits,
        (np.cumsum(present) - 1).astype(np.int8)[status],
        [name for name, occurs in zip(STATUSES, present, strict=True) if occurs],
        amounts,
        factors,
        times.issues is not None,
        counts,
    )
    _check_unread(table, times, categories)
    warnings += _identical_rows(table, lives) if ids is None and counts is None else []
    instant = lives.ending_in([DEATH]) & (times.exits == times.entries) & (not times.dated)
    if len(rows := table.rows[instant]):
        warnings.append(
            Note(f"The death in row {listed(rows.tolist())} is at the moment of entry, and counts without exposure.")
        )
    kept = [name for name in table.names if folded(table.headers[name]) in aliases]
    return RecordsFile(
        lives, ids, aliases, table.detected | table.unused(used + kept), [*table.remarks, *times.warnings, *warnings]
    )


def read_records(files: list[File], options: RecordsFileOptions, categories: list[str]) -> RecordsFile:
    return past_misshapen_rows(
        lambda: read_table(files, options, VOCABULARY, namer=RecordsNamer),
        lambda table: with_all_faults(with_plain_names(table), lambda own: _records(own, categories), rows_apart=True),
    )
