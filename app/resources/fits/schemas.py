"""Fits as requests and answers."""

from typing import Any

from app.core.models.catalogue import DEFAULT_MODEL, AnyModel
from app.core.options import Range
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.datasets.schemas import Gaps, Source
from app.resources.fits.references import WithReferences


class FitRequest(Request, WithReferences, Source):
    """Fit a model to one population of a dataset, or to several `populations`. GET /v1/models lists the models."""

    ages: Range | None = None
    """First and last age. By default those that the model was made for, up to 100."""
    years: Range | None = None
    """First and last year. By default the last 60."""
    model: AnyModel = DEFAULT_MODEL


class ParameterAxis(Result):
    """What an array of parameters runs over."""

    name: str
    """Such as age, year, cohort or term."""
    labels: list[int | str]
    """The coordinate of each place along it."""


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
    parameter_axes: dict[str, list[ParameterAxis]]
    """The axes of each array in `parameters`, outermost first, under its JSON Pointer, such as `/kt`."""


class FittedRates(Result):
    population: str
    ages: list[int]
    years: list[int]
    fitted: Matrix
    observed: Matrix
