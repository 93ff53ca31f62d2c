"""The mortality of several groups of lives, put on one valuation date."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from math import floor
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.calendar import years_between
from app.core.errors import InputError, listed, within
from app.core.life_tables.table import sex_of
from app.core.projection.dependence import past_correlation
from app.core.reserving.forces.base import RandomForce
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.lives import driver_of
from app.core.reserving.mortality.base import Mortality
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.by_age import ByAge
from app.resources.bases.mortality import FitMortality, StatedMortality, fit_behind, mortality_of

Correlation = Annotated[float, Field(ge=-1, le=1)]

_LONGEST_LAG = 150


def calendar_time(day: date) -> float:
    """The start of the day, as a year and its fraction: 2026.5 for 1 July 2026."""
    return day.year + float(years_between(np.datetime64(day.replace(month=1, day=1)), np.datetime64(day)))


def correlation_of(forces: Sequence[RandomForce], stated: float | None) -> Floats | None:
    """The matrix for these distinct scenarios, or None if there are fewer than two."""
    if len(forces) < 2:
        if stated is not None:
            raise InputError("A correlation needs two or more separate random mortality bases.", "/correlation")
        return None
    fitted = [force.projection for force in forces if isinstance(force, FittedForce)]
    if stated is None:
        matrix, trends = np.zeros((len(forces), len(forces))), np.flatnonzero([each.has_trend for each in fitted])
        if len(fitted) == len(forces) and len(trends) > 1:
            matrix[np.ix_(trends, trends)] = past_correlation([fitted[place].surface for place in trends])
        np.fill_diagonal(matrix, 1.0)
        return matrix
    if stated != 0 and (0 < len(fitted) < len(forces) or not all(force.gaussian for force in forces)):
        raise InputError("Only fits, or else log-OU, GBM and Vasicek mortality, can be correlated.", "/correlation")
    if stated < -1 / (len(forces) - 1):
        raise InputError(f"{len(forces)} bases cannot all have a correlation of {stated:g}.", "/correlation")
    return np.full((len(forces), len(forces)), stated) + (1 - stated) * np.eye(len(forces))


def group_of(names: Sequence[str], sex: str | None, pointer: str) -> int:
    """The place of a life's group among a basis's. `F` finds `female`, if just one group is of women."""
    if sex in names:
        return names.index(sex)
    if sex is not None and (meant := sex_of(sex)) != "total":
        places = [place for place, name in enumerate(names) if sex_of(name) == meant]
        if len(places) == 1:
            return places[0]
    raise InputError(f"The basis has mortality for each of {listed(names)}. Name one.", pointer)


def crossed_sex(group: str | None, mortality_sex: str) -> list[str]:
    if group is None or {sex_of(group), mortality_sex} != {"female", "male"}:
        return []
    return [f"The group {group} is valued on {mortality_sex} mortality."]


def _default_date(
    store: Store, given: Sequence[tuple[StatedMortality, str]], fallback: tuple[date, str | None] | None
) -> tuple[date | None, list[str]]:
    """The valuation date of a request that gives none. A `year` stands for one."""
    years = [(each, each.year) for each, _ in given if isinstance(each, ByAge) and each.year is not None]
    of_fits = {year for each, year in years if isinstance(each, FitMortality)}
    if len(of_fits) > 1:
        raise InputError("All lives must be valued in the same year.", "/mortality")
    firsts: list[tuple[StatedMortality, int]] = []
    for each, pointer in given:
        if (fit := fit_behind(each)) is not None:
            with within(pointer + "/improvement" * (fit is not each)):
                firsts.append((each, fit.first_year(store)))
    own = [first for each, first in firsts if isinstance(each, FitMortality)]
    if of_fits or (years and not own):
        return date(max(min(of_fits or {year for _, year in years}), 1), 1, 1), []
    if own or (firsts and fallback is None):
        year = max(own or [first for _, first in firsts])
        taken, why = date(min(year, 9999), 1, 1), "the start of the year after the fit's data"
    elif fallback is None or fallback[1] is None:
        return fallback and fallback[0], []
    else:
        taken, why = fallback[0], fallback[1]
    return taken, [f"No valuation date is given, so it is {taken}, {why}. Set `valuation_date` to change it."]


def _start_of(store: Store, stated: ByAge, day: date | None, day_is_given: bool) -> float | None:
    """The calendar time of time 0 for one mortality."""
    if stated.year is not None:
        if not stated.needs_date(store):
            raise InputError(
                f"This {'law' if stated.type == 'makeham' else stated.type} is not by calendar year.", "/year"
            )
        if day_is_given and day is not None and stated.year != day.year:
            raise InputError(f"The valuation date is {day}. Leave `year` out.", "/year")
    if day is None and stated.year is None:
        if stated.improves:
            raise InputError("An improvement needs a date: give `year`, or a `valuation_date`.", "/year")
        return None
    start = calendar_time(day) if day is not None and (day_is_given or stated.year is None) else float(stated.year or 0)
    if isinstance(stated, FitMortality):
        first = stated.first_year(store)
        if not first - 1 < start < first + _LONGEST_LAG + 1:
            detail = f"The fit ends in {first - 1}, so the year must be from {first} to {first + _LONGEST_LAG}."
            raise InputError(detail, "/year" if stated.year is not None or not day_is_given else "/fit_id")
    return start


@dataclass(frozen=True)
class Groups:
    """`stated` has its defaults filled in.

    `day`, the valuation date, is None only where none was given and no rate depends on it.
    Nothing here is slow to make, so it serves to check a request. `prepare` does the rest.
    """

    stated: list[StatedMortality]
    pointers: list[str]
    mortality: list[Mortality]
    day: date | None
    warnings: list[str]

    @classmethod
    def of(
        cls,
        store: Store,
        given: Sequence[tuple[StatedMortality, str]],
        valuation_date: date | None,
        fallback: tuple[date, str | None] | None = None,
    ) -> Self:
        """Each is given with its pointer. Those with the same one are the same.

        `fallback` is the date to take if nothing else gives one, with the reason, or None if the user chose it.
        """
        day, warnings = (valuation_date, []) if valuation_date else _default_date(store, given, fallback)
        made: dict[str, tuple[StatedMortality, Mortality]] = {}
        for stated, pointer in given:
            if pointer in made:
                continue
            with within(pointer):
                start = None
                if isinstance(stated, ByAge):
                    start, stated = (
                        _start_of(store, stated, day, valuation_date is not None),
                        stated.with_defaults(store),
                    )
                if isinstance(stated, FitMortality) and start is not None:
                    stated = stated.model_copy(update={"year": floor(start)})
                made[pointer] = stated, mortality_of(store, stated, start, pointer)
            if day is not None and start is not None and floor(start) != day.year:
                warnings.append(f"The valuation date is {day}, but {pointer} is read from {floor(start)}.")
        pointers = [pointer for _, pointer in given]
        return cls([made[each][0] for each in pointers], pointers, [made[each][1] for each in pointers], day, warnings)

    def first(self) -> Self:
        return replace(self, stated=self.stated[:1], pointers=self.pointers[:1], mortality=self.mortality[:1])

    @property
    def seconds(self) -> float:
        """Roughly how long `prepare` takes."""
        return sum(
            {id(each.projection): each.projection.seconds for each in self.mortality if each.projection}.values()
        )

    def prepare(self, runner: Runner) -> None:
        """Makes the forecasters, which may refit their models."""
        for step, (each, pointer) in enumerate(zip(self.mortality, self.pointers, strict=True)):
            if each.projection is not None:
                with runner.part(step / len(self.pointers), (step + 1) / len(self.pointers)), within(pointer):
                    each.projection.prepare(runner)

    @cached_property
    def drivers(self) -> dict[Hashable, RandomForce]:
        """One force for each distinct source of randomness."""
        return {driver.scenario: driver for each in self.mortality if (driver := driver_of(each)) is not None}

    def correlation(self, stated: float | None) -> Floats | None:
        return correlation_of(list(self.drivers.values()), stated)
