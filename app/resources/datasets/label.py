"""The label of a dataset."""

import re

from app.core.arrays import Json
from app.labels import Find, detected, extent, people, phrase, some, stated_title, subject

_HMD_COUNTRY = re.compile(r"(.+?) ?, ?(total population, ?)?(deaths|exposure|death rates|life tables|population)", re.I)


def chosen(request: Json, population: str | None) -> list[Json]:
    """The request's choice of this population, or else all its choices."""
    choices = request.get("populations") or [request]
    own = [each for each in choices if population in (each["population"], "{dataset_id}:{population}".format(**each))]
    return own or choices


def whose_data(request: Json, find: Find, population: str | None = None) -> str:
    """Whose data a request takes, and their ages. A `population` is one of several."""
    choices = chosen(request, population)
    places = some(subject(find(each["dataset_id"])) for each in choices)
    whose = people(population) or some(people(each["population"]) for each in choices)
    return phrase(places, f"{whose} {extent(request.get('ages'))}".strip())


def label(dataset: Json, _: Find) -> str:
    countries = (found[1].strip('" ') for title in detected(dataset, "title") if (found := _HMD_COUNTRY.match(title)))
    return phrase(stated_title(dataset, countries) or "Mortality data", extent(dataset["years"]))
