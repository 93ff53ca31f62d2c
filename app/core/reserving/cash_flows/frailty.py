"""Random mortality for a policy whose disabled have a rating of their own.

A scenario that has spared a life so far is likely to go on doing so. Where the rating r has always been the same, that
lowers the expected force by r · r σ σ′, for the deviation σ of log survival at a rating of 1. A life that has changed
state has met the scenario at other ratings, so the second r becomes

    r̄ = E[∫ r √s dσ(s) | its state] / ∫ √s dσ(s).

The weight √s is how a random walk at the time s is correlated with its later values. Kolmogorov's forward equations
carry the upper integral from state to state, as they do the policies.
"""

import math

from app.core.compiled import inlined
from app.core.lanes import Lanes, Row, each_lane, where
from app.core.reserving.cash_flows.decrements import follow_states
from app.core.reserving.cash_flows.dependence import deviation_of
from app.core.reserving.cash_flows.rows import Bundle


@inlined
def _half_weight(bundle: Bundle, year: int) -> Lanes:
    """Half of a year's is met in the state in which it begins, and half in that in which it ends."""
    life, cells = bundle.lives[0], bundle.inputs.cells
    begins = deviation_of(life, cells, each_lane(year - 1)) if year else each_lane(0.0)
    return 0.5 * math.sqrt(year + 0.5) * (deviation_of(life, cells, each_lane(year)) - begins)


@inlined
def set_past_ratings(bundle: Bundle, opening: Row, now: int) -> None:
    """r̄ as the year begins, which changes little within it. Whoever enters an empty state comes from the other."""
    met, none = bundle.met, each_lane(0.0)
    earlier, half = _half_weight(bundle, now - 1) if now else none, _half_weight(bundle, now)
    whole = met[2] = met[2] + 2 * earlier if now else none
    for state in range(2):
        met[state] = met[state] + bundle.lives[state].rating * earlier * opening[state] if now else none
    for state in range(2):
        past = where(opening[state] > 1e-200, met[state] / opening[state], met[1 - state] / opening[1 - state])
        known = (whole > 0) & (opening[0] + opening[1] > 1e-199)
        bundle.lives[state].past_rating = where(known, past / whole, bundle.lives[state].rating)
    for state in range(2):
        met[state] += bundle.lives[state].rating * half * opening[state]


@inlined
def carry_past(bundle: Bundle, lapses: int) -> None:
    """Through the year. It writes on the statuses' rows, so it comes before the policies are followed."""
    follow_states(bundle, bundle.met, lapses, True)
