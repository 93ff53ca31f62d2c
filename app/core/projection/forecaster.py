"""What every fitted model offers to projections, life tables and reserves."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Ints
from app.core.life_tables.closing import Closure
from app.core.options import Options
from app.core.processes.shocks import Shocks
from app.core.projection.assumptions import Bootstrap, IndexDynamics, LongTermImprovement
from app.core.projection.convergence import Convergence
from app.core.projection.paths import FactorPaths, Link, Paths, log_rate_of
from app.core.surface import Surface


class ForecastOptions(Options):
    """How a fit is carried into the future, alike in projections and reserves."""

    jump_off: Literal["fitted", "observed"] | None = Field(default=None, title="Starting rates")
    """Start from the fitted or the observed rates of the last year. Each model has its own default."""
    parameter_uncertainty: bool = Field(default=False, title="With the error in the trend")
    """Include the estimation error of the trend."""
    bootstrap: Bootstrap | None = None
    """Include the estimation error of the fitted age, period and cohort terms."""
    period_dynamics: IndexDynamics | None = None
    """How the period indexes move. By default a random walk with drift."""
    cohort_dynamics: IndexDynamics | None = None
    """How clipped and unborn cohorts follow the fitted ones. By default ARIMA(1,1,0) with drift, or AR(1) where
    the effects have no quadratic trend."""
    lookback: Annotated[int, Field(ge=3, le=1000)] | None = None
    """Estimate the period dynamics from this many of the last years. By default all."""
    long_term_improvement: LongTermImprovement | None = Field(default=None, title="Long-term improvement")
    converge: Convergence | None = None
    """For any model: the central path follows the fit's smoothed improvements, converging to a long-term rate."""
    volatility_trend: Literal["hold", "continue"] = "hold"
    """For a diffusion whose volatility grows or fades: it stays at its last fitted value, or its trend goes on."""
    regimes: Literal["continue", "switch"] = "continue"
    """For a hybrid fit: the last regime goes on, or the fitted regimes recur at the estimated rate of switching."""

    def without_bootstrap(self) -> Self:
        """For whatever needs only the central path, which a bootstrap leaves as it is."""
        return self.model_copy(update={"bootstrap": None})


class Forecaster(ABC):
    """The future of one population. Year 0 is the year after the data, and is already random.

    `uncertainty` names the sources that the paths include. `warnings` goes to the user. A fuzzy model sets
    `spreads`, which gives the half-width of the log rates [row, year] over a horizon.

    `jump_off_rates` are the log rates from which the paths leave, where those may be neither the fitted nor the
    observed ones. `shift` gives what `converge` has added to the model's own central path.

    `joins_blocks` says that the blocks of its paths can be `joined`.
    """

    joins_blocks = False

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.uncertainty = ["process"]
        self.warnings: list[str] = []
        self.spreads: Callable[[int], Floats] | None = None
        self.jump_off_rates: Floats | None = None
        self.shift: Callable[[int], Floats] | None = None

    @cached_property
    def closure(self) -> Closure:
        return Closure(self.surface)

    def band(self, horizon: int, alpha: float) -> tuple[Floats, Floats] | None:
        """The lower and upper log rates [row, year] of membership `alpha` or more, if the model is fuzzy."""
        if self.spreads is None:
            return None
        central, reach = self.central(horizon), (1 - alpha) * self.spreads(horizon)
        return central - reach, central + reach

    def gaussian(self) -> "tuple[Forecaster, Link] | None":
        """A forecaster of the same law whose predictor is linear in its normal draws, and its link, if there is one."""
        return None

    @abstractmethod
    def central(self, horizon: int) -> Floats:
        """Log rates [row, year] with every innovation at zero."""

    @abstractmethod
    def simulate(self, horizon: int, shocks: Shocks) -> Paths:
        """One block of paths. Horizons reach 320 years. All randomness comes from `shocks`."""

    def simulate_from(self, first_rows: Ints, shocks: Shocks) -> Paths:
        """For a caller that reads each year only from its row in `first_rows` [year], which never fall.

        A model that steps each age by itself may leave the rest unset. Until it does, its paths are as in `simulate`.
        """
        return self.simulate(len(first_rows), shocks)


class FactorForecaster(Forecaster):
    """predictor = trend + loadings · W, for independent standard random walks W that start at 0.

    `trend(horizon)` is [row, year] and `loadings` is [row, factor]. If `drift_error` is positive,
    each path's W also has a constant drift, normal with that standard deviation.
    """

    joins_blocks = True

    def __init__(
        self,
        surface: Surface,
        trend: Callable[[int], Floats],
        loadings: Floats,
        link: Link = "log",
        drift_error: float = 0.0,
    ) -> None:
        super().__init__(surface)
        self.trend = trend
        self.loadings = loadings
        self.link: Link = link
        self.drift_error = drift_error
        if drift_error > 0:
            self.uncertainty.append("drift")

    @property
    def is_markov(self) -> bool:
        """Whether W alone is the state, so that Thiele's PDE applies."""
        return self.drift_error == 0

    def gaussian(self) -> tuple[Forecaster, Link]:
        return self, self.link

    def central(self, horizon: int) -> Floats:
        return log_rate_of(self.trend(horizon), self.link)

    def paths_at(self, states: Floats) -> FactorPaths:
        """The rates when W takes these values, [factor, year, path]."""
        return FactorPaths(self.trend(states.shape[1]), self.loadings, states, self.link)

    def _states(self, horizon: int, shocks: Shocks) -> Floats:
        steps = shocks.yearly(horizon, self.loadings.mean(axis=0))
        if self.drift_error > 0:
            steps += self.drift_error * shocks.normal(len(steps), 1)
        return np.cumsum(steps, axis=1, out=steps)

    def simulate(self, horizon: int, shocks: Shocks) -> FactorPaths:
        states = self._states(horizon, own := shocks.unmirrored())
        return FactorPaths(self.trend(horizon), self.loadings, states, self.link, shocks.paths - own.paths)
