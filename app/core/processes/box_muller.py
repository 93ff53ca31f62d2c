"""Normal draws by the transform of Box and Muller (1958), which vectorises where the ziggurat does not.

Independent uniforms U and V give the independent standard normals R cos Θ and R sin Θ, for R = √(−2 ln(1 − U)) and
Θ = 2π (V − ½).
"""

import math

from app.core.arrays import Floats
from app.core.compiled import kernel
from app.core.fast_math import log
from app.core.processes.shocks import Shocks, mirrored


@kernel("void(f8[::1], f8[::1])")
def _transform(first: Floats, second: Floats) -> None:
    """In place, by cos Θ = 1 − 2 sin²(Θ/2) and sin Θ = 2 sin(Θ/2) cos(Θ/2)."""
    for index in range(len(first)):
        radius, half = math.sqrt(-2 * log(1 - first[index])), math.pi * (second[index] - 0.5)
        # Taylor's series for half the angle are exact to rounding after these many terms.
        square, sine, cosine = half * half, 1.0, 1.0
        for term in range(10, 0, -1):
            sine = 1 - sine * square * (1 / (2 * term * (2 * term + 1)))
            cosine = 1 - cosine * square * (1 / (2 * term * (2 * term - 1)))
        sine *= half
        first[index], second[index] = radius * (1 - 2 * sine * sine), radius * 2 * sine * cosine


class BoxMullerShocks(Shocks):
    """For paths of many short steps, where the draws are most of the work."""

    def normal(self, *shape: int) -> Floats:
        drawn = self.paths // 2 if self.antithetic else self.paths
        count = math.prod(shape) * drawn
        pairs = self.rng.random((2, (count + 1) // 2))
        _transform(pairs[0], pairs[1])
        draws = pairs.reshape(-1)[:count].reshape(*shape, drawn)
        return mirrored(draws) if self.antithetic else draws
