"""A JSON body's matrices as surfaces, under the same checks as files."""

import numpy as np

from app.core.errors import InputError, within
from app.core.surface import Surface
from app.formats.cells.ages import AgeBand
from app.formats.datasets.checks import Matrices, checked_surface
from app.formats.files import Extract
from app.formats.limits import MAX_DATASET_CELLS, MAX_YEARS, Allowance
from app.resources.datasets.schemas import DatasetJson, PopulationValues


def read_matrices(body: DatasetJson) -> Extract[Surface]:
    for name, values in (("ages", body.ages), ("years", body.years)):
        if (np.diff(values) <= 0).any():
            raise InputError(f"The {name} must rise, with no repeats.", f"/{name}")
    span = body.years[-1] - body.years[0] + 1
    if span > MAX_YEARS:
        raise InputError(f"The years may span at most {MAX_YEARS}.", "/years")
    if body.populations and (body.deaths or body.exposures or body.rates):
        raise InputError("Give the matrices either under `populations` or beside it, not both.", "/populations")
    populations: dict[str, PopulationValues] = body.populations or {"total": body}
    if (body.measure or (body.per or 1) > 1) and not any(population.rates for population in populations.values()):
        raise InputError("`measure` and `per` apply to `rates`, but there are none.", "/rates")
    Allowance("cells of age and year", MAX_DATASET_CELLS).spend("The body", len(populations) * len(body.ages) * span)
    extract = Extract[Surface](detected=[{"layout": "json"} | ({"measure": body.measure} if body.measure else {})])
    for name, population in populations.items():
        with within(f"/populations/{name.replace('~', '~0').replace('/', '~1')}" if body.populations else ""):
            surface, warnings = checked_surface(_matrices(name, population, body))
            if not surface.used.any():
                raise InputError("Every rate is missing.", "/rates" if population.rates else "/exposures")
        extract.items.append(surface)
        extract.warnings += warnings
    return extract


def _bands(body: DatasetJson) -> list[AgeBand]:
    widths = np.diff(body.ages).tolist()
    last = AgeBand(body.ages[-1], widths[-1] if widths and not body.open_age else 1, body.open_age)
    return [*map(AgeBand, body.ages, widths), last]


def _matrices(name: str, population: PopulationValues, body: DatasetJson) -> Matrices:
    if population.rates is None and (population.deaths is None or population.exposures is None):
        raise InputError("Give deaths and exposures together, or rates.", "/rates")
    years, values = np.arange(body.years[0], body.years[-1] + 1), {}
    fields = {"deaths": "deaths", "exposures": "exposures", body.measure or "m": "rates"}
    for quantity, field in fields.items():
        if (rows := getattr(population, field)) is not None:
            if len(rows) != len(body.ages) or any(len(row) != len(body.years) for row in rows):
                shape = f"{len(body.ages)} rows, one for each age, of {len(body.years)} values, one for each year"
                raise InputError(f"`{field}` must have {shape}.", f"/{field}")
            values[quantity] = np.full((len(rows), len(years)), np.nan)
            per = (body.per or 1) if field == "rates" else 1
            values[quantity][:, np.array(body.years) - years[0]] = np.array(rows, dtype=float) / per

    def error(detail: str, quantity: str, age: int, year: int) -> InputError:
        return InputError(detail, f"/{fields[quantity]}/{age}/{body.years.index(years[year])}")

    return Matrices(name, _bands(body), years, values, body.per, error)
