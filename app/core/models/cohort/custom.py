"""A model whose terms the request lists."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.core.errors import InputError, within
from app.core.models.base import PENSION_AGES
from app.core.models.cohort.grammar import CohortTrend, Loading, Structure
from app.core.models.cohort.model import StructuredModel
from app.core.models.cohort.named import AgeShapes, about
from app.core.options import Options, in_unit, tagged
from app.core.surface import Surface


class PlainAgeFunction(Options):
    """Estimated at each age (free), 1 (constant), or (x − x̄)² less its mean (quadratic)."""

    type: Literal["free", "constant", "quadratic"]

    def loading(self, age: AgeShapes) -> Loading:
        return "free" if self.type == "free" else age.one if self.type == "constant" else age.square


class PivotedAgeFunction(Options):
    """x − pivot (linear), pivot − x (falling), (pivot − x)⁺ (below), or (x − pivot)⁺ (above), raised to `power`."""

    type: Literal["linear", "falling", "below", "above"]
    pivot: Annotated[float, Field(ge=0, le=200)] | None = None
    """By default the mean fitted age."""
    power: int = Field(1, ge=1, le=4)

    def loading(self, age: AgeShapes) -> Loading:
        distance = age.linear if self.pivot is None else age.x - self.pivot
        distance = -distance if self.type in ("falling", "below") else distance
        return (np.maximum(distance, 0) if self.type in ("below", "above") else distance) ** self.power


class TabulatedAgeFunction(Options):
    """A value for each fitted age."""

    type: Literal["values"]
    values: list[Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(min_length=1, max_length=131)

    def loading(self, age: AgeShapes) -> Loading:
        if len(self.values) != len(age.x):
            raise InputError(f"Give {len(age.x)} values, one for each fitted age, not {len(self.values)}.", "/values")
        return np.array(self.values)


AgeFunction = Annotated[PlainAgeFunction | PivotedAgeFunction | TabulatedAgeFunction, tagged()]


def _loading(function: AgeFunction, surface: Surface, pointer: str) -> Loading:
    with within(pointer):
        loading = function.loading(AgeShapes(surface))
        if not isinstance(loading, str) and np.abs(loading).max() < 1e-9:
            raise InputError("This age function is zero at every fitted age.")
    return loading


class Custom(StructuredModel):
    """Any terms of the family. The constraints that identify them are derived."""

    about = replace(
        about("Custom terms", "link(x,t) = a(x) + s(x) (t − t̄) + Σ bi(x) ki(t) + b0(x) g(t−x)", 2),
        least_years=3,
        example={"period": [{"type": "constant"}, {"type": "linear"}], "cohort": {"type": "constant"}},
    )

    type: Literal["custom"] = "custom"
    static_age: bool = True
    """Whether there is an a(x)."""
    age_slopes: bool = False
    """Whether each age has a steady trend s(x) of its own."""
    period: list[AgeFunction] = Field(min_length=1, max_length=6)
    """The age function of each period index."""
    cohort: AgeFunction | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """The age function of the cohort effect, if there is one."""
    cohort_trend: CohortTrend = "auto"
    """As in renshaw_haberman. It applies where a free age function meets a cohort term."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        free = any(function.type == "free" for function in [*self.period, self.cohort] if function)
        if (free or self.age_slopes) and not self.static_age:
            raise ValueError("a free age function and `age_slopes` need `static_age`")
        if self.cohort_trend != "auto" and not (free and self.cohort):
            raise ValueError("`cohort_trend` needs a cohort term and a free age function")
        return self

    def made_for(self) -> tuple[int, int]:
        """Without a level for each age, the terms follow mortality only where it is nearly a straight line."""
        return self.about.ages if self.static_age else PENSION_AGES

    def structure(self, surface: Surface) -> Structure:
        period = [_loading(each, surface, f"/model/period/{number}") for number, each in enumerate(self.period)]
        cohort = None if self.cohort is None else _loading(self.cohort, surface, "/model/cohort")
        structure = Structure(self.link, self.static_age, period, cohort, self.age_slopes, self.cohort_trend)
        if self.cohort_trend == "free" and structure.absorbed_degrees(surface.midpoints) > 1:
            raise InputError("The other terms absorb the cohort trend, so it cannot be free.", "/model/cohort_trend")
        return structure
