"""The Poisson and binomial likelihoods of fitted rates m [row, year], by which models can be compared.

    Poisson     ln L = Σ w (D ln μ − μ − ln D!),                           μ = m E
    binomial    ln L = Σ w (D ln q + (N − D) ln(1 − q) + ln C(N, D)),      q = 1 − exp(−m), N = E + D/2

D is deaths, E central exposure and w the weight. The deviance is twice the shortfall from a fit that meets every cell.

See Brouhns, Denuit and Vermunt (2002).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.roots import monotone_roots
from app.core.surface import Surface


def poisson_scores(surface: Surface, rates: Floats) -> tuple[float, float] | tuple[None, None]:
    """Log-likelihood (with ln D!) and deviance over the used cells that have a rate; None without counts."""
    if surface.deaths is None or surface.exposures is None:
        return None, None
    cells = surface.used & np.isfinite(rates)
    deaths, means, weights = surface.deaths[cells], (surface.exposures * rates)[cells], surface.weights[cells]
    return float(weights @ (scipy.special.xlogy(deaths, means) - means - scipy.special.gammaln(deaths + 1))), float(
        2 * weights @ scipy.special.kl_div(deaths, means)
    )


def initial_exposures(deaths: Floats, exposures: Floats) -> Floats:
    """The lives at the start of each cell: E + D/2, and no fewer than died."""
    return np.maximum(exposures + deaths / 2, deaths)


@dataclass(frozen=True)
class ExpectedDeaths:
    """The deaths that a fit expects: Poisson, or binomial out of `lives`."""

    deaths: Floats
    lives: Floats | None

    @classmethod
    def of(cls, deaths: Floats, exposures: Floats, rates: Floats, binomial: bool) -> Self:
        if not binomial:
            return cls(exposures * rates, None)
        lives = initial_exposures(deaths, exposures)
        return cls(-lives * np.expm1(-rates), lives)

    @property
    def variance(self) -> Floats:
        return self.deaths if self.lives is None else np.maximum(self.deaths * (1 - self.deaths / self.lives), 1e-300)

    def deviance_residuals(self, deaths: Floats) -> Floats:
        def side(seen: Floats, expected: Floats) -> Floats:
            return seen * np.log(np.maximum(seen, 1e-300) / np.maximum(expected, 1e-30)) - seen + expected

        half = side(deaths, self.deaths)
        if self.lives is not None:
            half += side(self.lives - deaths, self.lives - self.deaths)
        return np.sign(deaths - self.deaths) * np.sqrt(2 * np.maximum(half, 0))

    def deaths_at(self, residuals: Floats) -> Floats:
        """The deaths that have these deviance residuals, or the nearest that can occur."""

        def gap(deaths: Floats, wanted: Floats, mean: Floats, lives: Floats | None = None) -> Floats:
            return ExpectedDeaths(mean, lives).deviance_residuals(deaths) - wanted

        if self.lives is not None:
            return monotone_roots(gap, 0 * self.lives, self.lives, residuals, self.deaths, self.lives)
        most = self.deaths + np.abs(residuals) * np.sqrt(self.deaths) + residuals**2
        return monotone_roots(gap, 0 * most, most, residuals, self.deaths)


def binomial_scores(surface: Surface, rates: Floats) -> tuple[float, float] | tuple[None, None]:
    """As `poisson_scores`, for q = 1 − exp(−m). Counts are rounded inside the binomial coefficient alone."""
    if surface.deaths is None or surface.exposures is None:
        return None, None
    cells = surface.used & np.isfinite(rates)
    deaths, force, weights = surface.deaths[cells], rates[cells], surface.weights[cells]
    lives = initial_exposures(deaths, surface.exposures[cells])
    fitted = scipy.special.xlogy(deaths, -np.expm1(-force)) - (lives - deaths) * force
    saturated = scipy.special.xlogy(deaths, deaths / lives) + scipy.special.xlogy(lives - deaths, 1 - deaths / lives)
    ways = (
        scipy.special.gammaln(lives.round() + 1)
        - scipy.special.gammaln(deaths.round() + 1)
        - scipy.special.gammaln(lives.round() - deaths.round() + 1)
    )
    return float(weights @ (fitted + ways)), float(2 * weights @ (saturated - fitted))
