"""Quotes that are computed in threads, where workspaces take turns."""

import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from contextvars import ContextVar
from typing import TypeVar

from anyio import CapacityLimiter, from_thread, to_thread
from starlette.requests import ClientDisconnect, Request

from app.http.context import Service
from app.http.turns import Turns

Answer = TypeVar("Answer")

_SLICE_SECONDS, _MOST_THREADS = 0.01, 64


class _Turn:
    """A thread's hold on a place, which it gives up and takes again after each slice of time."""

    def __init__(self, running: Turns, request: Request) -> None:
        self._running, self._request = running, request
        self.held, self.until = AsyncExitStack(), 0.0

    async def renew(self) -> None:
        await self.held.aclose()
        await self.held.enter_async_context(self._running.turn(self._request.scope["caller"].workspace))
        if self.until and await self._request.is_disconnected():
            raise ClientDisconnect
        self.until = time.monotonic() + _SLICE_SECONDS


_turn: ContextVar[_Turn | None] = ContextVar("turn", default=None)


def give_way() -> None:
    """For loops under `SharedThreads`: lets other workspaces have their turn, and raises if the client has left."""
    if (turn := _turn.get()) is not None and time.monotonic() > turn.until:
        from_thread.run(turn.renew)


class SharedThreads:
    """For computing within a request. It mostly holds the GIL, so few threads run at once, and the rest wait."""

    def __init__(self, _: Service) -> None:
        self._begun, self._running = Turns(_MOST_THREADS, each=8), Turns(total=3, each=2)
        self._threads = CapacityLimiter(_MOST_THREADS)

    async def run(self, request: Request, work: Callable[[], Answer]) -> Answer:
        turn = _Turn(self._running, request)
        async with self._begun.turn(request.scope["caller"].workspace), turn.held:
            await turn.renew()
            _turn.set(turn)
            return await to_thread.run_sync(work, limiter=self._threads)
