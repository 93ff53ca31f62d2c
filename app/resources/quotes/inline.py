"""Expected survival for assumptions that a request states itself, kept for the requests that follow."""

from app.core.reserving.contracts.terms import ProductAssumptions
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import SurvivalTables
from app.core.runner import Runner
from app.db.cache import Derived
from app.db.store import Store
from app.resources.bases.groups import Groups
from app.resources.bases.prepared import Economy, PreparedBasis, affordable_paths, every_cohort, survival_tables
from app.resources.bases.schemas import BasisRequest
from app.resources.bases.service import load_basis
from app.resources.reserves.schemas import Assumptions

_PATIENT_SECONDS = 1.0
_TABLES = Derived[SurvivalTables](megabytes=64)


def prepared_for(store: Store, request: Assumptions, groups: Groups, runner: Runner) -> PreparedBasis:
    """`groups` holds the request's mortality, which was read to make it and so still exists."""
    if request.basis_id is not None:
        return load_basis(store, request.basis_id)
    assert request.interest is not None
    groups = groups if isinstance(request.mortality, list) else groups.first()
    correlation = groups.correlation(request.correlation)
    stated = tuple(each.model_dump_json() for each in groups.stated)
    key = store.workspace, stated, groups.day, request.correlation
    if (tables := _TABLES.get(key)) is None:
        scenarios, defaults = every_cohort(groups, correlation), BasisRequest.model_fields
        seed, tolerance, paths = (
            defaults["seed"].default,
            defaults["tolerance"].default,
            affordable_paths(scenarios, _PATIENT_SECONDS),
        )
        tables = survival_tables(groups, scenarios, LONGEST_LIFE, seed, paths, tolerance, runner)
        _TABLES.put(key, tables)
    return PreparedBasis(
        tables=tables,
        stated=groups.stated,
        pointers=groups.pointers,
        names=None,
        economy=Economy.of(store, request.interest, None),
        general=ProductAssumptions(),
        products={},
        date=str(groups.day) if groups.day else None,
        correlation=None if correlation is None else correlation.tolist(),
        warnings=groups.warnings,
        stored=False,
    )
