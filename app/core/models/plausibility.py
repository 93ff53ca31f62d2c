"""Warnings for a projection that no population has followed. A model can fit the past well and still give one."""

import numpy as np

from app.core.arrays import Floats
from app.core.life_tables.closing import Closure
from app.core.notices import AboutAges, AgeSpan, Implausible, about_ages
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster
from app.core.projection.summary import period_expectancy
from app.core.surface import Surface

_YEARS = 50
_MOST_RISE = 1.5
_FASTEST_FALL = 0.06
_MOST_GAIN_AT_65 = 10
_WIDEST_LOG_DEVIATION = 1.5
_STRETCH = 5
_WORST_MEAN_START, _WORST_START = 0.15, np.log(2)
_TOO_WIDE = "spans a factor of over 350"
_IMPLAUSIBLE = (
    f"This projection is implausible after {_YEARS} years: {{}}. The model carries on trends or noise that it fitted "
    "there. Try other ages or years, a simpler model, or `converge`."
)


def _long_run_faults(forecaster: Forecaster, start: Floats, spread: bool) -> list[AboutAges]:
    ages, end = forecaster.surface.ages, forecaster.central(_YEARS)[:, -1]
    older, change = np.minimum(np.searchsorted(ages, ages + 10), len(ages) - 1), end - start
    checks = {
        "rates at ages {} rise by more than half": change > np.log(_MOST_RISE),
        "rates at ages {} fall by more than 6% a year": change < _YEARS * np.log1p(-_FASTEST_FALL),
        "rates at ages {} exceed those ten years older": (ages >= 50) & (ages[older] >= ages + 10) & (end > end[older]),
    }
    if spread:
        sample = forecaster.simulate(_YEARS, Shocks(generator(0), 64)).grid(len(ages), np.array([_YEARS - 1]))[:, 0]
        checks[f"the 95% interval at ages {{}} {_TOO_WIDE}"] = sample.std(axis=1) > _WIDEST_LOG_DEVIATION
    found = [about_ages(text, ages[rows].tolist()) for text, rows in checks.items() if rows.any()]
    closure = Closure(forecaster.surface)
    if closure.first_age <= 65 and closure.last_age >= 79 and closure.possible:
        now, then = period_expectancy(np.column_stack([start, end]), closure, np.array([65]))[0]
        if not -0.05 < then - now < _MOST_GAIN_AT_65:
            text = f"life expectancy at 65 changes by {then - now:+.1f} years"
            found.append(AboutAges.of(text, [AgeSpan(text, 65, int(ages[-1]))]))
    return found


def _missed_ages(surface: Surface, column: int, start: Floats) -> list[int]:
    """The ages of the stretches whose deaths the start misses badly, beyond twice their sampling noise."""
    known, stretch = surface.used[:, column], np.arange(len(start)) // _STRETCH
    exposures = np.ones(len(known)) if surface.exposures is None else surface.exposures[:, column]
    seen, expected = (
        np.maximum(np.bincount(stretch, np.where(known, exposures * rates, 0.0)), 1e-30)
        for rates in (surface.rates[:, column], np.exp(start))
    )
    errors = np.maximum(np.abs(np.log(seen / expected)) - (2 / np.sqrt(seen) if surface.has_counts else 0.0), 0)
    errors[seen <= 1e-30] = 0.0
    limit = _WORST_MEAN_START if errors @ seen > _WORST_MEAN_START * seen.sum() else _WORST_START
    return surface.ages[errors[stretch] > limit].tolist()


def long_run_warnings(forecaster: Forecaster, start: Floats, spread: bool = True) -> list[str]:
    """`start` holds the log rates from which the paths leave. Without `spread`, only the central path is judged."""
    if not (found := _long_run_faults(forecaster, start, spread)):
        return []
    spans = [span._replace(text=_IMPLAUSIBLE.format(span.text)) for each in found for span in each.spans]
    return [Implausible.of(_IMPLAUSIBLE.format("; ".join(found)), spans)]


def central_path_warnings(forecaster: Forecaster) -> list[str]:
    """For a process by age. Its rates may come near zero, which stretches a ratio of quantiles and costs nothing."""
    return long_run_warnings(forecaster, forecaster.central(1)[:, 0], spread=False)


def judged_again(forecaster: Forecaster, start: Floats) -> list[str]:
    """Its warnings, once its central path has been replaced and its spread has stayed."""
    earlier = [each for each in forecaster.warnings if each.startswith(_IMPLAUSIBLE.partition("{}")[0])]
    kept = [each for each in forecaster.warnings if each not in earlier]
    return kept + long_run_warnings(forecaster, start, spread=any(_TOO_WIDE in each for each in earlier))


def plausibility_warnings(forecaster: Forecaster, column: int, start: Floats) -> list[str]:
    """Those of the long run, and whether `start` misses this column of the surface."""
    warnings = long_run_warnings(forecaster, start)
    if missed := _missed_ages(forecaster.surface, column, start):
        text = (
            "This projection has an implausible start: at ages {} it is far from the observed rates "
            f"of {forecaster.surface.years[column]}. Fit other ages, or set `jump_off` to observed."
        )
        warnings.append(Implausible.about(about_ages(text, missed)))
    return warnings
