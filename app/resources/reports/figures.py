"""The pieces from which each kind lists its figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite

from app.formats.exports.report import Format, ReportFigure

Figures = Iterator[ReportFigure]

STANDARD_ERROR, ERROR_BOUND = "± one standard error of the simulation", "± the numerical error, at most"


@dataclass(frozen=True)
class _Maker:
    format: Format

    def __call__(
        self,
        label: str,
        value: float | str | None,
        note: str | None = None,
        *,
        key: bool = False,
        error: float | None = None,
        interval: Sequence[float | None] | None = None,
    ) -> ReportFigure | None:
        """None for a figure that the result does not have."""
        if value is None or (isinstance(value, float) and not isfinite(value)):
            return None
        ends = [end for end in interval or () if end is not None]
        return ReportFigure(
            section="",
            label=label,
            value=value,
            error=error or None,
            interval=ends if len(ends) == 2 else None,
            note=None if note in (STANDARD_ERROR, ERROR_BOUND) and not error else note,
            format=self.format,
            key=key,
        )


money, percent, years, count = _Maker("money"), _Maker("percent"), _Maker("years"), _Maker("count")
number, text, date = _Maker("number"), _Maker("text"), _Maker("date")


def section(name: str, *figures: ReportFigure | None) -> Figures:
    return (each.model_copy(update={"section": name}) for each in figures if each is not None)


def yes_or_no(label: str, truth: bool | None, key: bool = False) -> ReportFigure | None:
    return None if truth is None else text(label, "Yes" if truth else "No", key=key)
