"""What the cells of a column that nothing reads seem to hold. A glance refuses nothing."""

import re
from contextlib import suppress
from datetime import date
from itertools import groupby

import numpy as np

from app.core.arrays import Floats
from app.core.calendar import DAYS_A_YEAR, Dates
from app.formats.cells import CellError
from app.formats.cells.dates import order_shown, parse_date
from app.formats.cells.names import words
from app.formats.cells.numbers import looks_missing
from app.formats.options import DateOrder
from app.formats.table import Table

_ORDERS: tuple[DateOrder, ...] = ("day_first", "month_first")
_ENOUGH, _MANY_ROWS = 200, 5000
# Some systems write 1 January 1900, or the last day of 1899, for no date.
_NO_DAY = date(1900, 1, 1)
# Dates of the paperwork, and of what happens to a policy without starting or ending it.
CLERICAL = re.compile(
    r"\b(?:extract\w*|export\w*|run|load\w*|print\w*|creat\w+|updat\w+|modif\w+|chang\w+|process\w*|report\w*|snapshot"
    r"|as (?:at|of)|valuation|val|stichtag|data|file|batch|timestamp|record\w*|review\w*|sign\w*|appl\w+|propos\w+"
    r"|quot\w+|underwrit\w+|uw|medical|contact\w*|letter|statement|mail\w*|notif\w+|verif\w+|check\w*|audit\w*|kyc"
    r"|last|latest|next|prev\w*|prior|paid|due|bill\w*|renew\w*|anniv\w*|birth\w*|dob|born|marri\w+|hired?|employ\w*"
    r"|service|address|moved|consent|mandate|proof|existence|(?:customer|client) since|unread)\b"
)
_POLICY = r"(?:policy|pol|contract|cover|coverage|risk|plan|original|orig)"
_BEGAN = r"(?:iss|issued?|incep\w*|commenc\w+|comm|start(?:ed|s)?|began|begins?|eff|effective|entry|on risk)"
_DATE = r"(?:date|dt|on|from)"
ISSUE_DATE = re.compile(
    rf"(?:date (?:of )?)?(?:{_POLICY} )?{_BEGAN}(?: {_DATE})?|(?:policy|pol|contract) (?:date|dt)|do[cie]|rcd"
    r"|(?:in force|on risk|insured|covered) (?:since|from)"
)


def in_words(header: str) -> str:
    said = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("%", " pct "))
    # A row of units may repeat the header's own.
    return " ".join(word for word, _ in groupby(said))


def labels_in(table: Table, column: str) -> list[str]:
    """Enough of the distinct cells to tell what a column holds."""
    cells = table.cells[column]
    if len(distinct := cells[:_MANY_ROWS].unique()) < _ENOUGH:
        distinct = cells.unique()
    return [label for label in distinct[:_ENOUGH].to_pylist() if not looks_missing(label)]


def _readings(label: str, order: str | None) -> list[date]:
    found = []
    for each in (each for each in _ORDERS if order in (None, each)):
        with suppress(CellError):
            found.append(parse_date(label, each))
    return found


def holds_dates(table: Table, column: str) -> bool:
    """Whether most cells are days. Numbers of eight digits seldom are by chance."""
    labels = labels_in(table, column)[:20]
    days = [day for label in labels for day in _readings(label, None)[:1]]
    return sum(1800 < day.year < 2200 or day.year in (2999, 9999) for day in days) > len(labels) / 2


def days_in(table: Table, column: str) -> Dates:
    """NaT where a row has no date. If day and month could be either way round, it is the later day."""
    encoded = table.cells[column].dictionary_encode()
    labels = encoded.dictionary.to_pylist()
    order = getattr(table.options, "date_order", None) or order_shown(labels) or table.detected.get("date_order")
    days = [max((day for day in _readings(label, order) if day > _NO_DAY), default=None) for label in labels]
    return np.array(days, "M8[D]")[encoded.indices.to_numpy()]


def years_ahead(table: Table, column: str, today: date) -> Floats:
    """To each row's date, or NaN where it has none."""
    return (days_in(table, column) - np.datetime64(today)) / np.timedelta64(1, "D") / DAYS_A_YEAR
