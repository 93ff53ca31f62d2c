"""Whether a row can be the policy that it was read as. These checks go by its figures, so hold under any header."""

import numpy as np

from app.core.arrays import Bools
from app.core.reserving.policies.book import Book
from app.formats.glances import in_words
from app.formats.policies import standing
from app.formats.policies.cells import PolicyCells
from app.formats.policies.meanings import is_ours
from app.formats.policies.wording import says

_DEFERRED = r"deferreds?|preserved|vested|anwarter\w*|anwartschaft\w*|actives|active members?"
_ADULT, _LAST_CHILD, _EARLIEST_RETIREMENT, _USUAL_DEATH = 18, 26, 50, 85
# Nobody agrees to pay in this many times what a policy pays out.
_MOST_PAID_IN = 1.75
# Makeham's law for the standard ultimate survival model (Dickson, Hardy and Waters). Only its rough level matters.
_INSURED_MORTALITY = (0.00022, 2.7e-6, 1.124)
# Of the cover's whole hazard. Decreasing cover, with interest, costs about so much.
_LEAST_SINGLE = 0.25
_FEWEST_PRICES, _SAMPLE = 10, 2000
_LEAST_END_AGE, _LATE_END = 50, 90


def _check_deferred(cells: PolicyCells, book: Book, at_once: Bools) -> None:
    table = cells.table
    ask = "Give its `retirement_age` or `deferral`, in a column or in `defaults`"
    if "retirement_age" in table:
        at_once = at_once & table.missing("retirement_age")
    for column in standing.status_columns(table):
        detail = f"Against its status, the policy starts at once. {ask}, or set `ignore` to {table.headers[column]}."
        table.refuse(at_once & standing.deferred_by(table, column), column, detail)
    if "deferral" in table:
        at_once = at_once & table.missing("deferral") & (not cells.is_settled("deferral"))
    if "amount" not in table or not (at_once := at_once & ~book.amount_is_current).any():
        return
    captions = (table.title[:1000], table.file.rsplit("/", 1)[-1], table.detected.get("sheet", ""))
    named = any(says(_DEFERRED, in_words(each)) for each in (*captions, table.headers["amount"]))
    young = at_once & (book.age < _EARLIEST_RETIREMENT) & (book.age >= _ADULT) & np.isinf(book.term)
    # A few members retire in ill health, or are widowed young.
    mostly_young = "member" in table and not is_ours(table, "member") and young.mean() > 0.5
    if named or mostly_young:
        cause = "The file speaks of deferred pensions" if named else f"Most members are under {_EARLIEST_RETIREMENT}"
        detail = f"{cause}, but this one starts at once. {ask}. If it is in payment, set `defaults` to deferral=0."
        table.refuse((at_once if named else young) & ~standing.in_payment(table), "amount", detail)


def _check_children(cells: PolicyCells, book: Book, at_once: Bools) -> None:
    alone = at_once & (book.second_group < 0)
    if not cells.is_settled("term") and (young := alone & np.isinf(book.term) & (book.age < _LAST_CHILD)).any():
        detail = "A child's pension is read as paid for life. Give its `term`, or set `defaults` to term= if it is."
        cells.table.refuse(young & ((book.age < _ADULT) | standing.children(cells.table)), None, detail)


