"""Who is calling, and whether they may."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Engine

from app.db.keys import DEFAULT_WORKSPACE, REFRESH_SECONDS, all_keys, digest_of
from app.http.single_flight import SingleFlight
from app.problems import Forbidden, Unauthorized

_LOOPBACK_HOST = re.compile(rb"(localhost|127(\.[0-9]{1,3}){3}|\[::1\])(:[0-9]+)?", re.IGNORECASE)
# These store nothing, so a read key may post to them. A quote with a reference does, which its route checks.
_READING_POSTS = re.compile(r"/v1/(quotes|quotes/batch|quotes/[^/]+/repeat|regressions/[^/]+/predictions)")


@dataclass(frozen=True)
class Caller:
    """`scope` is a key's, or "owner" for whoever reaches a service with no keys."""

    workspace: str
    scope: str
    key_id: str | None = None

    def check(self, method: str, path: str) -> None:
        if self.scope == "metrics" and path != "/metrics":
            raise Forbidden("This key can read /metrics and nothing else.")
        if self.scope == "read" and method not in ("GET", "HEAD") and not _READING_POSTS.fullmatch(path):
            raise Forbidden("This key can only read. Use one with the scope write.")


_OWNER = Caller(DEFAULT_WORKSPACE, "owner")


class Access:
    def __init__(self, engine: Engine, origins: list[str]) -> None:
        self._engine = engine
        self._origins = {origin.encode() for origin in origins}
        self._callers: dict[str, Caller] = {}
        self._valid: set[Caller] = set()
        self._keyless = False
        self._read_at = float("-inf")
        self._reading = SingleFlight(self._read_keys)

    def _read_keys(self) -> None:
        started, keys = time.monotonic(), all_keys(self._engine)
        self._callers = {key.digest: Caller(key.workspace, key.scope, key.id) for key in keys if key.revoked_at is None}
        self._valid = set(self._callers.values()) if keys else {_OWNER}
        self._keyless, self._read_at = not keys, started

    async def _refresh(self) -> None:
        """One request renews the keys at half their lifetime, so that the others seldom have to wait."""
        now = time.monotonic()
        while now - self._read_at > (REFRESH_SECONDS if self._reading.under_way else REFRESH_SECONDS / 2):
            await self._reading.answer()

    async def identify(self, path: str, headers: Mapping[bytes, bytes]) -> Caller | None:
        """The caller, or None on a route that needs no key. Raises if the request must be refused."""
        if path == "/healthz":
            return None
        if time.monotonic() - self._read_at > REFRESH_SECONDS / 2:
            await self._refresh()
        if self._keyless:
            self._refuse_foreign(headers)
            return _OWNER
        if not path.startswith(("/v1", "/metrics")):
            return None
        kind, _, key = headers.get(b"authorization", b"").partition(b" ")
        caller = self._callers.get(digest_of(key.strip())) if kind.lower() == b"bearer" else None
        if caller is None:
            raise Unauthorized("Send a valid key as `Authorization: Bearer KEY`. `mortalis keys create` makes one.")
        return caller

    async def confirm(self, caller: Caller | None) -> None:
        """For a request that lasts: raises if its caller would no longer be let in."""
        await self._refresh()
        if caller is not None and caller not in self._valid:
            raise Unauthorized("The keys changed while this request was under way. Send it again with a valid key.")

    def _refuse_foreign(self, headers: Mapping[bytes, bytes]) -> None:
        """With no key, a web page in the user's browser could otherwise reach the service."""
        host, origin = headers.get(b"host", b""), headers.get(b"origin")
        if not _LOOPBACK_HOST.fullmatch(host):
            raise Forbidden("With no API key, only a loopback Host is served. `mortalis keys create` makes a key.")
        if origin is not None and origin != b"http://" + host and origin not in self._origins:
            raise Forbidden("With no API key, other origins are refused unless MORTALIS_CORS_ORIGINS names them.")
