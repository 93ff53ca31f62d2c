"""The assumptions of a backtest, in words."""

from app.core.arrays import Json
from app.resources.reports.phrases import Phrases, Rows, Sections, own_rows
from app.resources.reports.words import model_title


def _models(say: Phrases, models: list[Json]) -> Rows:
    for place, model in enumerate(map(dict, models), 1):
        title, options = model_title(model.pop("type")), say.options(model, ", ")
        yield f"Model {place}", title + f" ({options})" * bool(options)


def assumptions(say: Phrases, brief: Json) -> Sections:
    yield "Backtest", own_rows(say, brief["request"], models=_models)
