"""Figures that are not yet a year's rates: those who stay, running totals, and the force of mortality."""

import re
from dataclasses import replace

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.notices import Note
from app.formats.tables.entries import ULTIMATE, Entries

STAYING = r"persisten[ct]\w*|retention|renewal (?:rates?|probabilit\w+)|bestandsfestigkeit"
_STAYING = re.compile(rf"\b(?:{STAYING}|surviv\w+|in ?force|remaining|staying|retained)\b")
_CUMULATIVE = re.compile(r"\b(?:cum|cumul\w*|accumulated|kumul\w+|acumulad\w+|to date|since (?:issue|inception))\b")
_YEARLY = re.compile(r"\b(?:annual|yearly|year on year|one year|conditional|monthly)\b")
_FORCE = re.compile(r"\b(?:(?:mu|μ) ?[xy]?|force of mortality|sterbeintensitat|taux instantane)\b")
_MID_YEAR = re.compile(r"\+ ?(?:1/2|½|0?[.,]5)")
_ASK_CUMULATIVE = (
    "Set `cumulative` to true if each figure covers all the years so far, or to false if it is one year's."
)
_FEWEST_FOR_TREND = 4


def force_in(text: str, plain: str) -> str | None:
    """The measure, if the text names the force. That in the middle of a year of age is its central rate."""
    return ("m" if _MID_YEAR.search(text) else "mu") if _FORCE.search(plain) else None


def says_staying(plain: str) -> bool:
    return bool(_STAYING.search(plain)) and not re.search(r"\b(?:lapse|surrender|withdrawal)", plain)


def cumulative_in(*plain: str) -> bool | None:
    """By the first of these texts that says."""
    return next(
        (bool(_CUMULATIVE.search(each)) for each in plain if _CUMULATIVE.search(each) or _YEARLY.search(each)), None
    )


def from_forces(entries: Entries) -> tuple[Entries, list[str]]:
    """m(x) = ∫₀¹ μ(x + t) dt by Simpson's rule, with ln μ a monotone cubic through the ages given."""
    entries = entries.take(~np.isnan(entries.rates))
    entries.refuse(entries.durations != ULTIMATE, "Give a select table as probabilities q, not as forces.")
    entries.refuse(entries.rates <= 0, "A force of mortality must be above 0.")
    rates = entries.rates.copy()
    for line in entries.lines():
        ages, logs = entries.ages[line], np.log(entries.rates[line])
        if len(line) > 1 and np.diff(ages).all():
            beyond = logs[-1] + (logs[-1] - logs[-2]) / (ages[-1] - ages[-2])
            curve = scipy.interpolate.PchipInterpolator(np.append(ages, ages[-1] + 1), np.append(logs, beyond))
            rates[line] = np.exp(curve(ages[:, None] + [0, 0.5, 1])) @ [1, 4, 1] / 6
    note = Note("The figures are forces of mortality at exact ages, and are integrated over each year of age.")
    return replace(entries, rates=rates, measure="m"), [note]


def _from_totals(entries: Entries, staying: bool, said: bool | None, from_zero: bool) -> tuple[Entries, list[str]]:
    """q(t) = 1 − (1 − Q(t)) / (1 − Q(t − 1)), where Q(t) is the share that has left by the end of year t."""
    given = entries.take(np.flatnonzero(~np.isnan(entries.rates)))
    given = given.take(np.argsort(given.ages))
    left, steps = given.rates, np.diff(given.rates)
    if said is None and len(steps) and (steps >= 0).all() and steps.any():
        slowing = len(left) >= _FEWEST_FOR_TREND and steps.all() and steps[-1] < steps[0] and left[-1] > 0.2
        given.refuse(np.full(len(left), staying or slowing), f"The figures look like running totals. {_ASK_CUMULATIVE}")
    if not said:
        return entries, []
    given.refuse(np.append(False, steps < 0), f"A running total cannot turn back. {_ASK_CUMULATIVE}")
    given.refuse(left > 1, "A share cannot be above 1. If these are percentages, set `per` to 100.")
    if given.widths is not None:
        given.refuse((given.widths > 1) | (given.ages != np.arange(len(left))), "Give a running total for every year.")
    if len(left) > 1 and left[0] == 0 and (staying or from_zero):
        # The first figure is that at issue.
        given = given.take(np.arange(1, len(left)))
        given, left = replace(given, ages=given.ages - 1), left[1:]
    before = 1 - np.append(0, left[:-1])
    rates = 1 - np.divide(1 - left, before, out=np.zeros(len(left)), where=before > 0)
    return replace(given, rates=rates), [Note("The figures are running totals, and are stored as each year's rate.")]


