"""A projection of England and Wales males, beside pystmomo's paths of Lee-Carter."""

from collections.abc import Iterator

import pystmomo

from app.core.models.base import Fit, Model
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.simulation import Simulation
from app.core.projection.summary import Summary, summarise, years_needed
from app.core.runner import Runner
from benchmarks.harness import Row, faster, seconds
from tests.support.shared import surface

EXPECTANCY_AGES = [0, 65]


def project(model: Model, fit: Fit, expectancy_ages: list[int], paths: int = 10_000) -> Summary:
    """All that a projection's job computes, from the stored fit."""
    forecaster = model.forecaster(fit, model.resolve_forecast(ForecastOptions()), 0, Runner())
    simulation = Simulation(forecaster, 50, years_needed(50, expectancy_ages), paths, 1)
    return summarise(simulation, [0.025, 0.5, 0.975], expectancy_ages, Runner())


def projection_rows(model: Model) -> Iterator[Row]:
    men = surface("EW")
    model = model.resolve([men])
    fit, their_fit = model.fit([men], Runner()), pystmomo.lc(link="log").fit(*men.counts(), men.ages, men.years)
    theirs = seconds(lambda: pystmomo.simulate(their_fit, nsim=10_000, h=50, seed=1), 5)
    for ages, figures in (([], "quantiles"), (EXPECTANCY_AGES, "quantiles and life expectancy")):
        ours = seconds(lambda ages=ages: project(model, fit, ages), 5)  # type: ignore[misc]
        what = f"{model.type}: 10,000 paths × 50 years × 101 ages, with {figures}"
        yield faster(what, ours, "pystmomo's Lee-Carter, no quantiles", theirs)
