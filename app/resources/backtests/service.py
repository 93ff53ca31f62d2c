"""Running a backtest, ranking its models, and reading back a forecast."""

import json
import math
from collections import Counter
from functools import partial

import numpy as np

from app.core.arrays import plain
from app.core.diagnostics.backtesting import Entrant, TrackRecord
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome
from app.resources.backtests.design import backtest_of, entrants_of, plan, scored_cells
from app.resources.backtests.label import label
from app.resources.backtests.schemas import BacktestForecast, BacktestRequest, BacktestResult, LeaderboardRow
from app.resources.backtests.stored import StoredBacktest
from app.resources.datasets.service import population_index
from app.resources.fits.references import reference_warnings

BACKTEST = Kind("backtest", "backtests", label)

_MOST_WARNINGS = 10


def _labels(entrants: list[Entrant]) -> list[str]:
    types, labels = Counter(each.model.type for each in entrants), []
    for entrant in entrants:
        chosen = entrant.model.model_dump(mode="json", exclude_defaults=True, exclude={"type"})
        chosen |= entrant.options.model_dump(mode="json", exclude_defaults=True)
        shown = ", ".join(f"{name}={json.dumps(value)}".replace('"', "") for name, value in chosen.items())
        labels.append(entrant.model.type + (f" ({shown})" if shown and types[entrant.model.type] > 1 else ""))
    return [label if labels.count(label) == 1 else f"{label} #{index}" for index, label in enumerate(labels)]


def _row(index: int, label: str, entrant: Entrant, record: TrackRecord) -> LeaderboardRow:
    row = partial(LeaderboardRow, index=index, label=label, model=entrant.model.type)
    if record.failure:
        return row(status="failed", reason=record.failure)
    by_axis = {f"by_{axis}": plain(record.scores(axis)) for axis in ("age", "horizon", "origin", "population")}
    warnings = list(dict.fromkeys(warning for trial in record.trials for warning in trial.warnings))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"Its fits gave {len(warnings) - _MOST_WARNINGS} more warnings."]
    converged = all(trial.converged for trial in record.trials)
    return row(status="scored", converged=converged, warnings=warnings, scores=plain(record.scores()), **by_axis)


def _ranked(rows: list[LeaderboardRow], score: str) -> list[LeaderboardRow]:
    scored = [row for row in rows if row.scores]
    if any(math.isnan(getattr(row.scores, score)) for row in scored):
        raise InputError(f"The held-out years have too many gaps to give `{score}`. Rank by another score.", "/rank_by")
    scored.sort(key=lambda row: getattr(row.scores, score))
    ranked = [row.model_copy(update={"rank": rank}) for rank, row in enumerate(scored, 1)]
    return ranked + [row for row in rows if not row.scores]


def _warnings(request: BacktestRequest, rows: list[LeaderboardRow]) -> list[str]:
    warnings = []
    if failed := [row.label for row in rows if row.reason]:
        warnings.append(f"These models failed, and their rows say why: {listed(failed)}.")
    if unsettled := [row.label for row in rows if row.converged is False]:
        warnings.append(f"Some fits of these models did not converge, so do not rely on them: {listed(unsettled)}.")
    alone = sorted(row.label for row in rows if not request.models[row.index].about.takes_references)
    if request.references and alone:
        warnings.append(Note(f"These models take no `references`, and are fitted without them: {listed(alone)}."))
    if not request.sampling_noise:
        warnings.append(
            Note("The intervals leave out sampling noise, so they cover fewer observed rates than true ones.")
        )
    return warnings


def _run(store: Store, request: BacktestRequest, runner: Runner) -> Outcome:
    backtest, entrants = backtest_of(store, request), entrants_of(request)
    records, labels = backtest.run(entrants, runner), _labels(entrants)
    rows = [_row(index, *each) for index, each in enumerate(zip(labels, entrants, records, strict=True))]
    rows = _ranked(rows, request.rank_by)
    result = BacktestResult(
        populations=[surface.name for surface in backtest.surfaces],
        ages=backtest.surfaces[0].ages.tolist(),
        origins=backtest.origins,
        horizons=backtest.horizons,
        cells=scored_cells(backtest),
        best=rows[0].label if rows[0].scores else None,
        leaderboard=rows,
    )
    forecasts = [
        None if record.failure else [[each.forecast for each in trial.populations] for trial in record.trials]
        for record in records
    ]
    arrays = StoredBacktest(list(backtest.surfaces), backtest.origins, labels, rows[0].index, forecasts).to_tree()
    warnings = _warnings(request, rows) + reference_warnings(store, request, backtest.surfaces, backtest.origins[-1])
    return Outcome(result, arrays, warnings, brief={"populations": result.populations})


BACKTESTING = Computation(BACKTEST, BacktestRequest, BacktestResult, plan, _run)


def forecast_view(
    stored: StoredBacktest, index: int | None, origin: int | None, population: str | None
) -> BacktestForecast:
    index, origins = stored.best if index is None else index, stored.origins
    if index >= len(stored.labels):
        raise InputError(f"The models are numbered from 0 to {len(stored.labels) - 1}.", "index")
    if (forecasts := stored.forecasts[index]) is None:
        raise InputError(f"{stored.labels[index]} failed, so it has no forecast.", "index")
    if (origin := origins[0] if origin is None else origin) not in origins:
        raise InputError(f"Set `origin` to one of: {listed(origins, 30)}.", "origin")
    place = population_index(stored.surfaces, population, "population")
    central, lower, upper = np.exp(forecasts[origins.index(origin)][place])
    future = stored.surfaces[place].select(years=[origin + 1, origin + central.shape[1]])
    return BacktestForecast(
        label=stored.labels[index],
        population=future.name,
        origin=origin,
        ages=future.ages.tolist(),
        years=future.years.tolist(),
        central=central.tolist(),
        lower=lower.tolist(),
        upper=upper.tolist(),
        observed=future.rates.tolist(),
    )
