"""Columns that no field reads. A name or an address is passed over, but one that may change a value is asked about."""

import re
from collections.abc import Collection
from datetime import date

import numpy as np

from app.core.reserving.policies.book import Book
from app.formats.cells.names import folded
from app.formats.cells.numbers import looks_missing
from app.formats.glances import in_words, years_ahead
from app.formats.policies.figures import holds_figures
from app.formats.policies.hints import hint_in
from app.formats.policies.vocabulary import FREQUENCIES, INDEX_BOUNDS, VOCABULARY
from app.formats.policies.wording import says
from app.formats.table import Table

_OTHER_LIFE = (
    r"(?=.*\b(?:spouse\w*|widow\w*|partner\w*|depend[ae]nts?|survivors?|second|joint|ehe\w+|witwe\w*|hinterblieb\w+"
    r"|conjoint|conyuge|coniuge)\b).*"
)
_RISES = (
    r"\b(?:increas\w+|escalat\w+|esc|index(?:ed|ation|ing)|inflation|revalu\w+|[lrc]pi\d*|cola|uprat\w+"
    r"|uplifts?|step ?ups?|rises?|growth"
    r"|\w*dynami\w+|\w*steigerung|\w*anpassung|revalori\w+|rivalut\w+)\b"
)
_RISING = " ".join(("escalation escalation_type indexed index death_benefit_growth", *INDEX_BOUNDS))
_CAPS, _FLOORS = (" ".join(name for name in VOCABULARY if name.endswith(end)) for end in ("_cap", "_floor"))
# It also stands for income and for including, so it is a rise only above small numbers.
_SHORT_RISE, _MOST_PERCENT = re.compile(r"\b(?:pen ?)?inc[rs]?\b"), 25
_SHARE = r"(?:pension|annuity|rente|benefit|share|pct|percent\w*|fraction|proportion|rate)\b"
_SURVIVORS = "second_survivor_fraction spouse_fraction spouse_amount"
# What a header may be about, and the fields of which any would already say it. The first that fits counts.
_TOPICS = {
    rf"{_OTHER_LIFE}\b(?:dod|death|dead|died|deceased)\b": "",
    rf"{_OTHER_LIFE}\b(?:age|dob|birth|born|alter|geburt\w*|naissance)\b": "second_age second_date_of_birth",
    r"\bmarried\b.*\b(?:pct|prob\w*|proportion|rate)\b|\b(?:pct|prob\w*|proportion) married\b": "spouse_proportion",
    r"\bdeath (?:before|in) (?:retirement|deferment)\b|\bdi[dr] (?:pension|benefit)\b": "spouse_before_retirement",
    rf"{_OTHER_LIFE}\b(?:sex|gender|geschlecht|sexe)\b": "second_sex",
    rf"{_OTHER_LIFE}{_SHARE}|\brever[st]\w+ (?!bonus)|\breversion$": _SURVIVORS,
    rf"^(?:sps?|spse|wp|wid|dep|surv) (?:pen )?{_SHARE}": _SURVIVORS,
    rf"{_OTHER_LIFE}\bsmok": "second_smoker",
    r"\b(?:(?:non ?)?smok(?:er|ing)|tobacco)\b": "smoker",
    r"\bage (?:rat(?:ing|e ?up)|adj\w*|offset|shift|load\w*|add\w*)\b|\bset ?(?:back|forward)\b": "",
    r"\b(?:suspend\w*|suspension|on hold|payments? (?:stopped|held))\b": "",
    r"^vp(?: pct| percent\w*| rate| amount)?$|\b(?:value|capital) protect\w+|\bcash refund\b": (
        "value_protection protection_left"
    ),
    r"\binstal+ment refund\b": "",
    r"\blump sum (?:\w+ )?death\b|\bdeath (?:lump sum|grant)\b": "death_benefit",
    r"^(?:is )?(?:test|dummy)(?: (?:policy|record|case|member|data|row))?(?: flag| ind)?$": "",
    r"\boverlap\b": "spouse_overlap",
    r"^(?:with )?proportion(?:ate)?(?: payment| flag)?$|\bapportion\w+": "proportionate",
    rf"(?=.*{_RISES}).*\b(?:cap|max|maximum|ceiling)\b": _CAPS,
    rf"(?=.*{_RISES}).*\b(?:floor|min|minimum)\b": _FLOORS,
    _RISES: _RISING,
    r"\b(?:guarant\w+|gtee|\w*garanti\w+|certain)\b": "guarantee guarantee_months",
    r"\b(?:defer\w*|aufschub\w*)\b": "deferral",
    r"\b(?:freq\w*|zahl(?:ungs)?weise|periodicit\w+)\b": "frequency premium_frequency",
    r"\b(?:premiums?|prem|beitrags?)\b.*\b(?:term|years|period|end|cease\w*)\b": "premium_term",
    r"\b(?:premiums?|prem|\w*pramie|\w*beitrag|primes?|cotisations?)\b(?!.*\b(?:date|due|method)\b)": "premium",
    r"^(?:ape|api|annp|gwp)\b": "premium",
    r"^(?:emr?|xm)(?: pct| rate)?$|\b(?:substandard|flat extra|table rating)\b": "rating",
    r"\b(?:loading|rated|extra mortality|mortality (?:factor|multiple|rating)|ubersterblichkeit|surprime)\b": "rating",
    r"\b(?:surrender|cash) value\b": "surrender_value",
    r"\b(?:term|tenor|expiry|maturity)\b": "term maturity_date remaining_term",
    r"\b(?:ceas\w+|cessation|end(?:ing)?|final|stop|termination) age\b|\b(?:to|until|till) age\b"
    r"|\b(?:end|schluss)alter\b"
    r"|\bage (?:at )?(?:end|cessation)\b|\b(?:cover|payable) (?:to|until|ends?)\b": "term maturity_date remaining_term",
    r"\bhead ?count\b|^(?:lives|members|wt)$": "count",
    r"\b(?:no|number|num|nb) (?:of )?(?:policies|lives|members|contracts)\b|^policies$": "count",
    r"\b(?:sex|gender)\b": "sex",
}
_REVALUATION = re.compile(r"^(?!.*\b(?:cap|floor|max\w*|min\w*)\b).*\b(?:reval\w*|deferred increases?)\b")
# Terms of an account that no column holds, or that one would hold under another header.
_OF_ACCOUNTS = re.compile(r"\b(?:gm[a-z]b|amc|charges?|allocation|bid offer|penalty|ratchet|roll ?up|volatility)\b")
_UNTYPED_ACCOUNT = re.compile(
    r"\b(?:(?:fund|account|unit|bid|policy|plan|contract|investment|savings|accumulat\w+|current|market) "
    r"(?:value|balance)|unit (?:reserve|liability)|gm[a-z]b|amc|units held)\b"
)
_RETIREMENT = re.compile(r"\b(?:retirement|vesting|rentenbeginn\w*|nr[ad]|npa|pension (?:age|start))\b")
_PAYMENT = r"(?:pay(?:ment)?s?|pmt|instal+ments?|pension|annuity|income|benefit)"
_FIRST_PAYMENT = re.compile(
    rf"\b(?:first|1st) {_PAYMENT}\b|\b{_PAYMENT} (?:start|commence|begin|from)|\bpayable from\b"
)
_LAST_PAYMENT = re.compile(
    rf"\b(?:last|final) {_PAYMENT}\b|\b{_PAYMENT} (?:end|stop)|\b(?:ceas\w+|cessation|stop) (?:date|dt|on)\b"
    r"|\bdate (?:of )?(?:ceas|cessation|stopped|ended|closed|cancel|terminated)|^(?:ceased?|cessation|stopped)$"
    r"|\b(?:clos(?:e|ed|ure)|cancel\w*|ended|terminated|stopped|off) (?:date|dt|on)\b|\b(?:termination|exit) dt\b"
    r"|^(?:row |record )?(?:valid|effective|eff) (?:to|until|till|end)\b|^gultig bis$"
)
# These lie in the past of a policy that is in force, or end only a part of it.
_NO_END = re.compile(
    r"\b(?:last|prem\w*|contrib\w*|guarant\w*|gtee|riders?|waiver|options?|service|employ\w*|accrual|cool\w*|sign\w*"
    r"|cut|sales?|commission)\b"
)
# An amount could pass for a spreadsheet's date. Our exports mark what was set aside as unread.
_NO_PAYMENT_DATE = re.compile(r"\b(?:amount|amt|value|gross|net|ref|reference|id|unread)\b")
_TIMES_A_YEAR = re.compile(
    rf"\bmod(?:e|al)\b|\b(?:{_PAYMENT}|times) (?:(?:per|a|each|in) )?(?:year|yr|annum|p ?a)\b"
    r"|\b(?:no|number|num) (?:of )?(?:payments|instal+ments)\b"
)
# The income that is read, after tax.
_NET = re.compile(r"^(?=.*\bnet\b)(?:(?:net|pension|annuity|amount|amt|annual|\w+ly|p ?a|per \w+)\b ?)+$")
# A further amount, beside the one that is read.
_MONEY = re.compile(
    r"\b(?:bonus\w*|supplement\w*|riders?|gmp|pension|annuity|benefit|\w*rente|sum (?:as|in)sured)"
    r"(?: ?(?:amount|amt|pre|post|excess|tranche|accrued|p ?a|per \w+|\w+ly|annual|eur|gbp|usd|chf|\d+))*$"
)
_NO_MONEY = re.compile(r"\b(?:no|nr|number|type|date|year|month|day|age|start|initial|class|group|value|reserve)\b")
_LETTERS = r"statements?|report\w*|mailings?|(?:news)?letters?|contact|pay ?slips?|correspondence|communications?"
# With one of these, a column names something, or tells of the past.
_NO_VALUE = re.compile(
    r"\b(?:\w*name|nom|address|street|postcode|e ?mail|phone|id|ref|reference|code|scheme|plan|provider|notes?|unread"
    r"|comments?|single|einmal\w*|paid|accum\w*|cumulative|previous|prior|last|original|reinsur\w+|ceded|tax\w*"
    rf"|{_LETTERS})\b"
)
_CONTRIBUTION = re.compile(r"\bcontrib(?:ution)?s?\b(?!.*\b(?:date|due|method|type|status)\b)")
# Under any header but these, the cells themselves may show what a column is about.
_NO_TERMS = re.compile(
    r"\b(?:\w*name|nom|address|street|e ?mail|notes?|unread|comments?|previous|prior|last|original|reinsur\w+|ceded"
    rf"|tax\w*|commission|lta|allowance|beneficiar\w+|{_LETTERS}|reviews?|salary|pay ?roll)\b"
)
_OFTEN = [word for word, times in FREQUENCIES.items() if times > 1 and word.isalpha()]
_SHORT_OFTEN = {"m", "q", "s", "h", "sa", "hy", "mth", "mthly", "qtr", "qtrly", "2", "4", "12"}
# Stems to seek, what a cell says, and the fields of which any would already say it.
_FORMS = (
    (
        ("j ?[&+/] ?s", "js", "joint", "surviv", "revers"),
        r"^(?:\d+ ?%? ?)?(?:j ?[&+/] ?s|js ?\d+|joint (?:life|lives|(?:and |& )?surviv|\d)|last survivor|reversionary)"
        r"|^joint$",
        "second_age second_date_of_birth",
    ),
    (
        ("certain", "guarant", "gtee", "c ?& ?[lc]"),
        r"\d.*(?:certain|guarant|gtee|c ?& ?[lc])|(?:certain|guarant|gtee).*\d",
        "guarantee guarantee_months",
    ),
    (
        ("[rcl]pi", "escalat", "increasing", "index"),
        r"^(?:[rcl]pi ?[\d.]*%?|escalating.*|increasing.*|index[ -]linked)$",
        "escalation escalation_type indexed index death_benefit_growth",
    ),
    (("impaired",), r"^(?:impaired|impaired life)$", "rating"),
    (("000", "thousand", "million"), r"^(?:in )?(?:[£$€'’] ?000s?|000'?s|thousands|millions)$", ""),
    (("suspended",), r"^(?:payments? |pension )?suspended$", ""),
    (("%",), r"^[-+]?[\d.,]*[1-9][\d.,]* ?%(?: ?p\.? ?a\.?)?$", ""),
)
_NOTHING = re.compile(r"0*|n|no|nein|non|false|level|single")
_OLDEST_RETIREMENT, _FIRST_DATE_AS_NUMBER = 130, 10_000
_SAMPLE_ROWS = 5000
_LIMITING_AGE = 110


