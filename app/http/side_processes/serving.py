"""Inside a side process: answering the API's requests one at a time."""

import asyncio
import logging
import os
import resource
import socket
import sys
from contextlib import nullcontext, suppress
from typing import IO

from starlette.types import ASGIApp, Message

from app.http.side_processes.wire import DONE, PIECE_BYTES, read_message, write_message
from app.logs import logging_for

log = logging.getLogger(__name__)

# A process that has grown by more is replaced, which gives its memory back.
_MOST_GROWTH_BYTES = 512 * 2**20


async def _answer(app: ASGIApp, link: socket.socket, body: IO[bytes] | None) -> Message:
    """Returns the last message, which has any `ending` in place of an answer."""
    done: Message = {"type": DONE}
    scope, unread = await read_message(link) | {"side_process": done}, True

    async def receive() -> Message:
        nonlocal unread
        if body is None or not unread:
            # If the client leaves, this process is killed.
            return await asyncio.Future()
        unread = bool(part := body.read(PIECE_BYTES))
        return {"type": "http.request", "body": part, "more_body": unread}

    async def send(message: Message) -> None:
        if "ending" in done:
            return None
        if message["type"] != "http.response.body":
            return await write_message(link, message)
        content = message.get("body", b"")
        for start in range(0, len(content) or 1, PIECE_BYTES):
            more = message.get("more_body", False) or start + PIECE_BYTES < len(content)
            await write_message(
                link, {**message, "body": bytes(content[start : start + PIECE_BYTES]), "more_body": more}
            )
        return None

    with logging_for(request_id=scope["request_id"]):
        try:
            await app(scope, receive, send)
        except Exception:
            # Starlette has answered it, unless the answer had begun.
            log.exception("the request met a fault")
    return done


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def answer_requests(app: ASGIApp, link: socket.socket) -> None:
    """Until the API closes the link."""
    at_first = _peak_bytes()
    with asyncio.Runner() as loop, suppress(ConnectionError):
        while (order := socket.recv_fds(link, 1, 1))[0]:
            link.setblocking(False)
            loop.run(write_message(link, os.getpid()))
            with open(order[1][0], "rb") if order[1] else nullcontext() as body:
                done = loop.run(_answer(app, link, body))
            loop.run(write_message(link, {**done, "grown": _peak_bytes() - at_first > _MOST_GROWTH_BYTES}))
            link.setblocking(True)
