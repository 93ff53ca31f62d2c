"""Time between dates, counted so that anniversaries are exact."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats

# datetime64[D], with NaT where there is no date.
Dates = NDArray[Any]
# The mean length of a year, by which days become ages.
DAYS_A_YEAR = 365.25


def _same_day_in(months: Dates, day: NDArray[Any]) -> Dates:
    """That many days into each month, or its last day if it is too short."""
    return np.minimum(months.astype("M8[D]") + day, (months + 1).astype("M8[D]") - 1)


def years_between(start: Dates | np.datetime64, end: Dates | np.datetime64) -> Floats:
    """(k + f) / 12, for k whole calendar months from `start` and the share f of the days of the next one.

    Months run from the day of `start`, also backwards: the result is negative if `end` is earlier. NaT gives NaN.
    """
    start, end = np.asarray(start, "M8[D]"), np.asarray(end, "M8[D]")
    first, last = start.astype("M8[M]"), end.astype("M8[M]")
    day = start - first.astype("M8[D]")
    month = last - (_same_day_in(last, day) > end).astype(np.int64)
    begun, ends = _same_day_in(month, day), _same_day_in(month + 1, day)
    return ((month - first) / np.timedelta64(1, "M") + (end - begun) / (ends - begun)) / 12
