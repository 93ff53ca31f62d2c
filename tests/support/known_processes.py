"""Surfaces whose rows are independent draws of one known process, simulated apart from the models' own steps."""

import numpy as np

from app.core.models.registry import registered
from app.core.processes.fractional import fou_paths
from app.core.processes.mean_reverting import cir_step
from app.core.processes.shocks import Shocks, generator
from app.core.runner import Runner
from app.core.surface import Surface

START = 0.01
_SUBSTEPS = 25


def surface_of(rates, deaths=None, seed=0):
    """With Poisson noise if `deaths`, the mean count in a cell, is given."""
    ages, years = np.arange(len(rates)), 1900 + np.arange(rates.shape[1])
    if deaths is None:
        return Surface.from_rates(ages, years, rates)
    exposures = np.broadcast_to(deaths / rates.mean(axis=0), rates.shape).copy()
    return Surface.from_counts(ages, years, generator(seed, 9).poisson(rates * exposures).astype(float), exposures)


def euler(rng, rows, years, drift, diffusion, growth=0.0, start=0.0):
    """dz = A z dt + G exp(ζt) dW by small trapezoidal steps, as [state, row, year]."""
    drift, diffusion, step = np.array(drift, float), np.array(diffusion, float), 1 / _SUBSTEPS
    back = np.linalg.inv(np.eye(len(drift)) - drift * step / 2)
    keep, push = back @ (np.eye(len(drift)) + drift * step / 2), back @ diffusion * step**0.5
    path = [np.zeros((len(drift), rows)) + start]
    for year in range(years - 1):
        state = path[-1]
        for part, normals in enumerate(rng.standard_normal((_SUBSTEPS, diffusion.shape[1], rows))):
            state = keep @ state + push @ normals * np.exp(growth * (year + (part + 0.5) * step))
        path.append(state)
    return np.stack(path, axis=-1)


def rates_of(model, truth, rows, years, seed=0):
    """[row, year] under a model's options and true parameters."""
    rng, kind, growth = generator(seed), model["type"], truth.get("volatility_growth", 0.0)
    reversion, volatility = truth.get("reversion", 0.0), truth.get("volatility")
    if kind == "vasicek":
        start = START - truth["level"]
        return truth["level"] + euler(rng, rows, years, [[-reversion]], [[volatility]], growth, start)[0]
    if kind == "cir":
        path = [np.full(rows, START)]
        for year in range(years - 1):
            path.append(
                cir_step(rng, path[-1], reversion, truth["level"], volatility * np.exp(growth * (year + 0.5)), 1)
            )
        return np.column_stack(path)
    if kind == "fractional_ou":
        unit = fou_paths(truth["hurst"], reversion, years - 1, Shocks(rng, rows))
        deviations = volatility * np.pad(unit.T, ((0, 0), (1, 0)))
    elif model.get("filters") == "vector":
        drift = [[-truth["damping"], 1], [-(truth["frequency"] ** 2), 0]]
        deviations = euler(rng, rows, years, drift, [[volatility], [volatility * truth["carry"]]])[0]
    elif kind == "linear_filter":
        sizes = np.array([truth["fast_volatility"], truth["slow_volatility"]])
        diffusion = sizes[:, None] if model.get("filters") == "dependent" else np.diag(sizes)
        deviations = euler(
            rng, rows, years, -np.diag([truth["fast_reversion"], truth["slow_reversion"]]), diffusion
        ).sum(0)
    else:
        spread = volatility / np.sqrt(2 * reversion) if model.get("variant") == "modified" else 0.0
        deviations = euler(
            rng, rows, years, [[-reversion]], [[volatility]], growth, spread * rng.standard_normal(rows)
        )[0]
    return START * np.exp(truth["trend"] * np.arange(years) + deviations)


def fitted(model, *surfaces):
    """The resolved model and its fit."""
    resolved = registered()[model["type"]].model_validate(model).resolve(surfaces)
    return resolved, resolved.fit(surfaces, Runner())


def recovered(model, truth, rows, years, deaths=None, seed=0):
    """The fit to `rows` independent series."""
    return fitted(model | {"factors": 0}, surface_of(rates_of(model, truth, rows, years, seed), deaths, seed))[1]


def coverage(fit, name, value):
    low, high = fit.parameters[f"{name}_interval"].T
    return float(np.mean((low <= value) & (value <= high)))


_LINE = {"trend": -0.015, "volatility": 0.03}
_REVERTING = _LINE | {"reversion": 0.15}
_LEVEL = {"reversion": 0.04, "level": 0.004}
_FADING = {"volatility_growth": -0.01}
_TWO = {
    "trend": -0.015,
    "fast_reversion": 1.5,
    "slow_reversion": 0.05,
    "fast_volatility": 0.05,
    "slow_volatility": 0.02,
}

# Each diffusion's options, with parameters like those of real mortality.
DIFFUSIONS = {
    "gbm": ({"type": "gbm"}, _LINE),
    "vasicek": ({"type": "vasicek"}, _LEVEL | {"volatility": 1.2e-4}),
    "vasicek, exponential": ({"type": "vasicek", "volatility": "exponential"}, _LEVEL | {"volatility": 2e-4} | _FADING),
    "cir": ({"type": "cir"}, _LEVEL | {"volatility": 0.002}),
    "cir, exponential": ({"type": "cir", "volatility": "exponential"}, _LEVEL | {"volatility": 0.002} | _FADING),
    "milevsky_promislow": ({"type": "milevsky_promislow"}, _REVERTING),
    "milevsky_promislow, modified": ({"type": "milevsky_promislow", "variant": "modified"}, _REVERTING),
    "giacometti": ({"type": "giacometti"}, _REVERTING | _FADING),
    "linear_filter, independent": ({"type": "linear_filter"}, _TWO),
    "linear_filter, dependent": ({"type": "linear_filter", "filters": "dependent"}, _TWO),
    "linear_filter, vector": (
        {"type": "linear_filter", "filters": "vector"},
        _LINE | {"damping": 0.4, "frequency": 0.6, "carry": 0.5},
    ),
}


def fractional_truth(hurst, reversion=0.05):
    return _LINE | {"hurst": hurst, "reversion": reversion}
