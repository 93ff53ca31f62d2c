"""A projection as an improvement scale."""

import numpy as np

from app.core.arrays import Floats, Json
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.models.jump_off import observed_gap
from app.db.store import Store
from app.formats.exports.frames import by_cell
from app.formats.exports.spreadsheets import csv_chunks
from app.formats.exports.xtbml import generational_table
from app.resources.fits.service import load_fit


def _scale(store: Store, projection: Json) -> tuple[range, Floats]:
    """The ages, and s(x, y) = 1 − q(x, y) / q(x, y − 1) by projected year. The first is from the jump-off rates."""
    stored = load_fit(store, projection["request"]["fit_id"], projection["population"])
    surface, central = stored.surface, np.log(projection["central"])
    fitted = stored.fit.fitted_rates[stored.population][:, -1]
    # A row without a fitted rate, such as that of a clipped cohort, falls in its first year as in its second.
    start = np.log(fitted, out=2 * central[:, 0] - central[:, min(1, central.shape[1] - 1)], where=fitted > 0)
    if projection["request"]["jump_off"] == "observed":
        start += observed_gap(surface, start)[0]
    closure = Closure(surface)
    q = -np.expm1(-closure.complete(np.column_stack([start, central])))
    return range(closure.first_age, OLDEST_AGE + 1), 1 - q[:, 1:] / q[:, :-1]


def scale_as_xtbml(store: Store, projection: Json) -> bytes:
    ages, scale = _scale(store, projection)
    source = f"Central improvement of projection {projection['id']}, by {projection['model']}."
    name, about = (
        f"{projection['name'] or 'Projection'} ({projection['population']})",
        [source, *projection["warnings"], *projection["notes"]],
    )
    return generational_table(name, " ".join(about), ages, projection["years"], scale, is_scale=True)


def scale_as_csv(store: Store, projections: list[Json]) -> bytes:
    ages, scales = zip(*(_scale(store, each) for each in projections), strict=True)
    labels = {"column": [each["population"] for each in projections], "age": ages[0], "year": projections[0]["years"]}
    return b"".join(csv_chunks(by_cell(labels, improvement=np.array(scales))))
