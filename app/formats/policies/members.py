"""A policy file's members, with their tranches and spouses, and the indices and funds that its rows name."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Bools, Floats, Ints
from app.core.notices import Note
from app.core.reserving.policies.book import ANNUITY, NAMED, SPOUSE_RULES, Book, Column
from app.formats.cells.names import folded
from app.formats.cells.numbers import as_mask, is_missing, looks_missing
from app.formats.containers.sheet import Cells
from app.formats.glances import in_words
from app.formats.policies import standing, times
from app.formats.policies.cells import PolicyCells
from app.formats.policies.meanings import is_ours
from app.formats.policies.vocabulary import INCOME_START, MARRIED, NO_INDEX, OF_PEOPLE, SPOUSE_WORDS
from app.formats.table import Table

_MOST_NAMES, _LARGEST_FAMILY = 200, 5
_INDEX_OF_TYPE = {"rpi": "rpi", "rpicatchup": "rpi", "cpi": "cpi"}
_FLAGS = ["y", "n", "yes", "no", "true", "false"]
_NO_CLIENT = r"(?i)^(?:[0\W]*|[9\W]{5,}|x+|unknown|not known|none|tb[ac])$"
_A_DAY = 1 / 365


def named_columns(cells: PolicyCells) -> tuple[dict[str, Ints], list[str]]:
    """Each row's place among the names, or −1, and those names. An `escalation_type` such as CPI names its index."""
    names: dict[str, int] = {}

    def places(labels: list[str], codes: Ints, column: str) -> Ints:
        none = NO_INDEX if column != "fund_name" else ()
        found = [
            -1 if looks_missing(each) or folded(each) in none else names.setdefault(each, len(names)) for each in labels
        ]
        if len(names) > _MOST_NAMES:
            raise cells.table.error(f"There are more than {_MOST_NAMES} names of indices and funds.", column=column)
        return np.array(found)[codes]

    columns = {name: places(*cells.table.categories(name), name) for name in NAMED if name in cells}
    if "escalation_type" in cells:
        labels, codes = cells.table.categories("escalation_type")
        typed = places([_INDEX_OF_TYPE.get(folded(label), "") for label in labels], codes, "escalation_type")
        columns["index"] = np.where(columns["index"] >= 0, columns["index"], typed) if "index" in columns else typed
    return columns, list(names)


def years_to_retirement(cells: PolicyCells, income: dict[str, Column], age: Floats) -> Floats:
    """By any `retirement_age`, for a pension that has no deferral. It is 0 for one in payment."""
    if "retirement_age" not in cells or not (open_ := (income["amount"] > 0) & (income["deferral"] == 0)).any():
        return np.zeros(1)
    early = open_ & ((waits := cells.numbers("retirement_age", 0, 130) - age) > 0) & ~standing.in_payment(cells.table)
    header = cells.table.headers["retirement_age"]
    # Under a year may be no more than an age that was rounded up.
    if not is_ours(cells.table, "retirement_age") and not (
        INCOME_START.fullmatch(in_words(header)) and (waits >= 1).any()
    ):
        detail = (
            f"The member is below this age, and so may be deferred or have retired early. If all such are deferred, "
            f"set `columns` to retirement_age={header}. If none is, name it in `ignore`. Or give each a status."
        )
        cells.table.refuse(early & ~standing.deferred(cells.table), "retirement_age", detail)
    return np.where(early, waits, 0.0)


def _spouse_fractions(cells: PolicyCells, income: dict[str, Column]) -> Floats:
    paid = np.nan_to_num(income["frequency"], nan=1.0)
    money = cells.field("amount", np.nan, "spouse_amount", paid)
    if "spouse_amount" not in cells:
        return np.asarray(cells.field("spouse_fraction"))
    cells.table.refuse(money > income["amount"], "spouse_amount", "The spouse's pension exceeds the member's.")
    share = money / np.where(income["amount"] > 0, income["amount"], 1.0)
    return times.one_of(cells, {"spouse_fraction": cells.field("spouse_fraction"), "spouse_amount": share})


def _proportions_married(cells: PolicyCells, single: Bools, paired: Bools) -> Floats:
    """A spouse whose age is given is there whatever the marital status, and a widow's pension leaves no other."""
    stated, wanted = cells.field("spouse_proportion"), "a marital status, such as married or single"
    by_status = np.where(standing.dependants(cells.table), 0.0, cells.coded("marital_status", MARRIED, wanted, np.nan))
    own = cells.given("spouse_proportion")
    return np.where(~own & single & ~paired & np.isfinite(by_status), by_status, stated)


def spouse_columns(cells: PolicyCells, income: dict[str, Column], single: Bools, paired: Bools) -> dict[str, Column]:
    """A spouse's share and a second survivor's are one thing, which the row's type names. `single` rows are
    annuities."""
    spouse, survivor = _spouse_fractions(cells, income), cells.field("second_survivor_fraction", np.nan)
    gaps = {"spouse_age_difference": cells.field("spouse_age_difference")}
    gaps["spouse_years_younger"] = 0.0 - cells.field("spouse_age_difference", column="spouse_years_younger")
    # Our own exports give a single life the fraction 1.
    of_couple = (
        (survivor == 1) & single & (cells.table.headers.get("second_survivor_fraction") == "second_survivor_fraction")
    )
    share = np.where(np.isnan(spouse), np.where(of_couple, np.nan, survivor), spouse)
    return {
        "spouse_fraction": np.where(single, share, np.nan),
        "spouse_proportion": _proportions_married(cells, single, paired),
        "spouse_age_difference": times.one_of(cells, gaps),
        "second_survivor_fraction": np.where(single | np.isnan(share), 1.0, share),
        "spouse_before_retirement": cells.coded(
            "spouse_before_retirement", SPOUSE_WORDS, " or ".join(SPOUSE_RULES), np.nan
        ),
        "spouse_overlap": np.where(cells.table.missing("spouse_overlap"), np.nan, cells.flags("spouse_overlap"))
        if "spouse_overlap" in cells
        else np.nan,
    }


