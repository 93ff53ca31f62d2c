"""What happens to every request: an id, access, limits, a log line and a latency. One layer keeps it cheap."""

import logging
import re
import time
from functools import cache
from secrets import token_hex
from typing import Any

from prometheus_client import CollectorRegistry, Histogram
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.access import Access
from app.http.errors import answer
from app.http.limits import limited
from app.logs import event, logging_for
from app.settings import Settings

log = logging.getLogger(__name__)

HTTP_METRICS = CollectorRegistry()
_LATENCY = Histogram(
    "mortalis_http_request_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30],
    registry=HTTP_METRICS,
)
_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")


@cache
def _latency_of(method: str, route: str, status: int) -> Any:
    return _LATENCY.labels(method, route, status)


class Gateway:
    def __init__(self, app: ASGIApp, settings: Settings, access: Access) -> None:
        self._app, self._settings, self._access = app, settings, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, headers, status = time.perf_counter(), dict(scope["headers"]), 0
        given = headers.get(b"x-request-id", b"")
        request_id = scope["request_id"] = given.decode() if given and _REQUEST_ID.fullmatch(given) else token_hex(8)
        method, path = scope["method"], scope["path"]

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        with logging_for(request_id=request_id):
            try:
                scope["caller"] = await self._access.admit(method, path, headers)
                await self._app(
                    scope, receive if method == "GET" else limited(receive, headers, self._settings), send_marked
                )
            except ClientDisconnect:
                status = 499
            except Exception as error:
                if status:
                    raise
                response = answer(error)
                if response.status_code == 500:
                    log.exception("the request met a fault")
                await response(scope, receive, send_marked)
            seconds, route = time.perf_counter() - started, getattr(scope.get("route"), "path", None)
            # Callers choose methods and paths, so only those that matched a route become labels.
            matched = route is not None and status != 405
            _latency_of(method if matched else "", route if matched else "", status).observe(seconds)
            event("request", method=method, path=path, status=status, seconds=round(seconds, 5))
        return None
