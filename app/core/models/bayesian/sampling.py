"""Running the chains, and what they say: intervals, convergence and WAIC."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypedDict

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.models.bayesian.chain import Chain
from app.core.models.bayesian.generalised_poisson import log_pmf
from app.core.models.bayesian.laplace import LaplaceApproximation, Whitening
from app.core.models.bayesian.posterior import CellData, Posterior
from app.core.models.bayesian.program import Program, program_for
from app.core.options import Options, Seed, in_unit
from app.core.processes.shocks import generator
from app.core.runner import Runner

MOST_R_HAT, LEAST_EFFECTIVE_DRAWS, MOST_DIVERGENT = 1.05, 100, 0.01
# Forecasts need each draw's whole past, so only so many are kept.
_KEPT_DRAWS = 500
# Iterations of warm-up for each point at which the pilot run measures the curvature.
_WARMUP_PER_CURVATURE = 40
_LEAST_WARMUP_TO_WIDEN = 100


class Sampling(Options):
    """How NUTS explores the posterior."""

    chains: int = Field(4, ge=2, le=16)
    warmup: int = Field(200, ge=20, le=5000)
    """Iterations of each chain that tune the sampler and are dropped."""
    draws: int = Field(750, ge=20, le=5000)
    """Iterations of each chain that are used."""
    target_acceptance: Annotated[float, Field(ge=0.6, le=0.99)] = 0.85
    """Raise it against divergences, at the cost of time."""
    seed: Seed = Field(default=0, title="Random seed", json_schema_extra=in_unit("code"))


class CellMeans(NamedTuple):
    """Means over draws, [row, year]: of the log rate, and of ln f, (ln f)² and f for the cell's likelihood f."""

    log_rates: Floats
    score: Floats
    squared_score: Floats
    likelihood: Floats


class _ChainDraws(TypedDict):
    """`shown` and `kept` are [draw, …] by name, and `means` is one chain's `CellMeans`, stacked."""

    shown: dict[str, Floats]
    kept: dict[str, Floats]
    means: Floats
    divergences: int


class MarginalSummary(TypedDict):
    """Each has the shape of its parameter."""

    lower: Floats
    upper: Floats
    sd: Floats
    r_hat: Floats
    ess: Floats


class Convergence(TypedDict):
    max_r_hat: float
    min_ess: float
    divergences: int
    draws: int


class Waic(TypedDict):
    waic: float
    waic_standard_error: float
    effective_parameters: float


@dataclass(frozen=True)
class Draws:
    """`parameters` are [chain, draw, …], and `kept` is [draw, …] for forecasts."""

    parameters: dict[str, Floats]
    last_log_rates: Floats
    kept: dict[str, Floats]
    cells: CellMeans
    divergences: int


@dataclass(frozen=True)
class PosteriorSummary:
    """By parameter, `means` and `spreads`: its interval, deviation and mixing. `failures` are those of convergence."""

    means: dict[str, Floats]
    spreads: dict[str, MarginalSummary]
    diagnostics: Convergence
    failures: list[str]


