"""Unread words and flags that sort policies into kinds, such as `Joint` or `Single premium`, held against the book."""

import re
from collections.abc import Iterator

import numpy as np

from app.core.arrays import Bools, Ints
from app.core.errors import listed
from app.core.reserving.policies.book import Book
from app.formats.policies.wording import DECREASING, plain, says, type_in
from app.formats.table import Table

_OF_PREMIUMS = re.compile(r"\b(?:prem\w*|pay\w*|contrib\w*|beitrag\w*|bill\w*|mode|freq\w*|funding)\b")
# A column of kinds under such a header sorts the policies by their terms.
_OF_A_KIND = re.compile(
    r"\b(?:(?:cover|coverage|benefit|payment|income|life|contract) (?:type|basis|form|shape|option)|prem\w*|annuity"
    r"|payout|benefits?|instal+ments?|refund|feature|stage|disposition|situation|condition|vest\w+|claim|maturity"
    r"|death|surviv\w+|guarant\w+|waiver|^basis|structure|variant|kind|terms|sa|sum (?:as|in)sured|lives|form|option"
    r"|timing|phase|life ?cycle|standing|pattern|shape)\b"
)
_USUAL_KINDS = re.compile(
    r"|level|flat|regular|standard|none|n a|member|spouse|dependant|pensioner|sla|(?:single )?life(?: only)?|single"
    r"|paying|premium paying|in force|active|dd|direct debit|bacs|che(?:que|ck)|cash|(?:credit )?card|standing order"
    r"|payroll|eft|ach|(?:bank )?transfer|annual(?:ly)?|\w+ly|guaranteed|reviewable|(?:in )?advance"
)
_OF_TWO = re.compile(r"\b(?:joint|jl|sl jl|s j|lives)\b")
_ENDED = (
    r"(?:policy |cover )?(?:terminated|cancell?ed|expired|ceased|closed|ended|inactive|void(?:ed)?|forfeited|claimed"
    r"|claim (?:paid|settled|admitted)|death claim|commuted|transferred out|not taken up|ntu|(?:not in|out of) force"
    r"|off risk|cooled off|rescinded|declined|withdrawn|exited|gekundigt|beendet|resilie)"
)
_TWO_LIVES = r"joint|jl|jlfd|jlsd|(?:first|second|1 st|2 nd) death|(?:two|2) lives|last survivor"
_CERTAIN = r"\d+ (?:y |yr |years? )?(?:cc|c c|cl|c l|ycl?|gtd|pc)|(?:cc|gtd|gp) \d+|^\d+ [cg]$|period certain"
_FEW_KINDS, _FEW_LABELS = 12, 2000


def paying(book: Book) -> Bools:
    """Whether premiums are read as due after this year."""
    years = np.where(np.isnan(book.premium_term), book.deferral + book.term, book.premium_term)
    return (book.premium > 0) & (years > np.maximum(book.duration, 1))


