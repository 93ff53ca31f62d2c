"""From a request's assumptions to a basis, whether it names a stored one or states its own."""

from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from app.core.errors import InputError, within
from app.core.notices import Note
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import Coverage, SurvivalTables
from app.core.runner import Runner
from app.db.cache import Derived
from app.db.store import Kind, Store
from app.resources.bases.by_age import ByAge
from app.resources.bases.doubts import doubted, escaped, percentages
from app.resources.bases.groups import Groups
from app.resources.bases.improvement import ConstantImprovement
from app.resources.bases.interest import Economy, curve_warnings, indices_of
from app.resources.bases.label import label
from app.resources.bases.mortality import StatedMortality, habit_behind
from app.resources.bases.prepared import OwnGroups, PreparedBasis, affordable_paths, every_cohort, survival_tables
from app.resources.bases.products import check_layers, settled
from app.resources.bases.schemas import MOST_GROUPS, BasisRequest

BASIS = Kind("basis", "bases", label)

# For the tables of a basis that is not stored.
_PATIENT_SECONDS = 1.0
_MOST_MORTALITIES = 100
_PREPARED, _TABLES = Derived[PreparedBasis](megabytes=128), Derived[SurvivalTables](megabytes=64)


def today() -> date:
    return datetime.now(UTC).date()


def stated_by_group(mortality: Any) -> list[tuple[StatedMortality, str]]:
    """The mortality of each group or of each life, with its pointer."""
    if isinstance(mortality, list):
        return [(each, f"/mortality/{place}") for place, each in enumerate(mortality)]
    if not isinstance(mortality, dict):
        return [(mortality, "/mortality")]
    if not 0 < len(mortality) <= MOST_GROUPS:
        raise InputError(f"Give mortality for 1 to {MOST_GROUPS} groups.", "/mortality")
    return [(each, f"/mortality/{escaped(name)}") for name, each in mortality.items()]


def _every_mortality(request: BasisRequest) -> tuple[list[tuple[StatedMortality, str]], dict[str, OwnGroups]]:
    """The basis's own, and then those of its products. Products that state the same share their groups."""
    given, own, known = stated_by_group(request.mortality), {}, list[tuple[Any, OwnGroups]]()
    for code, product in request.products.items():
        if (mortality := product.mortality) is None:
            continue
        if (groups := next((groups for each, groups in known if each == mortality), None)) is None:
            groups = OwnGroups(len(given), list(mortality) if isinstance(mortality, dict) else None)
            known.append((mortality, groups))
            with within(at := f"/products/{escaped(code)}"):
                given += [(each, at + pointer) for each, pointer in stated_by_group(mortality)]
        own[code] = groups
    if len(given) > _MOST_MORTALITIES:
        raise InputError(f"The basis and its products may have {_MOST_MORTALITIES} different mortalities.", "/products")
    return given, own


def _valuation_day(
    store: Store, given: Sequence[tuple[StatedMortality, str]], stated: date | None, usual: date | None, dated: bool
) -> tuple[date | None, list[str]]:
    """A mortality's `year` is another way to write 1 January of it. Without either, it is the `usual` date, or today.

    It is None only where it need not be `dated`, and no rate depends on it.
    """
    for each, pointer in given:
        with within(pointer):
            dated |= (needs_date := isinstance(each, ByAge) and each.needs_date(store))
            if (year := getattr(each, "year", None)) is None:
                continue
            if not needs_date:
                raise InputError(
                    f"This {'law' if each.type == 'makeham' else each.type} is not by calendar year.", "/year"
                )
            stated = stated or date(max(year, 1), 1, 1)
            if year != stated.year:
                raise InputError(
                    f"All lives are valued on {stated}. Leave `year` out, and give a `valuation_date`.", "/year"
                )
    if stated or usual or not dated:
        return stated or usual, []
    return today(), [Note(f"No `valuation_date` is given, so it is today, {today()}.")]


def _rising(given: Sequence[tuple[StatedMortality, str]], accepted: Collection[str]) -> list[str]:
    """Some write a fall in mortality with a minus sign."""
    rates = {
        f"{pointer}/improvement/rate": each.improvement.rate
        for each, pointer in given
        if isinstance(each, ByAge) and isinstance(each.improvement, ConstantImprovement)
    }
    text = "An improvement of {:g} makes mortality rise every year. For a fall, write {:g}."
    return [doubted(text.format(s, -s), "rising_mortality", accepted, at) for at, s in rates.items() if s < 0]


