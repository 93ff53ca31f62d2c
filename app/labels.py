"""A few words that say what a resource is, such as "Norway, women 50-100, auto".

A label is made once, from the resource's JSON and the labels or names of what it rests on. That JSON may be of any
earlier release, so fields that came later are read with `get`.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from app.core.arrays import Json

# Gives the brief of a resource by its id, with its `name` and `label`.
Find = Callable[[str], Json]

_LONGEST = 200
_FILE_ENDING = re.compile(r"(\.(csv|tsv|txt|dat|xlsx|xlsm|xlsb|xls|ods|xml|json|parquet|zip|gz))+$", re.IGNORECASE)
_YEARS_AT_END = re.compile(r",? [0-9]{4}[-–][0-9]{4}$")
_COUNT_AT_END = re.compile(r", [0-9,]+ (polic(y|ies)|li(fe|ves)|rows?)$")
_HMD_COUNTRY = re.compile(r"(.+?) ?, ?(total population, ?)?(deaths|exposure|death rates|life tables|population)", re.I)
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
}
_SPELLED |= {
    name: name.title() for name in ("plat", "vasicek", "giacometti", "makeham", "gompertz", "perks", "weibull")
}
_SPELLED |= {name: name.upper() for name in ("apc", "apci", "cbd", "gbm", "cir", "cann", "glm", "glgarma", "melcc")}
_SPELLED |= {"lmlm": "LMLM"} | {f"m{n}{end}": f"M{n}{mark}" for n in "5678" for end, mark in (("", ""), ("_star", "*"))}


def title_of(resource: Json) -> str:
    """What to call it: the user's name, unless that is only an uploaded file's, or else its label."""
    name = resource.get("name")
    return name if name and not _FILE_ENDING.search(name) else resource.get("label") or name or resource["id"]


def _joined(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def _spelled(kind: str) -> str:
    return _SPELLED.get(kind, kind.replace("_", " "))


def _span(values: Sequence[float] | None) -> str:
    return "" if not values else "-".join(dict.fromkeys(f"{each:g}" for each in (values[0], values[-1])))


def _counted(count: float, one: str, many: str) -> str:
    return f"{count:,.0f} {one if count == 1 else many}"


def _some(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return " and ".join(distinct) if len(distinct) < 3 else f"{distinct[0]} and {len(distinct) - 1} more"


def people(population: str | None) -> str:
    # A fit across datasets puts the dataset's id before each population.
    own = re.sub("^([0-9a-f]{24}|example-dataset):", "", population or "")
    return _PEOPLE.get(own, own)


def _subject(upload: Json) -> str:
    """An upload's title without its extent, for the labels of what rests on it."""
    return _COUNT_AT_END.sub("", _YEARS_AT_END.sub("", title_of(upload)))


def _stated(upload: Json, titles: Iterable[str] = ()) -> str:
    """The user's name for it, or what its files call themselves, or the first file's name."""
    name = upload.get("name") or ""
    if name and not _FILE_ENDING.search(name):
        return _YEARS_AT_END.sub("", name)
    return _some(titles) or _FILE_ENDING.sub("", name).replace("_", " ")


def _detected(upload: Json, key: str) -> list[str]:
    return [each[key] for each in upload.get("detected", []) if each.get(key)]


def _dataset(dataset: Json, _: Find) -> str:
    countries = (found[1].strip('" ') for title in _detected(dataset, "title") if (found := _HMD_COUNTRY.match(title)))
    return _joined(_stated(dataset, countries) or "Mortality data", _span(dataset["years"]))


def _table(table: Json, _: Find) -> str:
    titles = [each["title"] for each in table["detected"] if each.get("format") == "xtbml" and each.get("title")]
    return _joined(_stated(table, titles) or "Table", _some(_detected(table, "sheet")))


def _curve(curve: Json, _: Find) -> str:
    columns = curve["columns"]
    only = columns[0] if len(columns) == 1 and columns != ["rate"] else ""
    return _joined(_stated(curve) or "Curve", _some(_detected(curve, "sheet")), only)


