"""How far each observed cell lies from its fitted rate."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.models.base import Fit
from app.core.models.likelihood import initial_exposures

ResidualKind = Literal["deviance", "pearson", "log"]


@dataclass(frozen=True)
class Expected:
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
        low = np.zeros(residuals.shape)
        high = (
            self.deaths + np.abs(residuals) * np.sqrt(self.deaths) + residuals**2 if self.lives is None else self.lives
        )
        for _ in range(40):
            middle = (low + high) / 2
            above = self.deviance_residuals(middle) > residuals
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return low


def fitted_weights(fit: Fit, population: int) -> Floats:
    """The weight that each cell had in the fit: zero where it has no observed or no fitted rate."""
    weights = fit.state["weights"][population] if "binomial" in fit.state else fit.surfaces[population].weights
    return np.where(fit.fitted_rates[population] > 0, weights, 0.0)


def residuals_of(fit: Fit, population: int, kind: ResidualKind) -> Floats:
    """[row, year], unscaled, and NaN in the cells that the fit left out."""
    surface, rates, weights = fit.surfaces[population], fit.fitted_rates[population], fitted_weights(fit, population)
    cells, residuals = weights > 0, np.full(rates.shape, np.nan)
    if kind == "log":
        residuals[cells] = surface.log_rates()[cells] - np.log(rates[cells])
        return residuals
    if surface.deaths is None or surface.exposures is None:
        raise InputError(f"{kind.title()} residuals need deaths and exposures. Ask for log residuals.", "type")
    deaths = surface.deaths[cells]
    expected = Expected.of(deaths, surface.exposures[cells], rates[cells], bool(fit.state.get("binomial")))
    pearson = (deaths - expected.deaths) / np.sqrt(expected.variance)
    residuals[cells] = np.sqrt(weights[cells]) * (pearson if kind == "pearson" else expected.deviance_residuals(deaths))
    return residuals


def grouped(residuals: Floats, labels: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Each label that has residuals, with their count, mean and root mean square."""
    known = np.isfinite(residuals)
    names, group, counts = np.unique(
        np.broadcast_to(labels, known.shape)[known], return_inverse=True, return_counts=True
    )
    values = residuals[known]
    return names, counts, np.bincount(group, values) / counts, np.sqrt(np.bincount(group, values**2) / counts)
