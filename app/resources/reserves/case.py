"""From a reserve's request to a policy, a basis and an engine."""

from dataclasses import dataclass
from functools import partial
from math import floor

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.options import DEFAULT_ALPHA_CUTS
from app.core.reserving.basis import Basis
from app.core.reserving.engines.results import Engine
from app.core.reserving.engines.tails import truncation_errors
from app.core.reserving.fuzzy_band import is_fuzzy
from app.core.reserving.general_form import PaymentConventions
from app.core.reserving.lives import life_of
from app.core.reserving.methods import Auto, ExpectedSurvival, Method
from app.core.reserving.policies.assumptions import Account, ProductAssumptions
from app.core.reserving.policies.book import NAMED, Book
from app.core.reserving.policies.contracts import Contract, Product
from app.core.reserving.policy import Policy, Weights
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.contracts import Placing
from app.resources.bases.groups import Groups
from app.resources.bases.interest import interest_force
from app.resources.bases.placing import BY_THIELE
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.products import layered, with_tables
from app.resources.bases.resolving import refuse_overrides, resolve
from app.resources.reserves.schemas import ReserveRequest


@dataclass(frozen=True)
class Case:
    """A checked request. `accepted` states what its contract takes from a basis, and `filled` every default too.

    Making one needs no slow forecaster. `groups.prepare` makes those, before the engine runs.
    """

    accepted: ReserveRequest
    filled: ReserveRequest
    prepared: PreparedBasis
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
        return list(dict.fromkeys(forecasts + self.basis.warnings + self.engine.warnings + self.prepared.warnings))


def _assumed(basis: PreparedBasis, contract: Product) -> ProductAssumptions:
    return layered(contract.assumptions(), basis.products.get(contract.product or ""), basis.general)


def why_only_projected(basis: PreparedBasis, contract: Contract) -> str | None:
    """What a contract has that Thiele's equations do not hold, if anything."""
    if not isinstance(contract, Product):
        return None
    own = contract.__dict__
    if contract.solved_benefits:
        return "a benefit that is solved for"
    if "spouse" in own:
        fractions = (each and each.fraction for each in (own["spouse"], _assumed(basis, contract).spouse))
        return "a spouse" if own["spouse"] or any(fractions) else None
    if contract.type != "unit_linked":
        return None
    assumed = _assumed(basis, contract)
    account, claims = assumed.account or Account(), assumed.claims
    charged = (
        account.model_copy(update={"fee": 0.0, "volatility": None, "fund_name": None}).model_dump()
        != Account().model_dump()
    )
    volatility = account.volatility if own["volatility"] is None else own["volatility"]
    lognormal = (
        own["fund"]
        and volatility
        and not (contract.premium or charged or (claims and claims.frequency != "continuous"))
    )
    return None if lognormal else "an account that is more than a lognormal fund"


def check_projected(basis: PreparedBasis, request: ReserveRequest, has: str) -> None:
    """For a contract that `has` something that only the projection can value."""
    if not isinstance(request.method, Auto | ExpectedSurvival):
        raise InputError(f"The contract has {has}, which only expected survival can value. Use auto.", "/method/type")
    if reason := why_not_projected(basis, request.contract, request, only=True):
        raise InputError(f"The contract has {has}, which only expected survival can value, but {reason}.", "/contract")


def why_not_projected(
    basis: PreparedBasis, contract: Contract, request: ReserveRequest | None = None, only: bool = False
) -> str | None:
    """Why a contract needs Thiele's equations, or None if its projection on expected survival gives its value.

    One that `only` the projection can value is left to be refused there, where the cause is its own.
    """
    if not isinstance(contract, Product):
        return "multi_state needs Thiele's equations"
    if (
        contract.type == "unit_linked"
        and basis.interest.type == "vasicek"
        and not (only or why_only_projected(basis, contract))
    ):
        return "a fund under random interest needs simulation"
    if basis.random and contract.type == "disability":
        rates = _assumed(basis, contract).disability
        if rates is not None and rates.disabled_mortality != 1:
            return "a multiple of random mortality for the disabled needs Thiele's equations"
    if request is not None and request.pandemic is not None:
        return "it holds no pandemics"
    if request is not None and request.alpha_cuts is not None:
        return "a fuzzy band needs Thiele's equations"
    outlasts = basis.outlasted_by(contract) and not (only or why_only_projected(basis, contract))
    return "its lives may outlast the tables" if outlasts else None


