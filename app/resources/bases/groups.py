"""The mortality of several groups of lives, put on one valuation date."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.calendar import years_between
from app.core.errors import InputError, listed, within
from app.core.projection.dependence import past_correlation
from app.core.reserving.forces.base import RandomForce
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.lives import driver_of
from app.core.reserving.mortality.base import Mortality
from app.core.runner import Runner
from app.core.sexes import sex_of, stated_sex, table_sex
from app.core.smoking import habit_of, without_habit
from app.db.store import Store
from app.resources.bases.by_age import ByAge
from app.resources.bases.mortality import FitMortality, StatedMortality, mortality_of

Correlation = Annotated[float, Field(ge=-1, le=1)]

_LONGEST_LAG = 150


def calendar_time(day: date) -> float:
    """The start of the day, as a year and its fraction: 2026.5 for 1 July 2026."""
    return day.year + float(years_between(np.datetime64(day.replace(month=1, day=1)), np.datetime64(day)))


def correlation_of(forces: Sequence[RandomForce], stated: float | None, asks: bool) -> Floats | None:
    """The matrix for these distinct scenarios, or None if there are fewer than two.

    Only fits have a past from which to estimate it. Others are independent, unless it `asks`.
    """
    if len(forces) < 2:
        if stated is not None:
            raise InputError("A correlation needs two or more separate random mortality bases.", "/correlation")
        return None
    fitted = [force.projection for force in forces if isinstance(force, FittedForce)]
    if stated is None:
        if asks and len(fitted) < len(forces):
            detail = "These mortalities are random, and have no past that says how they move together."
            raise InputError(f"{detail} Give their `correlation`, which may be 0.", "/correlation")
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


def _places_for(names: Sequence[str], group: str) -> list[int]:
    """`male smoker` finds `male` only where the mortality of men is not told apart by smoking."""
    meant, habit, plain = sex_of(group), habit_of(group), without_habit(group)
    places = [
        place for place, name in enumerate(names) if without_habit(name) == plain or sex_of(name) == meant != "total"
    ]
    if habit is None:
        return places if meant != "total" else []
    # A basis may go by smoking alone.
    places = places or [place for place, name in enumerate(names) if habit_of(name) and sex_of(name) == "total"]
    if any(habit_of(names[place]) for place in places):
        places = [place for place in places if habit_of(names[place]) == habit]
    return [place for place in places if without_habit(names[place]) == plain] or places


def group_of(names: Sequence[str], sex: str | None, pointer: str) -> int:
    """The place of a life's group among a basis's. `F` finds `female`, if just one group is of women."""
    if sex in names:
        return names.index(sex)
    if sex is not None and len(places := _places_for(names, sex)) == 1:
        return places[0]
    raise InputError(f"The basis has mortality for each of {listed(names)}. Name one.", pointer)


def other_sex(group: str | None) -> str | None:
    """A spouse's, by default."""
    return {"female": "male", "male": "female"}.get(sex_of(group or ""), group)


def undated(stated: Sequence[StatedMortality]) -> list[StatedMortality]:
    """Without the `year` that would tie each to one valuation date."""
    return [each.model_copy(update={"year": None}) if isinstance(each, ByAge) else each for each in stated]


def crossed_sex(group: str | None, mortality_sex: str) -> list[str]:
    if group is None or group == mortality_sex or {table_sex(group), mortality_sex} != {"female", "male"}:
        return []
    return [f"The group {group} is given {mortality_sex} mortality."]


def untold_sex(group: str | None, mortality_sex: str) -> list[str]:
    """For a life's own group, on mortality that is the same for all. Codes such as 1 and 2 could be either sex."""
    if group is None or mortality_sex == "total" or stated_sex(without_habit(group)) or table_sex(group) != "total":
        return []
    return [f"The group {group} is of no known sex, and is given {mortality_sex} mortality."]


def crossed_habit(group: str | None, mortality_habit: str | None) -> list[str]:
    """An ex-smoker may be given either mortality."""
    if group is None or mortality_habit is None or {habit_of(group), mortality_habit} != {"smoker", "non-smoker"}:
        return []
    return [f"The group {group} is given the mortality of {mortality_habit}s."]


def _start_of(store: Store, stated: ByAge, day: date) -> float:
    """The calendar time of time 0."""
    start = calendar_time(day)
    if isinstance(stated, FitMortality):
        first = stated.first_year(store)
        if not first - 1 < start < first + _LONGEST_LAG + 1:
            detail = f"The fit ends in {first - 1}, so the year must be from {first} to {first + _LONGEST_LAG}."
            raise InputError(detail, "/fit_id" if stated.year is None else "/year")
    return start


@dataclass(frozen=True)
class Groups:
    """`stated` has its defaults filled in. Nothing here is slow to make, so it serves to check a request."""

    stated: list[StatedMortality]
    pointers: list[str]
    mortality: list[Mortality]

    @classmethod
    def of(cls, store: Store, given: Sequence[tuple[StatedMortality, str]], day: date | None) -> Self:
        """Each is given with its pointer. Those with the same one are the same."""
        made: dict[str, tuple[StatedMortality, Mortality]] = {}
        for stated, pointer in given:
            if pointer in made:
                continue
            with within(pointer):
                start = None
                if isinstance(stated, ByAge):
                    start, stated = _start_of(store, stated, day) if day else None, stated.with_defaults(store)
                made[pointer] = stated, mortality_of(store, stated, start, pointer)
        pointers = [pointer for _, pointer in given]
        return cls([made[each][0] for each in pointers], pointers, [made[each][1] for each in pointers])

    def take(self, places: Sequence[int]) -> Self:
        stated, pointers = [self.stated[at] for at in places], [self.pointers[at] for at in places]
        return type(self)(stated, pointers, [self.mortality[at] for at in places])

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

    def correlation(self, stated: float | None, asks: bool = False) -> Floats | None:
        return correlation_of(list(self.drivers.values()), stated, asks)
