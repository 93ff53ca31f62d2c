"""What the cells of an unread column hint at: a start or an end, a flag, words of a contract, an age or a span.

Each is held against the policies as they were read, and counts only where it would make them other policies.
"""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import listed
from app.core.reserving.policies.book import Book
from app.formats.cells.dates import date_in
from app.formats.cells.names import folded
from app.formats.glances import CLERICAL, days_in, holds_dates, in_words, labels_in, years_ahead
from app.formats.policies.figures import sampled
from app.formats.policies.implied import lacks_start
from app.formats.policies.standing import is_settled
from app.formats.policies.wording import DECREASING, NO, YES, plain, says, type_in
from app.formats.table import Table

# Free text and names, in which any word may stand.
_NAMING = re.compile(
    r"\b(?:\w*name|nom|title|initials|address|street|city|town|county|country|post ?code|e ?mail|notes?|comments?"
    r"|remarks?|unread|agent|introducer|producer|seller|sales\w*|underwriter|attorney|agency|broker|advis[eo]r|branch"
    r"|office|channel|employer|company|scheme|occupation|job|bank|account|beneficiar\w+|owner\w*|reinsur\w+|treaty"
    r"|previous|prior|original|marital|rider\w*)\b"
)
_OF_THE_PRODUCT = re.compile(r"\b(?:product|prod|plan|cover|benefit|contract|tariff?) (?:name|desc\w*)\b")
# Facts about the life, the sale or the paperwork, and results.
_DESCRIPTIVE = re.compile(
    r"\b(?:\w*(?:nummer|nr|code)|\w*(?<!pa)(?<!val)(?<!vo)id|number|cd|key|ref\w*|row|line|seq\w*|index|serial|version"
    r"|class|group|category|band|grade|tier|level|series|cohort|segment|source|system|score|rank\w*|rating|priority"
    r"|client|customer|staff|acct|sort|dept|department|division|team|unit|cent(?:re|er)|entity|section|tranche|region"
    r"|area|zone|district|territory|zip|plz|house|floor|tel\w*|phone|mobile|ext|lat|lon\w*|height|weight|bmi|salary"
    r"|earnings|wages?|pay ?roll|fte|hours|child\w*|kids|depend[ae]nts|household|\w*reserves?|commission|tax\w*|lta"
    r"|fund|portfolio|block|marketing|opt\w* (?:in|out)|gdpr|online|portal|paperless|web|sms|post\w*|newsletter|vip"
    r"|pep|vulnerab\w+|complaints?|trust|assign\w+|nominat\w+|resident|overseas|abroad|citizen\w*|language|debit|dd"
    r"|gone ?away|trac\w+|manual|test|max\w*|sent|received|documents?|evidence|fees?|costs?|expenses?|price|value"
    r"|amount|amt|\w+ly prem\w*|annual prem\w*|married|retire\w*|left|leaving|exam\w*|union|director|executive|calls?"
    r"|visits?|month|day|quarter|week)\b"
)
_OF_TERMS = re.compile(
    r"\b(?:guarant\w+|gtee|gtd|certain|defer\w*|period|term|years|yrs|months|mths|duration|dur|elapsed|in ?force"
    r"|anniversaries|gp|ppt|joint|paid ?up|premiums? (?:paid|left|due)|(?:policy|pol) (?:year|yr|month))\b"
)
_OF_PREMIUMS = re.compile(r"\b(?:prem\w*|pay\w*|contrib\w*|beitrag\w*|bill\w*|mode|freq\w*|funding)\b")
# A column of kinds under such a header sorts the policies by their terms.
_OF_A_KIND = re.compile(
    r"\b(?:(?:cover|coverage|benefit|payment|income|life|contract) (?:type|basis|form|shape|option)|prem\w*|annuity"
    r"|payout|benefits?|instal+ments?|refund|feature|stage|disposition|situation|condition|vest\w+|claim|maturity"
    r"|death|surviv\w+|guarant\w+|waiver|basis|structure|variant|kind|terms|sa|sum (?:as|in)sured|lives|form|option"
    r"|timing|phase|life ?cycle|standing|pattern|shape|line of business|lob)\b"
)
_USUAL_KINDS = re.compile(
    r"|level|flat|regular|standard|none|n a|member|spouse|dependant|pensioner|sla|(?:single )?life(?: only)?|single"
    r"|paying|premium paying|in force|active|dd|direct debit|bacs|che(?:que|ck)|cash|(?:credit )?card|standing order"
    r"|payroll|eft|ach|(?:bank )?transfer|annual(?:ly)?|\w+ly|guaranteed|reviewable|(?:in )?advance"
)
_NO_START = re.compile(
    r"\b(?:birth\w*|dob|yob|born|extract\w*|as (?:at|of)|valuation|marri\w+|hired?|employ\w*|unread)\b"
)
_OF_TWO = re.compile(r"\b(?:joint|jl|sl jl|s j|lives)\b")
_OF_A_SECOND = re.compile(
    r"^(?!unread).*\b(?:(?:second|2nd|other|joint) (?:life|insured|assured)|(?:life|insured|assured) ?2)\b"
)
_ENDED = (
    r"(?:policy |cover )?(?:terminated|cancell?ed|expired|ceased|closed|ended|inactive|void(?:ed)?|forfeited|claimed"
    r"|claim (?:paid|settled|admitted)|death claim|commuted|transferred out|not taken up|ntu|(?:not in|out of) force"
    r"|off risk|cooled off|rescinded|declined|withdrawn|exited|gekundigt|beendet|resilie)"
)
_TWO_LIVES = r"joint|jl|jlfd|jlsd|(?:first|second|1 st|2 nd) death|(?:two|2) lives|last survivor"
_CERTAIN = r"\d+ (?:y |yr |years? )?(?:cc|c c|cl|c l|ycl?|gtd|pc)|(?:cc|gtd|gp) \d+|^\d+ [cg]$|period certain"
_FEW_KINDS, _FEW_LABELS, _LONGEST_SPAN, _LIMITING_AGE = 12, 2000, 60, 110
_OF_SALE = r"iss\w*|entry|incep\w*|commenc\w+|start\w*|underwriting|uw|policy|sale|sold|written|vintage|since"
_NEW = "the policies are read as new"
_BY_START = f"may tell when the policy began, and {_NEW}: it could be `issue_date`"


