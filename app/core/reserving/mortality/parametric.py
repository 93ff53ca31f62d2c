"""Mortality that a request states by its parameters: a law or a diffusion."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import scipy
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.life_tables.laws import AnyLaw
from app.core.notices import Note
from app.core.options import Options, in_unit
from app.core.processes.mean_reverting import decayed_time
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.forces.base import CERTAIN, Force, KnownForce, RandomForce
from app.core.reserving.forces.diffusions import CirForce, LogOuForce, VasicekForce
from app.core.reserving.mortality.base import Caveat, Integral, Mortality
from app.core.reserving.timeline import INSTANT, Steps, birthdays

Rate = Annotated[float, Field(ge=0, le=100)]
PositiveRate = Annotated[float, Field(ge=1e-12, le=100)]
Trend = Annotated[float, Field(ge=-1, le=1)]
Reversion = Annotated[float, Field(ge=0, le=50)]
Volatility = Annotated[float, Field(ge=0, le=2)]

# Below this, a volatility changes no digit of a reserve.
NO_VOLATILITY = 1e-8


def _by_law(integral: Integral, **more: Any) -> Mortality:
    return Mortality(lambda ages, *_: integral(ages + 0.0, ages + 1.0)[:, None], fractional="law", law=integral, **more)


# From this probability on, negative forces revive so many lives that a value means little.
_OFTEN_NEGATIVE = 0.1


class MortalityOptions(Options):
    type: Any
    multiplier: float = Field(
        1.0, ge=0.001, le=100, title="Share of this mortality", json_schema_extra=in_unit("multiple")
    )
    """Multiplies the force of mortality."""


class Makeham(MortalityOptions):
    a: Rate
    b: Rate
    c: float = Field(ge=1, le=2)

    def _integral(self, age: float, steps: Steps) -> Floats:
        return np.minimum(self.a * steps.lengths + self.b * self.c**age * steps.growth(np.log(self.c)), CERTAIN)

    def rates(self) -> Mortality:
        return _by_law(
            lambda starts, ends: self._integral(0.0, Steps(starts, ends)),
            first_age=-50,
            own_force=lambda age, _: KnownForce(partial(self._integral, age)),
        )


class CatalogueLaw(MortalityOptions):
    law: AnyLaw

    def _force(self, age: float, term: float) -> Force:
        if age < 0:
            raise InputError("The shifted age is below 0.", "/age_shift")
        return KnownForce(lambda steps: self.law.hazard(age + steps.starts, age + steps.ends), partial(birthdays, age))

    def rates(self) -> Mortality:
        return _by_law(self.law.hazard, own_force=self._force)


class DiffusionMortality(MortalityOptions):
    """It goes by the time since the valuation, whatever the age."""

    age: float | None = Field(None, ge=0, le=130)
    """The age that `initial` is for. It moves no value, but a life a year or more from it is refused."""

    def _caveats(self) -> tuple[Caveat, ...]:
        if self.age is None:
            text = "A diffusion starts from its `initial` force, whatever the age: that must suit the life."
            return (Caveat(Note(text)),)
        text = (
            f"This diffusion starts from the mortality of age {self.age:g}, which misvalues a life of any other age. "
            "Calibrate it from the life's own age."
        )
        misfit = Caveat(text, refusal="/age", doubt="other_age")
        return replace(misfit, below_age=self.age - 1 + 2 * INSTANT), replace(misfit, from_age=self.age + 1)

    @abstractmethod
    def force(self, term: float) -> Force:
        """Under a contract that runs for `term`."""

    def rates(self) -> Mortality:
        central = self.force(LONGEST_LIFE).central
        return _by_law(
            lambda starts, ends: central(Steps(starts, ends)),
            by_time=True,
            own_force=lambda _, term: self.force(term),
            caveats=self._caveats(),
        )


def known_if_still(force: RandomForce, volatility: float) -> Force:
    return force if volatility >= NO_VOLATILITY else KnownForce(force.central)


class LogOuMortality(DiffusionMortality):
    """μ(t) = initial · exp(trend · t + X), with dX = −reversion · X dt + volatility · dW and X(0) = 0."""

    type: Literal["log_ou"] = "log_ou"
    initial: PositiveRate
    trend: Trend
    reversion: Reversion
    volatility: Volatility

    def force(self, term: float) -> Force:
        return known_if_still(LogOuForce(self.initial, self.trend, self.reversion, self.volatility), self.volatility)


class GbmMortality(DiffusionMortality):
    """dμ = drift · μ dt + volatility · μ dW."""

    type: Literal["gbm"] = "gbm"
    initial: PositiveRate
    drift: Trend
    volatility: Volatility

    def force(self, term: float) -> Force:
        force = LogOuForce(self.initial, self.drift - self.volatility**2 / 2, 0.0, self.volatility)
        return known_if_still(force, self.volatility)


class _MeanReverting(DiffusionMortality):
    initial: Rate
    reversion: Reversion
    level: Rate
    volatility: Volatility


class VasicekMortality(_MeanReverting):
    """dμ = reversion · (level − μ) dt + volatility · dW. It can go negative, and is not floored."""

    type: Literal["vasicek"] = "vasicek"

    def force(self, term: float) -> Force:
        return known_if_still(
            VasicekForce(self.initial, self.reversion, self.level, self.volatility, term), self.volatility
        )

    def rates(self) -> Mortality:
        times = np.geomspace(0.01, LONGEST_LIFE, 400)
        mean = self.level + (self.initial - self.level) * np.exp(-self.reversion * times)
        spread = max(self.volatility, NO_VOLATILITY) * np.sqrt(decayed_time(2 * self.reversion, times))
        chances = scipy.special.ndtr(-mean / spread)
        if chances.max() < 1e-3 or self.volatility < NO_VOLATILITY:
            return super().rates()
        text = f"This mortality is negative with a probability of up to {chances.max():.2g}. CIR stays positive."
        negative = Caveat(text, after=float(times[(chances >= 1e-3).argmax()]))
        caveats = (*self._caveats(), negative)
        if chances.max() >= _OFTEN_NEGATIVE:
            often = float(times[(chances >= _OFTEN_NEGATIVE).argmax()])
            caveats += (Caveat(text, after=often, refusal="/volatility", doubt="negative_mortality"),)
        return replace(super().rates(), caveats=caveats)


class CirMortality(_MeanReverting):
    """dμ = reversion · (level − μ) dt + volatility · √μ dW, with or without the Feller condition."""

    type: Literal["cir"] = "cir"

    def force(self, term: float) -> Force:
        return known_if_still(CirForce(self.initial, self.reversion, self.level, self.volatility), self.volatility)
