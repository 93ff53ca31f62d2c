"""Cells, years and ages of a dataset that look mistyped. Matrices are [age, year]."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints

# A slip of the decimal point is tenfold. The last is in standard deviations of a count of deaths.
_SLIP, _LINE_SLIP, _FAR = 4, 6, 8
_RARE, _NEARLY_ALL, _FEWEST_IN_LINE = 0.02, 0.9, 8
# Of log rates: the most by which the cells around a slip differ, and the most that noise may bend them.
_AGREEING, _SMOOTH = np.log(2), 0.25
_OLDEST_JUDGED = 100


def among_counts(deaths: Floats, exposures: Floats, rates: Floats) -> Bools:
    """Cells whose deaths are several times, or a small part of, what the rate of each cell around them would give.

    A war or an epidemic strikes the neighbouring ages too, and few deaths may be far off by chance.
    """
    padded = np.pad(rates, 1, constant_values=np.nan)
    ages, years = (padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])
    most, least = (pick(pick(*ages), pick(*years)) * exposures for pick in (np.fmax, np.fmin))
    high = (deaths > _SLIP * most) & (deaths - most > _FAR * np.sqrt(deaths))
    low = (least > _SLIP * deaths) & (least - deaths > _FAR * np.sqrt(least))
    found = (high | low) & np.isfinite(np.fmax(*ages) + np.fmax(*years))
    # Where many cells stand out, the data are rough, and none is a slip.
    return found & (found.mean() <= _RARE)


def among_rates(rates: Floats, ages: Ints) -> Bools:
    """The same where no counts tell what chance can do, so the age's other years must show that it does little."""
    logs = np.log(np.where(rates > 0, rates, np.nan))
    padded = np.pad(logs, 1, constant_values=np.nan)
    by_age, by_year = (padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])
    most, least = (pick(pick(*by_age), pick(*by_year)) for pick in (np.fmax, np.fmin))
    found = (np.maximum(logs - most, least - logs) > np.log(_SLIP)) & (most - least < _AGREEING)
    found &= np.isfinite(np.fmax(*by_age) + np.fmax(*by_year)) & (ages < _OLDEST_JUDGED)[:, None]
    for age, year in np.argwhere(found):
        near = logs[max(age - 2, 0) : age + 3, max(year - 5, 0) : year + 6]
        steps = np.abs(np.diff(near))
        found[age, year] = steps.size >= _FEWEST_IN_LINE and (steps < _SMOOTH).sum() >= _NEARLY_ALL * (steps.size - 2)
    return found


def _apart(rates: Floats, ends: bool) -> Bools:
    """Rows that are far above, or far below, both rows beside them in nearly every column.

    If the `ends` count, each is set against the next two.
    """
    if len(rates) < 3:
        return np.zeros(len(rates), bool)
    before, after = np.roll(rates, 1, axis=0), np.roll(rates, -1, axis=0)
    before[0], after[-1] = (rates[2], rates[-3]) if ends else (np.nan, np.nan)
    most, least = np.maximum(before, after), np.minimum(before, after)
    known = np.isfinite(rates + most).sum(axis=1)
    high = ((rates > _LINE_SLIP * most) & (least > 0)).sum(axis=1)
    low = ((least > _LINE_SLIP * rates) & (rates > 0)).sum(axis=1)
    return np.maximum(high, low) >= np.maximum(_NEARLY_ALL * known, _FEWEST_IN_LINE)


def whole_lines(rates: Floats, ages: Ints, widths: Ints) -> Bools:
    """The cells of a year or a single age that is out by about a decimal place.

    No war or epidemic on record has done that to every age, so a year is judged only if some ages are past service.
    """
    judged = np.where((ages < _OLDEST_JUDGED)[:, None], rates, np.nan)
    years = _apart(judged.T, ends=True) & (ages[-1] >= 50)
    return (years | (_apart(judged, ends=False) & (widths == 1))[:, None]) & (rates > 0)


def blank_years(deaths: Floats, exposures: Floats) -> Bools:
    """The cells of years with no death at all, where the other years' rates would give very many."""
    known = np.isfinite(deaths + exposures)
    deaths, exposures = np.where(known, deaths, 0), np.where(known, exposures, 0)
    usual = deaths.sum(axis=1) / np.maximum(exposures.sum(axis=1), 1e-300)
    return (exposures > 0) & ~deaths.any(axis=0) & (usual @ exposures > _FAR**2)
