"""When each record was observed: by dates, or by exact ages."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.calendar import DAYS_A_YEAR
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.studies.exposure import day_number, year_with_fraction
from app.core.studies.lives import FIRST_YEAR, LAST_YEAR, OLDEST
from app.formats.cells.age_bases import age_bases_said, years_to_exact
from app.formats.cells.names import folded
from app.formats.cells.units import unit_of
from app.formats.glances import ISSUE_DATE, holds_dates, in_words, labels_in
from app.formats.lives.options import RecordsFileOptions
from app.formats.lives.vocabulary import PERHAPS_TIMES, VOCABULARY, is_true, status_of
from app.formats.options import pairs_of
from app.formats.table import Table
from app.problems import InvalidFile

_NEEDED = (
    "Records need date_of_birth, entry_date, exit_date and status, or entry_age, exit_age and died. Name other headers "
    "in `columns`, as entry_date=HEADER. Counts of deaths and exposure go to /v1/experience."
)
_FEW_ROWS = 20
SPANS = ("entry", "exit", "entry_age", "exit_age", "issue_age", "time_observed")


@dataclass
class RecordTimes:
    """As in `Lives`. `columns` are those that were read, and `exit_column` is the one that errors name."""

    dated: bool
    births: Floats | None
    issues: Floats | None
    entries: Floats
    exits: Floats
    exit_column: str
    columns: list[str]
    warnings: list[str] = field(default_factory=list)


def lacking(table: Table, what: str) -> InvalidFile:
    return table.error(f"No {what} was found among {listed(list(table.headers.values()), 30)}. {_NEEDED}")


def _holds_numbers_below(table: Table, column: str, limit: float) -> bool:
    """Dates such as 19600325 are numbers too, but large ones. So is a spreadsheet's count of days."""
    sample = table.take(np.arange(len(table)) % (len(table) // 500 + 1) == 0)
    if not sample.is_numeric(column) or any(cell.count(".") > 1 for cell in sample.text(column)):
        return False
    return bool(np.nanmedian(table.numbers(column)) < limit)


def _stated_units(table: Table) -> dict[str, float]:
    """How many of each column's unit make a year, by the option `units`."""
    assert isinstance(table.options, RecordsFileOptions)
    found = {}
    for name, text in pairs_of(table.options.units).items():
        column = table.find(name) or table.find(name.removesuffix("_age")) or table.find(f"{name}_age")
        if column is None or not (column in SPANS or folded(column) in {"age", *PERHAPS_TIMES}):
            raise InputError(f"`units` names {name}, but the file has no such column of ages or times.", "/units")
        if (unit := unit_of(text)).rest or not unit.period:
            raise InputError(f"The unit of {name} must be years, quarters, months, weeks or days.", "/units")
        found[column] = unit.period
    return found


def _holds_statuses(table: Table, column: str) -> bool:
    """By its header and some of its cells, or by all of them. Yes and no do not say what of."""
    labels = labels_in(table, column)
    known = [status for label in labels if len(label) > 2 and not is_true(label) and (status := status_of(label))]
    headed = re.search(r"\b(?:status|stat|state|reason|rsn|outcome|decrement)\b", in_words(table.headers[column]))
    return bool(set(known) - {"active"}) and (bool(headed) or ("death" in known and len(known) == len(labels)))


def _holds_issues(table: Table, column: str) -> bool:
    """Beside an entry, a bare `Effective date` may be that of any change."""
    header = in_words(table.headers[column])
    vague = {"entry", "entry_date", "entry_age"} & set(table.names) and re.match(
        r"(?:date (?:of )?)?(?:eff|start|entry)", header
    )
    return bool(ISSUE_DATE.fullmatch(header)) and not vague and holds_dates(table, column)


def with_plain_names(table: Table) -> Table:
    """`entry` and `exit` become ages or dates. Where there is no exit, a column such as `time` is the time observed."""
    names: dict[str, str] = {}
    for bare in (bare for bare in ("entry", "exit") if bare in table):
        if f"{bare}_date" not in table and f"{bare}_age" not in table:
            measured = bare in _stated_units(table) or unit_of(table.headers[bare]).period
            is_age = measured or _holds_numbers_below(table, bare, 12 * OLDEST)
            names[bare] = f"{bare}_age" if is_age else f"{bare}_date"
    if not {"exit", "exit_age", "exit_date", "date_of_death", "time_observed"} & set(table.names):
        times = [name for name in table.names if {folded(name), unit_of(name).rest} & PERHAPS_TIMES]
        names |= dict.fromkeys(times if len(times) == 1 else [], "time_observed")
    timed = "time_observed" in (*table.names, *names.values())
    if timed and not {"entry", "entry_age", "entry_date", "issue_date"} & set(table.names):
        names |= {name: "entry_age" for name in table.names if folded(name) == "age"}
    if "issue_date" not in table and {"date_of_birth", "exit_date", "date_of_death"} & set(table.names):
        found = [name for name in table.names if name not in VOCABULARY and _holds_issues(table, name)]
        names |= dict.fromkeys(found if len(found) == 1 else [], "issue_date")
    if not {"status", "died", "date_of_death"} & set(table.names):
        found = [name for name in table.names if name not in VOCABULARY and _holds_statuses(table, name)]
        names |= dict.fromkeys(found if len(found) == 1 else [], "status")
    cells = {names.get(name, name): each for name, each in table.cells.items()}
    return replace(table, cells=cells, headers={names.get(name, name): each for name, each in table.headers.items()})


def read_days(table: Table, column: str, required: bool) -> Floats:
    """Infinity where there is none, which files also write as a day in the year 9999 or 2999."""
    dates = table.dates(column, required)
    endless = (dates >= np.datetime64("2999-01-01")) & (not required)
    beyond = (dates < np.datetime64(str(FIRST_YEAR))) | (dates >= np.datetime64(str(LAST_YEAR + 1)))
    table.refuse(beyond & ~endless, column, f"The date must be in the years {FIRST_YEAR} to {LAST_YEAR}.")
    return np.where(np.isnat(dates) | endless, np.inf, dates.astype(np.int64))


def _ages(table: Table, column: str) -> Floats:
    """Or other times, in years."""
    table.refuse(table.has_percent_signs(column), column, "The value is a percentage.", in_cell=True)
    per_year = _stated_units(table).get(column) or unit_of(table.headers[column]).period or 1
    ages = table.numbers(column, required=True) / per_year
    detail = f"The value must be from 0 to {OLDEST} years. If it is in another unit, set `units`, as {column}=UNIT."
    table.refuse((ages < 0) | (ages > OLDEST), column, detail, in_cell=True)
    return ages


def _age_basis(table: Table, column: str) -> str:
    """In words, as the option states it, or else the header. Empty if neither does."""
    assert isinstance(table.options, RecordsFileOptions)
    return table.options.age_basis or next(iter(age_bases_said(table.headers[column])), "")


def _exact_ages(table: Table, column: str) -> Floats:
    """A whole age last birthday stands for the middle of its year."""
    ages = _ages(table, column)
    return np.where(ages % 1 == 0, np.maximum(ages + years_to_exact(_age_basis(table, column)), 0), ages)


def _born(days: Floats, ages: Floats) -> Floats:
    """The day of birth of those who have these exact ages on these days."""
    dates = days.astype(np.int64).astype("M8[D]")
    months, whole = dates.astype("M8[M]"), ages.astype(np.int64)
    then = months - 12 * whole
    same_day = np.minimum(then.astype("M8[D]") + (dates - months), (then + 1).astype("M8[D]") - 1)
    return same_day.astype(float) - np.round((ages - whole) * DAYS_A_YEAR)


def _by_dates(table: Table, entry: str, exits: list[str]) -> RecordTimes:
    entries = read_days(table, entry, True)
    if exits == ["time_observed"]:
        leaving = entries + np.round(_ages(table, "time_observed") * DAYS_A_YEAR)
    else:
        leaving = np.minimum.reduce([read_days(table, column, False) for column in exits])
    times = RecordTimes(True, None, None, entries, leaving, exits[0], [entry, *exits])
    if "issue_date" in table:
        times.issues = entries if entry == "issue_date" else read_days(table, "issue_date", True)
        times.columns.append("issue_date")
        table.refuse(times.issues > entries, "issue_date", "The policy is issued after its entry.")
    table.refuse(leaving < entries, exits[0], "The exit is before the entry.")
    bare = [name for name in table.names if folded(name) == "age"]
    if "date_of_birth" in table:
        times.births = read_days(table, "date_of_birth", True)
        times.columns.append("date_of_birth")
    elif age := next((name for name in ("entry_age", "issue_age", *bare) if name in table), None):
        at_issue = age != "entry_age" and times.issues is not None
        times.births = _born(
            times.issues if at_issue and times.issues is not None else entries, _exact_ages(table, age)
        )
        times.columns.append(age)
        if not _age_basis(table, age):
            header, day = table.headers[age], table.headers["issue_date" if at_issue else entry]
            # An age at issue is the one that the policy's tables are entered at, however it was rounded.
            if not at_issue and len(table) > _FEW_ROWS and (_ages(table, age) % 1 == 0).all():
                detail = "The ages are whole, and half a year moves expected deaths by about 5%."
                raise table.error(f"{detail} Set `age_basis` to last_birthday, nearest_birthday or exact.", column=age)
            times.warnings.append(Note(f"There is no date of birth, so {header} is taken as the exact age on {day}."))
    else:
        times.warnings.append(Note("There is no date_of_birth or entry_age, so these records have no ages."))
    if times.births is not None:
        first = entries if times.issues is None else times.issues
        table.refuse(times.births > first, times.columns[-1], "The life is born after its entry or issue.")
        last = np.where(np.isfinite(leaving), leaving, entries)
        table.refuse(last - times.births > OLDEST * DAYS_A_YEAR, times.columns[-1], f"The life is older than {OLDEST}.")
    return times


def _by_ages(table: Table) -> RecordTimes:
    entries, last = _exact_ages(table, "entry_age"), "exit_age" if "exit_age" in table else "time_observed"
    exits = _exact_ages(table, last) if last == "exit_age" else entries + _ages(table, last)
    table.refuse(exits < entries, last, "The exit is before the entry.")
    table.refuse(exits > OLDEST, last, f"The life is older than {OLDEST}. If these are not years, set `units`.")
    if last == "exit_age" and years_to_exact(_age_basis(table, last)):
        # Two moments in one year of age lie on average a third of it apart.
        gap = ((exits == entries) & (entries % 1 == 0.5)) / 6
        entries, exits = entries - gap, exits + gap
    times = RecordTimes(False, None, None, entries, exits, last, ["entry_age", last])
    if "issue_age" in table:
        same = _ages(table, "issue_age") == _ages(table, "entry_age")
        times.issues = np.where(same, entries, _exact_ages(table, "issue_age"))
        times.columns.append("issue_age")
        table.refuse(times.issues > entries, "issue_age", "The policy is issued after its entry.")
    if "date_of_birth" in table:
        times.columns.append("date_of_birth")
        if _holds_numbers_below(table, "date_of_birth", LAST_YEAR):
            times.births = births = table.numbers("date_of_birth", required=True)
            detail = f"The time of birth must be in the years {FIRST_YEAR} to {LAST_YEAR}."
            table.refuse((births < FIRST_YEAR) | (births > LAST_YEAR), "date_of_birth", detail)
            if (births % 1 == 0).all():
                times.births = births + 0.5
                times.warnings.append(Note("Births are whole years, and are taken as in the middle of each."))
        else:
            times.births = year_with_fraction(read_days(table, "date_of_birth", True))
    elif "entry_date" in table:
        times.births = year_with_fraction(read_days(table, "entry_date", True)) - entries
        times.columns.append("entry_date")
    if times.issues is None and times.births is not None and "issue_date" in table:
        issues = year_with_fraction(read_days(table, "issue_date", True)) - times.births
        # A birth may be known only to its year.
        table.refuse((issues > entries + 1) | (issues < -1), "issue_date", "It is not between the birth and the entry.")
        times.issues = np.clip(issues, 0, entries)
        times.columns.append("issue_date")
    return times


def _check_whole_ages(table: Table, times: RecordTimes, left: Bools) -> None:
    whole = (times.entries % 1 == 0).all() and (times.exits % 1 == 0).all()
    if not whole or _age_basis(table, "entry_age") or len(table) <= _FEW_ROWS:
        return
    detail = "It leaves at its age of entry, so the whole ages may be ages last birthday. Set `age_basis`."
    table.refuse(left & (times.exits == times.entries), times.exit_column, detail)
    times.warnings.append(
        "All ages are whole, and are taken as exact: a death at 70 falls at the very end of age 69. "
        "If they are ages last birthday, set `age_basis`."
    )


def read_times(table: Table) -> RecordTimes:
    entry = next((name for name in ("entry_date", "issue_date") if name in table), None)
    exits = [name for name in ("exit_date", "date_of_death") if name in table]
    has_ages = "entry_age" in table and ("exit_age" in table or ("time_observed" in table and not exits))
    exits = exits or ["time_observed"] * ("time_observed" in table and not has_ages)
    if entry and exits and ("date_of_birth" in table or not has_ages):
        return _by_dates(table, entry, exits)
    if has_ages:
        return _by_ages(table)
    raise lacking(table, "entry" if not entry and "entry_age" not in table else "exit")


def check_exits(table: Table, times: RecordTimes, left: Bools) -> None:
    """Of the records whose status says that they have `left`."""
    if times.dated:
        table.refuse(left & np.isinf(times.exits), times.exit_column, "The status is an exit, but it has no date.")
        tomorrow = day_number(datetime.now(UTC).date()) + 1
        table.refuse(left & (times.exits > tomorrow), times.exit_column, "The exit is in the future.")
    else:
        _check_whole_ages(table, times, left)
