"""Where a diffusion's paths begin: the state of the last fitted year, with its errors and the moments that follow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from app.core.arrays import Floats, Tree
from app.core.models.diffusion.age_processes import AgeProcess, LogLinear, RevertingRate
from app.core.models.diffusion.outlook import OUTLOOK_YEARS, RateOutlook
from app.core.processes.linear_sde import aligned_root


@dataclass(frozen=True)
class Start(ABC):
    """`state` [row, n, 1] is the last `year`'s given all the data, and `state_covariance` [row, n, n] its error."""

    process: AgeProcess
    year: int
    state: Floats
    state_covariance: Floats

    def to_tree(self) -> Tree:
        arrays = {name: value for name, value in vars(self).items() if name != "process"}
        return {"trend_errors": None} | arrays | {"dynamics": self.process.to_tree()}

    @staticmethod
    def from_tree(tree: Tree) -> "Start":
        fields = dict(tree["dynamics"])
        shared = tree["year"], tree["state"], tree["state_covariance"]
        if fields.pop("kind") == "RevertingRate":
            return RateStart(RevertingRate(**fields), *shared)
        return TrendStart(LogLinear(**fields), *shared, tree["trend_errors"])

    @property
    def log_rates(self) -> Floats:
        return self.process.log_rates(self.state, self.year)[:, 0]

    @property
    @abstractmethod
    def state_root(self) -> Floats:
        """A root [row, n, n] of the state's covariance, whose first column alone moves the rate."""

    def drawn(self, normals: Floats) -> Floats:
        """States [row, n, path] about this one, from standard normals of that shape."""
        return self.state + self.state_root @ normals

    def observed(self, log_rates: Floats) -> Self:
        """Taking these log rates [row] as the true ones. A row with NaN keeps its fitted state."""
        known = np.isfinite(log_rates)
        state = self.process.matching(self.state, self.year, np.where(known, log_rates, self.log_rates)[:, None])
        # Of two filters only the sum is seen. How it splits between them stays uncertain.
        unseen = self.state_root[:, :, 1:]
        covariance = np.where(known[:, None, None], unseen @ unseen.mT, self.state_covariance)
        return replace(self, state=state, state_covariance=covariance)

    @abstractmethod
    def trend_effects(self, horizon: int) -> Floats:
        """[row, year, 2]: how each of the trend's two errors moves the log rates."""

    @abstractmethod
    def outlook(self) -> RateOutlook: ...

    def warnings(self) -> list[str]:
        """What every projection from here should say."""
        low, high = np.exp(50 * self.process.growth.min()), np.exp(50 * self.process.growth.max())
        if low > 0.5 and high < 2:
            return []
        return [
            f"Volatility keeps its fitted trend, which in 50 years multiplies it by {low:.2g} to {high:.2g}, "
            "depending on the age. Long-range quantiles rest on that trend."
        ]

    def _outlook_moments(self) -> tuple[Floats, Floats]:
        mean, variance = self.process.moments(self.state, self.year, int(OUTLOOK_YEARS[-1]))
        return mean[:, OUTLOOK_YEARS - 1], variance[:, OUTLOOK_YEARS - 1]


@dataclass(frozen=True)
class TrendStart(Start):
    """Of log rates about a line.

    `trend_errors` [row, 2, 2 + n] are two independent errors of one standard deviation, as they move the level, the
    trend and the state.
    """

    process: LogLinear
    trend_errors: Floats

    @property
    def state_root(self) -> Floats:
        return aligned_root(self.state_covariance, self.process.readout)

    def observed(self, log_rates: Floats) -> Self:
        """An error of the line then leaves today's rate where it is, so the state takes up its effect."""
        errors = self.trend_errors.copy()
        today = errors @ [1, self.year - self.process.origin, *self.process.readout]
        errors[:, :, 2] -= np.isfinite(log_rates)[:, None] * today
        return replace(super().observed(log_rates), trend_errors=errors)

    def trend_effects(self, horizon: int) -> Floats:
        level, trend = self.trend_errors[:, None, :, 0], self.trend_errors[:, None, :, 1]
        times = self.year - self.process.origin + np.arange(1.0, horizon + 1)[:, None]
        return level + trend * times + self.process.responses(horizon)[:, 1:] @ self.trend_errors[:, :, 2:].mT

    def outlook(self) -> RateOutlook:
        (mean, variance), horizon = self._outlook_moments(), int(OUTLOOK_YEARS[-1])
        variance += ((self.process.responses(horizon)[:, OUTLOOK_YEARS] @ self.state_root) ** 2).sum(axis=2)
        from_trend = (self.trend_effects(horizon)[:, OUTLOOK_YEARS - 1] ** 2).sum(axis=2)
        return RateOutlook.lognormal(mean, variance, from_trend)


@dataclass(frozen=True)
class RateStart(Start):
    """Of rates that revert to a level, and so have no trend to be wrong about."""

    process: RevertingRate

    @property
    def state_root(self) -> Floats:
        return aligned_root(self.state_covariance, np.ones(1))

    def drawn(self, normals: Floats) -> Floats:
        return np.maximum(super().drawn(normals), 0.0)

    def trend_effects(self, horizon: int) -> Floats:
        return np.zeros((len(self.state), horizon, 2))

    def outlook(self) -> RateOutlook:
        mean, variance = self._outlook_moments()
        negative = None if self.process.square_root else scipy.special.ndtr(-mean / np.sqrt(variance))
        return RateOutlook(mean, variance, negative_probability=negative)

    def warnings(self) -> list[str]:
        if self.process.square_root:
            return super().warnings()
        mean, variance = self.process.moments(self.state, self.year, 100)
        negative = scipy.special.ndtr(-mean / np.sqrt(variance))
        shares = ", ".join(f"{negative[:, :years].mean():.2%} of the first {years} years" for years in (10, 50, 100))
        return [
            f"Vasicek rates can go negative. Over all ages and paths they do so in {shares}. "
            "Such a rate is raised to a thousandth of the age's recent rate.",
            *super().warnings(),
        ]
