"""The form fields that come with a table."""

from typing import Literal

from pydantic import Field

from app.core.life_tables.mortality_table import Holds
from app.formats.cells.age_bases import StatedAgeBasis
from app.formats.cells.calendar import YearsOf
from app.formats.options import FileOptions, Per

AgeGroups = Literal["whole", "yearly", "interpolated"]
Falls = Literal["positive", "negative"]
Closing = Literal["kannisto", "none"]


class TableFileOptions(FileOptions):
    holds: Holds | None = None
    """What the rates are of, where the header and title do not say. By default mortality."""
    measure: Literal["m", "q", "survivors", "p", "mu"] | None = None
    """Central rates `m`, probabilities `q`, `survivors`, `p` for 1 less the rate, or forces `mu` at exact ages."""
    cumulative: bool | None = None
    """Whether each figure of lapse or improvement covers all the years so far, where the file leaves a doubt."""
    per: Per | None = Field(default=None, title="Rates are per")
    """What the rates are per, such as 1000, where the file does not say. Needed unless they look to be per unit."""
    select_age: Literal["issue", "attained"] | None = None
    """Whether the ages of a select table's rows are ages at issue or attained ages, where the header does not say."""
    age_basis: StatedAgeBasis | None = None
    """How the ages are counted, where the title and header do not say. By default exact."""
    years_of: YearsOf | None = None
    """Whether its years are `calendar` years or years of `birth`, where the title leaves a doubt."""
    age_groups: AgeGroups | None = None
    """Where ages go in steps: each q is for the `whole` group, or `yearly` within it, or is to be `interpolated`."""
    falls: Falls | None = None
    """The sign with which an improvement scale writes a fall in mortality. Needed if it is mostly negative."""
    closing: Closing | None = Field(default=None, title="Closing of the oldest ages")
    """For a table that stops early, or ends in an open group: `kannisto` carries it on to 120, `none` keeps it."""
