"""What a regression is asked to be."""

from typing import Annotated, Literal, Self

from pydantic import Field

from app.core import learning
from app.core.errors import InputError, within
from app.core.options import Name, Options, Seed, in_unit, tagged
from app.core.regression.covariates import Covariate
from app.core.regression.experience import Experience
from app.core.regression.network import Training

_MOST_SCANNED = 20


class GlmRegression(Options):
    """A Poisson GLM with log link."""

    type: Literal["glm"] = "glm"


class NetworkRegression(Training):
    """A network with embeddings, which starts at one rate for all."""

    type: Literal["network"] = "network"


class CannRegression(Training):
    """The Combined Actuarial Neural Network: the GLM times a network that starts at 1."""

    type: Literal["cann"] = "cann"


class Specification(Options):
    covariates: Annotated[list[Covariate], Field(max_length=100)]
    """The columns to use, each once. With none, the fit is one rate or one multiple of the standard table."""
    interactions: list[Annotated[list[Name], Field(min_length=2, max_length=2)]] = Field([], max_length=50)
    """Pairs of covariates' columns whose products join the GLM."""
    portfolio: Name | None = None
    """A column whose every level has a GLM of its own, while all share one network."""
    model: Annotated[GlmRegression | NetworkRegression | CannRegression, tagged()] = GlmRegression()
    max_count: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    """Larger counts are cut to this."""
    max_exposure: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    """Larger exposures are cut to this."""
    test_fraction: Annotated[float, Field(ge=0, le=0.5)] = Field(default=0.0, json_schema_extra=in_unit("share"))
    """The share of rows held out at random, to score the fit."""
    scan_interactions: bool = False
    """Rank the pairs of covariates by what a network on that pair alone adds to the GLM."""
    seed: Seed = Field(default=0, title="Random seed", json_schema_extra=in_unit("code"))
    """Fixes the held-out rows, the first weights and the batches."""

    def resolve(self, table: Experience) -> Self:
        """With the defaults that depend on the data filled in. It runs inside the request."""
        names, covariates = [each.column for each in self.covariates], []
        for number, covariate in enumerate(self.covariates):
            with within(f"/covariates/{number}/column"):
                table.check(covariate.column, numeric=covariate.type != "category")
                if covariate.column in (*names[:number], self.portfolio):
                    raise InputError(f"{covariate.column} is used twice, as a covariate or as the portfolio.")
                if covariate.type == "numeric" and covariate.centre is None:
                    centre = 0.0
                    if covariate.degree > 1:
                        values = covariate.values(table.take(table.exposures > 0))
                        centre = float(f"{(values.min() + values.max()) / 2:.6g}")
                    covariate = covariate.model_copy(update={"centre": centre})
            covariates.append(covariate)
        for number, pair in enumerate(self.interactions):
            if len(set(pair) & set(names)) < 2 or set(pair) in map(set, self.interactions[:number]):
                raise InputError("An interaction is a new pair of two of the covariates.", f"/interactions/{number}")
        if self.portfolio is not None:
            with within("/portfolio"):
                table.check(self.portfolio)
        if self.scan_interactions:
            learning.require("The scan for interactions", "/scan_interactions")
            if not 2 <= len(names) <= _MOST_SCANNED:
                raise InputError(f"The scan takes 2 to {_MOST_SCANNED} covariates.", "/scan_interactions")
        if self.model.type != "glm":
            learning.require(f"A {self.model.type} regression", "/model/type")
            if not names:
                raise InputError("A network needs at least one covariate.", "/covariates")
        if self.model.type == "network" and self.interactions:
            raise InputError("`interactions` are terms of a GLM. Use glm or cann.", "/interactions")
        return self.model_copy(update={"covariates": covariates})

    def seconds(self, rows: int) -> float:
        pairs = len(self.covariates) * (len(self.covariates) - 1) / 2
        training = 0.0 if self.model.type == "glm" else 4 + rows * 5e-5
        return rows * (len(self.covariates) + 2) * 5e-7 + training + self.scan_interactions * (3 + 0.3 * pairs)
