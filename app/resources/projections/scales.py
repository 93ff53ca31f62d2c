"""A projection as an improvement scale."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.scale_effect import ScaleEffect, effect_on
from app.core.models.improvement import closed_scale
from app.core.models.whole_scale import WholeScale
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, stacked
from app.formats.exports.spreadsheets import csv_chunks
from app.formats.exports.xtbml import generational_table
from app.labels import people
from app.resources.charts.scales import SHOWN_YEARS, effect_frame, scale_chart
from app.resources.charts.style import PENSION_AGE, Subject, choice
from app.resources.fits.scales import scale_of_fit
from app.resources.fits.service import load_fit
from app.resources.projections.populations import each_population, one_population
from app.resources.projections.schemas import ProjectionRequest


def has_scale(projection: Json) -> bool:
    return len(projection["ages"]) > 2


def _whole(store: Store, projection: Json) -> WholeScale:
    request = ProjectionRequest.model_validate(projection["request"])
    return scale_of_fit(store, request.fit_id, request.population, request, np.log(projection["central"]))


def _scale(store: Store, projection: Json, smooth: bool) -> tuple[Ints, Sequence[int], Floats]:
    """The ages, the years, and s(x, y) = 1 − q(x, y) / q(x, y − 1). A converging path is smooth as it is."""
    request = ProjectionRequest.model_validate(projection["request"])
    if smooth or request.converge is not None:
        whole = _whole(store, projection)
        first = 0 if smooth else whole.years.index(whole.first_year)
        return whole.ages, whole.years[first:], whole.rates[:, first:]
    fitted, central = load_fit(store, request.fit_id, request.population).improvement, np.log(projection["central"])
    scale = closed_scale(fitted.law(request), np.column_stack([fitted.jump_off_rates(request, central), central]), 1)
    return fitted.ages[: len(scale)], projection["years"], scale


def _effect(whole: WholeScale) -> ScaleEffect | None:
    return effect_on(whole.hazards, max(PENSION_AGE, int(whole.ages[0])), whole.first_year)


def scale_effect(store: Store, projection: Json) -> ScaleEffect | None:
    return _effect(_whole(store, projection))


def scale_tables(store: Store, projection: Json) -> dict[str, Frame]:
    if not has_scale(projection):
        return {}
    whole = _whole(store, projection)
    return {
        "improvement": by_cell({"age": whole.ages.tolist(), "year": list(whole.years)}, improvement=whole.rates),
        "improvement_effect": effect_frame(_effect(whole)),
    }


def heat_map(subject: Subject) -> Json:
    """The exported scale, in the decades about the end of the data."""
    names = [each["population"] for each in each_population(subject.document)]
    projection = one_population(subject.document, subject.population or names[0])
    whole, name = _whole(subject.store, projection), projection["population"]
    past = whole.years.index(whole.first_year)
    shown, choices = slice(max(past - SHOWN_YEARS, 0), past + SHOWN_YEARS), {"population": choice(names, name)}
    years, rates = whole.years[shown], whole.rates[:, shown]
    return scale_chart(people(name), whole.ages, years, rates, _effect(whole), whole.first_year, choices=choices)


def scale_as_xtbml(store: Store, projection: Json, smooth: bool) -> bytes:
    ages, years, scale = _scale(store, projection, smooth)
    which = "Smoothed central" if smooth else "Central"
    source = f"{which} improvement of projection {projection['id']}, by {projection['model']}."
    source += f" Its last historical year is {projection['years'][0] - 1}." * smooth
    name, about = (
        f"{projection['name'] or 'Projection'} ({projection['population']})",
        [source, *projection["warnings"], *projection["notes"]],
    )
    return generational_table(name, " ".join(about), ages.tolist(), years, scale, is_scale=True)


def scale_as_csv(store: Store, projections: list[Json], smooth: bool) -> bytes:
    """The fits of several populations may start in different years."""
    frames = []
    for each in projections:
        ages, years, scale = _scale(store, each, smooth)
        labels = {"column": [each["population"]], "age": ages.tolist(), "year": list(years)}
        frames.append(by_cell(labels, improvement=scale))
    return b"".join(csv_chunks(stacked(frames)))
