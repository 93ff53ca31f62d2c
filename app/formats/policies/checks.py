"""What a row's type needs and cannot have, and what the user should know about a book."""

from itertools import chain, pairwise

import numpy as np
import pyarrow.compute as pc

from app.core.arrays import Bools
from app.core.errors import listed
from app.core.notices import Note
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.rules import faults, misplaced
from app.formats.cells.numbers import as_mask
from app.formats.policies.cells import PolicyCells
from app.formats.policies.units import FLOWS, SUMS
from app.formats.policies.vocabulary import OF_SAVINGS, VOCABULARY
from app.formats.table import Table


def _is_any(book: Book, *products: str) -> Bools:
    return np.logical_or.reduce([book.is_a(product) for product in products])


def _lacking(cells: PolicyCells, book: Book) -> list[tuple[Bools, str, str]]:
    """A contract must state its benefit, which may be 0, and so must a row."""

    def stated(*columns: str) -> Bools:
        given = [~cells.table.missing(column) for column in columns if column in cells]
        return np.logical_or.reduce([np.zeros(len(book), bool), *given])

    needs = (
        (("annuity", "disability"), "amount", "current_amount"),
        (("term", "whole_life", "endowment"), "death_benefit", "sum_assured"),
        (("endowment", "pure_endowment"), "survival_benefit", "sum_assured"),
    )
    unfunded = book.is_a("unit_linked") & ((book.duration > 0) | (book.premium == 0)) & ~stated("fund")
    return [(unfunded, "fund", "The fund is missing. Only a new policy with a premium needs none.")] + [
        (rows & ~stated(*columns), columns[0], f"The {columns[0].replace('_', ' ')} is missing.")
        for products, *columns in needs
        if (rows := _is_any(book, *products)).any()
    ]


def check_split_amounts(table: Table) -> None:
    """A row that lacks its last cell has the right width though a thousands comma has parted an amount in two."""
    for money, after in pairwise(table.names) if table.detected.get("separator") == "comma" else ():
        if money not in (*FLOWS, *SUMS) or after not in VOCABULARY or after in ("id", "product"):
            continue
        lengths = pc.binary_length(cells := table.cells[after]).to_numpy()
        if 3 not in lengths:
            continue
        # Some systems pad every number with zeros.
        if np.isin(lengths, (0, 3)).all() and pc.any(pc.match_substring_regex(cells, "^0+[1-9]")).as_py():
            continue
        thousands = r"^\d\d\d$" if after.endswith("frequency") else r"^0\d\d$"
        split = pc.and_(
            pc.match_substring_regex(cells, thousands), pc.match_substring_regex(table.cells[money], r"^[1-9]\d?\d?$")
        )

        def detail(index: int, parts: tuple[str, str] = (money, after)) -> str:
            number = ",".join(table.cells[each][index].as_py() for each in parts)
            return f"The comma in {number} seems to part it in two: put it in quotes, or leave the comma out."

        table.refuse(as_mask(split) & as_mask(pc.not_equal(cells, "365")), money, detail)


def check(cells: PolicyCells, book: Book) -> None:
    """The rules of every policy, with each fault at the file's own column."""
    table, compact = cells.table, book.compact()
    if not {"type", "amount", "current_amount", *OF_SAVINGS, "sum_assured", "death_benefit"} & set(table.names):
        advice = "Name one in `columns`, as amount=HEADER for an income or sum_assured=HEADER for cover."
        raise table.error(f"No column gives the benefit. {advice}")
    others = {"amount": "current_amount", "next_payment": "next_payment_date", "guarantee": "guarantee_months"}
    others |= {"duration": "issue_date"}
    header = table.headers.get("amount")
    today = f"If this is the income as it stands today, set `columns` to current_amount={header}."
    for wrong, field, detail in chain(misplaced(compact), _lacking(cells, book), faults(compact)):
        column = others[field] if field not in table and others.get(field, field) in table else field
        table.refuse(np.broadcast_to(wrong, len(book)), column, detail)
    if header not in (None, "amount") and "amount" not in table.options.column_mapping and cells.given("amount").any():
        risen = (book.escalation != 0) & ~book.amount_is_current & (book.duration - book.deferral >= 1)
        table.refuse(
            risen, "amount", f"The income has risen since it began. {today} If it is as it began, to amount={header}."
        )


