"""Putting a resource's report together."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeVar

from app.core.arrays import Json
from app.db.store import Kind, Store
from app.formats.exports.frames import Frame, length_of
from app.formats.exports.report import Report, ReportAssumption, ReportFigure, ReportSource, ReportTable
from app.http.collection import STORED_KINDS
from app.labels import title_of
from app.resources.reports import evidence, money, mortality, uploads
from app.resources.reports.assumptions import assumptions_of
from app.resources.reports.words import heading

Row = TypeVar("Row", ReportFigure, ReportAssumption)

_LISTERS = uploads.LISTERS | mortality.LISTERS | money.LISTERS | evidence.LISTERS
# Every field under its name in the API. People have the report instead.
FOR_PROGRAMS = ("summary", "assumptions")
# What rests on these repeats the warnings that concern its own lives and ages, so the rest would mislead.
_NARROWED = ("basis", "fit", "projection")
_TITLES = {
    "cash_flows": "Yearly cash flows",
    "cells": "Exposure and events by cell",
    "closed_ages": "Rates above the fitted ages",
    "cohort_expectancy": "Cohort life expectancy",
    "columns_values": "Levels of the columns",
    "detected": "How the files were read",
    "discount": "Spot rates and discount factors",
    "glm_coefficients": "Coefficients of the GLM",
    "q": "Rates",
    "distribution": "Histogram of the value",
    "group_cash_flows": "Yearly cash flows by group",
    "group_monthly_cash_flows": "Monthly cash flows by group",
    "lives": "Life expectancy and annuity factors by age",
    "period_expectancy": "Period life expectancy",
    "projected_capital": "Capital in each future year",
    "surface": "Reserve by time and mortality",
}
# What the table named `values` holds.
_VALUES = {
    "calibration": "Rates by age",
    "dataset": "Values by age and year",
    "life_table": "Life table",
    "portfolio": "Columns",
    "records": "Axes",
}


def _title(kind: Kind, table: str) -> str:
    return _VALUES.get(kind.name, "Values") if table == "values" else _TITLES.get(table, heading(table))


def _in_sections(rows: Iterable[Row]) -> list[Row]:
    """Each section's rows together. A label that the user has given twice gets a number."""
    sections: dict[str, list[Row]] = {}
    seen = Counter[tuple[str, str]]()
    for row in rows:
        seen[row.section, row.label] += 1
        if (times := seen[row.section, row.label]) > 1:
            row.label = f"{row.label} ({times})"
        sections.setdefault(row.section, []).append(row)
    return [row for own in sections.values() for row in own]


def _cautions(lineage: list[tuple[str, Json]]) -> tuple[list[str], list[str]]:
    """Warnings and notes. One from further down says whose it is, unless the result has repeated it."""
    warnings, notes, said = list[str](), list[str](), set[str]()
    for place, (kind, brief) in enumerate(lineage):
        whose = f"{heading(kind)} “{title_of(brief)}”: " if place else ""
        new = [text for text in brief["warnings"] if text not in said]
        if place and kind in _NARROWED:
            if more := sum(text not in brief["notes"] for text in new):
                notes.append(f"{whose}Its own report has {more} more warning{'s' * (more > 1)}.")
            continue
        said.update(new)
        for text in new:
            (notes if text in brief["notes"] else warnings).append(whose + text)
    return warnings, notes


def report_of(store: Store, kind: Kind, resource_id: str, frames: Mapping[str, Frame]) -> Report:
    """`frames` are the resource's tables."""
    document, lineage = store.parsed(kind, resource_id), store.lineage(resource_id)
    warnings, notes = _cautions(lineage)

    def detected(upload_kind: str, upload_id: str) -> list[dict[str, str]]:
        return store.parsed(next(each for each in STORED_KINDS if each.name == upload_kind), upload_id)["detected"]

    return Report(
        title=f"{heading(kind.name)}: {title_of(document)}",
        figures=_in_sections(_LISTERS[kind.name](store, document)),
        assumptions=_in_sections(assumptions_of(document, {each[1]["id"]: each for each in lineage}, detected)),
        rests_on=[
            ReportSource(id=it["id"], url=it["url"], kind=its_kind, label=it["label"], name=it["name"])
            for its_kind, it in lineage[1:]
        ],
        tables=[
            ReportTable(name=name, title=_title(kind, name), rows=length_of(frame))
            for name, frame in frames.items()
            if name not in FOR_PROGRAMS
        ],
        warnings=warnings,
        notes=notes,
    )
