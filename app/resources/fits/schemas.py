"""Fits as requests and answers."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from app.core.models.catalogue import DEFAULT_MODEL, AnyModel
from app.core.options import Name, ResourceId
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.datasets.schemas import Gaps, PopulationChoice, Window


class FitRequest(Request, Window):
    """Fit a model to one population of a dataset, or to several `populations`. GET /v1/models lists the models."""

    dataset_id: ResourceId | None = None
    population: Name | None = None
    """May be left out where the dataset has one."""
    populations: Annotated[list[PopulationChoice], Field(min_length=1, max_length=40)] | None = None
    """In place of `dataset_id` and `population`, for a model of several populations."""
    model: AnyModel = DEFAULT_MODEL

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset_id is None) == (self.populations is None) or (self.populations and self.population):
            raise ValueError("give either `dataset_id` (with `population`) or `populations`")
        return self


class FitResult(Result):
    """A fitted model."""

    model: str
    populations: list[str]
    ages: list[int]
    """The first age of each fitted row."""
    years: list[int]
    converged: bool
    iterations: int | None
    log_likelihood: float | None
    """Null where the model has none on these data. It, AIC and BIC compare models of one family only."""
    deviance: float | None
    parameter_count: int | float
    observations: int
    aic: float | None
    bic: float | None
    gaps: Gaps
    """Cells that are missing or unexposed are left out of the fit."""
    parameters: dict[str, Any]
    """Named as on the model's page in the docs."""


class FittedRates(Result):
    population: str
    ages: list[int]
    years: list[int]
    fitted: Matrix
    observed: Matrix
