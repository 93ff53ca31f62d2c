"""The improvement scales that a basis states, as a table and as a heat map."""

from datetime import date

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.closing import OLDEST_AGE
from app.core.reserving.mortality.base import Mortality
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, stacked
from app.labels import people
from app.resources.bases.by_age import ByAge
from app.resources.bases.improvement import ScaleImprovement
from app.resources.bases.schemas import BasisRequest
from app.resources.charts.scales import SHOWN_YEARS, scale_chart
from app.resources.charts.style import Chart, Subject, choice
from app.resources.datasets.service import name_index
from app.resources.tables.service import load_table

_ALL = "all"


def _scaled(basis: Json) -> dict[str, tuple[ByAge, ScaleImprovement]]:
    """The groups that a scale improves."""
    mortality = BasisRequest.model_validate(basis["request"]).mortality
    groups = mortality if isinstance(mortality, dict) else {_ALL: mortality}
    return {
        name: (each, each.improvement)
        for name, each in groups.items()
        if isinstance(each, ByAge) and isinstance(each.improvement, ScaleImprovement)
    }


def _scale(store: Store, improvement: ScaleImprovement, year: int) -> tuple[Ints, range, Floats]:
    """From the base year until it has settled, and at least through the decades after this `year`."""
    assert improvement.base_year is not None
    table = improvement.converged(load_table(store, improvement.table_id, improvement.column, holds="improvement"))
    known = [year + SHOWN_YEARS] if table.years is None else table.years
    first = max(improvement.base_year + 1, year - 100, 0 if table.years is None else int(known[0]))
    years = range(min(first, year), max(int(known[-1]), year + SHOWN_YEARS) + 1)
    rates = table.q.reshape(len(table.ages), -1)
    return table.ages, years, rates[:, np.clip(np.array(years) - known[0], 0, rates.shape[1] - 1)]


def _year(basis: Json) -> int:
    return date.fromisoformat(basis["valuation_date"]).year


def scale_frames(store: Store, basis: Json) -> dict[str, Frame]:
    frames = []
    for name, (_, improvement) in _scaled(basis).items():
        ages, years, scale = _scale(store, improvement, _year(basis))
        frames.append(by_cell({"group": [name], "age": ages.tolist(), "year": list(years)}, improvement=scale))
    return {"improvement": stacked(frames)} if frames else {}


def _lifetimes(mortality: Mortality, ages: Ints, year: int) -> Floats:
    hazards = mortality.central(ages.clip(min=mortality.first_age), year + np.arange(len(ages)))
    return hazards * mortality.multiplier


def _heat_map(subject: Subject) -> Json:
    groups, year = _scaled(subject.document), _year(subject.document)
    names = list(groups)
    name = names[name_index(names, subject.population or names[0], "population")]
    stated, improvement = groups[name]
    own, years, scale = _scale(subject.store, improvement, year)
    ages, years = np.arange(own[0], max(OLDEST_AGE, own[-1]) + 1), years[: year + SHOWN_YEARS + 1 - years[0]]
    scale = scale[np.minimum(ages, own[-1]) - own[0], : len(years)]
    hazards, whose = _lifetimes(stated.built(subject.store, year), ages, year), people(name) * (name != _ALL)
    return scale_chart(whose, ages, years, scale, hazards, year, choices={"population": choice(names, name)})


SCALE_CHART = Chart(_heat_map, _scaled)
