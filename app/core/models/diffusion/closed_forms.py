"""The estimators of the models' sources, which take observed rates as the process itself and need no search.

Each regresses a year's value on the last, with the slope ρ. That is the exact yearly step of an SDE whose reversion is
κ = −ln ρ. Data are [row, year], and every estimate is by row.
"""

from dataclasses import replace

import numpy as np
import scipy

from app.core.arrays import Bools, Floats, Ints
from app.core.models.diffusion.estimate import GROWTH, REVERSION, VOLATILITY, AgeParameters
from app.core.models.diffusion.observations import Observations
from app.core.models.diffusion.search import NamedValues
from app.core.roots import monotone_roots

# A free level and a reversion near zero would together make a parabola, with no finite trend.
_LEAST_FREE_REVERSION = 0.01


def random_walk(observations: Observations) -> tuple[AgeParameters, Floats]:
    """The estimates of Agadi and Talawar (2020) with exact t and χ² intervals, and the covariance of level and trend.

    For n steps Δy of the log rate over Δt years, r = Σ Δy / Σ Δt and σ² = Σ (Δy − r Δt)² / Δt / n. Across a hole Δt >
    1.
    """
    y, known, times = observations.log_rates, observations.known, observations.times
    latest = np.maximum.accumulate(np.where(known, times, 0), axis=1).astype(int)[:, :-1]
    steps = y[:, 1:] - np.take_along_axis(y, latest, axis=1)
    lengths = np.where(np.isfinite(steps), times[1:] - latest, np.nan)
    count, span = np.isfinite(steps).sum(axis=1), np.nansum(lengths, axis=1)
    trend = np.nansum(steps, axis=1) / span
    squares = np.maximum(np.nansum((steps - trend[:, None] * lengths) ** 2 / lengths, axis=1), 1e-20)
    volatility, error = np.sqrt(squares / count), np.sqrt(squares / count / span)
    reach = scipy.special.stdtrit(count - 1, 0.975) * np.sqrt(squares / (count - 1) / span)
    parameters = AgeParameters(
        {"level": observations.first(y - np.outer(trend, times)), "trend": trend, "volatility": volatility},
        {"trend": error, "volatility": volatility / np.sqrt(2 * count)},
        {
            "trend": trend[:, None] + np.outer(reach, [-1, 1]),
            "volatility": np.sqrt(squares[:, None] / scipy.special.chdtri(count[:, None] - 1, [0.025, 0.975])),
        },
    )
    return parameters, error[:, None, None] ** 2 * np.diag([0.0, 1.0])


def reverting_log_rates(observations: Observations, free_level: bool, growing: bool) -> tuple[AgeParameters, Floats]:
    """Least squares on y(t) − line(t) = ρ (y(t − 1) − line(t − 1)), and the covariance of level and trend.

    The line passes through the first observation unless `free_level`. Given ρ the problem is linear, so ρ is found on a
    grid that is narrowed six times. See Rossa, Socha and Szymański (2018), 1.8 to 1.10.
    """
    base, first = observations.first(observations.log_rates), observations.known.argmax(axis=1)
    y, times = observations.log_rates - base[:, None], observations.times - first[:, None]
    before, after, used = _pairs(y)
    columns = np.stack([after, before, times[:, 1:] * used, used], axis=-1)
    gram = columns.mT @ columns
    least = _LEAST_FREE_REVERSION if free_level else REVERSION.low
    lowest, highest = np.exp(-REVERSION.high), np.exp(-least)
    rows, low, high = np.arange(len(y)), np.full(len(y), lowest), np.full(len(y), highest)
    for _ in range(6):
        grid = np.linspace(low, high, 33, axis=1)
        squares, levels, trends = _line_given_persistence(gram, grid, free_level)
        best = squares.argmin(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, 32)]
    rho, level, trend = (each[rows, best][:, None] for each in (grid, levels, trends))
    deviations = y - level - trend * times
    earlier, later, _ = _pairs(deviations)
    residuals = later - rho * earlier
    slopes = [earlier, (1 - rho) * used * free_level, (times[:, 1:] - rho * times[:, :-1]) * used]
    covariance = _sandwich(np.stack(slopes, axis=-1), residuals)
    to_origin = np.eye(2) - first[:, None, None] * np.eye(2, k=1)
    line = to_origin @ covariance[:, 1:, 1:] @ to_origin.mT
    reversion = -np.log(rho[:, 0])
    values = {"level": base + level[:, 0] - trend[:, 0] * first, "trend": trend[:, 0], "reversion": reversion}
    errors = {"trend": np.sqrt(line[:, 1, 1]), "reversion": np.sqrt(covariance[:, 0, 0]) / rho[:, 0]}
    errors |= {"level": np.sqrt(np.maximum(line[:, 0, 0], 0.0))} if free_level else {}
    bounded = {"reversion": (rho[:, 0] <= lowest + 1e-9) | (rho[:, 0] >= highest - 1e-9)}
    return _with_volatility(values, errors, bounded, residuals**2, used, growing, square_root=False), line


