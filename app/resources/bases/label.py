"""The label of a basis."""

import re
from typing import Any

from app.core.arrays import Json
from app.labels import Find, people, phrase, some, spelled, subject
from app.resources.projections.label import outlook

_SEX = re.compile(r"\b(?:fe)?males?\b[ ,]*", re.IGNORECASE)


def _table_of(stated: Json, find: Find, by_group: bool) -> str:
    """An upload of several published tables is titled after its first, so the one that is used names itself."""
    table = find(stated["table_id"])
    title, columns = subject(table), table.get("columns", [])
    if not (stated.get("column") and len(columns) > 1 and any(title.startswith(f"{each} and ") for each in columns)):
        return title
    return _SEX.sub("", stated["column"]).strip(" ,-") or title if by_group else stated["column"]


def mortality_of(stated: Any, find: Find, by_group: bool = False) -> str:
    if isinstance(stated, list) or not isinstance(stated.get("type"), str):
        members = stated if isinstance(stated, list) else stated.values()
        return some(mortality_of(each, find, by_group=True) for each in members)
    if stated["type"] == "fit":
        fit = find(stated["fit_id"])
        choices = fit["request"].get("populations") or [fit["request"]]
        source = f"{some(subject(find(each['dataset_id'])) for each in choices)} {spelled(fit['model'])}"
        source += "".join(f" ({each})" for each in outlook(stated))
    elif stated["type"] == "table":
        source = _table_of(stated, find, by_group)
    elif stated["type"] == "study":
        source = subject(find(stated["study_id"]))
    else:
        source = spelled(stated.get("law", stated)["type"])
    multiples = (stated.get(name) for name in ("multiplier", "q_multiplier"))
    shares = [f"{100 * each:g}% of " for each in multiples if isinstance(each, int | float) and each != 1]
    changes = (
        "adjusted" * isinstance(stated.get("q_multiplier"), dict),
        stated.get("age_shift") and f"at age {stated['age_shift']:+g}",
        (stated.get("improvement") or {"type": "none"})["type"] != "none" and "improved",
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
        return f"{column} curve" if column and column != "rate" else subject(find(stated["curve_id"]))
    return f"{100 * stated['rate']:g}%" if "rate" in stated else "Vasicek interest"


def assumptions_of(request: Json, find: Find) -> str:
    if request.get("basis_id") and (name := find(request["basis_id"]).get("name")):
        return name
    stated = request["mortality"]
    return phrase(
        mortality_of(stated, find) + _one_sex(stated, request.get("contract", {})), _interest(request["interest"], find)
    )


def label(basis: Json, find: Find) -> str:
    charges = some(name for name in ("expenses", "lapses") if basis["request"].get(name))
    return phrase(assumptions_of(basis["request"], find), charges, basis["valuation_date"])
