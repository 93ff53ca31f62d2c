"""The long-memory test: Hurst exponents, each read against simulations of the series' own length and noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field

from app.core.arrays import Bools, Floats, Tree
from app.core.diagnostics import hurst
from app.core.diagnostics.belt import HURSTS, Belt, upper_p_values
from app.core.errors import InputError
from app.core.models.diffusion.filters import RANDOM_WALK
from app.core.models.diffusion.log_linear import TrendAndFilter
from app.core.models.diffusion.observations import Observations, interpolated
from app.core.options import Options, Seed
from app.core.processes.fractional import fractional_noise
from app.core.processes.shocks import Shocks, block_count, block_size, generator
from app.core.runner import Runner
from app.core.surface import Surface

HurstEstimator = Literal[
    "rescaled_range", "anis_lloyd", "dfa", "periodogram", "local_whittle", "quadratic_variation", "likelihood"
]

LEAST_LENGTH = 20
_MOST_MISSING = 0.1
# Ages are grouped by the share of sampling noise in their yearly changes, and a group shares its simulations.
_NOISE_SHARES = np.array([0, 0.08, 0.16, 0.25, 0.35, 0.45, 0.55, 0.65, 0.73, 0.8, 0.86, 0.91, 0.95, 0.975, 0.99, 0.997])
_SECONDS_PER_VALUE = 4e-7


@dataclass(frozen=True)
class Reading:
    """One estimator on one series."""

    hurst: float
    interval: list[float] | None
    p_value: float
    p_value_autoregressive: float | None
    null_mean: float
    null_sd: float


@dataclass(frozen=True)
class Memory:
    """The readings of one series by estimator."""

    length: int
    noise_share: float | None
    readings: dict[str, Reading]


class LongMemoryTest(Options):
    """Hurst exponents, each with a simulated interval and a p-value against short memory."""

    type: Literal["long_memory"] = "long_memory"
    on: Literal["increments", "levels"] | None = None
    """By default the yearly increments of a dataset's log rates, and the levels of a posted series."""
    estimators: list[HurstEstimator] = Field(list(get_args(HurstEstimator)), min_length=1, max_length=7)
    simulations: Annotated[int, Field(ge=200, le=10_000)] = 1000
    """Series simulated at each value of H."""
    seed: Seed = 1

    def resolve(self, length: int, posted: bool) -> Self:
        if length < LEAST_LENGTH:
            detail = f"Long memory needs a series of {LEAST_LENGTH} values or more, and this has {length}."
            raise InputError(detail, "/series" if posted else "/years")
        return self.model_copy(update={"on": self.on or ("levels" if posted else "increments")})

    def seconds(self, length: int, noisy_rows: int) -> float:
        groups = min(max(noisy_rows, 1), len(_NOISE_SHARES))
        return groups * len(HURSTS) * self.simulations * length * _SECONDS_PER_VALUE

    def of_series(self, series: Floats, runner: Runner) -> Memory:
        """Levels are taken as they stand, as a stationary noise. Increments are those of a path."""
        scaled = series / max(float(np.abs(series).max()), 1e-300)
        values = (np.diff(scaled) if self.on == "increments" else scaled)[None]
        if _constant(values)[0]:
            raise InputError(f"The series' {self.on} are constant, so it has no Hurst exponent.", "/series")
        values = (values - values.mean()) / values.std()
        belts = self._belts(values.shape[1], 0.0, lambda noise: noise, runner)
        return Memory(values.shape[1], None, self._readings(values, 0.0, belts, self._autoregressive(values[0]))[0])

    def of_surfaces(self, surfaces: list[Surface], runner: Runner) -> list[Memory | None]:
        """For each row of each surface in turn; None where its log rates have too many holes or never move."""
        log_rates = np.vstack([surface.log_rates() for surface in surfaces])
        steps = np.diff(interpolated(log_rates), axis=1)
        usable = (np.isnan(log_rates).mean(axis=1) <= _MOST_MISSING) & ~_constant(steps)
        with runner.part(0.0, 0.05):
            shares = _noise_shares(surfaces, usable, runner)
        nearest = _NOISE_SHARES[np.abs(np.nan_to_num(shares)[:, None] - _NOISE_SHARES).argmin(axis=1)]
        view = _detrended_levels if self.on == "levels" else lambda increments: increments
        found: list[Memory | None] = [None] * len(steps)
        groups = np.unique(nearest[usable]).tolist()
        for done, share in enumerate(groups):
            with runner.part(0.05 + 0.95 * done / len(groups), 0.05 + 0.95 * (done + 1) / len(groups)):
                belts = self._belts(steps.shape[1], share, view, runner)
            rows = np.flatnonzero(usable & (nearest == share))
            values = view(steps[rows])
            for row, readings in zip(rows, self._readings(values, share, belts, None), strict=True):
                found[row] = Memory(values.shape[1], None if np.isnan(shares[row]) else shares[row], readings)
        return found

    def _estimates(self, values: Floats, noise_share: float) -> dict[str, Floats]:
        estimators: dict[str, Callable[[Floats], Floats]] = {
            "rescaled_range": hurst.rescaled_range,
            "anis_lloyd": hurst.anis_lloyd,
            "dfa": hurst.detrended_fluctuation,
            "periodogram": hurst.periodogram_regression,
            "local_whittle": hurst.local_whittle,
            "quadratic_variation": hurst.quadratic_variation,
            "likelihood": partial(hurst.likelihood, noise_share=noise_share if self.on == "increments" else 0.0),
        }
        return {name: estimators[name](np.ascontiguousarray(values)) for name in self.estimators}

    def _simulated(self, draw: Callable[[Shocks], Floats], noise_share: float) -> dict[str, Floats]:
        """Every call has the same random numbers, which keeps a belt smooth in H."""
        blocks = [
            self._estimates(draw(Shocks(generator(self.seed, block), block_size(self.simulations, block))), noise_share)
            for block in range(block_count(self.simulations))
        ]
        return {name: np.concatenate([block[name] for block in blocks]) for name in self.estimators}

    def _belts(self, length: int, share: float, view: Callable[[Floats], Floats], runner: Runner) -> dict[str, Belt]:
        def draw(node: int, shocks: Shocks) -> Floats:
            runner.progress(node / len(HURSTS))
            steps = np.sqrt(1 - share) * fractional_noise(HURSTS[node], length, shocks)
            if share:
                steps += np.sqrt(share / 2) * np.diff(shocks.normal(length + 1), axis=0)
            return view(steps.T)

        nodes = [self._simulated(partial(draw, node), share) for node in range(len(HURSTS))]
        return {name: Belt(np.array([node[name] for node in nodes])) for name in self.estimators}

    def _autoregressive(self, values: Floats) -> dict[str, Floats]:
        """The estimates on AR(1) series as persistent from one step to the next as this one."""
        persistence = float(np.clip(lag_one_correlation(values), 0.0, 0.999))

        def draw(shocks: Shocks) -> Floats:
            series = shocks.normal(len(values))
            series[0] /= np.sqrt(1 - persistence**2)
            for step in range(1, len(series)):
                series[step] += persistence * series[step - 1]
            return series.T

        return self._simulated(draw, 0.0)

    def _readings(
        self, values: Floats, share: float, belts: dict[str, Belt], autoregressive: Tree | None
    ) -> list[dict[str, Reading]]:
        readings: list[dict[str, Reading]] = [{} for _ in values]
        for name, estimates in self._estimates(values, share).items():
            null, intervals = belts[name].null, belts[name].intervals(estimates)
            p_values = upper_p_values(null, estimates)
            stricter = None if autoregressive is None else upper_p_values(autoregressive[name], estimates)
            for row, found in enumerate(readings):
                found[name] = Reading(
                    hurst=float(estimates[row]),
                    interval=None if np.isnan(intervals[row, 0]) else intervals[row].tolist(),
                    p_value=float(p_values[row]),
                    p_value_autoregressive=None if stricter is None else float(stricter[row]),
                    null_mean=float(null.mean()),
                    null_sd=float(null.std()),
                )
        return readings


