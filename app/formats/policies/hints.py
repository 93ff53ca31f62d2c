"""What the cells of an unread column hint at: a start or an end, an age or a span. `kinds` judges words and flags.

Each is held against the policies as they were read, and counts only where it would make them other policies.
"""

import re
from datetime import date

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.reserving.policies.book import Book
from app.formats.cells.dates import date_in
from app.formats.cells.names import folded
from app.formats.glances import ISSUE_DATE, days_in, holds_dates, in_words, labels_in, years_ahead
from app.formats.policies.figures import may_count, sampled
from app.formats.policies.implied import lacks_start
from app.formats.policies.kinds import of_flags, of_words, paying
from app.formats.policies.labels import is_descriptive, is_name
from app.formats.policies.standing import is_settled
from app.formats.policies.wording import NO, YES, says
from app.formats.table import Table

_OF_TERMS = re.compile(
    r"\b(?:guarant\w+|gtee|gtd|certain|defer\w*|period|term|years|yrs|months|mths|duration|dur|elapsed|in ?force"
    r"|anniversaries|gp|ppt|joint|paid ?up|premiums? (?:paid|left|due)|(?:policy|pol) (?:year|yr|month))\b"
)
_NO_START = re.compile(
    r"\b(?:birth\w*|dob|yob|born|extract\w*|as (?:at|of)|valuation|marri\w+|hired?|employ\w*|unread)\b"
)
_OF_A_SECOND = re.compile(
    r"^(?!unread).*\b(?:(?:second|2nd|other|joint) (?:life|insured|assured)|(?:life|insured|assured) ?2)\b"
)
_LONGEST_SPAN, _LIMITING_AGE = 60, 110
_OF_SALE = r"iss\w*|entry|incep\w*|commenc\w+|start\w*|underwriting|uw|policy|sale|sold|written|vintage|since"
_NEW = "the policies are read as new"
_BY_START = f"may tell when the policy began, and {_NEW}: it could be `issue_date`"


def _of_dates(table: Table, column: str, header: str, book: Book, today: date) -> str | None:
    years = years_ahead(table, column, today)
    past, ahead = years < -0.1, (years > 0.1) & (book.age + years < _LIMITING_AGE)
    if lacks_start(table.names) and past.mean() > 0.5:
        return _BY_START
    # A start is in every row, and an end only in some.
    if np.isnan(years).any() and ((years <= 0) & (years > 0.1 - book.duration) | past & (book.duration == 0)).any():
        return "may tell when a policy ended: pick the rows in force with `where`"
    known = [book.remaining, book.deferral - book.duration, book.premium_term - book.duration, -book.duration]
    if (ahead & (years > 1.1) & ~_near(years, [*known, book.guarantee + known[1]])).any():
        return "may tell when payments start or end: it could be `maturity_date`, or call for a `deferral`"
    return None


def _of_last_premium(table: Table, column: str, book: Book, today: date) -> str | None:
    """One in the past is only the latest that was paid."""
    years = years_ahead(table, column, today)
    sooner = paying(book) & (years > 1.1) & (years < book.remaining - 1.1)
    return "may tell when premiums end: give the `premium_term`" if sooner.any() else None


def _near(values: Floats, known: list[Floats]) -> Bools:
    """The rows in which the value is one of those that were read, but for rounding."""
    return np.logical_or.reduce([np.abs(values - each) < 1.1 for each in known])


def _of_numbers(table: Table, column: str, header: str, book: Book) -> str | None:
    if not (sample := sampled(table, column)) or not (given := sample[1] > 0).any() or (sample[1] < 0).any():
        return None
    rows, values = sample[0][given], sample[1][given]
    age, duration, term, left = (getattr(book, name)[rows] for name in ("age", "duration", "term", "remaining"))
    if values.max() == values.min() == 1 and not given.all():
        return of_flags(table, column, book)
    if values.min() > 1900:
        return None
    new, waits = lacks_start(table.names), book.deferral[rows] - duration
    if len(values) > 2 and (np.diff(sample[1]) == 1).all() and sample[1][0] == 1:
        return None
    if _near(values, [age, age - duration, age + left, age + waits, book.second_age[rows]]).all():
        return None
    whole = not (values % 1).any()
    if (
        values.max() <= _LIMITING_AGE
        and (values > age + 1).any()
        and (says("age|alter", header) or (whole and values.min() >= 50))
    ):
        return "may be the age at which payments start or end: it could be `retirement_age`, or call for a `term`"
    if says("age|alter", header):
        started = new and says("start|issue|entry|incep\\w*|commenc\\w+|purchase|policy", header)
        return f"may tell when the policy began, and {_NEW}: give the `duration`" if started else None
    spans = [duration, term, left, waits, book.premium_term[rows], book.guarantee[rows]]
    timed = _OF_TERMS.search(header)
    # Under a header that says nothing, a span shows by being round, or by being what the file lacks.
    rounded = not (values % 5).any() or not (values % 12).any()
    small = values.max() <= _LONGEST_SPAN and ((whole and rounded) or (new and "entry_age" in table))
    if not (timed or small):
        return None
    if new and says("(?:policy|pol) (?:year|yr)", header):
        return f"counts from issue, and {_NEW}: as `policy_year`, 1 is the middle of the first year"
    if any(_near(values / per, [each for each in spans if each.any()] or [left]).all() for per in (1, 12)) and not new:
        return None
    return "may be a span of years, such as the `duration`, `guarantee`, `deferral` or `premium_term`"


