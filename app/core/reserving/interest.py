"""Interest that a request states by its parameters."""

from abc import abstractmethod
from math import log1p
from typing import Annotated, Any, Literal

from pydantic import Field

from app.core.options import Options, in_unit
from app.core.reserving.forces.base import Force, KnownForce
from app.core.reserving.forces.diffusions import VasicekForce
from app.core.reserving.mortality.parametric import Reversion, known_if_still

# The bound refuses 3 given for 3%.
InterestRate = Annotated[float, Field(ge=-0.5, le=1)]


class ParametricInterest(Options):
    type: Any

    @abstractmethod
    def force(self, horizon: float) -> Force: ...


class ForceOfInterest(ParametricInterest):
    """A constant rate, compounded continuously: 0.03 for 3%."""

    type: Literal["force"] = "force"
    rate: InterestRate = Field(title="Force a year", json_schema_extra=in_unit("rate"))

    def force(self, horizon: float) -> Force:
        return KnownForce(lambda steps: self.rate * steps.lengths)


class AnnualInterest(ParametricInterest):
    """A constant effective yearly rate: 0.03 for 3%."""

    type: Literal["annual"] = "annual"
    rate: InterestRate = Field(title="Rate a year", json_schema_extra=in_unit("rate"))

    def force(self, horizon: float) -> Force:
        return KnownForce(lambda steps: log1p(self.rate) * steps.lengths)


class VasicekInterest(ParametricInterest):
    """The short rate dr = reversion · (level − r) dt + volatility · dW, independent of mortality."""

    type: Literal["vasicek"] = "vasicek"
    initial: InterestRate = Field(json_schema_extra=in_unit("rate"))
    reversion: Reversion
    level: InterestRate = Field(json_schema_extra=in_unit("rate"))
    volatility: float = Field(ge=0, le=0.5, json_schema_extra=in_unit("rate"))

    def force(self, horizon: float) -> Force:
        return known_if_still(
            VasicekForce(self.initial, self.reversion, self.level, self.volatility, horizon), self.volatility
        )
