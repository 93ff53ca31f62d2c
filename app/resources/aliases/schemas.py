"""Aliases as requests and answers."""

from datetime import datetime

from app.core.options import BasisId, Options
from app.jobs.computation import Result


class AliasRequest(Options):
    basis_id: BasisId
    """The basis to make live. Another `@alias` gives the basis that it names now."""


class LivePeriod(Result):
    basis_id: str
    live_from: datetime
    live_until: datetime | None
    """Null for the basis that is live."""
    key_id: str | None
    """The key that made it live. Null where the service had no keys."""
    key_name: str | None


class AliasBrief(Result):
    name: str
    url: str
    basis_id: str


class Alias(AliasBrief):
    """A name for the live basis. Write it as `"basis_id": "@name"`."""

    history: list[LivePeriod]
    """Newest first, beginning with the basis that is live."""


class AliasPage(Result):
    items: list[AliasBrief]
    """All of them, by name."""
    next_cursor: None = None
