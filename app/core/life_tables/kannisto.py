"""Kannisto's line, ln(m / (1 − m)) = α + β (x − x̄), for many years or paths at once. `closing` says where it is used.

Simulations spend most of their time here. `benchmarks/bench_numerics.py` times it beside numpy.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.precision import exp, in_either_precision, log

# The logit needs a rate below 1.
_HIGHEST_LOG_RATE = float(np.log(0.99))
# Of living against dying. The rate is then still above 0 in single precision.
_HIGHEST_LOG_ODDS = 80.0


@in_either_precision("void(real[:, :, ::1], real[:, ::1], real[:, :, ::1])")
def _add_lines(log_rates: Floats, weights: Floats, lines: Floats) -> None:
    """To `lines` [2, line, column], from `log_rates` [line, row, column]."""
    rests = np.empty(lines.shape[2], lines.dtype)
    one, highest = lines.dtype.type(1), lines.dtype.type(_HIGHEST_LOG_RATE)
    for line in range(len(log_rates)):
        means, slopes = lines[0, line], lines[1, line]
        for row in range(log_rates.shape[1]):
            logs, to_mean, to_slope = log_rates[line, row], weights[0, row], weights[1, row]
            for column in range(len(logs)):
                rests[column] = one - exp(highest if logs[column] > highest else logs[column])
            for column in range(len(logs)):
                logit = (highest if logs[column] > highest else logs[column]) - log(rests[column])
                means[column] += to_mean * logit
                slopes[column] += to_slope * logit


@in_either_precision("void(real[:, ::1], real[:, ::1], i8[::1], f8[::1], real[:, ::1])")
def _fill_rates(means: Floats, slopes: Floats, lines: Ints, offsets: Floats, out: Floats) -> None:
    """Along one line, the odds of an age are those of the last times exp(−β)."""
    odds, steps = np.empty(out.shape[1], out.dtype), np.empty(out.shape[1], out.dtype)
    one, highest, stepped = out.dtype.type(1), out.dtype.type(_HIGHEST_LOG_ODDS), -1
    for cell, line in enumerate(lines):
        mean, slope, rates, offset = means[line], slopes[line], out[cell], out.dtype.type(offsets[cell])
        if cell > 0 and line == lines[cell - 1] and offsets[cell] == offsets[cell - 1] + 1:
            for column in range(len(rates) if stepped != line else 0):
                steps[column] = exp(-slope[column])
            stepped = line
            for column in range(len(rates)):
                odds[column] *= steps[column]
        else:
            for column in range(len(rates)):
                power = -mean[column] - slope[column] * offset
                odds[column] = exp(highest if power > highest else power)
        for column in range(len(rates)):
            rates[column] = one / (one + odds[column])


def fitted_line(log_rates: Floats, weights: Floats) -> Floats:
    """(α, β) [2, ...] from log rates [row, ...], and the least-squares `weights` [2, row] of each."""
    by_line = log_rates.reshape(len(log_rates), -1, log_rates.shape[-1] if log_rates.ndim > 1 else 1)
    by_line = np.require(by_line.swapaxes(0, 1), requirements=["C", "W"])
    lines = np.zeros((2, *by_line.shape[::2]), by_line.dtype)
    _add_lines(by_line, weights.astype(lines.dtype), lines)
    return lines.reshape(2, *log_rates.shape[1:])


def rates_on(
    mean: Floats, slope: Floats, offsets: Floats, out: Floats | None = None, lines: Ints | None = None
) -> Floats:
    """At the ages x̄ + `offsets`. All three broadcast, unless `lines` gives each age's place on the first axis."""
    shape = np.broadcast_shapes(mean.shape if lines is None else mean.shape[1:], offsets.shape)
    direct = out is not None and out.dtype == mean.dtype and out.flags.c_contiguous
    rates = out if direct and out is not None else np.empty(shape, mean.dtype)
    if not rates.size:
        return rates
    if offsets.ndim == len(shape) and offsets.shape[:1] == shape[:1] == (offsets.size,):
        columns = rates.size // offsets.size
    else:
        columns, (mean, slope, offsets) = 1, (np.broadcast_to(each, shape).copy() for each in (mean, slope, offsets))
    mean, slope = mean.reshape(-1, columns), slope.reshape(-1, columns)
    lines = np.arange(offsets.size) % len(mean) if lines is None else lines
    _fill_rates(mean, slope, lines, offsets.ravel(), rates.reshape(-1, columns))
    if out is not None and not direct:
        out[...] = rates
    return rates if out is None else out
