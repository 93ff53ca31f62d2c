"""The figures of a projection."""

from functools import reduce
from operator import getitem
from typing import Any

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.resources.life_tables.figures import TABLE_AGES
from app.resources.reports.figures import Figures, number, percent, section, text, years
from app.resources.reports.words import in_percent, model_title, sources_of_uncertainty, span


def _expectancy(label: str, when: str, figures: Json, place: tuple[int, ...], key: bool = False) -> ReportFigure | None:
    """With the interval between the outermost quantiles."""

    def at(values: Any) -> float:
        return reduce(getitem, place, values)

    levels = sorted(figures["quantiles"], key=float)
    if len(levels) < 2:
        return years(label, at(figures["central"]), when, key=key)
    note = f"{when}; quantiles {in_percent(levels[0])} to {in_percent(levels[-1])}"
    interval = [at(figures["quantiles"][level]) for level in (levels[0], levels[-1])]
    return years(label, at(figures["central"]), note, key=key, interval=interval)


def figures(_: Store, projection: Json) -> Figures:
    expectancy, first, last = projection["life_expectancy"], projection["years"][0], projection["years"][-1]
    ages, period = expectancy["ages"], expectancy["period"]
    shown = min(ages, key=lambda age: abs(age - 65), default=None)
    for row, age in enumerate(ages):
        key, cohort = age == shown, f"From the start of {first}"
        yield from section(
            "Life expectancy",
            _expectancy(f"Period life expectancy at {age}, first year", f"In {first}", period, (row, 0), key),
            _expectancy(f"Period life expectancy at {age}, last year", f"In {last}", period, (row, -1), key),
            _expectancy(f"Cohort life expectancy at {age}", cohort, expectancy["cohort"], (row,), key),
        )
    falls = (
        percent(f"At age {age}", 1 - (rates[-1] / rates[0]) ** (1 / (last - first)), f"From {first} to {last}")
        for age, rates in zip(projection["ages"], projection["central"], strict=True)
        if age in TABLE_AGES and last > first and rates[0] and rates[-1]
    )
    yield from section("Mean yearly fall in the central death rate", *falls)
    yield from section(
        "Projection",
        text("Model", model_title(projection["model"]), key=not ages),
        text("Population", projection["population"]),
        text("Ages", span(projection["ages"])),
        text("Years", span(projection["years"]), key=not ages),
        text("The intervals allow for", sources_of_uncertainty(projection["uncertainty"])),
        number("Largest error of a quantile from binning", projection["quantile_error"], "In log rates"),
    )