def _retires_later(table: Table, column: str, book: Book, today: date) -> bool:
    """Whether an income that is read as in payment has an age, a year or a date of retirement still to come."""
    paying = table.take(in_payment := (book.amount > 0) & (book.deferral == 0))
    if not any(cell[:1].isdecimal() for cell in paying.cells[column].unique()[:100].to_pylist()):
        return False
    if not paying.is_numeric(column) or np.nanmax(values := paying.numbers(column)) > _FIRST_DATE_AS_NUMBER:
        return bool((paying.dates(column) > np.datetime64(today)).any())
    return bool((values > np.where(values > _OLDEST_RETIREMENT, today.year, book.age[in_payment])).any())


def _moves_payments(table: Table, column: str, header: str, book: Book, today: date) -> bool:
    """Whether an income that is read as in payment has yet to start, or a policy ends sooner than it is read to."""
    if _NO_PAYMENT_DATE.search(header):
        return False
    if _FIRST_PAYMENT.search(header) and "next_payment_date" not in table:
        paying = (book.amount > 0) & (book.deferral == 0) & (book.duration >= 0)
        return bool((paying & (years_ahead(table, column, today) > 0)).any())
    if _LAST_PAYMENT.search(header):
        years = years_ahead(table, column, today)
        # A date such as 9999-12-31 stands for no end.
        sooner = np.isinf(book.term) & (years > 0) & (book.age + years < _LIMITING_AGE)
        if not _NO_END.search(header):
            # A term may be rounded to years, and the last payment in advance comes a year before its end.
            early = (years < book.remaining - 1.1) & (book.age + years < _LIMITING_AGE)
            sooner |= early | ((years <= 0) & (book.remaining > 0) & ("final" not in header))
        return bool(sooner.any())
    return False


