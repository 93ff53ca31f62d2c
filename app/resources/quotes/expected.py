"""Quotes from a basis's expected survival: one projection, for one contract or for many."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Json
from app.core.errors import InputError
from app.core.notices import notes_among, warnings_among
from app.core.reserving.cash_flows.pricing import Outputs
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.charges import charges_of
from app.core.reserving.policies.contracts import Contract, Product
from app.core.reserving.policies.streams import LEGS
from app.core.reserving.valuation import NOT_FINITE, solved_premium
from app.resources.bases.contracts import Placing
from app.resources.bases.prepared import PreparedBasis
from app.resources.reserves.fields import QuoteFields


def projected(placing: Placing, records: Floats) -> tuple[Floats, Floats]:
    """Each contract's present values [contract, leg], and the bounds on their errors."""
    basis, pricing = placing.basis, placing.basis.pricing
    own = [charges_of(each, placing.schedules) for each in placing.assumptions[len(basis.assumptions) :]]
    if own or len(placing.schedules.values) > pricing.schedules.shape[1]:
        lists = placing.schedules.array()[None].repeat(len(pricing.shocks), axis=0)
        pricing = replace(pricing, charges=np.vstack([pricing.charges, *own]), schedules=lists)
    out = Outputs(np.zeros((len(records), 1, len(LEGS))), np.zeros((len(records), len(LEGS))))
    pricing.add(records, out)
    return out.values[:, 0], out.errors


def not_finite(basis: PreparedBasis, policy: Book) -> InputError:
    assert basis.tables is not None
    gap = basis.tables.gap(policy)
    return InputError(NOT_FINITE) if gap is None else basis.blamed(gap[1], gap[0])


def figures(
    premium: float | str, legs: list[float], errors: list[float]
) -> tuple[float, float, float | None, float | None, float]:
    """The first five fields of a quote."""
    if not isinstance(premium, str):
        return legs[0] + legs[1] - legs[2] + legs[3], premium, None, None, sum(errors)
    gross, net, error, income = solved_premium(legs, errors)
    return 0.0, gross, net, error / income, error


FIGURES = ("value", "premium", "net_premium", "premium_error_estimate", "error_estimate")


def described(basis: PreparedBasis, settings: Json, two_lives: bool, warnings: list[str]) -> Json:
    """The other fields of a quote."""
    said = list(dict.fromkeys(warnings + basis.warnings))
    return {
        "method": "expected_survival",
        "standard_error": None,
        "distribution": None,
        "settings": settings,
        "correlation": basis.correlation.tolist() if two_lives and basis.correlation is not None else None,
        "fuzzy_band": None,
        "valuation_date": basis.day and str(basis.day),
        "warnings": warnings_among(said),
        "notes": notes_among(said),
    }


def quote_on(basis: PreparedBasis, contract: Contract, accepted: Collection[str] = ()) -> QuoteFields:
    assert isinstance(contract, Product)
    placing = Placing(basis, accepted)
    placed = placing.place(contract)
    book = Book(*placed.row.values())
    warnings = placed.warnings + placing.judge(book)
    (legs,), (errors,) = (each.tolist() for each in projected(placing, book.record()[None]))
    if not sum(legs) + sum(errors) < 1e100:
        raise not_finite(basis, book)
    fields = dict(zip(FIGURES, figures(contract.premium, legs, errors), strict=True))
    return fields | described(basis, placed.settings, book.second_group >= 0, warnings)  # type: ignore[return-value]
