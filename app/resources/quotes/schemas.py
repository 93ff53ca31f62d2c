"""Batches of quotes as requests and answers."""

from typing import Annotated

from pydantic import Field, SkipValidation

from app.core.reserving.policies.any_contract import AnyContract
from app.jobs.computation import Result
from app.problems import ProblemDetails
from app.resources.reserves.schemas import Assumptions, Quote


class BatchRequest(Assumptions):
    """Quote many contracts on one basis. A bad one fails alone."""

    # Each is checked later, by itself.
    contracts: Annotated[list[SkipValidation[AnyContract]], Field(min_length=1, max_length=10_000)]


class RefusedQuote(Result):
    error: ProblemDetails


class QuoteBatch(Result):
    items: list[Quote | RefusedQuote]
    """In the order of the contracts."""
