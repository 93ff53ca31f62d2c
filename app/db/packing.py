"""Trees of arrays as bytes: a NumPy .npz archive with the tree's shape in JSON. Nothing is pickled."""

import io
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from app.core.arrays import Tree
from app.core.notices import from_stored, to_stored

_ARRAY = "$array"
_SHAPE = "tree"


def pack(tree: Tree) -> bytes:
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot store a {type(value).__name__}")
        name = str(len(arrays))
        arrays[name] = value if value.flags.c_contiguous else value.copy(order="C")
        return {_ARRAY: name}

    shape = json.dumps(to_stored(tree), default=encode).encode()
    arrays[_SHAPE] = np.frombuffer(shape, np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def tree_of(array: Callable[[str], Any]) -> Tree:
    """Given the archive's arrays by their names."""

    def decode(node: dict[str, Any]) -> Any:
        return array(node[_ARRAY]) if node.keys() == {_ARRAY} else from_stored(node)

    return json.loads(array(_SHAPE)[:].tobytes(), object_hook=decode)


def unpack(packed: bytes) -> Tree:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        return tree_of(archive.__getitem__)