def _tells_frequency(table: Table, column: str, header: str, book: Book) -> bool:
    """Whether it speaks of payments within the year, where some are read as yearly for want of a frequency."""
    flows = (("frequency", book.amount, book.frequency), ("premium_frequency", book.premium, book.premium_frequency))
    if not any(name not in table and ((money > 0) & (times == 1)).any() for name, money, times in flows):
        return False
    known = {*_OFTEN, *(_SHORT_OFTEN if _TIMES_A_YEAR.search(header) else ())}
    return any(folded(label) in known for label in table.cells[column][:_SAMPLE_ROWS].unique()[:20].to_pylist())


def _cells_matter(table: Table, column: str, header: str, book: Book) -> bool:
    if _NO_TERMS.search(header):
        return False
    return _tells_frequency(table, column, header, book) or any(
        not any(field in table for field in fields.split()) and table.cells_like(column, stems, pattern).any()
        for stems, pattern, fields in _FORMS
    )


def _may_matter(table: Table, column: str, book: Book, today: date) -> bool:
    header = in_words(table.headers[column])
    if _moves_payments(table, column, header, book, today):
        return True
    if _NET.search(header) and book.amount.any():
        return False
    untyped = "type" not in table and not book.amount.any()
    if _UNTYPED_ACCOUNT.fullmatch(header) and untyped:
        return True
    if _NO_VALUE.search(header):
        return _cells_matter(table, column, header, book)
    if _REVALUATION.search(header) and "date" not in header:
        read = any(field in table for field in ("revaluation", "revalued", "revaluation_index"))
        return bool(((book.amount > 0) & (book.deferral > book.duration)).any()) and not read
    if _OF_ACCOUNTS.search(header) and book.is_a("unit_linked").any():
        return True
    if _UNTYPED_ACCOUNT.search(header) and untyped:
        return True
    if _RETIREMENT.search(header) and not (_MONEY.search(header) and not _NO_MONEY.search(header)):
        return _retires_later(table, column, book, today)
    for pattern, fields in _TOPICS.items():
        if re.search(pattern, header):
            return not any(field in table for field in fields.split())
    if _SHORT_RISE.search(header) and table.is_numeric(column) and np.nanmax(table.numbers(column)) <= _MOST_PERCENT:
        return not any(field in table for field in _RISING.split())
    # Those of a pension in payment are past.
    if _CONTRIBUTION.search(header):
        return "premium" not in table and bool(((book.amount == 0) | (book.deferral > book.duration)).any())
    if _MONEY.search(header) and not _NO_MONEY.search(header) and table.is_numeric(column):
        return True
    return _cells_matter(table, column, header, book) or holds_figures(table, column, header, book)


