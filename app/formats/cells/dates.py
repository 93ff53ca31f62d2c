"""Dates in the usual spellings. The order of day and month is never guessed, and neither is the century."""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date

from app.formats.cells import CellError, shown
from app.formats.cells.names import words
from app.formats.options import DateOrder

_MONTHS = (
    "january januar janner janvier enero gennaio",
    "february februar fevrier febrero febbraio",
    "march marz maerz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_TIME = re.compile(r"[T ,]+\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|UTC|[-+]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4})")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er"}
_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d[-_./]?\d\d[-_./]?\d\d"
    r"|(?:\d\d?[-_./]\d\d?[-_./]|\d\d?(?:\.|st|nd|rd|th|er)?[-_ ]?[^\W\d_]{3,10}[-_ ]?"
    r"|[^\W\d_]{3,10} \d\d?, )(?:19|20)\d\d)(?!\d)"
)
# When a file was made says nothing of the day of its figures.
_OF_THE_FILE = re.compile(
    r"\b(?:export|print|creat|generat|download|retriev|publish|releas|updat|erstellt|abgerufen|extrait)[^\n]*",
    re.IGNORECASE,
)
# "Set 2025" and "Gen 2025" are seldom Italian months.
_NAMED_MONTH = re.compile(r"(?<![a-z])(?!set|gen)([a-z]{3,10}) ?((?:19|20)\d\d)(?!\d)")
_NUMBERED_MONTH = re.compile(r"(?<!\d)(20\d\d) ?(?:(0[1-9]|1[0-2])|q([1-4]))(?! ?\d)|\bq([1-4]) ?(20\d\d)(?!\d)")
_YY, _LAST_SHORT_YEAR = r"(?:20)?([0-3]\d)(?![a-z\d])", 39
_SHORT_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|de[cz])"
_SHORT_FORMS = {
    rf"(?<![a-z])(?:[yf]y?e|eoy|year[ _-]?end|end[ _-](?:of[ _-])?(?=20\d\d)|ultimo)[ _-]?{_YY}": r" Dec 20\1",
    r"(?<!\d)(20\d\d)[ _-]?(?:ye|eoy|year[ _-]?end)(?![a-z])": r"Dec \1",
    rf"(?<![a-z])(?:hy|h1)[ _-]?{_YY}": r" Jun 20\1",
    rf"(?<![a-z\d])(?:q([1-4])|([1-4])q)[ _'-]?{_YY}": r" Q\1\2 20\3",
    r"(?<![a-z\d])([0-3]\d)[_-]?q([1-4])(?![a-z\d])": r" Q\2 20\1",
    rf"(?<![a-z\d])(\d\d?)[ _-]?({_SHORT_MONTH})[ _-]?{_YY}": r" \1 \2 20\3",
    rf"(?<![a-z])({_SHORT_MONTH}|december|march|june|september)[_'-]?{_YY}": r"\1 20\2",
    r"(?<![\d./-])(0[1-9]|1[0-2])[_./-]?(20\d\d)(?!\d)": r"\2 \1",
}
# What systems write for a birth that is not known. It is taken for that where it gives more than this age.
NO_BIRTHS = (date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1), date(1901, 1, 1))
UNLIKELY_AGE = 100


def _named(text: str) -> tuple[int, int, int] | None:
    parts = [part for part in re.findall(r"\d+|[a-z]+", " ".join(words(text))) if part not in _FILLERS]
    digits, names = sorted(filter(str.isdecimal, parts), key=len), [part for part in parts if part.isalpha()]
    if len(digits) != 2 or len(names) != 1 or len(names[0]) < 3 or len(digits[1]) != 4:
        return None
    months = [n for n, month in enumerate(_MONTHS, 1) if any(name.startswith(names[0]) for name in month.split())]
    return (int(digits[1]), months[0], int(digits[0])) if len(months) == 1 else None


def order_shown(cells: list[str]) -> DateOrder | None:
    """Of day and month, by the first date that can be read only one way."""
    for found in filter(None, map(_YEAR_LAST.match, cells)):
        if (int(found[1]) > 12) != (int(found[2]) > 12):
            return "day_first" if int(found[1]) > 12 else "month_first"
    return None


