"""The API's hold on its side processes. A fork server makes them, since a process with threads cannot safely fork."""

import asyncio
import os
import pickle
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import anyio

from app.http.side_processes.serving import PIECE_BYTES

# A fork server that has just been launched must first import everything.
_ANSWER_SECONDS, _FORK_SECONDS, _START_SECONDS = 1, 2, 60
# Of a process that is dead or frozen.
LOST = OSError, EOFError


@dataclass
class SideProcess:
    link: socket.socket
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    pid: int | None = None

    async def read(self, seconds: float) -> Any:
        async with asyncio.timeout(seconds):
            return pickle.loads(await self.reader.readexactly(int.from_bytes(await self.reader.readexactly(4))))

    async def call(self, body: IO[bytes] | None, seconds: float) -> "SideProcess":
        try:
            socket.send_fds(self.link, [b"."], [] if body is None else [body.fileno()])
            self.pid = await self.read(seconds)
        except BaseException:
            self.kill()
            raise
        return self

    def kill(self) -> None:
        if self.pid is not None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self.writer.close()


class Pool:
    """`launch` starts a fork server, and returns the socket for its orders. Each process ends with its socket."""

    def __init__(self, launch: Callable[[], socket.socket], server: socket.socket | None = None) -> None:
        self._launch, self._server, self._ordering = launch, server, asyncio.Lock()
        self.idle: list[SideProcess] = []

    async def take(self, body: IO[bytes] | None) -> SideProcess:
        """A process that has the body, and has just shown that it is neither dead nor frozen."""
        while self.idle:
            with suppress(*LOST):
                return await self.idle.pop().call(body, _ANSWER_SECONDS)
        async with self._ordering:
            if self._server is not None:
                with suppress(*LOST):
                    return await _forked(self._server, body, _FORK_SECONDS)
                self._server.close()
            self._server = self._launch()
            return await _forked(self._server, body, _START_SECONDS)

    def close(self) -> None:
        while self.idle:
            self.idle.pop().kill()
        if self._server is not None:
            self._server.close()


async def _forked(server: socket.socket, body: IO[bytes] | None, seconds: float) -> SideProcess:
    ours, theirs = socket.socketpair()
    with theirs, ours:
        socket.send_fds(server, [b"."], [theirs.fileno()])
        # Once it is ready it sends a byte, which is never read.
        await asyncio.wait_for(anyio.wait_readable(server), _START_SECONDS)
        link = ours.dup()
    streams = await asyncio.open_unix_connection(sock=link, limit=PIECE_BYTES)
    return await SideProcess(link, *streams).call(body, seconds)
