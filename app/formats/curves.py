"""Spot curves from EIOPA's workbook, and from a column of terms with columns of rates or discount factors."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from app.core.arrays import Floats
from app.core.errors import listed
from app.core.options import Name
from app.core.spot_curve import Compounding, SpotCurve
from app.formats.cells import CellError, shown
from app.formats.cells.names import folded, spellings, words
from app.formats.containers.archives import unpacked
from app.formats.containers.sheet import Sheet
from app.formats.eiopa import eiopa_header, eiopa_table
from app.formats.files import File, Reading, file_error
from app.formats.headers import Namer, find_header, table_at
from app.formats.limits import MAX_POPULATIONS, check_limit
from app.formats.options import FileOptions
from app.formats.reading import located, no_header, only_one, read_sheets
from app.formats.table import Table

MAX_TERM, SHORTEST_TERM = 200, 1e-4
MAX_TERMS = 5000
LOWEST_RATE, HIGHEST_RATE = -0.5, 1.0

Unit = Literal["decimal", "percent", "basis_points"]

_PER = {"decimal": 1, "percent": 100, "basis_points": 10_000}
_VOCABULARY = {
    "term": spellings(
        "terms, maturity, maturities, tenor, t, time, year, years, duration, term years, maturity years, term months, "
        "maturity months, months, laufzeit, restlaufzeit, jahr, jahre, maturité, échéance, durée, plazo, "
        "vencimiento, scadenza, durata"
    ),
    "curve": spellings("name, scenario, currency, country, date"),
    "rate": (),
    "discount_factor": spellings(
        "discount factors, discount, df, diskontfaktor, abzinsungsfaktor, facteur d'actualisation, "
        "factor de descuento, fattore di sconto"
    ),
}
_TENOR = re.compile(r"(\d{1,4}(?:[.,]\d+)?) ?(?:(y|yrs?|years?|j|jahre?|a|ans?)|(m|mo|months?|monate?|mois))")
# The sign in "UFR 3.3%" is no unit.
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|(?<![a-z])(?:percent|pct)(?![a-z])", re.IGNORECASE)
_NOT_SPOT = {"forward", "forwards", "fwd", "par", "swap", "terminzins"}


class CurveFileOptions(FileOptions):
    unit: Unit | None = None
    """Whether 3% is written 0.03, 3 or 300. Needed unless the file is EIOPA's or shows a % sign."""
    compounding: Compounding | None = None
    """Needed unless the file is EIOPA's or holds discount factors."""
    country: Name | None = None
    """The one column of EIOPA's workbook to keep, such as Euro. By default all are kept."""


def _tenor(cell: str) -> float:
    if not (found := _TENOR.fullmatch(cell.lower())):
        raise CellError(f"{shown(cell)} is not a term such as 6M or 10Y.")
    return float(found[1].replace(",", ".")) / (12 if found[3] else 1)


def _terms(table: Table) -> Floats:
    header = set(words(table.headers["term"]))
    if header & {"day", "days", "tage", "jours", "weeks", "quarters"}:
        raise table.error("Give the terms in years or months.", column="term")
    if table.is_numeric("term"):
        months = bool(header & {"month", "months", "mth", "m", "monate", "mois", "meses", "mesi"})
        table.detected["terms"] = "months" if months else "years"
        terms = table.numbers("term", required=True) / (12 if months else 1)
    else:
        values, codes = table.parsed("term", _tenor)
        terms = np.array(values)[codes]
    wrong = (terms != 0) & ((terms < SHORTEST_TERM) | (terms > MAX_TERM))
    table.refuse(wrong, "term", f"A term runs from 0 to {MAX_TERM} years. If these are months, head them `months`.")
    table.refuse(table.repeats(terms), "term", "This term is given twice.")
    return terms


def _rates(table: Table, column: str, options: CurveFileOptions) -> Floats:
    rates, signed, header = table.numbers(column), table.has_percent_signs(column), table.headers[column]
    if signed.any():
        table.refuse(~signed & (np.abs(rates) > 0), column, "The value has no % sign, though others in its column do.")
    said = "percent" if signed.any() or _PERCENT.search(header) else None
    if said and options.unit not in (None, said):
        raise table.error(f"The file says percent, but `unit` is {options.unit}.", column=column)
    unit = options.unit or said
    asks = [] if unit else ["`unit` to decimal (0.03 for 3%), percent or basis_points"]
    asks += [] if options.compounding else ["`compounding` to annual, semiannual, quarterly, monthly or continuous"]
    if asks or not unit:
        raise table.error(f"The file does not say how its rates are quoted. Set {', and '.join(asks)}.")
    table.detected.update(unit=unit, compounding=str(options.compounding))
    return rates if signed.any() else rates / _PER[unit]


def _is_discount(table: Table, column: str) -> bool:
    header = words(table.headers[column])
    return column == "discount_factor" or (column != "rate" and ("df" in header or "discountfactor" in "".join(header)))


