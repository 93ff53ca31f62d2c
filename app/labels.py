"""A few words that say what a resource is, such as "Norway, women 50-100, auto".

These are the pieces from which each resource's `label.py` makes one. A label is made once, from the resource's JSON
and the labels or names of what it rests on.
"""

import re
from collections.abc import Callable, Iterable, Sequence

from app.core.arrays import Json

# Gives the brief of a resource by its id, with its `name` and `label`.
Find = Callable[[str], Json]
# Takes an upload's whole document, or a computed result's brief.
Labeller = Callable[[Json, Find], str]

_FILE_ENDING = re.compile(r"(\.(csv|tsv|txt|dat|xlsx|xlsm|xlsb|xls|ods|xml|json|parquet|zip|gz))+$", re.IGNORECASE)
_YEARS_AT_END = re.compile(r",? [0-9]{4}[-–][0-9]{4}$")
_COUNT_AT_END = re.compile(r", [0-9,]+ (polic(y|ies)|li(fe|ves)|rows?)$")
_PEOPLE = {"female": "women", "male": "men", "total": "all"}
_SPELLED = {
    "lee_carter": "Lee-Carter",
    "renshaw_haberman": "Renshaw-Haberman",
    "li_lee": "Li-Lee",
    "dynamic_lee_carter": "dynamic Lee-Carter",
    "fuzzy_lee_carter": "fuzzy Lee-Carter",
    "milevsky_promislow": "Milevsky-Promislow",
    "fractional_ou": "fractional OU",
    "log_ou": "log-OU",
    "p_spline": "P-spline",
    "term": "term insurance",
    "disability": "disability income",
    "multi_state": "multi-state contract",
    "unit_linked": "unit-linked",
    "q_forward": "q-forward",
}
_SPELLED |= {
    name: name.title() for name in ("plat", "vasicek", "giacometti", "makeham", "gompertz", "perks", "weibull")
}
_SPELLED |= {name: name.upper() for name in ("apc", "apci", "cbd", "gbm", "cir", "cann", "glm", "glgarma", "melcc")}
_SPELLED |= {"lmlm": "LMLM"} | {f"m{n}{end}": f"M{n}{mark}" for n in "5678" for end, mark in (("", ""), ("_star", "*"))}

# What people search for, and the words that labels and kinds have for it.
# The space after "reserve" keeps out valuations "with statutory reserves".
_MEANINGS = {
    "forecast forecasts projections": ("forecast", "projection"),
    "price prices pricing premium premiums": ("pric", "reserve ", "quote", "profit test"),
    "tariff": ("profit test",),
    "book books policy policies members scheme": ("portfolio", "valuation"),
    "year-end": ("valuation",),
    "assumptions bases": ("basis",),
    "woman women female females": ("woman", "women", "female"),
    "man men male males": ("man", "men", "male"),
}
_SYNONYMS = {word: meanings for words, meanings in _MEANINGS.items() for word in words.split()}


def synonyms(word: str) -> set[str]:
    return {word, *_SYNONYMS.get(word, ())}


def title_of(resource: Json) -> str:
    """What to call it: the user's name, unless that is only an uploaded file's, or else its label."""
    name = resource.get("name")
    return name if name and not _FILE_ENDING.search(name) else resource.get("label") or name or resource["id"]


def phrase(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def spelled(kind: str) -> str:
    return _SPELLED.get(kind, kind.replace("_", " "))


def extent(values: Sequence[float] | None) -> str:
    return "" if not values else "-".join(dict.fromkeys(f"{each:g}" for each in (values[0], values[-1])))


def counted(count: float, one: str, many: str) -> str:
    return f"{count:,.0f} {one if count == 1 else many}"


def some(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return " and ".join(distinct) if len(distinct) < 3 else f"{distinct[0]} and {len(distinct) - 1} more"


def people(population: str | None) -> str:
    # A fit across datasets puts the dataset's id before each population.
    own = re.sub("^([0-9a-f]{24}|example-dataset):", "", population or "")
    return _PEOPLE.get(own, own)


def subject(upload: Json) -> str:
    """An upload's title without its extent, for the labels of what rests on it."""
    return _COUNT_AT_END.sub("", _YEARS_AT_END.sub("", title_of(upload)))


def stated_title(upload: Json, titles: Iterable[str] = ()) -> str:
    """The user's name for it, or what its files call themselves, or the first file's name."""
    name = upload.get("name") or ""
    if name and not _FILE_ENDING.search(name):
        return _YEARS_AT_END.sub("", name)
    return some(titles) or _FILE_ENDING.sub("", name).replace("_", " ")


def detected(upload: Json, key: str) -> list[str]:
    return [each[key] for each in upload.get("detected", []) if each.get(key)]