def _contract_words(table: Table, header: str, book: Book) -> Iterator[tuple[str, Bools | bool, str]]:
    """Words, the rows that are not read as they say, and what would say it."""
    income, cover, of_premiums = book.amount > 0, book.death_benefit > 0, bool(_OF_PREMIUMS.search(header))
    yield rf"^{_ENDED}$", book.remaining > 0, "pick the rows in force with `where`"
    yield r"paid ?up|fully paid|pup|waived|on waiver|premium holiday|beitragsfrei", paying(book), "empty the `premium`"
    single = r"single (?:prem\w*|pay\w*)|einmal\w+" + r"|single|sp|one off|once|lump sum" * of_premiums
    yield single, paying(book), "give a `premium_term` of 1"
    if "premium_term" not in table:
        yield r"limited(?: pay\w*)?" if of_premiums else r"limited pay\w*", paying(book), "give the `premium_term`"
        yield r"\d+ pay|pay \d+", paying(book), "give the `premium_term`"
    if not {"timing", "arrears"} & set(table.names) and not re.search(r"prem|status", header):
        late = r"arrears?|arr|nachschussig|echu|postnumerando|end of (?:the )?(?:period|month|year)"
        yield late + "|immediate|end" * ("timing" in header), income & ~book.arrears, "give the `timing`"
    level = cover & ~book.decreasing & ("decreasing" not in table)
    yield (
        rf"{DECREASING}|mortgage protection|repayment|falling|amorti[sz]ing|family income|fib",
        level,
        "give `decreasing` and any `loan_rate`",
    )
    rising = {"escalation", "escalation_type", "indexed", "index", "death_benefit_growth"} & set(table.names)
    yield r"increasing|escalating|index linked|indexed", not rising, "give `escalation` or `death_benefit_growth`"
    alone = (book.second_group < 0) & ~(book.spouse_fraction >= 0)
    yield _TWO_LIVES + r"|^(?:j|2)$" * bool(_OF_TWO.search(header)), alone, "give the `second_age` and the `type`"
    if not {"guarantee", "guarantee_months"} & set(table.names):
        yield _CERTAIN, income, "give the `guarantee`"
    if not {"deferral", "retirement_age"} & set(table.names):
        yield r"deferred|accumulation|unvested|not vested|not (?:yet )?in payment", income, "give the `deferral`"
    if says(r"risk|uw|underwriting|rating|health|medical|mortality", header):
        rated = r"sub ?standard|^rated|impaired|loaded|table (?:[a-p]|\d\d?)"
        yield rated, cover & (book.rating == 1) & ("rating" not in table), "give the `rating`"
    yield r"temporary", income & np.isinf(book.term), "give the `term`"
    yield r"return of prem\w*|rop|money back", cover & (book.survival_benefit == 0), "give the `type` and its benefits"


def _follows_a_field(codes: Ints, book: Book) -> bool:
    """Whether the rows are sorted just as by something that was read."""
    said = [book.product, book.decreasing, book.arrears, book.second_group >= 0, book.spouse_fraction > 0, book.indexed]
    said += [book.guarantee, book.deferral > book.duration, book.escalation, book.frequency, book.premium_frequency]
    for each in (*said, book.premium > 0, book.premium_term > 0):
        places = np.unique(np.broadcast_to(each, len(book)), return_inverse=True)[1]
        by_place = np.zeros(places.max() + 1, np.int64)
        by_place[places] = codes
        if (by_place[places] == codes).all():
            return True
    return False


def of_words(table: Table, column: str, header: str, book: Book) -> str | None:
    labels, codes = table.categories(column)
    texts = list(map(plain, labels[:_FEW_LABELS]))

    def first(said: list[bool], rows: Bools | bool) -> str | None:
        wrong = np.isin(codes, np.flatnonzero(said)) & rows if any(said) else np.zeros(1, bool)
        return labels[codes[wrong.argmax()]][:40] if wrong.any() else None

    for pattern, rows, remedy in _contract_words(table, header, book):
        if label := first([says(pattern, text) for text in texts], rows):
            return f"says {label}: {remedy}"
    types = [type_in(label) for label in labels[:_FEW_LABELS]] if "type" not in table else []
    for saving, read_as in (("endowment", "term"), ("unit_linked", "term"), ("unit_linked", "whole_life")):
        if label := first([saving in (each or "") for each in types], book.is_a(read_as)):
            return f"says {label}: give the `type`"
    if column == "product" or not 1 < len(kinds := [text for text in texts if text]) <= _FEW_KINDS:
        return None
    either = "/" in table.headers[column] and max(map(len, kinds)) < 3 and not set(kinds) <= {"m", "f"}
    either = either and not re.search(r"urban|rural|medical|resident|owner|online|direct|staff", header)
    unusual = _OF_A_KIND.search(header) and not re.search(r"\b(?:method|source|provider|no|id|ref\w*|number)\b", header)
    if (either or (unusual and not all(map(_USUAL_KINDS.fullmatch, kinds)))) and not _follows_a_field(codes, book):
        return f"sorts the policies into {listed([label[:40] for label in labels if label])}"
    return None


def of_flags(table: Table, column: str, book: Book) -> str | None:
    labels, codes = table.categories(column)
    return None if len(labels) > 1 and _follows_a_field(codes, book) else "is a flag"
