"""A fit and its forecast as one improvement scale: the smoothed past, then the central path."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.models.improvement import AGE_PENALTY, FittedImprovement, closed_scale, log_q, log_rates_of
from app.core.projection.forecaster import Forecaster, ForecastOptions

# A year of a scale is smooth if the step between adjacent ages has no more than this standard deviation.
# Scale MP-2020's is 0.0007 at these ages.
_SMOOTH_STEP, _JUDGED_AGES = 0.00145, (60, 90)
_PENALTIES = AGE_PENALTY * 2.0 ** np.arange(-9, 1)


@dataclass(frozen=True)
class WholeScale:
    """`rates` are [age, year]. `first_forces` are the central path's, by age, in its `first_year`."""

    ages: Ints
    years: range
    rates: Floats
    first_year: int
    first_forces: Floats

    def hazards(self, ages: Ints, years: Ints, _: Ints) -> Floats:
        """At paired ages and years, of a table of the first year's rates that this scale improves."""
        factors = np.cumprod(1 - self.rates[:, self.years.index(self.first_year) :], axis=1)
        rows, columns = (ages - self.ages[0]).clip(0, len(self.ages) - 1), years - self.first_year
        moved = factors[rows, columns.clip(max=factors.shape[1] - 1)] / factors[rows, 0]
        return np.exp(log_rates_of(log_q(np.log(self.first_forces[rows])) + np.log(moved)))


def settled_after(options: ForecastOptions) -> int:
    """The years until every age and cohort has reached the long-term rate, if there is one."""
    if options.converge is not None:
        return options.converge.settled_after
    return 0 if options.long_term_improvement is None else options.long_term_improvement.convergence_years


def _rough(changes: Floats, points: Floats) -> Bools:
    """By year."""
    if len(points) < 3:
        return np.zeros(changes.shape[1], bool)
    return (np.diff(changes, axis=0) / np.diff(points)[:, None]).std(axis=0, ddof=1) > _SMOOTH_STEP


def _least_smoothed(fitted: FittedImprovement, changes: Floats) -> Floats:
    """Smoothing also flattens real cohort effects, and so moves prices. Each year takes the lightest that suffices.

    A smooth model needs it only for a kink, as where the projected cohorts join the fitted ones.
    """
    ages, points = fitted.surface.ages, fitted.surface.midpoints
    judged = (ages >= _JUDGED_AGES[0]) & (ages <= _JUDGED_AGES[1])
    judged |= judged.sum() < 5
    due, smooth = _rough(changes[judged], points[judged]), changes.copy()
    if not fitted.model.is_smooth():
        due |= _rough(changes, points)
    for penalty in _PENALTIES:
        if due.any():
            smooth[:, due] = fitted.over_age(changes[:, due], penalty)
            due = _rough(smooth[judged], points[judged])
    return smooth


def whole_scale(
    fitted: FittedImprovement, forecaster: Forecaster, options: ForecastOptions, known: Floats | None = None
) -> WholeScale:
    """A user of a scale continues its last year, so it runs until it has settled and the youngest life has ended.

    `known` holds the first years of the central path [row, year], where they are stored already.
    """
    given = 0 if known is None else known.shape[1]
    central = forecaster.central(max(given, settled_after(options), len(fitted.ages)))
    if known is not None:
        central = np.hstack([known, central[:, given:] + (known[:, -1] - central[:, given - 1])[:, None]])
    start = log_q(fitted.underlying_rates(forecaster, options))[:, None]
    future = np.diff(log_q(central), prepend=start)
    if options.converge is None:
        future = _least_smoothed(fitted, future)
    changes, past = np.hstack([fitted.past_changes, future]), fitted.past_changes.shape[1]
    closure, first_year = forecaster.closure, int(fitted.surface.years[-1]) + 1
    years = range(first_year - past, first_year + future.shape[1])
    if not closure.possible:
        rates = fitted.at_single_ages(changes)
        return WholeScale(fitted.ages, years, rates, first_year, np.full(len(rates), np.nan))
    # Prices graduate the bands and close the oldest ages, so the scale is read from rates that have been through that.
    sums = np.cumsum(np.hstack([np.zeros_like(start), changes]), axis=1)
    rates = closed_scale(closure, log_rates_of(start + sums - sums[:, [past]]), past + 1)
    if options.converge is not None:
        # The convergence starts from tapered rates there, so the past must lead up to those.
        closed = slice(closure.last_age + 1 - closure.first_age, len(rates))
        rates[closed, :past] = fitted.at_single_ages(fitted.past_changes)[closed]
    return WholeScale(fitted.ages[: len(rates)], years, rates, first_year, closure.complete(central[:, :1], 0)[:, 0])
