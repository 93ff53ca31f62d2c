"""What a request may assume about the future of a fit."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.options import Options, Range, Seed, in_unit, tagged
from app.core.processes.arima import Arima


class RandomWalkDynamics(Options):
    """A random walk with drift. Several indexes have correlated steps."""

    type: Literal["random_walk"] = "random_walk"

    def estimate(self, series: Floats) -> Arima:
        return Arima.estimate(series, 0, 1, 0, True)


class ArimaDynamics(Options):
    """ARIMA(p, d, q) by exact likelihood. Several indexes have correlated innovations."""

    type: Literal["arima"] = "arima"
    p: int = Field(1, ge=0, le=5)
    d: int = Field(1, ge=0, le=2)
    q: int = Field(0, ge=0, le=5)
    constant: bool | None = None
    """Whether the differenced series has a mean, which is a drift at d = 1. By default it has, unless d = 2."""

    def estimate(self, series: Floats) -> Arima:
        return Arima.estimate(series, self.p, self.d, self.q, self.d < 2 if self.constant is None else self.constant)


class ArfimaDynamics(Options):
    """ARFIMA(p, d, q) with a drift, where d is estimated between 0.51 and 1.49."""

    type: Literal["arfima"] = "arfima"
    p: int = Field(0, ge=0, le=3)
    q: int = Field(0, ge=0, le=3)

    def estimate(self, series: Floats) -> Arima:
        return Arima.estimate(series, self.p, 1, self.q, True, fractional=True)


IndexDynamics = Annotated[RandomWalkDynamics | ArimaDynamics | ArfimaDynamics, tagged()]


class Bootstrap(Options):
    """Refit to resampled data. Each path then follows one of the refits."""

    type: Literal["semiparametric", "residual"]
    """Redraw deaths as Poisson around those observed, or resample the fit's deviance residuals."""
    refits: int = Field(1000, ge=2, le=5000)
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    """Of the resampling alone."""


class LongTermImprovement(Options):
    """The central path's yearly improvement moves in a straight line from the model's own to a chosen rate."""

    rate: float = Field(ge=-0.05, le=0.1, title="Fall in mortality a year", json_schema_extra=in_unit("rate"))
    """The share by which death rates fall each year, such as 0.015."""
    convergence_years: int = Field(20, ge=1, le=200)
    """The projected year, counting from 1, in which the rate is reached."""
    taper_ages: Range | None = None
    """Between these two ages the rate falls in a straight line to zero."""

    def applied(self, log_rates: Floats, ages: Floats) -> Floats:
        """The new path [row, year], from the model's own with the jump-off year before it.

        The change into the year k is (1 − w) Δ ln m + w ln(1 − rate), where w = min(k / convergence_years, 1).
        """
        rate = np.full(len(ages), self.rate)
        if self.taper_ages is not None:
            rate *= np.clip((self.taper_ages[1] - ages) / max(self.taper_ages[1] - self.taper_ages[0], 1e-9), 0, 1)
        share = np.minimum(np.arange(1, log_rates.shape[1]) / self.convergence_years, 1)
        changes = (1 - share) * np.diff(log_rates, axis=1) + share * np.log1p(-rate)[:, None]
        return log_rates[:, :1] + np.cumsum(changes, axis=1)
