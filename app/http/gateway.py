"""What happens to every request: an id, access, limits, a log line and a latency. One layer keeps it cheap."""

import logging
import os
import re
import time
from collections.abc import Mapping
from functools import cache
from random import getrandbits
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.requests import ClientDisconnect, Request
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.access import Access
from app.http.errors import answer
from app.http.limits import Body
from app.http.proxies import behind_prefix, relocated
from app.http.rates import RateLimit
from app.http.routing import Shortcut
from app.http.side_processes.relay import Relay
from app.logs import EventsOfLoop, logging_for
from app.problems import NeedsSideProcess
from app.settings import Settings

log = logging.getLogger(__name__)

_HTTP_METRICS = CollectorRegistry()
_LATENCY = Histogram(
    "mortalis_http_request_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30],
    registry=_HTTP_METRICS,
)
_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")


@cache
def _latency_of(method: str, route: str, status: int) -> Any:
    return _LATENCY.labels(method, route, status)


def http_metrics() -> bytes:
    """Of all the processes of this `mortalis serve`."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_HTTP_METRICS)
    return generate_latest(MultiProcessCollector(None))  # type: ignore[no-untyped-call]


class Gateway:
    def __init__(
        self,
        app: ASGIApp,
        settings: Settings,
        access: Access,
        relay: Relay,
        shortcuts: Mapping[tuple[str, str], Shortcut],
    ) -> None:
        self._app, self._settings, self._access, self._relay = app, settings, access, relay
        self._shortcuts = [(method, Route(path, each)) for (method, path), each in shortcuts.items()]
        self._events = EventsOfLoop()
        self._prefix = settings.root_path
        self._rates = RateLimit(most) if (most := settings.max_requests_per_minute) else None

    async def _shortcut(self, scope: Scope, path: str, body: Body | None, receive: Receive) -> ASGIApp | None:
        for method, route in self._shortcuts:
            if method == scope["method"] and (found := route.path_regex.match(path)):
                scope["route"], scope["path_params"] = route, found.groupdict()
                return await route.endpoint(Request(scope, receive), b"" if body is None else await body.whole())
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, headers, status, caller = time.perf_counter(), dict(scope["headers"]), 0, None
        method, path = scope["method"], behind_prefix(scope, self._prefix) if self._prefix else scope["path"]
        if method == "HEAD" and not path.startswith("/v1"):
            # On a copy, because the server leaves the body out only while its own scope says HEAD.
            scope = {**scope, "method": "GET"}
        given = headers.get(b"x-request-id", b"")
        request_id = given.decode() if given and _REQUEST_ID.fullmatch(given) else f"{getrandbits(64):016x}"
        scope["app"], scope["request_id"], scope["header"] = self._app, request_id, headers

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own = message["status"], message.get("headers", ())
                marks = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*(relocated(own, self._prefix) if 200 < status < 400 else own), *marks]
            await send(message)

        with logging_for(request_id=request_id):
            try:
                caller = scope["caller"] = await self._access.identify(path, headers)
                if caller is not None:
                    caller.check(method, path)
                    if self._rates is not None and path.startswith("/v1"):
                        self._rates.spend(caller.workspace)
                body = None if scope["method"] == "GET" else Body(scope, receive, self._settings)
                try:
                    app = await self._shortcut(scope, path, body, receive) or self._app
                    await app(scope, receive if body is None else body.receive, send_marked)
                except NeedsSideProcess:
                    await self._relay.answer(scope, body, receive, send_marked)
            except ClientDisconnect:
                status = 499
            except Exception as error:
                response = answer(error)
                if response.status_code == 500:
                    log.exception("the request met a fault")
                # An answer that has begun is left unfinished, and the server then drops the connection.
                if not status:
                    await response(scope, receive, send_marked)
            seconds, route = time.perf_counter() - started, getattr(scope.get("route"), "path", None)
            # Callers choose methods and paths, so only those that matched a route become labels.
            matched = route is not None and status != 405
            _latency_of(method if matched else "", route if matched else "", status).observe(seconds)
            self._events.add(
                "request",
                method=method,
                path=path,
                status=status,
                seconds=round(seconds, 5),
                workspace=caller and caller.workspace,
                key_id=caller and caller.key_id,
            )
        return None