def _curve(table: Table, column: str, name: str, terms: Floats, options: CurveFileOptions) -> SpotCurve:
    discounts = _is_discount(table, column)
    values = table.numbers(column) if discounts else _rates(table, column, options)
    given = ~np.isnan(values) & (terms > 0)
    if not given.any():
        raise table.error("The column has no value at a term above 0.", column=column)
    inside = (terms > terms[given].min()) & (terms < terms[given].max())
    table.refuse(inside & ~given, column, "The value is missing. Give it, or remove the row.")
    order = np.flatnonzero(given)[np.argsort(terms[given])]
    if not discounts:
        wrong = (values < LOWEST_RATE) | (values > HIGHEST_RATE)
        table.refuse(wrong, column, f"The rate is outside {LOWEST_RATE:.0%} to {HIGHEST_RATE:.0%}. Check `unit`.")
        return SpotCurve.from_rates(name, terms[order], values[order], options.compounding or "annual")
    table.refuse(values <= 0, column, "A discount factor must be above 0.")
    logs = np.log(values)
    wrong = (logs < -HIGHEST_RATE * terms) | (logs > -LOWEST_RATE * terms)
    table.refuse(wrong, column, f"The discount factor implies a rate outside {LOWEST_RATE:.0%} to {HIGHEST_RATE:.0%}.")
    return SpotCurve(name, terms[order], logs[order])


def _value_columns(table: Table, options: CurveFileOptions) -> list[str]:
    if mapped := sorted(options.column_mapping.keys() & {"rate", "discount_factor"}):
        return mapped
    numeric = [name for name in table.names if name not in ("term", "curve") and table.is_numeric(name)]
    columns = [name for name in numeric if not _NOT_SPOT & set(words(name)) and not name.startswith("column ")]
    if not columns:
        raise table.error("There is no column of spot rates or discount factors. Forward and par rates are not read.")
    if (options.unit or options.compounding) and all(_is_discount(table, column) for column in columns):
        raise table.error("It holds discount factors, so leave out `unit` and `compounding`.")
    return columns


def _curves_in(table: Table, options: CurveFileOptions) -> list[SpotCurve]:
    columns = _value_columns(table, options)
    labels, codes = table.categories("curve") if "curve" in table else ([""], np.zeros(len(table), np.int64))
    check_limit(table.file, "curves", len(labels) * len(columns), MAX_POPULATIONS)
    curves = []
    for code, label in enumerate(labels):
        part = table.take(codes == code)
        check_limit(table.file, "terms", len(part), MAX_TERMS)
        terms = _terms(part)
        for column in columns:
            header = table.headers[column] if len(columns) > 1 or not label else ""
            curves.append(_curve(part, column, " ".join(f"{label} {header}".split())[:200], terms, options))
    table.detected.update(table.unused({"term", "curve", *columns}))
    return curves


def _eiopa_curves(sheet: Sheet, header: int, options: CurveFileOptions) -> tuple[Table, list[SpotCurve]]:
    if options.unit not in (None, "decimal") or options.compounding not in (None, "annual") or options.columns:
        raise file_error(
            sheet.file, "EIOPA's rates are annual decimals: leave out `unit`, `compounding` and `columns`."
        )
    table = eiopa_table(sheet, header, options)
    if options.country:
        countries = table.names[1:]
        if not (chosen := [name for name in countries if folded(name) == folded(options.country)]):
            raise table.error(f"Set `country` to one of: {listed(countries, 70)}.")
        table = replace(table, cells={name: table.cells[name] for name in ("term", chosen[0])})
        table = replace(table, headers={name: table.headers[name] for name in table.names})
    return table, _curves_in(table, options.model_copy(update={"unit": "decimal", "compounding": "annual"}))


def plausibility_warnings(curve: SpotCurve) -> list[str]:
    highest = np.abs(curve.annual_rates).max()
    if 0 < highest < 0.001 or highest > 0.25:
        return [f"The largest rate of {curve.name} is {highest:.4%} a year. Check the unit."]
    return []


def read_curves(files: list[File], options: CurveFileOptions) -> Reading[SpotCurve]:
    files, namer, reading = unpacked(files), Namer(_VOCABULARY, options), Reading[SpotCurve]()
    for file, sheets in zip(files, read_sheets(files, options), strict=True):
        if found := located(sheets, eiopa_header):
            table, curves = _eiopa_curves(*only_one(found), options)
        elif options.country:
            raise file_error(file.name, "`country` picks from EIOPA's sheets of spot rates, and this is none.")
        elif found := located(sheets, lambda sheet: find_header(sheet, namer, ["term"])):
            table = table_at(*only_one(found), namer, options)
            table.detected["layout"] = "terms_down"
            curves = _curves_in(table, options)
        else:
            raise no_header(file.name, sheets, ["term"])
        for curve in curves:
            if curve.name in (other.name for other in reading.items):
                raise table.error(f"The curve {curve.name} is given twice.")
            reading.items.append(curve)
            reading.warnings += plausibility_warnings(curve)
        check_limit(file.name, "curves", len(reading.items), MAX_POPULATIONS)
        reading.detected.append(table.detected)
    return reading
