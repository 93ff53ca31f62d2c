"""The figures of a projection."""

from functools import reduce
from operator import getitem
from typing import Any

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.labels import people
from app.resources.charts.scales import effect_figures
from app.resources.life_tables.figures import TABLE_AGES
from app.resources.projections.populations import each_population
from app.resources.projections.scales import has_scale, scale_effect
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


def _of_population(projection: Json, whose: str, key_figures: bool) -> Figures:
    expectancy, first, last = projection["life_expectancy"], projection["years"][0], projection["years"][-1]
    ages, period = expectancy["ages"], expectancy["period"]
    shown = min(ages, key=lambda age: abs(age - 65), default=None)
    for row, age in enumerate(ages):
        key, cohort = key_figures and age == shown, f"From the start of {first}"
        yield from section(
            "Life expectancy",
            _expectancy(f"Period life expectancy at {age}{whose}, first year", f"In {first}", period, (row, 0), key),
            _expectancy(f"Period life expectancy at {age}{whose}, last year", f"In {last}", period, (row, -1), key),
            _expectancy(f"Cohort life expectancy at {age}{whose}", cohort, expectancy["cohort"], (row,), key),
        )
    falls = (
        percent(f"At age {age}", 1 - (rates[-1] / rates[0]) ** (1 / (last - first)), f"From {first} to {last}")
        for age, rates in zip(projection["ages"], projection["central"], strict=True)
        if age in TABLE_AGES and last > first and rates[0] and rates[-1]
    )
    yield from section(f"Mean yearly fall in the central death rate{whose}", *falls)


def figures(store: Store, projection: Json) -> Figures:
    singles, ages = each_population(projection), projection["life_expectancy"]["ages"]
    for place, each in enumerate(singles):
        whose = f", {people(each['population'])}" * (len(singles) > 1)
        yield from _of_population(each, whose, place < 2)
        if has_scale(each):
            yield from effect_figures(scale_effect(store, each), whose)
    yield from section(
        "Projection",
        text("Model", model_title(projection["model"]), key=not ages),
        text("Population", ", ".join(each["population"] for each in singles)),
        text("Ages", span(projection["ages"])),
        text("Years", span(projection["years"]), key=not ages),
        text("The intervals allow for", sources_of_uncertainty(projection["uncertainty"])),
        number(
            "Largest error of a quantile from binning", max(each["quantile_error"] for each in singles), "In log rates"
        ),
    )
