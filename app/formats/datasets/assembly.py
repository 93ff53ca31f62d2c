"""One population's layers laid onto a common grid of ages and years."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from app.core.arrays import Floats, Ints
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
    """The ages, which must follow on from each other. One without figures gives way to those that it overlaps."""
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
    cells = (rows * len(years) + np.concatenate([layer.years for layer in layers]) - years[0])[kept]
    grid = _Grid(layers, np.full((len(bands), len(years)), np.nan), np.full((len(bands), len(years)), _ABSENT))
    distinct, first = np.unique(cells, return_index=True)
    grid.origins.flat[distinct] = kept[first]
    if len(repeats := np.flatnonzero(grid.origins.flat[cells] != kept)):
        age, year = divmod(int(cells[repeats[0]]), len(years))
        earlier = grid.error("", int(grid.origins[age, year])).faults[0]
        detail = (
            f"Age {bands[age]} in {years[year]} is given twice, first in row {earlier.row} of {earlier.file}. "
            "If another column tells them apart, set `columns` to population=HEADER."
        )
        raise grid.error(detail, int(kept[repeats[0]]))
    grid.values.flat[cells] = np.concatenate([layer.values for layer in layers])[kept]
    return grid


def surface_of(name: str, layers: list[Layer], room: Allowance) -> tuple[Surface | None, list[str]]:
    """The surface and its warnings. There is none if every rate is missing."""
    by_quantity = defaultdict(list)
    for layer in layers:
        by_quantity[layer.quantity].append(layer)
    table = layers[0].table
    if by_quantity.keys() in ({"deaths"}, {"exposures"}):
        lacking = "exposures" if "deaths" in by_quantity else "deaths"
        raise table.error(f"There are {layers[0].quantity} of {name}, but no {lacking} or rates. Send them together.")
    if {"m", "q"} <= by_quantity.keys():
        raise by_quantity["q"][0].table.error(f"The rates of {name} are given twice, as m and as q.")
    first, last = min(layer.years.min() for layer in layers), max(layer.years.max() for layer in layers)
    if last - first >= MAX_YEARS:
        raise table.error(f"The years run from {first} to {last}, but may span at most {MAX_YEARS}.")
    bands, years = _bands(layers), np.arange(first, last + 1)
    room.spend(table.file, len(bands) * len(years))
    grids = {quantity: _grid(own, bands, years) for quantity, own in by_quantity.items()}
    given = Matrices(
        name,
        bands,
        years,
        {quantity: grid.values for quantity, grid in grids.items()},
        next((layer.per for layer in layers if layer.per), None),
        lambda detail, quantity, age, year: grids[quantity].error(detail, int(grids[quantity].origins[age, year])),
    )
    for quantity, grid in grids.items():
        for other in (other for other in grids.values() if other is not grid):
            detail = f"The files do not match: {other.layers[0].table.file} lacks this age and year."
            given.refuse(~np.isnan(grid.values) & (other.origins == _ABSENT), quantity, detail)
    surface, warnings = checked_surface(given)
    if not surface.used.any():
        return None, [f"{name} has no rates at all, and is left out."]
    absent = next(iter(grids.values())).origins == _ABSENT
    return surface, warnings + given.warn(absent, "Cells that have no row are taken as missing.")
