"""Ages, durations and terms, from numbers or from dates."""

from datetime import date

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.calendar import DAYS_A_YEAR, Dates, years_between
from app.core.errors import InputError
from app.core.notices import Note
from app.formats.cells.dates import NO_BIRTHS, UNLIKELY_AGE
from app.formats.policies.cells import PolicyCells
from app.problems import InvalidFile

_LONGEST_TERM = 150
# A month and a day, in years, so that a duration rounded to whole months agrees with its date.
_SLACK = 0.087


def one_of(cells: PolicyCells, ways: dict[str, Floats]) -> Floats:
    """A quantity that several columns can give, though only one may in any row. NaN where none does."""
    value = np.full(len(cells), np.nan)
    for column, values in ways.items():
        if column in cells:
            detail = f"Give only one of {', '.join(ways)}, or name the others in `ignore`."
            cells.table.refuse(np.isfinite(value) & np.isfinite(values), column, detail)
            value = np.where(np.isnan(value), values, value)
    return value


def _valuation_day(as_of: date | None, what: str) -> Dates:
    if as_of is None:
        raise InputError(f"The file has {what}. Set `as_of` to the valuation date, as 2026-01-01.", "/as_of")
    return np.array(as_of, "M8[D]")


def _age_from_birth(cells: PolicyCells, column: str, as_of: date | None) -> Floats:
    if column not in cells:
        return np.full(len(cells), np.nan)
    today, births = _valuation_day(as_of, "dates of birth"), cells.dates(column)
    ages = (today - births) / np.timedelta64(1, "D") / DAYS_A_YEAR
    cells.table.refuse((ages < 0) | (ages > 130), column, f"This gives no age from 0 to 130 on {as_of}.")
    detail = "Systems write this date where the birth is not known. Mend it, or replace it in `values`."
    cells.table.refuse(np.isin(births, np.array(NO_BIRTHS, "M8[D]")) & (ages > UNLIKELY_AGE), column, detail)
    return ages


def _with_age_at_issue(cells: PolicyCells, age: Floats, duration: Floats, as_of: date | None) -> Floats:
    """Counting days can put a birthday a day out, which would enter a table by age last birthday a whole year out.

    So such an age moves by up to that day, to agree with the calendar on the age at issue.
    """
    dated = cells.given("issue_date")
    issued = np.where(dated, cells.dates("issue_date", dated), _valuation_day(as_of, "dates of birth"))
    least = np.floor(years_between(cells.dates("date_of_birth"), issued) + 1e-9) + duration
    held = np.clip(age, least, least + 1 - 1e-6)
    return np.where(np.abs(held - age) < 2 / DAYS_A_YEAR, held, age)


def first_ages(cells: PolicyCells, duration: Floats, as_of: date | None) -> Floats:
    ways = {
        "age": cells.field("age", np.nan),
        "entry_age": cells.field("age", np.nan, "entry_age") + duration,
        "date_of_birth": _age_from_birth(cells, "date_of_birth", as_of),
    }
    if not (columns := [column for column in ways if column in cells]):
        raise cells.table.error(
            "There is no column age, entry_age or date_of_birth. Name one in `columns`, as age=HEADER."
        )
    age = one_of(cells, ways)
    if "date_of_birth" in cells:
        age = _with_age_at_issue(cells, age, duration, as_of)
    cells.table.refuse(~(age >= 0), columns[0], "The age is missing, or is below 0 at the valuation date.")
    cells.table.refuse(age > 130, columns[0], "With its duration, this is an age above 130.")
    return age


def second_ages(cells: PolicyCells, as_of: date | None) -> Floats:
    """NaN where there is one life."""
    born = _age_from_birth(cells, "second_date_of_birth", as_of)
    ages = one_of(cells, {"second_age": cells.field("second_age", np.nan), "second_date_of_birth": born})
    if "second_sex" in cells and (ages == 0).any():
        return np.where((ages == 0) & cells.table.missing("second_sex"), np.nan, ages)
    return ages


def _years_to(cells: PolicyCells, column: str, needed: Bools, as_of: date | None) -> Floats:
    """From `as_of` to each date, counted in the policy's own months. Dates that no row needs only serve as a check."""
    if column not in cells:
        return np.full(len(cells), np.nan)
    needed = needed & ~cells.table.missing(column)
    dates = cells.dates(column, needed)
    if as_of is None and not needed.any():
        return np.full(len(cells), np.nan)
    today = _valuation_day(as_of, f"dates under {cells.table.headers[column]}")
    if not needed.all():
        try:
            dates = cells.dates(column)
        except InvalidFile as problem:
            cells.warnings.append(Note(f"Dates that no row needs were passed over: {problem.detail}"))
    return 0.0 - years_between(dates, today)


def _refuse_apart(cells: PolicyCells, column: str, apart: Bools, rival: str) -> None:
    cells.table.refuse(apart, column, f"This disagrees with the {rival}. Name the column that is wrong in `ignore`.")


