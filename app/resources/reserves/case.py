"""From a reserve's request to a policy, a basis and an engine."""

from dataclasses import dataclass, replace
from functools import partial
from math import floor
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.options import DEFAULT_ALPHA_CUTS
from app.core.reserving.basis import Basis
from app.core.reserving.contracts.base import Contract, PaymentConventions, Product
from app.core.reserving.engines.results import Engine
from app.core.reserving.engines.tails import truncation_errors
from app.core.reserving.fuzzy_band import is_fuzzy
from app.core.reserving.lives import Life, life_of
from app.core.reserving.methods import ExpectedSurvival, Method
from app.core.reserving.mortality.base import concerning
from app.core.reserving.payments.charges import Schedules
from app.core.reserving.policy import Policy, Weights
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.groups import Groups, crossed_sex, group_of
from app.resources.bases.interest import interest_force, stale_curve
from app.resources.bases.mortality import StatedMortality
from app.resources.bases.prepared import Economy
from app.resources.bases.products import (
    FORFEITED,
    holds_savings,
    inheriting,
    pays_nothing_on_lapsing,
    unlisted,
    with_tables,
)
from app.resources.bases.schemas import BasisRequest
from app.resources.bases.selection import years_selected
from app.resources.bases.service import date_warnings, stated_by_group, stored_request
from app.resources.reserves.schemas import Assumptions, ReserveRequest

_SEX_FIELDS = ("/contract/sex", "/contract/second_sex")


@dataclass(frozen=True)
class Case:
    """A checked request. `accepted` states what its contract takes from a basis, and `filled` every default too.

    Making one needs no slow forecaster. `groups.prepare` makes those, before the engine runs.
    """

    accepted: ReserveRequest
    filled: ReserveRequest
    groups: Groups
    conventions: PaymentConventions
    end: float
    policy: Policy
    basis: Basis
    method: Method
    engine: Engine
    correlation: Floats | None

    def left_out(self, runner: Runner) -> Weights:
        """A bound on what the horizon cuts off each leg."""
        compile_until = partial(self.filled.contract.compile, conventions=self.conventions)
        bounds, warnings = truncation_errors(compile_until, self.end, self.basis, runner)
        self.engine.warnings += warnings
        return bounds

    @property
    def warnings(self) -> list[str]:
        contract = self.filled.contract
        forecasts = [
            text
            for life, mortality in zip(contract.lives, self.groups.mortality, strict=True)
            for text in mortality.forecast_warnings(life.age, life.age + contract.ends)
        ]
        return list(dict.fromkeys(forecasts + self.basis.warnings + self.engine.warnings + self.groups.warnings))


def stated_inline(request: Assumptions, lives: int) -> list[tuple[StatedMortality, str]]:
    """The mortality of each life, with its pointer."""
    for name in ("mortality", "interest"):
        if getattr(request, name) is None:
            raise InputError("Give `mortality` and `interest`, or a `basis_id`.", f"/{name}")
    assert request.mortality is not None
    if not isinstance(request.mortality, list):
        return [(request.mortality, "/mortality")] * lives
    if len(request.mortality) != lives:
        raise InputError(
            f"The contract has {lives} life or lives, and {len(request.mortality)} bases are given.", "/mortality"
        )
    return [(each, f"/mortality/{index}") for index, each in enumerate(request.mortality)]


def refuse_overrides(request: Any, **own: Any) -> None:
    """A stored request repeats its basis's assumptions, so those may be sent again. Others would be ignored."""
    for name, value in own.items():
        if getattr(request, name) not in (None, value):
            raise InputError(f"The basis has its own `{name}`: leave this out, or store another basis.", f"/{name}")


def _on_basis(store: Store, request: ReserveRequest, basis: BasisRequest) -> tuple[Groups, ReserveRequest]:
    """The lives' groups, and the request with the basis's assumptions written into it."""
    contract, stated = request.contract, stated_by_group(basis.mortality)
    names = list(basis.mortality) if isinstance(basis.mortality, dict) else None
    with within("/contract"):
        lives = contract.lives
    pointers = _SEX_FIELDS if isinstance(contract, Product) else ["/contract/sexes"] * len(lives)
    given = [
        stated[0 if names is None else group_of(names, life.sex, at)] for life, at in zip(lives, pointers, strict=False)
    ]
    shared = len({pointer for _, pointer in given}) == 1
    own: dict[str, object] = {
        "mortality": given[0][0] if shared else [each for each, _ in given],
        "interest": basis.interest,
    }
    groups = Groups.of(store, given, basis.valuation_date)
    own |= {
        "valuation_date": basis.valuation_date,
        "correlation": basis.correlation if len(groups.drivers) > 1 else None,
    }
    refuse_overrides(request, **own)
    assert request.basis_id is not None
    groups.warnings.extend(date_warnings(store, request.basis_id))
    if isinstance(contract, Product):
        groups.warnings.extend(unlisted(contract.product, basis.products))
    elif basis.expenses or basis.lapses or basis.claims:
        groups.warnings.append("A multi_state contract takes no expenses, lapses or claim timing from the basis.")
    return replace(groups, pointers=["/basis_id"] * len(given)), request.model_copy(update=own)


