"""The switching test, and the hybrid and fuzzy fits of Poland."""

import warnings
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
from scipy.optimize import linprog
from scipy.stats import permutation_test, rankdata
from statsmodels.tsa.statespace.structural import UnobservedComponents

from app.core.arrays import Floats
from app.core.diagnostics.switching_points import SwitchingPointsTest
from app.core.errors import InputError
from app.core.models import cohort
from app.core.models.fuzzy.algebras import Algebra
from app.core.models.fuzzy.fuzzification import line_residuals
from app.core.models.registry import registered, type_of
from app.core.runner import Runner
from app.core.surface import Surface
from app.resources.diagnostics.switching_points import of_surfaces
from benchmarks.harness import Row, beside, seconds
from tests.support.known_processes import DIFFUSIONS
from tests.support.shared import surface

_SWITCHES = [1966, 1991]
_REGIMES = (slice(0, 9), slice(8, 34), slice(33, 43))


def _slowest(models: list[dict[str, Any]], data: Surface) -> tuple[float, dict[str, Any]]:
    """Of those that exist for one population."""
    times = []
    for options in models:
        try:
            model = registered()[options["type"]].model_validate(options | {"switches": _SWITCHES}).resolve([data])
        except InputError:
            continue
        times.append((seconds(lambda model=model: model.fit([data], Runner()), 1), options))  # type: ignore[misc]
    return max(times, key=lambda each: each[0])


def _wilcoxon_peak(ranks: Floats, axis: int) -> Floats:
    splits = np.arange(5, 38)
    sums = np.cumsum(ranks - ranks.mean(), axis=axis)[..., splits - 1]
    return (sums**2 / (splits * (42 - splits))).max(axis=axis)


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    men = surface("POL", "male", [0, 100], [1958, 2000])
    log_rates = men.log_rates()

    ranks = rankdata(np.diff(log_rates), axis=1)
    options: dict[str, Any] = {"permutation_type": "pairings", "n_resamples": 2000, "vectorized": True}
    theirs = seconds(lambda: [permutation_test([row], _wilcoxon_peak, **options) for row in ranks], 1)
    ours = seconds(lambda: of_surfaces(SwitchingPointsTest(), [men], Runner()))
    yield beside("Switching points, 101 ages, 2,000 permutations", ours, "scipy, the first polynomial alone", theirs)

    bases = [options for options, _ in DIFFUSIONS.values()] + [{"type": "dynamic_lee_carter"}]
    bases += [{"type": type_of(model)} | model.about.example for model in cohort.MODELS]
    estimators = ("paths", "moments", "stationary_moments")
    ours, slowest = _slowest([{"type": "hybrid", "base": b, "estimator": e} for b in bases for e in estimators], men)
    peers = [
        UnobservedComponents(row[years], "deterministic trend", autoregressive=2)
        for row in log_rates
        for years in _REGIMES
    ]
    theirs = seconds(lambda: [each.fit(disp=False) for each in peers], 1, warm_up=False)
    name = " ".join(map(str, slowest["base"].values()))
    yield beside(f"The slowest hybrid fit of Poland ({name})", ours, "statsmodels, AR(2) by age and regime", theirs)

    def programmes() -> None:
        for years in _REGIMES:
            times = np.arange(1.0, years.stop - years.start + 1)
            for row in np.abs(line_residuals(log_rates[:, years], times)):
                linprog([1, times.mean()], -np.column_stack([np.ones_like(times), times]), -row)

    ours, _ = _slowest([{"type": "fuzzy_lee_carter", "algebra": each} for each in get_args(Algebra)], men)
    yield beside("The slowest fuzzy fit of Poland", ours, "scipy, fuzzification alone, by age", seconds(programmes, 1))
