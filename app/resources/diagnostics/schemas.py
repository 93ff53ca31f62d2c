"""Diagnostics as requests and answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.diagnostics.long_memory import LongMemoryTest
from app.core.options import Name, ResourceId, tagged
from app.jobs.computation import Request, Result
from app.resources.datasets.schemas import Window

AnyTest = Annotated[LongMemoryTest, tagged()]


class DiagnosticRequest(Request, Window):
    """Test each age of a dataset, or a series of your own."""

    dataset_id: ResourceId | None = None
    population: Name | None = None
    """By default every population of the dataset."""
    series: Annotated[list[float], Field(min_length=3, max_length=5000)] | None = None
    """In place of a dataset: evenly spaced values."""
    test: AnyTest

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset_id is None) == (self.series is None):
            raise ValueError("give either `dataset_id` or `series`")
        if self.series and (self.population or self.ages or self.years):
            raise ValueError("`population`, `ages` and `years` select from a dataset, so leave them out with `series`")
        return self


class HurstEstimate(Result):
    hurst: float
    """As the estimator gives it, bias included: compare it with `null_mean`, not with 1/2."""
    interval: list[float] | None
    """The true values of H under which this estimate is within the middle 95% of simulations. Null if none."""
    p_value: float
    """The chance of so high an estimate if H is 1/2."""
    p_value_autoregressive: float | None
    """For a posted series: that chance under an AR(1) process with the series' own lag-one correlation."""
    null_mean: float
    """The estimator's mean if H is 1/2, at this length and noise."""
    null_sd: float


class LongMemoryResult(Result):
    population: str | None
    age: int | None
    on: Literal["increments", "levels"]
    length: int | None
    noise_share: float | None
    """Sampling noise's share in the variance of yearly changes, where deaths are known."""
    estimates: dict[str, HurstEstimate]
    """By estimator. Empty for an age that could not be tested."""


class DiagnosticResult(Result):
    """The results of one test."""

    test: str
    results: list[LongMemoryResult]
    """One for each population and age, or one for a posted series."""
