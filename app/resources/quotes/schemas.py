"""Quotes, stored quotes and batches as requests and answers."""

from datetime import date
from typing import Annotated

from pydantic import Field, SkipValidation

from app.core.options import Name
from app.core.reserving.policies.any_contract import AnyContract
from app.http.envelopes import Computed
from app.jobs.computation import Notes, Result
from app.problems import ProblemDetails
from app.resources.reserves.schemas import Assumptions, QuoteResult, ReserveRequest


class QuoteRequest(ReserveRequest):
    """Value one contract: expected benefits plus expenses minus premiums."""

    reference: Name | None = None
    """Your own, such as a quote number. With it the quote is stored, and the same request again gets that quote."""


class PricedBy(Result):
    basis_id: str | None
    """The basis that priced it, which is never an alias. Null where the request stated its own assumptions."""
    version: str
    """The version of Mortalis that priced it."""


class _Cautioned(QuoteResult):
    warnings: list[str]
    notes: Notes


class Quote(PricedBy, _Cautioned):
    """A contract's value, or its premium."""


class StoredQuote(Quote, Computed):
    """A quote that had a `reference`."""

    reference: str
    alias: str | None
    """The alias by which the request named its basis."""
    priced_on: date
    """In UTC."""
    request: QuoteRequest
    """As it was sent, but with the basis's id for an alias, and with the date that it was valued on."""


class RepeatedQuote(Quote):
    """A stored quote, priced again by this version."""

    identical: bool
    """Whether every figure is the stored one, to the last digit."""
    differences: list[str]
    """The fields that are not."""


class BatchRequest(Assumptions):
    """Quote many contracts on one basis. A bad one fails alone."""

    # Each is checked later, by itself.
    contracts: Annotated[list[SkipValidation[AnyContract]], Field(min_length=1, max_length=10_000)]


class RefusedQuote(Result):
    error: ProblemDetails


class QuoteBatch(PricedBy):
    items: list[Quote | RefusedQuote]
    """In the order of the contracts."""
