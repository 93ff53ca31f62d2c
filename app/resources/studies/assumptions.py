"""The assumptions of a study, in words."""

from app.core.arrays import Json
from app.resources.reports.phrases import Phrases, Rows, Sections, by_group, own_rows, qualified, rows_of


def _expected(say: Phrases, expected: Json) -> Rows:
    if expected.get("type") == "lapses":
        yield "Expected rates", say.lapses(expected["lapses"])
    elif expected.get("type") == "basis":
        yield from rows_of(say, {"expected": expected})
    else:
        yield from ((qualified("Expected rates", whose), say.mortality(each)) for whose, each in by_group(expected))


def assumptions(say: Phrases, brief: Json) -> Sections:
    yield "Study", own_rows(say, brief["request"], expected=_expected)
