"""Workspaces taking turns for scarce places."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class Turns:
    """Of `total` places, one workspace holds at most `each`. A free one goes to the workspace that holds fewest."""

    def __init__(self, total: int, each: int) -> None:
        self._total, self._each = total, each
        self._held: Counter[str] = Counter()
        # In the order in which the workspaces were last served.
        self._waiting: dict[str, deque[asyncio.Event]] = {}

    @asynccontextmanager
    async def turn(self, workspace: str) -> AsyncIterator[None]:
        granted = asyncio.Event()
        self._waiting.setdefault(workspace, deque()).append(granted)
        self._grant()
        try:
            await granted.wait()
            yield
        finally:
            if granted.is_set():
                self._held[workspace] -= 1
            else:
                self._waiting[workspace].remove(granted)
            self._grant()

    def _grant(self) -> None:
        while self._held.total() < self._total:
            due = [name for name, queue in self._waiting.items() if queue and self._held[name] < self._each]
            if not due:
                return
            workspace = min(due, key=self._held.__getitem__)
            self._held[workspace] += 1
            (queue := self._waiting.pop(workspace)).popleft().set()
            if queue:
                self._waiting[workspace] = queue
