"""Fractional paths, the fractional OU likelihood, and the diffusions' closed forms."""

import warnings
from collections.abc import Iterator

import numpy as np
from fbm import FBM
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.structural import UnobservedComponents

from app.core.models.registry import registered
from app.core.processes.fractional import fractional_noise
from app.core.processes.shocks import Shocks, block_count, block_size, generator
from app.core.runner import Runner
from app.core.surface import Surface
from benchmarks.harness import Row, faster, seconds, within
from tests.support.shared import surface

_CLOSED_FORMS = [
    {"type": "gbm"},
    {"type": "dynamic_lee_carter"},
    {"type": "vasicek", "volatility": "exponential"},
    {"type": "cir", "volatility": "exponential"},
    {"type": "milevsky_promislow", "variant": "modified"},
    {"type": "giacometti"},
]


def _fit_seconds(options: dict[str, str], rates: Surface, runs: int) -> float:
    model = registered()[options["type"]].model_validate(options).resolve([rates])
    return seconds(lambda: model.fit([rates], Runner()), runs)


def _paths(count: int) -> None:
    for block in range(block_count(count)):
        fractional_noise(0.7, 64, Shocks(generator(1, block), block_size(count, block)))


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    peer = FBM(64, 0.7, length=64, method="cholesky")
    theirs = seconds(lambda: [peer.fgn() for _ in range(10_000)])
    yield faster(
        "10,000 fractional paths of 64 steps", seconds(lambda: _paths(10_000), 21), "fbm, Cholesky", theirs, 10
    )

    italy = surface("ITA", "female", [0, 90], [1950, 2019])
    markov = [UnobservedComponents(row, "deterministic trend", autoregressive=1) for row in italy.log_rates()]
    theirs = seconds(lambda: [each.fit(disp=False) for each in markov], 1, warm_up=False)
    ours = _fit_seconds({"type": "fractional_ou"}, italy, 3)
    yield within("Fractional OU likelihood, 91 ages × 70 years", ours, 5, "statsmodels, H = ½ alone", theirs)

    italy = surface("ITA", "female", [0, 100], [1950, 2019])
    theirs = seconds(lambda: [AutoReg(row, 1, trend="ct").fit() for row in np.asarray(italy.log_rates())])
    ours = max(_fit_seconds(options | {"estimator": "paper"}, italy, 7) for options in _CLOSED_FORMS)
    yield within("The slowest closed-form diffusion, 101 ages", ours, 0.05, "statsmodels, AR(1) by age", theirs)
