"""exp and log of large arrays, three or four times as quick as numpy's on a processor without AVX-512."""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import kernel
from app.core.fast_math import log
from app.core.precision import exp, in_either_precision


@in_either_precision("void(real[::1], real[::1])")
def _exp(values: Floats, out: Floats) -> None:
    for place in range(len(values)):
        value = values[place]
        out[place] = exp(value) if value == value else value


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
    _exp(values.reshape(-1), out.reshape(-1))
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
