"""Recently used arrays and answers. Resources never change, so an entry cannot be stale, only deleted."""

import sys
import threading
from collections.abc import Hashable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import numpy as np
from cachetools import LRUCache, TTLCache

Made = TypeVar("Made")

# How long another server may go on answering from a resource that has been deleted.
TRUSTED_SECONDS = 1.0


def bytes_of(made: Any) -> int:
    """With all that it holds. An array that is shared within it counts once."""
    total, seen, due = 0, set[int](), [made]
    while due:
        if id(each := due.pop()) in seen or isinstance(each, type | ModuleType | FunctionType):
            continue
        seen.add(id(each))
        total += sys.getsizeof(each)
        if isinstance(each, np.ndarray):
            due.append(each.base)
        elif isinstance(each, dict | list | tuple):
            due += each.values() if isinstance(each, dict) else each
        elif hasattr(each, "__dict__"):
            due.append(vars(each))
    return total


class Derived(Generic[Made]):
    """The things last made from resources. Look one up only after reading, as its workspace, what it was made from.

    Callers share what they get, and must not change it.
    """

    def __init__(self, *, megabytes: float) -> None:
        self._made = LRUCache[Hashable, Made](megabytes * 2**20, bytes_of)
        self._used: dict[Hashable, None] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Made | None:
        with self._lock:
            if (made := self._made.get(key)) is not None:
                self._used[key] = self._used.pop(key, None)
            return made

    def put(self, key: Hashable, made: Made) -> None:
        with self._lock:
            # An entry grows as it is used, by what it works out and keeps, so those used meanwhile are weighed again.
            used = {each: self._made.pop(each) for each in self._used if each in self._made}
            self._used = {key: None}
            for each, value in (used | {key: made}).items():
                # One that is larger than the whole cache is refused.
                with suppress(ValueError):
                    self._made[each] = value


class Recent:
    """What was derived from resources a moment ago, and may be used without asking whether they still exist."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Any thread may call this. Only the event loop reads and writes the entries, so they need no lock."""
        self.entries: TTLCache[Hashable, Any] = TTLCache(10_000, TRUSTED_SECONDS)


RECENT = Recent()
