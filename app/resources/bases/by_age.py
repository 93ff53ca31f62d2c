"""What all mortality that goes by age shares in a request: its adjustments, and the order in which they apply."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field

from app.core.errors import InputError, within
from app.core.options import Year, in_unit
from app.core.reserving.mortality.adjustments import q_multiplied
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.mortality.parametric import MortalityOptions
from app.db.store import Store
from app.resources.bases.improvement import AnyImprovement, FitImprovement

Multiple = Annotated[float, Field(ge=0, le=100)]
WholeAge = Annotated[int, Field(ge=0, le=130)]
_EARLIEST_RATES = 1600


class ByAge(MortalityOptions):
    """Mortality that goes by age, and the adjustments that any such takes, in the order in which they apply."""

    q_multiplier: Multiple | Annotated[dict[WholeAge, Multiple], Field(min_length=1)] | None = Field(
        default=None, title="Share of each q", json_schema_extra=in_unit("multiple")
    )
    """Multiplies each yearly q, up to 1. By age, as {"0": 1.1, "80": 1}, each holds from its age to the next."""
    improvement: AnyImprovement | None = None
    year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """Time 0 is 1 January of this year, in place of a `valuation_date`."""
    age_shift: float = Field(0.0, ge=-50, le=50)
    """Years added to the age."""

    @abstractmethod
    def unadjusted(self, store: Store, start: float | None) -> Mortality: ...

    def last_year(self, store: Store) -> int | None:
        """The last calendar year for which it has rates of its own, if they are by year."""
        return None

    def base_year(self, store: Store) -> int | None:
        """The year from which an improvement starts by default."""
        return self.last_year(store)

    @property
    def improves(self) -> bool:
        return self.improvement is not None and self.improvement.type != "none"

    def needs_date(self, store: Store) -> bool:
        return self.improves or self.last_year(store) is not None

    def with_defaults(self, store: Store) -> Self:
        if (improvement := self.improvement) is None or not self.needs_date(store):
            return self
        base_year = self.base_year(store) if improvement.base_year is None else improvement.base_year
        with within("/improvement"):
            if base_year is None:
                raise InputError("Give the year that the rates are for, from which they improve.", "/base_year")
            if base_year < _EARLIEST_RATES:
                raise InputError(f"No rates are for the year {base_year}. Write the year in full.", "/base_year")
            improvement = (
                improvement.with_fit_defaults(store) if isinstance(improvement, FitImprovement) else improvement
            )
        return self.model_copy(update={"improvement": improvement.model_copy(update={"base_year": base_year})})

    def improved(self, store: Store, mortality: Mortality) -> Mortality:
        assert self.improvement is not None
        assert self.improvement.base_year is not None
        return self.improvement.applied(store, mortality, self.improvement.base_year)

    def built(self, store: Store, start: float | None) -> Mortality:
        mortality = self.unadjusted(store, start)
        if self.q_multiplier is not None:
            multiples = self.q_multiplier if isinstance(self.q_multiplier, dict) else {-50: self.q_multiplier}
            mortality = q_multiplied(mortality, multiples)
        if self.improvement is not None and self.needs_date(store):
            with within("/improvement"):
                mortality = self.improved(store, mortality)
        return replace(mortality, multiplier=self.multiplier, age_shift=mortality.age_shift + self.age_shift)
