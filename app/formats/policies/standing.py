"""Which rows of an extract are policies in force, and whether they are all in one currency."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np

from app.core.arrays import Bools
from app.core.errors import listed
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.streams import is_pension
from app.formats.cells.names import folded, spellings, words
from app.formats.cells.numbers import looks_missing
from app.formats.glances import in_words, labels_in
from app.formats.lives.vocabulary import status_of
from app.formats.options import pairs_of
from app.formats.policies.labels import is_name
from app.formats.policies.units import FLOWS, SUMS
from app.formats.policies.vocabulary import MARITAL_WORDS, VOCABULARY
from app.formats.policies.wording import NO, YES
from app.formats.table import Table

_STATUS = re.compile(
    r"(?:policy|contract|member|pensioner|annuitant|payment|life|current|record|vertrags?|pol)?"
    r"(?:status|stat|sts|statut|zustand|estado|stato|etat)(?:code|cd|ind|desc|ducontrat|poliza|polizza)?"
    r"|(?:contract|record|cover)(?:state|standing)|coverstatus"
)
_REASON = re.compile(
    r"(?:exit|termination|term|cessation|closure|cancellation|off)(?:reason|rsn|cause)(?:code|cd)?|exit(?:type|code|cd)"
    r"|(?:reason|cause|mode)(?:for|of)(?:exit|termination|cessation)|(?:abgangs|austritts|beendigungs)grund"
    r"|(?:motif|cause)desortie|motivodebaja"
)
_SHORT_ENDS = {"dth": "death", "decd": "death", "laps": "lapse", "lap": "lapse", "surr": "surrender", "mat": "maturity"}
# A member who withdrew or was disabled may have left work and kept a pension.
_FINAL = ("death", "lapse", "surrender", "maturity")
_PAID_UP = {folded(word) for word in spellings("paid up, pup, beitragsfrei, réduit, libéré")}
_DEFERRED = {
    folded(word)
    for word in spellings(
        "deferred, def, deferred member, deferred pensioner, deferred vested, terminated vested, vested terminated, "
        "preserved, preserved member, anwärter, aufgeschoben, différé"
    )
}
_RETIRED = {folded(word) for word in spellings("pensioner, pen, annuitant, retired, retiree, in payment, rentner")}
_AT_WORK = {"active", "act", "activemember", "employee", "contributing", "inservice", "aktiv", "actif"}
_CHILD = {"child", "orphan", "student", "waise", "orphelin"}
_DEPENDANT = _CHILD | {"spouse", "widow", "widower", "dependant", "dependent", "witwe", "witwer"}
_NOT_YET_SOLD = r"^(?:quot(?:e|ed|ation)|proposal|illustration|pending|angebot|devis)$"
_OF_MEMBERSHIP = re.compile(
    r"(?:member|membership|pensioner|record)?(?:category|class)|(?:member|pensioner|record)type"
)
_OF_RECORDS = re.compile(
    r"(?:record|rec|row|line|entry|transaction|business|policy|contract)?(?:type|kind|stage|state|category|class)"
)
_IN_CLAIM = {folded(word) for word in spellings("disabled, in claim, invalide")}
# A column `Status` may tell of marriage, which is nothing to the policy's standing.
_MARITAL = MARITAL_WORDS.keys()
_NOT_KNOWN = {"unknown", "notknown", "other"}
_IN_FORCE = (
    _PAID_UP
    | _DEFERRED
    | _RETIRED
    | _IN_CLAIM
    | _DEPENDANT
    | {
        folded(word)
        for word in spellings(
            "live, if, premium paying, paying, pensioner, annuitant, retired, retirement, spouse, widow, widower, "
            "dependant, beneficiary, new, new business, issued, open, laufend, in kraft, beitragspflichtig, rentner, "
            "en cours, en vigueur, vigente, en vigor, in vigore"
        )
    }
)
_ENDED = {
    folded(word) for word in spellings("terminated, closed, ended, ceased, inactive, void, not taken up, ntu, beendet")
}
# Under any header, these say that a policy has ended.
_ENDED_STEMS = ("dead", "died", "deceased", "lapsed", "surrendered", "matured", "verstorben", "storniert", "fallecido")
# These may also name a kind of cover, so they count only beside cells that are empty or say in force.
_ENDING_STEMS = ("death", "dth", "lapse", "surr", "storno")
# A note that opens a sentence with the end, and perhaps dates it. "Spouse died 2019" is of another life.
_ENDED_NOTE = (
    r"(?:^|[.;] )(?:(?:the|member|annuitant|pensioner|policy ?holder|insured|client|customer|policy|he|she|has|is|was"
    r"|now|reported|confirmed|notified)\W+)*"
    rf"(?:(?:{'|'.join(_ENDED_STEMS)}|passed away|death (?:notified|reported|confirmed))"
    r"(?:$|\s*[-.,;:(]|\W*\d|\W+(?:on|in|at|per|last|am|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))"
    r"|(?:dod|date of death)\W*\d)"
)
_OF_NAMES = re.compile("name|address|street|city|town")
_OF_COVER = re.compile("cover|benefit|rider|option|product|plan")
_DEAD_FLAG = re.compile(r"(?:is)?(?:dead|died|deceased|death|verstorben|decede|fallecido)(?:flag|indicator|ind)?")
_ENDED_FLAG = re.compile(
    r"(?:is)?(?:lapsed?|surrendered|cancell?ed|terminated|matured|storniert)(?:flag|indicator|ind)?"
)
_IN_FORCE_FLAG = re.compile(r"(?:is)?(?:inforce|alive|live)(?:flag|indicator|ind)?")
_ACTIVE_FLAG = re.compile(r"(?:is|policy)?(?:in)?active(?:flag|indicator|ind|yn)?")
_DEATH_DATE = re.compile(r"dod|dateofdeath|deathdate|diedon|sterbedatum|todesdatum|datededeces|fechadedefuncion")
_EXIT_DATE = re.compile(
    r"(?:dateof)?(?:exit|lapse|surrender|cancellation|termination)date|dateof(?:exit|lapse|surrender|cancellation|termination)|stornodatum|abgangsdatum"
)
_CURRENCY = re.compile(r"\b(?:currency|ccy|curr|wahrung|waehrung|devise|moneda|divisa|valuta)\b")
_SIGNS = {"EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "CHF": "CHF"}
_CODES = re.compile(
    "EUR|USD|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|CNY|HKD|SGD|TWD|KRW|INR|IDR|MYR|THB|ZAR|BRL|MXN"
    "|CLP|ILS|AED|SAR|TRY|[€$£¥]",
    re.IGNORECASE,
)
_SAMPLE_ROWS, _MANY_ROWS, _MOST_STATUSES = 200, 5000, 20
_OUTLIVING = ("guarantee", "guarantee_months", "second_age", "second_date_of_birth")


def _free(table: Table) -> list[str]:
    """The columns that no field reads, and by which the user has not picked the rows."""
    picked = {table.find(name) for name in pairs_of(table.options.where)}
    return [name for name in table.names if name not in (*VOCABULARY, *picked) and not name.startswith("unread ")]


def _saying(table: Table, column: str, known: set[str]) -> Bools:
    labels, codes = table.categories(column)
    return np.array([folded(label) in known for label in labels])[codes]


def _by_status(table: Table, column: str, is_reason: bool) -> tuple[Bools, Bools]:
    labels, codes = table.categories(column)
    # Codes such as 1 or N mean different things in different systems.
    said = [
        status_of(label) if len(label) > 2 and folded(label) not in ("yes", "true", "false") else None
        for label in labels
    ]
    said = [each or _SHORT_ENDS.get(folded(label)) for label, each in zip(labels, said, strict=True)]
    said = [None if is_reason and each not in (*_FINAL, "active") else each for each in said]
    marital = {*_MARITAL, *_NOT_KNOWN} if any(folded(label) in _MARITAL for label in labels) else set()
    kept = [
        looks_missing(label) or folded(label) in _IN_FORCE or folded(label) in marital or each == "active"
        for label, each in zip(labels, said, strict=True)
    ]
    ended = [
        not keep and (bool(each) or folded(label) in _ENDED)
        for label, each, keep in zip(labels, said, kept, strict=True)
    ]
    unknown = [label for label, keep, end in zip(labels, kept, ended, strict=True) if not keep and not end]
    if unknown and len(labels) > 1:
        header = table.headers[column]
        advice = f"Set `where` to those that are in force, as {header}=ONE|ANOTHER, or `ignore` to {header} if all are."
        raise table.error(f"These statuses are not known: {listed(unknown)}. {advice}", column=column)
    return np.array(ended)[codes], np.array([each == "death" for each in said])[codes]


def _is_status(label: str) -> bool:
    return len(label) > 3 and (bool(status_of(label)) or folded(label) in _ENDED)


def _is_active_flag(table: Table, column: str) -> bool:
    """In a scheme, a member who is not active has left work and kept a pension."""
    if not _ACTIVE_FLAG.fullmatch(folded(table.headers[column])):
        return False
    of_scheme = {"member", "retirement_age", "deferral"} & set(table.names)
    return not of_scheme and set(map(folded, labels_in(table, column))) <= YES | NO


def is_settled(table: Table, column: str) -> bool:
    """Whether `in_force` has read this column, or the user has picked the rows by it."""
    patterns = (_STATUS, _REASON, _DEAD_FLAG, _ENDED_FLAG, _IN_FORCE_FLAG, _DEATH_DATE, _EXIT_DATE)
    of_members = [_OF_MEMBERSHIP] * ("amount" in table or "current_amount" in table)
    known = any(each.fullmatch(folded(table.headers[column])) for each in (*patterns, *of_members))
    return known or _is_active_flag(table, column) or column in map(table.find, pairs_of(table.options.where))


def _flags(table: Table, column: str, value: bool) -> Bools:
    given, found = ~table.missing(column), np.zeros(len(table), bool)
    found[given] = table.take(given).booleans(column) == value
    return found


def _ended(table: Table, column: str, as_of: date | None) -> tuple[Bools, Bools | bool]:
    """The rows that this column says have ended, and whether by death."""
    header = folded(table.headers[column])
    if _STATUS.fullmatch(header) or _REASON.fullmatch(header):
        return _by_status(table, column, not _STATUS.fullmatch(header))
    # A state may also be where the policy was sold.
    if header in ("policystate", "polstate") and any(map(_is_status, labels_in(table, column))):
        return _by_status(table, column, False)
    if _is_active_flag(table, column):
        return _flags(table, column, "inactive" in header), False
    if _DEATH_DATE.fullmatch(header) or _EXIT_DATE.fullmatch(header):
        days = table.dates(column)
        # Some systems write 1 January 1900, or the last day of 1899, for no date.
        past = (days > np.datetime64("1900-01-01")) & (days <= np.datetime64(as_of or date.today()))
        return past, bool(_DEATH_DATE.fullmatch(header))
    if _DEAD_FLAG.fullmatch(header) or _ENDED_FLAG.fullmatch(header) or _IN_FORCE_FLAG.fullmatch(header):
        return _flags(table, column, not _IN_FORCE_FLAG.fullmatch(header)), not _ENDED_FLAG.fullmatch(header)
    if _OF_NAMES.search(header):
        return np.zeros(len(table), bool), False
    ended = table.cells_like(column, (*_ENDED_STEMS, "passed away", "death", "dod"), _ENDED_NOTE)
    ending = table.cells_like(column, _ENDING_STEMS, "^(?:death|dth|lapse|surr|surrender|storno)$")
    if (
        ending.any()
        and not _OF_COVER.search(header)
        and _saying(table, column, {"", "active", "inforce", *_IN_FORCE}).any()
    ):
        ended = ended | ending
    header = table.headers[column]
    if _OF_RECORDS.fullmatch(folded(header)):
        detail = f"This is no policy yet. Set `where` to the rows in force, or `ignore` to {header} to value them all."
        table.refuse(table.cells_like(column, ("",), _NOT_YET_SOLD), column, detail)
    detail = f"The policy seems to have ended. Set `where` to the rows in force, or `ignore` to {header} if all are."
    table.refuse(ended, column, detail)
    return ended, False


def in_force(table: Table, as_of: date | None) -> tuple[Table, list[str] | None]:
    """Without the rows whose status, flag or date of exit says that they have ended.

    If there are any, it also gives the ids of those that ended by death.
    """
    dead = None
    for column in _free(table):
        ended, died = _ended(table, column, as_of)
        for other in (other for other in _OUTLIVING if other in table and (ended & died).any()):
            outlives = ~table.missing(other) & ~_saying(table, other, {"0", "00", "000"})
            detail = (
                f"The life has died, but its {table.headers[other]} may still be owed an income. "
                "Give what is still paid a row of its own, and leave this one out with `where`."
            )
            table.refuse(ended & died & outlives, column, detail)
        if ended.any() and "id" in table:
            dead = (dead or []) + table.cells["id"].filter(ended & died).to_pylist()
        table = table.without(ended, f"By {table.headers[column]}, rows {{}} are no longer in force, and are left out.")
    return table, dead


def status_columns(table: Table) -> list[str]:
    """By their headers, or by cells that tell pensioners from other members."""

    def tells(name: str, header: str) -> bool:
        if _STATUS.fullmatch(folded(header)) or _OF_MEMBERSHIP.fullmatch(folded(header)):
            return True
        if name in VOCABULARY or is_name(in_words(header)):
            return False
        labels = table.cells[name][:_MANY_ROWS].unique()
        return len(labels) <= _MOST_STATUSES and bool(set(map(folded, labels.to_pylist())) & (_RETIRED | _DEFERRED))

    return [name for name, header in table.headers.items() if tells(name, header)]


def _in_any(table: Table, rows_by: Callable[[str], Bools]) -> Bools:
    return np.logical_or.reduce([np.zeros(len(table), bool), *map(rows_by, status_columns(table))])


def _with_status(table: Table, said: set[str]) -> Bools:
    return _in_any(table, lambda column: _saying(table, column, said))


def paid_up(table: Table) -> Bools:
    return _with_status(table, _PAID_UP)


def deferred_by(table: Table, column: str) -> Bools:
    """Active means in force, but beside other kinds of member it means still at work."""
    labels, codes = table.categories(column)
    said = list(map(folded, labels))
    waiting = _DEFERRED | _AT_WORK if set(said) & (_RETIRED | _DEFERRED) else _DEFERRED
    return np.array([each in waiting for each in said])[codes]


def deferred(table: Table) -> Bools:
    return _in_any(table, lambda column: deferred_by(table, column))


def children(table: Table) -> Bools:
    return _with_status(table, _CHILD)


def in_payment(table: Table) -> Bools:
    return _with_status(table, _RETIRED | _DEPENDANT)


def dependants(table: Table) -> Bools:
    """Those who draw a pension that a member left."""
    return _with_status(table, _DEPENDANT)


def check_statuses(table: Table, book: Book) -> None:
    """A status that says more than the row's own figures do."""
    saving_years = np.where(is_pension(book), book.deferral, book.term)
    for column in (name for name in table.names if _STATUS.fullmatch(folded(table.headers[name]))):
        rules = (
            (
                _PAID_UP,
                (book.premium > 0)
                & ~(np.where(np.isnan(book.premium_term), saving_years, book.premium_term) <= book.duration),
                "has premiums to pay. Empty its `premium`",
            ),
            (_IN_CLAIM, book.is_a("disability") & ~book.disabled, "is not in claim. Give `disabled`"),
        )
        for said, wrong, detail in rules:
            advice = f"Against its status, the policy {detail}, or set `ignore` to {table.headers[column]}."
            table.refuse(_saying(table, column, said) & wrong, column, advice)


