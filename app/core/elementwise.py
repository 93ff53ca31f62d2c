"""exp and log of large arrays, three or four times as quick as numpy's on a processor without AVX-512."""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Floats
from app.core.precision import exp, in_either_precision, log


@in_either_precision("void(real[::1], real[::1])")
def _exp(values: Floats, out: Floats) -> None:
    for place in range(len(values)):
        value = values[place]
        out[place] = exp(value) if value == value else value


@in_either_precision("void(real[::1], real[::1])")
def _log(values: Floats, out: Floats) -> None:
    for place in range(len(values)):
        value = values[place]
        out[place] = log(value) if value == value else value


@in_either_precision("void(real[::1], real[::1])")
def _log1p(values: Floats, out: Floats) -> None:
    """A small value would be lost in the sum, so it takes the series."""
    real = out.dtype.type
    one, least = real(1), real(1e-3 if out.itemsize == 8 else 0.06)
    for place in range(len(values)):
        out[place] = log(one + values[place])
    for place in range(len(values)):
        small, whole = values[place], out[place]
        series = real(1 / 2) - small * (real(1 / 3) - small * (real(1 / 4) - small * real(1 / 5)))
        out[place] = whole if small > least else small * (one - small * series)


def _applied(
    quick: Callable[[Floats, Floats], None], plain: np.ufunc, values: Floats, out: Floats | None = None
) -> Floats:
    out = np.empty(values.shape, values.dtype) if out is None else out
    if not all(each.size > 256 and each.flags.c_contiguous and each.flags.writeable for each in (values, out)):
        return plain(values, out=out)
    quick(values.reshape(-1), out.reshape(-1))
    return out


def exp_of(values: Floats, out: Floats | None = None) -> Floats:
    """For values within ±700 or NaN, and in single precision within ±87. `out` must not be `values`."""
    return _applied(_exp, np.exp, values, out)


def log_of(values: Floats) -> Floats:
    """For values above 1e-300 or NaN, and in single precision above 1e-37."""
    return _applied(_log, np.log, values)


def log1p_of(values: Floats) -> Floats:
    """ln(1 + value) within 2e-13 of itself, or 2e-6 in single precision, for values from 0, or NaN."""
    return _applied(_log1p, np.log1p, values)
