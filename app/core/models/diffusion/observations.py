"""What the by-age models see: a series for each age, and its sampling noise where that is separated.

For Poisson deaths D of mean μ = m E, let f(μ) be the mean of ln(D + ½), and f′ its slope in ln μ. For a smooth rate m̃,

    y = ln m̃ + (ln(D + ½) − f(m̃ E)) / f′(m̃ E),    noise = Var ln(D + ½) / f′².

To first order y is unbiased for ln m, also where D is 0. With many deaths it is ln(D / E), and its noise is 1 / μ.

This construction is the project's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import scipy

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError, listed
from app.core.models.few_deaths import modelled_log_rates
from app.core.surface import Surface

_SMOOTHING_YEARS = 3.0
_MOST_TABULATED_DEATHS = 300.0


@dataclass(frozen=True)
class Observations:
    """Matrices are [row, year], and `log_rates` and `rates` are NaN in holes.

    `noise` is the sampling variance of `log_rates`, and `rate_noise` that of `rates`; both are zero where
    noise is not separated. `smooth` is a local average of the rates, positive in every cell.
    """

    ages: Ints
    years: Ints
    log_rates: Floats
    rates: Floats
    smooth: Floats
    noise: Floats
    rate_noise: Floats

    @classmethod
    def of(cls, surface: Surface, separate_noise: bool) -> Self:
        if not separate_noise:
            return cls.exact(surface.ages, surface.years, modelled_log_rates(surface))
        deaths, exposures = surface.counts()
        smooth = _smooth_rates(deaths, exposures)
        expected = np.where(surface.used, smooth * exposures, 1.0)
        mean, slope, variance = _log_count_moments(expected)
        log_rates = np.where(surface.used, np.log(smooth) + (np.log(deaths + 0.5) - mean) / slope, np.nan)
        rates = np.where(surface.used, surface.rates, np.nan)
        return cls(surface.ages, surface.years, log_rates, rates, smooth, variance / slope**2, smooth**2 / expected)

    @classmethod
    def exact(cls, ages: Ints, years: Ints, log_rates: Floats) -> Self:
        """Log rates that are taken as the process itself."""
        rates, none = np.exp(log_rates), np.zeros(log_rates.shape)
        return cls(ages, years, log_rates, rates, interpolated(rates), none, none)

    @classmethod
    def stacked(cls, parts: Sequence["Observations"]) -> Self:
        """The rows of several, over the same years."""
        names = ("ages", "log_rates", "rates", "smooth", "noise", "rate_noise")
        return cls(years=parts[0].years, **{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})

    def window(self, first: int, last: int) -> Self:
        """The years between inclusive bounds."""
        kept = (self.years >= first) & (self.years <= last)
        matrices = (self.log_rates, self.rates, self.smooth, self.noise, self.rate_noise)
        return type(self)(self.ages, self.years[kept], *(np.ascontiguousarray(each[:, kept]) for each in matrices))

    @property
    def known(self) -> Bools:
        return np.isfinite(self.log_rates)

    @property
    def noisy(self) -> bool:
        return bool(self.noise.any())

    @property
    def times(self) -> Floats:
        """Years since the first."""
        return np.arange(len(self.years), dtype=float)

    def first(self, values: Floats) -> Floats:
        """Each row's value in its first known year."""
        return values[np.arange(len(values)), self.known.argmax(axis=1)]

    def require_steps(self, least: int) -> None:
        known = self.known
        if (thin := (known[:, 1:] & known[:, :-1]).sum(axis=1) < least).any():
            span = f"{self.years[0]} to {self.years[-1]}"
            detail = f"Ages {self.named(thin)} have fewer than {least} pairs of consecutive years with data in {span}."
            raise InputError(f"{detail} Leave these ages out, or fit more years.", "/ages")

    def named(self, rows: Bools) -> str:
        return listed(np.unique(self.ages[rows]).tolist())


def interpolated(values: Floats) -> Floats:
    """[row, year] with its holes bridged by straight lines. A row of holes stays so."""
    filled, times = values.copy(), np.arange(values.shape[1])
    known = np.isfinite(values)
    for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        filled[row] = np.interp(times, times[known[row]], values[row, known[row]])
    return filled


def log_rate_noise(surface: Surface) -> Floats:
    """The sampling variance of `surface.log_rates()`, which count no deaths as half a death."""
    deaths, exposures = surface.counts()
    expected = np.maximum(_smooth_rates(deaths, exposures) * exposures, 1e-9)
    grid, counts, chances = _poisson_table()
    logs = np.log(np.maximum(counts, 0.5))
    variances = chances @ logs**2 - (chances @ logs) ** 2
    return np.where(expected > _MOST_TABULATED_DEATHS, 1 / expected, np.interp(np.log(expected), grid, variances))


def _smooth_rates(deaths: Floats, exposures: Floats) -> Floats:
    """A cell's own count would correlate with its error, so its expected deaths come from the years around it."""
    times = np.arange(deaths.shape[1])
    weights = np.exp(-0.5 * np.minimum(((times[:, None] - times) / _SMOOTHING_YEARS) ** 2, 200.0))
    # One more death, at the age's overall rate, keeps a run of zeros positive.
    years_per_death = np.maximum(exposures.sum(axis=1), 1e-9) / (deaths.sum(axis=1) + 0.5)
    return (deaths @ weights + 1) / (exposures @ weights + years_per_death[:, None])


def _poisson_table() -> tuple[Floats, Floats, Floats]:
    """Log means, counts, and the chances [mean, count]."""
    log_means, counts = np.linspace(np.log(1e-6), np.log(_MOST_TABULATED_DEATHS), 600), np.arange(500.0)
    return (
        log_means,
        counts,
        np.exp(np.outer(log_means, counts) - np.exp(log_means)[:, None] - scipy.special.gammaln(counts + 1)),
    )


@cache
def _log_count_table() -> tuple[Floats, Floats, Floats, Floats]:
    log_means, counts, chances = _poisson_table()
    mean = chances @ np.log(counts + 0.5)
    deviations = np.log(counts + 0.5) - mean[:, None]
    slope = (chances * deviations) @ counts
    return log_means, mean - np.log(np.exp(log_means) + 0.5), slope, (chances * deviations**2).sum(axis=1)


def _log_count_moments(expected: Floats) -> tuple[Floats, Floats, Floats]:
    """For Poisson D: the mean of ln(D + ½), that mean's slope in ln E D, and the variance."""
    grid, offset, slope, variance = _log_count_table()
    at, large = np.log(expected), expected > _MOST_TABULATED_DEATHS
    return (
        np.where(large, at, np.interp(at, grid, offset) + np.log(expected + 0.5)),
        np.where(large, 1.0, np.interp(at, grid, slope)),
        np.where(large, 1 / expected, np.interp(at, grid, variance)),
    )
