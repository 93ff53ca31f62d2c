"""Answering the hottest routes from memory, ahead of FastAPI's routing and validation, which would cost more.

A shortcut answers only what is certain to succeed. Everything else goes on to the ordinary route.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Scope, Send


@dataclass(frozen=True)
class Shortcut:
    """`path` is the route's, with at most an {id}. `answer` takes the workspace, that id, and the query or body."""

    method: str
    path: str
    answer: Callable[[str, str, bytes], bytes | None]


def _is_plain_json(scope: Scope) -> bool:
    headers = dict(scope["headers"])
    return headers.get(b"content-type") == b"application/json" and b"idempotency-key" not in headers


class Shortcuts:
    def __init__(self, app: ASGIApp, shortcuts: Sequence[Shortcut]) -> None:
        self._app = app
        self._shortcuts = [(re.compile(each.path.replace("{id}", "([^/]+)") + "()"), each) for each in shortcuts]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for pattern, shortcut in self._shortcuts:
            if scope.get("method") != shortcut.method or not (found := pattern.fullmatch(scope["path"])):
                continue
            given = scope["query_string"]
            if shortcut.method == "POST":
                first = await receive()
                given, receive = first.get("body", b""), _replaying(first, receive)
                if first.get("more_body") or not _is_plain_json(scope):
                    break
            if (body := shortcut.answer(scope["caller"].workspace, found[1], given)) is not None:
                scope["route"] = shortcut
                headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                return await send({"type": "http.response.body", "body": body})
        return await self._app(scope, receive, send)


def _replaying(first: Message, receive: Receive) -> Receive:
    pending = [first]

    async def replay() -> Message:
        return pending.pop() if pending else await receive()

    return replay