def _holds_currencies(table: Table, column: str) -> bool:
    if _CURRENCY.search(" ".join(words(table.headers[column]))):
        return True
    labels = [label for label in table.cells[column][:_SAMPLE_ROWS].unique().to_pylist() if not looks_missing(label)]
    return bool(labels) and all(map(_CODES.fullmatch, labels))


def check_one_currency(table: Table) -> None:
    """A valuation adds its rows up, on one curve."""
    for column in (name for name in _free(table) if _holds_currencies(table, name)):
        labels = {label.upper() for label in table.categories(column)[0] if not looks_missing(label)}
        if len(labels := {next((code for code, sign in _SIGNS.items() if sign == each), each) for each in labels}) > 1:
            header, first = table.headers[column], min(labels)
            advice = f"Upload each apart with `where`, as {header}={first}, or `ignore` it if all are converted."
            raise table.error(f"The rows are in {listed(sorted(labels))}. {advice}", column=column)
    money = [name for name in (*FLOWS, *SUMS) if name in table]
    texts = [table.headers[name].encode() + bytes(table.cells[name].buffers()[2] or b"") for name in money]
    found = [
        code for code, sign in _SIGNS.items() if any(mark.encode() in text for mark in (code, sign) for text in texts)
    ]
    if len(found) > 1:
        raise table.error(f"The amounts are in {' and '.join(found)}. Convert them, or upload each apart with `rows`.")
