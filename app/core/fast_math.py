"""Elementary functions for kernels, written so that loops over them vectorise, which those over libm's do not.

Both take out a power of 2, which is exact, and sum a Taylor series for the rest (Cody and Waite, 1980):

    exp(x) = 2ᵏ Σ rⁿ / n!,    for x = k ln 2 + r and |r| ≤ ½ ln 2, to n = 12;
    ln(x) = k ln 2 + 2 Σ s²ⁿ⁺¹ / (2n + 1),    for x = 2ᵏ m, √½ ≤ m < √2 and s = (m − 1)/(m + 1), to n = 9.

The first term left out is below 3e-16 of the sum. `benchmarks/bench_numerics.py` measures the gain.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


_from_bits = intrinsic(lambda _, bits: (numba.float64(numba.int64), _reinterpret))
_to_bits = intrinsic(lambda _, value: (numba.int64(numba.float64), _reinterpret))


# No reassociation here: it would merge the two parts of ln 2.
_inlined: Callable[[F], F] = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)
# The bits of √½. Taking them off a number's bits leaves k, for a mantissa between √½ and √2.
ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
LOG2_E = 1.4426950408889634


@_inlined
def exp_of_rest(x: Any, twos: Any) -> Any:
    """exp(x) / 2ᵏ."""
    # ln 2 in two parts keeps the remainder exact.
    r = x - twos * 0.6931471803691238 - twos * 1.9082149292705877e-10
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    return 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))


@_inlined
def log_of_parts(mantissa: Any, twos: Any) -> Any:
    """ln(2ᵏ m)."""
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    low = (1 / 3 + s2 * (1 / 5)) + s4 * (1 / 7 + s2 * (1 / 9))
    high = (1 / 11 + s2 * (1 / 13)) + s4 * (1 / 15 + s2 * (1 / 17) + s4 * (1 / 19))
    return twos * 0.6931471805599453 + 2 * s * (1 + s2 * (low + s4 * s4 * high))


@_inlined
def exp(x: float) -> float:
    """exp(x) within 1e-15 relative, for x clamped to [-700, 700]."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    twos = np.floor(x * LOG2_E + 0.5)
    return exp_of_rest(x, twos) * _from_bits((np.int64(np.int32(twos)) + 1023) << 52)


@_inlined
def log(x: float) -> float:
    """ln(x) within 1e-15 relative, for a positive normal x."""
    bits = _to_bits(x)
    twos = (bits - ROOT_HALF_BITS) >> 52
    return log_of_parts(_from_bits(bits - (twos << 52)), np.int32(twos))
