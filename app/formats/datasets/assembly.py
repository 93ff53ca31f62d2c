"""One population's layers laid onto a common grid of ages and years."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.notices import Note
from app.core.surface import Surface
from app.formats.cells.ages import AgeBand
from app.formats.datasets.checks import Matrices, checked_surface
from app.formats.datasets.layers import Layer
from app.formats.limits import MAX_YEARS, Allowance
from app.problems import InvalidFile

_ABSENT = -1


@dataclass(frozen=True)
class _Grid:
    """`origins` hold each cell's position among the figures of all the layers, or _ABSENT."""

    layers: list[Layer]
    values: Floats
    origins: Ints

    def error(self, detail: str, position: int) -> InvalidFile:
        for layer in self.layers[:-1]:
            if position < len(layer.values):
                return layer.error(detail, position)
            position -= len(layer.values)
        return self.layers[-1].error(detail, position)


def _bands(layers: list[Layer]) -> list[AgeBand]:
    """The ages, which must follow on from each other. Where they do not, those without figures are dropped."""
    sources = {layer.bands[code]: layer for layer in reversed(layers) for code in np.unique(layer.ages)}
    known = {layer.bands[code] for layer in layers for code in np.unique(layer.ages[~np.isnan(layer.values)])}

    def clash(ordered: list[AgeBand]) -> tuple[AgeBand, AgeBand] | None:
        return next(((a, b) for a, b in pairwise(ordered) if a.open or a.start + a.width != b.start), None)

    bands = sorted(sources)
    if clash(bands) and known:
        bands = sorted(known)
    if pair := clash(bands):
        before, band = pair
        gap = not before.open and before.start + before.width < band.start
        layer, others = sources[band], sources[before].table.file
        where = "" if others == layer.table.file else f" in {others}"
        detail = f"The ages {before}{where} and {band} {'leave a gap between them' if gap else 'overlap'}."
        raise layer.error(detail, int((layer.ages == layer.bands.index(band)).argmax()))
    return bands


def _grid(layers: list[Layer], bands: list[AgeBand], years: Ints) -> _Grid:
    places = {band: place for place, band in enumerate(bands)}
    rows = np.concatenate([np.array([places.get(band, _ABSENT) for band in each.bands])[each.ages] for each in layers])
    kept = np.flatnonzero(rows != _ABSENT)
    cells = (rows * len(years) + np.searchsorted(years, np.concatenate([layer.years for layer in layers])))[kept]
    grid = _Grid(layers, np.full((len(bands), len(years)), np.nan), np.full((len(bands), len(years)), _ABSENT))
    distinct, first = np.unique(cells, return_index=True)
    grid.origins.flat[distinct] = kept[first]
    values = np.concatenate([layer.values for layer in layers])
    # The same rate twice is harmless, but the same count twice may be two groups that should be added up.
    harmless = (values[grid.origins.flat[cells]] == values[kept]) & (layers[0].quantity in ("m", "q"))
    if len(repeats := np.flatnonzero((grid.origins.flat[cells] != kept) & ~harmless)):
        age, year = divmod(int(cells[repeats[0]]), len(years))
        earlier = grid.error("", int(grid.origins[age, year])).faults[0]
        detail = (
            f"Age {bands[age]} in {years[year]} is given twice, first in row {earlier.row} of {earlier.file}. "
            "If another column tells them apart, set `columns` to population=HEADER."
        )
        raise grid.error(detail, int(kept[repeats[0]]))
    grid.values.flat[cells] = values[kept]
    return grid


def _periods(layers: list[Layer]) -> tuple[Ints, Ints]:
    """The first year and the length of each column. Single years are made consecutive."""
    spans = [np.unique(layer.years * 10_000 + np.maximum(layer.lengths, 1)) for layer in layers]
    years, lengths = np.divmod(np.unique(np.concatenate(spans)), 10_000)
    if (lengths == 1).all():
        return np.arange(years[0], years[-1] + 1), np.ones(years[-1] - years[0] + 1, int)
    for at in np.flatnonzero(years[1:] < (years + lengths)[:-1]):
        both = " and ".join(f"{years[each]}-{years[each] + lengths[each] - 1}" for each in (at, at + 1))
        raise layers[0].table.error(f"The periods {both} overlap. All files must have the same periods.")
    if years[-1] + lengths[-1] - years[0] > MAX_YEARS or any(each.quantity == "opening" for each in layers):
        raise layers[0].table.error(f"Periods may span at most {MAX_YEARS} years, and need exposures or rates.")
    return years, lengths


def surface_of(name: str, layers: list[Layer], room: Allowance, per: int | None) -> tuple[Surface | None, list[str]]:
    """The surface and its warnings. There is none if every rate is missing."""
    by_quantity = defaultdict(list)
    for layer in layers:
        by_quantity[layer.quantity].append(layer)
    table = layers[0].table
    if by_quantity.keys() == {"deaths"} or not by_quantity.keys() & {"deaths", "m", "q"}:
        have, lacking = ("deaths", "exposures") if "deaths" in by_quantity else ("exposures", "deaths")
        unread = table.detected.get("unused_columns")
        advice = f" These headers were not read: {unread}. `columns` maps them." if unread else ""
        raise table.error(f"There are {have} of {name}, but no {lacking} or rates. Send them together.{advice}")
    if {"exposures", "opening"} <= by_quantity.keys():
        raise table.error(f"There are both exposures and population counts of {name}. Send one or the other.")
    if {"m", "q"} <= by_quantity.keys():
        raise by_quantity["q"][0].table.error(f"The rates of {name} are given twice, as m and as q.")
    first, last = min(layer.years.min() for layer in layers), max(layer.years.max() for layer in layers)
    if last - first >= MAX_YEARS:
        raise table.error(f"The years run from {first} to {last}, but may span at most {MAX_YEARS}.")
    bands, (years, lengths) = _bands(layers), _periods(layers)
    room.spend(table.file, len(bands) * int(years[-1] + lengths[-1] - first))
    grids = {quantity: _grid(own, bands, years) for quantity, own in by_quantity.items()}
    if "opening" in grids:
        opening, closing = grids.pop("opening"), grids.pop("closing")
        # A negative count must reach the checks, and not be averaged away.
        least = np.minimum(opening.values, closing.values)
        grids["exposures"] = replace(opening, values=np.where(least < 0, least, (opening.values + closing.values) / 2))
    given = Matrices(
        name,
        bands,
        years,
        {quantity: grid.values for quantity, grid in grids.items()},
        next((layer.per for layer in layers if layer.per), per),
        lambda detail, quantity, age, year: grids[quantity].error(detail, int(grids[quantity].origins[age, year])),
    )
    for quantity, grid in grids.items():
        for other in (other for other in grids.values() if other is not grid):
            detail = f"The files do not match: {other.layers[0].table.file} lacks this age and year."
            detail += " `years` keeps only some years."
            given.refuse(~np.isnan(grid.values) & (other.origins == _ABSENT), quantity, detail)
    surface, warnings = checked_surface(given)
    if not surface.used.any():
        return None, [Note(f"{name} has no rates at all, and is left out.")]
    absent = next(iter(grids.values())).origins == _ABSENT
    surface = surface.over_periods(lengths) if (lengths > 1).any() else surface
    return surface, warnings + given.warn(absent, "Cells that have no row are taken as missing.")
