"""Whittaker-Henderson smoothing along one axis, whose points need not be evenly spaced.

    minimise Σ w (y − z)² + λ Σ (Δⁿz)²

See Biessy (2023). Between uneven points the differences are divided by their steps.
"""

import numpy as np

from app.core.arrays import Floats


def roughness(points: Floats, order: int) -> Floats:
    """The matrix P for which zᵀ P z is Σ (Δⁿz)², as it would be at unit steps."""
    differences, places = np.eye(len(points)), np.asarray(points, float)
    steps = np.ones(len(points))
    for _ in range(order):
        steps = np.diff(places)
        differences, places = np.diff(differences, axis=0) / steps[:, None], places[1:] - steps / 2
    return differences.T @ (steps[:, None] * differences)


def smoothed(values: Floats, points: Floats, weights: Floats, penalty: float) -> Floats:
    """Along the first axis, towards a straight line. A value of no weight may be NaN."""
    if (weights > 0).sum() < 2:
        return np.broadcast_to(values[weights.argmax()], values.shape).copy()
    weighted = weights[:, None] * np.where(weights[:, None] > 0, values, 0.0)
    return np.linalg.solve(np.diag(weights) + penalty * roughness(points, 2), weighted)
