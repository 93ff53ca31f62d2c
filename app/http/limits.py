"""Refusing a body that is too large or too deep, before the memory is spent."""

import re
from collections.abc import Mapping

import numpy as np
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from app.problems import OverLimit, Problem, TooLarge
from app.settings import Settings

MOST_JSON_DEPTH = 32

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+(?:"|\\?$)', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


class RefusedBody(HTTPException):
    """Carries a problem through FastAPI, which turns any other error in reading a body into a bare 400."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.status)
        self.problem = problem


def _too_deep(body: bytes) -> bool:
    if body.count(b"[") + body.count(b"{") <= MOST_JSON_DEPTH:
        return False
    steps = np.frombuffer(_STRING.sub(b"", body).translate(_STEPS, _NOT_BRACKETS), np.int8)
    return bool(np.cumsum(steps, dtype=np.int32).max(initial=0) > MOST_JSON_DEPTH)


def limited(receive: Receive, headers: Mapping[bytes, bytes], settings: Settings) -> Receive:
    """`receive`, made to raise once the body passes its limit. Raises at once if its stated length does."""
    upload = headers.get(b"content-type", b"").lower().startswith(b"multipart/")
    megabytes = settings.max_upload_megabytes if upload else settings.max_json_megabytes
    most, received, parts = megabytes * 2**20, 0, []

    def too_large() -> TooLarge:
        advice = "Compress the file with gzip, or split it." if upload else "Send large data as a file."
        return TooLarge(f"The body is larger than {megabytes:g} MB. {advice}")

    if int(headers.get(b"content-length", 0)) > most:
        raise too_large()

    async def receive_within_limits() -> Message:
        nonlocal received
        message = await receive()
        if message["type"] == "http.request":
            received += len(body := message.get("body", b""))
            if received > most:
                raise RefusedBody(too_large())
            if not upload:
                parts.append(body)
                if not message.get("more_body") and _too_deep(b"".join(parts)):
                    raise RefusedBody(OverLimit(f"The JSON is nested more than {MOST_JSON_DEPTH} levels deep."))
        return message

    return receive_within_limits
