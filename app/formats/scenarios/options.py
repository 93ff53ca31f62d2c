"""What a file of scenarios may need to be told."""

from typing import Literal

from pydantic import Field

from app.core.spot_curve import Compounding
from app.formats.options import DatedFileOptions, Names

MAX_YEARS, MAX_FUNDS = 200, 20
Step = Literal["month", "quarter", "year"]
FundsAs = Literal["index", "return", "log_return", "growth_factor"]


class ScenarioFileOptions(DatedFileOptions):
    time_unit: Step | None = None
    """What the times count, where their header does not say."""
    variable: str | None = Field(default=None, max_length=200)
    """What a file with times or scenarios across holds, such as `deflator` or `equity index`. By default its name."""
    funds: Names | None = None
    """The headers of the funds to read. By default all that are not known to be something else, such as inflation."""
    funds_as: FundsAs | None = None
    """Whether a gain of 5% takes an `index` from 100 to 105, or is 0.05, 0.0488 or 1.05, where no header says."""
    index_start: float | None = Field(default=None, gt=0)
    """The value of every index at time 0, where the file starts later."""
    unit: Literal["decimal", "percent"] | None = None
    """Of returns and interest rates, where the file does not show it."""
    compounding: Compounding | None = None
    """Of interest rates. A `short_rate` is by default continuous."""