def warn_of_gaps(cells: PolicyCells, book: Book, paid_up: Bools) -> None:
    """An empty cell where its row could have a value may be a slip, such as a failed look-up in a workbook."""
    income, couple, paying = book.amount > 0, book.second_group >= 0, book.premium > 0
    two, pension = _is_any(book, "joint_life", "last_survivor"), income & ~book.is_a("disability")
    deferred, covered = pension & (book.deferral > 0), book.death_benefit > 0
    # Deferred pensions are usually paid up, unless the file shows some that are not.
    saving = deferred & (book.duration < book.deferral) & (deferred & paying).any()
    owing = (~pension | saving) & ~paid_up & ~(book.premium_term <= book.duration) & (book.remaining > 0)
    member, linked, waiting = book.is_a("annuity"), book.is_a("unit_linked"), deferred & (book.duration < book.deferral)
    married = member & (book.spouse_fraction > 0) & ~(book.spouse_proportion == 0)
    gaps: list[tuple[str, Bools | bool, str]] = [
        ("count", True, "1"),
        ("rating", True, "1"),
        ("frequency", pension, "1"),
        ("frequency", book.is_a("disability"), "continuous"),
        ("timing arrears", income & ~book.arrears, "advance"),
        ("timing arrears", book.arrears & (book.frequency > 0), "arrears"),
        ("duration duration_months issue_date", book.duration == 0, "0"),
        ("escalation", income & ~book.indexed, "0"),
        ("deferral retirement_age", pension, "0"),
        ("guarantee guarantee_months", pension, "0"),
        ("term maturity_date remaining_term", np.isinf(book.term) & ~book.is_a("whole_life"), "for life"),
        ("premium", owing, "0"),
        ("premium_frequency", paying, "1"),
        ("premium_term", paying, "the whole term, or an annuity's deferral"),
        ("amount current_amount", two, "0"),
        ("death_benefit sum_assured", (two & ~income) | deferred, "0"),
        ("second_rating", couple, "1"),
        ("survivor_fraction", book.is_a("last_survivor") & income, "1"),
        ("second_survivor_fraction spouse_fraction", book.is_a("last_survivor") & income, "1"),
        ("next_payment next_payment_date", income, "following from the duration and frequency"),
        ("disabled", book.is_a("disability"), "no"),
        ("indexed", income & ~book.indexed, "no"),
        ("revalued", book.indexed & deferred, "no"),
        ("spouse_fraction spouse_amount", member & ~(book.spouse_proportion == 0), "the basis's, or else none"),
        ("spouse_proportion marital_status", married & ~couple, "that of the basis"),
        ("spouse_age_difference spouse_years_younger", married & ~couple, "that of the basis"),
        ("spouse_before_retirement", married & waiting, "that of the basis"),
        ("revaluation", waiting & ~book.revalued, "0"),
        ("index_cap", book.indexed & np.isinf(book.index_cap), "no cap"),
        ("value_protection protection_left", member & (book.guarantee == 0), "none"),
        ("proportionate", member & book.arrears, "no"),
        ("fund", linked, "0"),
        ("fee", linked, "that of the product"),
        ("volatility", linked, "that of the product"),
        ("maturity_guarantee", linked, "none"),
        ("death_guarantee sum_assured", linked, "none"),
        ("revisable", income, "no"),
        ("decreasing", covered & np.isfinite(book.term) & ~book.decreasing, "no"),
        ("loan_rate", book.decreasing, "0, a straight line"),
        ("death_benefit_growth", covered & ~book.decreasing, "0"),
        ("surrender_value", ~pension | deferred, "that of the basis"),
    ]
    for columns, needed, taken_as in gaps:
        cells.warn_of_gaps(columns.split(), needed, taken_as)


def book_warnings(table: Table, book: Book) -> list[str]:
    if not len(rows := table.rows[book.remaining < 0]):
        return []
    text = f"{len(rows):,} policies have a duration beyond their term, so are worth nothing"
    return [Note(f"{text}: rows {listed(rows.tolist())}.")]
