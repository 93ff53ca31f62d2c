"""A rating is written as a multiple of standard mortality, 150%, or as the extra on top of it, +50%."""

import numpy as np
import pyarrow.compute as pc

from app.core.arrays import Floats
from app.core.reserving.policies.book import FIELDS
from app.formats.cells.numbers import as_mask
from app.formats.glances import in_words
from app.formats.policies.cells import PolicyCells
from app.formats.policies.wording import says

_EXTRA = r"extra|excess|emr?|xm|load\w*|debits?|ubersterblichkeit|\w*zuschlag|surmortalite|surprime"
_MULTIPLE = r"multipl\w+|factor|of standard|of table"


def ratings(cells: PolicyCells, column: str) -> Floats:
    """As multiples of the force of mortality."""
    if column not in cells:
        return np.asarray(cells.field(column))
    table, field, header = cells.table, FIELDS[column], in_words(cells.table.headers[column])
    kind = cells.rating_kinds.get(column)
    kind = kind or ("multiple" if says(_MULTIPLE, header) else "extra" if says(_EXTRA, header) else None)
    ask = f"Set `units` to {column}=extra if 50% means 1.5 times the mortality, or to {column}=multiple if half of it."
    plus = as_mask(pc.starts_with(table.cells[column], "+"))
    percent = table.has_percent_signs(column) | cells.unit(column).percent
    if kind is None and plus.any():
        table.refuse(plus & ~percent, column, f"It may be years, or per mille. Write it as a percentage. {ask}")
        table.refuse(~plus & (table.numbers(column) > 0), column, f"Only some ratings have a plus. {ask}")
        kind = "extra"
    if kind == "extra":
        # One in `defaults` is a multiple, as everywhere else.
        values = cells.numbers(column, field.low - 1, field.high - 1) + cells.given(column)
        table.detected[column] = "extra mortality: 50% is 1.5"
    else:
        values = cells.numbers(column, field.low * (kind == "multiple" or not percent.any()), field.high)
        # Among multiples, most lives stand at 100%. Among extras, they stand at 0 or have none.
        if kind is None and ((values == 1).mean() <= 0.5 or (values == 0).any()):
            low = (values < 1) | ((values == 1) & np.isnan(values).any())
            table.refuse(low & percent, column, f"It could be a multiple of standard mortality, or the extra. {ask}")
    return np.nan_to_num(values, nan=1.0)