def _date(text: str, order: DateOrder | None) -> date:
    read_as = ""
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, found.groups())
        if order is None and day != month and max(day, month) <= 12:
            raise CellError("could have its day or its month first. Set `date_order` to day_first or month_first.")
        if order == "month_first":
            day, month = month, day
        read_as = f" when read {order.replace('_', ' ')}" if order else ""
    elif named := _named(text):
        year, month, day = named
    elif re.fullmatch(r"\d{5}", text):
        raise CellError("looks like a spreadsheet's count of days. Format the column as dates, and save it again.")
    else:
        raise CellError("is not a date with a year of four digits, such as 1960-12-31.")
    try:
        return date(year, month, day)
    except ValueError:
        raise CellError(f"is not a day of the calendar{read_as}.") from None


def parse_date(cell: str, order: DateOrder | None = None) -> date:
    try:
        return _date(_TIME.sub("", cell[:80]), order)
    except CellError as error:
        raise CellError(f"{shown(cell)} {error.detail}") from None


def _month_ends(text: str) -> set[date]:
    plain = " ".join(words(text))
    months = {named[:2] for name, year in _NAMED_MONTH.findall(plain) if (named := _named(f"1 {name} {year}"))}
    for year, month, quarter, first_quarter, last_year in _NUMBERED_MONTH.findall(plain):
        # 2011-12 is two years.
        if not month or int(month) != int(year) % 100 + 1:
            months.add((int(year or last_year), int(month or 3 * int(quarter or first_quarter))))
    return {date(year, month, monthrange(year, month)[1]) for year, month in months}


def _six_digits(found: re.Match[str]) -> str:
    """311225 and 251231 are dates if just one reading is the end of a month."""
    first, month, last = map(int, found.groups())
    readings = {(2000 + year, day) for day, year in ((first, last), (last, first)) if year <= _LAST_SHORT_YEAR}
    ends = [f"{year}-{month:02}-{day}" for year, day in readings if day == monthrange(year, month)[1]]
    return ends[0] if len(ends) == 1 else found[0]


def _in_full(text: str) -> str:
    """With the short forms of files' names spelled out: 31122025, 311225, Dec25, 12-2025, 4Q25 and YE2025."""
    text = re.sub(r"(?<!\d)(?!(?:19|20)\d\d(?:0\d|1[0-2]))([0-3]\d)([0-3]\d)(20\d\d)(?!\d)", r"\1.\2.\3", text)
    if _DATE.search(text) or _month_ends(text):
        return text
    text = re.sub(r"(?<!\d)([0-3]\d)(0[1-9]|1[0-2])([0-3]\d)(?!\d)", _six_digits, text)
    for pattern, full in _SHORT_FORMS.items() if not _DATE.search(text) else ():
        text = re.sub(pattern, full, text, flags=re.IGNORECASE)
    return text


def has_date(text: str) -> bool:
    return bool(_DATE.search(_in_full(text)))


def doubtful_date_in(text: str) -> str | None:
    """A date of the figures whose day and month could be either way round."""
    written = (each.replace("_", "-") for each in _DATE.findall(_in_full(_OF_THE_FILE.sub("", text[:1000]))))
    found = filter(None, map(_YEAR_LAST.fullmatch, written))
    return next((each[0] for each in found if 0 < int(each[1]) <= 12 and 0 < int(each[2]) <= 12), None)


def date_in(text: str, order: DateOrder | None = None) -> date | None:
    """The one date that a text states beyond doubt. A month or a quarter alone stands for its last day."""
    text = _in_full(_OF_THE_FILE.sub("", text[:1000]))
    dates = set() if has_date(text) else _month_ends(text)
    for written in _DATE.findall(text):
        # Eight digits need not be a date, and 01/02/2020 is either of two.
        with suppress(CellError):
            written = written.replace("_", "-")
            dates.add(parse_date(written, order or order_shown([written])))
    return dates.pop() if len(dates) == 1 else None
