"""Tables that end early: with survivors, or with a q of 1 that stands for all the older ages and not for one year."""

from dataclasses import replace

import numpy as np

from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE
from app.core.life_tables.profiles import closed_by_kannisto
from app.core.notices import Note
from app.formats.tables.entries import Entries

# Real tables reach a q of 1 at 99 or later. Before 80, a short table has an open group only at a multiple of five.
EARLY_END, _OPEN_AGES, _LONG_TABLE = 95, (70, 75, *range(80, 95)), 20
# So few live beyond this age that an open group there can stand as a single year.
_HARMLESS_AGE = 100
# A table that truly ends has risen to about this by then.
_NEARLY_OVER = 0.4
# Kannisto's law holds from about here.
_YOUNGEST_CLOSED = 79


def starts_open_group(ages: list[int], q: list[float], open_age: int | None = None) -> bool:
    """Of one line of rising single ages, of which `open_age` is written as a group."""
    last = q.index(1) if 1 in q else 0
    early = ages[last] in _OPEN_AGES or (last >= _LONG_TABLE and ages[last] < EARLY_END) if last else False
    opens = early or (last > 0 and ages[last] == open_age and ages[last] < _HARMLESS_AGE)
    return opens and q[last - 1] < _NEARLY_OVER


def with_old_ages(entries: Entries) -> tuple[Entries, list[str]]:
    """`entries` hold q at single ages."""
    if entries.holds not in (None, "mortality") or entries.closing == "none":
        return entries, []
    kept, sources, ages, rates = np.ones(len(entries.ages), bool), [], [], []
    for line in entries.lines():
        own, q = entries.ages[line], entries.rates[line]
        last = int((q == 1).argmax())
        if 1 not in q and _YOUNGEST_CLOSED <= own[-1] == entries.ages.max() < OLDEST_AGE:
            last = len(q)
        if not (starts_open_group(own.tolist(), q.tolist(), entries.open_age) or (entries.closing and last > 0)):
            continue
        advice = "Set `closing` to kannisto to carry the rates on to 120, or to none if nobody is to outlive this age."
        entries.take(line).refuse(
            (q == 1) & (not entries.closing), f"This q of 1 may stand for all older ages. {advice}"
        )
        try:
            closed = -np.expm1(-closed_by_kannisto(int(own[0]), -np.log1p(-q[:last]))[0][last:])
        except InputError as error:
            raise entries.error(error.detail, 0) from None
        kept[line[last:]] = False
        sources.append(np.full(len(closed), line[min(last, len(line) - 1)]))
        ages.append(own[last - 1] + 1 + np.arange(len(closed)))
        rates.append(closed)
    if not sources:
        return entries, []
    found = entries.take(np.concatenate([np.flatnonzero(kept), *sources]))
    found = replace(
        found, ages=np.concatenate([entries.ages[kept], *ages]), rates=np.concatenate([entries.rates[kept], *rates])
    )
    return found, [Note(f"From age {ages[0][0]} on, the rates follow Kannisto's law through the younger ones.")]
