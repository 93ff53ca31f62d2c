"""The label of a reserve."""

from app.core.arrays import Json
from app.labels import Find, phrase, spelled
from app.resources.bases.label import assumptions_of


def contract_of(contract: Json) -> str:
    sums = (contract.get(name) for name in ("amount", "death_benefit", "survival_benefit", "fund"))
    size = next((f" of {each:,.12g}" for each in sums if each and not isinstance(each, list | str)), "")
    ages = " and ".join(f"{round(age, 1):g}" for age in contract.get("ages") or [contract["age"]])
    person = "" if "ages" in contract else {"female": "woman", "male": "man"}.get(contract.get("sex", ""), "")
    whose = f"{person or ('ages' if ' ' in ages else 'age')} {ages}"
    return phrase(spelled(contract["type"]).capitalize() + size, whose)


def label(reserve: Json, find: Find) -> str:
    return phrase(contract_of(reserve["request"]["contract"]), assumptions_of(reserve["request"], find))
