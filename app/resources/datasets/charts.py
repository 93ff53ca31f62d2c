"""The charts of a dataset."""

from dataclasses import replace
from math import ceil

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.closing import Closure
from app.core.projection.summary import period_expectancy
from app.core.surface import Surface
from app.formats.exports.frames import Frame, by_cell, stacked
from app.labels import people
from app.resources.charts.readings import two_decimals
from app.resources.charts.style import (
    AGE,
    CELL,
    LIFE_LEFT,
    LOG_RATE,
    MOST_CELLS,
    MOST_LINES,
    PENSION_AGE,
    YEAR,
    Chart,
    Subject,
    choice,
    layer,
    line_chart,
    plot,
    positive,
    series,
    tip,
    without_deaths,
)
from app.resources.datasets.schemas import PopulationChoice
from app.resources.datasets.service import load_population


def whose(subject: Subject, surface: Surface) -> Json:
    return {"choices": {"population": choice(subject.document["populations"], surface.name)}}


def heat_map(subject: Subject, title: str, subtitle: str, surface: Surface, values: Floats, colour: Json) -> Json:
    every = ceil(values.size / MOST_CELLS)
    years = surface.years[::every]
    cells = by_cell({"age": surface.ages.tolist(), "year": years.tolist()}, value=values[:, ::every])
    cells["older"] = np.repeat(surface.ages + surface.widths, len(years)).tolist()
    cells["later"] = np.tile(np.minimum(years + every, surface.years[-1] + 1), len(surface.ages)).tolist()
    encoding = {"x": YEAR, "x2": {"field": "later"}, "y": AGE, "y2": {"field": "older"}}
    colour = {"field": "value", "type": "quantitative"} | colour
    tips = [tip("age", "Age", "d"), tip("year", "Year", "d"), tip("value", " ".join(colour["title"]), ".4~r")]
    cell = layer(cells, CELL, **encoding, color=colour, tooltip=tips)
    return plot(
        title, subtitle + (f"; one year in {every} is shown" if every > 1 else ""), [cell], **whose(subject, surface)
    )


def _observed(subject: Subject) -> Surface:
    name = subject.population or subject.document["populations"][0]
    return load_population(subject.store, PopulationChoice(dataset_id=subject.document["id"], population=name))


def _rates(subject: Subject) -> Json:
    surface = _observed(subject)
    colour = {
        "title": ["Deaths per", "person-year"],
        "scale": {"type": "log", "scheme": "viridis"},
        "legend": {"format": "~r", "values": [1e-4, 1e-3, 0.01, 0.1]},
    }
    return heat_map(
        subject,
        "Death rates",
        f"{surface.name}; blank cells have no deaths or no data",
        surface,
        positive(surface.rates),
        colour,
    )


BY_AGE = series("age", "Age")
LEFT_OUT = "; years that lack data, or deaths at the oldest ages, are left out"


def _some_rows(surface: Surface) -> Ints:
    return np.unique(np.linspace(0, np.searchsorted(surface.ages, 90, "right").clip(1) - 1, 6).round().astype(int))


def with_years_without_deaths(chart: Json, surface: Surface) -> Json:
    """For a chart of rates `at_some_ages`."""
    rows = _some_rows(surface)
    at_ages, at_years = np.nonzero(surface.rates[rows] == 0)
    marks, note = without_deaths(
        {"age": surface.ages[rows][at_ages].tolist(), "year": surface.years[at_years].tolist()}, BY_AGE
    )
    chart["title"]["subtitle"] += note
    return chart | {"layer": chart["layer"] + marks}


def at_some_ages(surface: Surface, **rates: Floats) -> Frame:
    rows = _some_rows(surface)
    labels = {"age": surface.ages[rows].tolist(), "year": surface.years.tolist()}
    return by_cell(labels, **{name: positive(each[rows]) for name, each in rates.items()})


def _trends(subject: Subject) -> Json:
    surface = _observed(subject)
    frame = at_some_ages(surface, rate=surface.rates)
    chart = line_chart("Death rates over time", surface.name, frame, YEAR, LOG_RATE, BY_AGE, **whose(subject, surface))
    return with_years_without_deaths(chart, surface)


def observed_expectancy(surface: Surface, age: int) -> Floats:
    """By year, closed by Kannisto's law. A year that lacks a rate, or deaths at an age of the closure, has none."""
    closure, rates = Closure(surface), surface.rates.copy()
    rates[closure.rows] = positive(rates[closure.rows])
    # Above the closure's ages the data are too thin to count on.
    whole_rows = surface.take(slice(closure.rows[-1] + 1), slice(None))
    rates = rates[: len(whole_rows.ages)]
    if not (closure := Closure(whole_rows)).possible or age < closure.first_age:
        return np.full(len(surface.years), np.nan)
    known = np.isfinite(rates[closure.row_of(np.array([age]))[0] :]).all(axis=0)
    logs = np.log(np.maximum(np.nan_to_num(rates, nan=1.0), 1e-12))
    return np.where(known, period_expectancy(logs, closure, np.array([age]))[0], np.nan)


def _has_old_ages(dataset: Json) -> bool:
    return dataset["ages"][0] < 79 <= dataset["ages"][1] and dataset["years"][0] < dataset["years"][1]


def _expectancy(subject: Subject) -> Json:
    dataset, frames = subject.document, list[Frame]()
    ages = sorted({dataset["ages"][0], *(age for age in (20, 40, PENSION_AGE, 80) if age > dataset["ages"][0])})
    age = min(ages, key=lambda each: abs(each - (ages[0] if subject.age is None else subject.age)))
    for name in dataset["populations"][:MOST_LINES]:
        surface = _observed(replace(subject, population=name))
        labels = {"series": [people(name).capitalize()], "year": surface.years.tolist()}
        frames.append(by_cell(labels, years=observed_expectancy(surface, age)))
    title, choices = f"Period life expectancy at {f'age {age}' if age else 'birth'}", {"age": choice(ages, age)}
    subtitle = "from each year's rates, with the oldest ages by Kannisto's law"
    subtitle += LEFT_OUT * bool(np.isnan(stacked(frames)["years"]).any())
    return line_chart(
        title, subtitle, stacked(frames), YEAR, LIFE_LEFT, series("series"), two_decimals, choices=choices
    )


CHARTS = {"life_expectancy": Chart(_expectancy, _has_old_ages), "rates": Chart(_rates), "trends": Chart(_trends)}
