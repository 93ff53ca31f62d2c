"""How closely separate fits have moved together."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.surface import Surface

_LEAST_CHANGES = 5


def _yearly_changes(surface: Surface) -> dict[int, float]:
    """The change in observed log mortality into each year, averaged over ages.

    Ages count by their deaths, or by their rates where deaths are unknown, to hold sampling noise down.
    """
    changes = np.diff(surface.log_rates(), axis=1)
    sizes = np.where(surface.used, surface.rates if surface.deaths is None else surface.deaths, 0.0)
    typical = sizes.mean(axis=1) if surface.has_counts else np.minimum(sizes.mean(axis=1), 0.05)
    weights = np.isfinite(changes) * typical[:, None]
    known = weights.sum(axis=0) > 0
    means = (np.nan_to_num(changes) * weights).sum(axis=0)[known] / weights.sum(axis=0)[known]
    return dict(zip(surface.years[1:][known].tolist(), means.tolist(), strict=True))


def past_correlation(surfaces: Sequence[Surface]) -> Floats:
    """The correlation matrix of the yearly changes, over the years that all the surfaces share."""
    changes = [_yearly_changes(surface) for surface in surfaces]
    shared = sorted(set.intersection(*(set(each) for each in changes)))
    series = np.array([[each[year] for year in shared] for each in changes])
    if len(shared) < _LEAST_CHANGES or not series.std(axis=1).all():
        detail = f"The fits share {len(shared)} yearly changes, too few for a correlation. State `correlation`."
        raise InputError(detail, "/correlation")
    return np.clip(np.corrcoef(series), -1, 1)
