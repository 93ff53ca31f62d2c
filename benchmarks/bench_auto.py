"""`auto` on England and Wales males, ages 0 to 100, beside our own Lee-Carter."""

from app.core.models.base import Model
from app.core.models.registry import registered
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.simulation import Simulation
from app.core.projection.summary import summarise
from app.core.runner import Runner
from benchmarks.harness import Row, seconds, within
from tests.support.shared import surface


def _timings(model: Model) -> list[float]:
    men, runner = [surface("EW")], Runner()
    model, options = model.resolve(men), model.resolve_forecast(ForecastOptions())
    fit = model.fit([men[0].take(slice(None), slice(-1))], runner)
    refit = model.refitter(fit, options, 60, runner)
    simulation = Simulation(model.forecaster(fit, options, 0, runner), 50, 121, 10_000, 1)
    return [
        seconds(lambda: model.fit(men, runner)),
        1000 * seconds(lambda: refit(men), 21),
        seconds(lambda: summarise(simulation, [0.025, 0.5, 0.975], [0, 65], runner), 3),
    ]


def rows() -> list[Row]:
    limits = {"auto: fit": 5, "auto: 1,000 refits for capital": 30, "auto: 10,000 paths of 50 years, with quantiles": 2}
    ours, theirs = (_timings(registered()[name]()) for name in ("auto", "lee_carter"))
    return [
        within(what, own, limit, "Lee-Carter", peer)
        for (what, limit), own, peer in zip(limits.items(), ours, theirs, strict=True)
    ]
