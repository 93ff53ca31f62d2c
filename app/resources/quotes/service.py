"""Choosing how to answer a quote within its time, and answering a batch."""

import re
import time
from collections.abc import Hashable
from dataclasses import replace
from typing import TypedDict, cast

from pydantic import ValidationError
from pydantic_core import to_json

from app.core.arrays import Json
from app.core.errors import InputError, within
from app.core.notices import notes_among
from app.core.reserving.contracts import AnyContract
from app.core.reserving.methods import Auto, ExpectedSurvival, MonteCarlo
from app.core.runner import Runner
from app.db.store import Store
from app.http.request_faults import body_faults, invalid_request
from app.http.strictness import validator_of
from app.http.turns import give_way
from app.problems import Fault, OverLimit, Problem, from_input_error
from app.resources.bases.groups import Groups
from app.resources.bases.interest import stale_curve
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.products import with_tables
from app.resources.bases.service import load_basis
from app.resources.quotes.expected import Placed, Quoting, quote_on
from app.resources.quotes.inline import prepared_for
from app.resources.quotes.schemas import BatchRequest
from app.resources.reserves.case import Case, check, refuse_overrides, stated_inline, why_not_expected
from app.resources.reserves.fields import QuoteFields
from app.resources.reserves.schemas import Assumptions, Quote, ReserveRequest
from app.resources.reserves.service import headline

_LONGEST_SECONDS, _DEADLINE_SECONDS, _PREPARING_SECONDS = 0.1, 2.0, 20.0
# For all the contracts of a batch that need Thiele's equations.
_BATCH_SECONDS = 10.0
# Enough for two posteriors, which are prepared once and kept, but not for a bootstrap of any size.
_FORECASTER_SECONDS = 2.0
_FEWEST_PATHS = 200
# So few contracts' objects are gone again before the garbage collector looks at them.
_AT_ONCE = 50


class _Refusal(TypedDict):
    """The fields of a `RefusedQuote`."""

    error: Json


def _too_heavy(method: str) -> OverLimit:
    detail = f"By {method} this is too heavy for a quote. Ask for fewer paths or nodes, or use /v1/reserves."
    return OverLimit(detail, [Fault(detail=detail, pointer="/method")])


def _needs_storing() -> OverLimit:
    detail = "This mortality is too slow to prepare for a quote. Store it at /v1/bases, or use /v1/reserves."
    return OverLimit(detail, [Fault(detail=detail, pointer="/method")])


class _Impatient(Runner):
    """Stops work that proves far heavier than it looked."""

    def __init__(self, seconds: float, refusal: OverLimit) -> None:
        super().__init__()
        self._refusal, self._deadline = refusal, time.thread_time() + seconds

    def _report(self, fraction: float) -> None:
        give_way()
        if time.thread_time() > self._deadline:
            raise self._refusal


def _preparing(groups: Groups) -> Runner:
    """Refuses mortality that looks too slow for a quote, and stops any that proves so."""
    if groups.seconds > _FORECASTER_SECONDS:
        raise _needs_storing()
    return _Impatient(_PREPARING_SECONDS, _needs_storing())


def takes_expected_survival(request: ReserveRequest, basis: PreparedBasis) -> bool:
    """Whether a quote on a stored basis needs no more than its tables."""
    suited = isinstance(request.method, Auto | ExpectedSurvival) and not why_not_expected(request, basis.random)
    restated = request.mortality or request.interest or request.valuation_date or request.correlation is not None
    return suited and not restated and not basis.outlasted_by(request.contract)


