"""Exposure to risk: each life is walked from birthday to new year to policy anniversary, and added to its cells.

Central exposure ends at the exit. Initial exposure follows a life that leaves by the studied decrement to the end of
its rate year (Society of Actuaries, 2016, section 4). A day counts as one over the
number of days in its rate year, so that every whole year counts as 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.calendar import DAYS_A_YEAR
from app.core.compiled import kernel, lean_helper
from app.core.errors import InputError
from app.core.studies.cells import ISSUE_AGE, StudyCells, combinations
from app.core.studies.lives import OLDEST, Lives

ExitDay = Literal["not_exposed", "exposed", "first_uncovered"]
RateYear = Literal["age", "policy"]
LeapDay = Literal["february_28", "march_1"]

MOST_CELLS = 2_000_000
_SPAN = OLDEST + 2
_SUMS = ("deaths", "exposure", "initial_exposure")
_AMOUNT_SUMS = (*(f"amount_{name}" for name in _SUMS), "square_exposure")
# Less than any recorded age can tell apart, and more than its rounding.
_INSTANT = 1e-9
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class StudyWindow:
    """What is studied. `period`, `issued` and `ages` each have the first and the last day, or whole age."""

    statuses: list[str]
    period: Sequence[date] | None = None
    issued: Sequence[date] | None = None
    ages: Sequence[int] = (0, OLDEST)
    rate_year: RateYear = "age"
    exit_day: ExitDay = "not_exposed"
    leap_day: LeapDay = "february_28"


@dataclass(frozen=True)
class Exposed:
    """The cells, and for each record its exact ages within the window and whether its event counts.

    `event_ages` are the `ends`, kept just within the year of age in which the event counts.
    """

    cells: StudyCells
    starts: Floats
    ends: Floats
    events: Bools
    event_ages: Floats


@lean_helper
def _month_of(months: Floats, day: float) -> int:
    month = max(int((day - months[0]) / 30.436875) - 1, 0)
    while months[month + 1] <= day:
        month += 1
    return month


@lean_helper
def _anniversary(months: Floats, month: int, offset: float, years: int, spill: float) -> float:
    """Of the time `offset` into a month, where a leap day may `spill` into March. Exact ages have no `months`."""
    if len(months) == 0:
        return offset + years
    return min(months[month + 12 * years] + offset, months[month + 12 * years + 1] - 1 + spill)


@lean_helper
def _completed(months: Floats, month: int, offset: float, time: float, spill: float) -> int:
    """The whole years from an origin to a time."""
    length = 365.2425 if len(months) else 1.0
    years = max(int((time - _anniversary(months, month, offset, 0, spill)) / length - 0.01), 0)
    while _anniversary(months, month, offset, years + 1, spill) <= time:
        years += 1
    return years


@kernel(
    "i8(i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8, b1, i8, i8, i4[::1], i8[::1], f8[:, ::1], f8[:, ::1])"
)
def _walk(
    order: Ints,
    classes: Ints,
    times: Floats,
    sizes: Floats,
    months: Floats,
    spill: float,
    by_policy_year: bool,
    first_age: int,
    last_age: int,
    slots: Ints,
    keys: Ints,
    sums: Floats,
    spells: Floats,
) -> int:
    """Fills `keys` [cell], `sums` [cell, sum] and `spells` [start, end, event, last age; life].

    Returns the cells used, or −1. `sizes` is [count, amount; life], and `times` is
    [birth, the first new year, issue, start, end, event or NaN; life]. Lives come in `order` of their class,
    so `slots` need only find the cells of the present class.
    """
    used, class_began, present, dated, weighted = 0, 0, -1, len(months) > 0, sums.shape[1] > 3
    january = _month_of(months, times[1, 0]) if dated else 0
    for life in order:
        if classes[life] != present:
            present, class_began = classes[life], used
        birth, new_year, issue, event = times[0, life], times[1, life], times[2, life], times[5, life]
        born = issued = 0
        if dated:
            born, issued = _month_of(months, birth), _month_of(months, issue)
            birth, new_year, issue = birth - months[born], 0.0, issue - months[issued]
        youngest = _anniversary(months, born, birth, first_age, spill)
        oldest = _anniversary(months, born, birth, last_age + 1, spill)
        time, end = max(times[3, life], youngest), min(times[4, life], oldest)
        counted = youngest <= event < oldest
        if time >= end and not counted:
            continue
        age, year = _completed(months, born, birth, time, spill), _completed(months, january, new_year, time, spill)
        duration = _completed(months, issued, issue, time, spill)
        issue_age = _completed(months, born, birth, _anniversary(months, issued, issue, 0, spill), spill)
        birthday = _anniversary(months, born, birth, age, spill)
        renewal = _anniversary(months, issued, issue, duration, spill)
        next_birthday = _anniversary(months, born, birth, age + 1, spill)
        next_year = _anniversary(months, january, new_year, year + 1, spill)
        next_renewal = _anniversary(months, issued, issue, duration + 1, spill)
        spells[0, life] = age + (time - birthday) / (next_birthday - birthday)
        count, amount = sizes[0, life], sizes[1, life]
        while True:
            # In one policy year a life has two ages, and select rates tell them apart.
            older = min(max(age - issue_age - duration, 0), 1)
            slot = ((year * _SPAN + duration) * 2 + older) * _SPAN + age
            if slots[slot] <= class_began:
                if used == len(keys):
                    return -1
                keys[used] = present * len(slots) + slot
                for column in range(sums.shape[1]):
                    sums[used, column] = 0.0
                used += 1
                slots[slot] = used
            cell, edge = slots[slot] - 1, min(next_birthday, next_year, next_renewal)
            length = next_renewal - renewal if by_policy_year else next_birthday - birthday
            central = max(min(edge, end) - time, 0.0) / length
            dies = counted and event < edge
            initial = ((next_renewal if by_policy_year else next_birthday) - time) / length if dies else central
            sums[cell, 0] += count * dies
            sums[cell, 1] += count * central
            sums[cell, 2] += count * initial
            if weighted:
                sums[cell, 3] += count * amount * dies
                sums[cell, 4] += count * amount * central
                sums[cell, 5] += count * amount * initial
                sums[cell, 6] += count * amount * amount * central
            if dies or (edge >= end and not counted):
                break
            time = edge
            if edge == next_birthday:
                age, birthday, next_birthday = age + 1, edge, _anniversary(months, born, birth, age + 2, spill)
            if edge == next_year:
                year, next_year = year + 1, _anniversary(months, january, new_year, year + 2, spill)
            if edge == next_renewal:
                duration, renewal = duration + 1, edge
                next_renewal = _anniversary(months, issued, issue, duration + 1, spill)
        spells[1, life], spells[2, life] = age + (end - birthday) / (next_birthday - birthday), counted
        spells[3, life] = age
    return used


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def date_of(day: float) -> date:
    return date.fromordinal(int(day) + _EPOCH)


def year_with_fraction(days: Floats) -> Floats:
    """The start of each day since 1970, as a calendar time."""
    years = days.astype(np.int64).astype("M8[D]").astype("M8[Y]")
    first, following = (each.astype("M8[D]").astype(float) for each in (years, years + 1))
    return 1970 + years.astype(float) + (days - first) / (following - first)


def _times(lives: Lives, window: StudyWindow) -> tuple[Floats, int, int]:
    """The kernel's `times`, with the first calendar year and the number of years."""
    times = np.empty((6, len(lives)))
    opens, closes = np.array([-np.inf]), np.array([np.inf])
    if window.period is not None:
        opens, closes = np.array([[day_number(window.period[0])], [day_number(window.period[1]) + 1]], float)
    if lives.dated:
        exits = lives.exits + (window.exit_day == "exposed")
        events = lives.exits + (-0.5 if window.exit_day == "first_uncovered" else 0.5)
    else:
        exits, events = lives.exits, lives.exits - _INSTANT
        if window.period is not None:
            assert lives.births is not None
            opens, closes = (year_with_fraction(each) - lives.births for each in (opens, closes))
    events = np.maximum(events, lives.entries)
    counts = lives.ending_in(window.statuses) & (events >= opens) & (events < closes)
    times[2], times[3], times[4] = lives.issues, np.maximum(lives.entries, opens), np.minimum(exits, closes)
    times[5] = np.where(counts, events, np.nan)
    if window.issued is not None:
        left_out = (lives.issues < day_number(window.issued[0])) | (lives.issues > day_number(window.issued[1]))
        times[4, left_out], times[5, left_out] = times[3, left_out], np.nan
    if lives.dated:
        first, last = date_of(times[3].min()).year, date_of(times[4].max() + 1).year
        times[0], times[1] = lives.issues if lives.births is None else lives.births, day_number(date(first, 1, 1))
    else:
        births = 0.0 if lives.births is None else lives.births
        first, last = int(np.floor((births + times[3]).min())), int((births + times[4]).max())
        times[0], times[1] = 0.0, first - births
    return times, first, max(last - first, 0) + 2


