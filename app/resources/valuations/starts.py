"""Books whose file does not say when their policies began."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np

from app.core.notices import Note
from app.core.reserving.policies.assumptions import Lapses, ProductAssumptions, by_year
from app.core.reserving.policies.book import Book, anywhere
from app.core.reserving.policies.streams import is_pension
from app.formats.glances import in_words
from app.formats.policies import written
from app.resources.bases.doubts import doubted
from app.resources.bases.prepared import PreparedBasis
from app.resources.portfolios.service import StoredPortfolio

_AT_ISSUE = ("initial", "initial_of_sum_assured", "initial_of_premiums")
_ONLY_IN_FORCE = {"current_amount", "remaining_term", "member", "retirement_age"}
_OF_PENSIONS = re.compile(r"\bpensions?\b|rente\b")
_IN_FORCE = re.compile(r"in ?force|in payment|pensioner|retired|premium paying")
_SAMPLE_ROWS = 50
# Of a year's income, and so under a hundredth of a usual pension's value.
_SLIGHT_EXPENSE = 0.1
_Assumptions = TypeVar("_Assumptions", bound=ProductAssumptions)


def _shows_in_force(column: written.FileColumn) -> bool:
    header = in_words(column["header"])
    if column["name"] is None and "status" in header and not column.get("ignored"):
        return any(_IN_FORCE.fullmatch(cell.lower()) for cell in written.some_of(column, slice(0, _SAMPLE_ROWS)))
    return column["name"] in _ONLY_IN_FORCE or (column["name"] == "amount" and bool(_OF_PENSIONS.search(header)))


def began_earlier(stored: StoredPortfolio) -> bool:
    """Whether the file gives no start, and yet shows that its policies are not new."""
    return not stored.has_durations and any(map(_shows_in_force, stored.file_columns))


def _costs_at_issue(assumptions: ProductAssumptions) -> bool:
    return any(getattr(assumptions.expenses, name, 0) for name in _AT_ISSUE)


def _after_issue(assumptions: _Assumptions) -> _Assumptions:
    if assumptions.expenses is None:
        return assumptions
    expenses = assumptions.expenses.model_copy(update=dict.fromkeys(_AT_ISSUE, 0.0))
    return assumptions.model_copy(update={"expenses": expenses})


def without_initial_expenses(basis: PreparedBasis) -> tuple[PreparedBasis, list[str]]:
    if not any(map(_costs_at_issue, basis.assumptions)):
        return basis, []
    products = {code: _after_issue(each) for code, each in basis.products.items()}
    note = "The file gives no start, but is of policies in force, so they bear no initial expenses."
    advice = 'To value them as just issued, add "new_business" to `accept`.'
    return replace(basis, general=_after_issue(basis.general), products=products), [Note(f"{note} {advice}")]


def _differs_at_first(assumptions: ProductAssumptions, book: Book) -> bool:
    """For these policies: an income in payment neither lapses nor bears commission."""
    expenses, lapses = assumptions.expenses, assumptions.lapses
    commission = expenses and (expenses.of_first_year_premiums or len(set(by_year(expenses.of_premiums))) > 1)
    lapsing = isinstance(lapses, Lapses) and len(set(by_year(lapses.rate))) > 1
    return (
        _costs_at_issue(assumptions)
        or bool(commission and anywhere(book.premium))
        or (lapsing and anywhere((is_pension(book) == 0) | (book.deferral > 0)))
    )


def _hardly_matters(book: Book, basis: PreparedBasis) -> bool:
    """For incomes in payment with no premiums, only the initial expense depends on the start."""
    if anywhere((is_pension(book) == 0) | (book.deferral > 0) | (book.premium > 0) | (book.death_benefit > 0)):
        return False
    dearest = max(each.expenses.initial for each in basis.assumptions if each.expenses)
    return bool(dearest <= _SLIGHT_EXPENSE * np.mean(book.amount))


def start_warnings(stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]) -> list[str]:
    """Questions a placed book whose value depends on durations that its file lacks."""
    if anywhere(book.duration):
        return []
    if any(_differs_at_first(each, book) for each in basis.assumptions):
        text = (
            "No policy has a duration or an issue date, so all are valued as just issued, "
            "with any initial expense and the first year's commission and lapses."
        )
        ask = f"{text} If they are in force, upload the file with a `duration`, in a column or in `defaults`."
        # An account with no units yet is new.
        new = stored.has_durations or not anywhere((book.is_a("unit_linked") == 0) | (book.fund > 0))
        return [
            Note(text)
            if new or _hardly_matters(book, basis)
            else doubted(ask, "new_business", accepted, "/portfolio_id")
        ]
    selected = [place for place, each in enumerate(basis.coverage) if each.select and not basis.selected_before[place]]
    if selected and began_earlier(stored) and np.isin(book.group, selected).any():
        text = "The file is of policies in force, but gives no start, so all would take select rates as just issued."
        advice = "Upload it with a `duration`, or set the table's `select` to false."
        return [doubted(f"{text} {advice}", "new_business", accepted, "/portfolio_id")]
    return []
