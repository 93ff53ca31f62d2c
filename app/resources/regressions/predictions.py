"""Predicting from a stored regression, inside the request."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, within
from app.core.projection.doubts import require_sound
from app.core.regression.experience import MISSING, Experience, label_of
from app.core.regression.predictor import Predictor
from app.db.store import Store
from app.resources.experience.service import Records, load_experience
from app.resources.regressions.offsets import load_standard
from app.resources.regressions.schemas import PredictionRequest, Predictions, RegressionRequest
from app.resources.regressions.service import NOT_CONVERGED, REGRESSION

_MOST_ROWS = 1_000_000


def _columns_of(request: RegressionRequest) -> list[str]:
    offset = request.offset
    names = [*(each.column for each in request.covariates), request.portfolio]
    names += [offset.age, offset.year, offset.duration, offset.by] if offset else []
    return list(dict.fromkeys(filter(None, names)))


def _table_of(rows: Records, names: list[str]) -> Experience:
    """Exposures are NaN if no row has one."""
    columns: dict[str, Floats | Ints] = {}
    labels: dict[str, list[str]] = {}
    for name in [*names, "exposure"]:
        if name != "exposure" and (absent := [place for place, row in enumerate(rows) if name not in row]):
            raise InputError(f"Row {absent[0]} has no {name}. Each row needs: {', '.join(names)}.", f"/{absent[0]}")
        values = [row.get(name) for row in rows]
        if any(isinstance(value, str) for value in values):
            texts = [MISSING if each is None else each if isinstance(each, str) else label_of(each) for each in values]
            places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
            labels[name], columns[name] = list(places), np.array([places[text] for text in texts])
        else:
            columns[name] = np.array(values, float)
    table = Experience(np.zeros(len(rows)), np.full(len(rows), np.nan), columns, labels, np.arange(len(rows)))
    if any("exposure" in row for row in rows):
        table.exposures[:] = exposures = table.numbers("exposure")
        table.refuse((exposures < 0) | (exposures > 1e12), "The exposure must be from 0 to 1e+12.")
    return table


def predict(store: Store, regression_id: str, body: PredictionRequest) -> Predictions:
    brief = store.brief(REGRESSION, regression_id)
    doubts: list[str] = [] if brief["converged"] else [NOT_CONVERGED]
    require_sound(doubts, body.accept or (), "/accept")
    request = RegressionRequest.model_validate(brief["request"])
    standard = load_standard(store, request.offset)
    predictor = Predictor.from_tree(store.arrays(REGRESSION, regression_id), request, standard)
    with within("/rows" if body.experience_id is None else "/experience_id"):
        if body.experience_id is None:
            table = _table_of(body.rows or [], _columns_of(request))
        elif len(table := load_experience(store, body.experience_id)) > _MOST_ROWS:
            raise InputError(f"One request predicts at most {_MOST_ROWS:,} rows. Upload the table in parts.")
        found = predictor.predict(table, body.unseen == "reference")
    return Predictions(
        rates=found.rates.tolist(),
        counts=None if np.isnan(table.exposures).any() else (found.rates * table.exposures).tolist(),
        standard_rates=None if found.standard_rates is None else found.standard_rates.tolist(),
        log_standard_errors=None if found.standard_errors is None else found.standard_errors.tolist(),
        fallback_rows=np.flatnonzero(found.fallback).tolist(),
        warnings=doubts + found.warnings,
    )
