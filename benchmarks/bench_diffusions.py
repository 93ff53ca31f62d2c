"""Fractional paths, the fractional OU likelihood, and the diffusions' closed forms."""

import warnings
from collections.abc import Iterator

import numpy as np
from fbm import FBM
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.structural import UnobservedComponents

from app.core.models.registry import registered
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.simulation import Simulation
from app.core.runner import Runner
from app.core.surface import Surface
from benchmarks.harness import Row, beside, faster, seconds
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


def _paths_row(italy: Surface) -> Row:
    """As a projection draws them: conditioned on the history, and correlated between the ages."""
    model = registered()["fractional_ou"].model_validate({}).resolve([italy])
    fit, options = model.fit([italy], Runner()), model.resolve_forecast(ForecastOptions())

    def ours() -> None:
        simulation = Simulation(model.forecaster(fit, options, 0, Runner()), 50, 50, 1000, 1)
        for block in range(simulation.blocks):
            simulation.block(block)

    def theirs() -> None:
        for _ in italy.ages:
            peer = FBM(50, 0.7, length=50, method="cholesky")
            for _ in range(1000):
                peer.fgn()

    what = "1,000 paths of a fractional OU fit, 91 ages × 50 years"
    return faster(what, seconds(ours), "fbm, as many series of noise alone", seconds(theirs, 3))


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    italy = surface("ITA", "female", [0, 90], [1950, 2019])
    yield _paths_row(italy)
    markov = [UnobservedComponents(row, "deterministic trend", autoregressive=1) for row in italy.log_rates()]
    theirs = seconds(lambda: [each.fit(disp=False) for each in markov], 1, warm_up=False)
    ours = _fit_seconds({"type": "fractional_ou"}, italy, 3)
    yield beside("Fractional OU fit by likelihood, 91 ages × 70 years", ours, "statsmodels, H = ½ alone", theirs)

    italy = surface("ITA", "female", [0, 100], [1950, 2019])
    theirs = seconds(lambda: [AutoReg(row, 1, trend="ct").fit() for row in np.asarray(italy.log_rates())])
    ours = max(_fit_seconds(options | {"estimator": "paper"}, italy, 7) for options in _CLOSED_FORMS)
    yield beside("The slowest closed-form diffusion, 101 ages", ours, "statsmodels, AR(1) by age", theirs)
