"""The future of a fitted diffusion: exact yearly steps, with shocks that are correlated between ages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from app.core.arrays import Floats, Tree
from app.core.models.diffusion.age_factors import AgeFactors
from app.core.models.diffusion.dynamics import Dynamics, LogLinear, RevertingRate
from app.core.models.diffusion.search import Z95
from app.core.processes.linear_sde import aligned_root
from app.core.processes.shocks import Shocks
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import LOG_RATE_BOUNDS, DensePaths
from app.core.surface import Surface

OUTLOOK_YEARS = np.array([1, 5, 10, 25, 50, 100])


@dataclass(frozen=True)
class Start:
    """Where paths begin: the last `year`'s state and errors, as in `Estimate`."""

    dynamics: Dynamics
    year: int
    state: Floats
    state_covariance: Floats
    trend_errors: Floats | None

    def to_tree(self) -> Tree:
        return vars(self) | {"dynamics": self.dynamics.to_tree()}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        nested: Tree = {"dynamics": Dynamics.from_tree(tree["dynamics"])}
        return cls(**(tree | nested))

    @property
    def log_rates(self) -> Floats:
        return self.dynamics.log_rates(self.state, self.year)[:, 0]

    @property
    def state_root(self) -> Floats:
        """A root of the state's covariance, whose first column alone moves the rate."""
        readout = self.dynamics.readout if isinstance(self.dynamics, LogLinear) else np.ones(1)
        return aligned_root(self.state_covariance, readout)

    def observed(self, log_rates: Floats) -> Self:
        """Taking these log rates [row] as the true ones. A row with NaN keeps its fitted state."""
        known = np.isfinite(log_rates)
        state = self.dynamics.matching(self.state, self.year, np.where(known, log_rates, self.log_rates)[:, None])
        errors = self.trend_errors
        if errors is not None and isinstance(self.dynamics, LogLinear):
            errors = errors.copy()
            errors[:, :, 2] -= known[:, None] * (errors @ [1, self.year - self.dynamics.origin, *self.dynamics.readout])
        # Of two filters only the sum is seen. How it splits between them stays uncertain.
        unseen = self.state_root[:, :, 1:]
        covariance = np.where(known[:, None, None], unseen @ unseen.mT, self.state_covariance)
        return replace(self, state=state, state_covariance=covariance, trend_errors=errors)

    def trend_effects(self, horizon: int) -> Floats:
        """[row, year, 2]: how each of the trend's two errors moves the log rates."""
        assert self.trend_errors is not None
        assert isinstance(self.dynamics, LogLinear)
        level, trend = self.trend_errors[:, None, :, 0], self.trend_errors[:, None, :, 1]
        times = self.year - self.dynamics.origin + np.arange(1.0, horizon + 1)[:, None]
        return level + trend * times + self.dynamics.responses(horizon)[:, 1:] @ self.trend_errors[:, :, 2:].mT

    def outlook(self) -> Tree:
        """Analytic moments of the rates [row, year] from the state, in `OUTLOOK_YEARS`."""
        horizon, kept = int(OUTLOOK_YEARS[-1]), OUTLOOK_YEARS - 1
        mean, variance = (each[:, kept] for each in self.dynamics.moments(self.state, self.year, horizon))
        if isinstance(self.dynamics, RevertingRate):
            negative = {} if self.dynamics.square_root else {"negative_probability": ndtr(-mean / np.sqrt(variance))}
            return {"mean": mean, "variance": variance} | negative
        assert isinstance(self.dynamics, LogLinear)
        variance += ((self.dynamics.responses(horizon)[:, OUTLOOK_YEARS] @ self.state_root) ** 2).sum(axis=2)
        return lognormal_outlook(mean, variance, (self.trend_effects(horizon)[:, kept] ** 2).sum(axis=2))


