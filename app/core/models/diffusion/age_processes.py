"""The processes, with their parameters by age: how a state steps from one year to the next, and its moments.

A state is [row, n, path], and years are calendar years. So a path may pass from one set of parameters to
another, if `matching` keeps its rates continuous.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import scipy

from app.core.arrays import Floats, Tree
from app.core.compiled import kernel
from app.core.fast_math import log
from app.core.processes.linear_sde import aligned_root, yearly_transition
from app.core.processes.moment_equations import LinearSde
from app.core.processes.noncentral import noncentral_draw

# A year's transition of rates [row, path], given normals of that shape.
Step = Callable[[Floats, Floats, np.random.Generator], Floats]


@dataclass(frozen=True)
class AgeProcess(ABC):
    """Time t runs from the year `origin`, and volatility is exp(`growth` · t) times its first value."""

    origin: int
    growth: Floats

    @property
    def size(self) -> int:
        """n, which is also the number of normals that a step takes for each row."""
        return 1

    @abstractmethod
    def step(self, state: Floats, year: int, normals: Floats, rng: np.random.Generator) -> Floats:
        """The transition into `year`. `normals` are shaped as the state, and the first moves the rate."""

    @abstractmethod
    def log_rates(self, state: Floats, year: int) -> Floats:
        """[row, path]."""

    @abstractmethod
    def matching(self, state: Floats, year: int, log_rates: Floats) -> Floats:
        """The state moved so that it gives these log rates [row, path]."""

    @abstractmethod
    def moments(self, state: Floats, year: int, horizon: int) -> tuple[Floats, Floats]:
        """The mean and variance [row, year] of what the SDE describes, after one state [row, n, 1] in `year`."""

    @abstractmethod
    def central(self, state: Floats, year: int, horizon: int) -> Floats:
        """Log rates [row, year] along that mean."""

    @abstractmethod
    def shock_sizes(self, state: Floats, year: int) -> Floats:
        """The standard deviation [row] of the next year's log rate."""

    @abstractmethod
    def held_from(self, year: int) -> Self:
        """With the volatility of this year for ever."""

    def from_row(self, first: int) -> Self:
        """Without the rows before this one."""
        arrays = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "readout"}
        return replace(self, **{name: value[first:] for name, value in arrays.items() if np.ndim(value)})

    def to_tree(self) -> Tree:
        return {"kind": type(self).__name__} | {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True)
class LogLinear(AgeProcess):
    """ln m = level + trend · t + readout · z, where dz = drift · z dt + diffusion · exp(growth · t) dW.

    `drift` is [row, n, n] and `diffusion` [row, n, noise]. `readout` [n] starts with 1. Moments are of ln m.
    """

    level: Floats
    trend: Floats
    drift: Floats
    diffusion: Floats
    readout: Floats

    @property
    def size(self) -> int:
        return len(self.readout)

    @cached_property
    def yearly(self) -> tuple[Floats, Floats]:
        """The transition matrix, and a root of the shock's covariance at t = 0."""
        transition, covariance = yearly_transition(self.drift, self.diffusion, self.growth)
        return transition, aligned_root(covariance, self.readout)

    def held_from(self, year: int) -> Self:
        grown = np.exp(self.growth * (year - self.origin))[:, None, None]
        return replace(self, growth=0 * self.growth, diffusion=self.diffusion * grown)

    def root(self, year: int) -> Floats:
        return self.yearly[1] * np.exp(self.growth * (year - self.origin))[:, None, None]

    def step(self, state: Floats, year: int, normals: Floats, rng: np.random.Generator) -> Floats:
        times = np.multiply if self.size == 1 else np.matmul
        moved = times(self.yearly[0], state)
        moved += times(self.root(year), normals)
        return moved

    def log_rates(self, state: Floats, year: int) -> Floats:
        filtered = state[:, 0] if self.size == 1 else self.readout @ state
        return filtered + (self.level + self.trend * (year - self.origin))[:, None]

    def matching(self, state: Floats, year: int, log_rates: Floats) -> Floats:
        return state + (log_rates - self.log_rates(state, year))[:, None] * np.eye(self.size, 1)

    def responses(self, horizon: int) -> Floats:
        """[row, lag, n]: the effect of the state on the log rate 0 to `horizon` years later."""
        effects = [np.broadcast_to(self.readout, (len(self.level), 1, self.size))]
        for _ in range(horizon):
            effects.append(effects[-1] @ self.yearly[0])
        return np.concatenate(effects, axis=1)

    def central(self, state: Floats, year: int, horizon: int) -> Floats:
        times = year - self.origin + np.arange(1, horizon + 1)
        return self.level[:, None] + np.outer(self.trend, times) + (self.responses(horizon)[:, 1:] @ state)[:, :, 0]

    def moments(self, state: Floats, year: int, horizon: int) -> tuple[Floats, Floats]:
        squares = ((self.responses(horizon - 1) @ self.yearly[1]) ** 2).sum(axis=2)
        lags = np.arange(horizon)
        earlier = np.cumsum(squares * np.exp(-2 * np.outer(self.growth, lags)), axis=1)
        latest = np.exp(2 * np.outer(self.growth, year - self.origin + 1 + lags))
        return self.central(state, year, horizon), earlier * latest

    def shock_sizes(self, state: Floats, year: int) -> Floats:
        return self.root(year + 1)[:, :, 0] @ self.readout


