"""The future of a CANN. A network cannot extrapolate in time, so its correction goes on as a walk with no drift."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.processes.random_walk import covariance_root
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import FactorPaths, Paths, log_rate_of

_FACTORS = 3


def drifting_loadings(corrections: Floats) -> Floats:
    """Loadings [population, row, factor] of standard walks that move as corrections [population, row, year] did.

    The correction is smooth, so yearly changes would understate how far it goes. Changes over a quarter of the
    years do not.
    """
    span = max(corrections.shape[-1] // 4, 1)
    changes = corrections[..., span:] - corrections[..., :-span]
    scaled = changes.reshape(-1, changes.shape[-1]) / np.sqrt(span * changes.shape[-1])
    vectors, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    return (vectors * sizes)[:, :_FACTORS].reshape(*corrections.shape[:2], -1)


@dataclass(frozen=True)
class _CorrectedPaths(Paths):
    skip: Paths
    correction: Paths

    def cells(self, rows: Ints, years: Ints) -> Floats:
        return log_rate_of(self.skip.cells(rows, years) + self.correction.cells(rows, years), "log")


class CannForecaster(Forecaster):
    """`correlation` joins the yearly shocks of the separate skip fits, of which this one is number `part`."""

    def __init__(self, skip: Forecaster, held: Floats, loadings: Floats, correlation: Floats, part: int) -> None:
        super().__init__(skip.surface)
        self._skip, self._held, self._loadings, self._part = skip, held[:, None], loadings, part
        self._root = covariance_root(correlation)
        self.uncertainty, self.warnings = [*skip.uncertainty, "network_correction"], skip.warnings
        self.jump_off_rates = None if skip.jump_off_rates is None else skip.jump_off_rates + held

    def central(self, horizon: int) -> Floats:
        return log_rate_of(self._skip.central(horizon) + self._held, "log")

    def simulate(self, horizon: int, shocks: Shocks) -> Paths:
        leads = shocks.yearly(horizon, self._root.sum(axis=0))
        walks = np.cumsum(shocks.normal(self._loadings.shape[1], horizon), axis=1)
        rng, lead = (
            generator(int(shocks.rng.integers(2**53)), self._part),
            np.tensordot(self._root[self._part], leads, 1),
        )
        skip = self._skip.simulate(horizon, type(shocks)(rng, shocks.paths, shocks.antithetic, lead))
        return _CorrectedPaths(skip, FactorPaths(np.repeat(self._held, horizon, axis=1), self._loadings, walks))