def _month_starts(times: Floats) -> Floats:
    """The first day of every month that the walk may ask for."""
    first, last = (np.datetime64(int(day), "D").astype("M8[M]") for day in (times[:2].min(), times[:4].max()))
    return np.arange(first, last + 12 * (_SPAN + 3)).astype("M8[D]").astype(float)


def expose(lives: Lives, window: StudyWindow, factors: Sequence[str] = ()) -> Exposed:
    """Cells by every axis and these factors, with the age at issue too. Open dated records need a `period`."""
    levels = {name: lives.factors.categories(name) for name in factors}
    examples, classes = combinations([codes for _, codes in levels.values()], len(lives))
    times, first_year, years = _times(lives, window)
    if lives.dated:
        too_old = (times[4] - times[0] > (OLDEST + 1) * DAYS_A_YEAR) & (times[4] > times[3])
        lives.factors.refuse(too_old, f"A life is still observed after age {OLDEST}, so its exit is missing.")
    names = _SUMS + (() if lives.amounts is None else _AMOUNT_SUMS)
    slots = np.zeros(years * _SPAN * 2 * _SPAN, np.int32)
    room = min(MOST_CELLS, len(examples) * len(slots), len(lives) * 3 * (years + 1))
    keys, sums, spells = np.empty(room, np.int64), np.empty((room, len(names))), np.zeros((4, len(lives)))
    used = _walk(
        np.argsort(classes.astype(np.uint16) if len(examples) < 2**16 else classes, kind="stable"),
        classes,
        times,
        np.array([lives.weights, np.ones(len(lives)) if lives.amounts is None else lives.amounts]),
        _month_starts(times) if lives.dated else np.empty(0),
        float(window.leap_day == "march_1"),
        window.rate_year == "policy",
        window.ages[0],
        window.ages[1],
        slots,
        keys,
        sums,
        spells,
    )
    if used < 0:
        raise InputError(f"These factors make over {MOST_CELLS:,} cells. Use fewer, or ones with fewer levels.", "/by")
    if not sums[:used, 1].any():
        raise InputError("No record has any exposure within this period and these ages.", "/period")
    group, year, duration, older, age = np.unravel_index(keys[:used], (len(examples), years, _SPAN, 2, _SPAN))
    axes = {"age": age, "year": year + first_year, "policy_year": duration + 1}
    found: dict[str, Ints] = {name: codes[examples][group] for name, (_, codes) in levels.items()}
    found |= {axis: axes[axis] for axis in lives.axes} | {ISSUE_AGE: age - duration - older}
    cells = StudyCells(
        found,
        {name: labels for name, (labels, _) in levels.items()},
        dict(zip(names, sums[:used].T.copy(), strict=True)),
    )
    return Exposed(cells, spells[0], spells[1], spells[2] > 0, np.minimum(spells[1], spells[3] + 1 - _INSTANT))
