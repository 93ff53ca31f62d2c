"""The label of a projection."""

from app.core.arrays import Json
from app.labels import Find, phrase, spelled
from app.resources.datasets.label import chosen, whose_data
from app.resources.projections.populations import each_request


def outlook(options: Json) -> list[str]:
    """The options of a forecast that most often tell it from another of the same fit."""
    long_term, years = options.get("long_term_improvement"), options.get("lookback")
    said = [long_term and f"long-term {100 * long_term['rate']:g}%", years and f"trend of {years} years"]
    said += [options.get("converge") and "converging"]
    return [each for each in (*said, options.get("bootstrap") and "bootstrap") if each]


def label(projection: Json, find: Find) -> str:
    request = projection["request"]
    fits = [(find(each["fit_id"])["request"], each["population"]) for each in each_request(request)]
    choices = [choice for fitted, name in fits for choice in chosen(fitted, name)]
    fitted = fits[0][0]
    whose = (
        whose_data(fitted, find, fits[0][1]) if len(fits) == 1 else whose_data(fitted | {"populations": choices}, find)
    )
    return phrase(
        whose, spelled(projection["model"]), *outlook(request), f"to {fitted['years'][1] + request['horizon']}"
    )
