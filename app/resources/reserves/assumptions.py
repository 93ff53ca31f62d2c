"""Mortality and interest that rest on stored resources, and the unions that requests choose from."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field

from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.options import Name, ResourceId, Year, tagged
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.reserving.basis import Life
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.interest import AnnualInterest, ForceOfInterest, VasicekInterest
from app.core.reserving.mortality import AgeShift, Assumed, Cir, Gbm, LogOu, Makeham, Mortality, Vasicek
from app.core.runner import Runner
from app.db.store import Store
from app.resources.fits.service import StoredFit, load_fit

_LONGEST_LAG = 150


class FitMortality(Mortality, ForecastOptions):
    """A stored fit. Mortality is constant in each age-year cell, and the life follows its cohort."""

    type: Literal["fit"] = "fit"
    fit_id: ResourceId
    population: Name | None = None
    """For a fit of several populations."""
    year: Year | None = None
    """Time 0 is 1 January of this year. By default the first after the fitted ones."""
    age_shift: AgeShift = 0.0
    """Years added to the age."""

    def stored(self, store: Store, pointer: str = "") -> StoredFit:
        return load_fit(store, self.fit_id, self.population, pointer)

    def resolved(self, stored: StoredFit, default_year: int | None = None) -> Self:
        first = int(stored.surface.years[-1]) + 1
        year = self.year if self.year is not None else default_year or first
        if not first <= year <= first + _LONGEST_LAG:
            detail = f"The fit ends in {first - 1}, so the year must be from {first} to {first + _LONGEST_LAG}."
            raise InputError(detail, "/year")
        return stored.model.resolve_forecast(self).model_copy(update={"year": year, "population": stored.surface.name})

    @property
    def scenario(self) -> str:
        """Lives on one fit, with the same options, follow the same paths."""
        return self.model_dump_json(include={"fit_id", *ForecastOptions.model_fields})


@dataclass(frozen=True)
class Projected:
    """A resolved `FitMortality` with its forecaster."""

    mortality: FitMortality
    forecaster: Forecaster

    @classmethod
    def of(cls, mortality: FitMortality, stored: StoredFit, runner: Runner | None) -> Self:
        """With no runner, a forecaster that is slow to make gives way to a plain one, which is good for checks."""
        slow = runner is None and stored.model.forecast_seconds(mortality) > 0
        options = ForecastOptions(jump_off=mortality.jump_off) if slow else mortality
        return cls(mortality, stored.forecaster(options, runner or Runner()))

    @property
    def lag(self) -> int:
        return (self.mortality.year or 0) - int(self.forecaster.surface.years[-1]) - 1

    def assumed(self, age: float, term: float) -> Assumed:
        age, closure = age + self.mortality.age_shift, Closure(self.forecaster.surface)
        if not closure.first_age <= age < OLDEST_AGE + 1:
            raise InputError(
                f"The fit covers ages {closure.first_age} to {OLDEST_AGE}, and this life is {age:g}.",
                "/fit_id",
            )
        force = FittedForce(self.forecaster, age, self.lag, self.mortality.scenario)
        warnings = self.forecaster.warnings + closure.warnings(_oldest(age, term))
        return Assumed(Life(force, self.mortality.multiplier, OLDEST_AGE + 1 - age), warnings)


def _oldest(age: float, term: float) -> int:
    """The last age, in whole years, that a contract reaches."""
    return int(min(age + term - 1e-9, OLDEST_AGE))


AnyMortality = Annotated[FitMortality | Makeham | LogOu | Gbm | Vasicek | Cir, tagged()]
AnyInterest = Annotated[AnnualInterest | ForceOfInterest | VasicekInterest, tagged()]
Correlation = Annotated[float, Field(ge=-1, le=1)]
