"""The label of a regression."""

from app.core.arrays import Json
from app.labels import Find, phrase, some, spelled, subject


def label(regression: Json, find: Find) -> str:
    request = regression["request"]
    columns = some(each["column"] for each in request["covariates"])
    return phrase(
        subject(find(request["experience_id"])), spelled(regression["model"]) + f" on {columns}" * bool(columns)
    )
