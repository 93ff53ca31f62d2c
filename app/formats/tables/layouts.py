"""Tables in rows and columns, long or wide, as entries."""

import re
from typing import Any, get_args

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import listed
from app.core.life_tables.mortality_table import Holds
from app.core.notices import Note
from app.formats.cells.age_bases import StatedAgeBasis
from app.formats.cells.ages import widened
from app.formats.cells.calendar import parse_year, years_said
from app.formats.cells.names import folded, words
from app.formats.cells.units import periods_a_year
from app.formats.glances import in_words
from app.formats.quantities import captions, unit_rates
from app.formats.table import Table
from app.formats.tables.age_bases import captioned_basis
from app.formats.tables.assembly import with_last_duration_ultimate
from app.formats.tables.blocks import ISSUE_AGE, Block
from app.formats.tables.entries import ULTIMATE, Entries
from app.formats.tables.meanings import ASK_YEARS, parse_duration
from app.formats.tables.options import AgeGroups, TableFileOptions
from app.formats.tables.scales import by_the_year
from app.formats.tables.yearly import as_yearly, cumulative_in, from_forces

_OF_SEVERAL_YEARS = re.compile(r"(?<![\w.])(?:[2-9]|10)(?:q[ _(]?x|[ -]years? (?:q|prob|death prob))", re.IGNORECASE)
_OF_A_GROUP = re.compile(r"(?<![a-z\d])(?:n|5)[ _]?q|q ?\(x, ?n\)", re.IGNORECASE)


def _axis(table: Table, block: Block, options: TableFileOptions) -> tuple[Ints, Ints]:
    """Each row's first age or policy year, and how many it spans."""
    if block.axis == "duration" and periods_a_year(table.headers["duration"]) > 1:
        raise table.error("Give the rates by policy year, not by month.", column="duration")
    bands, codes = table.ages(block.axis)
    if options.age_groups != "interpolated":
        bands = widened(bands)
    starts, widths = (np.array(each)[codes] for each in list(zip(*bands, strict=True))[:2])
    single = widths.max() == 1 and 1 in np.diff(np.unique(starts))[1:]
    if single and _OF_SEVERAL_YEARS.search(table.headers[column := block.sources[0].column]):
        raise table.error("Each q spans several years, but the ages are single. Give one-year rates.", column=column)
    return (starts - min(starts.min(), 1) if block.axis == "duration" else starts), widths


def _groups(
    table: Table, block: Block, options: TableFileOptions, measure: str, holds: Holds | None
) -> AgeGroups | None:
    if options.age_groups:
        return options.age_groups if measure != "m" or options.age_groups == "interpolated" else "whole"
    abridged = any(re.search(r"abridged|abgek(ü|ue)rzt|abrégé|abreviad", text.lower()) for text in captions(table))
    if holds not in (None, "mortality"):
        return "yearly" if any(band.width > 1 for band in table.ages(block.axis)[0]) else None
    return "whole" if measure == "m" or abridged or _OF_A_GROUP.search(table.headers[block.sources[0].column]) else None


def _years(table: Table, block: Block, options: TableFileOptions) -> tuple[Ints | None, bool]:
    """Each figure's year, and whether these are years of birth."""
    column = next((name for name in ("year", "birth_year") if name in table), None)
    if column is None and block.sources[0].year is None:
        if options.years_of:
            raise table.error("`years_of` applies to tables by year, but this one has no years.")
        return None, False
    said = years_said(" ".join([*captions(table), table.headers[block.axis]]))
    if column == "birth_year":
        said = "birth"
    elif column and ("birth_year" in table or folded(table.headers[column]) in ("calendaryear", "kalenderjahr")):
        said = "calendar"
    elif column and said == "birth":
        said = None
    if not (kind := options.years_of or said):
        raise table.error(ASK_YEARS, column=column)
    table.detected["years_of"] = kind
    if column is None:
        return np.repeat([source.year or 0 for source in block.sources], len(table)), kind == "birth"
    values, codes = table.parsed(column, parse_year)
    return np.tile(np.array(values)[codes], len(block.sources)), kind == "birth"


def _kind_of_age(header: str) -> str | None:
    if folded(header) in map(folded, ISSUE_AGE) or {"issue", "entry"} & set(words(header)):
        return "issue"
    return "attained" if "attained" in folded(header) or "att" in words(header) else None


