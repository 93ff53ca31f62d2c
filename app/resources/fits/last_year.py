"""A last year whose deaths are not all in. A forecast would start from it, and take its fall for a trend."""

import numpy as np

from app.core.notices import AboutAges, AgeSpan, Implausible
from app.core.surface import Surface

_EARLIER_YEARS, _FEWEST_YEARS, _ADULT_AGE = 10, 4, 30
# Against the lowest earlier year, so that the end of a war or an epidemic is no fall.
_LEAST_SHARE, _USUAL_STEPS = 0.9, 4


def short_last_year(surface: Surface) -> list[AboutAges]:
    """By death rates standardised to one population. The fall must also be far beyond the usual yearly step."""
    recent = slice(-_EARLIER_YEARS - 1, None)
    rates = surface.rates[:, recent]
    rows = (surface.ages >= _ADULT_AGE) & (surface.used[:, recent].all(axis=1)) & (rates > 0).any(axis=1)
    if surface.periods is not None or rates.shape[1] <= _FEWEST_YEARS or not rows.any():
        return []
    weights = (
        1 / rates[rows].mean(axis=1) if surface.exposures is None else surface.exposures[rows, recent].mean(axis=1)
    )
    if not (levels := weights @ rates[rows])[:-1].all():
        return []
    share, step = levels[-1] / levels[:-1].min(), np.median(np.abs(np.diff(np.log(levels[:-1]))))
    noise = 0.0 if surface.exposures is None else 1 / np.sqrt(levels[:-1].min())
    if share >= min(_LEAST_SHARE, np.exp(-_USUAL_STEPS * max(step, noise))):
        return []
    year = int(surface.years[-1])
    text = (
        f"Mortality in {year} is {1 - share:.0%} below that of any of the {len(levels) - 1} years before, so its "
        f"deaths may be incomplete. Fit again with `years` that end in {year - 1}."
    )
    return [Implausible.of(text, [AgeSpan(text, int(surface.ages[0]), int(surface.ages[-1]))])]
