"""Inside a side process: answering the API's requests one at a time, in ASGI messages over a private socket pair."""

import asyncio
import logging
import os
import pickle
import resource
import socket
import sys
from contextlib import nullcontext, suppress
from typing import IO

from starlette.types import ASGIApp, Message

from app.logs import logging_for

log = logging.getLogger(__name__)

DONE = "side_process.done"
# Neither process holds much more of a body than this at a time.
PIECE_BYTES = 256 * 2**10
# A process that has grown by more is replaced, which gives its memory back.
_MOST_GROWTH_BYTES = 512 * 2**20


def _tell(link: socket.socket, message: object) -> None:
    link.sendall(len(content := pickle.dumps(message)).to_bytes(4) + content)


async def _answer(app: ASGIApp, link: socket.socket, body: IO[bytes] | None) -> Message:
    """Returns the last message, which has any `ending` in place of an answer."""
    done: Message = {"type": DONE}
    scope, unread = pickle.load(link.makefile("rb")) | {"side_process": done}, True

    async def receive() -> Message:
        nonlocal unread
        if body is None or not unread:
            # If the client leaves, this process is killed.
            return await asyncio.Future()
        unread = bool(part := body.read(PIECE_BYTES))
        return {"type": "http.request", "body": part, "more_body": unread}

    async def send(message: Message) -> None:
        content = message.get("body", b"")
        for start in () if "ending" in done else range(0, len(content) or 1, PIECE_BYTES):
            more = message.get("more_body", False) or start + PIECE_BYTES < len(content)
            _tell(link, {**message, "body": bytes(content[start : start + PIECE_BYTES]), "more_body": more})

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
    with asyncio.Runner() as loop, suppress(ConnectionError, EOFError):
        while (order := socket.recv_fds(link, 1, 1))[0]:
            _tell(link, os.getpid())
            with open(order[1][0], "rb") if order[1] else nullcontext() as body:
                done = loop.run(_answer(app, link, body))
            _tell(link, {**done, "grown": _peak_bytes() - at_first > _MOST_GROWTH_BYTES})
