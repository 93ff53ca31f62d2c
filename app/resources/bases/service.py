"""Storing a basis, and loading one."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

from app.core.errors import InputError, within
from app.core.reserving.contracts.terms import ProductAssumptions
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.mortality.base import Caveat, concerning
from app.core.runner import Runner
from app.db.cache import Derived
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.groups import Groups, crossed_sex
from app.resources.bases.interest import stale_curve
from app.resources.bases.label import label
from app.resources.bases.mortality import OneOrByGroup, StatedMortality
from app.resources.bases.prepared import Economy, PreparedBasis, affordable_paths, every_cohort, survival_tables
from app.resources.bases.products import with_tables
from app.resources.bases.schemas import MOST_GROUPS, BasisRequest, BasisResult

BASIS = Kind("basis", "bases", label)

_PATIENT_SECONDS = 30.0
_USUAL_PATHS = 6000
_PREPARED = Derived[PreparedBasis](megabytes=128)


def today() -> tuple[date, str]:
    """A valuation date to fall back on, with its reason."""
    return datetime.now(UTC).date(), "today"


def stated_by_group(mortality: OneOrByGroup) -> list[tuple[StatedMortality, str]]:
    """Each group's mortality, with its pointer."""
    if not isinstance(mortality, dict):
        return [(mortality, "/mortality")]
    if not 0 < len(mortality) <= MOST_GROUPS:
        raise InputError(f"Give mortality for 1 to {MOST_GROUPS} groups.", "/mortality")
    return [(each, f"/mortality/{_escaped(name)}") for name, each in mortality.items()]


def _escaped(name: str) -> str:
    return name.replace("~", "~0").replace("/", "~1")


def _settled(store: Store, assumptions: ProductAssumptions) -> ProductAssumptions:
    """With its tables read, and its expenses in the money of the valuation date."""
    if (expenses := assumptions.expenses) is None:
        return with_tables(store, assumptions)
    if expenses.in_money_of == "issue":
        raise InputError("A basis's expenses are in the money of its valuation date.", "/expenses/in_money_of")
    dated = expenses.model_copy(update={"in_money_of": "valuation_date"})
    return with_tables(store, assumptions).model_copy(update={"expenses": dated})


@dataclass(frozen=True)
class _Checked:
    """`request` has every default filled in."""

    request: BasisRequest
    groups: Groups


def _check(store: Store, request: BasisRequest) -> _Checked:
    groups = Groups.of(store, stated_by_group(request.mortality), request.valuation_date, today())
    assert groups.day is not None
    if any(getattr(each, "year", None) not in (None, groups.day.year) for each in groups.stated):
        raise InputError("A basis has one date. Leave each `year` out, and give a `valuation_date`.", "/valuation_date")
    groups.correlation(request.correlation)
    Economy.of(store, request.interest, request.inflation)
    groups.warnings.extend(stale_curve(store, request.interest, groups.day))
    products = {}
    for code, assumptions in request.products.items():
        with within(f"/products/{_escaped(code)}"):
            products[code] = _settled(store, assumptions)
    mortality = (
        dict(zip(request.mortality, groups.stated, strict=True))
        if isinstance(request.mortality, dict)
        else groups.stated[0]
    )
    filled = dict(_settled(store, request.general)) | {"mortality": mortality, "products": products}
    return _Checked(request.model_copy(update=filled | {"valuation_date": groups.day}), groups)


def _plan(store: Store, request: BasisRequest) -> Plan[BasisRequest]:
    groups = _check(store, request).groups
    scenarios = every_cohort(groups, None)
    paths = min(
        request.max_paths or affordable_paths(scenarios, _PATIENT_SECONDS),
        _USUAL_PATHS * (1e-4 / request.tolerance) ** 2,
    )
    return Plan(request, groups.seconds + paths * scenarios.seconds_per_path, 300 + 60 * len(groups.mortality))


def _run(store: Store, request: BasisRequest, runner: Runner) -> Outcome:
    checked = _check(store, request)
    groups, correlation = checked.groups, checked.groups.correlation(request.correlation)
    with runner.part(0.0, 0.2):
        groups.prepare(runner)
    scenarios = every_cohort(groups, correlation)
    most = (
        request.max_paths + request.max_paths % 2
        if request.max_paths
        else affordable_paths(scenarios, _PATIENT_SECONDS)
    )
    with runner.part(0.2, 1.0):
        tables = survival_tables(groups, scenarios, LONGEST_LIFE, request.seed, most, request.tolerance, runner)
    names = list(request.mortality) if isinstance(request.mortality, dict) else None
    result = BasisResult(
        valuation_date=str(groups.day),
        groups=names,
        paths=tables.paths,
        annuity_error=tables.annuity_error,
        correlation=None if correlation is None else correlation.tolist(),
    )
    # A quote repeats those of these that concern it.
    notes: list[Caveat] = [note for each in tables.coverage for note in each.caveats if note.below_age > 0]
    warnings = [note.text for note in notes if note.refusal is None]
    warnings += [
        text for name, each in zip(names or [], tables.coverage, strict=False) for text in crossed_sex(name, each.sex)
    ]
    economy = Economy.of(store, request.interest, request.inflation)
    warnings += concerning(economy.interest_caveats + economy.price_caveats, 0, 0, 0)
    if tables.annuity_error > request.tolerance:
        warnings.append(f"After {tables.paths:,} paths an annuity's error is still {tables.annuity_error:.2g} of it.")
    arrays = {"tables": tables.to_tree(), "warnings": groups.warnings, "correlation": result.correlation}
    return Outcome(result, arrays, warnings + groups.warnings, brief={"groups": names}, request=checked.request)


PREPARING = Computation(BASIS, BasisRequest, BasisResult, _plan, _run)


def stored_request(store: Store, basis_id: str) -> BasisRequest:
    return BasisRequest.model_validate(store.brief(BASIS, basis_id, "/basis_id")["request"])


def date_warnings(store: Store, basis_id: str) -> list[str]:
    return list(store.arrays(BASIS, basis_id, "/basis_id")["warnings"])


def load_basis(store: Store, basis_id: str) -> PreparedBasis:
    key = basis_id, store.brief(BASIS, basis_id, "/basis_id")["created_at"]
    if (prepared := _PREPARED.get(key)) is None:
        request, arrays = stored_request(store, basis_id), store.arrays(BASIS, basis_id, "/basis_id")
        stated = [each for each, _ in stated_by_group(request.mortality)]
        prepared = PreparedBasis(
            tables=SurvivalTables.from_tree(arrays["tables"]),
            stated=stated,
            pointers=["/basis_id"] * len(stated),
            names=list(request.mortality) if isinstance(request.mortality, dict) else None,
            economy=Economy.of(store, request.interest, request.inflation),
            general=request.general,
            products=request.products,
            date=str(request.valuation_date),
            correlation=arrays["correlation"],
            warnings=arrays["warnings"],
            stored=True,
        )
        _PREPARED.put(key, prepared)
    return prepared