def _portfolio(portfolio: Json, _: Find) -> str:
    return _joined(_stated(portfolio) or "Policies", _counted(portfolio["count"], "policy", "policies"))


def _records(records: Json, _: Find) -> str:
    return _joined(_stated(records) or "Records", _counted(records["lives"], "life", "lives"))


def _experience(experience: Json, _: Find) -> str:
    return _joined(_stated(experience) or "Experience", _counted(experience["rows"], "row", "rows"))


def _data(request: Json, find: Find, population: str | None = None) -> str:
    """Whose data a request takes, and their ages. A `population` is one of several."""
    choices = request.get("populations") or [request]
    own = [each for each in choices if population in (each["population"], "{dataset_id}:{population}".format(**each))]
    places = _some(_subject(find(each["dataset_id"])) for each in own or choices)
    whose = people(population) or _some(people(each["population"]) for each in choices)
    return _joined(places, f"{whose} {_span(request.get('ages'))}".strip())


def _fit(fit: Json, find: Find) -> str:
    return _joined(_data(fit["request"], find), _spelled(fit["model"]))


def _outlook(options: Json) -> list[str]:
    """The options of a forecast that most often tell it from another of the same fit."""
    long_term, years = options.get("long_term_improvement"), options.get("lookback")
    said = [long_term and f"long-term {100 * long_term['rate']:g}%", years and f"trend of {years} years"]
    return [each for each in (*said, options.get("bootstrap") and "bootstrap") if each]


def _projection(projection: Json, find: Find) -> str:
    request = projection["request"]
    fitted = find(request["fit_id"])["request"]
    end = f"to {fitted['years'][1] + request['horizon']}"
    return _joined(_data(fitted, find, request["population"]), _spelled(projection["model"]), *_outlook(request), end)


def _life_table(table: Json, find: Find) -> str:
    request, source = table["request"], table["request"]["source"]
    when = f"born in {request['cohort']}" if request.get("cohort") else request.get("year")
    if source["type"] == "dataset":
        whose = _data(source, find)
    elif source["type"] == "projection":
        whose = re.sub(", to [0-9]+$", "", title_of(find(source["projection_id"])))
    else:
        whose = _mortality(source, find)
    return _joined(whose, when)


def _mortality(stated: Any, find: Find) -> str:
    if isinstance(stated, list) or not isinstance(stated.get("type"), str):
        return _some(_mortality(each, find) for each in (stated if isinstance(stated, list) else stated.values()))
    if stated["type"] == "fit":
        fit = find(stated["fit_id"])
        choices = fit["request"].get("populations") or [fit["request"]]
        source = f"{_some(_subject(find(each['dataset_id'])) for each in choices)} {_spelled(fit['model'])}"
        source += "".join(f" ({each})" for each in _outlook(stated))
    elif stated["type"] in ("table", "study"):
        source = _subject(find(stated[f"{stated['type']}_id"]))
    else:
        source = _spelled(stated.get("law", stated)["type"])
    multiples = (stated.get(name) for name in ("multiplier", "q_multiplier"))
    shares = [f"{100 * each:g}% of " for each in multiples if isinstance(each, int | float) and each != 1]
    changes = (
        "adjusted" * isinstance(stated.get("q_multiplier"), dict),
        stated.get("age_shift") and f"at age {stated['age_shift']:+g}",
        stated.get("improvement") and "improved",
    )
    return " ".join(filter(None, ("".join(shares) + source, *changes)))


def _one_sex(stated: Any, contract: Json) -> str:
    """Mortality of one sex says so, unless it is the sex of the contract's one life."""
    own = stated if isinstance(stated, dict) and isinstance(stated.get("type"), str) else {}
    whose = people(own.get("population") or own.get("column") or (own.get("group") or {}).get("sex"))
    is_said = "ages" not in contract and whose == people(contract.get("sex"))
    return f" for {whose}" if whose in ("women", "men") and not is_said else ""


def _interest(stated: Json, find: Find) -> str:
    if stated["type"] == "curve":
        column = stated.get("column")
        return f"{column} curve" if column and column != "rate" else _subject(find(stated["curve_id"]))
    return f"{100 * stated['rate']:g}%" if "rate" in stated else "Vasicek interest"


