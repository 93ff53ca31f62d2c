"""The label of a backtest."""

from app.core.arrays import Json
from app.labels import Find, phrase, some, spelled
from app.resources.datasets.label import whose_data


def label(backtest: Json, find: Find) -> str:
    request = backtest["request"]
    return phrase(whose_data(request, find), some(spelled(each["type"]) for each in request["models"]), "backtest")
