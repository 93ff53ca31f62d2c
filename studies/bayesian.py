"""Evidence for the Bayesian models: forecasts of Australia, and the calibration of credible intervals.

`python -m studies.bayesian australia` and `python -m studies.bayesian calibration` rewrite their pages in
docs/studies.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from collections import defaultdict

import numpy as np

from app.core.diagnostics.scores import crps
from app.core.models.base import Fit, Model
from app.core.models.bayesian.models import Glgarma, Lmlm, Melcc
from app.core.models.bayesian.sampling import Sampling
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.simulation import Simulation
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.bayesian import australia, gegenbauer_counts
from tests.support.shared import ROOT, surface

FITTED, HELD_OUT, PATHS = 70, 20, 2000
REPLICATIONS, AGES, YEARS = 40, 4, 60


def _table(header: str, rows: list[list[str]]) -> str:
    return "\n".join([f"| {header} |", "|---" * len(rows[0]) + "|", *(f"| {' | '.join(row)} |" for row in rows)])


def _scores(model: Model, fit: Fit, later: Surface) -> list[str]:
    options = model.resolve_forecast(ForecastOptions(parameter_uncertainty=True))
    forecaster = model.forecaster(fit, options, 0, Runner())
    simulation = Simulation(forecaster, HELD_OUT, HELD_OUT, PATHS, 1, sampling_noise=True)
    paths = np.sort(np.concatenate([simulation.log_rates(block) for block in range(simulation.blocks)], axis=2))
    seen, (low, high) = later.log_rates(), np.quantile(paths, [0.025, 0.975], axis=2)
    errors = forecaster.central(HELD_OUT) - seen
    figures = [np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(errors[later.ages >= 60] ** 2)), errors.mean()]
    figures.append(crps(paths, seen).mean())
    return [*(f"{each:.3f}" for each in figures), f"{((low <= seen) & (seen <= high)).mean():.0%}"]


def _australia() -> str:
    last = int(surface("AUS").years[-1])
    first, split, scores, mixing = last - HELD_OUT - FITTED + 1, last - HELD_OUT, [], []
    for sex in ("female", "male"):
        past, later = australia(sex, [first, split]), australia(sex, [split + 1, last])
        for unresolved in (LeeCarter(), Melcc(), Lmlm()):
            model, started = unresolved.resolve([past]), time.process_time()
            fit = model.fit([past], Runner())
            scores.append([sex, f"`{model.type}`", *_scores(model, fit, later)])
            if found := fit.parameters.get("diagnostics"):
                figures = [f"{found['max_r_hat']:.3f}", f"{found['min_ess']:.0f}", str(found["divergences"])]
                mixing.append([*scores[-1][:2], "yes" if fit.converged else "no", *figures, f"{found['waic']:,.0f}"])
            print(*scores[-1], found, f"{time.process_time() - started:.0f} CPU-seconds", *fit.warnings, flush=True)
    return f"""# Long memory against Lee-Carter in Australia

Peters's talk finds that LMLM forecasts Australia better than MELCC. Here each model, with its defaults, is fitted to
{first}–{split} in the 21 age bands 0, 1–4, 5–9, … 95–99, and forecasts {split + 1}–{last}. The data are the Human
Mortality Database's. `python -m studies.bayesian australia` writes this page.

Errors are forecast minus observed log rates, over all bands and years. The {PATHS:,} paths include parameter
uncertainty and Poisson noise. Lower is better, but for coverage, which should be 95%. This is one country and one
forecast origin, and its errors are strongly dependent, so small differences rank nothing.

{_table("Sex | Model | RMSE | RMSE, 60 and over | Mean error | CRPS | Within the 95% interval", scores)}

{_table("Sex | Model | Converged | Largest R-hat | Smallest ESS | Divergences | WAIC", mixing)}
"""


def _calibration() -> str:
    found, converged = defaultdict(list), 0
    for number in range(REPLICATIONS):
        rng = np.random.default_rng(number)
        truth = {"d": rng.uniform(0, 0.5), "u": rng.uniform(-1, 1), "dispersion": rng.uniform(-0.6, 0.7, AGES)}
        truth["sigma"] = 0.03 * np.exp(0.5 * rng.standard_normal(AGES))
        counts = gegenbauer_counts(rng, truth["d"], truth["u"], truth["dispersion"], truth["sigma"], YEARS)
        sampling = Sampling(chains=2, warmup=100, draws=300, seed=number)
        model = Glgarma(p=0, trend="none", age_correlation=0, credible_level=0.9, sampling=sampling)
        fit = model.resolve([counts]).fit([counts], Runner())
        converged += fit.converged
        for name, values in truth.items():
            ends = fit.parameters["posterior"][name]
            inside = (ends["lower"] <= values) & (values <= ends["upper"])
            found[name].append(np.reshape([values, fit.parameters[name], inside], (3, -1)))
        print(number, fit.parameters["diagnostics"], flush=True)
    rows = []
    for name, parts in found.items():
        true, estimated, inside = np.hstack(parts)
        errors = estimated - true
        coverage = f"{inside.mean():.0%} ± {np.sqrt(0.9 * 0.1 / len(true)):.0%}"
        rows.append(
            [f"`{name}`", str(len(true)), coverage, f"{errors.mean():+.3f}", f"{np.mean(errors**2) ** 0.5:.3f}"]
        )
    return f"""# Calibration of the Bayesian intervals

{REPLICATIONS} sets of generalised-Poisson counts, of {AGES} ages by {YEARS} years with 30 to 10,000 deaths a cell, are
simulated from GLGARMA(0, d, 0) and fitted by `glgarma`. d and u are drawn from their priors, ν from −0.6 to 0.7, and σ
about 0.03. `python -m studies.bayesian calibration` writes this page.

Each fit has two chains of 300 draws. {converged} pass as converged, and all are counted. ± is the standard error
of a true 90%.

{_table("Parameter | Intervals | Truth within the 90% interval | Mean error | RMSE", rows)}
"""


if __name__ == "__main__":
    name = sys.argv[1]
    page = {"australia": _australia, "calibration": _calibration}[name]()
    (ROOT / "docs" / "studies" / f"bayesian-{name}.md").write_text(page)
