"""Curves from EIOPA's workbook, and from terms down or across with rates or discount factors."""

from dataclasses import replace
from datetime import date

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.spot_curve import Quoted, SpotCurve
from app.formats.all_faults import with_all_faults
from app.formats.cells.dates import date_in, order_shown
from app.formats.cells.names import folded, words
from app.formats.cells.numbers import looks_numeric
from app.formats.containers.archives import unpacked
from app.formats.containers.sheet import Sheet
from app.formats.containers.workbooks import sheet_names
from app.formats.curves.eiopa import (
    ADJUSTED_SHEET,
    BASIC_SHEET,
    eiopa_header,
    eiopa_table,
    is_companion,
    with_parameters,
)
from app.formats.curves.facts import (
    BASIC_COLUMN,
    FACT_COLUMNS,
    date_questions,
    day_columns,
    with_facts,
    with_listed_day,
    with_listed_facts,
)
from app.formats.curves.options import HIGHEST_RATE, LOWEST_RATE, MAX_TERMS, CurveFileOptions
from app.formats.curves.quotes import (
    check_unit,
    compounded,
    doubt_of_slip,
    kind_in,
    look_like_factors,
    questions,
    quoted_as,
    rates_in,
)
from app.formats.curves.terms import (
    VOCABULARY,
    AcrossNamer,
    CurveNamer,
    across_header,
    check_years,
    in_months,
    label_columns,
    terms_across,
    terms_in,
)
from app.formats.files import Extract, File, file_error
from app.formats.headers import find_header, table_at
from app.formats.limits import MAX_POPULATIONS, check_limit
from app.formats.quantities import captions
from app.formats.reading import located, no_header, only_one, read_sheets
from app.formats.table import Table
from app.formats.totals import without_totals

_EXPORTED_HEADERS = ["column", "term", "annual_rate", "discount_factor"]
_OF_FACTS = (BASIC_COLUMN, *FACT_COLUMNS.values())
# The usual prices of bonds per 100. No curve's discount factors come near.
_PRICES = (5, 150)
_NO_RATES = ("term", "curve", *_OF_FACTS)


def _says_discount(text: str) -> bool:
    return "df" in words(text) or "discountfactor" in folded(text)


def _is_discount(table: Table, column: str) -> bool:
    return column == "discount_factor" or (column != "rate" and _says_discount(table.headers[column]))


def _discounts(table: Table, column: str, terms: Floats | float) -> Floats:
    values = table.numbers(column)
    if np.ndim(terms) and (known := values[values > 0]).size and _PRICES[0] < np.median(known) < _PRICES[1]:
        values, table.detected["discount_factors"] = values / 100, "per 100"
    table.refuse(values <= 0, column, "A discount factor must be above 0.")
    wrong = (np.log(values) < -HIGHEST_RATE * terms) | (np.log(values) > -np.log1p(LOWEST_RATE) * terms)
    table.refuse(wrong, column, f"The discount factor implies a rate outside {LOWEST_RATE:.0%} to {HIGHEST_RATE:.0%}.")
    return values


def _curve(
    table: Table, name: str, terms: Floats, values: Floats, quoted: Quoted | None, options: CurveFileOptions
) -> Extract[SpotCurve]:
    """`values` are discount factors unless they are `quoted` rates. Those that are missing are left out."""
    given = np.flatnonzero(~np.isnan(values))
    terms, values = terms[given[np.argsort(terms[given])]], values[given[np.argsort(terms[given])]]
    if quoted is not None:
        check_unit(table, values, options)
    later = terms > 0
    rates = values[later] if quoted else -np.log(values[later]) / terms[later]
    # Forward rates do leap, and our own exports were asked when they came in.
    judged = not (options.accept or "forward" in (quoted or "") or _is_export(table))
    if judged and (doubt := doubt_of_slip(terms[later], rates)):
        raise table.error(f"{name}: {doubt} Mend it, or set `accept` to unusual_rates.")
    if quoted is None:
        return Extract([SpotCurve(name, terms[later], np.log(values[later]))])
    try:
        curve = SpotCurve.from_quotes(name, terms, values, options.compounding or "annual", quoted)
    except InputError as error:
        raise table.error(f"{name}: {error.detail}") from None
    return Extract([curve], warnings=forward_warnings(terms, quoted))


