"""exp and log of large arrays, three or four times as quick as numpy's on a processor without AVX-512."""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import kernel
from app.core.fast_math import exp, log


@kernel("void(f8[::1], f8[::1])")
def _exp(values: Floats, out: Floats) -> None:
    for place in range(len(values)):
        value = values[place]
        out[place] = exp(value) if value == value else value


@kernel("void(f4[::1], f4[::1])")
def _single_exp(values: Floats, out: Floats) -> None:
    """2ᵏ Σ rⁿ / n! to n = 6, as in `fast_math`, within 4e-7 of itself and 1e-7 more for each unit of the power."""
    single = np.float32
    for place in range(len(values)):
        power = min(max(values[place], single(-87)), single(87)) * single(1.4426950408889634)
        twos = np.floor(power + single(0.5))
        r = (power - twos) * single(0.6931471805599453)
        series = single(1 / 6) + r * (single(1 / 24) + r * (single(1 / 120) + r * single(1 / 720)))
        series = single(1) + r * (single(1) + r * (single(0.5) + r * series))
        out[place] = series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@kernel("void(f8[::1], f8[::1])")
def _log(values: Floats, out: Floats) -> None:
    for place in range(len(values)):
        value = values[place]
        out[place] = log(value) if value == value else value


@kernel("void(f8[::1], f8[::1])")
def _log1p(values: Floats, out: Floats) -> None:
    """A small value would be lost in the sum, so it takes the series."""
    for place in range(len(values)):
        out[place] = log(1 + values[place])
    for place in range(len(values)):
        small, whole = values[place], out[place]
        series = small * (1 - small * (1 / 2 - small * (1 / 3 - small * (1 / 4 - small * (1 / 5)))))
        out[place] = whole if small > 1e-3 else series


def _is_large(*arrays: Floats) -> bool:
    return all(each.size > 256 and each.flags.c_contiguous and each.flags.writeable for each in arrays)


def exp_of(values: Floats, out: Floats | None = None) -> Floats:
    """For values within ±700 or NaN, and in single precision within ±87. `out` must not be `values`."""
    out = np.empty(values.shape, values.dtype) if out is None else out
    if not _is_large(values, out):
        return np.exp(values, out=out)
    (_exp if values.itemsize == 8 else _single_exp)(values.reshape(-1), out.reshape(-1))
    return out


def _in_double(quick: Callable[[Floats, Floats], None], plain: np.ufunc, values: Floats) -> Floats:
    if values.itemsize != 8 or not _is_large(values):
        return plain(values)
    quick(values.reshape(-1), (out := np.empty(values.shape)).reshape(-1))
    return out


def log_of(values: Floats) -> Floats:
    """For values above 1e-300, or NaN."""
    return _in_double(_log, np.log, values)


def log1p_of(values: Floats) -> Floats:
    """ln(1 + value) within 2e-13 of itself, for values from 0, or NaN."""
    return _in_double(_log1p, np.log1p, values)
