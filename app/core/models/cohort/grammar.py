"""The grammar of the family. A model names its terms, and the constraints that identify them follow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Floats
from app.core.projection.paths import Link

CohortTrend = Literal["auto", "free", "zero"]
# An age function by row, or "free" to estimate it.
Loading = Floats | Literal["free"]

_HIGHEST_DEGREE = 8


@dataclass(frozen=True)
class Structure:
    """link(x, t) = [a(x)] + [s(x) (t − t̄)] + Σ period[i](x) kᵢ(t) + [cohort(x) g(t − x)].

    `least_degrees` keeps g free of so many of 1, c, c², … even where that restricts the model.
    """

    link: Link
    static: bool
    period: list[Loading]
    cohort: Loading | None = None
    slopes: bool = False
    cohort_trend: CohortTrend = "auto"
    least_degrees: int = 0

    @property
    def fixed(self) -> list[Floats]:
        return [loading for loading in self.period if not isinstance(loading, str)]

    @property
    def free_periods(self) -> int:
        return len(self.period) - len(self.fixed)

    @property
    def free_cohort(self) -> bool:
        return isinstance(self.cohort, str)

    @property
    def age_parameters(self) -> int:
        """How many each age has."""
        return self.static + self.slopes + self.free_periods + self.free_cohort

    @property
    def cohort_bends(self) -> bool:
        """Whether g can stand in for a curve in age, with the period terms cancelling the rest, as in M6 and M8."""
        if self.cohort is None or isinstance(self.cohort, str):
            return False
        return bool(np.ptp(self.cohort) > 0 or not self.static) and self._spans(self.cohort)

    def _spans(self, shape: Floats) -> bool:
        span = np.linalg.qr(np.column_stack([np.empty((len(shape), 0)), *self.fixed]))[0]
        return bool(np.linalg.norm(shape - span @ (span.T @ shape)) <= 1e-9 * np.linalg.norm(shape))

    def absorbed_degrees(self, ages: Floats) -> int:
        """How many of 1, c, c², … the other terms can take over from g(c), which must then be free of them.

        (t − x)ⁿ is a sum of tⁱ xⁿ⁻ⁱ. A period term absorbs any such product whose age part it spans,
        a(x) absorbs the one with i = 0, and s(x) the one with i = 1.
        """
        if self.cohort is None:
            return 0
        x = (ages - ages.mean()) / max(np.ptp(ages), 1)

        def absorbed(time_power: int, age_power: int) -> bool:
            if (time_power == 0 and self.static) or (time_power == 1 and self.slopes):
                return True
            if self.cohort is None or isinstance(self.cohort, str):
                return False
            return self._spans(self.cohort * x**age_power)

        degrees = range(_HIGHEST_DEGREE)
        return next((n for n in degrees if not all(absorbed(i, n - i) for i in range(n + 1))), _HIGHEST_DEGREE)