def _members(cells: PolicyCells, column: str = "member") -> Ints:
    """Each row's, or −1. Yes and no name nobody, nor does what stands for a client that is not known."""
    encoded = cells.table.checked(column).dictionary_encode()
    labels, codes = encoded.dictionary, encoded.indices.to_numpy().astype(np.int64)
    nobody = is_missing(labels) | as_mask(pc.is_in(pc.ascii_lower(labels), pa.array(_FLAGS)))
    if _is_client(cells, column):
        nobody |= as_mask(pc.match_substring_regex(labels, _NO_CLIENT))
    return np.where(nobody[codes], -1, codes)


def _is_client(cells: PolicyCells, column: str) -> bool:
    header = in_words(cells.table.headers[column])
    guessed = not is_ours(cells.table, column) and any(re.fullmatch(each, header) for each in OF_PEOPLE)
    return guessed or column == "client_id"


def _are_shared(member: Ints) -> Bools:
    return (member >= 0) & (np.bincount(member + 1)[member + 1] > 1)


def has_tranches(cells: PolicyCells) -> Bools | bool:
    """The rows that share a member's number with another."""
    return "member" in cells and _are_shared(_members(cells))


def _leading_rows(member: Ints, book: Book, codes: list[str]) -> Ints:
    """For each row, that of its member's pension that lasts longest. Ties go by the rows' figures, not their order."""
    first, rows = np.arange(len(book)), np.flatnonzero(_are_shared(member))
    if len(rows):
        by_name = np.append(np.argsort(np.argsort(codes)), -1)
        ties = by_name[book.code], book.rating, -book.amount, -book.duration, book.deferral - book.duration
        keys = (*ties, ~(book.spouse_fraction > 0), -book.remaining, book.product != ANNUITY, member)
        order = rows[np.lexsort([key[rows] for key in keys])]
        leads = np.diff(member[order], prepend=-2) != 0
        first[order] = order[leads][np.cumsum(leads) - 1]
    return first


def _parted(member: Ints, apart: Bools, book: Book, slack: float) -> Ints:
    """With new numbers for the rows that are `apart`, one for each life among them."""
    rows = np.flatnonzero(apart)
    keys = np.array([each[rows] for each in (book.age / slack, book.group, book.count / _A_DAY, member)])
    order, member = np.lexsort(keys), member.copy()
    steps = np.abs(np.diff(keys[:, order], prepend=-np.inf))
    member[rows[order]] = member.max() + np.cumsum((steps >= 1).any(axis=0))
    return member


def _without_employers(clients: Ints, lives: Ints) -> Ints:
    """Among an employer's many lives, two of one age and sex are no sign of one person."""
    client_of = np.zeros(lives.max() + 2, np.int64)
    client_of[lives + 1] = clients + 1
    return np.where(np.bincount(client_of)[clients + 1] > _LARGEST_FAMILY, -1, lives)


def ids_by_member(table: Table, longest: int) -> Cells | None:
    """For a file without ids, so that its rows are known again next year: 1001, and then 1001/2 for a further row."""
    if "member" not in table or table.missing("member").any():
        return None
    cells = table.checked("member")
    codes = cells.dictionary_encode().indices.to_numpy()
    order, numbers = np.argsort(codes, kind="stable"), np.empty(len(codes), np.int64)
    numbers[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order]) + 1
    numbered = pc.binary_join_element_wise(cells, pa.array(numbers).cast(cells.type), pa.scalar("/", cells.type))
    ids = pc.if_else(numbers > 1, numbered, cells)
    fit = pc.max(pc.binary_length(ids)).as_py() <= longest and pc.count_distinct(ids).as_py() == len(ids)
    return ids if fit else None


def with_members(cells: PolicyCells, book: Book, codes: list[str]) -> Book:
    """Of a member's pensions, the one that lasts longest is the policy, and the others are its further tranches.
    A client's rows are on one life too, but each is a policy.

    Extracts also give dependants their member's number, so under a header of theirs each age and sex is a life.
    """
    if not (key := next((name for name in ("member", "client_id") if name in cells), None)):
        return book
    first, rows = _leading_rows(member := _members(cells, key), book, codes), np.arange(len(book))
    # Ages at entry are rounded, so two policies on one life may give it ages up to a year apart.
    slack = 1.0 if "entry_age" in cells and not ("age" in cells or "date_of_birth" in cells) else _A_DAY
    differs = {
        "age": np.abs(book.age - book.age[first]) > slack,
        "sex": book.group != book.group[first],
        "count": np.abs(book.count - book.count[first]) > _A_DAY,
    }
    if (apart := np.logical_or.reduce(list(differs.values()))).any():
        header = cells.table.headers[key]
        if key == "member" and (key in cells.table.options.column_mapping or cells.table.detected["format"] == "json"):
            for column, wrong in differs.items():
                cells.table.refuse(wrong, key, f"Its {column} differs from that in another row of the same member.")
        if folded(header) == "member" and apart.sum() > (first != rows).sum() / 2:
            cells.warnings.append(
                Note(f"{header} is taken for no member's id, as rows that share one are other lives.")
            )
            return book
        cells.note(
            apart, "Rows {} share their member's id with a life of another age or sex, and are taken as other lives."
        )
        lives = _parted(member, apart, book, slack)
        member = _without_employers(member, lives) if _is_client(cells, key) else lives
        first = _leading_rows(member, book, codes)
    return replace(book, member=member, further_tranche=(first != rows) & (book.product == ANNUITY) & (key == "member"))
