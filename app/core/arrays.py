"""Array types shared by the core."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# float64 and int64 in fact, but for paths in single precision. numpy's stubs give the wider types.
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Nested dicts and lists of arrays, numbers and text: all that can be stored or sent between workers.
Tree = dict[str, Any]
# An object as the API reads or writes it, so with no arrays: a body, a stored document or brief, an example, a chart.
Json = dict[str, Any]


def in_turn(values: Floats, paths: Ints) -> Floats:
    """For each path, the next along the last axis, starting again at its end. numpy's "wrap" loops over every turn."""
    return values.take(paths % values.shape[-1], axis=-1)


def plain(value: Any) -> Any:
    """A tree with its arrays turned into lists, ready for JSON."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value
