"""Interest curves as requests and answers."""

from typing import Annotated

from pydantic import Field

from app.core.options import Name
from app.core.spot_curve import Compounding, Quoted
from app.formats.curves.options import (
    HIGHEST_RATE,
    LOWEST_RATE,
    MAX_TERM,
    MAX_TERMS,
    SHORTEST_TERM,
    CurveFacts,
    CurveFileOptions,
    CurveOptions,
)
from app.formats.limits import MAX_POPULATIONS
from app.jobs.computation import Request, Result

Term = Annotated[float, Field(ge=SHORTEST_TERM, le=MAX_TERM)]
SpotRates = Annotated[
    list[Annotated[float, Field(ge=LOWEST_RATE, le=HIGHEST_RATE)]], Field(min_length=1, max_length=MAX_TERMS)
]


class CurveForm(Request, CurveFileOptions):
    """Upload spot, par or forward rates, or discount factors: EIOPA's workbook, or terms down or across."""


class CurveJson(Request, CurveOptions):
    """One curve's `rates`, or several under `columns`."""

    terms: Annotated[list[Term], Field(min_length=1, max_length=MAX_TERMS)]
    """In years, rising."""
    compounding: Compounding
    quoted: Quoted = "spot"
    """Par yields and forward rates are converted to spot rates."""
    rates: SpotRates | None = None
    """The rate at each term: 0.03 for 3%."""
    columns: Annotated[dict[Name, SpotRates], Field(min_length=1, max_length=MAX_POPULATIONS)] | None = None


class CurveResult(Result):
    """Spot rates by term, in one or more named columns."""

    columns: list[str]
    terms: list[float]
    """The shortest and longest term, in years."""
    by_column: dict[str, CurveFacts] = Field(default_factory=dict)
    """Each column's date and the parameters of its extrapolation, where they are known."""
    detected: list[dict[str, str]]
    """What each file was taken to be."""


class CurveValues(Result):
    column: str
    terms: list[float]
    annual_rates: list[float]
    """Effective yearly spot rates, whatever the compounding of the upload."""
    discount_factors: list[float]