@kernel("void(Array(f8, 2, 'C', True), Array(f8, 1, 'A', True), f8[:, ::1])")
def _floored_logs(rates: Floats, floors: Floats, out: Floats) -> None:
    for row in range(len(out)):
        own, floor, logs = rates[row], floors[row], out[row]
        for path in range(len(logs)):
            rate = floor if own[path] < floor else own[path]
            logs[path] = log(rate) if rate == rate else rate


@dataclass(frozen=True)
class RevertingRate(AgeProcess):
    """dm = reversion · (level − m) dt + volatility · exp(growth · t) · m^γ dW. Moments are of m.

    γ is ½ if `square_root` (Cox-Ingersoll-Ross) and otherwise 0 (Vasicek). The square root has an exact
    transition only at a constant volatility, so it holds each year's at its mid-year value.
    A state below `floor` moves on unchanged, but its rate is read as the floor.
    """

    reversion: Floats
    level: Floats
    volatility: Floats
    square_root: bool
    floor: Floats

    @property
    def decay(self) -> Floats:
        return np.exp(-self.reversion)

    def held_from(self, year: int) -> Self:
        grown = np.exp(self.growth * (year - self.origin))
        return replace(self, growth=0 * self.growth, volatility=self.volatility * grown)

    def equation(self) -> LinearSde:
        """With time counted from the origin."""
        drift, squared = -self.reversion[:, None, None], self.volatility[:, None, None] ** 2
        constant, slope = (0 * squared, squared) if self.square_root else (squared, None)
        return LinearSde((self.reversion * self.level)[:, None], drift, constant, self.growth, slope)

    def shock_variance(self, year: int) -> tuple[Floats, Floats]:
        """The variance of the step into `year` is the first of these, plus the second times the rate before."""
        time, squared = year - self.origin, self.volatility**2
        if not self.square_root:
            constant = (
                squared * np.exp(2 * self.growth * time) * scipy.special.exprel(-2 * (self.reversion + self.growth))
            )
            return constant, np.zeros_like(constant)
        spread = squared * np.exp(2 * self.growth * (time - 0.5)) * scipy.special.exprel(-self.reversion)
        return spread * self.level * (1 - self.decay) / 2, spread * self.decay

    def _step_into(self, year: int) -> Step:
        (constant, slope), decay = self.shock_variance(year), self.decay
        inflow = self.level * (1 - decay)
        if not self.square_root:
            spread = np.sqrt(constant)[:, None]
            return lambda rates, normals, _: decay[:, None] * rates + inflow[:, None] + spread * normals
        scale = slope / decay / 4
        freedom, unit = inflow / scale, decay / scale
        return lambda rates, normals, rng: noncentral_draw(rng, freedom, rates, normals, unit, scale)

    @cached_property
    def _steps(self) -> Callable[[int], Step]:
        """Every block of paths steps through the same years."""
        return cache(self._step_into)

    def step(self, state: Floats, year: int, normals: Floats, rng: np.random.Generator) -> Floats:
        return self._steps(year)(state[:, 0], normals[:, 0], rng)[:, None]

    def log_rates(self, state: Floats, year: int) -> Floats:
        rates = np.ascontiguousarray(state[:, 0])
        _floored_logs(rates, self.floor, log_rates := np.empty(rates.shape))
        return log_rates

    def matching(self, state: Floats, year: int, log_rates: Floats) -> Floats:
        return np.exp(log_rates)[:, None]

    def moments(self, state: Floats, year: int, horizon: int) -> tuple[Floats, Floats]:
        decays = np.exp(-np.outer(self.reversion, np.arange(horizon + 1)))
        means = self.level[:, None] + (state[:, 0] - self.level[:, None]) * decays
        variances = np.zeros(means.shape)
        for ahead in range(horizon):
            constant, slope = self.shock_variance(year + ahead + 1)
            variances[:, ahead + 1] = self.decay**2 * variances[:, ahead] + constant + slope * means[:, ahead]
        return means[:, 1:], variances[:, 1:]

    def central(self, state: Floats, year: int, horizon: int) -> Floats:
        return np.log(np.maximum(self.moments(state, year, horizon)[0], self.floor[:, None]))

    def shock_sizes(self, state: Floats, year: int) -> Floats:
        mean, variance = self.moments(state, year, 1)
        return np.sqrt(variance[:, 0]) / np.maximum(mean[:, 0], self.floor)
