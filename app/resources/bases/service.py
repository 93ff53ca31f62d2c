"""Storing a basis."""

from app.core.arrays import Json
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.runner import Runner
from app.db.store import Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.deriving import DerivedResult, NewBasis, changed
from app.resources.bases.groups import Groups
from app.resources.bases.prepared import PreparedBasis, affordable_paths, every_cohort, survival_tables
from app.resources.bases.resolving import BASIS, basis_from, stored_request
from app.resources.bases.schemas import BasisRequest

_PATIENT_SECONDS = 30.0
_USUAL_PATHS = 6000


def _checked(store: Store, request: BasisRequest) -> tuple[PreparedBasis, Groups, list[str]]:
    """With what to say of its groups."""
    basis, warnings = basis_from(store, request, request.accept, always_dated=True), []
    for name, pointer in zip(basis.names or (), basis.pointers, strict=False):
        warnings += basis.group_for(name, 0, basis.accepted, pointer)[1]
    for code, (first, names) in basis.own_groups.items():
        for name, pointer in zip(names or (), basis.pointers[first:], strict=False):
            warnings += basis.group_for(name, 0, basis.accepted, pointer, code)[1]
    return basis, basis.mortality_of(store), warnings


def _filled(request: BasisRequest, basis: PreparedBasis) -> BasisRequest:
    products = {
        code: each.model_copy(update={"mortality": basis.stated_for(code)}) if each.mortality else each
        for code, each in basis.products.items()
    }
    own = {"mortality": basis.stated_for(), "products": products, "valuation_date": basis.day}
    stated: Json = {name: getattr(request, name) for name in BasisRequest.model_fields}
    stated.update(dict(basis.general) | own)
    return BasisRequest.model_construct(**stated)


def _changes(store: Store, from_id: str, filled: BasisRequest) -> list[str]:
    # Read through a store of its own, since none of that basis's data need be behind this one.
    source = stored_request(Store(store.engine, store.workspace), from_id)
    return list(changed(source.model_dump(mode="json"), filled.model_dump(mode="json")))


def _plan(store: Store, request: NewBasis) -> Plan[NewBasis]:
    basis, groups, _ = _checked(store, request)
    scenarios = every_cohort(groups, None)
    paths = min(
        request.max_paths or affordable_paths(scenarios, _PATIENT_SECONDS),
        _USUAL_PATHS * (1e-4 / request.tolerance) ** 2,
    )
    return Plan(
        request.model_copy(update={"products": basis.products}),
        groups.seconds + paths * scenarios.seconds_per_path,
        300 + 60 * len(groups.mortality),
    )


def _run(store: Store, request: NewBasis, runner: Runner) -> Outcome:
    basis, groups, warnings = _checked(store, request)
    with runner.part(0.0, 0.2):
        groups.prepare(runner)
    scenarios = every_cohort(groups, basis.correlation)
    most = (
        request.max_paths + request.max_paths % 2
        if request.max_paths
        else affordable_paths(scenarios, _PATIENT_SECONDS)
    )
    with runner.part(0.2, 1.0):
        tables = survival_tables(groups, scenarios, LONGEST_LIFE, request.seed, most, request.tolerance, runner)
    filled, from_id = _filled(request, basis), request.from_id
    result = DerivedResult(
        from_id=from_id,
        changed=None if from_id is None else _changes(store, from_id, filled),
        valuation_date=str(basis.day),
        groups=basis.names,
        paths=tables.paths,
        annuity_error=tables.annuity_error,
        correlation=None if basis.correlation is None else basis.correlation.tolist(),
    )
    # A quote repeats those of these that concern it.
    warnings += [
        note.text for each in tables.coverage for note in each.caveats if note.below_age > 0 and not note.refusal
    ]
    if tables.annuity_error > request.tolerance:
        warnings.append(f"After {tables.paths:,} paths an annuity's error is still {tables.annuity_error:.2g} of it.")
    arrays = {
        "tables": tables.to_tree(),
        "warnings": basis.warnings,
        "habits": list(basis.habits),
        "correlation": result.correlation,
    }
    return Outcome(
        result,
        arrays,
        warnings + basis.warnings,
        brief={"groups": basis.names},
        request=filled,
        derived_from=(from_id,) if from_id else (),
    )


PREPARING = Computation(BASIS, NewBasis, DerivedResult, _plan, _run, BasisRequest)