def _of_start(table: Table, column: str, header: str, labels: list[str], today: date) -> str | None:
    """Beside an age at entry, any day, month or year well in the past shows that the policies are not new."""
    if not lacks_start(table.names) or _NO_START.search(header):
        return None
    entered = "entry_age" in table
    if all(re.fullmatch(r"(?:19|20)\d\d", label) for label in labels):
        dated = says("year|yr|jahr|vintage|since|uwy|cohort", header) if entered else says(_OF_SALE, header)
        # One start for all may be that of a projection.
        past = dated and int(min(labels)) <= today.year and (entered or len(labels) > 1 or "start" not in header)
        return f"may tell when the policy began, and {_NEW}: as `issue_year` it is mid-year" if past else None
    if ISSUE_DATE.fullmatch(header) and not holds_dates(table, column) and re.search(r"\d{4}", labels[0]):
        return f"may tell when the policy began, and {_NEW}: give its day as `issue_date`"
    if not entered or any(len(label) > 20 for label in labels):
        return None
    if holds_dates(table, column):
        return _BY_START if (days_in(table, column) < np.datetime64(today) - 366).any() else None
    months = [date_in(label) for label in labels[:20] if not label.isdecimal()]
    old = months and all(months) and any(month and (today - month).days > 366 for month in months)
    return f"may tell when the policy began, and {_NEW}: give its day as `issue_date`" if old else None


def hint_in(table: Table, column: str, book: Book, today: date, is_read: bool) -> str | None:
    """What the column may say and how to have that read, to follow its header. One that `is_read` may say more."""
    header = in_words(table.headers[column])
    if column != "product" and is_settled(table, column):
        return None
    if column == "product" or is_read:
        return (
            None
            if column in table.options.column_mapping or table.detected["format"] == "json"
            else of_words(table, column, header, book)
        )
    if may_count(table, column):
        return f"may be how many policies each row stands for: if so, set `columns` to count={table.headers[column]}"
    if _OF_A_SECOND.search(header) and labels_in(table, column):
        alone = ~table.missing(column) & (book.second_group < 0) & (book.death_benefit > 0)
        if alone.any() and not set(map(folded, labels_in(table, column))) <= NO:
            return "may be of a second life: give the `second_age` and the `type`"
    if is_name(header) or not (labels := labels_in(table, column)):
        return None
    if hint := _of_start(table, column, header, labels, today):
        return hint
    if says("claim\\w*", header) and not says("last|prev\\w*", header) and holds_dates(table, column):
        claimed = (days_in(table, column) <= np.datetime64(today)) & (book.death_benefit > 0) & (book.remaining > 0)
        return "may tell of a claim that ended the policy: pick those in force with `where`" if claimed.any() else None
    if says("(?:last|final) prem\\w*", header) and "premium_term" not in table and holds_dates(table, column):
        return _of_last_premium(table, column, book, today)
    telling = _OF_TERMS.search(header) and not re.search(
        r"\b(?:service|employ\w*|last|next|review\w*|max\w*)\b", header
    )
    descriptive = not telling and is_descriptive(header)
    if holds_dates(table, column):
        return None if descriptive else _of_dates(table, column, header, book, today)
    if table.is_numeric(column):
        of_spouse = says("spouse|partner", header) and says("age", header)
        return None if descriptive or of_spouse else _of_numbers(table, column, header, book)
    if (said := set(map(folded, labels))) <= YES | NO and said - {"f", "j", "t"}:
        return of_flags(table, column, book) if said & YES and not descriptive else None
    return None if len(labels) >= 200 else of_words(table, column, header, book)
