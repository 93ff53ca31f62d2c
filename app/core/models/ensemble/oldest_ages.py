"""Steadying the oldest ages, where a population's own deaths are few and its ages often misreported.

    d(x) ← d(x) + share(x) · (d̄ · fade(x) − d(x))

d is the log forecast less the lenders' mean one, and d̄ its mean at ages 80-89. Differences between populations fade
with age, so `fade` falls from 1 at 85 to 0 at 105. The share rises from 0 at 85 to a half at 99.

This construction is the project's own.
"""

import numpy as np

from app.core.arrays import Floats

_SETTLED_AGES = (80, 89)
_FADE, _SHARE = ([85.0, 105.0], [1.0, 0.0]), ([85.0, 99.0], [0.0, 0.5])


def steadied(own: Floats, lenders: Floats, ages: Floats) -> Floats:
    """Of log rates [year, row, origin]."""
    if not (settled := (ages >= _SETTLED_AGES[0]) & (ages <= _SETTLED_AGES[1])).any():
        return own
    gaps = own - lenders
    usual = gaps[:, settled].mean(axis=1, keepdims=True) * np.interp(ages, *_FADE)[:, None]
    return own + np.interp(ages, *_SHARE)[:, None] * (usual - gaps)
