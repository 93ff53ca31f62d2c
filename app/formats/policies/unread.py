"""Columns that no field reads. A name or an address is passed over, but one that may change a value is asked about."""

import re
from datetime import date

import numpy as np

from app.core.reserving.policies.book import Book
from app.formats.cells.names import folded, words
from app.formats.cells.numbers import looks_missing
from app.formats.policies.vocabulary import VOCABULARY
from app.formats.table import Table

_OTHER_LIFE = (
    r"(?=.*\b(?:spouse\w*|widow\w*|partner\w*|depend[ae]nts?|survivors?|second|joint|ehe\w+|witwe\w*|hinterblieb\w+"
    r"|conjoint|conyuge|coniuge)\b).*"
)
_RISES = (
    r"\b(?:increas\w+|escalat\w+|esc|index(?:ed|ation|ing)|inflation|revalu\w+|[lrc]pi\d*|cola|uprat\w+"
    r"|\w*dynami\w+|\w*steigerung|\w*anpassung|revalori\w+|rivalut\w+)\b"
)
_SHARE = r"(?:pension|annuity|rente|benefit|share|pct|percent\w*|fraction|proportion|rate)\b"
# What a header may be about, and the fields of which any would already say it. The first that fits counts.
_TOPICS = {
    rf"{_OTHER_LIFE}\b(?:dod|death|dead|died|deceased)\b": "",
    rf"{_OTHER_LIFE}\b(?:age|dob|birth|born|alter|geburt\w*|naissance)\b": "second_age second_date_of_birth",
    rf"{_OTHER_LIFE}\b(?:sex|gender|geschlecht|sexe)\b": "second_sex",
    rf"{_OTHER_LIFE}{_SHARE}|\brever[st]\w+ (?!bonus)|\breversion$": "second_survivor_fraction",
    _RISES: "escalation escalation_type indexed index_floor index_cap death_benefit_growth",
    r"\b(?:guarant\w+|gtee|\w*garanti\w+|certain)\b": "guarantee guarantee_months",
    r"\b(?:defer\w*|aufschub\w*)\b": "deferral",
    r"\b(?:freq\w*|zahl(?:ungs)?weise|periodicit\w+)\b": "frequency premium_frequency",
    r"\b(?:premiums?|prem|beitrags?)\b.*\b(?:term|years|period|end|cease\w*)\b": "premium_term",
    r"\b(?:premiums?|prem|\w*pramie|\w*beitrag|primes?|cotisations?)\b(?!.*\b(?:date|due|method)\b)": "premium",
    r"\b(?:loading|rated|extra mortality|mortality (?:factor|multiple|rating)|ubersterblichkeit|surprime)\b": "rating",
    r"\b(?:surrender|cash) value\b": "surrender_value",
    r"\b(?:term|tenor|expiry|maturity)\b": "term maturity_date remaining_term",
    r"\b(?:no|number|num|nb) (?:of )?(?:policies|lives|members|contracts)\b|^policies$": "count",
    r"\b(?:sex|gender)\b": "sex",
}
_RETIREMENT = re.compile(r"\b(?:retirement|vesting|rentenbeginn\w*|nr[ad]|npa|pension (?:age|start))\b")
# A further amount, beside the one that is read.
_MONEY = re.compile(
    r"\b(?:bonus\w*|supplement\w*|riders?|gmp|pension|annuity|benefit|\w*rente|sum (?:as|in)sured)"
    r"(?: ?(?:amount|amt|pre|post|excess|tranche|accrued|p ?a|per \w+|\w+ly|annual|eur|gbp|usd|chf|\d+))*$"
)
_NO_MONEY = re.compile(r"\b(?:no|nr|number|type|date|year|month|day|age|start|initial|class|group|value|reserve)\b")
# With one of these, a column names something, or tells of the past.
_NO_VALUE = re.compile(
    r"\b(?:\w*name|nom|address|street|postcode|e ?mail|phone|id|ref|reference|code|scheme|plan|provider|notes?|unread"
    r"|comments?|single|einmal\w*|paid|accum\w*|cumulative|previous|prior|last|original|reinsur\w+|ceded|tax\w*)\b"
)
_NOTHING = re.compile(r"0*|n|no|nein|non|false|level|single")
_OLDEST_RETIREMENT, _FIRST_DATE_AS_NUMBER = 130, 10_000


def _retires_later(table: Table, column: str, book: Book, today: date) -> bool:
    """Whether an income that is read as in payment has an age, a year or a date of retirement still to come."""
    paying = table.take(in_payment := (book.amount > 0) & (book.deferral == 0))
    if not any(cell[:1].isdecimal() for cell in paying.cells[column].unique()[:100].to_pylist()):
        return False
    if not paying.is_numeric(column) or np.nanmax(values := paying.numbers(column)) > _FIRST_DATE_AS_NUMBER:
        return bool((paying.dates(column) > np.datetime64(today)).any())
    return bool((values > np.where(values > _OLDEST_RETIREMENT, today.year, book.age[in_payment])).any())


def _may_matter(table: Table, column: str, book: Book, today: date) -> bool:
    header = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.headers[column]).replace("%", " pct")))
    if _NO_VALUE.search(header):
        return False
    if _RETIREMENT.search(header) and not (_MONEY.search(header) and not _NO_MONEY.search(header)):
        return _retires_later(table, column, book, today)
    for pattern, fields in _TOPICS.items():
        if re.search(pattern, header):
            return not any(field in table for field in fields.split())
    return bool(_MONEY.search(header)) and not _NO_MONEY.search(header) and table.is_numeric(column)


def check_unread(table: Table, book: Book, as_of: date | None) -> None:
    """`table` has a column for each of the `defaults` too."""
    doubtful = [
        table.headers[column]
        for column in table.names
        if column not in VOCABULARY
        and _may_matter(table, column, book, as_of or date.today())
        and not all(
            looks_missing(label) or _NOTHING.fullmatch(folded(label))
            for label in table.cells[column].unique()[:100].to_pylist()
        )
    ]
    if doubtful:
        advice = "Name each in `columns`, as FIELD=HEADER, or in `ignore` if it plays no part."
        raise table.error(f"These columns may change the value, but are not read: {', '.join(doubtful)}. {advice}")