def forward_warnings(terms: Floats, quoted: Quoted) -> list[str]:
    span = "from its term to the next" if terms[0] == 0 else "from the term before its own up to its own"
    return [Note(f"Each forward rate is taken to hold {span}.")] * (quoted == "forward")


def _is_export(table: Table) -> bool:
    return [header for header in table.headers.values() if header not in _OF_FACTS] == _EXPORTED_HEADERS


def _value_columns(table: Table, options: CurveFileOptions) -> list[str]:
    if mapped := sorted(options.column_mapping.keys() & {"rate", "discount_factor"}):
        return mapped
    if _is_export(table):
        return ["discount_factor"]
    named = [c for c in table.names if c not in _NO_RATES and not c.startswith("column ") and not in_months(c)]
    days = day_columns(table)
    if not (columns := [column for column in named if column not in days and table.is_numeric(column)]):
        raise table.error(
            f"There is no column of rates or discount factors among: {listed(list(table.headers.values()))}."
        )
    wanted = (options.quoted or "spot").removeprefix("instantaneous_")
    columns = [column for column in columns if kind_in(table.headers[column]) in (None, wanted)] or columns
    if (options.unit or options.compounding or options.quoted) and all(_is_discount(table, c) for c in columns):
        raise table.error("It holds discount factors, so leave out `unit`, `compounding` and `quoted`.")
    return columns


def _column_down(table: Table, column: str, name: str, terms: Floats, options: CurveFileOptions) -> Extract[SpotCurve]:
    quoted, warnings = None, list[str]()
    if _is_discount(table, column):
        values = _discounts(table, column, terms)
    else:
        options = compounded(table, column, options)
        quoted, warnings = quoted_as(table, table.headers[column], options)
        values = rates_in(table, column, options)
    if not (given := ~np.isnan(values) & (terms > 0)).any():
        raise table.error("The column has no value at a term above 0.", column=column)
    if not _is_export(table):
        check_years(table, table.headers["term"], terms[given], values[given] if quoted is None else None)
    inside = (terms > terms[given].min()) & (terms < terms[given].max())
    table.refuse(inside & ~given, column, "The value is missing. Give it, or leave the row out with `rows`.")
    if len(rows := table.rows[~given & (terms > 0)]):
        span = f"{terms[given].min():g} to {terms[given].max():g} years"
        warnings.append(Note(f"{name} is empty in rows {listed(rows.tolist())}, so has the terms of {span}."))
    found = _curve(table, name, terms, values, quoted, options)
    curves = [with_listed_day(with_listed_facts(each, table, terms), table, options) for each in found.items]
    return Extract(curves, warnings=warnings + found.warnings)


def _curves_down(table: Table, options: CurveFileOptions) -> list[Extract[SpotCurve]]:
    columns = _value_columns(table, options)
    labels, codes = table.categories("curve") if "curve" in table else ([""], np.zeros(len(table), np.int64))
    check_limit(table.file, "curves", len(labels) * len(columns), MAX_POPULATIONS)
    curves, of_rates = [], [column for column in columns if not _is_discount(table, column)]
    asked = questions(table, of_rates, {table.headers[column]: False for column in of_rates}, options)
    asked += date_questions(table, captions(table), options) if asked else []
    for code, label in enumerate(labels):
        part = table.take(codes == code)
        check_limit(table.file, "terms", len(part), MAX_TERMS)
        terms = terms_in(part)
        for column in (column for column in of_rates if column != "rate"):
            if look_like_factors(part, column, terms, options):
                detail = "These fall from near 1, as discount factors do. Set `columns` to discount_factor=HEADER"
                raise table.error(" ".join([f"{detail}, or to rate=HEADER if they are rates.", *asked]), column=column)
        if asked:
            raise table.error(" ".join(asked))
        for column in columns:
            header = table.headers[column] if len(columns) > 1 or not label else ""
            curves.append(_column_down(part, column, " ".join(f"{label} {header}".split())[:200], terms, options))
    table.detected.update(table.unused({*_NO_RATES, *columns}))
    return curves


