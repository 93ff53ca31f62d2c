"""The label of a fit."""

from app.core.arrays import Json
from app.labels import Find, phrase, spelled
from app.resources.datasets.label import whose_data


def label(fit: Json, find: Find) -> str:
    return phrase(whose_data(fit["request"], find), spelled(fit["model"]))
