"""Regressions and predictions as requests and answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.options import Name, Options, ResourceId, in_unit
from app.core.regression.specification import Specification
from app.jobs.computation import Request, Result
from app.resources.experience.service import Records


class TableOffset(Options):
    """A standard table, whose central rates −ln(1 − q) the regression multiplies."""

    type: Literal["table"] = "table"
    table_id: ResourceId
    column: Name | None = None
    """The table's column for all rows. May be left out where it has one."""
    by: Name | None = Field(default=None, title="Group by")
    """In place of `column`: the experience's column, such as sex, whose levels pick the table's columns."""
    columns: Annotated[dict[Name, Name], Field(max_length=200)] | None = None
    """The table's column for each level of `by`. By default the one of that name."""
    age: Name = "age"
    """The experience's column of attained ages. Fractions are dropped."""
    year: Name | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """Its column of calendar years, for a table by year."""
    duration: Name | None = None
    """Its column of whole years since issue, from 0, for select rates. Without it the ultimate rates are used."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.column and self.by) or (self.columns is not None and not self.by):
            raise ValueError("give either `column`, or `by` with any `columns`")
        return self


class RegressionRequest(Request, Specification):
    """Fit a Poisson GLM, a network or a CANN to uploaded experience."""

    experience_id: ResourceId
    offset: TableOffset | None = None


class Coefficient(Result):
    portfolio: str | None
    term: str
    level: str | None
    estimate: float | None
    """On the log scale. Null where the data cannot tell it from the others."""
    standard_error: float | None
    p_value: float | None


class GlmSummary(Result):
    parameter_count: int
    iterations: int
    log_likelihood: float
    aic: float
    dispersion: float | None
    """Pearson's statistic over the degrees of freedom: near 1 for Poisson counts."""
    references: dict[str, str]
    """Each column's level with no coefficient."""
    coefficients: list[Coefficient]


class NetworkSummary(Result):
    weight_count: int
    epochs: int
    best_epoch: int
    validation_deviance: list[float | None]
    """Before training, and after each epoch."""
    balance: list[float]
    """The factor, for each portfolio, that restored the observed total after training."""


class RegressionScores(Result):
    rows: int
    actual: float
    fitted: float | None
    mean_deviance: dict[str, float | None]
    """Poisson deviance per row: of `homogeneous` (no covariates), of any `glm`, and of any `network` or `cann`."""


class ActualToExpected(Result):
    column: str | None
    """Null for all rows together."""
    level: str | None
    exposure: float
    actual: float
    fitted: float
    expected: float | None = None
    """By the standard table, if there is one."""
    ratio: float | None = None
    """Actual over expected."""
    interval: list[float] | None = None
    """The ratio's exact 95% Poisson interval."""


class InteractionGain(Result):
    columns: list[str]
    gain: float
    """The fall in deviance, on rows that the network did not see, beyond `main_effects_gain`."""
    main_effects_gain: float
    """The fall from giving each of the two columns a free shape of its own."""


class RegressionResult(Result):
    """A fitted regression."""

    model: str
    converged: bool
    portfolios: list[str] | None
    learning: RegressionScores
    test: RegressionScores | None
    glm: GlmSummary | None
    network: NetworkSummary | None
    actual_to_expected: list[ActualToExpected]
    """Of the rows learnt from."""
    interaction_scan: list[InteractionGain] | None
    """Largest gain first."""


class PredictionRequest(Options):
    """Rates for new `rows`, or for those of an uploaded experience."""

    rows: Annotated[Records, Field(min_length=1, max_length=100_000)] | None = None
    """Each holds the regression's columns. With an `exposure` in every row, expected counts come too."""
    experience_id: ResourceId | None = None
    unseen: Literal["error", "reference"] = "error"
    """What to do with a level that the fit never saw: refuse it, or count it as the reference level."""
    accept: Annotated[list[Literal["unconverged"]], Field(max_length=1)] | None = None
    """Predict from a regression although it did not converge."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rows is None) == (self.experience_id is None):
            raise ValueError("give either `rows` or `experience_id`")
        return self


class Predictions(Result):
    """A value for each row, in order."""

    rates: list[float]
    """Events per unit of exposure."""
    counts: list[float] | None
    """Rates times exposures."""
    standard_rates: list[float] | None
    """Of the standard table, if there is one."""
    log_standard_errors: list[float] | None
    """Of the log rates, for a GLM."""
    fallback_rows: list[int]
    """The places, from 0, of the rows to which `unseen` applied."""
    warnings: list[str]