def _priced_for_the_term(book: Book) -> bool:
    """Whether term cover costs in proportion to its length, at a given yearly risk, as only a single premium does.

    With H the hazard over a term n, ln(premium / cover) = a + b ln(H / n) + c ln n is fitted by least squares. A yearly
    premium has c near 0 and is about H / n, and a single one has c near 1 and is about H.
    """
    cover = book.is_a("term") & (book.premium > 0) & (book.death_benefit > 0) & (book.term >= 1)
    rows = np.flatnonzero(cover & np.isnan(book.premium_term) & (book.premium_frequency == 1) & np.isfinite(book.term))
    if len(rows := rows[:: len(rows) // _SAMPLE + 1]) < _FEWEST_PRICES:
        return False
    entry, term, rate = (
        book.age[rows] - book.duration[rows],
        book.term[rows],
        book.premium[rows] / book.death_benefit[rows],
    )
    constant, level, growth = _INSURED_MORTALITY
    hazard = constant * term + level * growth**entry * (growth**term - 1) / np.log(growth)
    design = np.column_stack([np.ones(len(rows)), np.log(hazard / term), np.log(term)])
    fitted, squares, rank, _ = np.linalg.lstsq(design, np.log(rate))
    if rank < design.shape[1] or np.median(rate / hazard) < _LEAST_SINGLE:
        return False
    error = np.sqrt(squares[0] / (len(rows) - rank) * np.linalg.inv(design.T @ design)[2, 2])
    return bool(fitted[1] > 0.3 and fitted[2] > 0.5 and fitted[2] - 3 * error > 0.3)


def _check_premiums(cells: PolicyCells, book: Book) -> None:
    """A single premium that is collected every year adds up to far more than the benefits."""
    if "premium" not in cells or cells.unit("premium").period:
        return
    named = says(r"single|einmal\w*|unique|purchase", in_words(cells.table.headers["premium"]))
    cover = np.maximum(book.death_benefit, book.survival_benefit)
    if not (
        (for_the_term := _priced_for_the_term(book))
        or named
        or (book.premium * _USUAL_DEATH > _MOST_PAID_IN * cover).any()
    ):
        return
    entry, pension = book.age - book.duration, (book.amount > 0) & ~book.is_a("disability")
    years = np.minimum(np.where(pension, book.deferral, book.term), np.maximum(_USUAL_DEATH - entry, 3))
    drawn = np.minimum(book.term, np.maximum(_USUAL_DEATH - entry - book.deferral, 10))
    growth = book.escalation + book.death_benefit_growth
    benefit = cover + book.amount * drawn
    benefit *= (1 + np.maximum(growth, 0)) ** (drawn / 2)
    if (linked := book.is_a("unit_linked")).any():
        # An account may have lost half of what was paid in so far.
        years, benefit = np.where(linked, book.duration, years), np.where(linked, 2 * book.fund, benefit)
    single = (book.premium * years > _MOST_PAID_IN * benefit) & (benefit > 0)
    single |= (named | (for_the_term & book.is_a("term"))) & (book.premium > 0)
    detail = (
        "This looks like a single premium, but would be collected every year. Give the `premium_term`, which is 1 for "
        "a single premium, or set `units` to premium=yearly."
    )
    unsaid = np.isnan(book.premium_term) & (book.premium_frequency == 1)
    cells.table.refuse(single & unsaid & (years > 1), "premium", detail)


def _check_terms(cells: PolicyCells, book: Book) -> None:
    """Ages at which cover ends are round, while the terms that run to a late age are not."""
    if "term" not in cells or cells.unit("term").period or "maturity_date" in cells or "remaining_term" in cells:
        return
    for_life = book.is_a("whole_life") | book.is_a("unit_linked")
    if not (long := (book.term >= _LEAST_END_AGE) & (book.term <= 100) & ~for_life).any():
        return
    entry = book.age - book.duration
    late = long & (book.term > entry) & (entry + book.term > _LATE_END) & (np.abs(entry + book.term - 100) > 1)
    if ((book.term[long] % 5 == 0) | (book.term[long] == 67)).all():
        detail = (
            "This looks like the age at which the policy ends. Give the `term` in years from issue, or a "
            "`maturity_date`. If it is years, set `units` to term=years."
        )
        cells.table.refuse(late, "term", detail)


def check_sense(cells: PolicyCells, book: Book) -> None:
    if (at_once := (book.amount > 0) & (book.deferral == 0) & ~book.is_a("disability")).any():
        _check_deferred(cells, book, at_once)
    # JSON is written for this service, and so means what the manual says.
    if cells.table.detected["format"] != "json":
        _check_children(cells, book, at_once)
        _check_premiums(cells, book)
        _check_terms(cells, book)
