"""A diffusion whose regimes recur. A path that enters a regime carries on from the rate that it has reached.

A log rate's trend line and filter start afresh at a switch. A returning regime has the volatility of its middle
year, as its own trend in volatility would have to be carried far beyond its data.
"""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.models.diffusion.dynamics import Dynamics, LogLinear, RevertingRate
from app.core.models.diffusion.forecaster import DiffusionForecaster, Start
from app.core.models.hybrid.chain import RegimeChain
from app.core.processes.shocks import Shocks
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import LOG_RATE_BOUNDS, DensePaths


class SwitchingDiffusion(Forecaster):
    """`last` continues the last regime, and sets the dependence between ages. `regimes` holds all their fits."""

    def __init__(self, last: DiffusionForecaster, regimes: list[Start], chain: RegimeChain) -> None:
        super().__init__(last.surface)
        self._last, self._chain, self._regimes = last, chain, regimes
        self.uncertainty, self.warnings = [*last.uncertainty, "regimes"], last.warnings
        present = last.start.dynamics
        self._dynamics: list[Dynamics] = [*(each.dynamics for each in regimes), present]
        if isinstance(present, RevertingRate):
            rates = [each for each in self._dynamics if isinstance(each, RevertingRate)]
            self._dynamics = [replace(each, floor=present.floor) for each in rates]

    def central(self, horizon: int) -> Floats:
        """The mean over regimes too, of what the SDE describes."""
        start, chances = self._last.start, self._chain.chances(horizon)
        if isinstance(start.dynamics, RevertingRate):
            log_rates = np.log(np.maximum(self._mean_rates(chances), start.dynamics.floor[:, None]))
        else:
            own = np.column_stack([start.log_rates, start.dynamics.central(start.state, start.year, horizon)])
            trends = np.array([each.trend for each in self._dynamics[:-1] if isinstance(each, LogLinear)])
            log_rates = own[:, :1] + np.cumsum(np.diff(own, axis=1) * chances[-1] + trends.T @ chances[:-1], axis=1)
        return np.clip(self._last.population(log_rates), *LOG_RATE_BOUNDS)

    def _mean_rates(self, chances: Floats) -> Floats:
        """By the first-moment equation of each state, for the part of the mean that lies in it."""
        rates = [each for each in self._dynamics if isinstance(each, RevertingRate)]
        decay, level = np.array([each.decay for each in rates]), np.array([each.level for each in rates])
        parts, means = np.outer(np.eye(len(rates))[-1], self._last.start.state[:, 0, 0]), []
        for chance in chances.T:
            parts = decay * (self._chain.transition.T @ parts) + (1 - decay) * level * chance[:, None]
            means.append(parts.sum(axis=0))
        return np.array(means).T

    def simulate(self, horizon: int, shocks: Shocks) -> DensePaths:
        start, chain = self._last.start, self._chain
        state, errors, yearly = self._last.draws(horizon, shocks)
        log_rates, before = start.dynamics.log_rates(state, start.year), np.full(shocks.paths, chain.present)
        if errors is not None:
            effects = start.trend_effects(horizon)
            effects = np.diff(effects, axis=1, prepend=0.0)
        paths = np.empty((horizon, len(self.surface.ages), shocks.paths))
        for ahead, (normals, now) in enumerate(zip(yearly, chain.draw(horizon, shocks), strict=True)):
            if isinstance(start.dynamics, LogLinear):
                state[:, :, now != before] = 0.0
            for regime in np.unique(now):
                dynamics, chosen, present = (
                    self._dynamics[regime],
                    np.flatnonzero(now == regime),
                    regime == chain.present,
                )
                year = start.year + ahead + 1 if present else sum(chain.spans[regime]) // 2
                old = state.take(chosen, axis=2)
                state[:, :, chosen] = new = dynamics.step(old, year, normals.take(chosen, axis=2), shocks.rng)
                change = dynamics.log_rates(new, year) - dynamics.log_rates(old, year - 1)
                if errors is not None:
                    effect = effects[:, ahead] if present else self._trend_errors(regime)
                    change += (effect[:, None] @ errors.take(chosen, axis=2))[:, 0]
                log_rates[:, chosen] += change
            paths[ahead], before = self._last.population(log_rates), now
        return DensePaths(paths.transpose(1, 0, 2))

    def _trend_errors(self, regime: int) -> Floats:
        errors = self._regimes[regime].trend_errors
        assert errors is not None
        return errors[:, :, 1]
