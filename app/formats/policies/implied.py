"""Terms of a policy that a file states plainly, but in words of its own. What is not plain is left to `hints`."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Bools
from app.core.errors import listed
from app.core.notices import Note
from app.formats.cells.names import folded
from app.formats.glances import CLERICAL, ISSUE_DATE, holds_dates, in_words, labels_in
from app.formats.options import replacements_of
from app.formats.policies.meanings import is_ours, renamed
from app.formats.policies.vocabulary import ARREARS, INCOME_START, OF_SAVINGS, TYPES, VOCABULARY
from app.formats.policies.wording import DECREASING, NO, YES, plain, says, sole_type, type_in
from app.formats.table import Table

_SPAN = r"(?:years|yrs|months|mths)"
_ELAPSED = re.compile(
    rf"(?:(?:complete|completed|policy) )?(?:{_SPAN}|time) (?:in ?force|elapsed|on risk|since (?:issue|inception"
    rf"|entry))(?: {_SPAN})?|(?:in ?force|elapsed|policy duration)(?: {_SPAN})|policy duration"
)
_PREMIUM_TERM = re.compile(
    rf"(?:ppt|(?:(?:premium|prem) (?:pay(?:ing|ment)? )?|pay(?:ing)? )(?:term|period|years|duration))(?: {_SPAN})?"
)
_BIRTH_YEAR = re.compile(r"year of birth|birth ?(?:year|yr)|yob|geburtsjahr|annee de naissance")
_NO_PREMIUMS = re.compile(r"(?:is )?(?:paid ?up|pup|(?:premiums?|prem) waived|beitragsfrei)(?: flag| ind\w*| y n)?")
_PREMIUMS = re.compile(r"(?:is )?(?:premium|prem) (?:paying|payable)(?: flag| ind\w*| y n)?")
_OF_COVER = re.compile(
    r"(?:(?:type|kind) of )?(?:cover|coverage|benefit|sum assured|sa|term|policy|product|plan)"
    r"(?: (?:type|basis|shape|pattern|name|description|desc))?|basis|shape|description"
)
STARTS = ("issue_date", "duration", "duration_months", "issue_year", "policy_year")
# With any of these, the time since issue changes a value.
_FROM_ISSUE = (
    "entry_age",
    "term",
    "premium",
    "premium_term",
    "guarantee",
    "guarantee_months",
    "deferral",
    "escalation",
)
_SINGLE = {"single", "singlepremium", "singlepay", "oneoff", "once", "einmalig", "einmalbeitrag", "unique"}
_FREQUENCIES = {"1", "2", "4", "12", "26", "52"}


def lacks_start(names: Collection[str]) -> bool:
    """Whether a file with these columns is read as new business, where that matters."""
    ended = "term" in names and ("maturity_date" in names or "remaining_term" in names)
    return not ended and not any(name in names for name in STARTS) and any(name in names for name in _FROM_ISSUE)


def _free(table: Table) -> dict[str, str]:
    """The columns that no field reads, with their headers in words."""
    return {name: in_words(name) for name in table.names if name == table.headers[name] and name not in VOCABULARY}


def _with_sole(table: Table, field: str, fits: Callable[[str, str], object]) -> Table:
    """Of two columns that fit, neither is read, so both are asked about."""
    found = [name for name, header in _free(table).items() if fits(name, header)]
    return renamed(table, found[0], field) if len(found) == 1 and field not in table else table


def with_plain_columns(table: Table, defaults: dict[str, str]) -> Table:
    """A column whose header and cells agree on a field is that field."""

    def numbers_under(pattern: re.Pattern[str]) -> Callable[[str, str], object]:
        return lambda name, header: pattern.fullmatch(header) and table.is_numeric(name)

    def is_timing(name: str, header: str) -> bool:
        if CLERICAL.search(header.replace("paid", "")) or re.search(r"\b(?:prem\w*|contrib\w*|status)\b", header):
            return False
        return bool(labels := labels_in(table, name)) and all(folded(label) in ARREARS for label in labels)

    # A year alone leaves the day open, so it is read only at the user's word.
    for name in (name for name in ("issue_year", "policy_year") if name in table):
        if not is_ours(table, name) or any(each in table for each in STARTS[:3]):
            table = renamed(table, name, f"other {name}")
    if lacks_start([*table.names, *defaults]):
        table = _with_sole(
            table, "issue_date", lambda c, header: ISSUE_DATE.fullmatch(header) and holds_dates(table, c)
        )
    if lacks_start([*table.names, *defaults]):
        table = _with_sole(table, "duration", numbers_under(_ELAPSED))
    names = {*table.names, *defaults}
    if not names & {"age", "entry_age"}:
        table = _with_sole(table, "date_of_birth", numbers_under(_BIRTH_YEAR))
    if names & {"amount", "current_amount"}:
        table = table if names & {"timing", "arrears"} else _with_sole(table, "timing", is_timing)
        table = table if "deferral" in names else _with_sole(table, "retirement_age", numbers_under(INCOME_START))
    elif "premium" in names:
        spans = numbers_under(_PREMIUM_TERM)
        table = _with_sole(table, "premium_term", lambda c, h: spans(c, h) and set(labels_in(table, c)) - _FREQUENCIES)
    return table


def _by_label(table: Table, column: str, convert: Callable[[str], str]) -> pa.Array:
    labels, codes = table.categories(column)
    return pa.array(list(map(convert, labels)), pa.string()).take(pa.array(codes))


def _saying(table: Table, column: str, test: Callable[[str], bool]) -> Bools:
    labels, codes = table.categories(column)
    return np.array(list(map(test, labels)))[codes]


def _with_column(table: Table, field: str, cells: pa.Array, source: str, note: str) -> Table:
    headers, said = {field: table.headers[source]} | table.headers, Note(f"By {table.headers[source]}, {note}.")
    return replace(table, cells=table.cells | {field: cells}, headers=headers, remarks=(*table.remarks, said))


def _decreases(label: str) -> bool:
    return says(DECREASING, plain(label))


def _with_decreasing(table: Table, sources: list[str]) -> tuple[Table, list[str]]:
    for _, old, new in replacements_of(table.options.values):
        if _decreases(old) and not _decreases(new) and folded(new) in TYPES:
            raise table.error(f"`values` would make {old} level cover. Write `decreasing {new}` in place of {new}.")
    if not (found := [name for name in sources if any(map(_decreases, labels_in(table, name)))]):
        return table, []
    rows = np.logical_or.reduce([_saying(table, name, _decreases) for name in found])
    how = "as a loan is repaid" if "loan_rate" in table else "in a straight line, as there is no `loan_rate`"
    cells = pc.if_else(pa.array(rows | ("loan_rate" in table and table.numbers("loan_rate") > 0)), "yes", "no")
    return _with_column(table, "decreasing", cells, found[0], f"cover falls in rows {_rows(table, rows)}, {how}"), found


def _rows(table: Table, rows: Bools) -> str:
    return listed(table.rows[rows].tolist())


def _with_types(table: Table, sources: list[str]) -> tuple[Table, list[str]]:
    """Term and whole life are told apart by their columns, but an endowment has those of a term insurance."""
    if "type" in table:
        if any(folded(label) not in TYPES and sole_type(label) for label in labels_in(table, "type")):
            cells = _by_label(table, "type", lambda label: sole_type(label) or label)
            table = replace(table, cells=table.cells | {"type": cells})
        return table, []
    for name in sources:
        types = set(map(type_in, labels_in(table, name)))
        if not types & {None, "unit_linked"} and types & {"endowment", "pure_endowment"}:
            cells = _by_label(table, name, lambda label: type_in(label) or label)
            return _with_column(table, "type", cells, name, f"the types are {listed(sorted(map(str, types)))}"), [name]
    return table, []


def _without_premiums(table: Table) -> tuple[Table, list[str]]:
    found = []
    for name, header in _free(table).items():
        said = YES if _NO_PREMIUMS.fullmatch(header) else NO if _PREMIUMS.fullmatch(header) else None
        if said and {folded(label) for label in labels_in(table, name)} <= YES | NO:
            found.append(name)
            labels, codes = table.categories(name)
            if (rows := np.array([folded(label) in said for label in labels])[codes]).any():
                cells = pc.if_else(pa.array(rows), "0", table.cells["premium"])
                table = _with_column(table, "premium", cells, name, f"rows {_rows(table, rows)} pay no more premiums")
    return table, found


def _with_single_premiums(table: Table) -> Table:
    """As a frequency, `Single` is one yearly premium."""
    if not any(folded(label) in _SINGLE for label in labels_in(table, "premium_frequency")):
        return table
    once = pa.array(rows := _saying(table, "premium_frequency", lambda label: folded(label) in _SINGLE))
    terms = pc.if_else(once, "1", table.cells.get("premium_term", ""))
    table = replace(
        table, cells=table.cells | {"premium_frequency": pc.if_else(once, "1", table.cells["premium_frequency"])}
    )
    return _with_column(
        table, "premium_term", terms, "premium_frequency", f"rows {_rows(table, rows)} pay only at issue"
    )


def _with_births(table: Table, column: str) -> Table:
    """A bare year stands for its middle, as in records. 1900 stays the placeholder that it is."""
    if column not in table or not all(re.fullmatch(r"\d{4}|", cell) for cell in table.cells[column][:20].to_pylist()):
        return table
    cells = pc.replace_substring_regex(table.cells[column], "^1900$", "1900-01-01")
    if (cells := pc.replace_substring_regex(cells, r"^(\d{4})$", r"\1-07-02")).equals(table.cells[column]):
        return table
    return _with_column(table, column, cells, column, "each birth is taken at the middle of its year")


def with_implied(table: Table, defaults: dict[str, str]) -> tuple[Table, list[str]]:
    """With the fields that follow from the words in other columns, and those columns."""
    names, read = {*table.names, *defaults}, list[str]()
    table = _with_births(_with_births(table, "date_of_birth"), "second_date_of_birth")
    sources = [name for name in ("type", "product") if name in table]
    sources += [name for name, header in _free(table).items() if _OF_COVER.fullmatch(header)]
    if "decreasing" not in names and names & {"sum_assured", "death_benefit"}:
        table, read = _with_decreasing(table, sources)
    if "type" in table or not names & {"type", *OF_SAVINGS}:
        table, typed = _with_types(table, sources)
        read += typed
    if "premium" in table:
        table, flags = _without_premiums(table)
        read += flags
        table = _with_single_premiums(table) if "premium_frequency" in table else table
    return table, read
