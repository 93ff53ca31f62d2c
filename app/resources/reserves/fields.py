"""A quote's answer as a plain dict, which is written out as JSON without the cost of building its model."""

from collections.abc import Mapping
from typing import TypedDict

from app.resources.reserves.schemas import Distribution


class HeadlineFields(TypedDict):
    """Of a `QuoteResult`."""

    value: float
    premium: float
    net_premium: float | None
    premium_error_estimate: float | None
    error_estimate: float
    instalment: float | None
    single_premium: bool
    amount: float | None
    amount_instalment: float | None
    sum_assured: float | None
    method: str
    standard_error: float | None
    distribution: Distribution | None
    settings: Mapping[str, object]
    correlation: list[list[float]] | None
    fuzzy_band: dict[str, dict[str, float]] | None
    valuation_date: str | None


class QuoteFields(HeadlineFields):
    """Of a `Quote`, but for what priced it."""

    warnings: list[str]
    notes: list[str]
