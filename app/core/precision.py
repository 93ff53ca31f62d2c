"""Kernels that are written once for single and double precision. A vector register holds twice as many singles.

Within them a plain number would widen a single to a double, so each is first cast by `array.dtype.type`. In double
precision `exp`, `expm1` and `log` are those of `fast_math`.
"""

import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from app.core import fast_math
from app.core.compiled import kernel

F = TypeVar("F", bound=Callable[..., Any])
Precision = type[np.float32] | type[np.float64]

_single = np.float32
# No reassociation here: it would undo the rounding.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "forceinline": True}
# A sum with this keeps no fraction, and has the whole number in its last bits.
_ROUNDING = 1.5 * 2**23
_ROOT_HALF_BITS, _ONE_BITS = 0x3F3504F3, 0x3F800000


def in_either_precision(signature: str, uses: Sequence[ModuleType] = ()) -> Callable[[F], F]:
    """As `kernel`, where `real` in the signature is the precision of the first argument."""

    def declare(function: F) -> F:
        modules = [sys.modules[__name__], *uses]
        kernels = {size: kernel(signature.replace("real", f"f{size}"), modules)(function) for size in (4, 8)}
        return cast(F, lambda *arguments: kernels[arguments[0].itemsize](*arguments))

    return declare


def _or_in_single(single: Callable[[Any], Any], double: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def either(x: Any) -> Any:
        raise TypeError("only a kernel can call this")

    overload(either, jit_options=_OPTIONS, strict=False)(lambda x: single if x == numba.float32 else double)
    return either


def _exp(x: Any) -> Any:
    """The series of `fast_math` to n = 6, for x clamped to [−87, 87]. It errs by 3e-7, and 1e-7 for each unit of x."""
    x = _single(-87) if x < _single(-87) else x
    x = _single(87) if x > _single(87) else x
    rounded = _single(x * _single(fast_math.LOG2_E) + _single(_ROUNDING))
    r = x - (rounded - _single(_ROUNDING)) * _single(0.6931471805599453)
    series = _single(1 / 6) + r * (_single(1 / 24) + r * (_single(1 / 120) + r * _single(1 / 720)))
    series = _single(1) + r * (_single(1) + r * (_single(1 / 2) + r * series))
    return series * np.int32((rounded.view(np.int32) << 23) + _ONE_BITS).view(np.float32)


def _expm1(x: Any) -> Any:
    """For a year's change in survival. Padé's exp(u) − 1 ≈ u / (1 − u/2 + u²/12) at u = x/4, squared twice.

    exp(x) then errs by about |x|⁵ / 180,000 of itself. Below −14 the quotient would turn back.
    """
    x = _single(-14) if x < _single(-14) else x
    change = x / (_single(4) + x * (x * _single(1 / 48) - _single(1 / 2)))
    change *= change + _single(2)
    return change * (change + _single(2))


def _log(x: Any) -> Any:
    """The series of `fast_math` to n = 4."""
    bits = _single(x).view(np.int32)
    twos = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (twos << 23)).view(np.float32)
    s = (mantissa - _single(1)) / (mantissa + _single(1))
    s2 = s * s
    series = _single(2 / 3) + s2 * (_single(2 / 5) + s2 * (_single(2 / 7) + s2 * _single(2 / 9)))
    return _single(twos) * _single(0.6931471805599453) + s * (_single(2) + s2 * series)


exp = _or_in_single(_exp, lambda x: fast_math.exp(x))
expm1 = _or_in_single(_expm1, lambda x: fast_math.exp(x) - 1)
log = _or_in_single(_log, lambda x: fast_math.log(x))
