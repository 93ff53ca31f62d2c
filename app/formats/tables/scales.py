"""Bringing a table's figures to rates per unit and per year."""

import re

import numpy as np

from app.core.arrays import Floats
from app.core.calendar import DAYS_A_YEAR
from app.core.errors import listed
from app.core.notices import Note
from app.formats.cells.names import words
from app.formats.cells.units import periods_a_year, unit_of
from app.formats.quantities import too_high_for_unit
from app.formats.table import Table
from app.formats.tables.blocks import Block
from app.formats.tables.options import TableFileOptions
from app.formats.tables.sense import too_high_for_improvement

_RATES = r"rates?|probabilit\w+|[qm]x?|\w*wahrscheinlichkeit\w*|\w*raten?|taux|quotients?|tasas?|tassi|probabilidad\w*"
_TITLED_PERIOD = re.compile(
    rf"\b((?:half )?\w+ly|\w+liche) "
    rf"(?:(?:mortality|death|lapse|surrender|incidence|recovery|decrement) )?(?:{_RATES})\b"
    rf"|\b(?:{_RATES}) (?:(?:of|de|di) \w+ )?(?:per|pro|par) (month|monat|mois|quarter|week)\b"
    rf"|\b(?:{_RATES}) (?:(?:de|di) \w+ )?(mensu\w+|mensili|trimestr\w+)"
)
_PERIOD_NAMES = {2: "half-year", 4: "quarter", 12: "month", 26: "fortnight", 52: "week", DAYS_A_YEAR: "day"}


def by_the_year(rates: Floats, measure: str, header: str, title: str) -> tuple[Floats, list[str]]:
    """For rates that the header, or else the title, gives by the month or another part of a year."""
    times, said = periods_a_year(header), header
    if times == 1 and unit_of(header).period != 1 and (found := _TITLED_PERIOD.search(" ".join(words(title[:1000])))):
        times, said = periods_a_year(found[found.lastindex or 0]), f"By the title, {header}"
    if times == 1:
        return rates, []
    note = f"{said} is by the {_PERIOD_NAMES[times]}, and is stored as the yearly rate"
    if measure == "m":
        return rates * times, [Note(f"{note} {times:g} m.")]
    yearly = np.where((rates >= 0) & (rates <= 1), 1 - (1 - rates.clip(0, 1)) ** times, rates)
    return yearly, [Note(f"{note} 1 − (1 − q)^{times:g}.")]


def _too_high(table: Table, block: Block) -> bool:
    rates = table.numbers(block.sources[0].column)
    if block.holds == "improvement":
        return too_high_for_improvement(rates)
    given = table.take(~np.isnan(rates))
    bands, codes = given.ages(block.axis)
    return bool(too_high_for_unit(rates[~np.isnan(rates)], np.array([band.start for band in bands])[codes]).any())


def options_by_kind(
    table: Table, blocks: list[Block], options: TableFileOptions
) -> tuple[list[TableFileOptions], list[str]]:
    """For each block. Mortality and a scale beside it seldom share a unit, so `per` goes to the kind that needs it."""
    is_scale = [block.holds == "improvement" for block in blocks]
    if (options.per or 1) == 1 or len(set(is_scale)) == 1:
        return [options] * len(blocks), []
    needing = {kind for kind, block in zip(is_scale, blocks, strict=True) if _too_high(table, block)} or {False}
    if len(needing) > 1 and options.per != 100:
        advice = "Write the scale's unit in its header, as (%), or upload the two apart with `ignore`."
        scale = blocks[is_scale.index(True)].sources[0].column
        if not unit_of(table.headers[scale]).percent and not table.has_percent_signs(scale).any():
            raise table.error(
                f"The improvement is not per unit, and hardly per {options.per:,}. {advice}", column=scale
            )
        needing = {False}
    scaled = [block for kind, block in zip(is_scale, blocks, strict=True) if kind in needing]
    headers = listed([table.headers[block.sources[0].column] for block in scaled])
    unscaled = options.model_copy(update={"per": None})
    warnings: list[str] = [Note(f"`per` is applied to {headers}, and to no other column.")]
    return [options if kind in needing else unscaled for kind in is_scale], warnings
