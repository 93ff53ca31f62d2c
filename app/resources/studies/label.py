"""The label of a study."""

from app.core.arrays import Json
from app.labels import Find, extent, phrase, some, subject


def label(study: Json, find: Find) -> str:
    request = study["request"]
    years = extent([int(day[:4]) for day in request.get("period") or []])
    what = f"{request['decrement']} study" + f" by {some(request['by'])}" * bool(request["by"])
    return phrase(subject(find(request.get("records_id") or request["experience_id"])), what, years)
