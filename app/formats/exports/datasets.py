"""Stored datasets as rows that load again."""

import numpy as np

from app.core.surface import Surface
from app.formats.cells.ages import AgeBand
from app.formats.datasets import slips
from app.formats.exports.frames import Frame, by_cell, length_of, stacked
from app.formats.quantities import falls_through_old_age, too_high_for_unit


def _population_frame(surface: Surface, as_q: bool) -> Frame:
    """Pooled data have a row for each period, with its whole deaths and exposure."""
    bands = list(map(AgeBand, surface.ages.tolist(), surface.widths.tolist()))
    bands[-1] = bands[-1]._replace(open=surface.open_age)
    ages = [str(band) if band.open or band.width > 1 else band.start for band in bands]
    years, columns, lengths = surface.years.tolist(), np.arange(len(surface.years)), np.ones_like(surface.years)
    if (periods := surface.periods) is not None:
        years = [f"{first}-{last}" for first, last in periods.tolist()]
        columns, lengths = periods[:, 0] - surface.years[0], periods[:, 1] - periods[:, 0] + 1
    deaths, exposure = (
        None if each is None else each[:, columns] * lengths for each in (surface.deaths, surface.exposures)
    )
    labels = {"population": [surface.name], "age": ages, "year": years}
    rates = surface.rates[:, columns]
    q = -np.expm1(-rates * surface.widths[:, None]) if as_q else None
    return by_cell(labels, deaths=deaths, exposure=exposure, rate=rates, qx=q)


def _is_doubtful(surface: Surface) -> bool:
    """Whether its rates would not be believed without `per`."""
    means = np.nansum(surface.rates, axis=1) / np.maximum((~np.isnan(surface.rates)).sum(axis=1), 1)
    high = too_high_for_unit(surface.rates, surface.ages[:, None]).any()
    rates, deaths, exposures = surface.rates, surface.deaths, surface.exposures
    if deaths is not None and exposures is not None:
        odd = bool((slips.among_counts(deaths, exposures, rates) | slips.blank_years(deaths, exposures)).any())
    else:
        odd = falls_through_old_age(surface.ages, means) or bool(slips.among_rates(rates, surface.ages).any())
    return bool(high or odd or slips.whole_lines(rates, surface.ages, surface.widths).any())


def dataset_frame(surfaces: list[Surface], came_as_q: bool) -> Frame:
    """`rate` is always central. What came as q has that beside it."""
    as_q = came_as_q and not any(surface.has_counts for surface in surfaces)
    frame = stacked([_population_frame(surface, as_q) for surface in surfaces])
    return frame | ({"per": [1] * length_of(frame)} if any(map(_is_doubtful, surfaces)) else {})
