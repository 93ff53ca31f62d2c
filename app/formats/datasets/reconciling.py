"""Bringing one population's files to the same years and the same open age."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Ints
from app.core.errors import listed
from app.core.notices import Note
from app.formats.cells.ages import AgeBand
from app.formats.datasets.layers import COUNTED, OPEN_ENDED, Layer


def _starts(layer: Layer) -> Ints:
    return np.array([band.start for band in layer.bands])[layer.ages]


def _open_starts(layer: Layer) -> list[int]:
    """In each year, where the open group begins. One without an age of its own begins where the other figures end."""
    known, starts = ~np.isnan(layer.values), _starts(layer)
    opened = np.array([band.open for band in layer.bands])[layer.ages]
    if OPEN_ENDED not in layer.bands:
        return np.unique(starts[opened & known]).tolist()
    ends = np.array([band.start + band.width for band in layer.bands])[layer.ages]
    years = np.unique(layer.years[opened & known])
    return [int(ends[known & ~opened & (layer.years == year)].max(initial=0)) for year in years]


def _pooled_from(layer: Layer, start: int) -> Layer:
    """Counts from this age on become one. The sum is missing if the open group's own count is."""
    bands = [*(band for band in layer.bands if band.start < start), AgeBand(start, 1, True)]
    opened = np.array([band.open for band in layer.bands])[layer.ages]
    older = _starts(layer) >= start
    if layer.quantity in ("m", "q"):
        return replace(layer, bands=bands, ages=np.minimum(layer.ages, len(bands) - 1)).take(opened | ~older)
    values = np.where(older & ~opened, np.nan_to_num(layer.values), layer.values)
    return replace(layer, bands=bands, ages=np.minimum(layer.ages, len(bands) - 1), values=values).summed(older)


def with_one_open_age(name: str, layers: list[Layer]) -> tuple[list[Layer], list[str]]:
    """Where files or years have different open groups, counts are pooled from the youngest of them."""
    unplaced, starts = any(OPEN_ENDED in layer.bands for layer in layers), [_open_starts(layer) for layer in layers]
    distinct = sorted({start for own in starts for start in own})
    if not distinct:
        return [layer.take(_starts(layer) != OPEN_ENDED.start) for layer in layers], []
    counts = all(layer.quantity not in ("m", "q") for layer in layers)
    if not unplaced and (len(distinct) == 1 or not counts or any(len(own) != 1 for own in starts)):
        return layers, []
    start = distinct[0] if counts else distinct[-1]
    note = Note(
        f"The open age group of {name} begins at {listed(distinct)} in different files or years, so is {start}+."
    )
    return [_pooled_from(layer, start) for layer in layers], [note] * (len(distinct) > 1)


def within_years(layers: list[Layer], years: Ints) -> list[Layer]:
    cut = (layer.take(np.isin(layer.years, years)) for layer in layers)
    return [layer for layer in cut if len(layer.values)]


def _years_of(layers: list[Layer], *quantities: str) -> Ints:
    return np.unique(
        np.concatenate([np.zeros(0, int), *(each.years for each in layers if each.quantity in quantities)])
    )


def with_years_of_deaths(layers: list[Layer]) -> tuple[list[Layer], list[str]]:
    """A count on 1 January becomes the one `opening` a year, and the one `closing` the year before.

    Exposures for years without deaths are of no use, and are left out.
    """
    counts, warnings = [layer for layer in layers if layer.quantity == COUNTED], list[str]()
    layers = [layer for layer in layers if layer.quantity != COUNTED]
    for layer in counts:
        layers.append(replace(layer.take(layer.sides >= 0), quantity="opening"))
        layers.append(replace(closing := layer.take(layer.sides <= 0), quantity="closing", years=closing.years - 1))
    if not len(years := _years_of(layers, "deaths", "m", "q")):
        return layers, []
    if counts:
        counted = np.intersect1d(_years_of(layers, "opening"), _years_of(layers, "closing"))
        if not np.isin(years, counted).any():
            detail = f"A year's exposure needs the population at its start and its end, but no year from {years[0]} to"
            raise counts[0].table.error(f"{detail} {years[-1]} has both. Add them, or set `counted_on` to mid_year.")
        warnings.append(Note("Each year's exposure is the mean of the populations at its start and its end."))
        if len(lacking := np.setdiff1d(years, counted)):
            warnings.append(
                Note(f"These years lack one of those populations, and are left out: {listed(lacking.tolist())}.")
            )
        return within_years(layers, np.intersect1d(years, counted)), warnings
    exposed = _years_of(layers, "exposures")
    if len(spare := exposed[(exposed < years[0]) | (exposed > years[-1])]) and len(spare) < len(exposed):
        note = f"There are exposures but no deaths in {listed(spare.tolist())}, which are left out."
        return within_years(layers, np.arange(years[0], years[-1] + 1)), [Note(note)]
    return layers, []
