"""Mortality that a request states by its parameters: a law or a diffusion."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.life_tables.laws import AnyLaw
from app.core.options import Options
from app.core.processes.mean_reverting import decayed_time
from app.core.reserving.basis import Life
from app.core.reserving.contracts.terms import LONGEST_TERM
from app.core.reserving.forces.base import CERTAIN, Force, KnownForce, RandomForce
from app.core.reserving.forces.diffusions import CirForce, LogOuForce, VasicekForce
from app.core.reserving.timeline import Steps, birthdays

Rate = Annotated[float, Field(ge=0, le=100)]
PositiveRate = Annotated[float, Field(ge=1e-12, le=100)]
Trend = Annotated[float, Field(ge=-1, le=1)]
Reversion = Annotated[float, Field(ge=0, le=50)]
Volatility = Annotated[float, Field(ge=0, le=2)]
AgeShift = Annotated[float, Field(ge=-50, le=50)]

# Below this, a volatility changes no digit of a reserve.
NO_VOLATILITY = 1e-8
# A contract for life ends where the central path's survival falls to exp(−36), below rounding.
_SPENT = 36.0
_OLDEST_UNDER_DIFFUSION = 130


@dataclass(frozen=True)
class Assumed:
    """A life, with what the user should know of its mortality."""

    life: Life
    warnings: list[str] = field(default_factory=list)


class Mortality(Options):
    type: Any
    multiplier: float = Field(1.0, ge=0.001, le=100)
    """Multiplies the force of mortality."""


class ParametricMortality(Mortality):
    @abstractmethod
    def force(self, age: float, term: float) -> Force:
        """For a life of this age at time 0, under a contract that runs for `term`."""

    def assumed(self, age: float, term: float) -> Assumed:
        force = self.force(age, min(term, LONGEST_TERM))
        if term < inf:
            return Assumed(Life(force, self.multiplier))
        spent: Floats = np.zeros(1)
        # Some laws have no meaning long after everyone has died, so look no further than needed.
        while spent[-1] < _SPENT and len(spent) <= LONGEST_TERM:
            years = np.arange(len(spent) - 1.0, len(spent) + 10)
            spent = np.append(
                spent, spent[-1] + self.multiplier * np.cumsum(force.central(Steps(years[:-1], years[1:])))
            )
        limit = min(float(np.searchsorted(spent, _SPENT)), LONGEST_TERM)
        if isinstance(force, RandomForce):
            # Paths of low mortality outlive the central one.
            limit = max(limit, np.ceil(_OLDEST_UNDER_DIFFUSION - age))
        if (left := np.exp(-max(spent[-1], 0))) < 1e-9:
            return Assumed(Life(force, self.multiplier, limit))
        warning = f"A share of {left:.2g} of the lives survives {LONGEST_TERM} years, and is taken to die then."
        return Assumed(Life(force, self.multiplier, limit), [warning])


class MakehamMortality(ParametricMortality):
    """μ = a + b·c^age."""

    type: Literal["makeham"] = "makeham"
    a: Rate
    b: Rate
    c: float = Field(ge=1, le=2)
    age_shift: AgeShift = 0.0
    """Years added to the age."""

    def _integral(self, age: float, steps: Steps) -> Floats:
        return np.minimum(self.a * steps.lengths + self.b * self.c**age * steps.growth(np.log(self.c)), CERTAIN)

    def force(self, age: float, term: float) -> Force:
        return KnownForce(partial(self._integral, age + self.age_shift))


class LawMortality(ParametricMortality):
    """Any law of the catalogue, with its parameters."""

    type: Literal["law"] = "law"
    law: AnyLaw
    age_shift: AgeShift = 0.0
    """Years added to the age."""

    def _integral(self, age: float, steps: Steps) -> Floats:
        return self.law.hazard(age + steps.starts, age + steps.ends)

    def force(self, age: float, term: float) -> Force:
        if (shifted := age + self.age_shift) < 0:
            raise InputError("The shifted age is below 0.", "/age_shift")
        return KnownForce(partial(self._integral, shifted), partial(birthdays, shifted))


def known_if_still(force: RandomForce, volatility: float) -> Force:
    return force if volatility >= NO_VOLATILITY else KnownForce(force.central)


class LogOuMortality(ParametricMortality):
    """μ(t) = initial · exp(trend · t + X), with dX = −reversion · X dt + volatility · dW and X(0) = 0."""

    type: Literal["log_ou"] = "log_ou"
    initial: PositiveRate
    trend: Trend
    reversion: Reversion
    volatility: Volatility

    def force(self, age: float, term: float) -> Force:
        return known_if_still(LogOuForce(self.initial, self.trend, self.reversion, self.volatility), self.volatility)


class GbmMortality(ParametricMortality):
    """dμ = drift · μ dt + volatility · μ dW."""

    type: Literal["gbm"] = "gbm"
    initial: PositiveRate
    drift: Trend
    volatility: Volatility

    def force(self, age: float, term: float) -> Force:
        force = LogOuForce(self.initial, self.drift - self.volatility**2 / 2, 0.0, self.volatility)
        return known_if_still(force, self.volatility)


class _MeanReverting(ParametricMortality):
    initial: Rate
    reversion: Reversion
    level: Rate
    volatility: Volatility


class VasicekMortality(_MeanReverting):
    """dμ = reversion · (level − μ) dt + volatility · dW. It can go negative, and is not floored."""

    type: Literal["vasicek"] = "vasicek"

    def force(self, age: float, term: float) -> Force:
        return known_if_still(
            VasicekForce(self.initial, self.reversion, self.level, self.volatility, term), self.volatility
        )

    def assumed(self, age: float, term: float) -> Assumed:
        assumed = super().assumed(age, term)
        times = np.linspace(0, min(term, assumed.life.limit), 201)[1:]
        mean = self.level + (self.initial - self.level) * np.exp(-self.reversion * times)
        spread = max(self.volatility, NO_VOLATILITY) * np.sqrt(decayed_time(2 * self.reversion, times))
        if (chance := float(ndtr(-mean / spread).max())) < 1e-3 or self.volatility < NO_VOLATILITY:
            return assumed
        warning = f"This mortality is negative with a probability of up to {chance:.2g}. CIR stays positive."
        return Assumed(assumed.life, [*assumed.warnings, warning])


class CirMortality(_MeanReverting):
    """dμ = reversion · (level − μ) dt + volatility · √μ dW, with or without the Feller condition."""

    type: Literal["cir"] = "cir"

    def force(self, age: float, term: float) -> Force:
        return known_if_still(CirForce(self.initial, self.reversion, self.level, self.volatility), self.volatility)