def _line_given_persistence(gram: Floats, rho: Floats, free_level: bool) -> tuple[Floats, Floats, Floats]:
    """The sum of squares, level and trend [row, trial], from the products of y(t), y(t − 1), t and 1."""
    zero, one = np.zeros_like(rho), np.ones_like(rho)
    data, slope = np.stack([one, -rho, zero, zero], axis=-1), np.stack([zero, zero, 1 - rho, rho], axis=-1)
    if free_level:
        # Taking out the means leaves a regression on the slope alone.
        means = gram[:, 3] / gram[:, 3, 3:]
        gram = gram - gram[:, 3, :, None] * means[:, None, :]
    cross = (data @ gram * slope).sum(axis=-1)
    trend = cross / (slope @ gram * slope).sum(axis=-1)
    level = ((data - trend[..., None] * slope) * means[:, None]).sum(axis=-1) / (1 - rho) if free_level else zero
    return (data @ gram * data).sum(axis=-1) - trend * cross, level, trend


def reverting_rates(
    rates: Floats, level_bounds: tuple[float, float], square_root: bool, growing: bool
) -> AgeParameters:
    """Least squares on m(t) − θ = ρ (m(t − 1) − θ).

    Its normal equations, with the mean square of its residuals, are the three moment conditions of
    Rossa, Socha and Szymański (2018), 1.7.5.
    """
    before, after, used = _pairs(rates)
    count = used.sum(axis=1, keepdims=True)
    mean_before, mean_after = (each.sum(axis=1, keepdims=True) / count for each in (before, after))
    lowest, highest = np.exp(-REVERSION.high), np.exp(-REVERSION.low)

    def slope_through(x: Floats, y: Floats) -> Floats:
        spread = np.maximum(((before - x) ** 2 * used).sum(axis=1, keepdims=True), 1e-300)
        return np.clip(((before - x) * (after - y) * used).sum(axis=1, keepdims=True) / spread, lowest, highest)

    rho = slope_through(mean_before, mean_after)
    unbounded = (mean_after - rho * mean_before) / (1 - rho)
    level = np.clip(unbounded, *level_bounds)
    rho = np.where(level == unbounded, rho, slope_through(level, level))
    residuals = (after - level - rho * (before - level)) * used
    covariance = _sandwich(np.stack([(before - level) * used, (1 - rho) * used], axis=-1), residuals)
    values = {"reversion": -np.log(rho[:, 0]), "level": level[:, 0]}
    errors = {"reversion": np.sqrt(covariance[:, 0, 0]) / rho[:, 0], "level": np.sqrt(covariance[:, 1, 1])}
    bounded = {"reversion": ((rho == lowest) | (rho == highest))[:, 0], "level": (level != unbounded)[:, 0]}
    squares = residuals**2 / (rho * before + level * (1 - rho) / 2 if square_root else 1.0)
    return _with_volatility(values, errors, bounded, squares, used, growing, square_root)


def _pairs(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each year's value and the next, both 0 unless both are known, and 1 where they are."""
    used = np.isfinite(values[:, :-1] + values[:, 1:])
    return np.where(used, values[:, :-1], 0.0), np.where(used, values[:, 1:], 0.0), used.astype(float)


def _sandwich(slopes: Floats, residuals: Floats) -> Floats:
    """The covariance of least squares estimates, whatever the residuals' variances. `slopes` is [row, year, k]."""
    influence = np.linalg.pinv(slopes) * residuals[:, None, :]
    return influence @ influence.mT


def _with_volatility(
    values: NamedValues,
    errors: NamedValues,
    bounded: dict[str, Bools],
    squares: Floats,
    used: Floats,
    growing: bool,
    square_root: bool,
) -> AgeParameters:
    """Adds σ and ζ from the squared residuals e² [row, year], so that e² exp(−2ζt) has no trend.

    Its mean is then the variance of a year's shock, which is σ² (1 − exp(−2(κ + ζ))) / 2(κ + ζ), or for the square
    root, per unit of the rate, σ² exp(−ζ) (1 − exp(−κ)) / κ.
    """
    times, count = np.arange(1.0, used.shape[1] + 1), used.sum(axis=1)
    squares = (squares + 1e-30) * used
    middle = used @ times / count
    centred = times - middle[:, None]
    growth: Floats = np.zeros(len(used))
    log_variance = 1 / (2 * count)
    if growing:

        def trend(trial: Floats, rows: Ints) -> Floats:
            """The mean time of the standardised squares, which falls as ζ rises."""
            standardised = squares[rows] * np.exp(-2 * trial[:, None] * centred[rows])
            return (standardised * centred[rows]).sum(axis=1) / standardised.sum(axis=1)

        growth = monotone_roots(trend, growth + GROWTH.low, growth + GROWTH.high, np.arange(len(used)))
        error = (2 * (used * centred**2).sum(axis=1)) ** -0.5
        values, errors = values | {GROWTH.name: growth}, errors | {GROWTH.name: error}
        bounded = bounded | {GROWTH.name: np.abs(growth) > GROWTH.high - 1e-8}
        log_variance = log_variance + (middle * error) ** 2
    yearly = (squares * np.exp(-2 * np.outer(growth, times))).sum(axis=1) / count
    reversion = values["reversion"]
    per_unit = (
        np.exp(-growth) * scipy.special.exprel(-reversion)
        if square_root
        else scipy.special.exprel(-2 * (reversion + growth))
    )
    volatility = np.sqrt(yearly / per_unit)
    values, errors = values | {VOLATILITY.name: volatility}, errors | {VOLATILITY.name: volatility * log_variance**0.5}
    found = AgeParameters.normal(values, errors, bounded)
    positive = {name: np.maximum(found.intervals[name], 0.0) for name in ("reversion", VOLATILITY.name)}
    return replace(found, intervals=found.intervals | positive)
