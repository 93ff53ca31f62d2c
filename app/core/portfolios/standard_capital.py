"""The shocks to mortality in Solvency II's standard formula."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.forces.base import CERTAIN
from app.core.runner import Runner

# Between mortality, longevity and catastrophe risk.
_CORRELATION = np.array([[1, -0.25, 0.25], [-0.25, 1, 0], [0.25, 0, 1]])


@dataclass(frozen=True)
class StandardShocks:
    mortality: float
    longevity: float
    catastrophe: float

    @property
    def total(self) -> float:
        parts = np.array([self.mortality, self.longevity, self.catastrophe])
        return float(np.sqrt(parts @ _CORRELATION @ parts))


def _shocked(portfolio: Portfolio, factor: float, first_year: float) -> Floats:
    """The rates after each group's q is multiplied and added to. Certain death stays certain."""
    multipliers = np.array([group.multiplier for group in portfolio.groups])[:, None, None]
    q = -np.expm1(-portfolio.rates * multipliers) * factor
    q[:, :, 0] += first_year
    with np.errstate(divide="ignore"):
        rates = np.minimum(-np.log1p(-np.minimum(q, 1)) / multipliers, CERTAIN)
    return np.where(portfolio.rates < CERTAIN, rates, CERTAIN)


def standard_shocks(portfolio: Portfolio, central: Floats, runner: Runner) -> StandardShocks:
    """Each shock counts only for the policies whose value it raises. `central` holds their values without it."""
    losses = []
    for step, shock in enumerate([(1.15, 0.0), (0.8, 0.0), (1.0, 0.0015)]):
        with runner.part(step / 3, (step + 1) / 3):
            losses.append(
                float(np.maximum(portfolio.walk(runner, _shocked(portfolio, *shock)).values - central, 0).sum())
            )
    return StandardShocks(*losses)
