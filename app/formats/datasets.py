"""Mortality files as surfaces: HMD text files and long CSV."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.surface import Surface
from app.formats._old_table import Table, read_table
from app.formats.files import File

Measure = Literal["m", "q"]

_AGE = re.compile(r"(\d{1,3})(?:(\+)|-(\d{1,3}))?")
_SEXES = ("female", "male", "total")


@dataclass(frozen=True)
class _Layer:
    """One quantity of one population, as a column of a table."""

    table: Table
    column: str
    population: str
    quantity: str
    indices: Ints


def read_dataset(files: list[File], measure: Measure | None) -> tuple[list[Surface], list[dict[str, str]]]:
    """One surface for each population, and what each file was taken to be."""
    populations: dict[str, dict[str, _Layer]] = {}
    detected = []
    for file in files:
        table = read_table(file, ("year", "age"))
        layout, layers = _layers(table, measure)
        for layer in layers:
            if populations.setdefault(layer.population, {}).setdefault(layer.quantity, layer) is not layer:
                raise table.error(f"The {layer.quantity} of {layer.population} are given twice.")
        quantities = " and ".join(dict.fromkeys(layer.quantity for layer in layers))
        detected.append({"file": file.name, "layout": layout, "holds": quantities})
    return [_surface(name, layers) for name, layers in populations.items()], detected


def _layers(table: Table, measure: Measure | None) -> tuple[str, list[_Layer]]:
    everything, title = np.arange(len(table.rows)), (table.title or table.file).lower()
    if {"female", "male"} <= table.columns.keys():
        words = {"exposure": "exposures", "rate": "rates", "mx": "rates", "death": "deaths"}
        quantity = next((quantity for word, quantity in words.items() if word in title), None)
        if quantity is None:
            raise table.error("Neither its title nor its name says whether it holds deaths, exposures or rates.")
        return "hmd", [_Layer(table, sex, sex, quantity, everything) for sex in _SEXES if sex in table.columns]
    if {"mx", "qx"} <= table.columns.keys():
        sex = next((sex for sex in _SEXES if sex in title), "total")
        return "hmd_life_table", [_Layer(table, "mx", sex, "rates", everything)]
    wanted = {"deaths": "deaths", "exposure": "exposures", "rate": "q" if measure == "q" else "rates"}
    present = {column: quantity for column, quantity in wanted.items() if column in table.columns}
    if not present:
        raise table.error("It needs the columns deaths and exposure, or rate.")
    group = table.columns.get("population") or table.columns.get("sex") or ["total"] * len(everything)
    names = np.array([name.lower() for name in group])
    return "long", [
        _Layer(table, column, str(name), quantity, np.flatnonzero(names == name))
        for name in dict.fromkeys(names)
        for column, quantity in present.items()
    ]


def _grid(layer: _Layer) -> tuple[list[tuple[int, int, bool]], Ints, Floats]:
    """A layer's age bands (start, width, open), years and values."""
    table = layer.table
    values, years = table.numbers(layer.column)[layer.indices], table.numbers("year")[layer.indices]
    checks = (
        (~((years == np.round(years)) & (years >= 0) & (years <= 9999)), "year", "This is not a year."),
        (values < 0, layer.column, "The value is negative."),
        ((values >= 1) & (layer.quantity == "q"), layer.column, "A probability q must be below 1."),
    )
    for wrong, column, detail in checks:
        if wrong.any():
            raise table.error(detail, int(layer.indices[wrong.argmax()]), column)
    labels = [table.columns["age"][index] for index in layer.indices]
    bands = {}
    for label in dict.fromkeys(labels):
        if not (found := _AGE.fullmatch(label)) or not int(found[1]) <= int(found[3] or found[1]) <= 130:
            raise table.error(f"{label[:40]!r} is not an age.", int(layer.indices[labels.index(label)]), "age")
        bands[label] = int(found[1]), int(found[3] or found[1]) - int(found[1]) + 1, bool(found[2])
    ordered = sorted(set(bands.values()))
    places = {label: ordered.index(band) for label, band in bands.items()}
    span = np.arange(int(years.min()), int(years.max()) + 1)
    cells = np.array([places[label] for label in labels]) * len(span) + years.astype(int) - span[0]
    repeats = np.setdiff1d(np.arange(len(cells)), np.unique(cells, return_index=True)[1])
    if len(repeats):
        raise table.error("This year and age appear twice.", int(layer.indices[repeats[0]]), "age")
    matrix = np.full((len(ordered), len(span)), np.nan)
    matrix.flat[cells] = values
    return ordered, span, matrix


def _surface(name: str, layers: dict[str, _Layer]) -> Surface:
    grids = {quantity: _grid(layer) for quantity, layer in layers.items()}
    table = list(layers.values())[-1].table
    bands, years, _ = next(iter(grids.values()))
    if any(other != bands or not np.array_equal(span, years) for other, span, _ in grids.values()):
        raise table.error("The files cover different ages or years.")
    ages, widths = np.array([band[0] for band in bands]), np.array([band[1] for band in bands])
    if (np.diff(ages) != widths[:-1]).any():
        raise table.error(f"The ages leave a gap or overlap after {ages[(np.diff(ages) != widths[:-1]).argmax()]}.")
    values = {quantity: grid[2] for quantity, grid in grids.items()}
    if "q" in values:
        values["rates"] = -np.log1p(-values.pop("q"))
    if "rates" not in values and len(values) == 1:
        raise table.error("Send deaths and exposures together, or rates.")
    return Surface.assemble(name, ages, widths, bands[-1][2], years, **values)
