"""The label of a life table."""

import re

from app.core.arrays import Json
from app.labels import Find, people, phrase, title_of
from app.resources.bases.label import mortality_of
from app.resources.datasets.label import whose_data


def label(table: Json, find: Find) -> str:
    request, source = table["request"], table["request"]["source"]
    when = f"born in {request['cohort']}" if request.get("cohort") else request.get("year")
    if source["type"] == "dataset":
        whose = whose_data(source, find)
    elif source["type"] == "projection":
        whose = re.sub(", to [0-9]+$", "", title_of(find(source["projection_id"])))
        whose = phrase(whose, people(source["population"]))
    else:
        whose = mortality_of(source, find)
    return phrase(whose, when)
