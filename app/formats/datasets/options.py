"""The form fields that come with a dataset."""

from typing import Annotated, Literal

from pydantic import Field

from app.core.options import Year, in_unit
from app.formats.datasets.times import CountedOn
from app.formats.options import RateFileOptions

_QUANTITY = "(deaths|exposures|rates)"


class DatasetFileOptions(RateFileOptions):
    holds: Annotated[str, Field(pattern=f"^{_QUANTITY}(, ?{_QUANTITY}){{0,49}}$")] | None = None
    """What each file holds, in order, where its header, title and name do not say: `deaths,exposures` or `rates`."""
    year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """The calendar year of a file that has no years."""
    years: Annotated[str, Field(pattern="^[0-9]{1,4}-[0-9]{1,4}$")] | None = None
    """The years to keep, as `1950-2019`. By default all that are not in the future."""
    years_of: Literal["calendar"] | None = None
    """Confirms that its years are calendar years, where its title speaks of generations or cohorts."""
    age_basis: Literal["exact", "reached_in_year"] | None = None
    """Whether age x runs between birthdays, or is the age reached in the calendar year, if the title does not say."""
    counted_on: CountedOn | None = None
    """Whether populations are those of 1 `january` or 31 `december`, or are `mid_year` or mean ones."""