def _paying(book: Book) -> Bools:
    """Whether premiums are read as due after this year."""
    years = np.where(np.isnan(book.premium_term), book.deferral + book.term, book.premium_term)
    return (book.premium > 0) & (years > np.maximum(book.duration, 1))


def _contract_words(table: Table, header: str, book: Book) -> Iterator[tuple[str, Bools | bool, str]]:
    """Words, the rows that are not read as they say, and what would say it."""
    income, cover, of_premiums = book.amount > 0, book.death_benefit > 0, bool(_OF_PREMIUMS.search(header))
    yield rf"^{_ENDED}$", book.remaining > 0, "pick the rows in force with `where`"
    yield r"paid ?up|fully paid|pup|waived|on waiver|premium holiday|beitragsfrei", _paying(book), "empty the `premium`"
    single = r"single (?:prem\w*|pay\w*)|einmal\w+" + r"|single|sp|one off|once|lump sum" * of_premiums
    yield single, _paying(book), "give a `premium_term` of 1"
    if "premium_term" not in table:
        yield r"limited(?: pay\w*)?" if of_premiums else r"limited pay\w*", _paying(book), "give the `premium_term`"
        yield r"\d+ pay|pay \d+", _paying(book), "give the `premium_term`"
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


def _of_words(table: Table, column: str, header: str, book: Book) -> str | None:
    labels, codes = table.categories(column)
    texts = list(map(plain, labels[:_FEW_LABELS]))

    def first(said: list[bool], rows: Bools | bool) -> str | None:
        wrong = np.isin(codes, np.flatnonzero(said)) & rows if any(said) else np.zeros(1, bool)
        return labels[codes[wrong.argmax()]][:40] if wrong.any() else None

    for pattern, rows, remedy in _contract_words(table, header, book):
        if label := first([says(pattern, text) for text in texts], rows):
            return f"says {label}: {remedy}"
    saving = [type_in(label) in ("endowment", "pure_endowment") for label in labels[:_FEW_LABELS]]
    if "type" not in table and (label := first(saving, book.is_a("term"))):
        return f"says {label}: give the `type`"
    if column == "product" or not 1 < len(kinds := [text for text in texts if text]) <= _FEW_KINDS:
        return None
    either = "/" in table.headers[column] and max(map(len, kinds)) < 3 and not set(kinds) <= {"m", "f"}
    unusual = _OF_A_KIND.search(header) and not re.search(r"\b(?:method|source|provider|no|id|ref\w*|number)\b", header)
    if (either or (unusual and not all(map(_USUAL_KINDS.fullmatch, kinds)))) and not _follows_a_field(codes, book):
        return f"sorts the policies into {listed([label[:40] for label in labels if label])}"
    return None


def _of_flags(table: Table, column: str, book: Book) -> str | None:
    labels, codes = table.categories(column)
    return None if len(labels) > 1 and _follows_a_field(codes, book) else "is a flag"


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
    sooner = _paying(book) & (years > 1.1) & (years < book.remaining - 1.1)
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
        return _of_flags(table, column, book)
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
            else _of_words(table, column, header, book)
        )
    if _OF_A_SECOND.search(header) and labels_in(table, column):
        alone = ~table.missing(column) & (book.second_group < 0) & (book.death_benefit > 0)
        if alone.any() and not set(map(folded, labels_in(table, column))) <= NO:
            return "may be of a second life: give the `second_age` and the `type`"
    if (_NAMING.search(header) and not _OF_THE_PRODUCT.search(header)) or not (labels := labels_in(table, column)):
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
    told = re.sub(r"^(?:number|no) of |^paid (?=.)", "", header)
    descriptive = not telling and (CLERICAL.search(told) or _DESCRIPTIVE.search(told) or header.endswith(" no"))
    if holds_dates(table, column):
        return None if descriptive else _of_dates(table, column, header, book, today)
    if table.is_numeric(column):
        of_spouse = says("spouse|partner", header) and says("age", header)
        return None if descriptive or of_spouse else _of_numbers(table, column, header, book)
    if (said := set(map(folded, labels))) <= YES | NO and said - {"f", "j", "t"}:
        return _of_flags(table, column, book) if said & YES and not descriptive else None
    return None if len(labels) >= 200 else _of_words(table, column, header, book)
