"""Mortality tables in rows and columns: by age alone, by age and duration, or by age and year; long or wide."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import listed
from app.core.life_tables.mortality_table import MortalityTable
from app.formats.cells import CellError, names, shown
from app.formats.cells.calendar import parse_year, year_columns
from app.formats.cells.names import folded, spellings, words
from app.formats.files import Reading
from app.formats.limits import MAX_DATASET_CELLS, MAX_POPULATIONS, check_limit
from app.formats.options import Measure, RateFileOptions
from app.formats.quantities import captioned_quantity, captioned_sex, header_meaning, quantities_named, unit_rates
from app.formats.table import Table
from app.formats.tables.assembly import ULTIMATE, Entries, assemble

_ISSUE_AGE = spellings("issue age, iss age, age at issue, entry age, age at entry, select age, eintrittsalter")
VOCABULARY = {
    "age": (*names.AGE, *_ISSUE_AGE, "x/y", "row/column"),
    "year": names.YEAR,
    "sex": names.SEX,
    "duration": spellings("dur, policy year, dauer, durée, duración, durata"),
    "q": (),
    "m": (),
}
_DURATION = re.compile(r"(?:dur(?:ations?)?|policy year|year)?[ _]?(?:(\d\d?)(\+)?|(ult(?:imate)?)\.?)", re.IGNORECASE)


class TableFileOptions(RateFileOptions):
    select_age: Literal["issue", "attained"] | None = None
    """Whether the ages of a select table's rows are ages at issue or attained ages, where the header does not say."""


@dataclass(frozen=True)
class _Block:
    """The columns that make up one table, each with its rows' durations and years."""

    name: str | None
    measure: str | None
    columns: list[str]
    durations: list[Ints]
    years: list[Ints] | None


def _duration(cell: str) -> int:
    if not (found := _DURATION.fullmatch(cell.removesuffix(".0") or "ultimate")):
        raise CellError(f"{shown(cell)} is neither a whole duration nor `ultimate`.")
    return ULTIMATE if found[2] or found[3] else int(found[1])


def _single_ages(table: Table) -> Ints:
    bands, codes = table.ages("age")
    table.refuse(np.array([band.width > 1 for band in bands])[codes], "age", "A table needs single ages, not groups.")
    return np.array([band.start for band in bands])[codes]


def _measure_in(table: Table, column: str) -> str | None:
    if column in ("q", "m") and column in table.options.column_mapping:
        return column
    header = table.headers[column]
    if header.lower() == "m" and any(other.lower() in ("f", "w") for other in table.headers.values()):
        return None
    found = {header_meaning(header).quantity} - {None} or quantities_named(header) | ({"q"} & set(words(header)))
    return found.pop() if len(found) == 1 and found != {"rates"} else None


def _value_columns(table: Table, free: list[str], stated: Measure | None) -> tuple[list[str], str | None]:
    """Of a full life table only one function is read: q, or else m, or else the survivors."""
    measures = {column: _measure_in(table, column) for column in free}
    if mapped := [name for name in table.options.column_mapping if name in ("q", "m")]:
        return [str(mapped[0])], mapped[0]
    bare = [column for column in free if measures[column] is None and table.is_numeric(column)]
    for measure in [stated] if stated else ["q", "m"]:
        if measure in measures.values():
            return [c for c in free if measures[c] == measure or (stated and c in bare)], measure
    for other in ("q", "m", "survivors"):
        if other in measures.values() and not (stated and bare):
            return [column for column in free if measures[column] == other], other
    if not bare:
        raise table.error(f"There is no column of q, m or lx among: {listed(list(table.headers.values()), 20)}.")
    return bare, None


def _column_name(header: str, headers: list[str]) -> str | None:
    meaning = header_meaning(header)
    pair = {meaning.rest[:1] + "x", meaning.rest[:1] + "y"}
    if meaning.rest in pair and not meaning.sex and pair <= {header_meaning(other).rest for other in headers}:
        return "male" if meaning.rest.endswith("x") else "female"
    if header.lower() == "m" and len(headers) > 1:
        return "male"
    return meaning.sex if meaning.quantity or not meaning.rest else header


def _blocks(table: Table, options: TableFileOptions) -> tuple[str, list[_Block]]:
    def constant(value: int) -> Ints:
        return np.full(len(table), value)

    free = [column for column in table.names if column not in ("age", "year", "sex", "duration")]
    years = durations = None
    if "year" in table:
        values, codes = table.parsed("year", parse_year)
        years = np.array(values)[codes]
    elif by_year := year_columns(free):
        ultimate = [constant(ULTIMATE)] * len(by_year)
        return "by_year", [_Block(None, None, list(by_year), ultimate, [constant(year) for year in by_year.values()])]
    if "duration" in table:
        values, codes = table.parsed("duration", _duration)
        durations = np.array(values)[codes]
    elif len(select := [column for column in free if _DURATION.fullmatch(column)]) > 1:
        in_years = None if years is None else [years] * len(select)
        return "select", [_Block(None, None, select, [constant(_duration(column)) for column in select], in_years)]
    columns, measure = _value_columns(table, free, options.measure)
    headers = [table.headers[column] for column in columns]
    layout = "select" if durations is not None else "ultimate" if years is None else "by_year"
    by_duration, in_years = [constant(ULTIMATE) if durations is None else durations], None if years is None else [years]
    return layout, [
        _Block(_column_name(header, headers), measure, [column], by_duration, in_years)
        for column, header in zip(columns, headers, strict=True)
    ]