def _dates_of(table: Table, column: str) -> dict[str, date | None]:
    """Of curves that are named by their dates. The whole column may show the order of day and month."""
    names = table.categories(column)[0]
    order = order_shown(names)
    return {name: date_in(name, order) for name in names}


def _curves_across(table: Table, options: CurveFileOptions) -> list[Extract[SpotCurve]]:
    """A row without values, such as a holiday's, is no curve."""
    labels = label_columns(table)
    columns = [column for column in table.names if column not in labels]
    if not labels or not columns:
        raise table.error("It needs a column that names the curves, and columns headed by terms.")
    corner, terms = labels[0], terms_across(table, columns)
    check_years(table, table.headers[corner], terms)
    table.detected.update(table.unused([corner, *columns]))
    table = table.take(
        ~np.logical_and.reduce([table.missing(c) for c, term in zip(columns, terms, strict=True) if term])
    )
    dates = _dates_of(table, corner)
    if options.date and any(dates.values()):
        table = table.take(np.array([dates[name] == options.date for name in table.text(corner)]))
    names, curves = table.text(corner), []
    pick = f"It holds {len(table):,} curves. Pick 1 to {MAX_POPULATIONS} with `date`, `rows` or `where`."
    titled = any(map(_says_discount, captions(table)[:2]))
    factors = np.array([titled or _says_discount(name) for name in names[:MAX_POPULATIONS]], bool)
    by_date = folded(table.headers[corner]) == "date"
    doubtful = {
        name: by_date or (name[:1].isdigit() and not looks_numeric(name))
        for name, is_factor in zip(names, factors, strict=False)
        if not is_factor
    }
    asked = [] if 0 < len(table) <= MAX_POPULATIONS else [pick]
    if asked := asked + questions(table, columns if doubtful else [], doubtful, options):
        raise table.error(" ".join(asked))
    options = compounded(table, columns[0], options)
    table.refuse_repeats(table.categories(corner)[1], corner, "curve")
    values = np.empty((len(table), len(columns)))
    for place, (column, term) in enumerate(zip(columns, terms, strict=True)):
        values[factors, place] = _discounts(table.take(factors), column, term) if factors.any() else 0
        values[~factors, place] = 0 if factors.all() else rates_in(table.take(~factors), column, options)
    for name, is_factor, row in zip(names, factors, values, strict=True):
        quoted, warnings = (None, []) if is_factor else quoted_as(table, name, options)
        found = _curve(table, name[:200] or "rate", terms, row, quoted, options)
        curves.append(
            Extract([replace(curve, date=dates[name]) for curve in found.items], warnings=warnings + found.warnings)
        )
    if len(rows := table.rows[np.logical_or.reduce([table.missing(column) for column in columns])]):
        note = f"{table.file}: rows {listed(rows.tolist())} lack some terms, which are filled from the others."
        curves.append(Extract(warnings=[Note(note)]))
    return curves


def _eiopa_table(sheet: Sheet, header: int, options: CurveFileOptions) -> Table:
    others = options.model_fields_set & {"columns", "ignore", "values", "rows", "where"}
    if options.unit not in (None, "decimal") or options.compounding not in (None, "annual") or options.quoted or others:
        detail = "EIOPA's rates are annual spot rates as decimals: leave out every option but `sheet` and `country`."
        raise file_error(sheet.file, detail)
    table = eiopa_table(sheet, header, options)
    if not options.country:
        return table
    if not (chosen := [name for name in table.names[1:] if folded(name) == folded(options.country)]):
        raise table.error(f"Set `country` to one of: {listed(table.names[1:], 70)}.")
    kept = ("term", chosen[0])
    return replace(table, cells={name: table.cells[name] for name in kept}, headers={name: name for name in kept})


