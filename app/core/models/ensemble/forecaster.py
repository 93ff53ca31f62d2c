"""A stored central path with Gaussian errors about it."""

from copy import copy

import numpy as np

from app.core.arrays import Floats
from app.core.models.ensemble.spread import Spread
from app.core.processes.fractional import lower_product
from app.core.processes.shocks import Shocks
from app.core.projection.assumptions import LongTermImprovement
from app.core.projection.forecaster import FactorForecaster, Forecaster
from app.core.projection.paths import Link
from app.core.surface import Surface


class SpreadForecaster(FactorForecaster):
    """`path` [row, year] starts in the last fitted year. `impact` [pattern] is each one's effect on all deaths.

    The fit's populations draw the same factors, and `mixing` [factor] holds this one's loadings on them.
    """

    def __init__(
        self,
        surface: Surface,
        path: Floats,
        spread: Spread,
        impact: Floats,
        mixing: Floats,
        long_term: LongTermImprovement | None,
    ) -> None:
        super().__init__(surface, self._trend, spread.loadings)
        self.uncertainty += ["jump_off", "drift"]
        self._path, self._spread, self._impact, self._long_term = path, spread, impact, long_term
        self._mixing = mixing
        self.jump_off_rates = path[:, 0]
        self._roots: Floats = np.empty((len(impact), 0, 0))

    @property
    def is_markov(self) -> bool:
        """The factors have trends of their own, so their values alone are not the state."""
        return False

    def gaussian(self) -> tuple[Forecaster, Link]:
        """Seen alone, a population needs none of the draws that tie it to the others."""
        alone = copy(self)
        if len(self._mixing) > 1:
            alone._mixing, alone.loadings = np.ones(1), self.loadings * np.linalg.norm(self._mixing)
        return alone, self.link

    def _trend(self, horizon: int) -> Floats:
        # Beyond the stored years the trends have faded, and only the drift is left.
        beyond = np.arange(1, horizon + 2 - self._path.shape[1])
        path = np.hstack([self._path[:, : horizon + 1], self._path[:, -1:] + np.diff(self._path[:, -2:]) * beyond])
        return path[:, 1:] if self._long_term is None else self._long_term.applied(path, self.surface.midpoints)

    def _states(self, horizon: int, shocks: Shocks) -> Floats:
        # One draw a year carries a pattern's whole surprise, so fits that share shocks share their trends too.
        if (roots := self._roots).shape[1] != horizon:
            roots = self._roots = np.linalg.cholesky(self._spread.covariances(horizon))
        draws = shocks.yearly(horizon, self._impact)
        if len(self._mixing) > 1:
            draws *= self._mixing[0]
        for loading in self._mixing[1:]:
            draws += loading * shocks.normal(len(draws), horizon)
        for root, pattern in zip(roots, draws, strict=True):
            pattern[:] = lower_product(root, pattern)
        return draws
