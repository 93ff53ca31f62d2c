"""Projecting placed contracts on a basis's expected survival, and solving for their benefits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.reserving.cash_flows.pricing import Outputs
from app.core.reserving.policies.book import DEFAULTS, Book
from app.core.reserving.policies.charges import charges_of
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.reserving.valuation import NOT_FINITE
from app.resources.bases.contracts import Placing
from app.resources.bases.prepared import PreparedBasis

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
