"""The long-memory test: Hurst exponents, each read against simulations of the series' own length and noise.

The interval holds each H under which the estimate is not extreme (Neyman, 1937), and the p-value sets the estimate
against those simulated at H = ½. Series are [row, step]. `time_series.hurst` and `confidence_belt` have the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError
from app.core.models.diffusion.observations import interpolated, log_rate_noise
from app.core.options import Options, Seed, in_unit
from app.core.processes.fractional import fractional_noise
from app.core.processes.shocks import Shocks, block_count, block_size, generator
from app.core.runner import Runner
from app.core.surface import Surface
from app.core.time_series import hurst
from app.core.time_series.confidence_belt import HURSTS, ConfidenceBelt, upper_p_values
from app.core.time_series.hurst import NoisyIncrements

HurstEstimator = Literal[
    "rescaled_range", "anis_lloyd", "dfa", "periodogram", "local_whittle", "quadratic_variation", "likelihood"
]

View = Callable[[Floats], Floats]
# H by estimator, for each of many series.
Estimates = dict[str, Floats]

LEAST_LENGTH = 20
_MOST_MISSING = 0.1
_LEAST_NOISE_SHARE = 0.02
_NO_NOISE = -1
_SECONDS_PER_VALUE = 3e-7

_noisy_increments = lru_cache(maxsize=2)(NoisyIncrements)


@dataclass(frozen=True)
class CalibratedHurst:
    """One estimator on one series."""

    hurst: float
    interval: list[float] | None
    p_value: float
    p_value_autoregressive: float | None
    null_mean: float
    null_sd: float

    @classmethod
    def of(cls, estimate: Floats, belt: ConfidenceBelt, autoregressive: Floats | None) -> Self:
        """From an array of one estimate."""
        interval, null = belt.intervals(estimate)[0], belt.null
        stricter = None if autoregressive is None else upper_p_values(autoregressive, estimate).item()
        ends = None if np.isnan(interval[0]) else interval.tolist()
        return cls(estimate.item(), ends, upper_p_values(null, estimate).item(), stricter, null.mean(), null.std())


@dataclass(frozen=True)
class SeriesMemory:
    """The readings of one series by estimator."""

    length: int
    noise_share: float | None
    readings: dict[str, CalibratedHurst]


class LongMemoryTest(Options):
    """Hurst exponents, each with a simulated interval and a p-value against short memory."""

    type: Literal["long_memory"] = "long_memory"
    on: Literal["increments", "levels"] | None = None
    """By default the yearly increments of a dataset's log rates, and the levels of a posted series."""
    estimators: list[HurstEstimator] = Field(list(get_args(HurstEstimator)), min_length=1, max_length=7)
    simulations: Annotated[int, Field(ge=200, le=10_000)] = 1000
    """Series simulated at each value of H."""
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))

    def resolve(self, length: int, posted: bool) -> Self:
        if length < LEAST_LENGTH:
            detail = f"Long memory needs a series of {LEAST_LENGTH} values or more, and this has {length}."
            raise InputError(detail, "/series" if posted else "/years")
        return self.model_copy(update={"on": self.on or ("levels" if posted else "increments")})

    def seconds_for(self, surfaces: list[Surface]) -> float:
        noisy_rows = sum(len(surface.ages) for surface in surfaces if surface.has_counts)
        return self.seconds(len(surfaces[0].years), noisy_rows)

    def seconds(self, length: int, noisy_rows: int) -> float:
        signals = min(max(noisy_rows, 1), len(NoisyIncrements.SIGNALS))
        return signals * len(HURSTS) * self.simulations * length * _SECONDS_PER_VALUE

    def of_series(self, series: Floats, runner: Runner) -> SeriesMemory:
        """Levels are taken as they stand, as a stationary noise. Increments are those of a path."""
        scaled = series / max(float(np.abs(series).max()), 1e-300)
        values = (np.diff(scaled) if self.on == "increments" else scaled)[None]
        if _constant(values)[0]:
            raise InputError(f"The series' {self.on} are constant, so it has no Hurst exponent.", "/series")
        values = (values - values.mean()) / values.std()
        signals = np.full((1, len(HURSTS)), _NO_NOISE)
        readings = self._readings(values, signals, _as_it_stands, runner, self._autoregressive(values[0], runner))
        return SeriesMemory(values.shape[1], None, readings[0])

    def of_surfaces(self, surfaces: list[Surface], runner: Runner) -> list[SeriesMemory | None]:
        """For each row of each surface in turn; None where its log rates have too many holes or never move."""
        log_rates = np.vstack([surface.log_rates() for surface in surfaces])
        steps = np.diff(interpolated(log_rates), axis=1)
        rows = np.flatnonzero((np.isnan(log_rates).mean(axis=1) <= _MOST_MISSING) & ~_constant(steps))
        found: list[SeriesMemory | None] = [None] * len(steps)
        if not len(rows):
            return found
        steps, noise = steps[rows], np.concatenate([_noise_in_changes(surface) for surface in surfaces])[rows]
        shares = noise / steps.var(axis=1, ddof=1)
        noisy = shares > _LEAST_NOISE_SHARE
        steps[noisy] /= np.sqrt(noise[noisy, None])
        signals = np.where(noisy[:, None], NoisyIncrements(steps.shape[1], HURSTS).signals(steps), _NO_NOISE)
        view = _detrended_levels if self.on == "levels" else _as_it_stands
        for row, share, readings in zip(rows, shares, self._readings(steps, signals, view, runner), strict=True):
            found[row] = SeriesMemory(view(steps[:1]).shape[1], None if np.isnan(share) else min(share, 1.0), readings)
        return found

    def _estimates(self, values: Floats, noisy: bool) -> Estimates:
        estimators: dict[str, Callable[[Floats], Floats]] = {
            "rescaled_range": hurst.rescaled_range,
            "anis_lloyd": hurst.anis_lloyd,
            "dfa": hurst.detrended_fluctuation,
            "periodogram": hurst.periodogram_regression,
            "local_whittle": hurst.local_whittle,
            "quadratic_variation": hurst.quadratic_variation,
            "likelihood": hurst.likelihood,
        }
        if noisy and self.on == "increments":
            estimators["likelihood"] = _noisy_increments(values.shape[1]).hurst
        return {name: estimators[name](np.ascontiguousarray(values)) for name in self.estimators}

    def _simulated(self, draw: Callable[[Shocks], Floats], noisy: bool, runner: Runner) -> Estimates:
        """Every call has the same random numbers, which keeps a belt smooth in H."""
        blocks = []
        for block in range(block_count(self.simulations)):
            runner.progress(block / block_count(self.simulations))
            shocks = Shocks(generator(self.seed, block), block_size(self.simulations, block))
            blocks.append(self._estimates(draw(shocks), noisy))
        return {name: np.concatenate([block[name] for block in blocks]) for name in self.estimators}

    def _autoregressive(self, values: Floats, runner: Runner) -> Estimates:
        """The estimates on AR(1) series as persistent from one step to the next as this one."""
        persistence = float(np.clip(lag_one_correlation(values), 0.0, 0.999))

        def draw(shocks: Shocks) -> Floats:
            series = shocks.normal(len(values))
            series[0] /= np.sqrt(1 - persistence**2)
            for step in range(1, len(series)):
                series[step] += persistence * series[step - 1]
            return series.T

        with runner.part(0.0, 0.0):
            return self._simulated(draw, False, runner)

    def _readings(
        self, steps: Floats, signals: Ints, view: View, runner: Runner, autoregressive: Estimates | None = None
    ) -> list[dict[str, CalibratedHurst]]:
        """Each row is simulated at each H with the signal [row, H] that fits it there. Rows share simulations."""
        cases = sorted({(node, signal) for row in signals.tolist() for node, signal in enumerate(row)})

        def block(number: int) -> Estimates:
            node, signal = cases[number]
            draw = partial(_increments, HURSTS[node], signal, steps.shape[1])
            return self._simulated(lambda shocks: view(draw(shocks)), signal != _NO_NOISE, runner)

        simulated, readings = dict(zip(cases, list(runner.map(block, len(cases))), strict=True)), []
        for values, row in zip(view(steps), signals.tolist(), strict=True):
            runner.progress(1.0)
            found = {}
            for name, estimate in self._estimates(values[None], row[0] != _NO_NOISE).items():
                belt = ConfidenceBelt(np.array([simulated[case][name] for case in enumerate(row)]))
                found[name] = CalibratedHurst.of(estimate, belt, autoregressive[name] if autoregressive else None)
            readings.append(found)
        return readings


