"""How much money rests on the weight that recent years were given."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.models.base import PANDEMIC_YEARS
from app.core.models.ensemble.blending import Blend
from app.core.models.ensemble.disruptions import Disruptions
from app.core.models.ensemble.filtering import RECENT_YEARS
from app.core.models.ensemble.joint import Joint
from app.core.projection.paths import DensePaths
from app.core.runner import Runner

_AGE, _INTEREST = 65, 0.03
_NOTABLE_CHANCE, _NOTABLE_EFFECT = 0.1, 0.01


@dataclass(frozen=True)
class ShockEffect:
    """A life annuity-due: as fitted, with no recent year taken as a shock, and with the likely shocks certain."""

    age: int
    interest: float
    annuity: float
    if_lasting: float
    if_passing: float

    def warnings(self) -> list[str]:
        lasting, passing = self.if_lasting / self.annuity - 1, self.if_passing / self.annuity - 1
        if max(abs(lasting), abs(passing)) <= _NOTABLE_EFFECT:
            return []
        return [
            f"The weight of recent shock years moves money. An annuity at {self.age}, at {self.interest:.0%}, changes "
            f"by {lasting:+.1%} if every year counts in full, and by {passing:+.1%} if the likely shocks count for "
            "nothing. Set the model's `shock_years` to state your own view."
        ]


def _recent(blend: Blend) -> Bools:
    return blend.surface.years > blend.surface.years[-1] - RECENT_YEARS


def _lasting(blend: Blend) -> Disruptions:
    return blend.disruptions.with_shocks(_recent(blend), 0.0)


def _passing(blend: Blend) -> Disruptions:
    likely = blend.disruptions.shocks | np.isin(blend.surface.years, PANDEMIC_YEARS)
    return blend.disruptions.with_shocks(_recent(blend) & likely, 1.0)


def _annuity(path: Floats, closure: Closure, age: int) -> float:
    years = np.arange(OLDEST_AGE + 1 - age)
    rates = DensePaths(path[..., None]).rates_at(closure, age + years, years + 1)[:, 0]
    return float(1 + np.exp(-np.cumsum(rates + np.log1p(_INTEREST))).sum())


def shock_effects(joint: Joint, runner: Runner) -> list[ShockEffect | None]:
    """For each population. None where no recent year may be a shock, or the fit lacks the ages of an annuity."""
    closures = [Closure(each.surface) for each in joint.blends]
    age = max(_AGE, closures[0].first_age)
    chance = max(each.disruptions.chances[_recent(each)].max() for each in joint.blends + joint.references)
    if chance < _NOTABLE_CHANCE or not closures[0].possible or closures[0].last_age < age:
        return [None] * len(closures)
    views = {"annuity": joint, "if_lasting": joint.under(_lasting, runner), "if_passing": joint.under(_passing, runner)}
    paths = {name: view.paths(OLDEST_AGE + 1 - age) for name, view in views.items()}
    return [
        ShockEffect(age, _INTEREST, **{name: _annuity(each[place], closure, age) for name, each in paths.items()})
        for place, closure in enumerate(closures)
    ]
