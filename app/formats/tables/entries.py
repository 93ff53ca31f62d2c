"""Single figures, wherever they came from, and their conversion to one-year q by single age and calendar year."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import scipy

from app.core.arrays import Bools, Floats, Ints
from app.core.life_tables.mortality_table import Axis, Holds
from app.core.notices import Note
from app.formats.cells.age_bases import StatedAgeBasis
from app.formats.cells.ages import MAX_AGE
from app.formats.tables.options import AgeGroups, Closing, Falls

ULTIMATE = -1
# Survivors who are this old, or this few of the first, end a table. Otherwise it is an extract.
_ENDING_AGE, _ENDING_SHARE = 95, 0.05
_GRADUATION_ROUNDS = 30
_LEAST_FORCE = 1e-12

ASK_GROUPS = (
    "A table needs single ages. Set `age_groups` to whole if each q is for its whole group of ages, to yearly if it "
    "holds for each year in the group, or to interpolated for one-year rates at sample ages."
)


@dataclass(frozen=True)
class Entries:
    """Figures per unit by attained age. `durations` are whole years since issue, or ULTIMATE.

    `per` is what the source said they were per. `widths` are those of groups of ages, and `holds` is None where
    mortality is only presumed. `error` makes the error for the figure at one of the source's `places`. `open_age`
    is one that the source writes as an open group.
    """

    ages: Ints
    durations: Ints
    years: Ints | None
    rates: Floats
    measure: Literal["m", "q", "survivors"]
    per: int | None
    error: Callable[[str, int], Exception]
    holds: Holds | None = None
    axis: Axis = "age"
    by_birth: bool = False
    widths: Ints | None = None
    groups: AgeGroups | None = None
    places: Ints | None = None
    age_basis: StatedAgeBasis | None = None
    per_from_request: bool = False
    falls: Falls | None = None
    closing: Closing | None = None
    open_age: int | None = None

    def refuse(self, wrong: Bools, detail: str) -> None:
        if wrong.any():
            index = int(wrong.argmax())
            raise self.error(detail, index if self.places is None else int(self.places[index]))

    def take(self, picked: Bools | Ints) -> Self:
        places = np.arange(len(self.ages)) if self.places is None else self.places
        arrays = {name: getattr(self, name) for name in ("ages", "durations", "years", "rates", "widths")}
        cut: dict[str, Any] = {name: each[picked] for name, each in arrays.items() if each is not None}
        return replace(self, places=places[picked], **cut)

    def lines(self) -> list[Ints]:
        """The indices of each year's ultimate figures, by rising age."""
        years = np.zeros_like(self.ages) if self.years is None else self.years
        order = np.lexsort((self.ages, years))
        order = order[self.durations[order] == ULTIMATE]
        return np.split(order, np.flatnonzero(np.diff(years[order])) + 1) if len(order) else []


def in_steps(entries: Entries, groups: AgeGroups) -> Entries:
    """For ages that do not state their groups. Each reaches to the next, and the last is as wide as the one before,
    unless its q is 1."""
    starts = np.unique(entries.ages[entries.durations == ULTIMATE])
    if groups == "interpolated" or len(starts) < 2:
        return replace(entries, groups=groups)
    last = 1 if (entries.rates[entries.ages == starts[-1]] == 1).all() else starts[-1] - starts[-2]
    widths = np.append(np.diff(starts), last)[np.searchsorted(starts, entries.ages).clip(max=len(starts) - 1)]
    return replace(entries, groups=groups, widths=np.minimum(widths, np.maximum(MAX_AGE + 1 - entries.ages, 1)))


