"""Monte Carlo: Thiele's ODE along each simulated scenario.

A path's value Y is the expected present value given that scenario, so the paths' spread is the systematic risk,
which no pooling of lives removes. The reserve is estimated by

    mean(Y − β C),    C = Σₖ ∂Y/∂Hₖ · (Hₖ − E Hₖ),    β = Cov(Y, C) / Var C,

where Hₖ is a force's integral over the step k, and the derivative is taken on the central path. So the control C has
mean 0 and follows Y closely. An antithetic pair counts as one sample (Glasserman (2004), sections 4.1 and 4.2).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import ceil, sqrt
from typing import TypedDict

import numpy as np

from app.core.arrays import Floats
from app.core.processes.shocks import BLOCK_PATHS, block_count, block_size
from app.core.reserving.basis import Basis
from app.core.reserving.engines.regression import DEGREE, NODES, EndSums, Regression, StepSums
from app.core.reserving.engines.results import (
    Details,
    Engine,
    PresentValue,
    SurfaceOrigin,
    cash_flow_weightings,
    split_forward,
    variance_of,
)
from app.core.reserving.engines.tails import tamed
from app.core.reserving.engines.thiele import ThieleEngine
from app.core.reserving.forces.base import Force, RandomForce
from app.core.reserving.grid import Grid
from app.core.reserving.policy import Flow, Lump, Policy, Weights, reserve_weights
from app.core.reserving.scenarios import CentralScenario, SimulatedScenario
from app.core.reserving.sweep import Scenario, sweep
from app.core.reserving.systems import (
    Schedule,
    System,
    forward_system,
    moment_system,
    value_system,
    valued_states,
)
from app.core.reserving.timeline import Steps, Timeline
from app.core.runner import Runner, add_up

# Cash flows and probabilities cost several times the value, and need no more paths than this.
_DETAIL_PATHS = 10_000
# These give the shape of a surface between anniversaries. Under fits alone they do for the other details too.
_FEW_PATHS = 1000
# A surface needs at least this many paths, and has at most this many steps times states.
_LEAST_FOR_SURFACE, _LARGEST_SURFACE = 100, 30_000
# With fewer pandemics expected in any one year of all the paths, the sample says little of their cost.
_LEAST_PANDEMICS = 30
_HEAVY_TAIL = "A few extreme scenarios carry much of this value, and the paths may miss them: {}"
_STANDARD_ERRORS = 4
# With fewer independent samples, estimating the control's coefficient would bias the value.
_LEAST_FOR_CONTROL = 100
_SECONDS_PER_STEP = 1e-8


class _Samples(TypedDict):
    """A list entry for each block. The first three are [weighting, path or antithetic pair]."""

    samples: list[Floats]
    independent: list[Floats]
    control: list[Floats]
    regressed: list[EndSums]


class _DetailSums(TypedDict):
    """Over the paths: the forward system at whole years and at the end, and the moments at whole years."""

    yearly: Floats
    final: Floats
    moments: Floats
    shapes: list[StepSums]


class _Nudged(CentralScenario):
    """Column k has one force raised in year k, and the last column is the central path."""

    def __init__(self, basis: Basis, policy: Policy, timeline: Timeline, force: Force) -> None:
        super().__init__(basis, policy.fund, timeline)
        self._force = force
        self.columns = ceil(timeline.edges[-1]) + 1

    def _integral(self, force: Force, steps: Steps, run: slice) -> Floats:
        central = super()._integral(force, steps, run)
        if force is not self._force:
            return central
        return central + 1e-6 * steps.lengths[:, None] * (steps.middles.astype(int)[:, None] == np.arange(self.columns))


@dataclass
class MonteCarloEngine(Engine):
    policy: Policy
    basis: Basis
    paths: int
    seed: int
    steps_per_year: int | None = None
    antithetic: bool = True
    control_variate: bool = True

    def __post_init__(self) -> None:
        self.paths += self.antithetic and self.paths % 2
        self._reversion = max([0.0, *(force.reversion for force in self.basis.random_forces)])
        # Under fits alone mortality is constant within each cell, so that one step is exact there.
        forces = [life.force for life in self.basis.lives]
        self._yearly = not self.policy.fund and not isinstance(self.basis.interest, RandomForce)
        self._yearly &= all(isinstance(force, RandomForce) and force.stepwise for force in forces)
        paid: list[Flow | Lump] = [*self.policy.flows, *self.policy.lumps]
        smooth = any(each.amount.stream.smooth for each in paid) or any(
            each.intensity for each in self.policy.transitions
        )
        smooth |= self.policy.backdates
        default = 1 if self._yearly and not smooth else max(12, min(ceil(8 * self._reversion), 365))
        self._steps_per_year = self.steps_per_year or default
        self._timeline = self.basis.timeline(self.policy, self._steps_per_year)
        self._schedule = Schedule(self.policy, self._timeline)
        self._rows = len(valued_states(self.policy))
        self._regressed: list[EndSums] = []
        light, untamed = tamed(self.policy, self.basis, self.paths)
        self._light = None if light is None else replace(self, basis=light, warnings=[])
        if untamed:
            self.warnings.append(_HEAVY_TAIL.format("error_estimate may be too small. Use closed_form or pde."))
        elif light is not None:
            self.warnings.append(_HEAVY_TAIL.format("the distribution's tail is too short, and no variance is given."))

    @cached_property
    def _regression(self) -> Regression | None:
        life = next((life for life in self.basis.lives if isinstance(life.force, RandomForce)), None)
        # A fit's paths are the same on any timeline.
        fine = self.basis.timeline(self.policy, max(self._steps_per_year, 12)) if self._yearly else self._timeline
        if life is None or self.paths < _LEAST_FOR_SURFACE or len(fine.edges) * self._rows > _LARGEST_SURFACE:
            return None
        fine = self._timeline if len(fine.edges) == len(self._timeline.edges) else fine
        return Regression(self.policy, self.basis, life, self._timeline, fine, lambda on: self._scenario(0, on))

    @property
    def seconds(self) -> float:
        stepping = len(self._timeline.steps) * _SECONDS_PER_STEP * self._rows * min(self._rows, 3)
        drawing = self._timeline.edges[-1] * sum(force.seconds_per_year for force in self.basis.random_forces)
        return self.paths * float(stepping + drawing) * (1 if self._light is None else 2)

    @property
    def megabytes(self) -> float:
        """Every path's value is kept for the quantiles, and one block's forces at a time."""
        forces = len(self._timeline.steps) * BLOCK_PATHS * (len(self.basis.lives) + 2)
        return 8 * (12 * self.paths + forces + 2 * _LARGEST_SURFACE * BLOCK_PATHS) / 2**20

    def _scenario(self, block: int, timeline: Timeline) -> SimulatedScenario:
        paths = block_size(self.paths, block)
        return SimulatedScenario(self.basis, self.policy.fund, timeline, self.seed, block, paths, self.antithetic)

    def _values(self, system: System, scenario: Scenario, columns: int, runner: Runner) -> Floats:
        """[weighting, column]."""
        y = np.zeros((system.rows, columns))
        sweep(system, self._timeline, scenario, y, runner)
        return y[:: self._rows]

    def _controls(self, system: System, runner: Runner) -> list[tuple[RandomForce, Floats, Floats]]:
        """The value's linear response [weighting, step] to each force whose mean is known, with that mean.

        The response to a force's deviation from its mean has expectation zero, and follows the value closely.
        """
        steps = self._timeline.steps
        controls: list[tuple[RandomForce, Floats, Floats]] = []
        forces = {id(force): force for force in [*(life.force for life in self.basis.lives), self.basis.interest]}
        for force in forces.values():
            if isinstance(force, RandomForce) and (mean := force.mean(steps)) is not None:
                # A lognormal's tail this heavy makes a control worse than none.
                if force.positive and (mean > 2 * force.central(steps)).any():
                    continue
                nudged = _Nudged(self.basis, self.policy, self._timeline, force)
                values = self._values(system, nudged, nudged.columns, runner)
                controls.append((force, (values[:, :-1] - values[:, -1:])[:, steps.middles.astype(int)] / 1e-6, mean))
        return controls

    def estimate(self, weightings: Sequence[Weights], runner: Runner) -> list[PresentValue]:
        sampled = self._sample(weightings, runner)
        if self._light is None:
            return sampled
        self._light.detailed = self.detailed
        pairs = zip(sampled, self._light.estimate(weightings, runner), strict=True)
        if self.control_variate:
            self.settings["control_variate"] = True
            return [replace(light, samples=plain.samples) for plain, light in pairs]
        return [
            replace(plain, error=max(plain.error, abs(plain.value - light.value) + light.error))
            for plain, light in pairs
        ]

    def _sample(self, weightings: Sequence[Weights], runner: Runner) -> list[PresentValue]:
        system = value_system(self._schedule, weightings)
        wanted = self.control_variate and self.paths >= 2 * _LEAST_FOR_CONTROL
        controls = self._controls(system, runner) if wanted else []

        # The paths of the reserve itself are regressed while they are at hand.
        regression = self._regression if self.detailed and len(weightings) == 1 and self._light is None else None

        def block(number: int) -> _Samples:
            values: Floats
            paths, scenario, regressed = block_size(self.paths, number), self._scenario(number, self._timeline), []
            if regression is not None and number < block_count(_DETAIL_PATHS):
                y = np.zeros((system.rows, paths))
                notes = sweep(system, self._timeline, scenario, y, runner, noted=regression.ends, kept=np.arange(paths))
                values, regressed = y[:1], [regression.at_ends(scenario, notes)]
            else:
                values = self._values(system, scenario, paths, runner)
            control = np.zeros_like(values)
            for force, response, mean in controls:
                control += response @ scenario.drawn(force) - (response @ mean)[:, None]
            independent, control = self._paired(values), self._paired(control)
            return {"samples": [values], "independent": [independent], "control": [control], "regressed": regressed}

        found = runner.fold(block, block_count(self.paths), add_up)
        self._regressed = found["regressed"]
        samples, independent, control = (
            np.concatenate(blocks, axis=1) for blocks in (found["samples"], found["independent"], found["control"])
        )
        self.settings = {
            "paths": self.paths,
            "steps_per_year": self._steps_per_year,
            "antithetic": self.antithetic,
            "control_variate": bool(controls),
        }
        estimates = [_average(*each) for each in zip(samples, independent, control, strict=True)]
        self._value = estimates[0].value
        return self._with_bias(estimates, system, weightings, runner)

    def _paired(self, values: Floats) -> Floats:
        """Independent samples: the paths themselves, or the means of their antithetic pairs."""
        return values.reshape(len(values), 2, -1).mean(axis=1) if self.antithetic else values

    def _with_bias(
        self, estimates: list[PresentValue], system: System, weightings: Sequence[Weights], runner: Runner
    ) -> list[PresentValue]:
        """Adds to each error what the time step may cost, and pandemics too rare for the sample."""
        central = self.basis.along("median")
        if self.policy.fund:
            central = replace(central, fund_path="mean")
        exact = ThieleEngine(Grid.coarsest(self.policy, central), 1e-8).estimate(weightings, runner)
        stepped = self._values(system, CentralScenario(central, self.policy.fund, self._timeline), 1, runner)[:, 0]
        # Reading a diffusion at the middles of steps misjudges the variance of its integral by this share.
        step = 0.0 if self._yearly else 1 / self._steps_per_year
        share = min((self._reversion * step) ** 2 / 6 + (step / self._timeline.edges[-1]) ** 2, 1.0)
        struck, pandemic = exact, self.basis.pandemic
        if pandemic is not None and pandemic.probability * self.paths < _LEAST_PANDEMICS:
            average = replace(replace(central, pandemic=pandemic).along("mean"), fund_path=central.fund_path)
            struck = ThieleEngine(Grid.coarsest(self.policy, average), 1e-8).estimate(weightings, runner)
        biases = [
            true.error
            + 2 * abs(rough - true.value)
            + share * abs(each.value - true.value)
            + abs(hit.value - true.value)
            for each, true, rough, hit in zip(estimates, exact, stepped, struck, strict=True)
        ]
        return [replace(each, error=each.error + bias) for each, bias in zip(estimates, biases, strict=True)]

    def details(self, premium: float, runner: Runner) -> Details:
        """Its reserves are those expected today for each later date, since a single path looks ahead."""
        if self._light is not None:
            return replace(self._light.details(premium, runner), variance=None)
        weights, timeline, regression = reserve_weights(premium), self._timeline, self._regression
        few = min(self.paths, _FEW_PATHS)
        total = few if regression and self._yearly and not self.basis.pandemic else min(self.paths, _DETAIL_PATHS)
        moments, forward = (
            moment_system(self._schedule, weights),
            forward_system(self._schedule, cash_flow_weightings(premium)),
        )

        def block(number: int) -> _DetailSums:
            paths, scenario = block_size(total, number), self._scenario(number, timeline)
            y, shapes = np.zeros((forward.rows, paths)), []
            y[0] = 1.0
            ahead = sweep(forward, timeline, scenario, y, runner, False, noted=timeline.anniversaries)
            back = sweep(
                moments, timeline, scenario, np.zeros((moments.rows, paths)), runner, noted=timeline.anniversaries
            )
            if regression is not None and number < block_count(few):
                fine = scenario if regression.fine is timeline else self._scenario(number, regression.fine)
                shapes.append(regression.at_every_step(fine, weights, runner))
            return {"yearly": ahead[:, 0, :, 0], "final": y.sum(axis=1), "moments": back[:, 0, :, 0], "shapes": shapes}

        sums = runner.fold(block, block_count(total), add_up)
        means, states = sums["moments"] / total, len(self.policy.states)
        reserves = np.zeros((len(means), states))
        reserves[:, valued_states(self.policy)] = means[:, : self._rows]
        probabilities, cash_flows = split_forward(sums["yearly"] / total, sums["final"] / total, states)
        details = Details(probabilities, cash_flows, variance_of(means[0, 0], means[0, self._rows]), reserves)
        self.settings["detail_paths"] = total
        if regression is None:
            return details
        regressed, at_ends = min(self.paths, _DETAIL_PATHS), reduce(add_up, self._regressed)
        anniversaries = np.searchsorted(regression.ends, timeline.anniversaries)
        reserves[:, valued_states(self.policy)] = at_ends["totals"][anniversaries] / regressed
        surface = regression.surface(at_ends, reduce(add_up, sums["shapes"]), self._value)
        assert surface.errors is not None
        others = len(self.basis.random_forces) > 1 or self.basis.fund_is_random(self.policy)
        method: SurfaceOrigin = {
            "method": "regression",
            "error_estimate": float(surface.errors[..., np.abs(NODES) <= 2].max()),
            "paths": regressed,
            "degree": DEGREE,
            "note": "The average reserve, given the time and the first random life's current mortality."
            + " Other lives' mortality, interest and any fund are averaged over." * others,
        }
        return replace(details, surface=surface, surface_method=method)


def _average(samples: Floats, independent: Floats, control: Floats) -> PresentValue:
    if len(independent) < 2:
        return PresentValue(float(independent[0]), float(np.ptp(samples)), float(np.ptp(samples)), samples)
    centred = control - control.mean()
    if centred @ centred > 0:
        independent = independent - control * (centred @ independent) / (centred @ centred)
    standard_error = float(independent.std(ddof=1)) / sqrt(len(independent))
    return PresentValue(float(independent.mean()), _STANDARD_ERRORS * standard_error, standard_error, samples)
