"""The improvement scales that a basis states, as a table and as a heat map."""

from datetime import date
from math import ceil

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.closing import OLDEST_AGE
from app.core.life_tables.scale_effect import ScaleEffect, effect_on
from app.db.cache import Derived
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, length_of, stacked
from app.labels import people
from app.resources.bases.by_age import ByAge
from app.resources.bases.fits import FitChoice
from app.resources.bases.groups import calendar_time
from app.resources.bases.improvement import ScaleImprovement
from app.resources.bases.schemas import BasisRequest
from app.resources.charts.scales import SHOWN_YEARS, effect_figures, effect_frame, scale_chart
from app.resources.charts.style import PENSION_AGE, Chart, Subject, choice
from app.resources.datasets.service import name_index
from app.resources.fits.scales import scale_of_fit
from app.resources.reports.figures import Figures
from app.resources.tables.service import load_table

_ALL = "all"
_EFFECTS = Derived[tuple[ScaleEffect | None]](megabytes=1)


def _scaled(basis: Json) -> dict[str, tuple[ByAge, ScaleImprovement | FitChoice]]:
    """The groups that a scale or a converging fit improves."""
    mortality = BasisRequest.model_validate(basis["request"]).mortality
    groups = mortality if isinstance(mortality, dict) else {_ALL: mortality}
    return {
        name: (each, source)
        for name, each in groups.items()
        if isinstance(each, ByAge)
        if isinstance(source := each.improvement or each, ScaleImprovement)
        or (isinstance(source, FitChoice) and source.converge is not None)
    }


def _scale(store: Store, source: ScaleImprovement | FitChoice, year: int) -> tuple[Ints, range, Floats]:
    """From the base year or the fit's first until it has settled, and at least through the decades after `year`."""
    if isinstance(source, FitChoice):
        whole = scale_of_fit(store, source.fit_id, source.population, source.forecast_options)
        ages, known, rates = whole.ages, np.array(whole.years), whole.rates
        first = int(known[0])
    else:
        assert source.base_year is not None
        table = source.converged(load_table(store, source.table_id, source.column, holds="improvement"))
        known = np.array([year + SHOWN_YEARS]) if table.years is None else table.years
        ages, rates = table.ages, table.q.reshape(len(table.ages), -1)
        first = max(source.base_year + 1, year - 100, 0 if table.years is None else int(known[0]))
    years = range(min(first, year), max(int(known[-1]), year + SHOWN_YEARS) + 1)
    return ages, years, rates[:, np.clip(np.array(years) - known[0], 0, rates.shape[1] - 1)]


def _day(basis: Json) -> date:
    return date.fromisoformat(basis["valuation_date"])


def _effect_on(store: Store, stated: ByAge, day: date) -> ScaleEffect | None:
    """On a life that is just selected on this day. A fit follows its central path, which needs no bootstrap."""
    if isinstance(stated, FitChoice):
        stated = stated.without_bootstrap()
    if isinstance(stated.improvement, FitChoice):
        stated = stated.model_copy(update={"improvement": stated.improvement.without_bootstrap()})
    start = calendar_time(day)
    mortality = stated.built(store, start)

    def hazards(ages: Ints, years: Ints, since: Ints) -> Floats:
        return mortality.multiplier * mortality.hazards(ages, years, since, None)[:, 0]

    age = max(PENSION_AGE, ceil(mortality.first_age - mortality.age_shift))
    return effect_on(hazards, age, start, mortality.age_shift)


def _effect(store: Store, basis: Json, name: str) -> ScaleEffect | None:
    """A report shows it in its figures, a table and a chart."""
    if (kept := _EFFECTS.get(key := (basis["id"], basis["created_at"], name))) is None:
        _EFFECTS.put(key, kept := (_effect_on(store, _scaled(basis)[name][0], _day(basis)),))
    return kept[0]


def scale_frames(store: Store, basis: Json) -> dict[str, Frame]:
    scales, effects = [], []
    for name, (_, source) in _scaled(basis).items():
        ages, years, scale = _scale(store, source, _day(basis).year)
        scales.append(by_cell({"group": [name], "age": ages.tolist(), "year": list(years)}, improvement=scale))
        effect = effect_frame(_effect(store, basis, name))
        effects.append({"group": [name] * length_of(effect)} | effect)
    return {"improvement": stacked(scales), "improvement_effect": stacked(effects)} if scales else {}


def scale_figures(store: Store, basis: Json) -> Figures:
    for name in _scaled(basis):
        yield from effect_figures(_effect(store, basis, name), f", {name}" * (name != _ALL))


def _heat_map(subject: Subject) -> Json:
    groups, day = _scaled(subject.document), _day(subject.document)
    names, year = list(groups), day.year
    name = names[name_index(names, subject.population or names[0], "population")]
    source = groups[name][1]
    own, years, scale = _scale(subject.store, source, year)
    ages, years = np.arange(own[0], max(OLDEST_AGE, own[-1]) + 1), years[: year + SHOWN_YEARS + 1 - years[0]]
    scale = scale[np.minimum(ages, own[-1]) - own[0], : len(years)]
    effect, whose = _effect(subject.store, subject.document, name), people(name) * (name != _ALL)
    return scale_chart(whose, ages, years, scale, effect, year, choices={"population": choice(names, name)})


SCALE_CHART = Chart(_heat_map, _scaled)