def _with_fewer_paths(case: Case) -> Case:
    """As many as a quote has time for. Its error says what that costs."""
    usual = MonteCarlo()
    share = _LONGEST_SECONDS / usual.engine(case.policy, case.basis).seconds
    method = MonteCarlo(paths=min(max(int(share * usual.paths) // 2 * 2, _FEWEST_PATHS), usual.paths))
    return replace(case, method=method, engine=method.engine(case.policy, case.basis))


def quote(store: Store, request: ReserveRequest) -> QuoteFields:
    give_way()
    if request.basis_id is not None and takes_expected_survival(request, basis := load_basis(store, request.basis_id)):
        with within("/contract"):
            contract = with_tables(store, request.contract)
        return quote_on(basis, contract)
    case = check(store, request)
    automatic = isinstance(request.method, Auto)
    heavy = case.engine.seconds + case.groups.seconds > _LONGEST_SECONDS
    suited = not why_not_expected(request, bool(case.groups.drivers)) and not any(
        life.outliving for life in case.basis.lives
    )
    if suited and (
        isinstance(case.method, ExpectedSurvival) or (automatic and (heavy or request.basis_id is not None))
    ):
        if request.basis_id is None:
            basis = prepared_for(store, case.filled, case.groups, _preparing(case.groups))
        else:
            basis = load_basis(store, request.basis_id)
        return quote_on(basis, case.filled.contract)
    case.groups.prepare(_preparing(case.groups))
    if automatic and heavy:
        case = _with_fewer_paths(case)
    if case.engine.seconds > (_DEADLINE_SECONDS / 2 if automatic else _LONGEST_SECONDS):
        raise _too_heavy(case.method.type)
    fields = headline(case, _Impatient(_DEADLINE_SECONDS, _too_heavy(case.method.type)))
    return cast(QuoteFields, dict(Quote(**fields, warnings=case.warnings, notes=notes_among(case.warnings))))


def _batch_basis(store: Store, request: BatchRequest) -> PreparedBasis:
    if request.basis_id is not None:
        refuse_overrides(request, mortality=None, interest=None, valuation_date=None, correlation=None)
        return load_basis(store, request.basis_id)
    lives = len(request.mortality) if isinstance(request.mortality, list) else 1
    groups = Groups.of(store, stated_inline(request, lives), request.valuation_date)
    groups.warnings.extend(stale_curve(store, request.interest, groups.day))
    return prepared_for(store, request, groups, _preparing(groups))


def _refusal(error: ValidationError | InputError | Problem, request: BatchRequest, place: int) -> _Refusal:
    """With its pointers moved to the contract's place in the batch."""
    if isinstance(error, ValidationError):
        errors = error.errors(include_url=False)
        error = invalid_request(body_faults(AnyContract, errors, request.contracts[place], "/contract"))
    problem = (from_input_error(error) if isinstance(error, InputError) else error).details()
    for fault in problem.errors:
        if fault.pointer is None or fault.pointer == "/method":
            fault.pointer = f"/contracts/{place}"
        elif fault.pointer.startswith("/contract"):
            fault.pointer = f"/contracts/{place}" + fault.pointer.removeprefix("/contract")
    problem.detail = re.sub(r"/contract\b", f"/contracts/{place}", problem.detail)
    return {"error": problem.model_dump(exclude_none=True)}


def _answers(
    store: Store, request: BatchRequest, basis: PreparedBasis, places: range, deadline: float
) -> list[QuoteFields | _Refusal]:
    quoting, validate = Quoting(basis), validator_of(cast(Hashable, AnyContract)).validate_python
    items: dict[int, QuoteFields | _Refusal] = {}
    placed: dict[int, Placed] = {}
    for place in places:
        try:
            contract = validate(request.contracts[place])
            if contract.is_linear(basis.random) and not basis.outlasted_by(contract):
                if contract.names_tables:
                    with within("/contract"):
                        contract = with_tables(store, contract)
                placed[place] = quoting.place(contract)
            elif time.thread_time() < deadline:
                assumptions = {name: getattr(request, name) for name in Assumptions.model_fields}
                items[place] = quote(store, ReserveRequest.model_construct(contract=contract, **assumptions))
            else:
                raise OverLimit("The batch has used its time for contracts that need Thiele's equations. Send fewer.")
        except (ValidationError, InputError, Problem) as error:
            items[place] = _refusal(error, request, place)
    for (place, each), legs in zip(placed.items(), quoting.legs(list(placed.values())), strict=True):
        try:
            items[place] = quoting.answer(each, legs)
        except InputError as error:
            items[place] = _refusal(error, request, place)
    return [items[place] for place in places]


def quote_batch(store: Store, request: BatchRequest) -> bytes:
    """The JSON of a `QuoteBatch`."""
    basis, deadline, places = (
        _batch_basis(store, request),
        time.thread_time() + _BATCH_SECONDS,
        range(len(request.contracts)),
    )
    parts = (
        _answers(store, request, basis, places[first : first + _AT_ONCE], deadline) for first in places[::_AT_ONCE]
    )
    return b'{"items":[' + b",".join(to_json(part, inf_nan_mode="null")[1:-1] for part in parts) + b"]}"
