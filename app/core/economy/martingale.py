"""The martingale test, or "1 = 1": what costs 1 today must be worth 1 on average once it is deflated.

It is tested of each fund, as D(t) S(t), and of each bond of a curve, as D(t) / P(t), at every whole year.

Such values are about lognormal. At long terms their mean rests on rare scenarios, and a sample that lacks these has
both a low mean and a low variance, so Student's test would refuse sound sets. The variance is therefore at least that
of a lognormal of mean 1 whose logs have the sample's variance s²: exp(s²) − 1, or cosh(s²) − 1 for an antithetic pair.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from app.core.arrays import Floats, Ints
from app.core.economy.scenarios import EconomicScenarios, Paths

# The chance, at most, that a sound set fails any of its comparisons, by Bonferroni's inequality.
LEVEL = 0.001
# For each year of the term. Rounded figures and short rates that hold for a whole step are off by about so much.
ALLOWANCE = 1e-4


def yearly_months(horizon: int, knots: Ints | None = None) -> Ints:
    """Time 0, the whole years and the horizon. Between the `knots` of a file there is only interpolation."""
    months = np.union1d(np.arange(0, horizon, 12), horizon)
    return months if knots is None else np.intersect1d(months, knots)


@dataclass(frozen=True)
class MartingaleTest:
    """[series, time]. The series are the bonds, if there is a curve, and then the funds. Means should be 1."""

    years: Floats
    means: Floats
    errors: Floats
    critical_value: float

    @classmethod
    def of(
        cls, scenarios: EconomicScenarios, months: Ints, logs: Paths, log_discounts: Floats | None
    ) -> "MartingaleTest":
        """From all the scenarios' `logs` at `months`, which start at 0, and any curve at the same."""
        offsets = [*([] if log_discounts is None else [-log_discounts[:, None]]), *logs.indices]
        size, means, variances = 1 + scenarios.antithetic, [], []
        units = scenarios.count // size
        for offset in offsets:
            deflated = (logs.deflators + offset)[1:].clip(-300, 300)
            spread = np.minimum(deflated.var(axis=1), 300)
            values = np.exp(deflated).reshape(len(deflated), units, size).mean(axis=2)
            lognormal = 2 * np.sinh(spread / 2) ** 2 if scenarios.antithetic else np.expm1(spread)
            means.append(values.mean(axis=1))
            variances.append(np.maximum(values.var(axis=1, ddof=int(units > 1)), lognormal))
        critical = -scipy.special.stdtrit(max(units - 1, 1), LEVEL / 2 / np.size(means))
        return cls(months[1:] / 12, np.array(means), np.sqrt(np.array(variances) / units), float(critical))

    @property
    def limits(self) -> Floats:
        """How far each mean may be from 1."""
        return self.critical_value * self.errors + ALLOWANCE * self.years

    @property
    def worst(self) -> tuple[int, int]:
        """The series and the time that are farthest out, for their limit."""
        series, time = np.unravel_index((np.abs(self.means - 1) / self.limits).argmax(), self.means.shape)
        return int(series), int(time)

    @property
    def passed(self) -> bool:
        return bool((np.abs(self.means - 1) <= self.limits).all())

    @property
    def detectable_return(self) -> float:
        """A yearly excess return of this size, on any one series, would reach a limit."""
        return float((np.log1p(self.limits) / self.years).min(axis=1).max())
