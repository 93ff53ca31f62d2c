"""The label of a reserve."""

from app.core.arrays import Json
from app.labels import Find, phrase, spelled
from app.resources.bases.label import assumptions_of
from app.resources.reports.words import how_often


def _terms(contract: Json) -> list[str]:
    """Those that most often tell it from another contract on the same life."""
    term, deferral, guarantee, rise, duration, premium = (
        each if isinstance(each := contract.get(name), int | float) else 0
        for name in ("term", "deferral", "guarantee", "escalation", "duration", "premium")
    )
    times = contract.get("premium_frequency") or 1
    how = "single" if times == 1 and (contract.get("premium_term") or 2) <= 1 else how_often(times)
    said = {
        f"{term:g} years": term,
        f"deferred {deferral:g}": deferral,
        f"guaranteed {guarantee:g}": guarantee,
        f"rising {100 * rise:g}%": rise,
        "indexed": contract.get("indexed"),
        "with spouse": contract.get("spouse"),
        f"in force {duration:.3g}": duration,
        f"premium {premium:,.2f}".removesuffix(".00"): premium,
        f"{how} premium": how != "yearly" and contract.get("premium"),
        f"paid {how_often(contract.get('frequency', 1))}": contract.get("frequency", 1) != 1,
    }
    return [text for text, applies in said.items() if applies]


def contract_of(contract: Json) -> str:
    sums = (contract.get(name) for name in ("amount", "death_benefit", "survival_benefit", "fund"))
    size = next((f" of {each:,.12g}" for each in sums if each and not isinstance(each, list | str)), "")
    ages = " and ".join(f"{round(age, 1):g}" for age in contract.get("ages") or [contract["age"]])
    person = "" if "ages" in contract else {"female": "woman", "male": "man"}.get(contract.get("sex", ""), "")
    whose = f"{person or ('ages' if ' ' in ages else 'age')} {ages}"
    return phrase(spelled(contract["type"]).capitalize() + size, whose, *_terms(contract))


def label(reserve: Json, find: Find) -> str:
    return phrase(contract_of(reserve["request"]["contract"]), assumptions_of(reserve["request"], find))