def _increments(exponent: float, signal: int, length: int, shocks: Shocks) -> Floats:
    steps = fractional_noise(exponent, length, shocks)
    if signal != _NO_NOISE:
        steps *= np.sqrt(NoisyIncrements.SIGNALS[signal] / hurst.sample_variance(exponent, length))
        steps += np.diff(shocks.normal(length + 1), axis=0) / np.sqrt(2)
    return steps.T


def _as_it_stands(values: Floats) -> Floats:
    return values


def lag_one_correlation(values: Floats) -> float:
    """With its bias in a short series taken out."""
    centred = values - values.mean()
    raw = float(centred[1:] @ centred[:-1] / (centred @ centred))
    return raw + (1 + 4 * raw) / len(values)


def _constant(values: Floats) -> Bools:
    return ~(np.ptp(values, axis=1) > 1e-12)


def _detrended_levels(increments: Floats) -> Floats:
    """The path about the least squares line through its first point, as in Ornelas and others (2019)."""
    path = np.column_stack([np.zeros(len(increments)), np.cumsum(increments, axis=1)])
    times = np.arange(path.shape[1])
    return path - np.outer(path @ times / (times @ times), times)


def _noise_in_changes(surface: Surface) -> Floats:
    """Each row's mean sampling variance in a yearly change of its log rate. NaN without deaths."""
    if not surface.has_counts:
        return np.full(len(surface.ages), np.nan)
    variances = log_rate_noise(surface)
    return 2 * (variances * surface.used).sum(axis=1) / np.maximum(surface.used.sum(axis=1), 1)
