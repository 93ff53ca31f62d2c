"""A study's own rates: its graduations and its law."""

from dataclasses import replace

import numpy as np
import scipy

from app.core.errors import InputError
from app.core.life_tables.laws import LAWS
from app.core.regression.experience import label_of
from app.core.runner import Runner
from app.core.studies.cells import AXES, StudyCells
from app.core.studies.comparison import amount_per_event
from app.core.studies.factors import Factor, design_of
from app.core.studies.fit_tests import GoodnessOfFit, tests_of_fit
from app.core.studies.law_fit import LawEstimate, Likelihood, fit_law
from app.core.studies.whittaker import TooThin, graduate
from app.resources.studies.observed import StudyExperience
from app.resources.studies.schemas import Graduation, LawCoefficient, LawResult, StudyRequest
from app.resources.studies.stored import GroupGraduation

MOST_GRADUATED = 50
_POOR_FIT = 0.01
_FEW_CODES = 12


def group_name(group: dict[str, str]) -> str:
    return ", ".join(f"{name} {level}" for name, level in group.items()) or "all lives"


def _poor_fit(what: str, tests: GoodnessOfFit | None) -> list[str]:
    judged = {"chi_square": tests.chi_square, "runs": tests.runs} if tests else {}
    failed = [name for name, test in judged.items() if test.p_value < _POOR_FIT]
    return [f"{what} fails the {' and '.join(failed)} test at 1%. See its `tests`."] * bool(failed)


def _weighted(cells: StudyCells, request: StudyRequest) -> StudyCells:
    """Amounts are scaled to the count that is as variable, so that smoothing and errors keep their meaning."""
    if request.weighting == "lives":
        return cells
    unit = amount_per_event(cells)
    return replace(cells, sums={name: cells.sums[f"amount_{name}"] / unit for name in ("deaths", "exposure")})


def graduations_of(
    cells: StudyCells, request: StudyRequest, runner: Runner
) -> tuple[list[Graduation], list[GroupGraduation], list[str]]:
    """Of all lives, and then of each group that has enough events."""
    if (options := request.graduation) is None:
        return [], [], []
    assert options.over is not None
    if options.last_policy_year is not None:
        pooled = np.minimum(cells.keys["policy_year"], options.last_policy_year)
        cells = replace(cells, keys=cells.keys | {"policy_year": pooled})
    factors, shown, kept, warnings = [name for name in request.by if name not in AXES], [], [], []
    cells = _weighted(cells, request).by([*factors, *options.over])
    if factors and len(cells.by(factors)) > MOST_GRADUATED:
        warnings.append(f"There are over {MOST_GRADUATED} groups, so only all lives together are graduated.")
        factors = []
    groups = [({}, cells), *(cells.groups(factors) if factors else [])]
    for step, (group, own) in enumerate(groups):
        spans, (deaths, exposure) = own.grid(options.over, "deaths", "exposure")
        try:
            with runner.part(step / len(groups), (step + 1) / len(groups)):
                found = graduate(deaths, exposure, options.order, options.smoothing, runner)
        except TooThin:
            warnings.append(f"There are too few events to graduate {group_name(group)}.")
            continue
        force = np.exp(np.minimum(found.log_rates, 300))
        tests = tests_of_fit(deaths.T.ravel(), (force * exposure).T.ravel(), found.degrees_of_freedom)
        columns = dict(zip(options.over, np.meshgrid(*spans, indexing="ij"), strict=True))
        lists = columns | {
            "deaths": deaths,
            "exposure": exposure,
            "force": force,
            "log_standard_error": found.standard_errors,
            "log_standard_error_given_smoothing": found.given_smoothing,
        }
        summary = {"smoothing": found.smoothing, "degrees_of_freedom": found.degrees_of_freedom, "tests": tests}
        flat = {name: values.ravel().tolist() for name, values in lists.items()}
        shown.append(Graduation.model_validate({"group": group} | summary | flat, from_attributes=True))
        notes = _poor_fit(f"The graduation of {group_name(group)}", tests)
        kept.append(
            GroupGraduation(list(group.items()), list(options.over), spans, found.log_rates, found.root, deaths, notes)
        )
        warnings += notes
    return shown, kept, warnings


def _coefficients(law: LawEstimate, factors: list[Factor], level: float) -> list[LawCoefficient]:
    names, estimates, errors = law.parameters()
    terms = [(name, None) for name in names] + [(each.name, effect) for each in factors for effect in each.effects]
    intervals = law.intervals(float(scipy.special.ndtri((1 + level) / 2)))
    return [
        LawCoefficient(
            term=term,
            level=effect,
            estimate=estimates[place],
            standard_error=errors[place],
            interval=intervals[place].tolist(),
            p_value=2 * scipy.special.ndtr(-abs(estimates[place] / errors[place])) if place >= len(names) else None,
        )
        for place, (term, effect) in enumerate(terms)
    ]


def law_of(
    observed: StudyExperience, request: StudyRequest, runner: Runner
) -> tuple[LawResult, LawEstimate, list[Factor], list[str]]:
    options, spells, table = request.law, observed.spells, observed.table
    assert options is not None
    if len(np.unique(spells.event_ages[spells.events > 0])) < (1 if options.type == "constant" else 3):
        raise InputError("There are too few events to fit a law.")
    if options.type == "weibull" and spells.starts.min() < 1:
        raise InputError("Weibull's force has no smooth start at birth. Set `ages` to begin at 1.", "/type")
    if request.weighting == "amounts":
        assert observed.amounts is not None
        weights = observed.amounts / amount_per_event(observed.cells)
        spells = replace(spells, weights=spells.weights * weights, events=spells.events * weights)
    factors, design, classes = design_of(table, options.factors, options.references, table.exposures, spells.events)
    likelihood = Likelihood(options.type, spells, design, classes)
    law = fit_law(likelihood, runner)
    if not law.converged:
        raise InputError("The law did not converge. Choose a simpler `type`, or fewer `factors`.", "/type")
    fitted, free = np.maximum(likelihood.expected(law.values), 0), int((~law.at_bounds).sum())
    # The effects do not shape the totals by age.
    tests = tests_of_fit(likelihood.deaths, fitted, free - design.shape[1])
    coefficients = _coefficients(law, factors, request.level)
    result = LawResult.model_validate(
        {
            "type": options.type,
            "formula": LAWS[options.type].__doc__,
            "log_likelihood": law.log_likelihood,
            "aic": 2 * (free - law.log_likelihood),
            "converged": law.converged,
            "coefficients": coefficients,
            "references": {each.name: each.levels[0] if each.levels else label_of(each.origin) for each in factors},
            "ages": likelihood.ages.tolist(),
            "deaths": likelihood.deaths.tolist(),
            "exposure": likelihood.exposures.tolist(),
            "fitted_deaths": fitted.tolist(),
            "tests": tests,
        },
        from_attributes=True,
    )
    warnings = _poor_fit("The law", tests)
    warnings += [
        f"The law's {each.term} is on its bound, and has no standard error."
        for each, stopped in zip(coefficients, law.at_bounds, strict=True)
        if stopped
    ]
    warnings += [
        f"{each.name} holds numbers, so the law gives it one slope. For an effect at each, name one in `references`."
        for each in factors
        if not each.levels and 2 < len(np.unique(table.columns[each.name])) <= _FEW_CODES
    ]
    return result, law, factors, warnings
