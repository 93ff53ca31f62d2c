"""Workspaces taking turns for scarce places."""

from asyncio import Semaphore
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class Turns:
    """Of `total` places, a workspace holds or queues for at most `each`. Its other requests wait behind those."""

    def __init__(self, total: int, each: int) -> None:
        self._shared, self._own = Semaphore(total), defaultdict[str, Semaphore](lambda: Semaphore(each))

    @asynccontextmanager
    async def turn(self, workspace: str) -> AsyncIterator[None]:
        async with self._own[workspace], self._shared:
            yield
