"""The switching-point tests as a request names them."""

from typing import Literal, Self

from pydantic import Field

from app.core.errors import InputError
from app.core.options import Year, in_unit
from app.core.surface import Surface
from app.core.time_series.switch_search import SwitchSearch


class SwitchingPointsTest(SwitchSearch):
    """Janic-Wróblewska and Ledwina's rank test by age and pooled, and a trend-break test on the period index."""

    type: Literal["switching_points"] = "switching_points"
    first_year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """Of a posted series. By default 0, so that a `year` is a position."""

    def seconds_for(self, surfaces: list[Surface]) -> float:
        return sum(self.seconds(len(surface.years), len(surface.ages)) for surface in surfaces)

    def resolve(self, length: int, posted: bool) -> Self:
        self.require_years(length, "/series" if posted else "/years")
        if not posted and self.first_year is not None:
            raise InputError("`first_year` is for a posted series: a dataset has its own years.", "/test/first_year")
        return self.model_copy(update={"first_year": self.first_year or 0}) if posted else self
