"""Kannisto's line, ln(m / (1 − m)) = α + β (x − x̄), for many years or paths at once. `closing` says where it is used.

Simulations spend most of their time here. `benchmarks/bench_numerics.py` times it beside numpy.
"""

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import kernel
from app.core.fast_math import exp, log

# The logit needs a rate below 1.
_HIGHEST_LOG_RATE = float(np.log(0.99))
# Of living against dying. The rate is then still above 0 in single precision.
_HIGHEST_LOG_ODDS = 80.0


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _add_line(log_rates: Floats, weights: Floats, line: Floats) -> None:
    means, slopes, rests = line[0], line[1], np.empty(line.shape[1])
    for row in range(len(log_rates)):
        logs, to_mean, to_slope = log_rates[row], weights[0, row], weights[1, row]
        for column in range(len(logs)):
            rests[column] = 1 - exp(_HIGHEST_LOG_RATE if logs[column] > _HIGHEST_LOG_RATE else logs[column])
        for column in range(len(logs)):
            logit = (_HIGHEST_LOG_RATE if logs[column] > _HIGHEST_LOG_RATE else logs[column]) - log(rests[column])
            means[column] += to_mean * logit
            slopes[column] += to_slope * logit


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1])")
def _fill_rates(means: Floats, slopes: Floats, offsets: Floats, out: Floats) -> None:
    """Each age has its own line, or all share one. Then the odds of one age are those of the last times exp(−β)."""
    shared, odds, steps = len(means) == 1, np.empty(out.shape[1]), np.empty(out.shape[1])
    for cell in range(len(out)):
        mean, slope, rates = means[0 if shared else cell], slopes[0 if shared else cell], out[cell]
        if shared and cell == 0:
            for column in range(len(rates)):
                steps[column] = exp(-slope[column])
        if shared and cell > 0 and offsets[cell] == offsets[cell - 1] + 1:
            for column in range(len(rates)):
                odds[column] *= steps[column]
        else:
            for column in range(len(rates)):
                power = -mean[column] - slope[column] * offsets[cell]
                odds[column] = exp(_HIGHEST_LOG_ODDS if power > _HIGHEST_LOG_ODDS else power)
        for column in range(len(rates)):
            rates[column] = 1 / (1 + odds[column])


def fitted_line(log_rates: Floats, weights: Floats) -> Floats:
    """(α, β) [2, ...] from log rates [row, ...], and the least-squares `weights` [2, row] of each."""
    flat = np.require(log_rates, float, ["C", "W"]).reshape(len(log_rates), -1)
    _add_line(flat, weights, line := np.zeros((2, flat.shape[1])))
    return line.reshape(2, *log_rates.shape[1:])


def rates_on(mean: Floats, slope: Floats, offsets: Floats, out: Floats | None = None) -> Floats:
    """At the ages x̄ + `offsets`. All three broadcast."""
    shape = np.broadcast_shapes(mean.shape, offsets.shape)
    direct = out is not None and out.itemsize == 8 and out.flags.c_contiguous
    rates = out if direct and out is not None else np.empty(shape)
    if not rates.size:
        return rates
    if offsets.ndim == len(shape) and offsets.shape[:1] == shape[:1] == (offsets.size,):
        columns = rates.size // offsets.size
    else:
        columns, (mean, slope, offsets) = 1, (np.broadcast_to(each, shape).copy() for each in (mean, slope, offsets))
    _fill_rates(mean.reshape(-1, columns), slope.reshape(-1, columns), offsets.ravel(), rates.reshape(-1, columns))
    if out is not None and not direct:
        out[...] = rates
    return rates if out is None else out
