"""The front sheet of a resource's workbook."""

import logging
import re
from collections.abc import Iterator, Mapping
from datetime import datetime

from pydantic_core import to_json

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame
from app.formats.exports.report_sheet import Front, Picture
from app.labels import title_of
from app.resources.charts.rendering import rendered
from app.resources.charts.style import Subject
from app.resources.presentation import Presentation, Presentations
from app.resources.reports.fields import titles_by_name
from app.resources.reports.service import report_of
from app.resources.reports.words import spoken, uncapitalised

log = logging.getLogger(__name__)


def _pictures(store: Store, shown: Presentation, document: Json, notes: list[str]) -> Iterator[Picture]:
    for name, chart in shown.charts.items():
        try:
            if chart.applies(document):
                spec = to_json(chart.draw(Subject(store, document)), inf_nan_mode="null")
                yield Picture(name, rendered("png", spec))
        except Exception:
            # A fault in a picture must not keep the figures from their reader.
            log.exception("the chart %s of %s could not be drawn", name, document["url"])
            notes.append(f"The chart `{name}` could not be drawn. The figures and tables are whole.")


def _for_a_board(warning: str, titles: Mapping[str, str]) -> str:
    """An option goes by its label, and not as code."""

    def labelled(found: re.Match[str]) -> str:
        return f"“{uncapitalised(titles.get(found[1], spoken(found[1])))}”"

    return re.sub("`([^`]+)`", labelled, warning).replace(" to [] ", " to none ")


def front_of(
    store: Store, shown: Presentation, every: Presentations, resource_id: str, frames: Mapping[str, Frame]
) -> Front:
    document = store.parsed(shown.kind, resource_id)
    made = datetime.fromisoformat(document["created_at"])
    label = f"{document['label']}. " if title_of(document) != document["label"] else ""
    subtitle = f"{label}Made on {made.day} {made:%B %Y} by Mortalis {document['version']}, with the id {resource_id}."
    report = report_of(store, shown, every, resource_id, frames)
    titles = titles_by_name(*(each.request for each in every.values() if each.request))
    report.warnings, report.notes = (
        [_for_a_board(text, titles) for text in each] for each in (report.warnings, report.notes)
    )
    return Front(report, subtitle, list(_pictures(store, shown, document, report.notes)))
