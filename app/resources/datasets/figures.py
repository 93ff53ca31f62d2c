"""The figures of a dataset."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.resources.reports.figures import (
    Figures,
    count,
    section,
    text,
    yes_or_no,
)
from app.resources.reports.words import joined, span


def gap_figures(gaps: Json) -> list[ReportFigure | None]:
    return [
        count("Missing cells", gaps["missing"]),
        count("Cells with no exposure", gaps["zero_exposure"]),
        count("Cells with no deaths", gaps["zero_deaths"]),
    ]


def figures(_: Store, dataset: Json) -> Figures:
    yield from section(
        "Data",
        text("Populations", joined(dataset["populations"]), key=True),
        text("Ages", span(dataset["ages"]) + " and over" * dataset["open_age"], key=True),
        text("Years", span(dataset["years"]), key=True),
        text("Holds", "Deaths and exposures" if dataset["has_counts"] else "Rates alone", key=True),
    )
    for name, own in dataset["by_population"].items():
        yield from section(
            f"Population: {name}",
            text("Ages", span(own["ages"])),
            text("Years", span(own["years"])),
            count("Pooled periods", len(own["periods"] or ()) or None),
            yes_or_no("Has deaths and exposures", own["has_counts"]),
            *gap_figures(own["gaps"]),
        )
