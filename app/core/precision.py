"""Kernels that are written once for single and double precision. A vector register holds twice as many singles.

Within them a plain number would widen a single to a double, so each is first cast by `array.dtype.type`. In double
precision `exp` and `log` are those of `fast_math`. In single they sum the same series, to n = 6 and n = 4.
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


@numba.njit(**_OPTIONS)  # type: ignore[untyped-decorator]
def _exp_parts(x: Any) -> tuple[Any, Any]:
    """2ᵏ and exp(r) − 1, for x = k ln 2 + r clamped to [−87, 87]."""
    x = _single(-87) if x < _single(-87) else x
    x = _single(87) if x > _single(87) else x
    rounded = _single(x * _single(fast_math.LOG2_E) + _single(_ROUNDING))
    r = x - (rounded - _single(_ROUNDING)) * _single(0.6931471805599453)
    r2, power = r * r, np.int32((rounded.view(np.int32) << 23) + _ONE_BITS).view(np.float32)
    high = (_single(1 / 24) + r * _single(1 / 120)) + r2 * _single(1 / 720)
    return power, r + r2 * ((_single(1 / 2) + r * _single(1 / 6)) + r2 * high)


def _exp(x: Any) -> Any:
    """Within 3e-7 of itself, and 1e-7 more for each unit of x."""
    power, rest = _exp_parts(x)
    return power * rest + power


def _expm1(x: Any) -> Any:
    power, rest = _exp_parts(x)
    return power * rest + (power - _single(1))


def _log(x: Any) -> Any:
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
