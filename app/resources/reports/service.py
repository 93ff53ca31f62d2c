"""Putting a resource's report together."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeVar

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame, length_of
from app.formats.exports.report import Report, ReportAssumption, ReportFigure, ReportSource, ReportTable
from app.labels import title_of
from app.resources.presentation import Presentation, Presentations
from app.resources.reports.assumptions import assumptions_of
from app.resources.reports.record import record_rows
from app.resources.reports.words import heading

Row = TypeVar("Row", ReportFigure, ReportAssumption)

# Every field under its name in the API. People have the report instead.
FOR_PROGRAMS = ("summary", "assumptions")
_TITLES = {"detected": "How the files were read"}
_NOISE, _LEAST_ERROR = 1e-12, 1e-8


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


def _without_noise(figures: list[ReportFigure]) -> list[ReportFigure]:
    """Rounding leaves some 1e-16 of the largest amount in each step. Neither that nor an error so small is news."""
    amounts = [abs(float(each.value)) for each in figures if each.format == "money"]
    for each in figures:
        if isinstance(each.value, str):
            continue
        size = max(amounts) if each.format == "money" else abs(each.value)
        if abs(each.value) < _NOISE * size:
            each.value = 0.0
        if each.error and each.error < _LEAST_ERROR * (abs(each.value) or size):
            each.error, each.note = None, None if (each.note or "").startswith("±") else each.note
    return figures


def _cautions(lineage: list[tuple[Presentation, Json]]) -> tuple[list[str], list[str]]:
    """Warnings and notes. One from further down says whose it is, unless the result has repeated it."""
    warnings, notes, said = list[str](), list[str](), set[str]()
    for place, (shown, brief) in enumerate(lineage):
        whose = f"{heading(shown.kind.name)} “{title_of(brief)}”: " if place else ""
        warned, noted = ([text for text in brief[field] if text not in said] for field in ("warnings", "notes"))
        if place and shown.warnings_are_narrowed:
            if more := len(warned):
                notes.append(f"{whose}Its own report has {more} more warning{'s' * (more > 1)}.")
            continue
        said.update(warned, noted)
        warnings += [whose + text for text in warned]
        notes += [whose + text for text in noted]
    return warnings, notes


def report_of(
    store: Store, shown: Presentation, every: Presentations, resource_id: str, frames: Mapping[str, Frame]
) -> Report:
    """`frames` are the resource's tables."""
    lineage = [(every[kind], brief) for kind, brief in store.lineage(resource_id)]
    document, titles = store.parsed(shown.kind, resource_id), {**_TITLES, **shown.table_titles}
    warnings, notes = _cautions(lineage)
    assumptions = assumptions_of(store, document, {each[1]["id"]: each for each in lineage})
    return Report(
        title=f"{heading(shown.kind.name)}: {title_of(document)}",
        figures=_without_noise(_in_sections(shown.figures(store, document))),
        assumptions=_in_sections([*record_rows(store, every, lineage, assumptions), *assumptions]),
        rests_on=[
            ReportSource(id=it["id"], url=it["url"], kind=its.kind.name, label=it["label"], name=it["name"])
            for its, it in lineage[1:]
        ],
        tables=[
            ReportTable(name=name, title=titles.get(name, heading(name)), rows=length_of(frame))
            for name, frame in frames.items()
            if name not in FOR_PROGRAMS
        ],
        warnings=warnings,
        notes=notes,
    )
