"""Deaths and exposures in persons and person-years, whatever unit their header or title states."""

import re

import numpy as np

from app.core.arrays import Floats
from app.core.notices import Note
from app.formats.cells.units import Unit, unit_of
from app.formats.datasets.contents import Content
from app.formats.quantities import quantities_named
from app.formats.table import Table

_SCALE = r"thousands?|millions?|millionen|tausend|tsd\.?|mio\.?|milliers|miles|migliaia|'?000s|'000"
_TITLED_UNIT = re.compile(
    rf"(?<!\d )\b(?:in|en) (?:{_SCALE}|1[ ,.]?000)(?!\w|[ ,.]\d)|\((?:{_SCALE})\)|\bperson[ -](?:months|weeks|days)\b",
    re.IGNORECASE,
)


def _factor(unit: Unit, quantity: str) -> float:
    return (unit.scale or 1) / ((quantity == "exposures" and unit.period) or 1)


def _titled_factor(table: Table, content: Content, alone: bool, warnings: list[str]) -> float:
    """Beside other counts, a title's unit is that of the exposures, unless it could as well be that of the deaths."""
    if not (found := _TITLED_UNIT.search(table.title[:1000])):
        return 1
    if not alone and "deaths" in quantities_named(table.title):
        if not table.options.column_mapping:
            advice = (
                "Name the columns in `columns`, as exposure=HEADER. Only a unit in such a header is then converted."
            )
            raise table.error(f"The title says {found[0]}, but not of which column. {advice}")
        return 1
    factor = _factor(unit_of(found[0]), content.quantity) if alone or content.quantity != "deaths" else 1
    what = "deaths" if content.quantity == "deaths" else "exposures"
    warnings += [Note(f"{table.file}: the title says {found[0]}, so the {what} are multiplied by {factor:g}.")] * (
        factor != 1
    )
    return factor


def counts_in(table: Table, content: Content, alone: bool, warnings: list[str]) -> Floats:
    """[column, row]. The quantity is `alone` if the table holds no other."""
    for column in content.columns:
        table.refuse(table.has_percent_signs(column), column, f"A percentage is no count of {content.quantity}.")
    header = table.headers[content.columns[0]]
    # A header that `columns` names may be in thousands, or in person-months.
    factor = _factor(unit_of(header), content.quantity) if content.columns[0] in table.options.column_mapping else 1
    factor = _titled_factor(table, content, alone, warnings) if factor == 1 else factor
    return np.array([table.numbers(column) for column in content.columns]) * factor
