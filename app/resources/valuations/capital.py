"""A valuation's capital, in each of the ways asked for."""

from math import sqrt

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.errors import InputError, within
from app.core.portfolios.recalibration import recalibrated_values
from app.core.portfolios.standard_capital import standard_shocks
from app.core.portfolios.surface_capital import check_surface, one_year_changes
from app.core.portfolios.valuation import Walked
from app.core.runner import Runner
from app.db.store import Store
from app.resources.reserves.assumptions import FitMortality
from app.resources.valuations.assembly import Assembled, refittable
from app.resources.valuations.schemas import Capital, CapitalOptions, OneYearCapital, StandardCapital

_SECONDS_PER_SURFACE = 1.0


def tail_mean(samples: Floats, level: float) -> float:
    return float(samples[samples >= np.quantile(samples, level)].mean())


def _fits(case: Assembled) -> dict[int, FitMortality]:
    return {index: each for index, each in enumerate(case.mortality) if isinstance(each, FitMortality)}


def plan_capital(store: Store, case: Assembled, options: CapitalOptions, walk_seconds: float) -> float:
    """Checks that each method applies, and returns their rough cost in seconds."""
    seconds = 3 * walk_seconds * ("standard" in options.methods)
    with within("/capital/methods"):
        if set(options.methods) != {"standard"} and not _fits(case):
            raise InputError("Only the standard shocks apply to a table: the other methods need a fit.")
        if "surface" in options.methods:
            check_surface(case.portfolio)
            seconds += _SECONDS_PER_SURFACE
        if "recalibration" in options.methods:
            if any(fitted.lag for fitted in case.portfolio.scenarios.values()):
                raise InputError("Recalibration adds the year after the data, so `year` must be that year.")
            seconds += options.refits * sum(each.stored(store).model.about.seconds for each in _fits(case).values())
    return seconds


def _one_year(changes: Floats, level: float) -> OneYearCapital:
    # The order statistics one binomial deviation either side of the quantile span two standard errors.
    reach = sqrt(level * (1 - level) / len(changes))
    low, capital, high = np.quantile(changes, [max(level - reach, 0), level, min(level + reach, 1)])
    return OneYearCapital(
        capital=capital,
        expected_shortfall=tail_mean(changes, level),
        sd=changes.std(ddof=1),
        standard_error=(high - low) / 2,
        scenarios=len(changes),
    )


def _recalibration(store: Store, case: Assembled, central: Walked, options: CapitalOptions, runner: Runner) -> Floats:
    sources = {index: refittable(store, mortality, runner) for index, mortality in _fits(case).items()}
    values, failed = recalibrated_values(
        case.portfolio, central.lattice, sources, options.refits, case.request.seed, runner
    )
    if failed:
        case.warnings.append(f"{failed} of the recalibration's refits did not converge.")
    if not all(source.fit.surfaces[0].has_counts for source in sources.values()):
        case.warnings.append("A fit to rates alone is refitted to the simulated rates, with no noise from deaths.")
    if options.refits * (1 - options.level) < 2:
        case.warnings.append(
            f"{options.refits} refits are too few to reach the level {options.level}: capital is too low."
        )
    return values - values.mean()


def capital_of(store: Store, case: Assembled, central: Walked, options: CapitalOptions, runner: Runner) -> Capital:
    found: Tree = {}
    methods = list(dict.fromkeys(options.methods))
    for step, method in enumerate(methods):
        with runner.part(step / len(methods), (step + 1) / len(methods)):
            if method == "standard":
                shocks = standard_shocks(case.portfolio, central.values, runner)
                found[method] = StandardCapital(capital=shocks.total, **vars(shocks))
            elif method == "surface":
                changes = one_year_changes(case.portfolio, central.lattice, case.request.seed, runner)
                found[method] = _one_year(changes, options.level)
            else:
                found[method] = _one_year(_recalibration(store, case, central, options, runner), options.level)
    return Capital(level=options.level, **found)
