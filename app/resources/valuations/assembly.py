"""From a valuation's request to a portfolio on its basis."""

from dataclasses import dataclass

import numpy as np

from app.core.errors import InputError, within
from app.core.life_tables.closing import Closure
from app.core.portfolios.groups import Group
from app.core.portfolios.recalibration import Refittable
from app.core.portfolios.valuation import Portfolio, run_off_years
from app.core.projection.forecaster import ForecastOptions
from app.core.reserving.forces.tabulated import closing_warnings
from app.core.runner import Runner
from app.db.store import Store
from app.resources.fits.service import StoredFit
from app.resources.portfolios.service import PORTFOLIO, StoredPortfolio, load_portfolio
from app.resources.reserves.assumptions import FitMortality, Projected, interest_force, resolve_fits
from app.resources.reserves.case import correlation_of
from app.resources.valuations.schemas import GroupMortality, ValuationRequest


@dataclass(frozen=True)
class Assembled:
    """`request` has its defaults filled in, and `mortality` is by group."""

    request: ValuationRequest
    stored: StoredPortfolio
    portfolio: Portfolio
    mortality: list[GroupMortality]
    setup_seconds: float
    warnings: list[str]


def _by_group(request: ValuationRequest, groups: list[str]) -> tuple[list[GroupMortality], list[str]]:
    if not isinstance(request.mortality, dict):
        return [request.mortality] * len(groups), ["/mortality"] * len(groups)
    if absent := [name for name in groups if name not in request.mortality]:
        raise InputError(f"The portfolio's groups are {', '.join(groups)}. Give one for {absent[0]}.", "/mortality")
    return [request.mortality[name] for name in groups], [f"/mortality/{name}" for name in groups]


def _group(store: Store, mortality: GroupMortality, years: int, runner: Runner | None) -> Group:
    if isinstance(mortality, FitMortality):
        fitted = Projected.of(mortality, mortality.stored(store), runner).force(0.0)
        return Group.from_fit(fitted, years, mortality.multiplier, mortality.age_shift)
    if mortality.fractional_ages != "constant_force" or mortality.duration is not None:
        raise InputError("A portfolio takes a table's ultimate rates, with a constant force in each year of age.")
    return Group.from_table(mortality.table(store), mortality.year, years, mortality.multiplier, mortality.age_shift)


def _check_ages(stored: StoredPortfolio, index: int, group: Group) -> list[str]:
    """Refuses a life outside the group's ages, and warns of how the oldest ages are closed."""
    book, oldest = stored.book, 0.0
    for ages, groups in ((book.age, book.group), (book.second_age, book.second_group)):
        members = np.flatnonzero(groups == index)
        shifted = ages[members] + group.age_shift
        if len(outside := np.flatnonzero((shifted < group.first_age) | (shifted >= group.limit))):
            place = f"Row {stored.rows[members[outside[0]]]} has a life aged {shifted[outside[0]]:g}"
            more = f" So do {len(outside) - 1:,} more rows." if len(outside) > 1 else ""
            raise InputError(
                f"{place}, outside the ages {group.first_age} to {group.limit - 1} of its mortality.{more}"
            )
        oldest = max(oldest, float((shifted + book.remaining[members]).max(initial=0.0)))
    if group.fitted is not None:
        forecaster = group.fitted.forecaster
        return forecaster.warnings + Closure(forecaster.surface).warnings(min(oldest, group.limit) - 1)
    last_q = float(-np.expm1(-group.rates[group.limit - 1, 0]))
    return closing_warnings(group.limit - 1, last_q) if oldest > group.limit else []


def assemble(store: Store, request: ValuationRequest, runner: Runner | None) -> Assembled:
    """Without a runner it is only good for checking the request and judging its cost."""
    stored = load_portfolio(store, request.portfolio_id, "/portfolio_id")
    given, pointers = _by_group(request, stored.groups)
    resolved, setup_seconds = resolve_fits(store, given, pointers)
    years = run_off_years(stored.book, min(each.age_shift for each in resolved))
    groups, warnings = [], []
    for index, (mortality, pointer) in enumerate(zip(resolved, pointers, strict=True)):
        with within(pointer):
            groups.append(_group(store, mortality, years, runner))
            warnings += _check_ages(stored, index, groups[-1])
    as_of, dated = store.brief(PORTFOLIO, request.portfolio_id)["as_of"], [each.year for each in resolved if each.year]
    if as_of and dated and abs(np.datetime64(as_of) - np.datetime64(f"{min(dated):04}-01-01")) > np.timedelta64(1, "D"):
        warnings.append(f"The portfolio's ages are as of {as_of}, but mortality starts on 1 January {min(dated)}.")
    scenarios = {group.fitted.scenario: group.fitted for group in groups if group.fitted}
    correlation = correlation_of(list(scenarios.values()), request.correlation)
    portfolio = Portfolio(stored.book, groups, interest_force(store, request.interest, years, warnings), correlation)
    shown = dict(zip(stored.groups, resolved, strict=True)) if isinstance(request.mortality, dict) else resolved[0]
    filled = request.model_copy(update={"mortality": shown, "paths": request.paths + request.paths % 2})
    return Assembled(filled, stored, portfolio, resolved, setup_seconds, warnings)


def refittable(store: Store, mortality: FitMortality, runner: Runner) -> Refittable:
    stored = mortality.stored(store)
    options = ForecastOptions(**{name: getattr(mortality, name) for name in ForecastOptions.model_fields})
    populations = (StoredFit(stored.model, stored.fit, each) for each in range(len(stored.fit.surfaces)))
    return Refittable(
        stored.model, stored.fit, options, [each.forecaster(options, runner) for each in populations], stored.population
    )
