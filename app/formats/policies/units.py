"""What a policy file's headers say beside a column's name: months or years, monthly or yearly, thousands, percent."""

import re
from collections.abc import Iterator
from dataclasses import replace

from app.core.reserving.policies.book import FIELDS
from app.formats.cells.age_bases import age_bases_said, without_age_basis
from app.formats.cells.names import folded, words
from app.formats.cells.units import Unit, unit_of
from app.formats.headers import BRACKETS, Namer, brackets_first
from app.formats.policies.vocabulary import VOCABULARY
from app.formats.table import Table


def _measured_in(*units: str) -> set[str]:
    return {name for name, field in FIELDS.items() if field.unit in units}


SPANS = _measured_in("years") | {"entry_age", "duration_months", "guarantee_months", "remaining_term"}
SPANS |= {"retirement_age", "spouse_years_younger"}
AGES = {"age", "entry_age", "second_age"}
# Amounts a year, each with the column that says how often it is paid.
FLOWS = {
    "amount": "frequency",
    "current_amount": "frequency",
    "spouse_amount": "frequency",
    "premium": "premium_frequency",
}
SUMS = _measured_in("money", "count") | {"sum_assured"}
SHARES = _measured_in("rate", "share", "multiple")
_MEASURED = {*SPANS, *FLOWS, *SUMS, *SHARES}

_HARMLESS = re.compile(
    r"[a-z]|\d|d+|m+|y+|j+|t+|y+m+d+|male|female|yes|no|true|false|exact|gross|total|optional|required"
)
# With one of these in its brackets, a header is not the column that the rest of it names.
_OTHER_THING = re.compile(
    r"\b(?:next|single|einmal\w*|unique|remaining|outstanding|rest\w*|entry|issue|spouse|partner|depend[ae]nt|second"
    r"|age|alter|until|date|paid|cumulative"
    r"|maturity|retirement|reinsur\w+|ceded|previous|prior|bps?|mille|bi|semi|twice|every)\b|\d"
)
# "Premium years" are a term and "Pension month" is a date, unlike "Premium per month".
_SPAN_LAST = re.compile(r"^(?!.*(?:/|\bper\b|_per_|\ba\b)).*(?:years?|yrs?|months?|days?|quarters?)$", re.IGNORECASE)
_SO_MANY = {"two": 2, "three": 3, "four": 4, "six": 6, "2": 2, "3": 3, "4": 4, "6": 6, "13": 13}
# Bi-monthly means both twice a month and every other month.
_EVERY = re.compile(
    r"(?:(?:every|per)[ _])?(?:(?<![a-z])(two|three|four|six|semi|half|twice|bi(?=.?month))"
    r"|(?:^|(?<=[(\[])|(?<=every )|(?<=per )|(?<=[ _])(?=\d+-))(\d\d?))[-_ ]?(week|month)(?:ly|s)?",
    re.IGNORECASE,
)
_CURRENCY = "(?:eur|usd|gbp|chf)"
_MONEY = {*FLOWS, *SUMS} - {"count"}
_TITLED = {
    r"\b(?:in|en) (?:months|monaten|mois|meses|mesi)\b": {"term", "duration", "deferral", "guarantee", "premium_term"},
    r"\b(?:monthly|quarterly|weekly) (?:amount|pension|premium|income|annuit|payment|benefit|instal)\w*"
    r"|\b(?:amounts|pensions|premiums|incomes|annuities|benefits) (?:are )?(?:monthly|quarterly|weekly)\b"
    r"|\bmonatliche[rn]? (?:rente|beitr|betr|pram)\w*"
    r"|\b(?:montant|rente|prime|pension|importe?|renta|prima|rendit|premi)[aeios]{0,2} (?:mensu|mensil|trimestr)\w+"
    r"|\b(?:per|pro|par) (?:month|monat|mois|quarter|week)\b|\bmonats(?:rente|beitr|pram)\w*": set(FLOWS),
    rf"\b(?:in|en|amounts?) (?:{_CURRENCY} )?(?:thousands?|millions?|millionen|millones|milioni|tausend|tsd|mio"
    r"|milliers|miles|migliaia|lakhs|cents|pence)\b"
    rf"|\b(?:[ktm]{_CURRENCY}|{_CURRENCY} (?:k|mn?|bn))\b|(?<!\d )\b000s?\b": _MONEY,
}


