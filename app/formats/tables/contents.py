"""What each table of a sheet holds, and in which measure. What nothing says is asked for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from app.core.errors import listed
from app.core.life_tables.mortality_table import Holds
from app.formats.glances import in_words
from app.formats.quantities import captioned_quantity
from app.formats.table import Table
from app.formats.tables.blocks import Block
from app.formats.tables.meanings import captioned_holds, holds_in
from app.formats.tables.options import TableFileOptions
from app.formats.tables.yearly import force_in, says_staying


def _holds(table: Table, block: Block, options: TableFileOptions, captioned: bool) -> Holds | None:
    """None where mortality is only presumed. The title and the file's name count if the block is `captioned`."""
    if "holds" in table:
        said: list[Any] = table.categories("holds")[0]
        if len(said) > 1 or said[0] not in get_args(Holds):
            raise table.error(f"Each column must hold one of: {listed(get_args(Holds))}.", column="holds")
        return said[0]
    if block.holds or options.holds or not captioned:
        return block.holds or options.holds
    if block.measure and block.axis != "duration":
        # A q may be one of lapse or of disablement, but is never a scale. A file's name is too weak to say so.
        return titled if (titled := holds_in(table.title)) != "improvement" else None
    if (holds := captioned_holds(table)) and options.measure and block.axis != "duration":
        raise table.error(f"Its title or name speaks of {holds}. Set `holds` to {holds}, or to mortality.")
    return holds


def _ends_at_one(table: Table, blocks: list[Block]) -> bool:
    """A whole table that ends at exactly 1 holds probabilities."""
    columns = (table.numbers(source.column) for block in blocks for source in block.sources)
    return len(table) > 20 and any(1 in values[~np.isnan(values)][-1:] for values in columns)


def _force(table: Table, block: Block, options: TableFileOptions) -> str | None:
    """The measure of a column that its header, or else the title, calls a force of mortality."""
    header = table.headers[block.sources[0].column]
    said = force_in(header, in_words(header))
    if said and options.measure not in (None, said):
        advice = f"Leave `measure` out, or set `columns` to m={header} if the force is constant over each year of age."
        raise table.error(f"The header says {said}, but `measure` is {options.measure}. {advice}")
    titled = not options.measure and captioned_quantity(table) not in ("q", "m", "survivors")
    return said or (force_in(table.title, in_words(table.title[:1000])) if titled else None)


def _of_lapses(table: Table, block: Block, options: TableFileOptions) -> str:
    """Whether the figures are of those who leave, q, or of those who stay, p."""
    column = block.sources[0].column
    header = in_words(table.headers[column])
    if options.measure in ("p", "q") or "holds" in table:
        return options.measure or "q"
    if says_staying(header) or (not holds_in(header) and says_staying(in_words(table.title[:1000]))):
        return "p"
    rates = table.numbers(column) / (options.per or 1)
    if not holds_in(header) and len(rates := rates[rates <= 1]) and np.median(rates) > 0.5:
        advice = "Set `measure` to p if they are the shares that stay, or to q if so many do lapse."
        raise table.error(f"The figures are high for lapses. {advice}", column=column)
    return "q"


def with_contents(table: Table, blocks: list[Block], options: TableFileOptions) -> Iterator[Block]:
    """Each block with what it holds and its measure."""
    captioned = captioned_quantity(table)
    unsaid = options.measure or (captioned if captioned in ("q", "m", "survivors") else None)
    if not unsaid and _ends_at_one(table, [block for block in blocks if not block.measure and not block.holds]):
        unsaid = "q"
    for block in blocks:
        holds = _holds(table, block, options, not any(each.holds for each in blocks))
        if block.axis == "duration" and holds in (None, "mortality", "improvement"):
            raise table.error(
                "It has policy years but no ages. Name them in `columns`, as age=HEADER, "
                "or set `holds` to lapse, incidence or recovery."
            )
        if block.measure and options.measure and block.measure != options.measure:
            raise table.error(f"The header says {block.measure}, but `measure` is {options.measure}.")
        if holds in (None, "mortality"):
            # Select tables are published only as probabilities.
            select = len({each.duration for each in block.sources}) > 1
            measure = block.measure or _force(table, block, options) or unsaid or ("q" if select else None)
        elif holds == "lapse" and not block.measure and (block.holds or options.measure in (None, "p", "q")):
            measure = _of_lapses(table, block, options)
        elif holds == "improvement":
            measure = "p" if options.measure == "p" else "q"
        else:
            measure = "q" if block.holds else block.measure or options.measure or "q"
        if not measure:
            raise table.error(
                "It does not say whether these are probabilities q or central rates m. Set `measure` to q, m or "
                "survivors, to mu for the force at exact ages, or `holds` if they are not mortality."
            )
        yield replace(block, holds=holds, measure=measure)
