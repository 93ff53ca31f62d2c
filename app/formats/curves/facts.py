"""A curve's date and the parameters of its extrapolation, from what a file or a request states."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date

from app.core.errors import InputError
from app.core.spot_curve import SpotCurve
from app.formats.cells import CellError
from app.formats.cells.dates import order_shown, parse_date
from app.formats.curves.options import CurveFacts
from app.formats.options import DateOrder

_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d[-_./]?\d\d[-_./]?\d\d"
    r"|(?:\d\d?[-_./]\d\d?[-_./]|\d\d?\.?[-_ ]?[^\W\d_]{3,10}[-_ ]?|[^\W\d_]{3,10} \d\d?, )(?:19|20)\d\d)(?!\d)"
)
# When a file was made says nothing of the day of its rates.
_OF_THE_FILE = re.compile(
    r"\b(?:export|print|creat|generat|download|retriev|publish|releas|updat|erstellt|abgerufen|extrait)[^\n]*",
    re.IGNORECASE,
)


def date_in(text: str, order: DateOrder | None = None) -> date | None:
    """The one date that a text states beyond doubt."""
    dates = set()
    for written in _DATE.findall(_OF_THE_FILE.sub("", text[:1000])):
        # Eight digits need not be a date, and 01/02/2020 is either of two.
        with suppress(CellError):
            written = written.replace("_", "-")
            dates.add(parse_date(written, order or order_shown([written])))
    return dates.pop() if len(dates) == 1 else None


def with_facts(curve: SpotCurve, stated: CurveFacts, captions: list[str]) -> SpotCurve:
    """A request's word comes first, then the file's own, then any date in the curve's name or the `captions`."""
    dated = curve.date or next(filter(None, map(date_in, [curve.name, *captions])), None)
    facts = stated.model_dump(include=set(CurveFacts.model_fields), exclude_none=True)
    curve = replace(replace(curve, date=dated), **facts)
    if (curve.ultimate_rate is None) != (curve.last_liquid_point is None):
        lacking = "ultimate_rate" if curve.ultimate_rate is None else "last_liquid_point"
        raise InputError("An extrapolation needs both `ultimate_rate` and `last_liquid_point`.", f"/{lacking}")
    return curve
