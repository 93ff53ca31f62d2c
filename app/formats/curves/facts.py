"""A curve's date and the parameters of its extrapolation, from what a file or a request states."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
from pydantic import ValidationError

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.spot_curve import SpotCurve
from app.formats.cells.dates import date_in, doubtful_date_in
from app.formats.curves.options import CurveFacts
from app.formats.glances import holds_dates, in_words, labels_in
from app.formats.table import Table

# The columns in which an export states them. `date` and `currency` alone would name the curves.
FACT_COLUMNS = {name: f"curve_{name}" if name in ("date", "currency") else name for name in CurveFacts.model_fields}
BASIC_COLUMN = "basic_discount_factor"
# The day of a payment, or of the file, is not that of the rates.
_OTHER_DAY = re.compile(
    r"\b(?:matur|end|expir|pay|export|print|creat|generat|download|retriev|publish|releas|updat|run)"
)


def day_columns(table: Table) -> list[str]:
    """Those that hold dates, or one month or quarter, under whatever header."""
    return [
        column
        for column in table.names
        if column not in ("term", "curve", "rate", "discount_factor", *FACT_COLUMNS.values())
        and (holds_dates(table, column) or (len(said := labels_in(table, column)) == 1 and _is_month(said[0])))
    ]


def _is_month(cell: str) -> bool:
    return len(cell) < 20 and not re.fullmatch(r"-?\d*[.,]\d+%?", cell) and date_in(cell) is not None


def _doubts_of_date(texts: list[str]) -> list[str]:
    written = None if any(map(date_in, texts)) else next(filter(None, map(doubtful_date_in, texts)), None)
    return [f"{written} could have its day or its month first. Set `date`, as 2026-01-31."] if written else []


def _first_date(texts: list[str]) -> date | None:
    for doubt in _doubts_of_date(texts):
        raise InputError(doubt, "/date")
    return next(filter(None, map(date_in, texts)), None)


def _shared_days(table: Table) -> list[str]:
    headers = {column: in_words(table.headers[column]) for column in day_columns(table)}
    columns = [c for c, header in headers.items() if not _OTHER_DAY.search(re.sub(r"\w+ end\b", "", header))]
    return [labels[0] for column in columns if len(labels := labels_in(table, column)) == 1]


def date_questions(table: Table, captions: list[str], stated: CurveFacts) -> list[str]:
    """To go with a refusal's other questions, so that there need be no second one."""
    return [] if stated.date else _doubts_of_date(_shared_days(table) or captions)


def with_listed_day(curve: SpotCurve, table: Table, stated: CurveFacts) -> SpotCurve:
    """A date that all of a curve's rows share is its own."""
    return curve if curve.date or stated.date else replace(curve, date=_first_date(_shared_days(table)))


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
    dated = stated.date or curve.date or _first_date([curve.name, *captions])
    facts = stated.model_dump(include=set(CurveFacts.model_fields), exclude_none=True)
    curve = replace(replace(curve, date=dated), **facts)
    if (curve.ultimate_rate is None) != (curve.last_liquid_point is None):
        lacking = "ultimate_rate" if curve.ultimate_rate is None else "last_liquid_point"
        raise InputError("An extrapolation needs both `ultimate_rate` and `last_liquid_point`.", f"/{lacking}")
    return curve
