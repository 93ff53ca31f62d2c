"""Paying each stream for a year, and adding that and the counts to whichever outputs are wanted."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import add_each, any_of, entry, magnitude
from app.core.reserving.cash_flows.booking import book_cash, book_counts, in_force_at, trace_counts, trace_worth
from app.core.reserving.cash_flows.losses import note_lapsable, note_worth
from app.core.reserving.cash_flows.payments import fill_amounts, worth_of
from app.core.reserving.cash_flows.records import TRACED_IN_FORCE
from app.core.reserving.cash_flows.rows import WIDOWED, Bundle, Paying, Shocked
from app.core.reserving.cash_flows.spouses import count_heirs, count_widowed
from app.core.reserving.cash_flows.weights import add_weights
from app.core.reserving.policies.streams import EXPENSES, GUARANTEED, ON_LAPSE, TO_SPOUSE


@inlined
def pay(bundle: Bundle, paying: Paying, number: int, counted: Shocked, lapses: int, now: int) -> None:
    """Under the shock with this number. The rows hold the counts under the `counted` one."""
    inputs, event = bundle.inputs, paying.event
    if not (any_of(paying.before >= now) or paying.traces_heirs) or (event == ON_LAPSE and not lapses):
        return
    if event == TO_SPOUSE:
        if not bundle.retired:
            count_heirs(bundle, paying, number, counted, now)
        if paying.traces_heirs and number == 0:
            trace_counts(bundle, WIDOWED, WIDOWED, now)
    if not any_of(paying.after <= now + 1):
        return
    shock, shocks, expense = entry(inputs.shocks, number), len(inputs.shocks), paying.leg == EXPENSES
    own = paying.amounts[bundle.shocked[number].growth if expense else 0]
    fill_amounts(bundle, paying, own, now)
    factor = own.factor * (shock.expenses if expense else shock.revision if paying.revisable else 1.0)
    amounts = own.by_due
    for place in range(paying.payee_count):
        payee = paying.payees[place]
        share = payee.share * factor * counted.reached[payee.status] if event == GUARANTEED else payee.share * factor
        if number == 0 and len(inputs.booked):
            worth = book_cash(bundle, paying, amounts, payee, share, now)
        elif number == shocks - 1 and len(inputs.weights):
            worth = add_weights(bundle, paying, amounts, payee, share, now)
        else:
            worth = worth_of(paying, amounts, payee.counts, payee.discounts) * share
        paying.worth[bundle.turn * shocks + number] += worth
        if number == 0 and inputs.traced.shape[1] > TRACED_IN_FORCE:
            trace_worth(bundle, paying, amounts, payee, share, worth, now)
        if len(inputs.losses):
            note_worth(bundle, number, paying, worth, now)


@inlined
def keep_counts(bundle: Bundle, number: int, counted: Shocked, lapses: int, now: int) -> None:
    """Of the policies in force under the shock with this number, once all its streams are paid."""
    inputs, first = bundle.inputs, number == 0
    books = first and len(inputs.booked) > 0 and not bundle.policy.further_tranche
    traces = first and len(inputs.traced) > 0
    if bundle.member and not bundle.retired and (books or traces or len(inputs.losses)):
        count_widowed(bundle, bundle.shocked[number], counted, now)
    if traces:
        trace_counts(bundle, -1, 1 if bundle.member else bundle.statuses - 1, now)
    if books:
        book_counts(bundle, lapses, now)
    if len(inputs.losses):
        bundle.shocked[number].in_force[now] += in_force_at(bundle, 0)
        if first:
            note_lapsable(bundle, now)


@lean_helper
def keep_values(bundle: Bundle) -> None:
    """And their errors. A turn's worth is weighted as `project.py` extrapolates it."""
    inputs, shocks = bundle.inputs, len(bundle.inputs.shocks)
    _, kept, legs = inputs.values.shape
    for place in range(bundle.streams):
        paying = bundle.payings[place]
        rows, worth = bundle.row + paying.tranche, paying.worth
        for number in range(kept):
            value = worth[number] + worth[shocks + number]
            add_each(inputs.values, rows * (kept * legs), number * legs + paying.leg, value)
        if len(inputs.errors):
            fine, erring = worth[bundle.turn * shocks], worth[bundle.turn * shocks + shocks - 1]
            error = inputs.run.relative_error * magnitude(fine) + magnitude(fine - erring)
            error = 0.75 * error + magnitude(0.75 * fine + 3 * worth[0]) if bundle.smooth else error
            add_each(inputs.errors, rows * inputs.errors.shape[1], paying.leg, error)
