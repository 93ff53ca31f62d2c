"""How well the law that closes a fit meets the data that lie above its ages."""

import numpy as np

from app.core.arrays import Floats
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.models.few_deaths import effective_counts
from app.core.notices import AboutAges, AgeSpan
from app.core.surface import Surface

_RECENT_YEARS, _LAST_TRUSTED_AGE = 5, 99
# Chance alone gives a gap of about 3% at so many deaths.
_NOTABLE_GAP, _LEAST_DEATHS = 0.15, 1000


def closure_misfit(surface: Surface, fitted_rates: Floats, whole: Surface) -> list[str]:
    """`surface` is what was fitted of the `whole` population. Deaths are pooled over its last years."""
    closure, years = Closure(surface), surface.years[-_RECENT_YEARS:]
    above = (whole.ages > closure.last_age) & (whole.ages <= _LAST_TRUSTED_AGE) & (whole.widths == 1)
    above[-1] &= not whole.open_age
    oldest = fitted_rates[closure.rows, -len(years) :]
    comparable = whole.periods is None and np.isin(years, whole.years).all()
    if not (comparable and above.any() and closure.possible and (oldest > 0).all()) or closure.too_young:
        return []
    ages, cells = whole.ages[above], np.ix_(above, np.isin(whole.years, years))
    deaths, exposures = (each[cells] for each in effective_counts(whole))
    expected = closure.extend(np.log(oldest), ages[:, None]) * exposures
    # The gap widens with age while deaths thin out, so each tail of ages is pooled.
    actual, expected = (np.cumsum(each.sum(axis=1)[::-1])[::-1] for each in (deaths, expected))
    gaps = np.where(actual >= _LEAST_DEATHS, expected / np.maximum(actual, 1) - 1, 0.0)
    if not (notable := np.abs(gaps) >= _NOTABLE_GAP).any():
        return []
    ages, gap = ages[notable.argmax() :], gaps[notable.argmax()]
    text = (
        f"From age {ages[0]}, above the fit, the closed rates of {surface.name} are {abs(gap):.0%} "
        f"{'above' if gap > 0 else 'below'} those observed. For such lives, fit `ages` up to 100 or use `auto`."
    )
    return [AboutAges.of(text, [AgeSpan(text, int(ages[0]), OLDEST_AGE)])]
