"""Tables with a row for each year and a column for each age, as INSEE publishes them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.formats.cells.ages import age_band
from app.formats.containers.sheet import Sheet
from app.formats.headers import Namer, find_header
from app.formats.table import Table


def header_of_ages_across(sheet: Sheet, namer: Namer) -> int | None:
    headers = (find_header(sheet, namer, [key]) for key in ("year", "birth_year"))
    return next((at for at in headers if at is not None and sum(map(bool, map(age_band, sheet.row(at)))) > 1), None)


def with_ages_down(table: Table) -> Table:
    """A row for each cell, under the number of the row that it came from."""
    ages = [name for name in table.names if age_band(name)]
    cells = {name: pa.concat_arrays([each] * len(ages)) for name, each in table.cells.items() if name not in ages}
    cells["age"] = pa.array(np.repeat(ages, len(table)), pa.string())
    cells["rate"] = pa.concat_arrays([table.cells[name] for name in ages])
    headers = {name: table.headers.get(name, name) for name in cells}
    return replace(table, cells=cells, headers=headers, rows=np.tile(table.rows, len(ages)), ignored={})