def _says_something(table: Table, column: str) -> bool:
    labels = table.cells[column].unique()[:100].to_pylist()
    return not all(looks_missing(label) or _NOTHING.fullmatch(folded(label)) for label in labels)


def check_unread(table: Table, book: Book, as_of: date | None, implying: Collection[str]) -> None:
    """`table` has a column for each of the `defaults` too. Columns `implying` a field may still say more."""
    today, doubtful, hints = as_of or date.today(), [], []
    # Lives that the user takes at their ages of entry were all in force then, whatever became of them.
    at_entry = "age" in table.options.column_mapping and says("entry", in_words(table.headers["age"]))
    for column in (name for name in table.names if name not in VOCABULARY or name == "product"):
        header, by_header = table.headers[column], column not in ("product", *implying)
        if at_entry and says("dead|exit", in_words(header)):
            continue
        said = by_header and _may_matter(table, column, book, today) and _says_something(table, column)
        if (hint := None if said else hint_in(table, column, book, today, column in implying)) or said:
            doubtful.append(header)
            hints += [f" {header} {hint}."] * bool(hint)
            of_account = _UNTYPED_ACCOUNT.search(in_words(header)) and not book.is_a("unit_linked").any()
            hints += [f" {header} is read only for the `type` unit_linked."] * bool(of_account)
            hints += [f" If it is only a code, set `columns` to product={header}."] * (column == "product")
    if doubtful:
        advice = "Name each in `columns`, as FIELD=HEADER, or in `ignore` if it is only a label."
        found = f"{', '.join(doubtful)}. {advice}{''.join(hints)}"
        raise table.error(f"These columns may change the value, but are not read: {found}")