def _eiopa_curves(sheet: Sheet, header: int, options: CurveFileOptions) -> tuple[Table, Extract[SpotCurve]]:
    table = _eiopa_table(sheet, header, options)
    found = _curves_down(
        table,
        options.model_copy(
            update={"unit": "decimal", "compounding": "annual", "quoted": "spot", "accept": "unusual_rates"}
        ),
    )
    curves = [with_parameters(curve, sheet, header, options) for each in found for curve in each.items]
    return table, Extract(curves, warnings=[warning for each in found for warning in each.warnings])


def _beside_basic(file: File, adjusted: list[SpotCurve], options: CurveFileOptions) -> list[SpotCurve]:
    """The risk margin and the shocks need each curve without its adjustment, which is on another sheet."""
    if BASIC_SHEET not in sheet_names(file):
        return adjusted
    sheets = read_sheets([file], options.model_copy(update={"sheet": BASIC_SHEET}))[0]
    basic = [curve for found in located(sheets, eiopa_header) for curve in _eiopa_curves(*found, options)[1].items]
    by_name = {curve.name: curve for curve in basic}
    return [
        replace(curve, basic_log_discounts=by_name[curve.name].log_discount(curve.terms))
        if curve.name in by_name and curve.volatility_adjustment
        else curve
        for curve in adjusted
    ]


def _file_curves(whole: File, sheets: list[Sheet], options: CurveFileOptions) -> tuple[Table, list[Extract[SpotCurve]]]:
    file = whole.name
    if found := located(sheets, eiopa_header):
        basic = [each for each in found if each[0].detected.get("sheet") == BASIC_SHEET and len(found) > 1]
        table, extract = _eiopa_curves(*only_one(basic or found), options)
        if basic:
            extract.warnings.append(Note(f"These are the basic rates. `sheet` {ADJUSTED_SHEET} has the adjusted ones."))
        if table.detected.get("sheet") == ADJUSTED_SHEET:
            extract.items = _beside_basic(whole, extract.items, options)
        return table, [extract]
    if options.country:
        raise file_error(file, "`country` picks from EIOPA's sheets of spot rates, and this is none.")
    namer = CurveNamer(VOCABULARY, options)
    if found := located(
        sheets, lambda s: None if across_header(s, namer) is not None else find_header(s, namer, ["term"])
    ):
        table = without_totals(table_at(*only_one(found), namer, options), ("term",))
        table.detected["layout"] = "terms_down"
        return table, with_all_faults(table, lambda own: _curves_down(own, options))
    if found := located(sheets, lambda sheet: across_header(sheet, namer)):
        table = table_at(*only_one(found), AcrossNamer(VOCABULARY, options), options)
        table = without_totals(table, ("curve",))
        table.detected["layout"] = "terms_across"
        return table, with_all_faults(table, lambda own: _curves_across(own, options))
    raise no_header(file, sheets, ["term"])


def read_curves(files: list[File], options: CurveFileOptions) -> Extract[SpotCurve]:
    files, extract = unpacked(files), Extract[SpotCurve]()
    files = [file for file in files if not is_companion(file.name)] or files
    for file, sheets in zip(files, read_sheets(files, options), strict=True):
        table, found = _file_curves(file, sheets, options)
        extract.warnings += table.remarks
        extract.warnings += [warning for each in found for warning in each.warnings]
        for curve in (curve for each in found for curve in each.items):
            if curve.name in (other.name for other in extract.items):
                raise table.error(f"The curve {curve.name} is given twice.")
            extract.items.append(with_facts(curve, options, captions(table)))
        check_limit(file.name, "curves", len(extract.items), MAX_POPULATIONS)
        extract.detected.append(table.detected)
    return extract
