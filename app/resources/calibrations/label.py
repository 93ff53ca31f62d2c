"""The label of a calibration."""

from app.core.arrays import Json
from app.labels import Find, phrase
from app.resources.datasets.label import whose_data


def label(calibration: Json, find: Find) -> str:
    request = calibration["request"]
    when = f"born in {request['cohort']}" if request.get("cohort") else request.get("year")
    return phrase(whose_data(request, find), when, "log-OU")
