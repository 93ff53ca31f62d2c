"""From a reserve's request to a policy, a basis and an engine."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import floor

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.options import DEFAULT_ALPHA_CUTS
from app.core.projection.dependence import past_correlation
from app.core.reserving.basis import Basis
from app.core.reserving.engines.results import Engine
from app.core.reserving.forces.base import RandomForce
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.fuzzy_band import is_fuzzy
from app.core.reserving.methods import Method
from app.core.reserving.mortality import Assumed
from app.core.reserving.policy import Policy
from app.core.runner import Runner
from app.db.store import Store
from app.resources.reserves.assumptions import (
    AnyMortality,
    FitMortality,
    Projected,
    TableMortality,
    interest_force,
    resolve_fits,
)
from app.resources.reserves.schemas import ReserveRequest


@dataclass(frozen=True)
class Case:
    """`request` has its defaults filled in. `setup_seconds` is what its forecasters take to make."""

    request: ReserveRequest
    policy: Policy
    basis: Basis
    method: Method
    engine: Engine
    correlation: Floats | None
    setup_seconds: float


def correlation_of(forces: Sequence[RandomForce], stated: float | None) -> Floats | None:
    """The matrix for these distinct scenarios, or None if there are fewer than two."""
    if len(forces) < 2:
        if stated is not None:
            raise InputError("A correlation needs two or more separate random mortality bases.", "/correlation")
        return None
    fitted = [force.forecaster.surface for force in forces if isinstance(force, FittedForce)]
    if stated is None:
        return past_correlation(fitted) if len(fitted) == len(forces) else np.eye(len(forces))
    if stated != 0 and (0 < len(fitted) < len(forces) or not all(force.gaussian for force in forces)):
        raise InputError("Only fits, or else log-OU, GBM and Vasicek mortality, can be correlated.", "/correlation")
    if stated < -1 / (len(forces) - 1):
        raise InputError(f"{len(forces)} bases cannot all have a correlation of {stated:g}.", "/correlation")
    return np.full((len(forces), len(forces)), stated) + (1 - stated) * np.eye(len(forces))


def _assume(store: Store, mortality: AnyMortality, age: float, term: float, runner: Runner | None) -> Assumed:
    if isinstance(mortality, FitMortality):
        return Projected.of(mortality, mortality.stored(store), runner).assumed(age, term)
    if isinstance(mortality, TableMortality):
        return mortality.assumed(mortality.table(store), age, term)
    return mortality.assumed(age, term)


def prepare(store: Store, request: ReserveRequest, runner: Runner | None) -> Case:
    """Without a runner the case is only good for checking the request and judging its cost."""
    contract, shared = request.contract, not isinstance(request.mortality, list)
    given = request.mortality if isinstance(request.mortality, list) else [request.mortality] * len(contract.lives)
    if len(given) != len(contract.lives):
        raise InputError(
            f"The contract has {len(contract.lives)} life or lives, and {len(given)} bases are given.",
            "/mortality",
        )
    pointers = ["/mortality" if shared else f"/mortality/{index}" for index in range(len(given))]
    resolved, setup_seconds = resolve_fits(store, given, pointers)
    assumed = []
    for mortality, age, pointer in zip(resolved, contract.lives, pointers, strict=True):
        with within(pointer):
            assumed.append(_assume(store, mortality, age, contract.ends, runner))
    lives = [each.life for each in assumed]
    scenarios: dict[Hashable, RandomForce] = {}
    for force in (life.force for life in lives if isinstance(life.force, RandomForce)):
        force.scenario = "shared" if shared else force.scenario
        scenarios[force.scenario] = force
    correlation = correlation_of(list(scenarios.values()), request.correlation)
    last = max(life.limit for life in lives)
    with within("/contract"):
        policy = contract.compile(contract.ends if contract.ends <= last else min(contract.ends, floor(last) + 1.0))
    warnings = [warning for each in assumed for warning in each.warnings]
    basis = Basis(
        lives,
        interest_force(store, request.interest, policy.horizon, warnings),
        None if correlation is None or not (correlation - np.eye(len(correlation))).any() else correlation,
        request.pandemic,
        warnings=warnings,
    )
    method = request.method.resolve(policy, basis)
    cuts, fuzzy = request.alpha_cuts, any(is_fuzzy(life) for life in lives)
    if cuts is not None and not fuzzy:
        raise InputError("Only a fuzzy fit has a fuzzy band: leave `alpha_cuts` out.", "/alpha_cuts")
    cuts = DEFAULT_ALPHA_CUTS if cuts is None and fuzzy else cuts
    filled = request.model_copy(update={"mortality": resolved[0] if shared else resolved, "alpha_cuts": cuts})
    return Case(filled, policy, basis, method, method.engine(policy, basis), correlation, setup_seconds)
