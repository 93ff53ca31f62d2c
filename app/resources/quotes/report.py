"""The figures and assumptions of a stored quote."""

from app.core.arrays import Json
from app.core.reserving.policies.contracts import OWN_ASSUMPTIONS
from app.db.store import Store
from app.resources.bases.assumptions import basis_rows
from app.resources.quotes.schemas import QuoteRequest
from app.resources.reports.fields import with_fields
from app.resources.reports.figures import Figures, date, section, text
from app.resources.reports.phrases import Phrases, Sections, own_rows
from app.resources.reports.words import heading
from app.resources.reserves.assumptions import contract_rows
from app.resources.reserves.figures import distribution_figures, price_figures


def figures(_: Store, quote: Json) -> Figures:
    yield from price_figures(quote)
    yield from distribution_figures(quote)
    yield from section(
        "The quote",
        text("Reference", quote["reference"], key=True),
        date("Priced on", quote["priced_on"], key=True),
        date("Valuation date", quote["valuation_date"]),
        text("Alias", quote["alias"] and f"@{quote['alias']}"),
        text("Basis", quote["basis_id"]),
        text("Version of Mortalis", quote["version"]),
        text("Method", heading(quote["method"])),
    )


def assumptions(say: Phrases, brief: Json) -> Sections:
    """A stored basis tells its own, and so all that the contract leaves to it."""
    stated = QuoteRequest.model_validate(brief["request"])
    inherited = set(OWN_ASSUMPTIONS) - stated.contract.model_fields_set if stated.basis_id else set()
    filled = stated.model_dump(mode="json", exclude={"reference": True, "basis_id": True, "contract": inherited})
    request = with_fields(filled, QuoteRequest)
    yield "Contract", contract_rows(say, request.pop("contract"))
    if brief["basis_id"] is None:
        yield "Basis", basis_rows(say, request, brief, charged=False)
    yield "Quote", own_rows(say, request)