def suits(unit: Unit, column: str) -> bool:
    if unit.relative:
        return False
    timed = column in SPANS or column in FLOWS or unit.period in (None, 1)
    scaled = column in FLOWS or column in SUMS or unit.scale in (None, 1)
    return timed and scaled and (column in FLOWS or not unit.per_instalment) and (column in SHARES or not unit.percent)


def flow_unit(header: str) -> Unit:
    """An amount may be for several weeks or months. One for no whole share of a year suits no column."""
    if not (found := _EVERY.search(header)):
        return unit_of(header)
    many = _SO_MANY.get((found[1] or found[2]).lower(), 0)
    weeks, unit = found[3].lower() == "week", unit_of(_EVERY.sub(" ", header))
    return replace(
        unit, period=(52 if weeks else 12) / (many or 1), relative=not many or (52 if weeks else 12) % many > 0
    )


def header_unit(column: str, header: str) -> Unit:
    """A name of ours, such as dependant_pct, has the unit of its column."""
    in_months = column.endswith("_months")
    if "%" not in header and folded(header) in map(folded, (column, *VOCABULARY[column])):
        return Unit(12 if in_months else 1 if unit_of(header).period == 1 else None)
    unit = flow_unit(header) if column in FLOWS else unit_of(header)
    if column in SPANS and unit.period is None and (in_months or re.search(r"[(\[_ ]m[)\]]?$", header)):
        return Unit(12, scale=unit.scale, percent=unit.percent)
    return unit


def titled_units(title: str) -> Iterator[tuple[str, set[str]]]:
    """What a title says of units, and the columns that it could mean."""
    signed = re.sub(r"\b([kKT])[€$£]", r"\1eur ", title[:1000])
    text = " ".join(words(re.sub("[€$£]", " eur ", signed)))
    for pattern, columns in _TITLED.items():
        if found := re.search(pattern, text):
            yield found[0], columns


def unknown_remarks(column: str, header: str) -> list[str]:
    """The brackets in the header of a figure that are neither a unit nor plainly harmless."""
    known = set(map(folded, (column, *VOCABULARY[column])))
    if column not in _MEASURED or {folded(header), folded(brackets_first(header))} & known:
        return []
    remarks = BRACKETS.findall(without_age_basis(header) if column in AGES else header)
    return [each for each in remarks if not all(map(_HARMLESS.fullmatch, flow_unit(each).rest.split()))]


class PolicyNamer(Namer):
    """Also knows a header that adds a unit to a name, as `Monthly pension` and `Term (months)` do."""

    def name(self, header: str) -> str | None:
        header = header[:200]
        if name := self.exact(header) or self.reordered(header):
            return name
        if age_bases_said(header) and (name := self.exact(without_age_basis(header))) in AGES:
            return name
        if _EVERY.search(header) and (name := self.known.get(folded(flow_unit(header).rest))) in FLOWS:
            return name if name not in self.mapping else None
        unit, remarks = unit_of(header), [unit_of(each).rest for each in BRACKETS.findall(header)]
        if (name := self.known.get(folded(unit.rest))) in _MEASURED and name not in self.mapping:
            return name if suits(unit, name) and not (name in FLOWS and _SPAN_LAST.search(header)) else None
        if not remarks or any(map(_OTHER_THING.search, remarks)):
            return None
        name = self.name(BRACKETS.sub(" ", header))
        return name if name not in _MEASURED or suits(unit, name) else None

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        """Of `Annual premium` and `Monthly premium`, the one that needs no conversion."""
        plain = [header for header in rivals if header_unit(name, header).period in (None, 1) and self.exact(header)]
        return super().preferred(name, rivals) or plain

    def find(self, table: Table, name: str) -> str | None:
        """A column `product` may give the types."""
        return table.find(name) or (table.find("product") if name == "type" else None)
