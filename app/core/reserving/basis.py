"""The assumptions that a policy is valued on: each life's mortality, interest, and how their risks are related."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.options import Options, in_unit
from app.core.reserving.forces.base import AffineForce, Force, KnownForce, RandomForce
from app.core.reserving.lives import Life
from app.core.reserving.policy import Policy
from app.core.reserving.timeline import Steps, Timeline

# Along the central path, the mean path, or the path that reproduces expected survival and discounting.
Path = Literal["median", "mean", "forward"]


class Pandemic(Options):
    """Each year may be a pandemic year, independently of the others, for all lives at once.

    In it the force of mortality μ becomes μ (1 + severity · Z) + excess · Z, for a lognormal Z of mean 1.
    """

    probability: float = Field(gt=0, le=1, json_schema_extra=in_unit("share"))
    severity: float = Field(0.0, ge=0, le=100)
    excess: float = Field(0.0, ge=0, le=10)
    dispersion: float = Field(0.0, ge=0, le=1.5)
    """The standard deviation of ln Z."""

    def strike(self, hazards: Floats, steps: Steps, sizes: Floats) -> Floats:
        return hazards + sizes * (self.severity * hazards + self.excess * steps.lengths[:, None])


@dataclass(frozen=True)
class Basis:
    """`correlation` is between the main innovations of the mortality `scenarios`, or None for none.

    Interest and any fund are independent of mortality. `shift` is added to the force of interest.
    `fund_path` is set where the fund is not simulated but replaced by a path.
    """

    lives: list[Life]
    interest: Force
    correlation: Floats | None = None
    pandemic: Pandemic | None = None
    shift: float = 0.0
    fund_path: Path | None = None
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def scenarios(self) -> dict[Hashable, RandomForce]:
        """One force for each distinct source of random mortality."""
        return {life.force.scenario: life.force for life in self.lives if isinstance(life.force, RandomForce)}

    @property
    def random_forces(self) -> list[RandomForce]:
        return [
            *self.scenarios.values(),
            *([self.interest] if isinstance(self.interest, RandomForce) else []),
        ]

    def fund_is_random(self, policy: Policy) -> bool:
        return policy.fund is not None and self.fund_path is None

    def is_random(self, policy: Policy) -> bool:
        return bool(self.random_forces) or self.pandemic is not None or self.fund_is_random(policy)

    def timeline(self, policy: Policy, steps_per_year: int = 1) -> Timeline:
        horizon = max(policy.horizon, 0.001)
        times = [
            policy.breakpoints(),
            self.interest.breakpoints(horizon),
            np.array([life.limit for life in self.lives]),
        ]
        times += [life.force.breakpoints(horizon) for life in self.lives]
        return Timeline.through(np.concatenate(times), horizon, steps_per_year)

    def bumped(self, mortality: float = 1.0, interest: float = 0.0) -> Self:
        """With all mortality multiplied, and the force of interest shifted."""
        lives = [replace(life, multiplier=life.multiplier * mortality) for life in self.lives]
        return replace(self, lives=lives, shift=self.shift + interest)

    def why_no_closed_form(self, policy: Policy) -> str | None:
        random_lives = [index for index, life in enumerate(self.lives) if isinstance(life.force, RandomForce)]
        if not all(isinstance(force, AffineForce) for force in self.random_forces) or self.pandemic:
            return "it needs Vasicek or CIR mortality, or mortality that is not random"
        if len(random_lives) > len(self.scenarios) or self.correlation is not None:
            return "it needs independent lives"
        if not all(policy.depends_on_lifetime_alone(life) for life in random_lives):
            return "it needs each life's mortality to be the same in every state"
        if policy.fund and isinstance(self.interest, RandomForce):
            return "a fund under random interest has none"
        if policy.backdates and isinstance(self.interest, RandomForce):
            return "claims paid in advance under random interest have none"
        return None

    def along(self, path: Path) -> "Basis":
        """The same basis with every random force replaced by one path."""
        pandemic = self.pandemic if path == "mean" else None

        def known(life: Life) -> Life:
            integral = _path_of(life.force, path, life.multiplier)

            def struck(steps: Steps) -> Floats:
                assert pandemic is not None
                return pandemic.strike(integral(steps)[:, None], steps, np.array(pandemic.probability))[:, 0]

            return Life(KnownForce(struck if pandemic else integral, life.force.breakpoints), 1.0, life.limit)

        interest = KnownForce(_path_of(self.interest, path, 1.0), self.interest.breakpoints)
        return Basis([known(life) for life in self.lives], interest, shift=self.shift, fund_path=path)


def _path_of(force: Force, path: Path, multiplier: float) -> Callable[[Steps], Floats]:
    def integral(steps: Steps) -> Floats:
        if path == "forward" and isinstance(force, AffineForce):
            return force.exponent(steps.ends, multiplier) - force.exponent(steps.starts, multiplier)
        if path == "median" or not isinstance(force, RandomForce):
            return multiplier * force.central(steps)
        if (mean := force.mean(steps)) is None:
            raise InputError("This model's mean mortality is not known exactly. Use the median path.", "/method/path")
        return multiplier * mean

    return integral
