"""Where a table keeps its ages, years, populations and figures: long, or wide either way round."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import listed
from app.core.notices import Note
from app.formats.cells import CellError, names
from app.formats.cells.age_bases import age_bases_said
from app.formats.cells.ages import AgeBand, age_band, parse_age, widened
from app.formats.cells.calendar import PERIOD, year_columns, years_said
from app.formats.cells.names import folded, spellings, words
from app.formats.cells.numbers import looks_numeric
from app.formats.containers.sheet import Sheet
from app.formats.datasets import eurostat
from app.formats.datasets.age_reached import by_birthdays
from app.formats.datasets.contents import Content, long_contents, sole_content
from app.formats.datasets.counts import counts_in
from app.formats.datasets.layers import COUNTED, OPEN_ENDED, Layer
from app.formats.datasets.options import DatasetFileOptions
from app.formats.datasets.regions import hmd_country
from app.formats.datasets.times import YearLabels, time_of, times_of
from app.formats.datasets.triangles import with_triangles_added
from app.formats.files import Extract
from app.formats.headers import Namer, find_header
from app.formats.limits import MAX_POPULATIONS, check_limit
from app.formats.quantities import captioned_sex, listed_scale, unit_rates
from app.formats.table import Table
from app.formats.totals import without_totals

_WONDER_AGES = "single-year ages, five-year age groups, ten-year age groups"
VOCABULARY = {
    "year": (*names.YEAR, "period", "periode", "zeitraum"),
    "cohort": names.BIRTH_YEAR,
    "age": (*names.AGE, *spellings(_WONDER_AGES)),
    "sex": names.SEX,
    "population": (),
    "region": spellings("country, geo, state, popname, land, bundesland, pays, país, paese, regione"),
    "deaths": (),
    "exposure": (),
    "rate": (),
}
_NO_AGE = {"total", "all", "allages", "insgesamt", "ensemble", "totale", "notstated", "ns", "unk", "unknown"}
_NO_AGE |= {"alterunbekannt", "unbekannt", "ageunknown", "unknownage", "inconnu"}


class DatasetNamer(Namer):
    keys = ("age", "year")

    def name(self, header: str) -> str | None:
        is_age = "age" not in self.mapping and words(header[:200])[:1] == ["age"] and age_bases_said(header)
        return super().name(header) or ("age" if is_age else None)

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        years = [header for header in rivals if name == "year" and folded(header) in map(folded, names.YEAR)]
        return super().preferred(name, rivals) or years


@dataclass(frozen=True)
class _Axes:
    """`ages` index the `bands` and `when` the `times`. Each is [column, row], or broadcasts to it. `across` are the
    columns of a wide table."""

    layout: str
    bands: list[AgeBand]
    ages: Ints
    times: YearLabels
    when: Ints
    across: list[str]


def _time_columns(headers: list[str]) -> list[str]:
    return [header for header in headers if year_columns([header]) or PERIOD.fullmatch(header)]


def _age_columns(headers: list[str]) -> dict[str, AgeBand]:
    return {header: band for header in headers if (band := age_band(re.sub(r"^[Xx]|_", " ", header)))}


def find_dataset_header(sheet: Sheet, namer: Namer) -> int | None:
    """A header names the ages or the years. A wide table may leave its corner empty."""
    for required in (["age", "year"], ["age"], ["year"]):
        if (index := find_header(sheet, namer, required)) is not None:
            return index
    for index in range(min(len(sheet), 30)):
        corner, *rest = sheet.row(index)
        headers, labelled = [cell for cell in rest if cell], age_band(corner) or year_columns([corner])
        across = max(len(_time_columns(headers)), len(_age_columns(headers))) == len(headers) > 1
        # A list of contents may have periods across too, but has no figures below them.
        figures = index + 1 < len(sheet) and any(map(looks_numeric, sheet.row(index + 1)))
        if eurostat.is_packed(corner) or (across and not labelled and (figures or not PERIOD.fullmatch(headers[0]))):
            return index
    return None


def sheet_year(label: str) -> int | None:
    """The year that a sheet is named for, or the middle of its years, as 2018 for 2017-2019."""
    if (period := PERIOD.fullmatch(label)) and len(period[2]) == 4:
        middle, odd = divmod(int(period[1]) + int(period[2]), 2)
        return None if odd else middle
    return year_columns([label]).get(label)


def _only_year(table: Table, stated: int | None, warnings: list[str]) -> int:
    sheet, pooled = table.detected.get("sheet", ""), re.search(r"^Year/Month: (.*)", table.notes, re.MULTILINE)
    if stated is not None:
        return stated
    # INSEE names a sheet for the last of the years that its title pools.
    titled = [each[0] for each in PERIOD.finditer(table.title[:300]) if each[2] == sheet and sheet_year(each[0])]
    if year := sheet_year(sheet := titled[0] if titled else sheet):
        if PERIOD.fullmatch(sheet):
            warnings.append("Each sheet pools several years and stands for the middle one, so changes are smoothed.")
        return year
    if pooled and re.fullmatch(r"\d{4}", pooled[1]):
        return int(pooled[1])
    cause = f"It pools the years {pooled[1][:80]}. Export it grouped by Year" if pooled else "It has no years. Add them"
    raise table.error(f"{cause}, or set `year` to the one that it stands for. A life table can go to /v1/tables.")


def _ages_down(table: Table, column: str) -> tuple[list[AgeBand], Ints]:
    return table.ages(column, lambda cell: OPEN_ENDED if cell == "Y_OPEN" else parse_age(cell))


def _times_down(table: Table, column: str, warnings: list[str]) -> tuple[YearLabels, Ints]:
    parsed, codes = table.parsed(column, time_of)
    if remarked := [label for label in table.categories(column)[0] if "(" in label]:
        warnings.append(f"{table.file} qualifies some years: {listed(remarked)}. Check that they are complete.")
    pooled = np.array([last is not None for _, last, _ in parsed])
    # A period among single years is more often their total than a period of its own.
    if not pooled.all() and not hmd_country(table):
        table.refuse(pooled[codes], column, "It pools several years, but other rows do not. Pick some with `rows`.")
    return times_of(parsed, warnings), codes[None]


def _axes(table: Table, options: DatasetFileOptions, warnings: list[str]) -> _Axes:
    corner, by_age = table.names[0], _age_columns(table.names)
    by_year = list(year_columns(table.names)) or _time_columns(table.names)
    if options.year is not None and ("year" in table or by_year or "age" not in table):
        raise table.error("It has its own years, so leave out `year`.")
    if by_year and "year" not in table:
        bands, ages = _ages_down(table, "age" if "age" in table else corner)
        try:
            times = times_of(list(map(time_of, by_year)), warnings)
        except CellError as error:
            raise table.error(error.detail) from None
        return _Axes("wide_years_across", bands, ages[None], times, np.arange(len(by_year))[:, None], by_year)
    if by_age and "age" not in table:
        bands = sorted(set(by_age.values()))
        ages = np.array([bands.index(band) for band in by_age.values()])[:, None]
        times, when = _times_down(table, "year" if "year" in table else corner, warnings)
        return _Axes("wide_ages_across", bands, ages, times, when, list(by_age))
    bands, ages = _ages_down(table, "age")
    if "year" in table:
        return _Axes("long", bands, ages[None], *_times_down(table, "year", warnings), [])
    times = times_of([(_only_year(table, options.year, warnings), None, 0)], warnings)
    return _Axes("long", bands, ages[None], times, np.zeros((1, 1), int), [])


def _without_totals(table: Table, warnings: list[str]) -> Table:
    """Sums over ages, and people of unknown age, have no cell on a surface."""
    apart = np.zeros(len(table), bool)
    for column, known in (("age", _NO_AGE), (table.find("notes"), {"total"})):
        if column and column in table:
            labels, codes = table.categories(column)
            apart |= np.array([folded(label) in known for label in labels])[codes]
    if apart.all():
        raise table.error("Every row is a total, or of unknown age.")
    if apart.any():
        warnings.append(
            Note(f"{table.file}: totals and unknown ages are left out, in rows {listed(table.rows[apart].tolist())}.")
        )
    table = without_totals(table.take(~apart) if apart.any() else table, ("age", "year"))
    warnings += table.remarks
    return table


def _groups(table: Table) -> tuple[list[str], dict[tuple[str, str], Ints]]:
    """The columns that tell populations apart, and the rows of each region and population."""
    columns = [column for column in ("region", "population", "sex") if column in table]
    if "population" in table and "population" not in table.options.column_mapping and table.is_numeric("population"):
        columns.remove("population")
    keys, labels = np.zeros(len(table), np.int64), {}
    for column in columns:
        written, codes = table.categories(column) if column == "region" else table.sexes(column)
        check_limit(table.file, "populations", len(written), MAX_POPULATIONS)
        table.refuse(np.array([not label for label in written])[codes], column, "The value is missing.")
        lowered = [label.lower() for label in written]
        codes = np.array([lowered.index(label) for label in lowered])[codes]
        keys, labels[column] = keys * len(written) + codes, (lowered, codes)
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    check_limit(table.file, "populations", len(firsts), MAX_POPULATIONS)
    groups: dict[tuple[str, str], Ints] = {}
    for first in firsts:
        own = {column: lowered[codes[first]] for column, (lowered, codes) in labels.items()}
        key, rows = (own.pop("region", ""), " ".join(own.values())), np.flatnonzero(keys == keys[first])
        groups[key] = np.append(groups[key], rows) if key in groups else rows
    return columns, groups


def _rates(table: Table, content: Content, options: DatasetFileOptions) -> tuple[Floats, int | None]:
    """[column, row], and what they were said to be per."""
    scaled = [unit_rates(table, column, options.per) for column in content.columns]
    return np.array([values for values, _ in scaled]), scaled[0][1]


def _layers(
    table: Table,
    content: Content,
    axes: _Axes,
    groups: dict[tuple[str, str], Ints],
    values: Floats,
    per: int | None = None,
) -> Iterator[Layer]:
    (places, indices), times = np.indices(values.shape), axes.times
    if times.sides.any() and content.quantity != COUNTED:
        raise table.error(
            "Years such as 1925- and 1925+ are those of populations counted on 1 January, but these are not."
        )
    when = (times.years[axes.when] + content.at_year_end, times.lengths[axes.when], times.sides[axes.when])
    figures = np.broadcast_arrays(axes.ages, *when, values, indices, places)
    for (region, label), rows in groups.items():
        population, own = f"{label} {content.sex or ''}".strip(), (each[:, rows].ravel() for each in figures)
        layer = Layer(table, region, population, content.quantity, per, axes.bands, content.columns, *own)
        yield with_triangles_added(table, layer) if "cohort" in table else layer


def _rates_for_the_uncounted(
    table: Table, layers: list[Layer], axes: _Axes, groups: dict[tuple[str, str], Ints], options: DatasetFileOptions
) -> list[Layer]:
    """In our own export, a population that has only rates stands beside those that have counts."""
    counted = {(layer.region, layer.population) for layer in layers if not np.isnan(layer.values).all()}
    if "rate" not in table or len(counted) >= len(groups) or any(layer.quantity in ("m", "q") for layer in layers):
        return layers
    others = {key: rows for key, rows in groups.items() if key not in counted}
    content = Content(["rate"], "m", None)
    rates = _layers(table, content, axes, others, *_rates(table, content, options))
    return [*(layer for layer in layers if (layer.region, layer.population) in counted), *rates]


def _check_calendar_years(table: Table, options: DatasetFileOptions) -> None:
    if options.years_of:
        return
    # The corner of a wide table may name what goes across.
    said = years_said(f"{table.title} {table.detected.get('sheet', '')} {table.headers[table.names[0]]}")
    by_birth = "year" not in table and ("cohort" in table or said == "birth")
    if re.search(r"\(cohort", table.title, re.IGNORECASE) or (by_birth and options.year is None):
        raise table.error("Its years are years of birth. Send period data, or send a generation table to /v1/tables.")
    if said != "calendar" and "cohort" not in table and options.year is None:
        advice = "Set `years_of` to calendar, or send it to /v1/tables if its years are years of birth."
        raise table.error(f"It speaks of generations. {advice}")


def _is_by_age_reached(table: Table, options: DatasetFileOptions) -> bool:
    said = age_bases_said(f"{table.title} {table.headers.get('age', '')}")
    return options.age_basis == "reached_in_year" if options.age_basis else "reached_in_year" in said


def _central(table: Table, content: Content, values: Floats, contents: list[Content], warnings: list[str]) -> Floats:
    """Initial exposure follows each death to the end of its year, which is half a year on average."""
    if content.quantity != "exposures" or "initial" not in words(header := table.headers[content.columns[0]]):
        return values
    if not (deaths := [each for each in contents if (each.quantity, each.sex) == ("deaths", content.sex)]):
        raise table.error("An initial exposure needs its deaths in the same table.", column=content.columns[0])
    warnings.append(Note(f"{header} is made central, by taking off half a year for each death."))
    return values - counts_in(table, deaths[0], False, []) / 2


def layers_in(table: Table, options: DatasetFileOptions, holds: str | None, alone: bool) -> Extract[Layer]:
    """Unless the table is `alone`, its file's name may tell its sex from that of the others."""
    extract = Extract[Layer]()
    _check_calendar_years(table, options)
    table, coded = eurostat.narrowed(table)
    table = _without_totals(table, extract.warnings)
    axes, (grouping, groups) = _axes(table, options, extract.warnings), _groups(table)
    if (bands := widened(axes.bands)) != axes.bands:
        extract.warnings.append(Note(f"{table.file}: each age is taken as the start of a group, as {bands[-2]}."))
        axes = replace(axes, bands=bands)
    if axes.across:
        contents = [sole_content(table, axes.across, None, holds, coded, options, alone)]
    else:
        free = [column for column in table.names if column not in ("age", "year", "cohort", *grouping)]
        contents = long_contents(table, free, holds, coded, options, alone, extract.warnings)
    titled_sex = None if grouping and grouping != ["region"] else captioned_sex(table, not alone)
    for content in contents:
        if content.quantity in ("m", "q"):
            values, per = _rates(table, content, options)
        else:
            only = all(each.quantity == content.quantity for each in contents)
            # Our exports have a `per` of 1 where it let in their figures.
            values, per = counts_in(table, content, only, extract.warnings), 1 if listed_scale(table) == 1 else None
            values = _central(table, content, values, contents, extract.warnings)
        extract.items += _layers(table, replace(content, sex=content.sex or titled_sex), axes, groups, values, per)
    extract.items = _rates_for_the_uncounted(table, extract.items, axes, groups, options)
    if _is_by_age_reached(table, options):
        extract.items = list(map(by_birthdays, extract.items))
        extract.warnings.append(Note(f"{table.file} is by age reached in the year, and is converted to exact ages."))
    used = {"age", "year", "cohort", *grouping, *(column for content in contents for column in content.columns)}
    used |= {"per"} if listed_scale(table) else set()
    if axes.across and not {"age", "year"} & set(table.names):
        used.add(table.names[0])
    if axes.across and (figures_left := [c for c in table.names if c not in used and table.is_numeric(c)]):
        extract.warnings.append(
            f"{table.file}: these columns are no age or year, and are left out: {listed(figures_left)}."
        )
    quantities = dict.fromkeys(content.quantity for content in contents)
    found = {
        "layout": axes.layout,
        "holds": " and ".join("rates" if each in ("m", "q") else each for each in quantities),
    }
    if measures := [measure for measure in ("m", "q") if measure in quantities]:
        found["measure"] = " and ".join(measures)
    table.detected.update(found | table.unused(used))
    extract.detected.append(table.detected)
    return extract
