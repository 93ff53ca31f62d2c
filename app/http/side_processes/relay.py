"""Passing a request to a side process, in its turn, and the answer back for as long as the client stays."""

import asyncio
import pickle
import tempfile
from collections.abc import Coroutine
from contextlib import nullcontext
from typing import IO, Any

from starlette.requests import ClientDisconnect, Request
from starlette.types import Receive, Scope, Send

from app.http.access import Access
from app.http.limits import Body
from app.http.side_processes import Ending
from app.http.side_processes.pool import LOST, Pool, SideProcess
from app.http.side_processes.serving import DONE
from app.http.turns import Turns
from app.problems import OverLimit, WorkerLost
from app.settings import Settings

_PASSED_ON = ("type", "method", "path", "root_path", "query_string", "headers", "header", "caller", "request_id")
# Bodies that wait on disk. Any more stay unread.
_MOST_BODIES, _MOST_BODIES_EACH = 64, 8
# A client that sends no piece of its body, or takes none of its answer, for this long loses its place.
_STALL_SECONDS = 60


async def _while_client_stays(receive: Receive, work: Coroutine[Any, Any, Ending | None]) -> Ending | None:
    async def leaving() -> None:
        while (await receive())["type"] != "http.disconnect":
            continue

    working, watching = asyncio.create_task(work), asyncio.create_task(leaving())
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        watching.cancel()
        await asyncio.wait([working, watching])


class Relay:
    def __init__(self, settings: Settings, access: Access, pool: Pool) -> None:
        self._access, self._pool, self._most_seconds = access, pool, settings.max_job_seconds
        # One workspace alone never takes the last process.
        self._processes = Turns(settings.max_heavy_requests, max(settings.max_heavy_requests - 1, 1))
        # Chosen now, because Python passes over a folder that is full, for any other that it can write to.
        tempfile.gettempdir()
        self._strangers = Turns(1, 1)
        self._bodies = Turns(_MOST_BODIES, _MOST_BODIES_EACH)

    async def answer(self, scope: Scope, body: Body | None, receive: Receive, send: Send) -> None:
        workspace = scope["caller"].workspace if scope["caller"] else ""
        if body is None:
            # Callers with no key, who can only fetch the dashboard's script, share one process.
            async with nullcontext() if workspace else self._strangers.turn(workspace):
                ending = await _while_client_stays(receive, self._in_turn(workspace, scope, None, send))
        else:
            async with self._bodies.turn(workspace):
                # A slow sender fills a file, and holds no process.
                with tempfile.TemporaryFile() as file:
                    await body.write_to(file, _STALL_SECONDS)
                    ending = await _while_client_stays(receive, self._in_turn(workspace, scope, file, send))
        if ending is not None:
            response = await ending(Request(scope, receive))
            await response(scope, receive, send)

    async def _in_turn(self, workspace: str, scope: Scope, body: IO[bytes] | None, send: Send) -> Ending | None:
        async with self._processes.turn(workspace):
            await self._access.confirm(scope["caller"])
            try:
                return await self._exchange(await self._pool.take(body), scope, send)
            except LOST:
                raise WorkerLost("The process that worked on this request died. It may need more memory.") from None

    async def _exchange(self, process: SideProcess, scope: Scope, send: Send) -> Ending | None:
        last = None
        try:
            process.writer.write(pickle.dumps({name: scope[name] for name in _PASSED_ON}))
            while (message := await self._next(process))["type"] != DONE:
                if message["type"] == "http.response.body" and not message["more_body"]:
                    last = message
                else:
                    await self._pass_on(scope, message, send)
        except BaseException:
            process.kill()
            raise
        if message["grown"]:
            process.kill()
        else:
            self._pool.idle.append(process)
        # Held back until now, because the server reports a finished answer as a client that has left.
        if last is not None:
            await self._pass_on(scope, last, send)
        return message.get("ending")

    async def _next(self, process: SideProcess) -> Any:
        try:
            return await process.read(self._most_seconds)
        except TimeoutError:
            raise OverLimit(f"The request ran for more than {self._most_seconds:g} seconds. Ask for less.") from None

    async def _pass_on(self, scope: Scope, message: Any, send: Send) -> None:
        await self._access.confirm(scope["caller"])
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                await send(message)
        except TimeoutError:
            raise ClientDisconnect from None
        # Neither socket need ever make this task wait, and a long download would then starve the loop.
        if message.get("more_body"):
            await asyncio.sleep(0)