def lag_one_correlation(values: Floats) -> float:
    """With its bias in a short series taken out."""
    centred = values - values.mean()
    raw = float(centred[1:] @ centred[:-1] / (centred @ centred))
    return raw + (1 + 4 * raw) / len(values)


def _constant(values: Floats) -> Bools:
    return ~(np.ptp(values, axis=1) > 1e-12)


def _detrended_levels(increments: Floats) -> Floats:
    """The path about the least squares line through its first point, as in the papers."""
    path = np.column_stack([np.zeros(len(increments)), np.cumsum(increments, axis=1)])
    times = np.arange(path.shape[1])
    return path - np.outer(path @ times / (times @ times), times)


def _noise_shares(surfaces: list[Surface], usable: Bools, runner: Runner) -> Floats:
    """Sampling noise's share in the variance of yearly changes, under a random walk. NaN without deaths."""
    shares = []
    for surface, rows in zip(surfaces, np.split(usable, np.cumsum([len(s.ages) for s in surfaces])[:-1]), strict=True):
        share = np.full(len(rows), np.nan)
        if surface.has_counts and rows.any():
            observations = Observations.of(surface, separate_noise=True).rows(rows)
            walk = TrendAndFilter(RANDOM_WALK, observations).maximise(runner, intervals=False)
            noise = 2 * observations.noise.mean(axis=1, where=observations.known)
            share[rows] = noise / (noise + walk.parameters.values["volatility"] ** 2)
        shares.append(share)
    return np.concatenate(shares)