def _by_age_and_year(entries: Entries) -> Floats:
    assert entries.years is not None
    (ages, row), (years, column) = (np.unique(each, return_inverse=True) for each in (entries.ages, entries.years))
    grid = np.full((len(ages), len(years)), np.nan)
    grid[row, column] = entries.rates
    return grid


def _from_factors(entries: Entries, said: bool | None) -> tuple[Entries, list[str]]:
    """s(x, y) = 1 − F(x, y) / F(x, y − 1), where F is mortality as a multiple of that in a base year."""
    assert entries.years is not None
    grid, years = _by_age_and_year(entries), np.unique(entries.years)
    if said is None and len(years) > 2 and not np.isnan(grid).any():
        written, steps = grid * (entries.per or 1), np.diff(grid)
        falling = (steps <= 0).all() and (steps < 0).mean() > 0.5
        said = bool(falling and (grid[:, 0] == 1).all()) or None
        like_factors = falling and any(((each > 0.9) & (each <= 1)).all() for each in (grid[:, 0], written[:, 0]))
        like_totals = len(years) > _FEWEST_FOR_TREND and not grid[:, 0].any() and (steps > 0).mean() > 0.8
        if not said and (like_factors or (like_totals and (steps >= 0).all())):
            entries.refuse(np.ones(len(entries.rates), bool), f"The figures look cumulative. {_ASK_CUMULATIVE}")
    if not said:
        return entries, []
    factors = grid if np.nanmedian(grid[:, 0]) > 0.5 else 1 - grid
    row, column = np.unique(entries.ages, return_inverse=True)[1], np.searchsorted(years, entries.years)
    detail = "A cumulative factor is a multiple of the base year's mortality, such as 0.97. Check `per`."
    entries.refuse((factors[row, column] <= 0) | (factors[row, column] > 5), detail)
    if np.nanmax(grid) < 0.5 and np.nanmean(np.diff(grid, append=grid[:, -1:])) < 0:
        entries.refuse(entries.rates > 0, detail)
    entries.refuse(np.full(len(row), len(years) < 2 or np.diff(years).max() > 1), "Give a factor for every year.")
    rates = 1 - factors[row, column] / factors[row, column - 1]
    note = Note(f"The figures are cumulative, and are stored as each year's fall from {years[1]} on.")
    return replace(entries, rates=rates, per=1).take(column > 0), [note]


def as_yearly(entries: Entries, staying: bool, said: bool | None, from_zero: bool) -> tuple[Entries, list[str]]:
    """`said` is whether the figures are cumulative, if anything says. Those of the `staying` are already 1 less."""
    if entries.holds == "improvement" and entries.years is not None and not staying and not entries.by_birth:
        return _from_factors(entries, said)
    if entries.axis == "duration" and entries.years is None and entries.measure == "q":
        return _from_totals(entries, staying, said, from_zero)
    if said and entries.measure != "survivors":
        advice = "Give each year's rate or the survivors, or set `cumulative` to false if these are yearly rates."
        entries.refuse(
            entries.rates > 0, f"Cumulative figures are read by policy year, or for a scale by year. {advice}"
        )
    return entries, []
