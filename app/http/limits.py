"""Reading a request's body within its route's limit."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope

from app.problems import NeedsSideProcess, TooLarge
from app.settings import Settings

# A larger body would hold up the event loop.
_MOST_BYTES_IN_API = 256 * 2**10

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])


@dataclass(frozen=True)
class BodyLimit:
    """Put `@BodyLimit(megabytes=8)` below a route's decorator. `MAX_JSON_MEGABYTES` caps every route."""

    megabytes: float = 2
    takes_files: bool = False

    def __call__(self, endpoint: Endpoint) -> Endpoint:
        endpoint.body_limit = self  # type: ignore[attr-defined]
        return endpoint


class Body:
    """Its limit is looked up only when it is read, by which time the request has found its route."""

    def __init__(self, scope: Scope, receive: Receive, settings: Settings) -> None:
        self._scope, self._receive, self._settings = scope, receive, settings
        self._stated = int(scope["header"].get(b"content-length", 0))
        self._parts: list[bytes] = []
        self._length, self._complete, self._given = 0, False, False

    def _check_length(self, length: int) -> None:
        declared = getattr(self._scope.get("endpoint"), "body_limit", BodyLimit)
        if declared.takes_files and self._scope["header"].get(b"content-type", b"").lower().startswith(b"multipart/"):
            megabytes, advice = self._settings.max_upload_megabytes, "Compress the file with gzip, or split it."
        else:
            megabytes = min(declared.megabytes, self._settings.max_json_megabytes)
            advice = "Send large data as a file." if declared.takes_files else "Send less in each request."
        if length > megabytes * 2**20:
            raise TooLarge(f"The body is larger than {megabytes:g} MB, this route's limit. {advice}")

    async def _next_part(self) -> bytes:
        message = await self._receive()
        if message["type"] != "http.request":
            raise ClientDisconnect
        part, self._complete = message.get("body", b""), not message.get("more_body")
        self._length += len(part)
        if self._length > self._stated:
            self._check_length(self._length)
        return part

    async def whole(self) -> bytes:
        """If it is small enough to be answered here."""
        self._check_length(self._stated)
        while not self._complete and self._stated <= _MOST_BYTES_IN_API and self._length <= _MOST_BYTES_IN_API:
            self._parts.append(await self._next_part())
        if not self._complete or self._length > _MOST_BYTES_IN_API:
            raise NeedsSideProcess
        return b"".join(self._parts)

    async def receive(self) -> Message:
        given, self._given = self._given, True
        return await self._receive() if given else {"type": "http.request", "body": await self.whole()}

    async def write_to(self, file: IO[bytes], stall_seconds: float) -> None:
        """All of it, with whatever the route has read."""
        self._check_length(self._stated)
        file.writelines(self._parts)
        while not self._complete:
            try:
                async with asyncio.timeout(stall_seconds):
                    file.write(await self._next_part())
            except TimeoutError:
                raise HTTPException(408, f"No more of the body came for {stall_seconds:g} seconds.") from None
        file.seek(0)