def lognormal_outlook(mean: Floats, variance: Floats, trend_variance: Floats) -> Tree:
    """From the moments of log rates. The prediction interval alone includes the trend's error."""
    reach = Z95 * np.sqrt(variance + trend_variance)
    expected = np.exp(np.minimum(mean + variance / 2, 100.0))
    return {
        "mean": expected,
        "variance": expected**2 * np.expm1(np.minimum(variance, 100.0)),
        "prediction_interval": np.exp(np.clip(np.stack([mean - reach, mean + reach], axis=-1), *LOG_RATE_BOUNDS)),
    }


class DiffusionForecaster(Forecaster):
    """`population` picks this surface's log rates out of all the rows, which may be those of a pair."""

    def __init__(
        self,
        surface: Surface,
        start: Start,
        factors: AgeFactors,
        trend_error: bool,
        population: Callable[[Floats], Floats],
    ) -> None:
        super().__init__(surface)
        self.start, self.factors, self.trend_error, self.population = start, factors, trend_error, population
        if trend_error:
            self.uncertainty.append("drift")
        self.warnings += _floor_warnings(start) + _growth_warnings(start.dynamics)

    def central(self, horizon: int) -> Floats:
        log_rates = self.start.dynamics.central(self.start.state, self.start.year, horizon)
        return np.clip(self.population(log_rates), *LOG_RATE_BOUNDS)

    def draws(self, horizon: int, shocks: Shocks) -> tuple[Floats, Floats | None, Iterator[Floats]]:
        """The first state, the normals [row, 2, path] of any trend error, and each year's normals."""
        start, dynamics = self.start, self.start.dynamics
        streams = [self.factors.normals(shocks, horizon, dynamics.shock_sizes(start.state, start.year))]
        streams += [self.factors.normals(shocks, horizon) for _ in range(1, dynamics.size)]
        state: Floats = start.state + start.state_root @ shocks.normal(*start.state.shape[:2])
        if isinstance(dynamics, RevertingRate):
            state = np.maximum(state, 0.0)
        errors = np.stack(list(self.factors.normals(shocks, 2)), axis=1) if self.trend_error else None
        yearly = (each[0][:, None] if len(each) == 1 else np.stack(each, axis=1) for each in zip(*streams, strict=True))
        return state, errors, yearly

    def simulate(self, horizon: int, shocks: Shocks) -> DensePaths:
        start, dynamics = self.start, self.start.dynamics
        state, errors, yearly = self.draws(horizon, shocks)
        if errors is not None:
            effects = start.trend_effects(horizon)
        paths = np.empty((horizon, len(self.surface.ages), shocks.paths))
        for ahead, normals in enumerate(yearly):
            year = start.year + ahead + 1
            state = dynamics.step(state, year, normals, shocks.rng)
            log_rates = dynamics.log_rates(state, year)
            if errors is not None:
                log_rates += (effects[:, ahead, None] @ errors)[:, 0]
            paths[ahead] = self.population(log_rates)
        return DensePaths(paths.transpose(1, 0, 2))


def _floor_warnings(start: Start) -> list[str]:
    dynamics = start.dynamics
    if not isinstance(dynamics, RevertingRate) or dynamics.square_root:
        return []
    mean, variance = dynamics.moments(start.state, start.year, 100)
    negative = ndtr(-mean / np.sqrt(variance))
    shares = ", ".join(f"{negative[:, :years].mean():.2%} of the first {years} years" for years in (10, 50, 100))
    return [
        f"Vasicek rates can go negative. Over all ages and paths they do so in {shares}. "
        "Such a rate is raised to a thousandth of the age's recent rate."
    ]


def _growth_warnings(dynamics: Dynamics) -> list[str]:
    low, high = np.exp(50 * dynamics.growth.min()), np.exp(50 * dynamics.growth.max())
    if low > 0.5 and high < 2:
        return []
    return [
        f"Volatility keeps its fitted trend, which in 50 years multiplies it by {low:.2g} to {high:.2g}, "
        "depending on the age. Long-range quantiles rest on that trend."
    ]