def _assumptions(request: Json, find: Find) -> str:
    if request.get("basis_id") and (name := find(request["basis_id"]).get("name")):
        return name
    stated = request["mortality"]
    return _joined(
        _mortality(stated, find) + _one_sex(stated, request.get("contract", {})), _interest(request["interest"], find)
    )


def _basis(basis: Json, find: Find) -> str:
    charges = _some(name for name in ("expenses", "lapses") if basis["request"].get(name))
    return _joined(_assumptions(basis["request"], find), charges, basis["valuation_date"])


def _reserve(reserve: Json, find: Find) -> str:
    contract = reserve["request"]["contract"]
    sums = (contract.get(name) for name in ("amount", "death_benefit", "survival_benefit", "fund"))
    size = next((f" of {each:,.12g}" for each in sums if each and not isinstance(each, list)), "")
    ages = " and ".join(f"{round(age, 1):g}" for age in contract.get("ages") or [contract["age"]])
    person = "" if "ages" in contract else {"female": "woman", "male": "man"}.get(contract.get("sex"), "")
    whose = f"{person or ('ages' if ' ' in ages else 'age')} {ages}"
    return _joined(_spelled(contract["type"]).capitalize() + size, whose, _assumptions(reserve["request"], find))


def _valuation(valuation: Json, find: Find) -> str:
    request = valuation["request"]
    return _joined(
        _subject(find(request["portfolio_id"])), valuation.get("valuation_date"), _assumptions(request, find)
    )


def _movement(movement: Json, find: Find) -> str:
    books = (find(find(movement["request"][end])["request"]["portfolio_id"]) for end in ("from_id", "to_id"))
    dates = " to ".join(dict.fromkeys(filter(None, (movement["from_date"], movement["to_date"]))))
    return _joined(_some(map(_subject, books)), "movement", dates)


def _calibration(calibration: Json, find: Find) -> str:
    request = calibration["request"]
    when = f"born in {request['cohort']}" if request.get("cohort") else request.get("year")
    return _joined(_data(request, find), when, "log-OU")


def _diagnostic(diagnostic: Json, find: Find) -> str:
    request = diagnostic["request"]
    return _joined(_data(request, find) if request.get("dataset_id") else "A series", _spelled(diagnostic["test"]))


def _backtest(backtest: Json, find: Find) -> str:
    request = backtest["request"]
    return _joined(_data(request, find), _some(_spelled(each["type"]) for each in request["models"]), "backtest")


def _regression(regression: Json, find: Find) -> str:
    request = regression["request"]
    columns = _some(each["column"] for each in request["covariates"])
    return _joined(
        _subject(find(request["experience_id"])), _spelled(regression["model"]) + f" on {columns}" * bool(columns)
    )


def _study(study: Json, find: Find) -> str:
    request = study["request"]
    years = _span([int(day[:4]) for day in request.get("period") or []])
    what = f"{request['decrement']} study" + f" by {_some(request['by'])}" * bool(request["by"])
    return _joined(_subject(find(request.get("records_id") or request["experience_id"])), what, years)


_LABELS: dict[str, Callable[[Json, Find], str]] = {
    "backtest": _backtest,
    "basis": _basis,
    "calibration": _calibration,
    "curve": _curve,
    "dataset": _dataset,
    "diagnostic": _diagnostic,
    "experience": _experience,
    "fit": _fit,
    "life_table": _life_table,
    "movement": _movement,
    "portfolio": _portfolio,
    "projection": _projection,
    "records": _records,
    "regression": _regression,
    "reserve": _reserve,
    "study": _study,
    "table": _table,
    "valuation": _valuation,
}


def label_of(kind: str, resource: Json, find: Find) -> str:
    """`resource` is an upload's whole document, or a computed result's brief."""
    label = _LABELS[kind](resource, find) if kind in _LABELS else kind
    return label if len(label) <= _LONGEST else label[: _LONGEST - 1] + "…"
