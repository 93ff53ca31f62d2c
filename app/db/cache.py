"""Recently used arrays. Resources never change, so an entry cannot be stale, only deleted."""

import threading
from collections import OrderedDict
from collections.abc import Callable

from app.core.arrays import Tree
from app.db.packing import unpack

_MOST_BYTES = 256 * 2**20
_lock = threading.Lock()
_trees: OrderedDict[tuple[str, float], tuple[Tree, int]] = OrderedDict()


def cached_tree(key: tuple[str, float], fetch: Callable[[], bytes]) -> Tree:
    """`key` is a resource's id and creation time. Callers share the tree and must not change it."""
    with _lock:
        if key in _trees:
            _trees.move_to_end(key)
            return _trees[key][0]
    packed = fetch()
    tree = unpack(packed)
    with _lock:
        _trees[key] = tree, len(packed)
        while sum(size for _, size in _trees.values()) > _MOST_BYTES:
            _trees.popitem(last=False)
    return tree
