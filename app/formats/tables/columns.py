"""Each of the tables in a sheet, and the columns that belong to none."""

import re
from dataclasses import replace

import numpy as np

from app.core.errors import listed
from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note
from app.formats.all_faults import with_all_faults
from app.formats.cells.names import words
from app.formats.files import Extract, file_error
from app.formats.limits import MAX_DATASET_CELLS, MAX_POPULATIONS, check_limit
from app.formats.quantities import captioned_sex, header_meanings, listed_scale
from app.formats.table import Table
from app.formats.tables.assembly import assemble, unnamed
from app.formats.tables.blocks import KEYS, Block, blocks_in
from app.formats.tables.contents import with_contents
from app.formats.tables.labels import by_labels, label_columns
from app.formats.tables.layouts import entries_of
from app.formats.tables.options import TableFileOptions
from app.formats.tables.scales import options_by_kind
from app.formats.totals import without_totals
from app.problems import InvalidFile


def _without_empty_columns(table: Table) -> Table:
    """Tables that are listed one below another may differ in their layout."""
    kept = [column for column in table.names if column == "q" or not table.missing(column).all()]
    return replace(table, cells={c: table.cells[c] for c in kept}, headers={c: table.headers[c] for c in kept})


def _own_rows(table: Table, block: Block) -> Table:
    """Of tables side by side, one may end before another."""
    empty = [table.missing(column) for column in (block.axis, *(source.column for source in block.sources))]
    return table.take(~np.logical_and.reduce(empty))


def _select_warnings(blocks: list[Block]) -> list[str]:
    named = [block.name for block in blocks if len(block.sources) == 1 and block.name]
    if not any("ultimate" in words(name) for name in named):
        return []
    advice = "For a select period of one year, head the columns q[x] and qx."
    return [
        f"{name} is a table of its own, and holds in every year after issue. {advice}"
        for name in named
        if "select" in words(name)
    ]


def _assembled(table: Table, block: Block, options: TableFileOptions, name: str) -> tuple[MortalityTable, list[str]]:
    entries, notes = entries_of(table, block, options)
    found, warnings = assemble(name or captioned_sex(table, True) or unnamed(entries.holds), entries)
    return found, notes + warnings


def _reads(table: Table, block: Block, options: TableFileOptions) -> bool:
    try:
        _assembled(table, block, options, "")
    except InvalidFile:
        return False
    return True


def _as_odd_one_out(problem: InvalidFile, table: Table, block: Block) -> InvalidFile:
    """`holds`, `measure` and `per` would change the sound columns too, so they are no cure for one among them."""
    fault, header = problem.faults[0], table.headers[block.sources[0].column]
    if len(block.sources) > 1 or not re.search("`(?:holds|measure|per)`", fault.detail):
        return problem
    advice = f"The other columns are rates. If this is not, set `ignore` to {header}. If it is, upload it apart."
    return file_error(table.file, f"{fault.detail.partition('. ')[0]}. {advice}", fault.row, header)


def _check_unread(table: Table, used: set[str]) -> list[str]:
    """The rates of a further sex must not be lost because their header is worded differently."""
    meanings = dict(zip(table.names, header_meanings(list(table.headers.values())), strict=True))
    figures = [column for column in table.names if column not in used and table.is_numeric(column)]
    sexes = {None, "total", *(meanings[column].sex for column in used if column in table)}
    for column in figures if sexes & {"female", "male"} else []:
        if meanings[column].sex not in sexes and meanings[column].quantity in (None, "q", "m", "rates", "survivors"):
            advice = "Set `measure` if it holds the same as the others, or else name it in `ignore`."
            raise table.error(f"No {meanings[column].sex} rates would be read. {advice}", column=column)
    unread = [table.headers[column] for column in figures if not meanings[column].quantity]
    return [Note(f"{table.file}: these columns of figures were not read: {listed(unread)}.")] * bool(unread)


def tables_in(table: Table, options: TableFileOptions) -> Extract[MortalityTable]:
    check_limit(table.file, "rates", len(table) * len(table.names), MAX_DATASET_CELLS)
    return with_all_faults(without_totals(table, ("age", "duration", "year")), lambda own: _tables(own, options))


def _tables(table: Table, options: TableFileOptions) -> Extract[MortalityTable]:
    extract, used = (
        Extract[MortalityTable](warnings=list(table.remarks)),
        set(KEYS) - (set() if listed_scale(table) else {"per"}),
    )
    for listed_as, own in by_labels(table, ["column"] * ("column" in table)):
        own = _without_empty_columns(own) if listed_as else own
        blocks = list(with_contents(own, blocks_in(own, options), options))
        labels = label_columns(own, blocks)
        used |= {*labels, *(b.axis for b in blocks), *(source.column for block in blocks for source in block.sources)}
        # Every cell is read before any table is checked, so that all the bad ones can be told together.
        for column in (source.column for block in blocks for source in block.sources):
            own.numbers(column)
        scaled, notes = options_by_kind(own, blocks, options)
        extract.warnings += notes + _select_warnings(blocks)
        for block, own_options in zip(blocks, scaled, strict=True):
            for label, part in by_labels(_own_rows(own, block), labels):
                name = " ".join(f"{listed_as} {block.name or ''} {label}".split())[:200]
                try:
                    found, warnings = _assembled(part, block, own_options, name)
                except InvalidFile as problem:
                    others = (each for each in zip(blocks, scaled, strict=True) if each[0] is not block)
                    if any(each[0].holds == block.holds and _reads(part, *each) for each in others):
                        raise _as_odd_one_out(problem, part, block) from None
                    raise
                extract.items.append(found)
                extract.warnings += warnings
                check_limit(table.file, "columns of rates", len(extract.items), MAX_POPULATIONS)
    extract.warnings += _check_unread(table, used)
    layouts = " and ".join(dict.fromkeys(found.layout for found in extract.items))
    extract.detected.append(table.detected | {"layout": layouts} | table.unused(used))
    return extract
