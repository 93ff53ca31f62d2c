"""A valuation's capital, in each of the ways asked for."""

from collections.abc import Collection
from math import sqrt
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.notices import Note
from app.core.portfolios.hedges import Position
from app.core.portfolios.recalibration import Refittable, recalibrated_values
from app.core.portfolios.run_off import LatticeBook
from app.core.portfolios.surface_capital import check_surface, one_year_changes
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.forces.fitted import FittedForce
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.fits import FitChoice
from app.resources.bases.mortality import fit_behind
from app.resources.fits.service import StoredFit
from app.resources.valuations.assembly import Assembled
from app.resources.valuations.schemas import Capital, CapitalOptions, OneYearCapital
from app.resources.valuations.standard import shocked_curves, standard_capital

_STANDARD_WALKS = 6
_SECONDS_PER_SURFACE = 1.0


def tail_mean(samples: Floats, level: float) -> float:
    return float(samples[samples >= np.quantile(samples, level)].mean())


def _fits(case: Assembled) -> dict[int, FitChoice]:
    return {index: fit for index, each in enumerate(case.groups.stated) if (fit := fit_behind(each))}


def plan_capital(store: Store, case: Assembled, options: CapitalOptions, walk_seconds: float) -> float:
    """Checks that each method applies, and returns their rough cost in seconds."""
    if "standard" in options.methods and case.book.curve.any():
        detail = "Solvency II discounts every product on one curve, and some here have their own `interest`."
        raise InputError(f"{detail} Use a basis without that.", "/capital/methods")
    seconds = _STANDARD_WALKS * walk_seconds * ("standard" in options.methods)
    if options.interest_shocks is not None or "standard" in options.methods:
        shocked_curves(store, case, options)
    if set(options.methods) == {"standard"}:
        return seconds
    lags = [each.lag for each in case.scenarios.drivers.values() if isinstance(each, FittedForce)]
    with within("/capital/methods"):
        if not lags or len(_fits(case)) < len(case.scenarios.cohorts):
            raise InputError(
                "Only the standard shocks apply here: the other methods need a fit, or a fit's improvement."
            )
        if min(lags) <= -1:
            raise InputError("The coming year lies within the fit's data, so it holds no risk. Fit on earlier years.")
        if "surface" in options.methods:
            check_surface(case.lattice, case.scenarios)
            seconds += _SECONDS_PER_SURFACE
        if "recalibration" in options.methods:
            if max(lags) >= 1:
                raise InputError(
                    "Recalibration adds the year after the fit's data, so the `valuation_date` must be in that year."
                )
            if options.refits * (1 - options.level) < 1.999:
                detail = f"{options.refits} refits are too few to reach the level {options.level}, and would understate"
                raise InputError(f"{detail} the capital. Set `refits` to {round(2 / (1 - options.level))} or more.")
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


def _refittable(store: Store, choice: FitChoice, runner: Runner) -> Refittable:
    stored, options = choice.stored(store), choice.forecast_options
    populations = (StoredFit(stored.model, stored.fit, each) for each in range(len(stored.fit.surfaces)))
    forecasters = [each.forecaster(options, runner) for each in populations]
    return Refittable(stored.model, stored.fit, options, forecasters, stored.population)


def _recalibration(
    store: Store, case: Assembled, run_off: LatticeBook, options: CapitalOptions, runner: Runner
) -> Floats:
    sources = {index: _refittable(store, choice, runner) for index, choice in _fits(case).items()}
    values, failed = recalibrated_values(run_off, sources, options.refits, case.request.seed, runner)
    if failed:
        case.warnings.append(f"{failed} of the recalibration's refits did not converge.")
    if not all(source.fit.surfaces[0].has_counts for source in sources.values()):
        case.warnings.append(
            Note("A fit to rates alone is refitted to the simulated rates, with no noise from deaths.")
        )
    return values - values.mean()


class Capitals(NamedTuple):
    """`net` is by the standard formula, as are the `costs` of holding the gross and any net capital."""

    gross: Capital | None
    net: Capital | None
    costs: list[float]


def capital_of(
    store: Store,
    case: Assembled,
    portfolio: Portfolio,
    flows: Flows,
    run_off: LatticeBook | None,
    positions: Collection[Position],
    runner: Runner,
) -> Capitals:
    if (options := case.request.capital) is None:
        return Capitals(None, None, [])
    sides, costs, one_year = list[Capital](), list[float](), dict[str, OneYearCapital]()
    methods = list(dict.fromkeys(options.methods))
    for step, method in enumerate(methods):
        with runner.part(step / len(methods), (step + 1) / len(methods)):
            if method == "standard":
                sides, costs = standard_capital(store, case, portfolio, flows, options, positions, runner)
                continue
            assert run_off is not None
            if method == "surface":
                changes = one_year_changes(run_off, case.request.seed, runner)
            else:
                changes = _recalibration(store, case, run_off, options, runner)
            one_year[method] = _one_year(changes, options.level)
    gross = sides[0] if sides else Capital(level=options.level)
    return Capitals(gross.model_copy(update=one_year), sides[1] if len(sides) > 1 else None, costs)
