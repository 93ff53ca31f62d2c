"""Reading an insurer's own economic scenarios. docs/scenarios.md shows the layouts."""

from collections.abc import Iterator

import numpy as np

from app.core.economy.scenarios import TabulatedScenarios, between_knots
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.formats.cells.names import folded
from app.formats.containers.archives import unpacked
from app.formats.containers.sheet import Sheet
from app.formats.files import Extract, File, file_error
from app.formats.headers import find_header, table_at
from app.formats.options import names_of
from app.formats.reading import located, no_header, read_sheets
from app.formats.scenarios.growth import cash_growth, fund_growth
from app.formats.scenarios.layouts import Layouts, Series
from app.formats.scenarios.options import MAX_FUNDS, ScenarioFileOptions
from app.formats.scenarios.vocabulary import INTEREST, VOCABULARY, ScenarioNamer, fund_header
from app.formats.table import Table
from app.formats.totals import without_totals

# The log of a growth that no economy has, and that would overflow a book's value.
_MOST_GROWTH = 100


def _tables(files: list[File], options: ScenarioFileOptions) -> Iterator[Table]:
    """Each sheet of a workbook may hold a variable."""
    namer, files = ScenarioNamer(VOCABULARY, options), unpacked(files)

    def header_of(sheet: Sheet) -> int | None:
        found = (find_header(sheet, namer, required) for required in (["scenario", "time"], ["scenario"], ["time"]))
        return next((index for index in found if index is not None), None)

    for file, sheets in zip(files, read_sheets(files, options), strict=True):
        if not (found := located(sheets, header_of)):
            raise no_header(file.name, sheets, ["scenario", "time"])
        for sheet, header in found:
            yield without_totals(table_at(sheet, header, namer, options), namer.keys)


def _in_order_of(first: Series, series: Series) -> list[int] | slice:
    """The series's scenarios, which must be those of the first."""
    if series.date and first.date and series.date != first.date:
        raise series.error_at(f"It starts on {series.date}, and {first.header} on {first.date}.", 0, 0)
    if series.scenarios == first.scenarios:
        return slice(None)
    if odd := sorted(set(series.scenarios) ^ set(first.scenarios)):
        detail = f"{series.header} and {first.header} must have the same scenarios. Only one has: {listed(odd)}."
        raise series.error_at(detail, 0, 0)
    places = {label: place for place, label in enumerate(series.scenarios)}
    return [places[label] for label in first.scenarios]


def _chosen(found: list[Series], options: ScenarioFileOptions, notes: list[str]) -> tuple[list[Series], list[Series]]:
    """At most one series of interest, the most exact, and the funds."""
    seen = set[str]()
    for series in found:
        if (key := series.role or folded(series.header)) in seen:
            detail = f"{series.header} is given twice. Send each variable once, with all its scenarios."
            raise series.error_at(detail, 0, 0)
        seen.add(key)
    interest = [series for role in INTEREST for series in found if series.role == role]
    if unused := [series.header for series in interest[1:]]:
        notes.append(Note(f"Interest is taken from {interest[0].header}, so {listed(unused)} is not read."))
    funds = [series for series in found if not series.role]
    if absent := [name for name in names_of(options.funds) if folded(name) not in seen]:
        raise InputError(f"No file has {listed(absent)}.", "/funds")
    if len(funds) > MAX_FUNDS:
        raise InputError(f"There are {len(funds)} funds. Name at most {MAX_FUNDS} in `funds`.", "/funds")
    return interest[:1], funds


def read_scenarios(files: list[File], options: ScenarioFileOptions) -> Extract[TabulatedScenarios]:
    """The files together hold one set."""
    extract, found = Extract[TabulatedScenarios](), list[Series]()
    for table in _tables(files, options):
        found += Layouts(options, extract.warnings).series(table)
        extract.detected.append(table.detected)
        extract.warnings += table.remarks
    interest, funds = _chosen(found, options, extract.warnings)
    if not (used := interest + funds):
        raise file_error(files[0].name, "It holds no deflator, cash index, short rate or fund.")
    grown = [*(cash_growth(each, options) for each in interest), *(fund_growth(each, options) for each in funds)]
    # A return for the period that starts at the last time runs on beyond the levels beside it.
    end, last = min(each.months[-1] for each in grown), max(used, key=lambda each: each.months[-1])
    for series, growth in zip(used, grown, strict=True):
        if growth.months[-1] < max(last.months[-1], 1):
            detail = f"{series.header} ends at month {growth.months[-1]}"
            others = f", and {last.header} runs to month {last.months[-1]}." if series is not last else "."
            raise series.error_at(detail + others, -1, 0)
        if (wild := np.abs(growth.logs[-1:]) > _MOST_GROWTH).any():
            series.refuse(wild, f"Read as {growth.how}, {series.header} grows or falls beyond belief.", -1)
    knots = np.unique(np.concatenate([each.months[each.months <= end] for each in grown]))
    logs = np.zeros((len(funds) + 1, len(knots), len(used[0].scenarios)))
    for out, series, growth in zip(logs[1 - len(interest) :], used, grown, strict=True):
        out[:] = between_knots(growth.months, growth.logs, knots)[:, _in_order_of(used[0], series)]
    names = [fund_header(each.header).name for each in funds]
    extract.detected[0]["series"] = "; ".join(f"{s.header}: {g.how}" for s, g in zip(used, grown, strict=True))
    scenarios = TabulatedScenarios(
        count=logs.shape[2],
        months=int(end),
        funds=tuple(names if len(set(names)) == len(names) else (each.header for each in funds)),
        has_interest=bool(interest),
        date=next((each.date for each in used if each.date), None),
        knots=knots,
        log_deflators=0.0 - logs[0],
        log_indices=logs[1:],
    )
    extract.items.append(scenarios)
    return extract
