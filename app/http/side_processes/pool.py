"""The API's hold on its side processes. A fork server makes them, since a process with threads cannot safely fork."""

import asyncio
import os
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from app.http.side_processes.wire import read_message

# Starts a fork server, and returns the socket on which it takes orders.
Launch = Callable[[], socket.socket]

# A fork server that has just been launched must first import everything.
_ANSWER_SECONDS, _START_SECONDS = 1, 60


@dataclass(frozen=True)
class SideProcess:
    link: socket.socket
    pid: int

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)
        self.link.close()


async def _called(link: socket.socket, body: IO[bytes] | None, seconds: float) -> SideProcess:
    socket.send_fds(link, [b"."], [] if body is None else [body.fileno()])
    async with asyncio.timeout(seconds):
        return SideProcess(link, await read_message(link))


class Pool:
    """Without a running `server`, the first request launches one. Every process ends when its socket closes."""

    def __init__(self, launch: Launch, server: socket.socket | None = None) -> None:
        self._launch, self._server = launch, server
        self._idle: list[SideProcess] = []

    async def take(self, body: IO[bytes] | None) -> SideProcess:
        """A process that has the body, and has just shown that it is neither dead nor frozen."""
        while self._idle:
            process = self._idle.pop()
            try:
                return await _called(process.link, body, _ANSWER_SECONDS)
            except BaseException as error:
                process.kill()
                if not isinstance(error, OSError):
                    raise
        ours, theirs = socket.socketpair()
        try:
            with theirs:
                self._order(theirs)
            ours.setblocking(False)
            return await _called(ours, body, _START_SECONDS)
        except BaseException as error:
            ours.close()
            if isinstance(error, TimeoutError):
                # The fork server is frozen, so the next request launches another.
                self.close()
            raise

    def _order(self, link: socket.socket) -> None:
        if self._server is not None:
            with suppress(ConnectionError):
                socket.send_fds(self._server, [b"."], [link.fileno()])
                return
            self._server.close()
        self._server = self._launch()
        socket.send_fds(self._server, [b"."], [link.fileno()])

    def put_back(self, process: SideProcess) -> None:
        self._idle.append(process)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().link.close()
        if self._server is not None:
            self._server.close()
            self._server = None
