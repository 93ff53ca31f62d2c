"""The charts of a basis."""

from app.core.arrays import Json
from app.resources.bases.frames import discount_frame, lives_frame
from app.resources.bases.resolving import load_basis
from app.resources.bases.scales import SCALE_CHART
from app.resources.charts.readings import two_decimals
from app.resources.charts.style import (
    Chart,
    Subject,
    line_chart,
    number,
    series,
    whole,
)


def _annuities(subject: Subject) -> Json:
    frame = lives_frame(load_basis(subject.store, subject.document["id"]), range(101))
    x, y = whole("age", "Age (years)"), number("annuity_due", "Value of 1 a year", zero=True)
    subtitle = "paid yearly in advance, with no expenses"
    return line_chart("Value of a life annuity", subtitle, frame, x, y, series("group"), two_decimals)


def _interest(subject: Subject) -> Json:
    frame = subject.stacked(lambda basis: discount_frame(load_basis(subject.store, basis["id"]), range(1, 101)))
    x, y = whole("term", "Term (years)"), number("annual_rate", "Spot rate a year", ".1~%", zero=True)
    colour = series("series") if subject.beside else None
    return line_chart("Interest", "compounded yearly", frame, x, y, colour, "{:.3%}".format, overlays=True)


CHARTS = {"annuities": Chart(_annuities), "improvement": SCALE_CHART, "interest": Chart(_interest)}
