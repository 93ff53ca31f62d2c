"""The label of a projection."""

from app.core.arrays import Json
from app.labels import Find, phrase, spelled
from app.resources.datasets.label import whose_data


def outlook(options: Json) -> list[str]:
    """The options of a forecast that most often tell it from another of the same fit."""
    long_term, years = options.get("long_term_improvement"), options.get("lookback")
    said = [long_term and f"long-term {100 * long_term['rate']:g}%", years and f"trend of {years} years"]
    return [each for each in (*said, options.get("bootstrap") and "bootstrap") if each]


def label(projection: Json, find: Find) -> str:
    request = projection["request"]
    fitted = find(request["fit_id"])["request"]
    end = f"to {fitted['years'][1] + request['horizon']}"
    return phrase(whose_data(fitted, find, request["population"]), spelled(projection["model"]), *outlook(request), end)
