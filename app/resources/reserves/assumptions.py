"""The assumptions of a reserve, in words."""

from app.core.arrays import Json
from app.core.reserving.policies.contracts import SOLVED_BENEFITS
from app.resources.bases.assumptions import AT_DEATH, basis_rows, inflation_rows
from app.resources.reports.fields import label_of
from app.resources.reports.phrases import Phrases, Rows, Sections, own_rows, rows_of
from app.resources.reports.words import joined, uncapitalised


def contract_rows(say: Phrases, contract: Json) -> Rows:
    claims = {name: contract.pop(f"death_benefit_{name}", None) for name in AT_DEATH}
    if contract.get("death_benefit") or contract.get("death_guarantee"):
        contract["claims"] = claims if claims["frequency"] else None
    if not contract.get("premium"):
        contract.pop("premium_frequency", None)
    for name in [name for name in ("premium", *SOLVED_BENEFITS) if contract.get(name) == "solve"]:
        contract[name] = "solved, so that the contract is worth nothing at the start"
    if ages := contract.pop("ages", None):
        yield "Ages", joined(f"{age:g}" for age in ages)
    unused = [name for name, value in contract.items() if value == 0 and name not in ("age", "duration")]
    first = {name: contract.pop(name, None) for name in ("type", "age", "sex")}
    yield from rows_of(say, first | {name: value for name, value in contract.items() if name not in unused})
    if unused:
        yield (
            "It has no",
            joined(
                uncapitalised(label_of(name)).removesuffix(" (years)") for name in unused if contract[name] is not False
            )
            + ".",
        )


def assumptions(say: Phrases, brief: Json) -> Sections:
    request = dict(brief["request"])
    yield "Contract", contract_rows(say, dict(request.pop("contract")))
    yield "Basis", basis_rows(say, request, brief, charged=False)
    yield "Reserve", own_rows(say, request)
    if basis_id := request["basis_id"]:
        # The request holds all that it took from its basis, but for the inflation.
        say.told.add(basis_id)
        yield "Basis", inflation_rows(say, say.resources[basis_id]["request"]["inflation"])
