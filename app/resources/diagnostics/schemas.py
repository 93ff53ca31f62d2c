"""Diagnostics as requests and answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.diagnostics.long_memory import LongMemoryTest
from app.core.diagnostics.switching_points import SwitchingPointsTest
from app.core.options import Name, ResourceId, tagged
from app.jobs.computation import Request, Result
from app.resources.datasets.schemas import Window

AnyTest = Annotated[LongMemoryTest | SwitchingPointsTest, tagged()]


class DiagnosticRequest(Request, Window):
    """Test each age of a dataset, or a series of your own."""

    dataset_id: ResourceId | None = Field(default=None, title="Mortality data")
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


class SignificantSwitch(Result):
    """With the test of the stretch of years in which it was found."""

    year: int
    statistic: float
    p_value: float


class SwitchingPointResult(Result):
    """The rank test of one age. Its figures are null if the age could not be tested."""

    population: str | None
    age: int | None
    statistic: float | None = None
    year: int | None = None
    """The likeliest switch, significant or not. It ends one regime and starts the next."""
    p_value: float | None = None
    """For this age alone."""
    adjusted_p_value: float | None = None
    """The chance that any tested age of the population has so high a statistic, if none has a switch."""
    critical_value: float | None = None
    """For this age alone, at the `significance`."""
    switches: list[SignificantSwitch] = Field([])
    """Empty unless `adjusted_p_value` is significant."""


class SwitchScan(Result):
    """The likeliest switch, the statistic in each candidate year, and the switches that are significant."""

    statistic: float
    year: int
    p_value: float
    critical_value: float
    years: list[int]
    statistics: list[float]
    switches: list[SignificantSwitch]


class TrendBreak(SwitchScan):
    index: list[float]
    """Lee-Carter's period index in every selected year, or the posted series."""
    drifts: list[float]
    """Its mean yearly change in each regime."""


class CommonSwitches(Result):
    """The switches of a whole population."""

    population: str | None
    pooled: SwitchScan
    """A rank test on each year's mean rank over the ages."""
    trend_break: TrendBreak
    """A change in the drift of the period index. Under heavy noise it has the more power."""


class DiagnosticResult(Result):
    """The results of one test."""

    test: str
    results: list[LongMemoryResult] | list[SwitchingPointResult]
    """One for each population and age, or one for a posted series."""
    common: list[CommonSwitches] | None = None
    """For switching points: one for each population."""
