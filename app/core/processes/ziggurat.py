"""numpy's own normal draws from an SFC64 generator, in a third of the time: the state stays in registers.

This is the ziggurat of Marsaglia and Tsang (2000). A 64-bit word picks a layer, a sign and a point along the layer.
Nearly all points lie under the next layer, and so under the density. The rest are tested, or go to the tail.
"""

import math
from typing import Any

import numpy as np
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r

from app.core.arrays import Floats
from app.core.compiled import inlined
from app.core.precision import Precision, in_either_precision

_word = np.uint64
# By a word's last nine bits, which hold the sign and the layer.
_WIDTHS = np.concatenate([wi_double, -wi_double])


@inlined
def _next_word(state: Any) -> tuple[int, Any]:
    a, b, c, counter = state
    word, turned = a + b + counter, (c << _word(24)) | (c >> _word(40))
    return word, (b ^ (b >> _word(11)), c + (c << _word(3)), turned + word, counter + _word(1))


@inlined
def _next_uniform(state: Any) -> tuple[float, Any]:
    word, state = _next_word(state)
    return np.int64(word >> _word(11)) * 2.0**-53, state


@inlined
def _next_normal(state: Any) -> tuple[float, Any]:
    while True:
        word, state = _next_word(state)
        layer, along = word & _word(255), (word >> _word(9)) & _word(2**52 - 1)
        x = np.int64(along) * _WIDTHS[word & _word(511)]
        if along < ki_double[layer]:
            return x, state
        u, state = _next_uniform(state)
        while layer == 0:
            v, state = _next_uniform(state)
            beyond = -ziggurat_nor_inv_r * math.log1p(-u)
            if -2 * math.log1p(-v) > beyond * beyond:
                return (ziggurat_nor_r + beyond) * (-1 if along & _word(256) else 1), state
            u, state = _next_uniform(state)
        if fi_double[layer] + u * (fi_double[layer - _word(1)] - fi_double[layer]) < math.exp(-0.5 * x * x):
            return x, state


@in_either_precision("void(real[::1], u8[::1])")
def _fill(out: Floats, words: Any) -> None:
    state = words[0], words[1], words[2], words[3]
    for place in range(len(out)):
        out[place], state = _next_normal(state)
    words[0], words[1], words[2], words[3] = state


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...], precision: Precision) -> Floats:
    """`rng.standard_normal(shape)`, rounded to the precision. It leaves `rng` as that would."""
    if not isinstance(rng.bit_generator, np.random.SFC64):
        return rng.standard_normal(shape).astype(precision, copy=False)
    state: Any = rng.bit_generator.state
    _fill((out := np.empty(shape, precision)).reshape(-1), state["state"]["state"])
    rng.bit_generator.state = state
    return out
