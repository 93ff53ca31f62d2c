"""Single figures, checked and put together as a table."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Ints
from app.core.life_tables.mortality_table import Holds, MortalityTable
from app.core.notices import Note
from app.formats.cells.ages import MAX_AGE
from app.formats.limits import MAX_YEARS
from app.formats.quantities import scale_warnings
from app.formats.tables.age_bases import on_basis
from app.formats.tables.entries import ASK_GROUPS, ULTIMATE, Entries, at_single_ages, from_survivors
from app.formats.tables.open_groups import with_old_ages
from app.formats.tables.sense import check_sense, sense_warnings
from app.formats.tables.slips import check_spikes, without_padding


def unnamed(holds: Holds | None) -> str:
    """The name of a column that has no other."""
    return "q" if holds in (None, "mortality") else str(holds)


def _span(values: Ints) -> Ints:
    return np.arange(values.min(), values.max() + 1)


def _check_places(entries: Entries) -> None:
    ages, durations = entries.ages, entries.durations
    entries.refuse((ages > MAX_AGE) | (ages < np.maximum(durations, 0)), f"Ages run from 0 to {MAX_AGE}.")
    years = np.zeros_like(ages) if entries.years is None else entries.years
    entries.refuse(years - years.min() >= MAX_YEARS, f"The years may span at most {MAX_YEARS}.")
    if entries.years is not None:
        entries.refuse(durations != ULTIMATE, "A table is either select or by calendar year, not both.")
    repeated = np.ones(len(ages), bool)
    repeated[np.unique((years * 1000 + ages) * 1000 + durations, return_index=True)[1]] = False
    advice = "If a column tells them apart, set `columns` to column=HEADER."
    entries.refuse(repeated, f"A rate for this {entries.axis} is given twice. {advice}")


def with_last_duration_ultimate(entries: Entries) -> tuple[Entries, list[str]]:
    """For a select table that has no ultimate rates."""
    if (entries.durations == ULTIMATE).any():
        return entries, []
    last = entries.durations.max()
    note = f"There are no ultimate rates, so those of policy year {last + 1} stand for every later year."
    return replace(entries, durations=np.where(entries.durations == last, ULTIMATE, entries.durations)), [Note(note)]


def _as_q(name: str, entries: Entries) -> tuple[Entries, list[str]]:
    """One-year q by single age and calendar year."""
    entries, warnings = entries.take(~np.isnan(entries.rates)), list[str]()
    if not len(entries.rates):
        raise entries.error(f"There are no rates for {name}.", 0)
    _check_places(entries)
    padded = list[str]()
    if of_deaths := entries.holds in (None, "mortality") and entries.measure != "survivors":
        entries, padded = without_padding(entries)
    check_sense(entries)
    if entries.measure == "survivors":
        entries, warnings = from_survivors(entries)
    elif of_deaths:
        check_spikes(entries)
        warnings = scale_warnings(entries.rates, entries.ages, entries.per or 1)
        if warnings and not (entries.per_from_request and entries.holds):
            advice = "If they really are so low, state it, and set `holds` to mortality."
            entries.refuse(entries.rates > 0, f"{warnings[0]} {advice}")
    elif entries.holds == "incidence" and entries.axis == "age":
        check_spikes(entries)
    if entries.measure == "m":
        widths = entries.widths if entries.groups == "whole" and entries.widths is not None else 1
        entries = replace(entries, rates=-np.expm1(-entries.rates * widths), measure="q")
    entries, notes = at_single_ages(entries)
    entries, closed = with_old_ages(entries.take(entries.ages <= MAX_AGE))
    if entries.by_birth and entries.years is not None:
        entries = replace(entries, years=entries.years + entries.ages)
        notes.append(Note("Its years are years of birth. Each rate is stored under the year of birth plus the age."))
    return entries, warnings + padded + notes + closed


def assemble(name: str, entries: Entries) -> tuple[MortalityTable, list[str]]:
    """The table and its warnings."""
    entries, warnings = _as_q(name, entries)
    ages, q, ultimate = entries.ages, entries.rates, entries.durations == ULTIMATE
    if not ultimate.any():
        advice = " If the last duration is ultimate, say so in `values`, as duration:5=ultimate." * bool(len(q))
        raise entries.error(f"There are no ultimate rates for {name}.{advice}", 0)
    span = _span(ages[ultimate])
    if len(gaps := np.setdiff1d(span, ages[ultimate])):
        following = ultimate & (ages == ages[ultimate & (ages > gaps[0])].min())
        advice = ASK_GROUPS if len(gaps) > len(span) / 2 else f"A table needs every single {entries.axis}."
        entries.refuse(following, f"There is no rate at {entries.axis} {gaps[0]}. {advice}")
    table = MortalityTable(name, span, q[ultimate][np.argsort(ages[ultimate])])
    if entries.years is not None:
        years = _span(entries.years)
        by_year = np.full((len(span), len(years)), np.nan)
        by_year[ages - span[0], entries.years - years[0]] = q
        if (holes := int(np.isnan(by_year).sum())) and not entries.by_birth:
            warnings.append(Note(f"{name} has no rate in {holes:,} of its {by_year.size:,} cells."))
        table = MortalityTable(name, span, by_year, years)
    elif not ultimate.all():
        issued, durations = (ages - entries.durations)[~ultimate], entries.durations[~ultimate]
        select_q = np.full((len(_span(issued)), durations.max() + 1), np.nan)
        select_q[issued - issued.min(), durations] = q[~ultimate]
        table = replace(table, issue_ages=_span(issued), select_q=select_q)
    if entries.age_basis == "next_birthday" and span[-1] == 0:
        raise entries.error("Ages next birthday start at 1.", 0)
    table, notes = on_basis(replace(table, holds=entries.holds or "mortality", axis=entries.axis), entries.age_basis)
    return table, warnings + notes + sense_warnings(table) * (entries.closing != "none")
