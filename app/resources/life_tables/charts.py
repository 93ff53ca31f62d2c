"""The charts of a life table."""

from app.core.arrays import Json
from app.resources.charts.readings import Writer, figure, significant
from app.resources.charts.style import (
    AGE,
    Chart,
    Subject,
    line_chart,
    number,
    positive,
    series,
)


def _life_table(subject: Subject, column: str, title: str, y: Json, write: Writer) -> Json:
    frame = subject.stacked(lambda table: {"age": table["ages"], column: positive(table[column]).tolist()})
    subtitle, colour = f"{subject.document['kind']} life table", series("series") if subject.beside else None
    return line_chart(title, subtitle, frame, AGE, y, colour, write, overlays=True)


def _dying(subject: Subject) -> Json:
    y = number("qx", "q (log scale)", "~r", type="log", nice=False)
    return _life_table(subject, "qx", "Probability of death before the next row's age", y, significant)


def _survival(subject: Subject) -> Json:
    return _life_table(subject, "lx", "Survivors", number("lx", "Survivors", zero=True), figure)


CHARTS = {"deaths": Chart(_dying), "survivors": Chart(_survival)}
