"""A projection as an improvement scale."""

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.closing import Closure
from app.core.projection.forecaster import Forecaster
from app.core.runner import Runner
from app.db.store import Store
from app.formats.exports.frames import by_cell
from app.formats.exports.spreadsheets import csv_chunks
from app.formats.exports.xtbml import generational_table
from app.labels import people
from app.resources.charts.scales import SHOWN_YEARS, scale_chart
from app.resources.charts.style import Subject, choice
from app.resources.fits.service import StoredFit, load_fit
from app.resources.projections.populations import each_population, one_population
from app.resources.projections.schemas import ProjectionRequest


def _forecaster(stored: StoredFit, request: ProjectionRequest) -> Forecaster:
    """A bootstrap leaves the central path as it is."""
    return stored.forecaster(request.model_copy(update={"bootstrap": None}), Runner())


def _scale(store: Store, projection: Json, smooth: bool) -> tuple[Ints, Floats]:
    """The ages, and s(x, y) = 1 − q(x, y) / q(x, y − 1) by projected year. The first is from the jump-off rates."""
    request, central = ProjectionRequest.model_validate(projection["request"]), np.log(projection["central"])
    stored = load_fit(store, request.fit_id, request.population)
    fitted = stored.improvement
    if not smooth:
        q = -np.expm1(
            -Closure(fitted.surface).complete(np.column_stack([fitted.jump_off_rates(request, central), central]))
        )
        return fitted.ages[: len(q)], 1 - q[:, 1:] / q[:, :-1]
    if request.converge is not None:
        return fitted.ages, fitted.converging_scale(request.converge, request.horizon)
    start = fitted.underlying_rates(_forecaster(stored, request), request)
    return fitted.ages, fitted.smooth_scale(np.column_stack([start, central]))


def heat_map(subject: Subject) -> Json:
    """The smoothed past beside the exported scale."""
    names = [each["population"] for each in each_population(subject.document)]
    projection = one_population(subject.document, subject.population or names[0])
    request = ProjectionRequest.model_validate(projection["request"])
    stored, first = load_fit(subject.store, request.fit_id, request.population), projection["years"][0]
    ages, future = _scale(subject.store, projection, smooth=True)
    past = stored.improvement.history[:, -SHOWN_YEARS:]
    scale = np.hstack([past, future[:, :SHOWN_YEARS]])
    hazards = Closure(stored.surface).complete(_forecaster(stored, request).central(len(ages)))
    years, name = range(first - past.shape[1], first - past.shape[1] + scale.shape[1]), projection["population"]
    ages, scale = ages[: len(hazards)], scale[: len(hazards)]
    return scale_chart(people(name), ages, years, scale, hazards, first, choices={"population": choice(names, name)})


def scale_as_xtbml(store: Store, projection: Json, smooth: bool) -> bytes:
    ages, scale = _scale(store, projection, smooth)
    which = "Smoothed central" if smooth else "Central"
    source = f"{which} improvement of projection {projection['id']}, by {projection['model']}."
    name, about = (
        f"{projection['name'] or 'Projection'} ({projection['population']})",
        [source, *projection["warnings"], *projection["notes"]],
    )
    return generational_table(name, " ".join(about), ages.tolist(), projection["years"], scale, is_scale=True)


def scale_as_csv(store: Store, projections: list[Json], smooth: bool) -> bytes:
    ages, scales = zip(*(_scale(store, each, smooth) for each in projections), strict=True)
    labels = {
        "column": [each["population"] for each in projections],
        "age": ages[0].tolist(),
        "year": projections[0]["years"],
    }
    return b"".join(csv_chunks(by_cell(labels, improvement=np.array(scales))))
