"""Whether a table's figures can be what they are said to be."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.life_tables.mortality_table import MortalityTable
from app.formats.quantities import ASK_PER, falls_through_old_age, looks_like_survivors, too_high_for_unit
from app.formats.tables.entries import Entries
from app.formats.tables.open_groups import EARLY_END, starts_open_group
from app.formats.tables.slips import spikes

# Improvement of a tenth a year is about the most on record, and then only at a few ages.
_MOST_USUAL_IMPROVEMENT = 0.1


def _longest_line(entries: Entries) -> tuple[Ints, Floats]:
    line = max(entries.lines(), key=len, default=np.zeros(0, int))
    return entries.ages[line], entries.rates[line]


def _check_mortality(entries: Entries) -> None:
    rates, everywhere = entries.rates, np.ones(len(entries.rates), bool)
    entries.refuse(rates < 0, "The rate is negative. If these are rates of improvement, set `holds` to improvement.")
    if entries.measure == "survivors":
        return
    ages, line = _longest_line(entries)
    spans = entries.widths if entries.groups == "whole" and entries.widths is not None else 1
    high = too_high_for_unit(rates / spans, entries.ages)
    doubtful = (high.any() and entries.per != 1) or falls_through_old_age(ages, line)
    from_radix = len(line) > 3 and line[0] == 1 and line[1] > 0.7 and (np.diff(line) < 0).all()
    if (from_radix or (doubtful and looks_like_survivors(ages, line))) and not entries.holds:
        advice = "If they are survivors, set `measure` to survivors. If they are rates, set `holds` to say of what."
        entries.refuse(everywhere, f"The figures fall with age, so are no rates of mortality. {advice}")
    if falls_through_old_age(ages, line) and not entries.holds:
        advice = "Set `holds` to improvement, lapse, incidence or recovery, or to mortality if they really are."
        entries.refuse(everywhere, f"The figures fall through old age, so are no rates of mortality. {advice}")
    if entries.per is None:
        entries.refuse(high, ASK_PER)


def too_high_for_improvement(rates: Floats) -> bool:
    sizes = np.abs(rates[np.abs(rates) > 0])
    return bool(len(sizes) and np.median(sizes) > _MOST_USUAL_IMPROVEMENT)


def _check_scale(entries: Entries) -> None:
    sizes = np.abs(entries.rates)
    if ((entries.rates > 0.8) & (entries.rates < 1.1)).all() and (entries.per or 1) == 1:
        advice = "If they are factors that multiply q each year, set `measure` to p. If percentages, `per` to 100."
        entries.refuse(sizes > 0, f"The figures are near 1, and improvement is a yearly fall such as 0.015. {advice}")
    if entries.per is None and too_high_for_improvement(sizes):
        detail = "The rates are too high for improvement per unit. Set `per` to 100 if they are percentages."
        detail += " If they are factors on a base year's mortality, set `cumulative` to true." * (
            entries.years is not None
        )
        entries.refuse(sizes > _MOST_USUAL_IMPROVEMENT, detail)
    entries.refuse(entries.rates >= 1, "A rate of improvement must be below 1.")
    if entries.falls is None and (entries.rates < 0).sum() > 3 * (entries.rates > 0).sum():
        advice = "Set `falls` to negative if it writes a fall so, or to positive if mortality is to rise."
        entries.refuse(entries.rates < 0, f"The scale is mostly negative. {advice}")


def check_sense(entries: Entries) -> None:
    """`entries` have no missing figures."""
    entries.refuse(np.abs(entries.rates) > 1e15, "The rate is out of range.")
    if entries.holds == "improvement":
        return _check_scale(entries)
    if entries.holds in (None, "mortality"):
        _check_mortality(entries)
    entries.refuse(entries.rates < 0, "The rate is negative.")
    if entries.measure == "q":
        advice = "" if entries.per else " If the table is per hundred or per thousand, set `per`."
        entries.refuse(entries.rates > 1, f"A probability cannot be above 1.{advice}")


def is_doubtful(table: MortalityTable) -> bool:
    """Whether a file of these rates could be refused, unless it states what they hold and that they are per unit."""
    q = table.q.reshape(len(table.ages), -1)
    if table.holds != "mortality":
        return table.holds == "improvement" and too_high_for_improvement(q)
    lines = ((table.ages[np.isfinite(line)], line[np.isfinite(line)]) for line in q.T)
    return bool(too_high_for_unit(q, table.ages[:, None]).any()) or any(
        falls_through_old_age(ages, line) or starts_open_group(ages.tolist(), line.tolist()) or spikes(ages, line).any()
        for ages, line in lines
    )


def sense_warnings(table: MortalityTable) -> list[str]:
    name, q = table.name, table.q if table.years is None else table.q[:, -1]
    if table.holds != "mortality":
        return []
    if falls_through_old_age(table.ages, q):
        return [f"{name} falls through old age, as mortality does not."]
    if len(ends := table.ages[q == 1]) and ends[0] < EARLY_END:
        return [
            f"{name} has a q of 1 at age {ends[0]}, so nobody reaches {ends[0] + 1}. If that age stands for all older "
            "ones, set `closing` to kannisto."
        ]
    return []