def _is_rounded(years: Floats, exact: Floats) -> Bools:
    """Extracts count completed years, or the year that is running, beside the date that gives the fraction."""
    return (years % 1 == 0) & (np.abs(years - exact) > _SLACK) & (np.abs(years - exact) < 1)


def _by_whole_years(cells: PolicyCells, as_of: date | None) -> Floats:
    """A year of issue, or the policy year that is running, stands for its middle."""
    column = "policy_year" if "policy_year" in cells else "issue_year"
    cells.warnings.append(Note(f"{cells.table.headers[column]} gives no day, so each is taken at its middle."))
    if column == "policy_year":
        return cells.table.integers(column, 1, 130) - 0.5
    today = _valuation_day(as_of, "years of issue")
    starts = (cells.table.integers(column, 1850, today.item().year) - 1970).astype("M8[Y]").astype("M8[D]")
    since = years_between(starts, today)
    return since - np.minimum(since, 1) / 2


def tells_durations(cells: PolicyCells) -> bool:
    """In JSON, leaving a key out is the way to ask for its default."""
    starts = ("duration", "duration_months", "issue_date", "policy_year", "issue_year")
    ended = "term" in cells and ("maturity_date" in cells or "remaining_term" in cells)
    return ended or any(name in cells for name in starts) or cells.table.detected["format"] == "json"


def durations_and_terms(cells: PolicyCells, deferral: Floats, as_of: date | None) -> tuple[Floats, Floats]:
    """Years since issue, and the term as at issue. A number comes before a date, unless it is that date's whole years.
    Any two of the start, the term and the end give the third."""
    ways = {name: cells.field("duration", np.nan, name) for name in ("duration", "duration_months")}
    duration, term = one_of(cells, ways), cells.numbers("term", 0.001, _LONGEST_TERM)
    exact = any(name in cells for name in (*ways, "issue_date"))
    exact |= "term" in cells and ("maturity_date" in cells or "remaining_term" in cells)
    if not exact and ("policy_year" in cells or "issue_year" in cells):
        duration = _by_whole_years(cells, as_of)
    if "issue_date" in cells:
        issued = 0.0 - _years_to(cells, "issue_date", np.isnan(duration), as_of)
        duration = np.where(np.isnan(duration) | _is_rounded(duration, issued), issued, duration)
        _refuse_apart(cells, "issue_date", np.abs(issued - duration) > _SLACK, "duration")
        cells.table.refuse((duration < -50) | (duration > 130), "issue_date", f"It is too far from {as_of}.")
    if not (ends := [column for column in ("maturity_date", "remaining_term") if column in cells]):
        return np.nan_to_num(duration), np.where(np.isnan(term), np.inf, term)
    left = cells.numbers("remaining_term", -_LONGEST_TERM, _LONGEST_TERM)
    dated = _years_to(cells, "maturity_date", np.isnan(left) & np.isnan(duration + term), as_of)
    left = np.where(np.isnan(left), dated, left)
    by_end = deferral + term - left
    duration = np.where(
        _is_rounded(duration, by_end) & np.isfinite(dated) & ~cells.given("issue_date"), by_end, duration
    )
    apart = np.abs(by_end - duration) > _SLACK
    _refuse_apart(cells, ends[0], apart & ~(_is_rounded(left, deferral + term - duration) & np.isnan(dated)), "term")
    duration = np.nan_to_num(np.where(np.isnan(duration), deferral + term - left, duration))
    implied = left + duration - deferral
    # Months differ in length, so a term of whole months comes out a day or two off when counted from both its ends.
    months = np.round(12 * implied)
    implied = np.where(
        np.isfinite(dated) & (np.abs(12 * implied - months) < 0.11) & (duration != 0), months / 12, implied
    )
    # Of an expired policy with no start, only the end is known. Any term will do, as it is worth nothing.
    expired = (left <= 0) & (duration == 0) & np.isnan(term)
    duration, implied = np.where(expired, 1 - left, duration), np.where(expired, 1.0, implied)
    wrong = np.isnan(term) & ((implied <= 0) | (implied > _LONGEST_TERM))
    detail = f"This gives no term from 0 to {_LONGEST_TERM} years. If it means for life, empty it in `values`."
    cells.table.refuse(wrong, ends[0], detail)
    term = np.where(np.isnan(term), implied, term)
    return duration, np.where(np.isnan(term), np.inf, term)


def next_payments(cells: PolicyCells, as_of: date | None) -> Floats:
    """Years from time 0, or NaN."""
    dated = _years_to(cells, "next_payment_date", np.ones(len(cells), bool), as_of)
    cells.table.refuse(dated < 0, "next_payment_date", f"It is before `as_of`, {as_of}.")
    return one_of(cells, {"next_payment": cells.field("next_payment"), "next_payment_date": dated})