def _attained(table: Table, block: Block, options: TableFileOptions, ages: Ints) -> tuple[Ints, Ints]:
    """Each figure's attained age, and its duration counted from 0."""
    ages = np.tile(ages, len(block.sources))
    if "duration" in table and block.axis != "duration":
        values, codes = table.parsed("duration", parse_duration)
        durations = np.tile(np.array(values)[codes], len(block.sources))
    else:
        durations = np.repeat([ULTIMATE if s.duration is None else s.duration for s in block.sources], len(table))
    if not (select := durations != ULTIMATE).any():
        if options.select_age:
            raise table.error("`select_age` applies to select tables, but this one has no durations.")
        return ages, durations
    table.require_years("duration")
    given = np.unique(durations[select])
    if len(lacking := np.setdiff1d(np.arange(min(given[0], 1), given[-1]), given)):
        raise table.error(f"A select table needs every duration, but there is no {lacking[0]}.")
    if block.sources[0].ahead is not None:
        for source in block.sources:
            if source.duration == ULTIMATE and source.ahead not in (0, given[-1] + 1):
                detail = (
                    f"The select columns cover {given[-1] + 1} years, but the ultimate rates follow {source.ahead}."
                )
                raise table.error(detail, column=source.column)
        return ages + np.repeat([source.ahead or 0 for source in block.sources], len(table)), durations
    header = table.headers[block.axis]
    said = _kind_of_age(header)
    if said and options.select_age and said != options.select_age:
        raise table.error(f"The header says {said} ages, but `select_age` is {options.select_age}.", column="age")
    if not (kind := said or options.select_age):
        raise table.error("Its rows could be ages at issue or attained ages. Set `select_age` to issue or attained.")
    table.detected["select_age"] = kind
    durations = np.where(select, durations - durations[select].min(initial=1), ULTIMATE)
    # Beside an issue age, the ultimate rate is that of the year after the select period.
    return (ages + np.where(select, durations, durations.max() + 1) if kind == "issue" else ages), durations


def _age_basis(table: Table, block: Block, options: TableFileOptions) -> StatedAgeBasis:
    if options.age_basis:
        return options.age_basis
    if "age_basis" not in table:
        headers = [table.headers[column] for column in (block.sources[0].column, block.axis)]
        return captioned_basis([*headers, *captions(table)], table.error)
    said: list[Any] = table.categories("age_basis")[0]
    if len(said) == 1 and said[0] in get_args(StatedAgeBasis):
        return said[0]
    return captioned_basis([" ".join(said)], table.error)


def _figures(table: Table, block: Block, options: TableFileOptions, measure: str) -> tuple[Floats, int | None]:
    if measure == "survivors":
        if options.per:
            raise table.error("`per` applies to rates, but the file holds survivors.")
        return np.concatenate([table.numbers(source.column) for source in block.sources]), 1
    columns = [unit_rates(table, source.column, options.per) for source in block.sources]
    return np.concatenate([values for values, _ in columns]), columns[0][1]


def entries_of(table: Table, block: Block, options: TableFileOptions) -> tuple[Entries, list[str]]:
    """`table` holds the rows of one sex and label."""
    measure: Any = block.measure
    holds, (ages, widths), warnings = block.holds, _axis(table, block, options), list[str]()
    if holds in (None, "mortality"):
        table.detected["measure"] = measure
    (rates, per), (years, by_birth) = _figures(table, block, options, measure), _years(table, block, options)
    header, staying, forces = table.headers[block.sources[0].column], measure == "p", measure == "mu"
    if staying:
        detail = "A share that stays cannot be above 1. If these are percentages, set `per` to 100."
        above = np.logical_or.reduce(np.split(rates > 1, len(block.sources)))
        table.refuse(above & (holds == "lapse"), block.sources[0].column, detail)
        rates, measure = 1 - rates, "q"
        warnings += [Note(f"The rates of {holds} are 1 less the figures under {header}.")] * (holds == "lapse")
    measure = "m" if forces else measure
    cumulative = options.cumulative
    if cumulative is None:
        # Our own exports are yearly, whatever their columns are called.
        said = [header, *captions(table)[: 3 * (holds not in (None, "mortality"))]]
        cumulative = "holds" not in table and cumulative_in(*(in_words(each[:1000]) for each in said))
    if measure != "survivors" and holds != "improvement":
        rates, notes = by_the_year(rates, measure, header, table.title)
        warnings += notes
    if years is None and np.isnan(rates).any():
        rows = table.rows[np.isnan(rates).reshape(-1, len(table)).any(axis=0)].tolist()
        what = header if len(block.sources) == 1 else "A select or ultimate rate"
        warnings.append(Note(f"{what} is empty in rows {listed(rows)}, so the table has no rate there."))
    ages, durations = _attained(table, block, options, ages)
    entries = Entries(
        ages,
        durations,
        years,
        0.0 - rates if holds == "improvement" and options.falls == "negative" else rates,
        measure,
        per,
        lambda detail, index: table.error(detail, index % len(table), block.sources[index // len(table)].column),
        holds,
        "duration" if block.axis == "duration" else "age",
        by_birth,
        np.tile(widths, len(block.sources)),
        _groups(table, block, options, measure, holds),
        age_basis=_age_basis(table, block, options),
        per_from_request=options.per is not None,
        # Our own exports say what they hold, and were asked these when they came in.
        falls=options.falls or ("positive" if "holds" in table else None),
        closing=options.closing or ("none" if "holds" in table else None),
        open_age=next((band.start for band in table.ages(block.axis)[0] if band.open), None),
    )
    from_zero = block.axis == "duration" and table.ages(block.axis)[0][0].start == 0
    entries, notes = from_forces(entries) if forces else as_yearly(entries, staying, cumulative, from_zero)
    warnings += notes
    if len(block.sources) > 1:
        entries, notes = with_last_duration_ultimate(entries)
        warnings += notes
    return entries, warnings
