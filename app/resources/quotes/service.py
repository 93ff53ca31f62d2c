"""Choosing how to answer a quote within its time."""

import time
from collections.abc import Mapping
from dataclasses import replace

from app.core.arrays import Json
from app.core.errors import within
from app.core.notices import notes_among, warnings_among
from app.core.reserving.methods import Auto, ExpectedSurvival, MonteCarlo
from app.core.runner import Runner
from app.db.store import Store
from app.problems import Fault, OverLimit
from app.resources.bases.groups import Groups
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.products import with_tables
from app.resources.bases.resolving import load_basis, resolve, with_every_cohort
from app.resources.quotes.expected import provenance, quote_on
from app.resources.quotes.threads import give_way
from app.resources.reserves.case import Case, check, check_projected, why_not_projected, why_only_projected
from app.resources.reserves.schemas import QuoteResult, ReserveRequest
from app.resources.reserves.service import headline

_LONGEST_SECONDS, _DEADLINE_SECONDS, _PREPARING_SECONDS = 0.1, 2.0, 20.0
# Enough for two posteriors, which are prepared once and kept, but not for a bootstrap of any size.
_FORECASTER_SECONDS = 2.0
_FEWEST_PATHS = 200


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


def ready_to_quote(store: Store, basis: PreparedBasis) -> PreparedBasis:
    return basis if basis.groups is None else with_every_cohort(store, basis, _preparing(basis.groups))


def is_plain(request: ReserveRequest, basis: PreparedBasis) -> bool:
    """Whether a quote on a stored basis needs no more than that basis's tables."""
    restated = request.mortality or request.interest or request.valuation_date or request.correlation is not None
    projects = isinstance(request.method, Auto | ExpectedSurvival)
    return projects and not restated and why_not_projected(basis, request.contract, request) is None


def _with_fewer_paths(case: Case) -> Case:
    """As many as a quote has time for. Its error says what that costs."""
    usual = MonteCarlo()
    share = _LONGEST_SECONDS / usual.engine(case.policy, case.basis).seconds
    method = MonteCarlo(paths=min(max(int(share * usual.paths) // 2 * 2, _FEWEST_PATHS), usual.paths))
    return replace(case, method=method, engine=method.engine(case.policy, case.basis))


def quote(store: Store, request: ReserveRequest) -> Json:
    """The fields of a `Quote`. The request names no alias."""
    return {**_valued(store, request), **provenance(request.basis_id)}


def _valued(store: Store, request: ReserveRequest) -> Mapping[str, object]:
    """It is projected on expected survival if its basis holds that, or if Thiele's equations are too heavy."""
    give_way()
    with within("/contract"):
        contract = with_tables(store, request.contract)
    if request.basis_id is not None and is_plain(request, basis := load_basis(store, request.basis_id)):
        return quote_on(basis, contract, request.accept)
    if has := why_only_projected(basis := resolve(store, request), contract):
        check_projected(basis, request, has)
        return quote_on(ready_to_quote(store, basis), contract, request.accept)
    case, automatic = check(store, request), isinstance(request.method, Auto)
    heavy = case.engine.seconds + case.groups.seconds > _LONGEST_SECONDS
    wanted = isinstance(case.method, ExpectedSurvival) or (automatic and (heavy or request.basis_id is not None))
    outlived = any(life.outliving for life in case.basis.lives)
    if wanted and not outlived and why_not_projected(case.prepared, contract, request) is None:
        return quote_on(ready_to_quote(store, case.prepared), contract, request.accept)
    case.groups.prepare(_preparing(case.groups))
    if automatic and heavy:
        case = _with_fewer_paths(case)
    if case.engine.seconds > (_DEADLINE_SECONDS / 2 if automatic else _LONGEST_SECONDS):
        raise _too_heavy(case.method.type)
    fields = headline(case, _Impatient(_DEADLINE_SECONDS, _too_heavy(case.method.type)))
    return dict(QuoteResult(**fields), warnings=warnings_among(case.warnings), notes=notes_among(case.warnings))
