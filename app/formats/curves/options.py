"""The form fields that come with a curve, and a curve's limits."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.core.options import Name, Options
from app.core.spot_curve import Compounding, Quoted
from app.formats.options import FileOptions

MAX_TERM, SHORTEST_TERM = 200, 1e-4
MAX_TERMS = 5000
LOWEST_RATE, HIGHEST_RATE = -0.5, 1.0

RateUnit = Literal["decimal", "percent", "basis_points"]


class CurveFacts(Options):
    """What a curve is, beside its rates. EIOPA's workbook states all of these."""

    date: datetime.date | None = None
    """The day of the market's rates. By default the one in the curve's name, or in the file's title or name."""
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    """Such as EUR. Solvency II extrapolates SEK faster than others."""
    ultimate_rate: Annotated[float, Field(ge=0, le=0.15)] | None = None
    """The ultimate forward rate towards which the curve was extrapolated: 0.033 for 3.3%."""
    last_liquid_point: Annotated[float, Field(ge=1, le=MAX_TERM)] | None = None
    """The term in years from which it was extrapolated. It goes with `ultimate_rate`."""
    volatility_adjustment: Annotated[float, Field(ge=-0.03, le=0.03)] | None = None
    """What the rates include: 0.0014 for 14 basis points. Solvency II does not shock it."""


class CurveOptions(CurveFacts):
    accept: Literal["unusual_rates"] | None = None
    """Lets in rates that look as if their unit were wrong, or one of them mistyped."""


class CurveFileOptions(FileOptions, CurveOptions):
    unit: RateUnit | None = None
    """Whether 3% is written 0.03, 3 or 300. Needed unless the file is EIOPA's or shows a % sign."""
    compounding: Compounding | None = None
    """Needed unless the file is EIOPA's or holds discount factors. For par yields, also how often coupons are paid."""
    quoted: Quoted | None = None
    """What the rates are. By default spot rates, unless the file gives cause for doubt."""
    rates_per: Literal["year", "month"] | None = None
    """Whether each rate is for a year or for a month, where the header speaks of monthly rates."""
    terms_in: Literal["years", "months"] | None = None
    """The unit of the terms, where their header does not say and they could be either."""
    country: Name | None = None
    """The one column of EIOPA's workbook to keep, such as Euro. By default all are kept."""
