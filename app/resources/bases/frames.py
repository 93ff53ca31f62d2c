"""What a basis comes to, as tables. The values are quotes on it, so they are the ones that a contract would get."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from app.core.arrays import Json
from app.core.errors import InputError
from app.core.reserving.accrual import NO_GROWTH
from app.core.reserving.policies.assumptions import Lapses, ProductAssumptions, by_year
from app.core.reserving.policies.contracts import Annuity, Product, TermInsurance
from app.db.store import Store
from app.formats.exports.frames import Frame, stacked
from app.resources.bases.doubts import EVERY_DOUBT
from app.resources.bases.interest import Economy
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.resolving import load_basis
from app.resources.bases.scales import scale_frames
from app.resources.quotes.expected import quote_on
from app.resources.reserves.fields import QuoteFields

_LIFE_COLUMNS = ("group", "age", "q", "life_expectancy", "annuity_due", "annuity_due_error")


def _quoted(basis: PreparedBasis, contract: Product) -> QuoteFields | None:
    """None where the mortality does not reach."""
    try:
        return None if basis.outlasted_by(contract) else quote_on(basis, contract)
    except InputError:
        return None


def lives_frame(basis: PreparedBasis, ages: Iterable[int]) -> Frame:
    """For lives of each exact age on the valuation date, just selected, with no expenses and no lapses."""
    bare = replace(basis, general=ProductAssumptions(), products={}, accepted=EVERY_DOUBT)
    undiscounted, rows = replace(bare, economy=Economy(NO_GROWTH)), []
    groups: list[str | None] = [*(basis.names or ())] or [None]
    for group in groups:
        for age in ages:
            if dying := _quoted(undiscounted, TermInsurance(age=age, sex=group, term=1, death_benefit=1)):
                living = _quoted(undiscounted, Annuity(age=age, sex=group, frequency="continuous"))
                annuity = _quoted(bare, Annuity(age=age, sex=group))
                priced = (annuity["value"], annuity["error_estimate"]) if annuity else (None, None)
                rows.append((group or "all", age, dying["value"], living["value"] if living else None, *priced))
    return {name: [row[place] for row in rows] for place, name in enumerate(_LIFE_COLUMNS)}


def discount_frame(basis: PreparedBasis, terms: Iterable[int]) -> Frame:
    times = np.array(list(terms))
    accrued = basis.economy.interest.at(times.astype(float))
    frame: Frame = {
        "term": times.tolist(),
        "annual_rate": np.expm1(accrued / times).tolist(),
        "discount_factor": np.exp(-accrued).tolist(),
    }
    indices = zip(basis.economy.indices, np.exp(basis.economy.prices.at(times.astype(float))).tolist(), strict=False)
    return frame | {f"price_index {name}" if name else "price_index": levels for name, levels in indices}


def frames(store: Store, document: Json) -> dict[str, Frame]:
    basis = load_basis(store, document["id"])
    lapses: list[Frame] = [
        {"product": [code] * len(rates), "policy_year": range(1, len(rates) + 1), "rate": rates}
        for code, assumed in zip([None, *basis.products], basis.assumptions, strict=True)
        if isinstance(assumed.lapses, Lapses) and (rates := by_year(assumed.lapses.rate))
    ]
    tables = {"lives": lives_frame(basis, range(111)), "discount": discount_frame(basis, range(1, 101))}
    return tables | scale_frames(store, document) | ({"lapses": stacked(lapses)} if lapses else {})
