"""Where a file keeps its terms, down a column or across a row, and what they are in years."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.core.arrays import Floats
from app.formats.cells import CellError, shown
from app.formats.cells.names import folded, spellings, words
from app.formats.cells.numbers import looks_numeric
from app.formats.cells.units import unit_of
from app.formats.containers.sheet import Sheet
from app.formats.curves.options import MAX_TERM, SHORTEST_TERM
from app.formats.headers import Namer
from app.formats.table import Table

VOCABULARY = {
    "term": spellings(
        "terms, maturity, maturities, tenor, t, time, year, years, duration, term years, maturity years, term months, "
        "term m, maturity months, month, months, term in months, maturity in months, term in years, maturity in years, "
        "laufzeit, restlaufzeit, jahr, jahre, monat, monate, maturité, échéance, durée, mois, plazo, vencimiento, "
        "scadenza, durata, days, days to maturity, tage, jours, weeks"
    ),
    "curve": spellings("name, scenario, currency, country, date, observation date, column, datum"),
    "rate": (),
    "discount_factor": spellings(
        "discount factors, discount, df, diskontfaktor, abzinsungsfaktor, facteur d'actualisation, "
        "factor de descuento, fattore di sconto"
    ),
}
# By how many make a year.
_TENORS = {1: "y|yrs?|years?|j|jahre?|a|ans?", 12: "m|mos?|mths?|months?|monate?|mois", 52: "w|wks?|weeks?"}
_TENORS[365] = "d|days?"
# A series' code may come first, as in CMT_6M and DGS3MO.
_TENOR = re.compile(
    r"(?:[a-z][a-z_ ]{0,20})?(\d{1,4}(?:[.,]\d+)?)[ -]?(?:" + "|".join(f"({unit})" for unit in _TENORS.values()) + ")"
)
# The Federal Reserve's codes leave out the unit of years.
_IN_YEARS = re.compile(r"(?:dgs|dfii|sveny|svenpy|svenf|threefy)\d\d?")
_UNITS = {1: "years", 2: "half-years", 4: "quarters", 12: "months", 26: "fortnights", 52: "weeks", 365: "days"}
_TITLED_MONTHS = re.compile(r"\b(?:in|by|en|nach) (?:months?|monaten|mois|meses|mesi)\b|monthly discount factors")
_TITLED_YEARS = re.compile(r"\b(?:in|en) (?:years|jahren|ann[ée]es)\b", re.IGNORECASE)
_TOP_ROWS = 100
_TEN_YEARS, _LAST_USUAL_TERM, _LEAST_LONG_RATE = 120, 150, 0.0075


def in_months(header: str) -> bool:
    """Whether the header is that of terms in months, or in another part of a year."""
    known = {folded(each) for each in ("term", *VOCABULARY["term"])}
    return bool({folded(header), folded(unit_of(header).rest)} & known) and (_per_year(header) or 1) > 1


def _per_year(header: str) -> float | None:
    return unit_of(header).period or (12 if "m" in words(header) else None)


class CurveNamer(Namer):
    keys = measured = ("term",)

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        """Terms in years come before the same in months."""
        in_years = [header for header in rivals if name == "term" and not in_months(header)]
        return super().preferred(name, rivals) or in_years


class AcrossNamer(Namer):
    """For terms across, where a column that is no term names the curves, whatever its header."""

    def name(self, header: str) -> str | None:
        return name if (name := super().name(header)) == "curve" else None

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        return rivals[:1]

    def find(self, table: Table, name: str) -> str | None:
        return table.find(name) or (label_columns(table)[0] if folded(name) in ("curve", "date") else None)


def _as_tenor(cell: str) -> re.Match[str] | None:
    return _TENOR.fullmatch(cell.lower() + "y" * bool(_IN_YEARS.fullmatch(cell.lower())))


def _tenor(cell: str) -> float:
    if not (found := _as_tenor(cell)):
        raise CellError(f"{shown(cell)} is not a term such as 6M or 10Y.")
    return float(found[1].replace(",", ".")) / next(
        n for n, unit in zip(_TENORS, found.groups()[1:], strict=True) if unit
    )


def terms_in(table: Table) -> Floats:
    """In years, from the column `term`."""
    if table.is_numeric("term"):
        titled = _TITLED_MONTHS.search(" ".join(words(table.title[:1000])))
        stated = {"years": 1, "months": 12}.get(getattr(table.options, "terms_in", None) or "")
        per_year = int(stated or _per_year(table.headers["term"]) or (12 if titled else 1))
        if per_year == 365 and re.search(r"/ ?360\b", " ".join([table.title, table.notes, *table.headers.values()])):
            raise table.error("Its year has 360 days. Give the terms and rates by years or months.", column="term")
        table.detected["terms"] = _UNITS[per_year]
        terms = table.numbers("term", required=True) / per_year
    else:
        values, codes = table.parsed("term", _tenor)
        terms = np.array(values)[codes]
    wrong = (terms != 0) & ((terms < SHORTEST_TERM) | (terms > MAX_TERM))
    table.refuse(
        wrong,
        "term",
        f"A term runs from 0 to {MAX_TERM} years. If these are months, head them `months`, or set `terms_in`.",
    )
    table.refuse_repeats(terms, "term", "term")
    return terms


def check_years(table: Table, header: str, terms: Floats, discounts: Floats | None = None) -> None:
    """Refuses terms that were only presumed to be years, if they run as months do."""
    said = _per_year(header) or getattr(table.options, "terms_in", None) or _TITLED_YEARS.search(table.title[:1000])
    if said or table.detected.get("terms") != "years" or (terms % 1).any():
        return
    last, quarterly = terms.max(), 6 in terms and not (terms[terms > 3] % 3).any()
    ladder = 12 in terms and not (terms[terms > 12] % 6).any() and (24 in terms or quarterly)
    if discounts is None:
        long = last == _TEN_YEARS or last > _LAST_USUAL_TERM
    else:
        # Read as years, monthly factors give a twelfth of the rate.
        long = last >= 24 and last % 12 == 0 and 0 < abs(np.log(discounts[terms.argmax()])) < _LEAST_LONG_RATE * last
    if ladder or long:
        raise table.error(f"The terms under {header} may be months. Set `terms_in` to months or years.")


def _is_term(cell: str) -> bool:
    return looks_numeric(cell) or bool(_as_tenor(cell))


def across_header(sheet: Sheet, namer: Namer) -> int | None:
    """The index of a row of terms above rows that each hold a curve. Of months above years, the years."""
    found = None
    for index in range(min(len(sheet) - 1, _TOP_ROWS)):
        row, below = sheet.row(index), sheet.row(index + 1)
        terms = [cell for cell in row if _is_term(cell)]
        labels = {namer.name(cell) if cell else "curve" for cell in row if not _is_term(cell)}
        if found is None and len(terms) > 1:
            # Under a header term, further terms go down, and the numbers across name curves.
            down = "term" in labels and any(
                namer.name(cell) == "term" and _is_term(under) for cell, under in zip(row, below, strict=False)
            )
            if down or not labels or not (labels & {"term", "curve"} or not all(map(looks_numeric, terms))):
                return None
            found = index
        elif found is not None and labels == {"term"}:
            found = index
        elif found is not None or (len(row) > 1 and "term" in labels and len(labels) > 1):
            break
    return found


def label_columns(table: Table) -> list[str]:
    """With terms across, the columns that are no term, the one that names the curves first."""
    return sorted((column for column in table.names if not _is_term(column)), key=lambda column: column != "curve")


def terms_across(table: Table, columns: list[str]) -> Floats:
    rows, cells = np.full(len(columns), int(table.detected["header_row"])), {"term": pa.array(columns, pa.string())}
    corner = table.headers[label_columns(table)[0]]
    # These name the rows' dates, and say nothing of the terms.
    dated = folded(corner) in ("quarter", "quartal", "trimestre", "week", "woche", "semaine", "day", "tag", "jour")
    return terms_in(replace(table, cells=cells, headers={"term": "term" if dated else corner}, rows=rows, ignored={}))
