"""The label of a diagnostic."""

from app.core.arrays import Json
from app.labels import Find, phrase, spelled
from app.resources.datasets.label import whose_data


def label(diagnostic: Json, find: Find) -> str:
    request = diagnostic["request"]
    return phrase(whose_data(request, find) if request.get("dataset_id") else "A series", spelled(diagnostic["test"]))
