"""Fitting and projecting data that were pooled over periods of several years.

Every model counts time in years. So it is fitted to yearly rates that run smoothly through the periods. These have
lost their yearly swings, which the paths then get back.
"""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.models.few_deaths import modelled_log_rates
from app.core.notices import Note
from app.core.processes.shocks import Shocks, generator
from app.core.projection.adjusted import Adjusted
from app.core.projection.forecaster import FactorForecaster, Forecaster
from app.core.projection.paths import LOG_RATE_BOUNDS
from app.core.surface import Surface

_LEAST_PERIODS = 3
_PROBE_YEARS, _PROBE_PATHS = 10, 1000


def require_single_years(surface: Surface, purpose: str) -> None:
    if surface.periods is not None:
        first, last = surface.periods[np.diff(surface.periods)[:, 0].argmax()]
        raise InputError(f"{purpose} needs single years, and these data pool periods such as {first}-{last}.", "/years")


def _averages(surface: Surface) -> Floats:
    """The weights [year, period] that average over each period."""
    assert surface.periods is not None
    inside = (surface.years[:, None] >= surface.periods[:, 0]) & (surface.years[:, None] <= surface.periods[:, 1])
    return inside / inside.sum(axis=0)


def by_single_years(surface: Surface) -> Surface:
    """Log rates run in straight lines between the middles of the periods, and each period keeps its deaths."""
    if (periods := surface.periods) is None:
        return surface
    if periods[0, 0] < surface.years[0] or periods[-1, 1] > surface.years[-1]:
        whole = f"[{periods[0, 0]}, {periods[-1, 1]}]"
        raise InputError(f"These years split a period of the data. Choose whole periods, such as {whole}.", "/years")
    if len(periods) < _LEAST_PERIODS:
        raise InputError(f"A trend and its risk need {_LEAST_PERIODS} periods, not {len(periods)}.", "/years")
    from scipy.interpolate import make_interp_spline

    averages, middles = _averages(surface), periods.mean(axis=1)
    lines = make_interp_spline(middles, np.eye(len(periods)), k=1)(surface.years)
    means = modelled_log_rates(surface)[:, periods[:, 0] - surface.years[0]]
    for row, known in zip(means, np.isfinite(means), strict=True):
        row[:] = make_interp_spline(middles[known], row[known], k=1)(middles) if known.sum() > 1 else 0.0
    shape = np.exp((lines @ np.linalg.solve(averages.T @ lines, means.T)).T.clip(*LOG_RATE_BOUNDS))
    shape /= np.where(averages.any(axis=1), shape @ averages @ (averages.T > 0), 1.0)
    deaths = None if surface.deaths is None else surface.deaths * shape
    return replace(surface, rates=surface.rates * shape, deaths=deaths)


def period_warnings(surface: Surface) -> list[str]:
    if surface.periods is None:
        return []
    return [
        f"The data are pooled over {len(surface.periods)} periods. The model is fitted to yearly rates that run "
        "smoothly through them, so its standard errors and residuals are too small."
    ]


def _widening(forecaster: Forecaster) -> float:
    """The factor that makes mean log mortality as uncertain as the random walk that the periods imply.

    The means of a random walk of variance σ² over periods of a and b years, g years apart, differ with a variance of
    σ² (g + (2a² + 1)/6a + (2b² + 1)/6b) (Working, 1960). A yearly step of the line between them
    has 1/n² of that variance, where n years part their middles, and this bounds the factor.
    """
    surface = forecaster.surface
    assert surface.periods is not None
    log_rates, lengths = modelled_log_rates(surface), np.diff(surface.periods)[:, 0] + 1
    seen = np.isfinite(log_rates).any(axis=0)
    kept = seen @ _averages(surface) > 0
    rows = np.isfinite(log_rates[:, seen]).all(axis=1)
    if kept.sum() < _LEAST_PERIODS or not rows.any():
        return 1.0
    sizes = surface.rates if surface.deaths is None else surface.deaths
    weights = np.where(rows, np.nansum(sizes, axis=1), 0.0)
    weights /= weights.sum()
    periods, ends = surface.periods[kept], ((2 * lengths**2 + 1) / (6 * lengths))[kept]
    changes, spans = np.diff((weights @ np.nan_to_num(log_rates) @ _averages(surface))[kept]), np.diff(periods.mean(1))
    shares = periods[1:, 0] - periods[:-1, 1] - 1 + ends[1:] + ends[:-1]
    variance = ((changes - spans * changes.sum() / spans.sum()) ** 2 / shares).sum() / (len(changes) - 1)
    paths = forecaster.simulate(_PROBE_YEARS, Shocks(generator(0), _PROBE_PATHS))
    own = (weights @ paths.grid(len(weights), np.array([_PROBE_YEARS - 1]))[:, 0]).var()
    most = (spans**2 / shares).max()
    return float(np.sqrt(np.clip(_PROBE_YEARS * variance / max(own, 1e-12), 1, most)))


def with_yearly_risk(forecaster: Forecaster) -> Forecaster:
    """The forecaster of a fit, widened if the fit is to periods."""
    if forecaster.surface.periods is None:
        return forecaster
    factor = _widening(forecaster)
    forecaster.warnings.append(
        Note(
            f"The data are pooled over {len(forecaster.surface.periods)} periods, which hide the yearly swings. The "
            f"paths have {factor:.2f} times the model's own spread, to match the changes between periods. Few periods "
            "say little of risk."
        )
    )
    if type(forecaster) is not FactorForecaster:
        return Adjusted(forecaster, forecaster.central, factor)
    forecaster.loadings = factor * forecaster.loadings
    return forecaster
