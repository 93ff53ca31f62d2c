"""Warnings for a projection that no population has followed. A model can fit the past well and still give one."""

import numpy as np

from app.core.arrays import Floats
from app.core.errors import listed
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster

_YEARS = 50
_MOST_RISE = 1.5
_FASTEST_FALL = 0.06
_WIDEST_LOG_DEVIATION = 1.5
_WORST_START = 0.15


def _start_misfit(forecaster: Forecaster, column: int, start: Floats) -> float:
    """The mean absolute log error over stretches of ten rows, by deaths, beyond twice the sampling noise."""
    surface = forecaster.surface
    known = surface.used[:, column]
    exposures = np.ones(len(known)) if surface.exposures is None else surface.exposures[:, column]
    group = np.flatnonzero(known) // 10
    seen, expected = (
        np.bincount(group, (exposures * rates)[known]) for rates in (surface.rates[:, column], np.exp(start))
    )
    seen, expected = seen[seen > 0], expected[seen > 0]
    errors = np.abs(np.log(seen / expected)) - (2 / np.sqrt(seen) if surface.has_counts else 0.0)
    return float(np.maximum(errors, 0) @ seen / seen.sum()) if len(seen) else 0.0


def doubts(forecaster: Forecaster, column: int, start: Floats) -> list[str]:
    """`start` holds the log rates from which the paths leave, in this column of the surface."""
    ages, end = forecaster.surface.ages, forecaster.central(_YEARS)[:, -1]
    older = np.minimum(np.searchsorted(ages, ages + 10), len(ages) - 1)
    sample = forecaster.simulate(_YEARS, Shocks(generator(0), 64)).grid(len(ages), np.array([_YEARS - 1]))
    checks = {
        "rates at ages {} rise by more than half": end - start > np.log(_MOST_RISE),
        f"rates at ages {{}} fall by more than {_FASTEST_FALL:.0%} a year": end - start
        < _YEARS * np.log1p(-_FASTEST_FALL),
        "rates at ages {} exceed those ten years older": (ages >= 50) & (ages[older] >= ages + 10) & (end > end[older]),
        "the 95% interval at ages {} spans a factor of over 350": sample[:, 0].std(axis=1) > _WIDEST_LOG_DEVIATION,
    }
    found = [text.format(listed(ages[rows].tolist(), 5)) for text, rows in checks.items() if rows.any()]
    warnings = []
    if found:
        warnings.append(
            f"This projection is implausible after {_YEARS} years: {'; '.join(found)}. The model carries on trends "
            "or noise that it fitted there. Try other ages or years, a simpler model, or `long_term_improvement`."
        )
    if (misfit := _start_misfit(forecaster, column, start)) > _WORST_START:
        warnings.append(
            f"This projection has an implausible start: its log rates for {forecaster.surface.years[column]} miss the "
            f"observed ones by {misfit:.2f} on average. Fit other ages, or set `jump_off` to observed."
        )
    return warnings
