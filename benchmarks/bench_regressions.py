"""The GLM and the CANN on 610,000 French motor policies, beside statsmodels and the figures of Wüthrich's talk."""

import time

import numpy as np
import statsmodels.api as sm

from app.core.regression.fitting import Fitted, fit_regression
from app.core.regression.report import score_report
from app.core.regression.specification import Specification
from app.core.runner import Runner
from benchmarks.harness import Row, beside, faster, seconds
from tests.support.claims import MOTOR, motor_claims


def _fit(kind: str) -> Fitted:
    specification = Specification.model_validate(MOTOR | {"model": {"type": kind}}).resolve(motor_claims())
    return fit_regression(specification, motor_claims(), None, Runner())


def _glm_rows() -> list[Row]:
    """Our time includes the split and the design matrix, which the peer is given."""
    fitted = _fit("glm")
    matrix, table, glm = fitted.prepared.matrix.toarray(), fitted.learning, fitted.predictor.glm
    started = time.perf_counter()
    peer = sm.GLM(table.counts, matrix, sm.families.Poisson(), exposure=table.exposures).fit()
    theirs, what = time.perf_counter() - started, f"Poisson GLM, {len(table):,} policies, {matrix.shape[1]} parameters"
    gap = np.abs([glm.coefficients - peer.params, np.sqrt(np.diag(glm.covariance)) - peer.bse]).max()
    return [
        faster(what, seconds(lambda: _fit("glm"), runs=3, warm_up=False), "statsmodels", theirs),
        Row("Its largest gap in a coefficient or a standard error", f"{gap:.1e}", "statsmodels"),
    ]


def _cann_rows() -> list[Row]:
    started = time.perf_counter()
    fitted = _fit("cann")
    ours, test = time.perf_counter() - started, score_report(fitted)[1]
    assert test is not None
    glm, cann = (100 * test.mean_deviance[name] for name in ("glm", "cann"))
    shown = f"{glm:.3f} to {cann:.3f} ({1 - cann / glm:.2%})"
    return [
        beside("CANN on the same policies, with its GLM and compilation", ours, "Wüthrich (2019), on his machine", 117),
        Row("Held-out deviance × 100, GLM to CANN", shown, "Wüthrich (2019): 32.149 to 31.566"),
    ]


def rows() -> list[Row]:
    return _glm_rows() + _cann_rows()