def _pilot(program: Program, whitening: Whitening, length: int, rng: np.random.Generator, runner: Runner) -> Floats:
    """The points of a short chain, less its first third."""
    chain, points = Chain(program, whitening, rng, runner), []
    for iteration in range(length):
        runner.progress(iteration / length)
        chain.advance()
        points.append(chain.point)
    return np.array(points[length // 3 :])


def _tuned(program: Program, data: CellData, options: Sampling, runner: Runner) -> Whitening:
    """Coordinates fitted to two pilot runs. The bulk of a hierarchical posterior can lie far from its mode."""
    laplace, rng = LaplaceApproximation(program, runner), generator(options.seed)
    whitening, count = laplace.near_mode(data), min(-(-options.warmup // _WARMUP_PER_CURVATURE), 10)
    with runner.part(0.0, 0.4):
        points = _pilot(program, whitening, options.warmup // 2, rng, runner)
    whitening = laplace.whitening_about(
        whitening.data, points.mean(axis=0), list(points[::-1][:: -(-len(points) // count)])
    )
    if options.warmup < _LEAST_WARMUP_TO_WIDEN:
        return whitening
    with runner.part(0.4, 1.0):
        return whitening.widened(_pilot(program, whitening, options.warmup, rng, runner))


def _chain(
    program: Program, whitening: Whitening, data: CellData, options: Sampling, number: int, runner: Runner
) -> _ChainDraws:
    chain = Chain(program, whitening, generator(options.seed, number), runner)
    every = -(-options.chains * options.draws // _KEPT_DRAWS)
    shown, kept, sums, divergences = [], [], np.zeros((4, *data["used"].shape)), 0
    for iteration in range(-options.warmup, options.draws):
        runner.progress((iteration + options.warmup) / (options.warmup + options.draws))
        diverged = chain.advance()
        if iteration < 0:
            continue
        found, divergences = chain.found, divergences + diverged
        log_rates, dispersion = np.asarray(found["log_rates"]), np.asarray(found["dispersion"])
        scores = log_pmf(data["deaths"], data["used"] * (log_rates + data["log_exposures"]), dispersion[:, None])
        sums += [log_rates, scores, scores**2, np.exp(scores)]
        own = found["parameters"] | ({"dispersion": dispersion} if program.posterior.dispersed else {})
        shown.append({name: np.array(value) for name, value in own.items()} | {"last": log_rates[:, -1].copy()})
        if iteration % every == 0:
            kept.append(shown[-1] | {name: np.array(value, np.float32) for name, value in found["state"].items()})
    return {"shown": _stacked(shown), "kept": _stacked(kept), "means": sums / options.draws, "divergences": divergences}


def _stacked(trees: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.stack([tree[name] for tree in trees]) for name in trees[0]}


def sample(posterior: Posterior, data: CellData, options: Sampling, runner: Runner) -> Draws:
    program = program_for(posterior, options.warmup, options.target_acceptance)
    with runner.part(0.0, 0.1):
        whitening = _tuned(program, data, options, runner)

    def chain(number: int) -> _ChainDraws:
        return _chain(program, whitening, data, options, number, runner)

    with runner.part(0.1, 1.0):
        chains = list(runner.map(chain, options.chains))
    shown, kept = _stacked([each["shown"] for each in chains]), _stacked([each["kept"] for each in chains])
    means = np.mean([each["means"] for each in chains], axis=0)
    return Draws(
        last_log_rates=shown.pop("last"),
        parameters=shown,
        kept={name: np.concatenate(values) for name, values in kept.items()},
        cells=CellMeans(*means),
        divergences=sum(each["divergences"] for each in chains),
    )


def mixing(draws: Floats) -> tuple[Floats, Floats]:
    """Split R-hat and effective sample size of draws [chain, draw, …], on normal scores of their ranks.

    A score is Φ⁻¹((rank − ⅜) / (draws + ¼)), as in Vehtari and others (2021).
    """
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
    from scipy.special import ndtri
    from scipy.stats import rankdata

    pooled = draws.reshape(-1, *draws.shape[2:])
    scores = ndtri((rankdata(pooled, axis=0) - 0.375) / (len(pooled) + 0.25)).reshape(draws.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat, effective = split_gelman_rubin(scores), effective_sample_size(scores)
    # Chains that never moved give 0/0. A size that is not positive comes from draws that alternate strongly.
    most = len(pooled) * np.log10(len(pooled))
    effective = np.where(effective <= 0, most, np.minimum(effective, most))
    return np.nan_to_num(r_hat, nan=1e6, posinf=1e6), np.nan_to_num(effective)


def summarise(draws: Draws, credible_level: float) -> PosteriorSummary:
    tail, summaries = (1 - credible_level) / 2, {}
    mixed = {name: mixing(values) for name, values in draws.parameters.items()}
    for name, values in draws.parameters.items():
        lower, upper = np.quantile(values, [tail, 1 - tail], axis=(0, 1))
        sd = values.std(axis=(0, 1))
        summaries[name] = MarginalSummary(lower=lower, upper=upper, sd=sd, r_hat=mixed[name][0], ess=mixed[name][1])
    mixed["the last year's rates"] = mixing(draws.last_log_rates)
    r_hat, worst = max((float(each[0].max()), name) for name, each in mixed.items())
    effective, slowest = min((float(each[1].min()), name) for name, each in mixed.items())
    total = draws.last_log_rates[..., 0].size
    checks = {
        f"R-hat is {r_hat:.3f} for {worst}, and should be below {MOST_R_HAT}. Raise `sampling.warmup` and "
        "`sampling.draws`.": r_hat >= MOST_R_HAT,
        f"The effective sample size is {effective:.0f} for {slowest}, and should reach {LEAST_EFFECTIVE_DRAWS}. "
        "Raise `sampling.draws`.": effective < LEAST_EFFECTIVE_DRAWS,
        f"{draws.divergences} of {total} transitions diverged. Raise `sampling.target_acceptance`.": (
            draws.divergences > MOST_DIVERGENT * total
        ),
    }
    failures = [text for text, failed in checks.items() if failed]
    if failures and worst in ("u", "cohort_u"):
        failures.append(f"The posterior of {worst} may have several peaks. The arfima memory has no such parameter.")
    diagnostics = Convergence(max_r_hat=r_hat, min_ess=effective, divergences=draws.divergences, draws=total)
    means = {name: values.mean(axis=(0, 1)) for name, values in draws.parameters.items()}
    return PosteriorSummary(means, summaries, diagnostics, failures)


def waic(cells: CellMeans, used: Floats) -> Waic:
    """−2 Σ (ln E f − Var ln f) over the cells, for each one's likelihood f given its latent rate (Watanabe, 2010)."""
    penalty = np.maximum(cells.squared_score - cells.score**2, 0)[used > 0]
    by_cell = -2 * (np.log(np.maximum(cells.likelihood[used > 0], 1e-300)) - penalty)
    error = np.sqrt(len(by_cell)) * by_cell.std()
    return {"waic": by_cell.sum(), "waic_standard_error": error, "effective_parameters": penalty.sum()}
