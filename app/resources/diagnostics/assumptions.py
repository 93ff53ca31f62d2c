"""The assumptions of a diagnostic, in words."""

from app.core.arrays import Json
from app.resources.reports.phrases import Phrases, Rows, Sections, own_rows


def _series(_: Phrases, values: list[float]) -> Rows:
    yield "Series", f"{len(values):,} values that came with the request"


def assumptions(say: Phrases, brief: Json) -> Sections:
    yield "Diagnostic", own_rows(say, brief["request"], series=_series)
