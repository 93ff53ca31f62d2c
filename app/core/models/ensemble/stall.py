"""The risk in a population whose mortality has stopped falling: it may go on so, worsen, or catch up at speed.

    volatility = 3 Z √(stall² + unseen · 0.007²)

The stall is the amount by which the yearly improvement of the last 25 years falls short of the drift's prior. A shorter
history may hide one, so the share of those years that is `unseen` counts at a typical stall. Z is the credibility. Log
rates take a further random walk of this volatility, times the trends' taper by age.

This construction is the project's own. Its constants were chosen on years up to 1999.
"""

from collections.abc import Sequence

import numpy as np

from app.core.models.ensemble.blending import Blend

_YEARS, _AGES = 25, (50, 89)
_MULTIPLE, _TYPICAL_STALL = 3.0, 0.007


def _shortfall(own: Blend) -> tuple[float, float]:
    """Of the yearly improvement, and the share of the years that have no data."""
    rows = (own.space.ages >= _AGES[0]) & (own.space.ages <= _AGES[1])
    rows |= not rows.any()
    seen = own.observations.precisions[:, -_YEARS:].any(axis=0)
    weights = seen * (1 - own.disruptions.chances[-_YEARS:]) + 1e-9
    slope = np.polyfit(np.arange(seen.size), own.fitted[rows, -_YEARS:].mean(axis=0), 1, w=np.sqrt(weights))[0]
    return slope - own.space.usual_drift[rows].mean(), 1 - seen.sum() / _YEARS


def stall_variance(own: Blend, family: Sequence[Blend]) -> float:
    """A year's, before the taper. The sexes of a `family` stall together."""
    shortfall, unseen = np.average(list(map(_shortfall, family)), 0, [each.credibility for each in family])
    return float((_MULTIPLE * own.credibility) ** 2 * (max(shortfall, 0) ** 2 + unseen * _TYPICAL_STALL**2))
