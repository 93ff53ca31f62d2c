"""The labels of a backtest and of its models."""

from app.core.arrays import Json
from app.labels import Find, phrase, some, spelled
from app.resources.datasets.label import whose_data


def entrant(name: str) -> str:
    """A leaderboard's label, with its model's name as people write it."""
    model, space, options = name.partition(" ")
    return spelled(model) + space + options


def label(backtest: Json, find: Find) -> str:
    request = backtest["request"]
    return phrase(whose_data(request, find), some(spelled(each["type"]) for each in request["models"]), "backtest")
