"""Fan charts of projections, with their history. Other projections may stand beside the one asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Json
from app.core.errors import InputError
from app.formats.exports.frames import Frame, stacked
from app.labels import people, title_of
from app.resources.charts.readings import Writer, interval, readings, significant, two_decimals, value
from app.resources.charts.style import (
    LIFE_LEFT,
    LOG_RATE,
    MOST_LINES,
    PENSION_AGE,
    YEAR,
    Chart,
    Subject,
    choice,
    distinct,
    layer,
    plot,
    positive,
    series,
    tip,
    without_deaths,
)
from app.resources.datasets.charts import LEFT_OUT, observed_expectancy
from app.resources.fits.service import StoredFit, load_fit
from app.resources.projections.populations import each_population, one_population
from app.resources.projections.scales import has_scale, heat_map

# The lower and upper edge of each band by its title, the widest first.
Bands = dict[str, tuple[Sequence[float], Sequence[float]]]


@dataclass(frozen=True)
class _Fan:
    observed: Floats
    central: Sequence[float]
    bands: Bands


def _between(quantiles: dict[str, list[list[float]]], row: int) -> Bands:
    levels = sorted(quantiles, key=float)
    bands: Bands = {}
    for low, high in zip(levels[: len(levels) // 2], levels[::-1], strict=False):
        even = abs(float(low) + float(high) - 1) < 1e-12
        lower, upper, width = (f"{100 * each:.6g}%" for each in (float(low), float(high), 1 - 2 * float(low)))
        bands[f"{width} interval" if even else f"{lower} to {upper}"] = quantiles[low][row], quantiles[high][row]
    return bands


def _names(projections: list[Json]) -> list[str]:
    populations = [people(each["population"]).capitalize() for each in projections]
    if len(set(populations)) == len(populations):
        return populations
    whose = (f": {name}" * bool(each["by_population"]) for each, name in zip(projections, populations, strict=True))
    return distinct(title_of(each) + name for each, name in zip(projections, whose, strict=True))


def _fan_chart(
    subject: Subject, title: str, y: Json, write: Writer, fan_of: Callable[[Json, StoredFit], _Fan | None], ages: Json
) -> Json:
    own = [one_population(subject.document, subject.population)] if subject.population else []
    singles = [
        each for document in (subject.beside if own else subject.documents) for each in each_population(document)
    ]
    projections = sorted(own + singles, key=lambda each: each["population"])[:MOST_LINES]
    seen, ahead, shaded = list[Frame](), list[Frame](), dict[str, list[Frame]]()
    field, names, lines, deathless = y["field"], _names(projections), list[Frame](), list[Frame]()
    for name, projection in zip(names, projections, strict=True):
        stored = load_fit(subject.store, projection["request"]["fit_id"], projection["population"])
        if (fan := fan_of(projection, stored)) is None:
            continue
        past, years = stored.surface.years.tolist(), projection["years"]
        seen.append({"series": [name] * len(past), "year": past, field: positive(fan.observed).tolist()})
        none = stored.surface.years[fan.observed == 0].tolist()
        deathless.append({"series": [name] * len(none), "year": none})
        ahead.append({"series": [name] * len(years), "year": years, field: fan.central})
        edges: Frame = {}
        for band, (low, high) in fan.bands.items():
            shaded.setdefault(band, []).append({**ahead[-1], field: low, "high": high, "central": fan.central})
            edges |= {f"{band} low": low, f"{band} high": high}
        lines += [seen[-1] | {"observed": fan.observed.tolist(), field: [None] * len(past)}, ahead[-1] | edges]
    shared = {"x": YEAR, "color": series("series") | {"scale": {"domain": names}, "legend": {"symbolOpacity": 1}}}
    layers = [
        layer(
            stacked(frames),
            {"type": "area", "opacity": 0.18},
            y=y,
            y2={"field": "high"},
            tooltip=[tip("year", "Year", "d"), tip("central", "Forecast"), tip(field, "From"), tip("high", "To")],
            **shared,
        )
        for frames in shaded.values()
    ]
    layers += [layer(stacked(seen), {"type": "circle", "size": 16}, y=y, **shared)]
    layers += [layer(stacked(ahead), "line", y=y, **shared)]
    cells = {"observed": value("observed", write), "forecast": value(field, write)}
    cells |= {band: interval(f"{band} low", f"{band} high", write) for band in shaded}
    subtitle = "Dots are observed" + "".join(f"; shaded is the {band}" for band in list(shaded)[:1])
    marks, note = without_deaths(stacked(deathless), shared["color"])
    layers += marks
    subtitle += note or LEFT_OUT * bool(y is LIFE_LEFT and np.isnan(stacked(seen).get(field, [])).any())
    shown = readings(stacked(lines), YEAR, cells, "series")
    return plot(title, subtitle, layers, readings=shown, choices={"age": ages}, overlays=True)


def _row(projection: Json, stored: StoredFit, age: int) -> int | None:
    ages = projection["ages"]
    covered = ages[0] <= age < ages[-1] + stored.surface.widths[-1]
    return int(np.searchsorted(ages, age, "right")) - 1 if covered else None


def _age_of_rates(subject: Subject) -> int:
    """The first age of the row that is shown."""
    projection, ages = each_population(subject.document)[0], subject.document["ages"]
    if subject.age is None:
        return ages[max(int(np.searchsorted(ages, PENSION_AGE, "right")) - 1, 0)]
    stored = load_fit(subject.store, projection["request"]["fit_id"], projection["population"])
    if (row := _row(projection, stored, subject.age)) is None:
        raise InputError(f"The projection has ages {ages[0]} to {ages[-1]}.", "age")
    return ages[row]


def _rates(subject: Subject, title: str, bands_of: Callable[[Json, int], Bands]) -> Json:
    age = _age_of_rates(subject)

    def fan_of(projection: Json, stored: StoredFit) -> _Fan | None:
        if (row := _row(projection, stored, age)) is None:
            return None
        return _Fan(stored.surface.rates[row], projection["central"][row], bands_of(projection, row))

    ages = choice(subject.document["ages"], age)
    return _fan_chart(subject, f"{title} at age {age}", LOG_RATE, significant, fan_of, ages)


def _fan(subject: Subject) -> Json:
    return _rates(subject, "Death rate", lambda projection, row: _between(projection["quantiles"], row))


def _fuzzy(subject: Subject) -> Json:
    def cuts(projection: Json, row: int) -> Bands:
        return {
            f"alpha-cut at {alpha}, which is no probability": (band["rates"]["lower"][row], band["rates"]["upper"][row])
            for alpha, band in (projection["fuzzy_band"] or {}).items()
        }

    return _rates(subject, "Fuzzy band", cuts)


def _expectancy(subject: Subject) -> Json:
    ages, wanted = subject.document["life_expectancy"]["ages"], PENSION_AGE if subject.age is None else subject.age
    age = min(ages, key=lambda each: abs(each - wanted))

    def fan_of(projection: Json, stored: StoredFit) -> _Fan | None:
        figures = projection["life_expectancy"]
        if age not in figures["ages"]:
            return None
        row, observed = figures["ages"].index(age), observed_expectancy(stored.surface, age)
        return _Fan(observed, figures["period"]["central"][row], _between(figures["period"]["quantiles"], row))

    title = f"Period life expectancy at {f'age {age}' if age else 'birth'}"
    return _fan_chart(subject, title, LIFE_LEFT, two_decimals, fan_of, choice(ages, age))


CHARTS = {
    "fan": Chart(_fan),
    "fuzzy_band": Chart(_fuzzy, lambda projection: projection["fuzzy_band"]),
    "improvement": Chart(heat_map, has_scale),
    "life_expectancy": Chart(_expectancy, lambda projection: projection["life_expectancy"]["ages"]),
}
