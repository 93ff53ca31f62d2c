"""Monte Carlo: Thiele's ODE along each simulated scenario.

A path's value is the expected present value given that scenario, so the paths' spread is the
systematic risk, which no pooling of lives removes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, sqrt

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.processes.shocks import BLOCK_PATHS, block_count, block_size
from app.core.reserving.basis import Basis
from app.core.reserving.engines.results import (
    Details,
    Engine,
    Estimate,
    cash_flow_weightings,
    split_forward,
    variance_of,
)
from app.core.reserving.engines.thiele import ThieleEngine
from app.core.reserving.forces.base import Force, RandomForce
from app.core.reserving.grid import Grid
from app.core.reserving.policy import Policy, Weights, reserve_weights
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
DETAIL_PATHS = 10_000
_STANDARD_ERRORS = 4
# With fewer independent samples, estimating the control's coefficient would bias the value.
_LEAST_FOR_CONTROL = 100
_SECONDS_PER_STEP = 1e-8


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
        self._yearly &= all(isinstance(force, RandomForce) and force.first_year is not None for force in forces)
        smooth = any(each.amount.smooth for each in self.policy.flows) or any(
            each.intensity for each in self.policy.transitions
        )
        default = 1 if self._yearly and not smooth else max(12, min(ceil(8 * self._reversion), 365))
        self._steps_per_year = self.steps_per_year or default
        self._timeline = self.basis.timeline(self.policy, self._steps_per_year)
        self._schedule = Schedule(self.policy, self._timeline)
        self._rows = len(valued_states(self.policy))

    @property
    def seconds(self) -> float:
        stepping = len(self._timeline.steps) * _SECONDS_PER_STEP * self._rows * min(self._rows, 3)
        drawing = self._timeline.edges[-1] * sum(force.seconds_per_year for force in self.basis.random_forces)
        return self.paths * float(stepping + drawing)

    @property
    def megabytes(self) -> float:
        """Every path's value is kept for the quantiles, and one block's forces at a time."""
        forces = len(self._timeline.steps) * BLOCK_PATHS * (len(self.basis.lives) + 2)
        return 8 * (12 * self.paths + forces) / 2**20

    def _scenario(self, block: int, paths: int) -> SimulatedScenario:
        return SimulatedScenario(self.basis, self.policy.fund, self._timeline, self.seed, block, paths, self.antithetic)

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

    def estimate(self, weightings: Sequence[Weights], runner: Runner) -> list[Estimate]:
        system = value_system(self._schedule, weightings)
        wanted = self.control_variate and self.paths >= 2 * _LEAST_FOR_CONTROL
        controls = self._controls(system, runner) if wanted else []

        def block(number: int) -> Tree:
            paths = block_size(self.paths, number)
            scenario = self._scenario(number, paths)
            values = self._values(system, scenario, paths, runner)
            control = np.zeros_like(values)
            for force, response, mean in controls:
                control += response @ scenario.drawn(force) - (response @ mean)[:, None]
            return {
                "samples": [values],
                "independent": [self._paired(values)],
                "control": [self._paired(control)],
            }

        found = runner.fold(block, block_count(self.paths), add_up)
        samples, independent, control = (
            np.concatenate(found[key], axis=1) for key in ("samples", "independent", "control")
        )
        self.settings = {
            "paths": self.paths,
            "steps_per_year": self._steps_per_year,
            "antithetic": self.antithetic,
            "control_variate": bool(controls),
        }
        estimates = [_average(*each) for each in zip(samples, independent, control, strict=True)]
        return self._with_bias(estimates, system, weightings, runner)

    def _paired(self, values: Floats) -> Floats:
        """Independent samples: the paths themselves, or the means of their antithetic pairs."""
        return values.reshape(len(values), 2, -1).mean(axis=1) if self.antithetic else values

    def _with_bias(
        self, estimates: list[Estimate], system: System, weightings: Sequence[Weights], runner: Runner
    ) -> list[Estimate]:
        """Adds to each error what the time step may cost."""
        central = self.basis.along("median")
        if self.policy.fund:
            central = replace(central, fund_path="mean")
        exact = ThieleEngine(Grid.coarsest(self.policy, central), 1e-8).estimate(weightings, runner)
        stepped = self._values(system, CentralScenario(central, self.policy.fund, self._timeline), 1, runner)[:, 0]
        # Reading a diffusion at the middles of steps misjudges the variance of its integral by this share.
        step = 0.0 if self._yearly else 1 / self._steps_per_year
        share = min((self._reversion * step) ** 2 / 6 + (step / self._timeline.edges[-1]) ** 2, 1.0)
        return [
            replace(
                each,
                error=each.error + true.error + 2 * abs(rough - true.value) + share * abs(each.value - true.value),
            )
            for each, true, rough in zip(estimates, exact, stepped, strict=True)
        ]

    def details(self, premium: float, runner: Runner) -> Details:
        """Its reserves are those expected today for each later date, since a single path looks ahead."""
        total, timeline = min(self.paths, DETAIL_PATHS), self._timeline
        moments = moment_system(self._schedule, reserve_weights(premium))
        forward = forward_system(self._schedule, cash_flow_weightings(premium))

        def block(number: int) -> Tree:
            paths = block_size(total, number)
            scenario, y = self._scenario(number, paths), np.zeros((forward.rows, paths))
            y[0] = 1.0
            ahead = sweep(forward, timeline, scenario, y, runner, False, noted=timeline.anniversaries)
            back = sweep(
                moments,
                timeline,
                scenario,
                np.zeros((moments.rows, paths)),
                runner,
                noted=timeline.anniversaries,
            )
            return {"yearly": ahead[:, 0, :, 0], "final": y.sum(axis=1), "moments": back[:, 0, :, 0]}

        sums = runner.fold(block, block_count(total), add_up)
        means, states = sums["moments"] / total, len(self.policy.states)
        reserves = np.zeros((len(means), states))
        reserves[:, valued_states(self.policy)] = means[:, : self._rows]
        probabilities, cash_flows = split_forward(sums["yearly"] / total, sums["final"] / total, states)
        return Details(probabilities, cash_flows, variance_of(means[0, 0], means[0, self._rows]), reserves)


def _average(samples: Floats, independent: Floats, control: Floats) -> Estimate:
    if len(independent) < 2:
        return Estimate(float(independent[0]), float(np.ptp(samples)), float(np.ptp(samples)), samples)
    centred = control - control.mean()
    if centred @ centred > 0:
        independent = independent - control * (centred @ independent) / (centred @ centred)
    standard_error = float(independent.std(ddof=1)) / sqrt(len(independent))
    return Estimate(float(independent.mean()), _STANDARD_ERRORS * standard_error, standard_error, samples)