def _lives(contract: Contract, groups: Groups, on_basis: bool) -> tuple[list[Life], list[str]]:
    lives, warnings, duration = [], [], contract.since_issue
    entry = max(-(duration or 0.0), 0.0)
    for insured, stated, mortality, pointer in zip(
        contract.lives, groups.stated, groups.mortality, groups.pointers, strict=True
    ):
        with within(pointer, whole=on_basis):
            selected, notes = years_selected(stated, duration, on_basis) if mortality.select_period else (None, [])
            life, cut = life_of(mortality, insured.age, contract.ends, insured.rating, entry, selected)
            age, years = insured.age + mortality.age_shift, min(contract.ends, life.limit)
            warnings += concerning(mortality.caveats, age + entry, age + contract.ends, years) + cut + notes
        lives.append(life)
        warnings += crossed_sex(insured.sex, mortality.sex)
    return lives, warnings


def check(store: Store, request: ReserveRequest) -> Case:
    basis = None if request.basis_id is None else stored_request(store, request.basis_id)
    inherits_lapses = isinstance(request.contract, Product) and request.contract.lapses is None
    if basis is None:
        with within("/contract"):
            count = len(request.contract.lives)
        groups = Groups.of(store, stated_inline(request, count), request.valuation_date)
        groups.warnings.extend(stale_curve(store, request.interest, groups.day))
        filled = request.model_copy(
            update={"mortality": groups.stated if isinstance(request.mortality, list) else groups.stated[0]}
        )
    else:
        groups, filled = _on_basis(store, request, basis)
        if isinstance(request.contract, Product):
            request = request.model_copy(
                update={"contract": inheriting(request.contract, basis.general, basis.products)}
            )
    with within("/contract"):
        contract = with_tables(store, request.contract)
    lives, warnings = _lives(contract, groups, basis is not None)
    correlation, last = groups.correlation(filled.correlation), max(life.limit for life in lives)
    assert filled.interest is not None
    economy = None if basis is None or basis.inflation is None else Economy.of(store, filled.interest, basis.inflation)
    woolhouse = any(each.fractional == "woolhouse" for each in groups.mortality)
    conventions = PaymentConventions(woolhouse, economy.prices.at if economy and economy.prices else None)
    end = contract.ends if contract.ends <= last else min(contract.ends, floor(last) + 1.0)
    with within("/contract"):
        policy = contract.compile(end, conventions)
    if inherits_lapses and isinstance(contract, Product) and pays_nothing_on_lapsing(contract.assumptions()):
        warnings += [FORFEITED] * bool(holds_savings(contract.terms(Schedules())))
    interest, caveats = interest_force(store, filled.interest, policy.horizon)
    warnings += concerning(caveats, 0, 0, policy.horizon) + contract.notes(
        economy.index_notes(policy.horizon) if economy else None
    )
    independent = correlation is None or not (correlation - np.eye(len(correlation))).any()
    valuation_basis = Basis(lives, interest, None if independent else correlation, request.pandemic, warnings=warnings)
    for life, pointer in zip(lives, groups.pointers, strict=True) if not groups.seconds else ():
        with within(pointer, whole=basis is not None):
            # A rate that is missing shows itself here.
            life.force.central(valuation_basis.timeline(policy).steps)
    method = request.method.resolve(policy, valuation_basis)
    if isinstance(method, ExpectedSurvival) and (reason := why_not_expected(request, bool(groups.drivers))):
        raise InputError(f"Expected survival cannot value this: {reason}. Use auto.", "/method/type")
    cuts, fuzzy = request.alpha_cuts, any(is_fuzzy(life) for life in lives)
    if cuts is not None and not fuzzy:
        raise InputError("Only a fuzzy fit has a fuzzy band: leave `alpha_cuts` out.", "/alpha_cuts")
    filled = filled.model_copy(
        update={"contract": contract, "alpha_cuts": DEFAULT_ALPHA_CUTS if cuts is None and fuzzy else cuts}
    )
    return Case(
        request,
        filled,
        groups,
        conventions,
        end,
        policy,
        valuation_basis,
        method,
        method.engine(policy, valuation_basis),
        correlation,
    )


def why_not_expected(request: ReserveRequest, random_mortality: bool) -> str | None:
    if not request.contract.is_linear(random_mortality):
        return "funds, multi_state, and a multiple of random mortality for the disabled need Thiele's equations"
    if request.pandemic is not None:
        return "it holds no pandemics"
    return None if request.alpha_cuts is None else "a fuzzy band needs Thiele's equations"
