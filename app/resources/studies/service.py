"""Checking and running a study."""

from collections.abc import Sequence

from app.core.arrays import Json
from app.core.errors import InputError, listed, within
from app.core.runner import Runner
from app.core.studies.cells import AXES, ISSUE_AGE, StudyCells
from app.core.studies.comparison import figures, full_credibility
from app.core.studies.factors import Factor
from app.core.studies.fit_tests import tests_of_fit
from app.core.studies.lives import ACTIVE, DEATH
from app.db.store import Store
from app.formats.lives.vocabulary import STATUSES, status_of
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.records.service import factor_named
from app.resources.studies.axes import AGE_WIDTH
from app.resources.studies.cautions import gap_by_amounts, pandemic_share, uneven_ratio
from app.resources.studies.expected import expectation_of, with_expected
from app.resources.studies.observed import StudyData, check_exit_day, observe
from app.resources.studies.rates import graduations_of, law_of
from app.resources.studies.schemas import Axis, GroupFigures, LawOptions, StudyRequest, StudyResult, WhittakerHenderson
from app.resources.studies.stored import STUDY, StoredStudy, centre_of

_MOST_GROUPS = 20_000
_SECONDS_PER_RECORD = 3e-6


def _need(source: StudyData, axis: str, pointer: str) -> None:
    if axis not in source.axes:
        raise InputError(f"This needs the {axis}, and the data have only: {listed(source.axes)}.", pointer)


def _named(source: StudyData, names: Sequence[str], pointer: str, axes: bool = False) -> list[str]:
    found = []
    for place, name in enumerate(names):
        with within(f"{pointer}/{place}"):
            if axes and name in AXES:
                _need(source, name, "")
            found.append(name if axes and name in AXES else factor_named(name, source.factors, source.aliases))
    if len(set(found)) < len(found):
        raise InputError("A factor is listed twice.", pointer)
    return found


def _law(source: StudyData, law: LawOptions) -> LawOptions:
    _need(source, "age", "/law")
    factors = _named(source, law.factors, "/law/factors")
    with within("/law/references"):
        references = {factor_named(name, factors, source.aliases): level for name, level in law.references.items()}
    return law.model_copy(update={"factors": factors, "references": references})


def _graduation(source: StudyData, options: WhittakerHenderson, decrement: str) -> WhittakerHenderson:
    usual: list[Axis] = ["age", "policy_year", "year"] if decrement == DEATH else ["policy_year", "age", "year"]
    over = sorted(options.over or [next(axis for axis in usual if axis in source.axes)], key=AXES.index)
    for axis in over:
        _need(source, axis, "/graduation/over")
    if "age" in over and AGE_WIDTH in source.keys:
        raise InputError("A graduation needs single ages. Fit a `law` to ages in bands.", "/graduation")
    if len(set(over)) < len(over) or over != (options.over or over):
        raise InputError("List different axes, in the order age, year, policy_year.", "/graduation/over")
    if options.smoothing is not None and len(options.smoothing) != len(over):
        raise InputError(f"Give one smoothing for each of: {listed(over)}.", "/graduation/smoothing")
    if options.last_policy_year is not None and "policy_year" not in over:
        raise InputError("The graduation is not over policy_year.", "/graduation/last_policy_year")
    return options.model_copy(update={"over": over})


def _plan(store: Store, request: StudyRequest) -> Plan[StudyRequest]:
    source = StudyData.load(store, request)
    if (decrement := status_of(request.decrement)) in (None, ACTIVE):
        raise InputError(f"The decrement must be one of: {', '.join(STATUSES[1:])}.", "/decrement")
    assert decrement is not None
    for field, axis in (("period", "year"), ("ages", "age")):
        if getattr(request, field) is not None:
            _need(source, axis, f"/{field}")
    lives = source.lives
    if request.issued is not None and not (lives and lives.dated):
        raise InputError("`issued` needs records with dates.", "/issued")
    if request.weighting == "amounts" and not (lives and lives.amounts is not None and lives.amounts.any()):
        raise InputError("Weighting by amounts needs records with an `amount`.", "/weighting")
    graduation = request.graduation
    if AGE_WIDTH in source.keys and decrement == DEATH and "graduation" not in request.model_fields_set:
        graduation = None
    elif "graduation" not in request.model_fields_set and request.law is None:
        graduation = WhittakerHenderson()
    filled = {
        "decrement": decrement,
        "by": _named(source, request.by, "/by", axes=True),
        "rate_year": request.rate_year or ("age" if decrement == DEATH and "age" in source.axes else "policy"),
        "law": request.law and _law(source, request.law),
        "graduation": graduation and _graduation(source, graduation, decrement),
    }
    if request.rate_year == "age":
        _need(source, "age", "/rate_year")
    request = request.model_copy(update=filled)
    expectation_of(store, request, source)
    if lives is not None:
        check_exit_day(lives, request)
    surfaces = 5.0 * (1 + 2 * len(request.by)) if request.graduation and len(request.graduation.over or ()) > 1 else 0.2
    return Plan(request, surfaces + len(source.table) * _SECONDS_PER_RECORD, 300 + len(source.table) * 4e-4)


