"""Mortality data by age and year, from files in any layout, as one surface for each population."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from app.core.notices import Note
from app.core.surface import Surface
from app.formats.all_faults import with_all_faults
from app.formats.cells.names import sex_word
from app.formats.containers.archives import unpacked
from app.formats.containers.sheet import Sheet
from app.formats.datasets import eurostat
from app.formats.datasets.assembly import surface_of
from app.formats.datasets.layers import Layer
from app.formats.datasets.layouts import VOCABULARY, DatasetNamer, find_dataset_header, layers_in, sheet_year
from app.formats.datasets.options import DatasetFileOptions
from app.formats.datasets.reconciling import with_one_open_age, with_years_of_deaths, within_years
from app.formats.datasets.regions import hmd_country, regions_of, with_un_regions
from app.formats.files import Extract, File, file_error
from app.formats.headers import find_header, table_at
from app.formats.limits import MAX_DATASET_CELLS, MAX_DATASET_VALUES, MAX_POPULATIONS, Allowance, check_limit
from app.formats.quantities import are_by_sex, quantities_named
from app.formats.reading import located, no_header, only_one, read_sheets
from app.formats.table import Table
from app.formats.unnamed_keys import with_named_keys


def _named(sheet: Sheet, namer: DatasetNamer) -> Sheet:
    unnamed = all(find_header(sheet, namer, [key]) is None for key in namer.keys)
    return (unnamed and not namer.mapping and with_named_keys(sheet)) or sheet


def _tables(files: list[File], options: DatasetFileOptions) -> list[Table]:
    files, namer, tables = unpacked(files), DatasetNamer(VOCABULARY, options), []
    for file, sheets in zip(files, read_sheets(files, options), strict=True):
        found = located([_named(sheet, namer) for sheet in sheets], lambda sheet: find_dataset_header(sheet, namer))
        if not found:
            raise no_header(file.name, sheets, ["age", "year"])
        # Sheets belong together if each is named for a year, quantity or sex. Others may be versions of one table.
        labels = [sheet.detected.get("sheet", "") for sheet, _ in found]
        if not (
            are_by_sex(found) or all(sheet_year(each) or quantities_named(each) or sex_word(each) for each in labels)
        ):
            found = [only_one(found)]
        tables += [with_un_regions(eurostat.untangled(table_at(*place, namer, options))) for place in found]
    return tables


def _check_countries_are_whole(layers: list[Layer]) -> None:
    """The deaths of one country with the exposures of another are a slip, and not two countries."""
    countries: dict[str, list[Layer]] = defaultdict(list)
    for layer in layers:
        countries[layer.region].append(layer)
    halves = [own[0] for own in countries.values() if len({each.quantity for each in own}) == 1]
    halves = [layer for layer in halves if layer.quantity not in ("m", "q") and hmd_country(layer.table)]
    if len(halves) > 1 and halves[0].quantity != halves[1].quantity:
        first, second = halves[0].table, halves[1].table
        raise file_error(
            second.file, f"It is of {hmd_country(second)}, but {first.file} is of {hmd_country(first)}.", 1
        )


def _stated_contents(tables: list[Table], options: DatasetFileOptions) -> list[str | None]:
    if not options.holds:
        return [None] * len(tables)
    contents: list[str | None] = [each.strip() for each in options.holds.split(",")]
    if len(contents) != len(tables):
        raise tables[0].error(f"`holds` must name one quantity for each of the {len(tables)} tables, in order.")
    return contents


def _populations(layers: list[Layer]) -> dict[str, list[Layer]]:
    several_regions = len({layer.region for layer in layers}) > 1
    populations: dict[str, list[Layer]] = defaultdict(list)
    for layer in layers:
        name = f"{layer.region if several_regions else ''} {layer.population}"
        populations[" ".join(name.split())[:200] or "total"].append(layer)
    return populations


def _surface(name: str, layers: list[Layer], options: DatasetFileOptions, room: Allowance) -> Extract[Surface]:
    layers, ages = with_one_open_age(name, layers)
    layers, years = with_years_of_deaths(layers)
    today = date.today().year
    if options.years:
        first, last = map(int, options.years.split("-"))
        if not (layers := within_years(layers, np.arange(first, last + 1))):
            return Extract(warnings=[Note(f"{name} has none of the years {options.years}, and is left out.")])
    elif any((layer.years + np.maximum(layer.lengths, 1)).max() > today + 1 for layer in layers):
        past = (layer.take(layer.years + np.maximum(layer.lengths, 1) <= today + 1) for layer in layers)
        if observed := [layer for layer in past if len(layer.values)]:
            layers = observed
            years.append(f"The years after {today} are left out. If earlier ones are projections too, set `years`.")
        else:
            years.append("All the years lie in the future, so are projections.")
    surface, warnings = surface_of(name, layers, room, options.per)
    return Extract([surface] if surface else [], warnings=ages + years + warnings)


def read_dataset(files: list[File], options: DatasetFileOptions) -> Extract[Surface]:
    tables, extract, layers = _tables(files, options), Extract[Surface](), list[Layer]()
    room = Allowance("values", MAX_DATASET_VALUES)
    for table, holds, region in zip(tables, _stated_contents(tables, options), regions_of(tables), strict=True):
        room.spend(table.file, len(table) * len(table.names))
        found = with_all_faults(table, partial(layers_in, options=options, holds=holds, alone=len(tables) == 1))
        layers += [replace(layer, region=layer.region or region) for layer in found.items]
        extract.detected += found.detected
        extract.warnings += found.warnings
    if (options.measure or (options.per or 1) > 1) and not any(layer.quantity in ("m", "q") for layer in layers):
        raise tables[0].error("`measure` and `per` apply to rates, but these are deaths and exposures.")
    _check_countries_are_whole(layers)
    populations = _populations(layers)
    check_limit(tables[0].file, "populations", len(populations), MAX_POPULATIONS)
    if {"female", "male", "total"} <= populations.keys():
        given = {name: {layer.quantity for layer in populations[name]} for name in ("male", "total")}
        if given["total"] < given["male"] and not given["total"] & {"m", "q"}:
            extract.warnings.append(Note("Only one of the files has a total of both sexes, so it is left out."))
            del populations["total"]
    room = Allowance("cells of age and year", MAX_DATASET_CELLS)
    for name, own in populations.items():
        made = _surface(name, own, options, room)
        extract.items += made.items
        extract.warnings += made.warnings
    if not extract.items:
        raise tables[0].error(
            f"No cell{f' in {options.years}' if options.years else ''} has a rate, or both deaths and exposure."
        )
    return extract
