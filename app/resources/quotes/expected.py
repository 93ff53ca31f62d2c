"""Quotes from a basis's expected survival: one projection, for one contract or for many."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.core.arrays import Floats, Json
from app.core.errors import InputError
from app.core.notices import notes_among, warnings_among
from app.core.reserving.cash_flows.pricing import Outputs
from app.core.reserving.policies.book import DEFAULTS, Book
from app.core.reserving.policies.charges import charges_of
from app.core.reserving.policies.contracts import Contract, Product
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.reserving.valuation import NOT_FINITE, solved_premium
from app.resources.bases.contracts import Placing
from app.resources.bases.prepared import PreparedBasis
from app.resources.reserves.fields import QuoteFields

_MOST_STEPS = 40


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


def solve_benefits(
    placing: Placing, records: Floats, solving: Sequence[tuple[int, list[str]]]
) -> dict[int, InputError]:
    """Sets these fields of these rows to the amount at which the value is 0. Returns the refusals, by row.

    A value is linear in its benefit, but for value protection. So the secant method mostly ends after one step.
    """
    rows, own = [row for row, _ in solving], records[[row for row, _ in solving]]
    fields = np.array([[name in names for name in DEFAULTS] for _, names in solving])
    premiums = own[:, list(DEFAULTS).index("premium")]

    def values(amounts: Floats) -> Floats:
        own[:] = np.where(fields, amounts[:, None], own)
        return projected(placing, own)[0] @ SIGNS

    before, amounts = np.maximum(premiums, 1) * 1e-6, np.maximum(premiums, 1)
    earlier = least = values(before)
    for _ in range(_MOST_STEPS):
        found = values(amounts)
        if not (
            moving := (least < 0) & (np.abs(found) > 1e-13 * premiums) & (np.abs(amounts - before) > 1e-14 * amounts)
        ).any():
            break
        step = np.divide(
            found * (amounts - before), found - earlier, out=np.zeros(len(own)), where=moving & (found != earlier)
        )
        before, earlier, amounts = amounts, found, np.clip(amounts - step, amounts * 1e-6, 1e15)
    records[rows] = own
    detail = (
        "No benefit can be solved for: the premium does not cover the expenses and the other benefits, or none is paid."
    )
    failed = (least >= 0) | (np.abs(found) > 1e-7 * premiums)
    return {
        row: InputError(detail, f"/contract/{names[0]}")
        for (row, names), wrong in zip(solving, failed, strict=True)
        if wrong
    }


def not_finite(basis: PreparedBasis, policy: Book) -> InputError:
    assert basis.tables is not None
    gap = basis.tables.gap(policy)
    return InputError(NOT_FINITE) if gap is None else basis.blamed(gap[1], gap[0])


def figures(contract: Contract, legs: list[float], errors: list[float], benefit: float | None) -> tuple[Any, ...]:
    """The `FIGURES` of a quote. `benefit` is any that was solved for."""
    if not isinstance(premium := contract.premium, str):
        value = 0.0 if benefit else legs[0] + legs[1] - legs[2] + legs[3]
        return value, premium, None, None, sum(errors), *terms_of(contract, premium, benefit)
    gross, net, error, income = solved_premium(legs, errors)
    return 0.0, gross, net, error / income, error, *terms_of(contract, gross, None)


def terms_of(contract: Contract, premium: float, benefit: float | None) -> tuple[Any, ...]:
    """The `TERMS` of a quote."""
    if benefit is None:
        return *contract.instalments(premium), None, None, None
    if contract.solved_benefits != ["amount"]:
        return *contract.instalments(premium), None, None, benefit
    frequency = contract.__dict__["frequency"]
    return *contract.instalments(premium), benefit, None if frequency == "continuous" else benefit / frequency, None


TERMS = ("instalment", "single_premium", "amount", "amount_instalment", "sum_assured")
FIGURES = ("value", "premium", "net_premium", "premium_error_estimate", "error_estimate", *TERMS)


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
    records, benefit = book.record()[None], None
    if names := contract.solved_benefits:
        for refusal in solve_benefits(placing, records, [(0, names)]).values():
            raise refusal
        benefit = float(records[0, list(DEFAULTS).index(names[0])])
    (legs,), (errors,) = (each.tolist() for each in projected(placing, records))
    if not sum(legs) + sum(errors) < 1e100:
        raise not_finite(basis, book)
    fields = dict(zip(FIGURES, figures(contract, legs, errors, benefit), strict=True))
    return fields | described(basis, placed.settings, book.second_group >= 0, warnings)  # type: ignore[return-value]
