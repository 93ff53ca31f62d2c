"""Moving the law that closes a fit, so that it meets the data that lie above the fitted ages.

A model such as CBD bends too little at its oldest ages, and a line through those runs far below the rates at 95. So

    ln(m / (1 − m)) = (α + a) + (β + b) (x − x̄),

where α and β are each year's own line, and the tilt (a, b) has the greatest Poisson likelihood on recent deaths above
the fit. The level there is then the data's, and the trend and risk are the model's. This construction is the project's
own.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from app.core.arrays import Floats
from app.core.life_tables.closing import Closure
from app.core.models.base import PANDEMIC_YEARS
from app.core.models.few_deaths import effective_counts, modelled_log_rates
from app.core.surface import Surface

_RECENT_YEARS, _LAST_TRUSTED_AGE = 5, 99
# Normal priors keep a few ages of data from swinging the line.
_PRIOR_SD = np.array([0.3, 0.02])
# The line is left alone unless it misses some age by so much, and chance would gain this likelihood once in 400 times.
_NOTABLE_GAP, _LEAST_GAIN = 0.05, 6.0


def _tilt(surface: Surface, log_rates: Floats, whole: Surface) -> Floats | None:
    closure = Closure(surface)
    above = (whole.ages > closure.last_age) & (whole.ages + whole.widths - 1 <= _LAST_TRUSTED_AGE)
    above[-1] &= not whole.open_age
    # A model may have passed over the pandemic, whose deaths would then be taken for a misfit.
    known = np.isfinite(log_rates[closure.rows]).all(axis=0) & np.isin(surface.years, whole.years)
    columns = np.flatnonzero(known & ~np.isin(surface.years, PANDEMIC_YEARS))[-_RECENT_YEARS:]
    if not (above.any() and len(columns) and closure.possible) or closure.too_young:
        return None
    oldest, cells = (
        log_rates[np.ix_(closure.rows, columns)],
        np.ix_(above, np.isin(whole.years, surface.years[columns])),
    )
    deaths, exposures = (each[cells] for each in effective_counts(whole))
    # Lives thin out across a band at their rate m, so their mean age is m (w² − 1) / 12 below its middle.
    middles: NDArray[Any] = whole.midpoints[above, None]
    widths = whole.widths[above, None]
    ages = middles - closure.extend(oldest, middles).mean(axis=1, keepdims=True) * (widths**2 - 1) / 12

    def rates(scaled: Floats) -> Floats:
        return Closure(surface, tilt=scaled * _PRIOR_SD).extend(oldest, ages)

    def loss(scaled: Floats) -> float:
        own = rates(scaled)
        return float((own * exposures - deaths * np.log(own)).sum() + scaled @ scaled / 2)

    none = np.zeros(2)
    search = {"initial_simplex": [none, *np.eye(2) / 2], "fatol": 1e-3}
    best = scipy.optimize.minimize(loss, none, method="Nelder-Mead", options=search)
    gap = np.abs(rates(best.x) / rates(none) - 1).max()
    return best.x * _PRIOR_SD if gap >= _NOTABLE_GAP and loss(none) - best.fun >= _LEAST_GAIN else None


def closing_tilts(surface: Surface, fitted_rates: Floats, whole: Surface) -> dict[str, Floats | None]:
    """For each jump-off, since the line runs through its rates. `surface` is what was fitted of the `whole` data."""
    if whole.ages[-1] <= surface.ages[-1] or surface.ages[-1] >= _LAST_TRUSTED_AGE:
        return {}
    fitted = np.log(fitted_rates, out=np.full(fitted_rates.shape, np.nan), where=fitted_rates > 0)
    return {"fitted": _tilt(surface, fitted, whole), "observed": _tilt(surface, modelled_log_rates(surface), whole)}