def _rows(cells: StudyCells, names: Sequence[str], level: float, standard: float) -> list[GroupFigures]:
    """The figures of each combination of these keys."""
    summed = cells.by(names)
    if len(summed) > _MOST_GROUPS:
        raise InputError(f"There are {len(summed):,} groups, and {_MOST_GROUPS:,} is the most.", "/by")

    def measures(by_amounts: bool) -> list[Json]:
        found = figures(summed, by_amounts, level, standard)
        return [dict(zip(found, row, strict=True)) for row in zip(*(v.tolist() for v in found.values()), strict=True)]

    keys = [summed.shown(name) for name in names]
    amounts: Sequence[Json | None] = measures(True) if "amount_deaths" in cells.sums else [None] * len(summed)
    return [
        GroupFigures(
            group={name: each[place] for name, each in zip(names, keys, strict=True)}, amounts=amounts[place], **row
        )
        for place, row in enumerate(measures(False))
    ]


def _run(store: Store, request: StudyRequest, runner: Runner) -> Outcome:
    source = StudyData.load(store, request)
    expectation = expectation_of(store, request, source)
    of_expected = [expectation.factor] if expectation and expectation.factor else []
    observed, period = observe(source, request, [*request.by, *of_expected])
    runner.progress(0.3)
    cells, conventions, expected_tests = observed.cells, observed.conventions, None
    notes = observed.warnings + gap_by_amounts(cells, request) + pandemic_share(cells, request)
    warnings = notes + [f"No {request.decrement} falls within the study."] * (not cells.sums["deaths"].any())
    if expectation is not None:
        cells, stated, more = with_expected(store, expectation, source, cells, request.accept)
        tested = "policy_year" if expectation.lapses else "age"
        conventions, warnings = conventions + stated, warnings + more + uneven_ratio(cells, tested)
        along = cells.by([tested]).sums
        expected_tests = tests_of_fit(along["deaths"], along["expected"], 0)
    standard = full_credibility(request.credibility.probability, request.credibility.tolerance)
    tables = {f"by_{axis}": [axis] * (axis in cells.keys) for axis in AXES} | {"groups": request.by}
    found = {name: _rows(cells, keys, request.level, standard) if keys else [] for name, keys in tables.items()}
    shown_law, law, law_factors, law_notes = None, None, list[Factor](), list[str]()
    if request.law is not None:
        with runner.part(0.3, 0.6), within("/law"):
            shown_law, law, law_factors, law_notes = law_of(observed, request, runner)
    with runner.part(0.6, 1.0), within("/graduation"):
        shown, kept, graduation_warnings = graduations_of(cells, request, runner)
    result = StudyResult.model_validate(
        dict(_rows(cells, [], request.level, standard)[0])
        | found
        | {
            "decrement": request.decrement,
            "records": None if source.lives is None else len(observed.table),
            "centre": centre_of(cells),
            "conventions": conventions,
            "full_credibility": standard,
            "expected_tests": expected_tests,
            "law": shown_law,
            "graduation": next((each for each in shown if not each.group), None),
            "group_graduations": [each for each in shown if each.group],
        },
        from_attributes=True,
    )
    merged = cells.by([name for name in cells.keys if name != ISSUE_AGE])
    arrays = StoredStudy(merged, kept, law, law_factors, notes, law_notes).to_tree()
    filled = request.model_copy(update={"period": period})
    return Outcome(result, arrays, warnings + law_notes + graduation_warnings, request.decrement, request=filled)


STUDYING = Computation(STUDY, StudyRequest, StudyResult, _plan, _run)
