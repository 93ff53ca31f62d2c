"""The charts of a curve."""

from itertools import compress

from app.core.arrays import Json
from app.core.errors import InputError, listed
from app.formats.exports.frames import Frame
from app.resources.charts.style import (
    MOST_LINES,
    Chart,
    Subject,
    choice,
    line_chart,
    number,
    series,
)
from app.resources.curves.frames import frames


def _curve(subject: Subject) -> Json:
    frame = frames(subject.store, subject.document)["rates"]
    x, y = number("term", "Term (years)"), number("annual_rate", "Spot rate a year", ".1~%")
    if len(columns := subject.document["columns"]) <= MOST_LINES:
        return line_chart("Spot curve", "compounded yearly", frame, x, y, series("column"), "{:.3%}".format)
    if (name := subject.population or columns[0]) not in columns:
        raise InputError(f"The curves are: {listed(columns, 60)}.", "population")
    own: Frame = {
        key: list(compress(cells, (each == name for each in frame["column"]))) for key, cells in frame.items()
    }
    subtitle, choices = f"{name}, compounded yearly", {"population": choice(columns, name)}
    return line_chart("Spot curve", subtitle, own, x, y, series("column"), "{:.3%}".format, choices=choices)


CHARTS = {"rates": Chart(_curve)}
