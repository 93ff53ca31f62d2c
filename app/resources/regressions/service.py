"""Fitting a regression to stored experience."""

import numpy as np

from app.core.projection.doubts import Unconverged
from app.core.regression.fitting import fit_regression
from app.core.regression.report import actual_to_expected, glm_report, score_report
from app.core.regression.scan import scan_pairs
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.experience.service import load_experience
from app.resources.regressions.label import label
from app.resources.regressions.offsets import load_standard, resolve_offset
from app.resources.regressions.schemas import NetworkSummary, RegressionRequest, RegressionResult

REGRESSION = Kind("regression", "regressions", label)

NOT_CONVERGED = Unconverged("The regression did not converge, so do not rely on it.")


def _plan(store: Store, request: RegressionRequest) -> Plan[RegressionRequest]:
    table = load_experience(store, request.experience_id)
    resolved = request.resolve(table)
    if request.offset is not None:
        resolved = resolved.model_copy(update={"offset": resolve_offset(store, request.offset, table)})
    terms = len(request.covariates) + len(request.interactions) + 3
    return Plan(resolved, request.seconds(len(table)), 400 + len(table) * terms * 8e-5)


def _run(store: Store, request: RegressionRequest, runner: Runner) -> Outcome:
    table, standard = load_experience(store, request.experience_id), load_standard(store, request.offset)
    scan = None
    with runner.part(0.0, 0.5 if request.scan_interactions else 1.0):
        fitted = fit_regression(request, table, standard, runner)
    predictor, trained = fitted.predictor, fitted.trained
    if request.scan_interactions:
        expected = fitted.learning.exposures * predictor.glm_rates(fitted.prepared)
        with runner.part(0.5, 1.0):
            scan = scan_pairs(request.covariates, fitted.learning, expected, request.seed, runner)
    glm, glm_warnings = (None, []) if request.model.type == "network" else glm_report(fitted)
    learning, test, score_warnings = score_report(fitted)
    network, converged = None, predictor.glm.converged and not predictor.glm.unbounded.any()
    if trained is not None and predictor.balance is not None:
        network = NetworkSummary(**trained.summary(), balance=np.exp(predictor.balance).tolist())
        converged = converged and trained.stopped_early
    result = RegressionResult.model_validate(
        {
            "model": request.model.type,
            "converged": converged,
            "portfolios": predictor.encoder.portfolio_names if request.portfolio else None,
            "learning": learning,
            "test": test,
            "glm": glm,
            "network": network,
            "actual_to_expected": actual_to_expected(fitted),
            "interaction_scan": scan,
        },
        from_attributes=True,
    )
    warnings = [*[NOT_CONVERGED] * (not converged), *glm_warnings, *fitted.warnings, *score_warnings]
    return Outcome(result, predictor.to_tree(), warnings, request.model.type)


REGRESSING = Computation(REGRESSION, RegressionRequest, RegressionResult, _plan, _run)
