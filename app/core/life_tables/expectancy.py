"""Complete life expectancy under a force of mortality that is constant in each year of age."""

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import kernel
from app.core.fast_math import exp


@kernel("void(f8[:, ::1], f8[:, ::1])")
def _fill_expectancy(rates: Floats, out: Floats) -> None:
    last = rates.shape[0] - 1
    for column in range(rates.shape[1]):
        out[last, column] = 1 / max(rates[last, column], 1e-3)
    for age in range(last - 1, -1, -1):
        force, above, here = rates[age], out[age + 1], out[age]
        for column in range(rates.shape[1]):
            survival = exp(-force[column])
            lived = (1 - survival) / force[column] if force[column] > 1e-6 else 1 - force[column] / 2
            here[column] = lived + survival * above[column]


def life_expectancy(rates: Floats) -> Floats:
    """Expectancy at each age, from rates with single ages on the first axis. The last age is open."""
    flat = np.ascontiguousarray(rates).reshape(len(rates), -1)
    out = np.empty_like(flat)
    _fill_expectancy(flat, out)
    return out.reshape(rates.shape)
