"""Starting a projection from the observed rates instead of the fitted ones."""

import numpy as np

from app.core.arrays import Floats
from app.core.errors import listed
from app.core.surface import Surface


def observed_gap(surface: Surface, fitted_last: Floats) -> tuple[Floats, list[str]]:
    """Observed minus fitted log rate in the last year, by row, with any warning.

    A row with no deaths or no data keeps its fitted rate: a zero would stay zero for ever.
    """
    observed = surface.rates[:, -1]
    known = observed > 0
    gap = np.log(observed, out=fitted_last.copy(), where=known) - fitted_last
    if known.all():
        return gap, []
    ages = listed(surface.ages[~known].tolist())
    return gap, [f"Ages {ages} have no deaths or no data in {surface.years[-1]}, so start from fitted rates."]
