"""An order in which like policies follow each other. It only guesses which are alike, and `bundling` makes sure."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import helper, inlined, lean_helper
from app.core.lanes import entry
from app.core.reserving.cash_flows.bundling import tranches_at
from app.core.reserving.cash_flows.records import Inputs, key_of, read_policy
from app.core.reserving.policies.attachments import ATTACHED
from app.core.reserving.timeline import INSTANT

_ATTACHED_FIELDS = ATTACHED.itemsize // 8
# 2⁶⁴ over the golden ratio, as a signed number. Multiplying by it scatters kinds evenly (Knuth (1998), section 6.4).
_SCATTER = 0x9E3779B97F4A7C15 - 2**64
_ROW_BITS = 31


@inlined
def _with_given(kind: int, numbers: Floats, row: int, fields: int) -> int:
    """Mixes in which of a row's numbers are above 0."""
    given = 0
    for place in range(row * fields, (row + 1) * fields):
        given += given + (entry(numbers, place) > 0)
    return (kind + given) * _SCATTER


@inlined
def _guess_kind(inputs: Inputs, row: int, kind: int) -> int:
    """Of the row that is in the first slot."""
    policy, kind = entry(inputs.policies, 0), _with_given(kind, inputs.columns, row, len(inputs.fields))
    if len(inputs.attachments) > 1:
        kind = _with_given(kind, inputs.attached_numbers, row, _ATTACHED_FIELDS)
    # Streams end, and lapses settle, once a policy has passed these durations.
    first_year, settled = 1.0 if policy.premium else 0.0, entry(inputs.charges, int(policy.code)).lapse_count - 1
    passed = 0
    for duration in (first_year, settled, policy.premium_term, policy.deferral, policy.deferral + policy.guarantee):
        passed = 2 * passed + (policy.duration + INSTANT > duration)
    timing = passed + 32 * (policy.product + 16 * (policy.frequency + 512 * policy.premium_frequency))
    basis = policy.group + 256 * (policy.second_group + 256 * (policy.curve + 256 * policy.code))
    return ((kind + int(timing)) * _SCATTER + int(basis)) * _SCATTER


@inlined
def _rank(inputs: Inputs, row: int, kind: int) -> int:
    """By kind, then by last year, so that a bundle ends together, and then by a date that would add periods."""
    policy = entry(inputs.policies, 0)
    youngest = min(policy.age, policy.second_age) if policy.second_group >= 0 else policy.age
    lifetime = min(entry(inputs.groups, int(policy.group)).limit, 255.0) - youngest
    last_year = int(max(min(policy.deferral + policy.term - policy.duration, lifetime), 0.0))
    time = policy.age if max(policy.frequency, policy.premium_frequency) >= 12 else policy.duration
    order = (kind >> 48 & 0xFFFF) << 16 | last_year << 8 | int((time - np.floor(time)) * 255)
    return order << _ROW_BITS | row


@inlined
def _sort(ranks: Ints, spare: Ints, counts: Ints) -> None:
    """A byte at a time. numba's own sort would add a tenth to the projection's time."""
    for shift in range(_ROW_BITS, _ROW_BITS + 32, 8):
        counts[:] = 0
        for rank in ranks:
            counts[np.uintp(1 + (rank >> shift & 255))] += 1
        for digit in range(256):
            counts[digit + 1] += counts[digit]
        for rank in ranks:
            own = np.uintp(rank >> shift & 255)
            spare[np.uintp(counts[own])], counts[own] = rank, counts[own] + 1
        ranks, spare = spare, ranks


@lean_helper
def fill_order(inputs: Inputs, rows: Ints) -> int:
    """Lists the first row of each policy that has not ended, and returns their number. `rows` is as `order_room`."""
    row, count, size = 0, 0, len(inputs.columns)
    # A ledger is posted whenever its keys change, so a few keys are worth keeping apart.
    few_keys = 16 * max(len(inputs.booked), len(inputs.losses)) <= size
    while row < size:
        policy, tranches = read_policy(inputs, row, 0), 1
        if policy.count != 0 and policy.deferral - policy.duration + policy.term >= -INSTANT:
            kind, tranches = key_of(inputs, row) * few_keys * _SCATTER, tranches_at(inputs, row)
            for tranche in range(tranches):
                if tranche:
                    read_policy(inputs, row + tranche, 0)
                kind = _guess_kind(inputs, row + tranche, kind)
            rows[np.uintp(count)], count = _rank(inputs, row, kind), count + 1
        row += tranches
    if count > 1:
        _sort(rows[:count], rows[size : size + count], rows[2 * size :])
    for place in range(count):
        rows[place] &= 2**_ROW_BITS - 1
    return count


@helper
def order_room(policies: int) -> Ints:
    return np.empty(2 * policies + 257, np.int64)
