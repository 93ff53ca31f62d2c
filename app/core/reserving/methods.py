"""The methods that a request can ask for. Each checks that it suits the problem, and makes its engine."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

from pydantic import Field

from app.core.errors import InputError
from app.core.options import Levels, Options, Seed, in_unit, tagged
from app.core.reserving.basis import Basis
from app.core.reserving.engines.monte_carlo import MonteCarloEngine
from app.core.reserving.engines.results import Engine
from app.core.reserving.engines.thiele import ClosedFormEngine, ThieleEngine
from app.core.reserving.grid import Grid, Scheme, why_no_pde
from app.core.reserving.policy import Policy

Tolerance = Annotated[float, Field(ge=1e-12, le=0.1)]

# An `auto` grid that would take longer than this loses to simulation.
_PATIENT_SECONDS = 3.0


class Method(Options):
    type: Any

    def resolve(self, policy: Policy, basis: Basis) -> "Method":
        return self

    @abstractmethod
    def engine(self, policy: Policy, basis: Basis) -> Engine: ...


class Ode(Method):
    """Thiele's ordinary differential equations. Anything random is replaced by one path."""

    type: Literal["ode"] = "ode"
    path: Literal["median", "mean"] = "median"
    """For random forces: the path with no innovations, or the expected force at each time."""
    tolerance: Tolerance = 1e-8
    """Steps are halved until the error estimate is this small, relative to the value of the payments."""

    def engine(self, policy: Policy, basis: Basis) -> Engine:
        if not basis.is_random(policy):
            return ThieleEngine(Grid.coarsest(policy, basis), self.tolerance)
        warning = (
            f"The ODE follows the {self.path} path alone, which does not give the expected value when mortality, "
            "interest or a fund is random. The method auto does."
        )
        return ThieleEngine(Grid.coarsest(policy, basis.along(self.path)), self.tolerance, warnings=[warning])


class Pde(Method):
    """Thiele's partial differential equation, in up to two random factors."""

    type: Literal["pde"] = "pde"
    scheme: Scheme = "crank_nicolson"
    tolerance: Tolerance = 1e-6
    """The grid is refined until the error estimate is this small, unless `nodes` or `steps_per_year` fixes it."""
    nodes: int | None = Field(None, ge=5, le=20_001)
    """On each axis of the coarsest of three grids. An even number is raised by one."""
    steps_per_year: int | None = Field(None, ge=1, le=10_000)
    """Of the coarsest of three grids."""
    extrapolate: bool = True
    """If false, the value is the coarsest grid's own, and the finer two only estimate its error."""

    def engine(self, policy: Policy, basis: Basis) -> ThieleEngine:
        if reason := why_no_pde(policy, basis):
            raise InputError(
                f"There is no PDE here: {reason}. Use Monte Carlo, the method monte_carlo.", "/method/type"
            )
        fixed = self.nodes or self.steps_per_year or not self.extrapolate
        grid = Grid.coarsest(policy, basis, self.scheme, self.nodes, self.steps_per_year)
        return ThieleEngine(grid, None if fixed else self.tolerance, self.extrapolate)


def _affordable_pde(method: Pde, policy: Policy, basis: Basis) -> ThieleEngine | None:
    try:
        engine = method.engine(policy, basis)
    except InputError:
        return None
    return engine if engine.seconds <= _PATIENT_SECONDS else None


class ClosedForm(Method):
    """Exact survival and discount curves for affine processes (Vasicek, CIR), and Black-Scholes for a fund."""

    type: Literal["closed_form"] = "closed_form"
    tolerance: Tolerance = 1e-9
    """Of the integration of the payments against those curves."""

    def engine(self, policy: Policy, basis: Basis) -> Engine:
        if reason := basis.why_no_closed_form(policy):
            raise InputError(f"There is no closed form here: {reason}. Use pde or monte_carlo.", "/method/type")
        curves = ThieleEngine(Grid.coarsest(policy, basis.along("forward")), self.tolerance)
        return ClosedFormEngine(curves, _affordable_pde(Pde(tolerance=1e-5), policy, basis))


class MonteCarlo(Method):
    """Simulated scenarios, for any model. Gives the distribution of the value over scenarios."""

    type: Literal["monte_carlo"] = "monte_carlo"
    paths: int = Field(10_000, ge=2, le=10_000_000, title="Scenarios")
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    quantiles: Levels = Field([0.005, 0.025, 0.5, 0.975, 0.99, 0.995], json_schema_extra=in_unit("share"))
    steps_per_year: int | None = Field(None, ge=1, le=365)
    """By default 1 under fits, where that is exact, and otherwise 12, or more for fast reversion."""
    antithetic: bool = True
    control_variate: bool = True
    """Used where the expected force is known exactly."""

    def engine(self, policy: Policy, basis: Basis) -> Engine:
        return MonteCarloEngine(
            policy, basis, self.paths, self.seed, self.steps_per_year, self.antithetic, self.control_variate
        )


class ExpectedSurvival(Method):
    """Payments times expected survival, which is prepared once. It suits every product but funds and `multi_state`.

    A stored reserve still takes its surface and its other details from `auto`'s method.
    """

    type: Literal["expected_survival"] = "expected_survival"

    def engine(self, policy: Policy, basis: Basis) -> Engine:
        return Auto().engine(policy, basis)


class Auto(Method):
    """The fastest method that gives the expected value: ODE, closed form, PDE, or else Monte Carlo.

    A quote on a stored basis uses its expected survival, as does one that would be too heavy otherwise.
    """

    type: Literal["auto"] = "auto"

    def resolve(self, policy: Policy, basis: Basis) -> Method:
        if not basis.is_random(policy):
            return Ode()
        if basis.why_no_closed_form(policy) is None:
            return ClosedForm()
        return Pde() if _affordable_pde(Pde(), policy, basis) else MonteCarlo()

    def engine(self, policy: Policy, basis: Basis) -> Engine:
        return self.resolve(policy, basis).engine(policy, basis)


AnyMethod = Annotated[Auto | Ode | Pde | ClosedForm | MonteCarlo | ExpectedSurvival, tagged()]
