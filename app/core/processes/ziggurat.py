"""numpy's own normal draws from an SFC64 generator, in a third of the time: the state stays in registers.

This is the ziggurat of Marsaglia and Tsang (2000). A 64-bit word picks a layer, a sign and a point along the layer.
Nearly all points lie under the next layer, and so under the density. The rest are tested, or go to the tail.
"""

import math
from typing import Any

import numpy as np
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.precision import Precision, in_either_precision

_word = np.uint64
# By a word's last nine bits, which hold the sign and the layer.
_WIDTHS = np.concatenate([wi_double, -wi_double])
_UNDER = ki_double.astype(np.int64)


@inlined
def _next_word(state: Any) -> tuple[int, Any]:
    a, b, c, counter = state
    word, turned = a + b + counter, (c << _word(24)) | (c >> _word(40))
    return word, (b ^ (b >> _word(11)), c + (c << _word(3)), turned + word, counter + _word(1))


@inlined
def _next_uniform(state: Any) -> tuple[float, Any]:
    word, state = _next_word(state)
    return np.int64(word >> _word(11)) * 2.0**-53, state


@lean_helper
def _beyond_the_next_layer(layer: Any, along: Any, x: float, state: Any) -> tuple[bool, float, Any]:
    """Whether there is a draw, and which."""
    u, state = _next_uniform(state)
    while layer == 0:
        v, state = _next_uniform(state)
        beyond = -ziggurat_nor_inv_r * math.log1p(-u)
        if -2 * math.log1p(-v) > beyond * beyond:
            return True, (ziggurat_nor_r + beyond) * (-1 if along & 256 else 1), state
        u, state = _next_uniform(state)
    return fi_double[layer] + u * (fi_double[layer - 1] - fi_double[layer]) < math.exp(-0.5 * x * x), x, state


@in_either_precision("void(real[::1], u8[::1])")
def _fill(out: Floats, words: Any) -> None:
    state, place = (words[0], words[1], words[2], words[3]), 0
    while place < len(out):
        word, state = _next_word(state)
        layer, along = np.int64(word) & 255, np.int64(word >> _word(9)) & (2**52 - 1)
        drawn, x = True, along * _WIDTHS[word & _word(511)]
        if along >= _UNDER[layer]:
            drawn, x, state = _beyond_the_next_layer(layer, along, x, state)
        out[_word(place)] = x
        place += drawn
    words[0], words[1], words[2], words[3] = state


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...], precision: Precision) -> Floats:
    """`rng.standard_normal(shape)`, rounded to the precision. It leaves `rng` as that would."""
    if not isinstance(rng.bit_generator, np.random.SFC64):
        return rng.standard_normal(shape).astype(precision, copy=False)
    state: Any = rng.bit_generator.state
    _fill((out := np.empty(shape, precision)).reshape(-1), state["state"]["state"])
    rng.bit_generator.state = state
    return out
