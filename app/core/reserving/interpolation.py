"""Local polynomial interpolation, in plain Python because it serves single reads."""

from bisect import bisect_right
from collections.abc import Sequence

from app.core.arrays import Floats


def lagrange_weights(nodes: Floats | Sequence[float], point: float) -> tuple[int, list[float]]:
    """The first of the (up to) four rising nodes nearest to `point`, and the weights of those nodes."""
    first = max(min(bisect_right(nodes, point) - 2, len(nodes) - 4), 0)
    near = [float(node) for node in nodes[first : first + 4]]
    weights = []
    for node in near:
        weight = 1.0
        for other in near:
            if other != node:
                weight *= (point - other) / (node - other)
        weights.append(weight)
    return first, weights
