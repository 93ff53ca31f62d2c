"""The assumptions of a fit, in words."""

from app.core.arrays import Json
from app.resources.reports.phrases import Phrases, Rows, Sections, own_rows, rows_of
from app.resources.reports.words import model_title, uncapitalised


def _model(say: Phrases, model: Json) -> Rows:
    yield "Model", model_title(model["type"])
    options = rows_of(say, {name: each for name, each in model.items() if name != "type"})
    yield from ((f"Model option: {uncapitalised(label)}", said) for label, said in options)


def assumptions(say: Phrases, brief: Json) -> Sections:
    yield "Fit", own_rows(say, brief["request"], model=_model)
