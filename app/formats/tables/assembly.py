"""Single rates, wherever they came from, checked and put together as a mortality table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.life_tables.mortality_table import MortalityTable
from app.formats.cells.ages import MAX_AGE
from app.formats.limits import MAX_YEARS
from app.formats.options import Measure
from app.formats.quantities import ASK_PER, scale_warnings, too_high_for_unit

ULTIMATE = -1


@dataclass(frozen=True)
class Entries:
    """Rates per unit by attained age. `durations` are whole years since issue, or ULTIMATE.

    `per` is what the source said they were per, and `error` makes the error for the entry at an index.
    """

    ages: Ints
    durations: Ints
    years: Ints | None
    rates: Floats
    measure: Measure
    per: int | None
    error: Callable[[str, int], Exception]

    def refuse(self, wrong: Bools, detail: str) -> None:
        if wrong.any():
            raise self.error(detail, int(wrong.argmax()))


def _span(values: Ints) -> Ints:
    return np.arange(values.min(), values.max() + 1)


def _check(entries: Entries, known: Bools) -> None:
    ages, durations, rates = entries.ages, entries.durations, entries.rates
    entries.refuse(rates < 0, "The rate is negative.")
    entries.refuse(rates > 1e15, "The rate is out of range.")
    entries.refuse(known & ((ages > MAX_AGE) | (ages < np.maximum(durations, 0))), f"Ages run from 0 to {MAX_AGE}.")
    if entries.per is None:
        entries.refuse(too_high_for_unit(rates, ages), ASK_PER)
    if entries.measure == "q":
        entries.refuse(rates > 1, "A probability cannot be above 1. If the table is per thousand, set `per` to 1000.")
    years = np.zeros_like(ages) if entries.years is None else entries.years
    entries.refuse(years - years.min() >= MAX_YEARS, f"The years may span at most {MAX_YEARS}.")
    keys = (years * 1000 + ages) * 1000 + durations
    repeated = known.copy()
    repeated[np.flatnonzero(known)[np.unique(keys[known], return_index=True)[1]]] = False
    entries.refuse(repeated, "A rate for this age is given twice.")


def assemble(name: str, entries: Entries) -> tuple[MortalityTable, list[str]]:
    """The table and its warnings."""
    known, ages = ~np.isnan(entries.rates), entries.ages
    _check(entries, known)
    q = entries.rates if entries.measure == "q" else -np.expm1(-entries.rates)
    ultimate, select = known & (entries.durations == ULTIMATE), known & (entries.durations != ULTIMATE)
    if not ultimate.any():
        raise entries.error(f"There are no {'ultimate ' if select.any() else ''}rates for {name}.", 0)
    span = _span(ages[ultimate])
    if len(gaps := np.setdiff1d(span, ages[ultimate])):
        following = int(np.where(ultimate & (ages > gaps[0]), ages, MAX_AGE + 1).argmin())
        raise entries.error(f"There is no rate at age {gaps[0]}. A table needs every single age.", following)
    warnings = scale_warnings(entries.rates, ages, entries.per or 1)
    if entries.years is not None:
        entries.refuse(select, "A table is either select or by calendar year, not both.")
        years = _span(entries.years[ultimate])
        by_year = np.full((len(span), len(years)), np.nan)
        by_year[ages[ultimate] - span[0], entries.years[ultimate] - years[0]] = q[ultimate]
        if holes := int(np.isnan(by_year).sum()):
            warnings.append(f"{name} has no rate in {holes:,} of its {by_year.size:,} cells.")
        return MortalityTable(name, span, by_year, years), warnings
    by_age = q[ultimate][np.argsort(ages[ultimate])]
    if not select.any():
        return MortalityTable(name, span, by_age), warnings
    issued, durations = (ages - entries.durations)[select], entries.durations[select]
    select_q = np.full((len(_span(issued)), durations.max() + 1), np.nan)
    select_q[issued - issued.min(), durations] = q[select]
    return MortalityTable(name, span, by_age, None, _span(issued), select_q), warnings
