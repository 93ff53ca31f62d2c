"""From a request to the populations, origins and horizons of its backtest."""

import numpy as np

from app.core.diagnostics.backtesting import Backtest, Entrant
from app.core.diagnostics.holdout import Scoring, single_age_rows
from app.core.errors import InputError, listed
from app.core.models.periods import require_single_years
from app.core.models.window import first_usual_year, usual_ages
from app.core.projection.forecaster import ForecastOptions
from app.core.surface import Surface
from app.db.store import Store
from app.jobs.computation import Plan
from app.resources.backtests.schemas import BacktestRequest, FixedOrigin, RollingOrigin
from app.resources.datasets.service import age_range, load_source, year_range
from app.resources.fits.references import lenders

_USUAL_HORIZON = 15
_PENSION_AGE = 65
_MOST_ORIGINS = 100
_SECONDS_PER_DRAW = 1e-7


def _origins(origin: FixedOrigin | RollingOrigin) -> list[int]:
    if isinstance(origin, FixedOrigin):
        return [origin.year]
    return list(range(origin.years[0], origin.years[1] + 1, origin.step))


def _schedule(request: BacktestRequest, first: int, last: int) -> tuple[FixedOrigin | RollingOrigin, list[int]]:
    """The origin and horizons, with defaults filled in, for data of these years."""
    asked = sorted(set(request.horizons or range(1, (request.horizon or 0) + 1)))
    field, span = "/horizons" if request.horizons else "/horizon", f"The years run from {first} to {last}"
    origin = request.origin
    if origin is None:
        held_out = asked[-1] if asked else min(_USUAL_HORIZON, max((last - first + 1) // 3, 1))
        if last - held_out < first:
            raise InputError(f"{span}: too few to hold {held_out} out.", field if asked else "/years")
        origin = FixedOrigin(year=last - held_out)
    origins = _origins(origin)
    if origins[0] < first or origins[-1] >= last:
        raise InputError(f"{span}, so origins must be from {first} to {last - 1}.", "/origin")
    if len(origins) > _MOST_ORIGINS:
        raise InputError(f"That is {len(origins)} origins, and the most is {_MOST_ORIGINS}.", "/origin/step")
    if isinstance(origin, RollingOrigin) and (origin.window or 0) > origins[0] - first + 1:
        raise InputError(f"{span}, so the first origin has only {origins[0] - first + 1} to fit.", "/origin/window")
    horizons = asked or list(range(1, min(_USUAL_HORIZON, last - origins[0]) + 1))
    if origins[0] + horizons[-1] > last:
        raise InputError(f"{span}, so the longest horizon from {origins[0]} is {last - origins[0]}.", field)
    if origins[-1] + horizons[0] > last:
        raise InputError(f"{span}, so origin {origins[-1]} reaches none of the horizons.", "/origin")
    return origin, horizons


def _in_usual_window(
    request: BacktestRequest, surfaces: list[Surface], origin: FixedOrigin | RollingOrigin
) -> BacktestRequest:
    """The ages that suit all the models, so that their scores compare, and the recent years of the first origin."""
    end = _origins(origin)[0]
    first = min(first_usual_year(model, surface, end) for model in request.models for surface in surfaces)
    if isinstance(origin, RollingOrigin) and origin.window:
        first = end + 1 - origin.window
    ages = request.ages or usual_ages(request.models, surfaces[0])
    return request.model_copy(update={"ages": ages, "years": request.years or [first, year_range(surfaces[0])[1]]})


def _expectancy_age(asked: int | None, surface: Surface) -> int:
    first = int(surface.ages[0])
    last = first + max(len(single_age_rows(surface)) - 1, 0)
    if asked is not None and not first <= asked <= last:
        raise InputError(f"Life expectancy needs an age from {first} to {last}.", "/life_expectancy_age")
    return asked if asked is not None else _PENSION_AGE if first <= _PENSION_AGE <= last else first


def entrants_of(request: BacktestRequest) -> list[Entrant]:
    options = request.forecast_options or [ForecastOptions()] * len(request.models)
    return [Entrant(*pair) for pair in zip(request.models, options, strict=True)]


def backtest_of(store: Store, request: BacktestRequest) -> Backtest:
    """Of a planned request."""
    assert request.origin is not None
    assert request.horizons is not None
    assert request.life_expectancy_age is not None
    surfaces, origins = load_source(store, request), _origins(request.origin)
    return Backtest(
        surfaces,
        origins,
        request.horizons,
        Scoring(request.level, request.life_expectancy_age, request.interest_rate),
        request.paths,
        request.seed,
        bool(request.sampling_noise),
        request.origin.window if isinstance(request.origin, RollingOrigin) else None,
        lenders(store, request, surfaces, origins[-1]),
    )


def scored_cells(backtest: Backtest) -> int:
    futures = (backtest.held_out(surface, origin) for surface in backtest.surfaces for origin in backtest.origins)
    return sum(
        int(np.isfinite(future.log_rates()[:, np.isin(future.years - future.years[0] + 1, backtest.horizons)]).sum())
        for future in futures
    )


def _check_data(backtest: Backtest) -> None:
    """Refuse what would fail every model alike."""
    if not scored_cells(backtest):
        raise InputError("The held-out years have no observed rates to score.", "/origin")
    for surface in backtest.surfaces if backtest.sampling_noise else []:
        for origin in backtest.origins:
            if (unexposed := ~backtest.training(surface, origin).used.any(axis=1)).any():
                ages = listed(surface.ages[unexposed].tolist())
                detail = f"Ages {ages} have no exposure in the fit up to {origin}, which sampling noise needs."
                raise InputError(f"{detail} Choose other ages, or set `sampling_noise` to false.", "/ages")


def plan(store: Store, request: BacktestRequest) -> Plan[BacktestRequest]:
    """Models stay as they were sent: their defaults may depend on the data, so each origin resolves its own."""
    surfaces = load_source(store, request)
    for surface in surfaces:
        require_single_years(surface, "A backtest")
    origin, horizons = _schedule(request, *year_range(surfaces[0]))
    request = _in_usual_window(request, surfaces, origin)
    surfaces = load_source(store, request)
    counts = all(surface.has_counts for surface in surfaces)
    if request.sampling_noise and not counts:
        raise InputError(
            "Sampling noise needs deaths and exposures, but a dataset holds rates alone.", "/sampling_noise"
        )
    if request.rank_by == "deviance" and not counts:
        raise InputError("Deviance needs deaths and exposures, but a dataset holds rates alone.", "/rank_by")
    filled = {
        "ages": age_range(surfaces[0]),
        "population": None if request.populations else surfaces[0].name,
        "origin": origin,
        "horizon": None,
        "horizons": horizons,
        "sampling_noise": counts if request.sampling_noise is None else request.sampling_noise,
        "life_expectancy_age": _expectancy_age(request.life_expectancy_age, surfaces[0]),
    }
    if request.references and not any(model.about.takes_references for model in request.models):
        raise InputError("None of the models takes `references`: leave them out, or add auto.", "/references")
    request = request.model_copy(update=filled)
    _check_data(backtest_of(store, request))
    cells, fits = len(surfaces[0].ages) * horizons[-1], len(surfaces) * len(_origins(origin))
    seconds = sum(
        each.model.about.seconds + each.model.forecast_seconds(each.options) + cells * request.paths * _SECONDS_PER_DRAW
        for each in entrants_of(request)
    )
    lent = sum(model.about.seconds for model in request.models if model.about.takes_references)
    seconds += lent * len(request.references or []) / len(surfaces)
    megabytes = 200 + 8e-6 * cells * (request.paths + 16 * fits * len(request.models))
    return Plan(request, seconds * fits, megabytes)
