"""Mortality and interest that rest on stored resources, and the unions that requests choose from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field

from app.core.errors import InputError, within
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.life_tables.mortality_table import MortalityTable
from app.core.life_tables.table import Fractional
from app.core.options import Name, Options, ResourceId, Year, tagged
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.reserving.basis import Life
from app.core.reserving.forces.base import Force, KnownForce
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.forces.tabulated import TabulatedForce, closing_warnings
from app.core.reserving.interest import AnnualInterest, ForceOfInterest, VasicekInterest
from app.core.reserving.mortality import (
    AgeShift,
    Assumed,
    CirMortality,
    GbmMortality,
    LawMortality,
    LogOuMortality,
    MakehamMortality,
    Mortality,
    VasicekMortality,
)
from app.core.reserving.timeline import INSTANT
from app.core.runner import Runner
from app.db.store import Store
from app.resources.curves.service import load_curve
from app.resources.fits.service import StoredFit, load_fit
from app.resources.tables.service import load_table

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
    stand_in: bool = False

    @classmethod
    def of(cls, mortality: FitMortality, stored: StoredFit, runner: Runner | None) -> Self:
        """With no runner, a forecaster that is slow to make gives way to a plain one, which is good for checks."""
        slow = runner is None and stored.model.forecast_seconds(mortality) > 0
        options = ForecastOptions(jump_off=mortality.jump_off) if slow else mortality
        return cls(mortality, stored.forecaster(options, runner or Runner()), slow)

    def force(self, age: float) -> FittedForce:
        lag = (self.mortality.year or 0) - int(self.forecaster.surface.years[-1]) - 1
        force = FittedForce(self.forecaster, age, lag, self.mortality.scenario)
        # What makes a forecaster slow, such as a bootstrap, also leaves it with no Markov state.
        force.axes = None if self.stand_in else force.axes
        return force

    def assumed(self, age: float, term: float) -> Assumed:
        age, closure = age + self.mortality.age_shift, Closure(self.forecaster.surface)
        if not closure.first_age <= age < OLDEST_AGE + 1:
            raise InputError(
                f"The fit covers ages {closure.first_age} to {OLDEST_AGE}, and this life is {age:g}.",
                "/fit_id",
            )
        warnings = self.forecaster.warnings + closure.warnings(_oldest(age, term))
        return Assumed(Life(self.force(age), self.mortality.multiplier, OLDEST_AGE + 1 - age), warnings)


def _oldest(age: float, term: float) -> int:
    """The last age, in whole years, that a contract reaches."""
    return int(min(age + term - 1e-9, OLDEST_AGE))


class TableMortality(Mortality):
    """An uploaded table of one-year probabilities of death."""

    type: Literal["table"] = "table"
    table_id: ResourceId
    column: Name | None = None
    """May be left out where the table has one."""
    duration: int | None = Field(None, ge=0, le=130)
    """For a select table: whole years since the life was selected. Left out, the ultimate rates apply."""
    year: Year | None = None
    """For a table by calendar year: time 0 is 1 January of this year."""
    fractional_ages: Fractional = "constant_force"
    """How deaths fall within a year of age."""
    age_shift: AgeShift = 0.0
    """Years added to the age."""

    def table(self, store: Store) -> MortalityTable:
        table = load_table(store, self.table_id, self.column)
        if self.year is not None and table.years is None:
            raise InputError("This table is not by calendar year.", "/year")
        if self.duration is not None and not table.select_period:
            raise InputError("This table has no select rates.", "/duration")
        return table

    def assumed(self, table: MortalityTable, age: float, term: float) -> Assumed:
        if (age := age + self.age_shift) < 0:
            raise InputError("The shifted age is below 0.", "/age_shift")
        q = table.life(int(age), self.year, None if self.duration is None else int(age) - self.duration)
        limit = int(age) + len(q) - age
        warnings = closing_warnings(int(age) + len(q) - 1, float(q[-1])) if term > limit + INSTANT else []
        if table.select_period and self.duration is None:
            warnings.append("This select table's ultimate rates are used. Set `duration` for the select ones.")
        force = TabulatedForce(table, q, age, self.year, self.fractional_ages)
        return Assumed(Life(force, self.multiplier, limit), warnings)


class CurveInterest(Options):
    """An uploaded spot curve. Forward rates are constant between its terms, and the last one goes on."""

    type: Literal["curve"] = "curve"
    curve_id: ResourceId
    column: Name | None = None
    """May be left out where the curve has one."""


AnyMortality = Annotated[
    FitMortality
    | TableMortality
    | MakehamMortality
    | LawMortality
    | LogOuMortality
    | GbmMortality
    | VasicekMortality
    | CirMortality,
    tagged(),
]
AnyInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest | VasicekInterest, tagged()]
Correlation = Annotated[float, Field(ge=-1, le=1)]

Given = TypeVar("Given", bound=Mortality)


def interest_force(store: Store, interest: AnyInterest, horizon: float, warnings: list[str]) -> Force:
    if not isinstance(interest, CurveInterest):
        return interest.force(horizon)
    curve = load_curve(store, interest.curve_id, interest.column, "/interest")
    if horizon > curve.terms[-1] + 1:
        warnings.append(f"The curve ends at {curve.terms[-1]:g} years. Its last forward rate is used beyond.")
    return KnownForce(
        lambda steps: curve.log_discount(steps.starts) - curve.log_discount(steps.ends), lambda _: curve.terms
    )


def resolve_fits(store: Store, given: Sequence[Given], pointers: list[str]) -> tuple[list[Given], float]:
    """The bases with every fit's defaults filled in and all on one date, and what their forecasters cost to make."""
    fits = [
        (index, each, each.stored(store, pointers[index]))
        for index, each in enumerate(given)
        if isinstance(each, FitMortality)
    ]
    years = {each.year for _, each, _ in fits if each.year is not None}
    if len(years) > 1:
        raise InputError("All lives must be valued in the same year.", "/mortality")
    year = max(years or {int(stored.surface.years[-1]) + 1 for _, _, stored in fits}, default=None)
    resolved: list[Any] = list(given)
    for index, each, stored in fits:
        with within(pointers[index]):
            resolved[index] = each.resolved(stored, year)
    return resolved, sum(stored.model.forecast_seconds(each) for _, each, stored in fits)
