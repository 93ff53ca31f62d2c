"""The regimes of a model: switch years that are given or detected, and the stretches of years between them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, NotRequired, Self, TypedDict

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.models.diffusion.observations import interpolated
from app.core.models.few_deaths import modelled_log_rates
from app.core.notices import Note
from app.core.options import Options, Year, in_unit
from app.core.runner import Runner
from app.core.surface import Surface
from app.core.time_series.switch_search import LEAST_YEARS, Finding, Switch, SwitchSearch, testable


def _distinct(years: list[int]) -> list[int]:
    if len(set(years)) < len(years):
        raise ValueError("a switch year is given twice")
    return sorted(years)


# Choosing by shape first keeps the errors of the other shape out of the answer.
Switches = Annotated[
    Annotated[list[Year], Field(max_length=10), AfterValidator(_distinct), Tag("years")]
    | Annotated[Literal["detect"], Tag("word")],
    Discriminator(lambda value: "word" if isinstance(value, str) else "years"),
]


def period_index(surface: Surface, runner: Runner) -> tuple[Floats, list[str]]:
    """Lee-Carter's k by its default estimator, or the log rate of a single age, with any warnings."""
    index, warnings = surface.log_rates()[:1], []
    if len(surface.ages) > 1:
        found = LeeCarter().resolve([surface]).estimate([surface], runner)[0]
        index = found.terms.indexes
        warnings += ["The Lee-Carter fit behind the period index did not converge."] * (not found.converged)
    if np.isfinite(index).sum() < LEAST_YEARS:
        raise InputError(f"A trend break needs {LEAST_YEARS} years with data.", "/years")
    if np.isnan(index).any():
        warnings.append("Years without data are bridged in the period index, which makes a trend break look surer.")
    return interpolated(index)[0], warnings


class SwitchDetection(SwitchSearch):
    """One of the tests of /v1/diagnostics for a whole population. Of several populations it tests the first."""

    test: Literal["trend_break", "pooled"] = "trend_break"
    min_regime_years: int = Field(8, ge=3, le=200)
    """Counting the years at both ends. It is raised to what the model needs."""


class ShownSwitch(TypedDict):
    year: int
    statistic: float
    p_value: float


class ShownDetection(ShownSwitch):
    """The likeliest switch, and the significant ones."""

    switches: list[ShownSwitch]


class SwitchParameters(TypedDict):
    switches: list[int]
    detection: NotRequired[ShownDetection]


def _shown(found: Switch | Finding) -> ShownSwitch:
    return {"year": found.year, "statistic": found.statistic, "p_value": found.p_value}


@dataclass(frozen=True)
class FoundSwitches:
    """The switch years, with the `test` that detected them unless they were given."""

    years: list[int]
    test: Finding | None
    warnings: list[str]

    def shown(self) -> SwitchParameters:
        if (test := self.test) is None:
            return {"switches": self.years}
        detection: ShownDetection = {**_shown(test), "switches": [_shown(each) for each in test.switches]}
        return {"switches": self.years, "detection": detection}


class Switching(Options):
    """The options of a model that has regimes."""

    switches: Switches = Field(default="detect", json_schema_extra=in_unit("calendar year"))
    """The years that end one regime and start the next, or "detect" for those that a test finds significant."""
    detection: SwitchDetection | None = None

    def with_regimes(self, surface: Surface, least_years: int) -> Self:
        """With `detection` filled in, or an error for switches that leave a regime too short."""
        if self.switches == "detect":
            search = self.detection or SwitchDetection()
            search = search.model_copy(update={"min_regime_years": max(search.min_regime_years, least_years)})
            search.require_years(len(surface.years), "/years")
            return self.model_copy(update={"detection": search})
        if self.detection is not None:
            raise InputError('`detection` goes with `"switches": "detect"` alone.', "/model/detection")
        for year in self.switches:
            if not surface.years[0] < year < surface.years[-1]:
                fitted = f"{surface.years[0]} to {surface.years[-1]}"
                raise InputError(f"The switch in {year} is not inside the fitted years, {fitted}.", "/model/switches")
        for first, last in spans(surface, self.switches):
            if last - first + 1 < least_years:
                detail = f"The regime {first} to {last} has {last - first + 1} years, and needs {least_years}."
                raise InputError(f"{detail} Move or remove a switch.", "/model/switches")
        return self

    def find_switches(self, surface: Surface, runner: Runner) -> FoundSwitches:
        """`surface` has its weights."""
        if self.switches != "detect":
            return FoundSwitches(self.switches, None, [])
        search, first_year, warnings = self.detection or SwitchDetection(), int(surface.years[0]), list[str]()
        if search.test == "trend_break":
            index, warnings = period_index(surface, runner)
            found = search.trend_break(index, first_year, runner)
        else:
            log_rates = modelled_log_rates(surface)
            if not (tested := testable(log_rates)).any():
                raise InputError("No age has enough yearly changes for the pooled test.", "/model/detection/test")
            found = search.pooled(log_rates[tested], first_year, runner)
        years = [each.year for each in found.switches]
        if not years:
            warnings.append(
                Note(
                    f"No switch is significant, so there is one regime. The likeliest is in {found.year}, "
                    f"at p = {found.p_value:.2g}: give it in `switches` to use it."
                )
            )
        return FoundSwitches(years, found, warnings)


def spans(surface: Surface, switches: Sequence[int]) -> list[tuple[int, int]]:
    """Each regime's first and last year. A switch year belongs to both its regimes."""
    return list(pairwise([int(surface.years[0]), *switches, int(surface.years[-1])]))


def columns_of(surface: Surface, span: tuple[int, int]) -> slice:
    first, last = np.searchsorted(surface.years, span)
    return slice(int(first), int(last) + 1)


@contextmanager
def in_regime(span: tuple[int, int]) -> Iterator[None]:
    """Name the regime in the errors that are raised inside."""
    try:
        yield
    except InputError as error:
        pointer = "/model/switches" if error.pointer in (None, "/years") else error.pointer
        raise InputError(f"In the regime {span[0]} to {span[1]}: {error.detail}", pointer) from None
