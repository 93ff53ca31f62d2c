"""What each table of a sheet holds, and in which measure. What nothing says is asked for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from app.core.errors import listed
from app.core.life_tables.mortality_table import Holds
from app.formats.quantities import captioned_quantity
from app.formats.table import Table
from app.formats.tables.blocks import Block
from app.formats.tables.meanings import captioned_holds, holds_in
from app.formats.tables.options import TableFileOptions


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
            measure = block.measure or unsaid or ("q" if select else None)
        else:
            measure = "q" if holds == "improvement" or block.holds else block.measure or options.measure or "q"
        if not measure:
            raise table.error(
                "It does not say whether these are probabilities q or central rates m. Set `measure` to q, m or "
                "survivors, or `holds` if they are not mortality."
            )
        yield replace(block, holds=holds, measure=measure)
