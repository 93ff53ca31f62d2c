"""The named models of the grammar. M3 and M5 to M8 are as Cairns and others (2009) number them."""

from typing import Literal

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.models.base import ALL_AGES, PENSION_AGES, About
from app.core.models.cohort.grammar import CohortTrend, Loading, Structure
from app.core.models.cohort.model import COHORT_OPTIONS, PERIOD_OPTIONS, StructuredModel
from app.core.projection.paths import Link
from app.core.surface import Surface

_SOURCE = "Rossa, Socha and Szymański (2018), 1.5.2"
# Plat (2009) fits these, and the starred models have his index for the young.
_WORKING_AND_PENSION_AGES = (20, 89)
_CBD = "k1(t) + (x − x̄) k2(t)"
_STAR = f"a(x) + {_CBD} + (x̄ − x)⁺ k3(t)"
_SQUARE = "((x − x̄)² − σ²)"


def about(title: str, formula: str, least_ages: int, ages: tuple[int, int] = ALL_AGES, source: str = _SOURCE) -> About:
    cohort = "g(t−x)" in formula
    return About(
        title=title,
        family="cohort",
        formula=formula,
        source=source,
        needs="Rates alone are fitted by least squares.",
        ages=ages,
        least_ages=least_ages,
        least_years=5 if cohort else 3,
        forecast_options=COHORT_OPTIONS if cohort else PERIOD_OPTIONS,
    )


class AgeShapes:
    """The usual age functions, at the middle of each row."""

    def __init__(self, surface: Surface) -> None:
        self.x: Floats = surface.midpoints
        self.one: Floats = np.ones(len(self.x))
        self.linear: Floats = self.x - self.x.mean()
        self.square: Floats = self.linear**2 - np.mean(self.linear**2)
        self.young: Floats = np.maximum(-self.linear, 0)

    @property
    def starred(self) -> list[Loading]:
        return [self.one, self.linear, self.young]


class RenshawHaberman(StructuredModel):
    """Lee-Carter with a cohort term."""

    about = about(
        "Renshaw-Haberman",
        "ln m(x,t) = a(x) + b(x) k(t) + b0(x) g(t−x)",
        5,
        PENSION_AGES,
        source=f"Renshaw and Haberman (2006); {_SOURCE}",
    )
    refit_seconds = 0.02

    type: Literal["renshaw_haberman"] = "renshaw_haberman"
    cohort_loading: Literal["one", "free"] = "one"
    """b0 is 1 (H1), or estimated at each age (M2)."""
    cohort_trend: CohortTrend = "auto"
    """The linear trend of g: estimated, held at zero, or held only where it would be steep or endless."""

    def structure(self, surface: Surface) -> Structure:
        cohort: Loading = "free" if self.cohort_loading == "free" else AgeShapes(surface).one
        return Structure(self.link, True, ["free"], cohort, cohort_trend=self.cohort_trend)


class Apc(StructuredModel):
    """Age, period and cohort effects that add up (M3)."""

    about = about("Age-period-cohort", "ln m(x,t) = a(x) + k(t) + g(t−x)", 3)

    type: Literal["apc"] = "apc"

    def structure(self, surface: Surface) -> Structure:
        one = AgeShapes(surface).one
        return Structure(self.link, True, [one], one)


class Plat(StructuredModel):
    """Level, slope and young-age indexes over a static age term, with a cohort term."""

    about = about(
        "Plat",
        "ln m(x,t) = a(x) + k1(t) + (x̄ − x) k2(t) + (x̄ − x)⁺ k3(t) + g(t−x)",
        6,
        _WORKING_AND_PENSION_AGES,
        source="Plat (2009)",
    )

    type: Literal["plat"] = "plat"
    period_terms: Literal[2, 3] = 3
    """2 leaves out the young-age index, as suits a fit of old ages."""

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        period: list[Loading] = [age.one, -age.linear, age.young]
        return Structure(self.link, True, period[: self.period_terms], age.one)


class _Logit(StructuredModel):
    link: Link = "logit"
    """logit takes deaths as binomial and models q; log takes them as Poisson and models m."""


class _Fading(_Logit):
    pivot_age: float = Field(110, ge=0, le=200)
    """xc, the age at which the cohort effect vanishes. It should lie above the fitted ages."""


class Cbd(_Logit):
    """A straight line in age, whose level and slope move (M5)."""

    about = about(
        "Cairns-Blake-Dowd", f"logit q(x,t) = {_CBD}", 2, PENSION_AGES, f"Cairns, Blake and Dowd (2006); {_SOURCE}"
    )

    type: Literal["cbd"] = "cbd"

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        return Structure(self.link, False, [age.one, age.linear])


class M6(_Logit):
    """CBD with a cohort term."""

    about = about("M6", f"logit q(x,t) = {_CBD} + g(t−x)", 5, PENSION_AGES)

    type: Literal["m6"] = "m6"

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        return Structure(self.link, False, [age.one, age.linear], age.one)


class M7(_Logit):
    """CBD with curvature in age and a cohort term."""

    about = about("M7", f"logit q(x,t) = {_CBD} + {_SQUARE} k3(t) + g(t−x)", 6, PENSION_AGES)

    type: Literal["m7"] = "m7"

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        return Structure(self.link, False, [age.one, age.linear, age.square], age.one)


class M8(_Fading):
    """CBD with a cohort term that fades with age."""

    about = about("M8", f"logit q(x,t) = {_CBD} + (xc − x) g(t−x)", 5, PENSION_AGES)

    type: Literal["m8"] = "m8"

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        return Structure(self.link, False, [age.one, age.linear], self.pivot_age - age.x)


class M5Star(_Logit):
    """CBD with a static age term and a young-age index."""

    about = about("M5*", f"logit q(x,t) = {_STAR}", 3, _WORKING_AND_PENSION_AGES)

    type: Literal["m5_star"] = "m5_star"

    def structure(self, surface: Surface) -> Structure:
        return Structure(self.link, True, AgeShapes(surface).starred)


class M6Star(_Logit):
    """M5* with a cohort term."""

    about = about("M6*", f"logit q(x,t) = {_STAR} + g(t−x)", 6, _WORKING_AND_PENSION_AGES)

    type: Literal["m6_star"] = "m6_star"

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        return Structure(self.link, True, age.starred, age.one)


class M7Star(_Logit):
    """M6* with curvature in age."""

    about = about("M7*", f"logit q(x,t) = {_STAR} + {_SQUARE} k4(t) + g(t−x)", 7, _WORKING_AND_PENSION_AGES)

    type: Literal["m7_star"] = "m7_star"

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        return Structure(self.link, True, [*age.starred, age.square], age.one)


class M8Star(_Fading):
    """M5* with a cohort term that fades with age."""

    about = about("M8*", f"logit q(x,t) = {_STAR} + (xc − x) g(t−x)", 6, _WORKING_AND_PENSION_AGES)

    type: Literal["m8_star"] = "m8_star"
    cohort_curvature: Literal["zero", "free"] = "zero"
    """The quadratic trend of g. The other terms can almost cancel it, so left free it ruins projections."""

    def structure(self, surface: Surface) -> Structure:
        age = AgeShapes(surface)
        degrees = 3 if self.cohort_curvature == "zero" else 0
        return Structure(self.link, True, age.starred, self.pivot_age - age.x, least_degrees=degrees)