def from_survivors(entries: Entries) -> tuple[Entries, list[str]]:
    """q = 1 − l(next) / l, where the next figure is that of the same lives at the next age given."""
    alive, ages, warnings = entries.rates, entries.ages, list[str]()
    following, widths = np.full(len(ages), np.nan), np.ones_like(ages)
    for line in entries.lines():
        # A generation table has noughts at the ages that a cohort had passed before it begins.
        if not len(line := line[np.cumsum(alive[line]) > 0]):
            continue
        following[line[:-1]], widths[line[:-1]] = alive[line[1:]], np.diff(ages[line])
        if (last := line[-1]) != line[0] and alive[last] > 0:
            if ages[last] >= _ENDING_AGE or alive[last] < _ENDING_SHARE * alive[line[0]]:
                following[last] = 0
                warnings.append(Note(f"The survivors end at age {ages[last]}, where q is taken as 1."))
            else:
                warnings.append(Note(f"The survivors stop at age {ages[last]}, for which there is therefore no q."))
    if len(select := np.flatnonzero(entries.durations != ULTIMATE)):
        period, keys = entries.durations.max() + 1, zip(ages.tolist(), entries.durations.tolist(), strict=True)
        known = dict(zip(keys, alive.tolist(), strict=True))
        later = zip((ages[select] + 1).tolist(), (entries.durations[select] + 1).tolist(), strict=True)
        following[select] = [known.get((age, since if since < period else ULTIMATE), np.nan) for age, since in later]
    entries.refuse(following > alive, "The survivors rise from this age to the next.")
    q = 1 - np.divide(following, alive, out=np.full(len(ages), np.nan), where=alive > 0)
    for line in entries.lines() if entries.years is not None else []:
        q[line[(alive[line] == 0) & (np.cumsum(alive[line]) > 0)]] = 1.0
    found = replace(entries, rates=q, measure="q", per=1, widths=widths, groups="whole")
    return found.take(~np.isnan(q)), warnings


def _graduated(starts: Ints, widths: Ints, q: Floats) -> Floats:
    """One-year q at every age, whose product gives back each group's q. It is exact under Gompertz's law.

    The log force is a broken line through the groups' middles, moved until each group has its own total hazard.
    """
    if q[-1] == 1 and len(q) > 1:
        return np.append(_graduated(starts[:-1], widths[:-1], q[:-1]), np.ones(widths[-1]))
    hazards = -np.log1p(-np.minimum(q, 1 - 1e-16))
    ages, firsts = np.arange(starts[0], starts[-1] + widths[-1]), np.cumsum(widths) - widths
    shape, wanted = np.ones(len(ages)), np.log(np.maximum(hazards, _LEAST_FORCE))
    logs = wanted - np.log(widths)
    for _ in range(_GRADUATION_ROUNDS if len(q) > 1 and hazards.all() else 0):
        shape = np.exp(scipy.interpolate.make_interp_spline(starts + (widths - 1) / 2, logs, k=1)(ages))
        logs += wanted - np.log(np.add.reduceat(shape, firsts))
    single = -np.expm1(-shape * np.repeat(hazards / np.add.reduceat(shape, firsts), widths))
    return np.where(np.repeat(widths == 1, widths), np.repeat(q, widths), single)


def _interpolated(ages: Ints, rates: Floats) -> Floats:
    every = np.arange(ages[0], ages[-1] + 1)
    between = np.exp(np.interp(every, ages, np.log(rates))) if (rates > 0).all() else np.interp(every, ages, rates)
    between[ages - ages[0]] = rates
    return between


def at_single_ages(entries: Entries) -> tuple[Entries, list[str]]:
    """From groups of ages, or from sample ages. `entries` hold q."""
    groups, widths = entries.groups, entries.widths
    if groups != "interpolated" and (widths is None or (widths == 1).all()):
        return entries, []
    widths = np.ones_like(entries.ages) if widths is None else widths
    entries.refuse((widths > 1) & (groups is None), ASK_GROUPS)
    entries.refuse((widths > 1) & (entries.durations != ULTIMATE), "A select table needs single ages, not groups.")
    select = np.flatnonzero(entries.durations != ULTIMATE)
    sources, ages, rates = [select], [entries.ages[select]], [entries.rates[select]]
    for line in entries.lines():
        starts, spans, q = entries.ages[line], widths[line], entries.rates[line]
        if groups == "interpolated":
            starts = starts + (spans - 1) // 2
            spans, single = np.append(np.diff(starts), 1), _interpolated(starts, q)
        else:
            entries.take(line[1:]).refuse(np.diff(starts) != spans[:-1], "These ages leave a gap, or overlap.")
            single = _graduated(starts, spans, q) if groups == "whole" else np.repeat(q, spans)
        sources.append(np.repeat(line, spans))
        ages.append(starts[0] + np.arange(len(single)))
        rates.append(single)
    found = replace(entries.take(np.concatenate(sources)), ages=np.concatenate(ages), rates=np.concatenate(rates))
    note = {
        "whole": "Each figure spans a group of ages. It is spread smoothly over single ages, which give it back.",
        "yearly": "Each rate is taken to hold in every year of its group.",
        "interpolated": "The rates are given at sample ages, and are interpolated between them.",
    }[str(groups)]
    return replace(found, widths=None), [Note(note)] * (len(found.ages) > len(entries.ages))
