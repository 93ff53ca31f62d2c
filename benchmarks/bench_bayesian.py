"""MELCC and LMLM by their defaults, with compilation, and with the chains run one after another."""

import time

from app.core.models.bayesian.models import Lmlm, Melcc
from app.core.runner import Runner
from benchmarks.harness import Row, duration
from tests.support.bayesian import australia


def rows() -> list[Row]:
    women, found = australia("female", [1950, 2019]), []
    for model in (Melcc(), Lmlm()):
        started = time.perf_counter()
        diagnostics = model.resolve([women]).fit([women], Runner()).parameters["diagnostics"]
        elapsed, r_hat = time.perf_counter() - started, diagnostics["max_r_hat"]
        ours = f"{duration(elapsed)}, R-hat {r_hat:.3f}, ESS {diagnostics['min_ess']:.0f}"
        what = f"{model.type.upper()}, Australian women, 21 age bands × 70 years"
        found.append(Row(what, ours, "none"))
    return found
