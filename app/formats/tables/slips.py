"""Zeros that only pad a table of mortality, and single rates that were mistyped."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.life_tables.closing import OLDEST_AGE
from app.core.notices import Note
from app.formats.tables.entries import ULTIMATE, Entries

_FEWEST_RATES, _LONG_RUN, _OLD_AGE = 10, 5, 60
# A slip of the decimal point is tenfold.
_SPIKE, _STEP, _SMOOTH = np.log(4), np.log(6), 0.05
# Rates below the first are mostly rounding, and those above the second close a table.
_LEAST_PRECISE, _CLOSING = 1e-5, 0.99
_SURELY_POSITIVE = 1e-4


def _is_graduated(rates: Floats) -> bool:
    """Crude rates of few deaths have true zeros, and true leaps."""
    logs = np.log(rates[rates > 0])
    return len(logs) >= _FEWEST_RATES and bool(np.median(np.abs(np.diff(logs, 2))) < _SMOOTH)


def without_padding(entries: Entries) -> tuple[Entries, list[str]]:
    """Zeros before a line's first rate or after its last stand for ages that it does not cover."""
    if not (zero := entries.rates == 0).any():
        return entries, []
    padding = np.zeros(len(zero), bool)
    for line in entries.lines():
        if len(given := np.flatnonzero(~zero[line])) < _FEWEST_RATES:
            continue
        last = line[given[-1]]
        graduated = (np.diff(given) == 1).all() and _is_graduated(entries.rates[line])
        padding[line[: given[0]]] = graduated or (given[0] >= _LONG_RUN and entries.years is None)
        # Where nobody is left, they do no harm.
        ended = abs(entries.rates[last] - 1) < 1e-3 or entries.ages[last] >= OLDEST_AGE
        padding[line[given[-1] + 1 :]] = not ended and (graduated or entries.ages[last] >= _OLD_AGE)
        if graduated and entries.years is None:
            padding |= zero & (entries.durations != ULTIMATE) & ((entries.ages <= entries.ages[last]) | (not ended))
    note = Note("Zeros beyond the first or the last rate are taken as empty cells, and not as a q of 0.")
    return entries.take(~padding), [note] * bool(padding.any())


def spikes(ages: Ints, rates: Floats) -> Bools:
    """The rates of a graduated line that are far from both their neighbours, while those two agree.

    A slip at either end, or in several rates running, shows only as a step, which must be larger.
    """
    found = np.zeros(len(rates), bool)
    logs = np.log(np.where((rates > 0) & (ages > 0), rates, np.nan))
    before, after = logs[1:-1] - logs[:-2], logs[1:-1] - logs[2:]
    found[1:-1] = (np.minimum(np.abs(before), np.abs(after)) > _SPIKE) & (np.abs(before - after) < _SPIKE / 2)
    steps = np.diff(np.where((ages > 1) & (rates >= _LEAST_PRECISE) & (rates < _CLOSING), logs, np.nan))
    found[1:] |= (np.abs(steps) > _STEP) & (np.diff(ages) == 1) & ~found[:-1]
    # A lone zero among rates that are far above rounding.
    found[1:-1] |= (rates[1:-1] == 0) & (np.minimum(rates[:-2], rates[2:]) > _SURELY_POSITIVE)
    return found & bool(found.any() and _is_graduated(rates))


def check_spikes(entries: Entries) -> None:
    if entries.per == 1 or (entries.per_from_request and entries.holds):
        return
    wrong = np.zeros(len(entries.rates), bool)
    select = (np.flatnonzero(entries.durations == each) for each in set(entries.durations.tolist()) - {ULTIMATE})
    for line in (*entries.lines(), *(each[np.argsort(entries.ages[each])] for each in select)):
        wrong[line] = spikes(entries.ages[line], entries.rates[line])
    holds = entries.holds or "mortality"
    advice = f"Mend it. If it is right, set `holds` to {holds} and state `per`, which is 1 for plain rates."
    entries.refuse(wrong, f"The rate is several times those of the ages beside it, or a small part of them. {advice}")
