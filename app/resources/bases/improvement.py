"""How mortality improves after a base year, as a request states it."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from math import floor
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.core.errors import InputError, within
from app.core.life_tables.mortality_table import MortalityTable
from app.core.options import Name, Options, ResourceId, Year, in_unit, tagged
from app.core.projection.convergence import Convergence
from app.core.projection.doubts import Doubt, refusal_of
from app.core.reserving.mortality import adjustments
from app.core.reserving.mortality.adjustments import Form
from app.core.reserving.mortality.base import Caveat, Mortality
from app.core.sexes import sex_of
from app.db.store import Store
from app.resources.bases.fits import FitChoice
from app.resources.tables.service import load_table


class Improvement(Options):
    type: Any
    base_year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """The year that the rates are for. Rates by calendar year hold up to it, and by default it is their last.
    A study's is by default its centre."""

    @abstractmethod
    def applied(self, store: Store, base: Mortality, base_year: int) -> Mortality: ...


def _of_own_sex(base: Mortality, name: str, accepted: Sequence[str] | None) -> Mortality:
    """`name` is that of the scale's column or of the fit's population."""
    if {base.sex, sex_of(name)} != {"female", "male"}:
        return base
    text = f"The rates are {base.sex}, and their improvement is {sex_of(name)}."
    if "other_sex" not in (accepted or ()):
        raise InputError(refusal_of(text, "other_sex"), "/accept")
    return replace(base, caveats=(*base.caveats, Caveat(text)))


class ScaleImprovement(Improvement):
    """q(x, Y) = q(x, base) ∏ (1 − s(x, y)) for y from base + 1 to Y. The scale's last year continues."""

    type: Literal["scale"] = "scale"
    table_id: ResourceId
    column: Name | None = None
    """May be left out where the upload has one scale."""
    form: Form = "geometric"
    """`exponential` has exp(−s) for 1 − s."""
    accept: Annotated[list[Literal["other_sex"]], Field(max_length=1)] | None = None
    """Use the scale although it is of the other sex."""
    converge: Convergence | None = None
    """After its `from_year`, in place of the scale's own later years."""

    def converged(self, scale: MortalityTable) -> MortalityTable:
        if self.converge is None:
            return scale
        assert self.base_year is not None
        with within("/converge"):
            return adjustments.converging(scale, self.converge, self.base_year)

    def applied(self, store: Store, base: Mortality, base_year: int) -> Mortality:
        scale = load_table(store, self.table_id, self.column, holds="improvement")
        base = _of_own_sex(base, scale.name, self.accept)
        factors = adjustments.scale_factors(
            self.converged(scale), self.form, base_year, base_year if base.dated else floor(base.start)
        )
        return adjustments.improved(base, factors, base_year, *adjustments.scale_caveats(scale, base))


class ConstantImprovement(Improvement):
    """q falls by the same share each year, at every age."""

    type: Literal["constant"] = "constant"
    rate: float = Field(ge=-0.2, le=0.2, title="Fall in mortality a year", json_schema_extra=in_unit("rate"))
    """0.015 for 1.5% a year."""
    form: Form = "geometric"

    def applied(self, store: Store, base: Mortality, base_year: int) -> Mortality:
        return adjustments.improved(base, adjustments.constant_factors(self.rate, self.form, base_year), base_year)


class FitImprovement(Improvement, FitChoice):
    """The force moves in proportion to a stored fit's rates: fitted ones up to its last year, then its scenarios."""

    type: Literal["fit"] = "fit"
    accept: Annotated[list[Literal[Doubt, "other_sex"]], Field(max_length=3)] | None = None  # type: ignore[assignment]
    """Use the fit although it did not converge, its path is implausible, or it is of the other sex."""

    def applied(
        self, store: Store, base: Mortality, base_year: int, pooled: adjustments.Observed | None = None
    ) -> Mortality:
        projection = self.projection(store, "/improvement")
        base = _of_own_sex(base, projection.surface.name, self.accept)
        return adjustments.improved_by_fit(base, projection, base_year, pooled)


class NoImprovement(Improvement):
    """Rates stay as they are. Those by calendar year keep the base year's from then on."""

    type: Literal["none"] = "none"

    def applied(self, store: Store, base: Mortality, base_year: int) -> Mortality:
        return adjustments.improved(base, lambda ages, _: np.ones(len(ages)), base_year) if base.dated else base


AnyImprovement = Annotated[ScaleImprovement | ConstantImprovement | FitImprovement | NoImprovement, tagged()]