def _measure(table: Table, said: str | None, stated: Measure | None) -> str:
    captioned = captioned_quantity(table)
    if said and stated and said != stated:
        raise table.error(f"The header says {said}, but `measure` is {stated}.")
    if measure := said or stated or (captioned if captioned in ("q", "m") else None):
        return measure
    raise table.error("It does not say whether these are probabilities q or central rates m. Set `measure` to q or m.")


def _attained(table: Table, options: TableFileOptions, ages: Ints, durations: Ints) -> tuple[Ints, Ints]:
    """Attained ages, and durations counted from 0."""
    select, header = durations != ULTIMATE, folded(table.headers["age"])
    said = "issue" if header in map(folded, _ISSUE_AGE) else "attained" if header == "attainedage" else None
    if said and options.select_age and said != options.select_age:
        raise table.error(f"The header says {said} ages, but `select_age` is {options.select_age}.", column="age")
    if not (kind := said or options.select_age):
        raise table.error("Its rows could be ages at issue or attained ages. Set `select_age` to issue or attained.")
    table.detected["select_age"] = kind
    durations = np.where(select, durations - durations[select].min(initial=1), ULTIMATE)
    # Beside an issue age, the ultimate rate is that of the year after the select period.
    return (ages + np.where(select, durations, durations.max() + 1) if kind == "issue" else ages), durations


def _from_survivors(table: Table, column: str, ages: Ints, survivors: Floats) -> Floats:
    table.refuse(np.append(False, np.diff(ages) != 1), "age", "Survivors must be listed age by age, rising.")
    table.refuse(survivors < 0, column, "The value is negative.")
    table.refuse(np.append(False, np.diff(survivors) > 0), column, "The survivors rise with age.")
    following = np.append(survivors[1:], np.nan)
    return 1 - np.divide(following, survivors, out=np.full(len(ages), np.nan), where=survivors > 0)


def _entries(table: Table, block: _Block, options: TableFileOptions, rows: Ints) -> Entries:
    """`rows` are the indices of one sex."""
    part = table.take(np.isin(np.arange(len(table)), rows))
    measure, ages = _measure(table, block.measure, options.measure), _single_ages(part)
    table.detected["measure"] = measure
    per: int | None
    if measure == "survivors":
        if options.per:
            raise table.error("`per` applies to rates, but the file holds survivors.")
        rates, per = _from_survivors(part, block.columns[0], ages, part.numbers(block.columns[0])), 1
    else:
        columns = [unit_rates(part, column, options.per) for column in block.columns]
        rates, per = np.concatenate([values for values, _ in columns]), columns[0][1]
    ages, durations = np.tile(ages, len(block.columns)), np.concatenate([each[rows] for each in block.durations])
    if (durations != ULTIMATE).any():
        ages, durations = _attained(table, options, ages, durations)
    elif options.select_age:
        raise table.error("`select_age` applies to select tables, but this one has no durations.")
    return Entries(
        ages,
        durations,
        np.concatenate([each[rows] for each in block.years]) if block.years else None,
        rates,
        "m" if measure == "m" else "q",
        per,
        lambda detail, index: part.error(detail, index % len(part), block.columns[index // len(part)]),
    )


def tables_in(table: Table, options: TableFileOptions) -> Reading[MortalityTable]:
    check_limit(table.file, "rates", len(table) * len(table.names), MAX_DATASET_CELLS)
    layout, blocks = _blocks(table, options)
    sexes, codes = table.sexes("sex") if "sex" in table else ([""], np.zeros(len(table), np.int64))
    check_limit(table.file, "columns of rates", len(blocks) * len(sexes), MAX_POPULATIONS)
    if "sex" in table:
        table.refuse(table.missing("sex"), "sex", "The value is missing.")
    reading = Reading[MortalityTable]()
    for block in blocks:
        for code, sex in enumerate(sexes):
            name = " ".join(f"{block.name or ''} {sex}".split())[:200] or captioned_sex(table, True) or "q"
            found, warnings = assemble(name, _entries(table, block, options, np.flatnonzero(codes == code)))
            reading.items.append(found)
            reading.warnings += warnings
    used = {"age", "year", "sex", "duration", *(column for block in blocks for column in block.columns)}
    reading.detected.append(table.detected | {"layout": layout} | table.unused(used))
    return reading