def _placed(
    store: Store, prepared: PreparedBasis, request: ReserveRequest
) -> tuple[Contract, list[int], list[str], Book]:
    """The contract, stating as its own whatever it takes from the basis. Then its lives' groups, the warnings and its
    row."""
    placing = Placing(prepared, [*request.accept, BY_THIELE])
    with within("/contract"):
        contract, _ = with_tables(store, request.contract), request.contract.lives
    if not isinstance(contract, Product):
        return contract, *placing.place_lives(contract), Book()
    row, _, warnings = placing.place(contract)
    book = Book(**row)
    warnings += placing.judge(book)
    return contract.assuming(placing.assumptions[book.code]), [group for group, _ in book.lives], warnings, book


def check(store: Store, request: ReserveRequest) -> Case:
    prepared = resolve(store, request)
    contract, places, warnings, row = _placed(store, prepared, request)
    groups, lives = prepared.mortality_of(store, places), []
    for insured, mortality, place in zip(contract.lives, groups.mortality, places, strict=True):
        with within(prepared.pointers[place], whole=prepared.id is not None):
            before = prepared.selected_before[place]
            life, cut = life_of(mortality, insured.age, contract.ends, insured.rating, contract.since_issue, before)
        lives.append(life)
        warnings += cut
    stated = prepared.stated_correlation if len(groups.drivers) > 1 else None
    own = {
        "mortality": groups.stated if len(set(places)) > 1 or isinstance(request.mortality, list) else groups.stated[0],
        "interest": (earned := prepared.interest_for(getattr(contract, "product", None))),
        "valuation_date": prepared.day,
        "correlation": stated,
    }
    if prepared.id is not None:
        refuse_overrides(request, mortality=own["mortality"])
    correlation, last = groups.correlation(stated), max(life.limit for life in lives)
    woolhouse = any(each.fractional == "woolhouse" for each in groups.mortality)
    conventions = PaymentConventions(
        woolhouse, prepared.economy.prices.table, {name: getattr(row, name) for name in NAMED}
    )
    end = contract.ends if contract.ends <= last else min(contract.ends, floor(last) + 1.0)
    with within("/contract"):
        policy = contract.compile(end, conventions)
    independent = correlation is None or not (correlation - np.eye(len(correlation))).any()
    interest = interest_force(store, earned, policy.horizon)
    basis = Basis(lives, interest, None if independent else correlation, request.pandemic, warnings=warnings)
    for life, pointer in zip(lives, groups.pointers, strict=True) if not groups.seconds else ():
        with within(pointer, whole=prepared.id is not None):
            # A rate that is missing shows itself here.
            life.force.central(basis.timeline(policy).steps)
    method = request.method.resolve(policy, basis)
    if isinstance(method, ExpectedSurvival) and (reason := why_not_projected(prepared, contract, request)):
        raise InputError(f"Expected survival cannot value this: {reason}. Use auto.", "/method/type")
    cuts, fuzzy = request.alpha_cuts, any(is_fuzzy(life) for life in lives)
    if cuts is not None and not fuzzy:
        raise InputError("Only a fuzzy fit has a fuzzy band: leave `alpha_cuts` out.", "/alpha_cuts")
    accepted = request.model_copy(update={"contract": contract})
    filled = accepted.model_copy(update=own | {"alpha_cuts": DEFAULT_ALPHA_CUTS if cuts is None and fuzzy else cuts})
    engine = method.engine(policy, basis)
    return Case(accepted, filled, prepared, groups, conventions, end, policy, basis, method, engine, correlation)
