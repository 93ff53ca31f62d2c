"""What other populations lend to one: a weighted mean of their pasts and of their filtered states.

The borrower is then filtered once more, as ln m = anchor + deviation. The deviation follows the same model with hardly
any trend or age pattern of its own, as in a relational model (Brass, 1971).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.models.ensemble.blending import Blend
from app.core.models.ensemble.kinship import stated_sex
from app.core.models.ensemble.stall import stall_variance
from app.core.models.ensemble.state_space import StateSpace

# A lender counts e times as much if its log mortality is lower by this: others tend to follow the leaders.
_LEAD = 0.1


def _weights(lenders: Sequence[Blend]) -> Floats:
    """Each sex counts alike. Within one, lenders count by their credibility and by how low their mortality is."""
    sexes, weights = [stated_sex(each.surface.name) for each in lenders], np.zeros(len(lenders))
    levels = np.array([each.states[each.space.level, -1].mean() for each in lenders])
    credible = np.array([each.credibility for each in lenders])
    for sex in set(sexes):
        group = np.array([each == sex for each in sexes])
        lead = credible[group] * (np.average(levels[group], weights=credible[group]) - levels[group]) / _LEAD
        shares = credible[group] ** 2 * np.exp(lead - lead.max())
        weights[group] = shares / shares.sum() * credible[group].max()
    return weights / weights.sum()


@dataclass(frozen=True)
class Anchor:
    """Over the borrower's years: log rates `past` [row, year] and `states` [state, year], where they are `known`.

    `covariance` is that of the last state, and `gain` [state, row] what next year's surprise would add to the next.
    `surprise_root` is a square root of that surprise's covariance. `pooled` are the states under credibility alone,
    with no favour for the leaders.
    """

    past: Floats
    states: Floats
    known: Bools
    covariance: Floats
    gain: Floats
    surprise_root: Floats
    weights: Floats
    credibility: float
    pooled: Floats
    stall_variance: float

    @classmethod
    def of(cls, lenders: Sequence[Blend], years: int) -> Self:
        """The lenders all end in the borrower's last year, and may start in any."""

        def stacked(matrices: list[Floats]) -> Floats:
            padded = [np.pad(each, ((0, 0), (max(years - each.shape[1], 0), 0))) for each in matrices]
            return np.array([each[:, -years:] for each in padded])

        space, weights = lenders[0].space, _weights(lenders)
        started = stacked(
            [np.logical_or.accumulate(each.observations.precisions.any(axis=0))[None] for each in lenders]
        )
        shares = (weights + 1e-200)[:, None, None] * started
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        fitted = stacked([each.fitted for each in lenders])
        own_states, sizes = stacked([each.states for each in lenders]), np.array([each.credibility for each in lenders])
        mean, states = (shares * fitted).sum(axis=0), (shares * own_states).sum(axis=0)
        credible = sizes[:, None, None] * started
        pooled = (credible * own_states).sum(axis=0) / np.maximum(credible.sum(axis=0), 1e-300)
        # Chained back from the last year, so that a lender whose data start late makes no step.
        changes = (shares[..., :-1] * np.diff(fitted)).sum(axis=0)
        past = np.cumsum(np.hstack([mean[:, -1:], -changes[:, ::-1]]), axis=1)[:, ::-1]
        states[space.level] += past - mean
        covariance = np.tensordot(weights, [each.covariance for each in lenders], 1)
        heaviest = lenders[int(weights.argmax())]
        known, stall = started.max(axis=0)[0] > 0, float(weights @ [stall_variance(each, [each]) for each in lenders])
        return cls(
            past, states, known, covariance, *heaviest.next_year(), weights, float(weights @ sizes), pooled, stall
        )

    def after(self, space: StateSpace, surprise: Floats) -> Self:
        """With one more year, whose log rates are so far above those expected."""
        expected = space.advance(self.states[:, -1])
        past = np.column_stack([self.past, space.log_rates(expected) + surprise])
        states = np.column_stack([self.states, expected + self.gain @ surprise])
        pooled = np.column_stack([self.pooled, space.advance(self.pooled[:, -1]) + self.gain @ surprise])
        return replace(self, past=past, states=states, pooled=pooled, known=np.append(self.known, True))
