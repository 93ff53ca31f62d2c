"""A curve's date and the parameters of its extrapolation, from what a file or a request states."""

from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.spot_curve import SpotCurve
from app.formats.cells.dates import date_in
from app.formats.curves.options import CurveFacts
from app.formats.table import Table

# The columns in which an export states them. `date` and `currency` alone would name the curves.
FACT_COLUMNS = {name: f"curve_{name}" if name in ("date", "currency") else name for name in CurveFacts.model_fields}
BASIC_COLUMN = "basic_discount_factor"


def with_listed_facts(curve: SpotCurve, table: Table, terms: Floats) -> SpotCurve:
    """With what these columns say in the curve's own rows."""
    said: dict[str, object] = {}
    for name, column in ((name, column) for name, column in FACT_COLUMNS.items() if column in table):
        read = table.dates if name == "date" else table.text if name == "currency" else table.numbers
        if len(values := np.unique(np.asarray(read(column))[~table.missing(column)]).tolist()) > 1:
            raise table.error(f"{curve.name} has more than one value here.", column=column)
        said[name] = values[0] if values else None
    try:
        curve = replace(curve, **CurveFacts.model_validate(said).model_dump(exclude_none=True))
    except ValidationError as error:
        fault = error.errors()[0]
        raise table.error(f"{fault['msg']}.", column=FACT_COLUMNS[str(fault["loc"][0])]) from None
    if BASIC_COLUMN not in table or table.missing(BASIC_COLUMN).all():
        return curve
    factors, order = table.numbers(BASIC_COLUMN, required=True), np.argsort(terms)
    table.refuse(factors <= 0, BASIC_COLUMN, "A discount factor must be above 0.")
    return replace(curve, basic_log_discounts=np.interp(curve.terms, terms[order], np.log(factors[order])))


def with_facts(curve: SpotCurve, stated: CurveFacts, captions: list[str]) -> SpotCurve:
    """A request's word comes first, then the file's own, then any date in the curve's name or the `captions`."""
    dated = curve.date or next(filter(None, map(date_in, [curve.name, *captions])), None)
    facts = stated.model_dump(include=set(CurveFacts.model_fields), exclude_none=True)
    curve = replace(replace(curve, date=dated), **facts)
    if (curve.ultimate_rate is None) != (curve.last_liquid_point is None):
        lacking = "ultimate_rate" if curve.ultimate_rate is None else "last_liquid_point"
        raise InputError("An extrapolation needs both `ultimate_rate` and `last_liquid_point`.", f"/{lacking}")
    return curve