def basis_from(
    store: Store,
    request: BasisRequest,
    accepted: Collection[str],
    usual_day: date | None = None,
    always_dated: bool = False,
) -> PreparedBasis:
    """Quick, since it makes no slow forecaster and no tables."""
    accepted, (given, own_groups) = frozenset(accepted), _every_mortality(request)
    day, warnings = _valuation_day(store, given, request.valuation_date, usual_day, always_dated)
    warnings += percentages(request, accepted, "") + _rising(given, accepted)
    groups, products = Groups.of(store, given, day), {}
    curves = {f"/products/{escaped(code)}/interest": each for code, each in request.own_interest.items()}
    curves |= {"/interest": request.interest} | {at: each for _, each, at in indices_of(request.inflation)}
    warnings += curve_warnings(store, curves, day or today(), accepted)
    for code, assumptions in request.products.items():
        check_layers(assumptions, request.general, at := f"/products/{escaped(code)}")
        with within(at):
            products[code] = settled(store, assumptions, request.general)
    slow = [bool(each.projection and each.projection.seconds) for each in groups.mortality]
    return PreparedBasis(
        id=None,
        names=list(request.mortality) if isinstance(request.mortality, dict) else None,
        stated=groups.stated,
        pointers=groups.pointers,
        coverage=[
            Coverage.of(each, each.caveats if is_slow else each.all_caveats)
            for each, is_slow in zip(groups.mortality, slow, strict=True)
        ],
        day=day,
        interest=request.interest,
        stated_correlation=request.correlation,
        correlation=groups.correlation(request.correlation, asks="correlation" not in accepted),
        economy=Economy.of(store, request.interest, request.inflation, request.own_interest),
        general=settled(store, request.general, None),
        products=products,
        own_groups=own_groups,
        accepted=accepted,
        warnings=warnings,
        random=bool(groups.drivers),
        groups=groups,
        habits=[habit_behind(store, each) for each in groups.stated],
    )


def stored_request(store: Store, basis_id: str) -> BasisRequest:
    return BasisRequest.model_validate(store.brief(BASIS, basis_id, "/basis_id")["request"])


def load_basis(store: Store, basis_id: str) -> PreparedBasis:
    key = basis_id, store.brief(BASIS, basis_id, "/basis_id")["created_at"]
    if (prepared := _PREPARED.get(key)) is None:
        request, arrays = stored_request(store, basis_id), store.arrays(BASIS, basis_id, "/basis_id")
        (given, own_groups), tables = _every_mortality(request), SurvivalTables.from_tree(arrays["tables"])
        stated = [each for each, _ in given]
        prepared = PreparedBasis(
            id=basis_id,
            names=list(request.mortality) if isinstance(request.mortality, dict) else None,
            stated=stated,
            pointers=["/basis_id"] * len(stated),
            coverage=tables.coverage,
            day=request.valuation_date,
            interest=request.interest,
            stated_correlation=request.correlation,
            correlation=None if arrays["correlation"] is None else np.array(arrays["correlation"]),
            economy=Economy.of(store, request.interest, request.inflation, request.own_interest),
            general=settled(store, request.general, None),
            products=request.products,
            own_groups=own_groups,
            accepted=frozenset(request.accept),
            warnings=arrays["warnings"],
            random=tables.paths > 0,
            habits=arrays["habits"],
        ).with_tables(tables)
        _PREPARED.put(key, prepared)
    return prepared


def refuse_overrides(request: Any, **own: Any) -> None:
    """A stored request repeats its basis's assumptions, so those may be sent again. Others would be ignored."""
    for name, value in own.items():
        if getattr(request, name) not in (None, value):
            raise InputError(f"The basis has its own `{name}`: leave this out, or store another basis.", f"/{name}")


def resolve(store: Store, request: Any, accepted: Collection[str] = (), usual_day: date | None = None) -> PreparedBasis:
    """For any request that has a `basis_id`, or else `mortality`, `interest`, `valuation_date` and `correlation`.

    Which of a stored basis's mortality it may repeat depends on its lives, so that is left to the caller.
    """
    if request.basis_id is not None:
        basis = load_basis(store, request.basis_id)
        earned = basis.interest_for(getattr(getattr(request, "contract", None), "product", None))
        refuse_overrides(request, interest=earned, valuation_date=basis.day, correlation=basis.stated_correlation)
        return basis
    for name in ("mortality", "interest"):
        if getattr(request, name) is None:
            raise InputError("Give `mortality` and `interest`, or a `basis_id`.", f"/{name}")
    own = {name: getattr(request, name) for name in ("mortality", "interest", "valuation_date", "correlation")}
    return basis_from(store, BasisRequest.model_construct(**own), {*request.accept, *accepted}, usual_day)


def with_every_cohort(store: Store, basis: PreparedBasis, runner: Runner) -> PreparedBasis:
    """With its tables of expected survival. Those of a basis that is not stored are kept for later requests."""
    if basis.groups is None:
        return basis
    key = store.workspace, tuple(each.model_dump_json() for each in basis.stated), basis.day, basis.stated_correlation
    if (tables := _TABLES.get(key)) is None:
        scenarios, usual = every_cohort(basis.groups, basis.correlation), BasisRequest.model_fields
        paths, tolerance = affordable_paths(scenarios, _PATIENT_SECONDS), usual["tolerance"].default
        tables = survival_tables(basis.groups, scenarios, LONGEST_LIFE, usual["seed"].default, paths, tolerance, runner)
        _TABLES.put(key, tables)
    return basis.with_tables(tables)
