"""The fields that all resources share, as OpenAPI shows them."""

from datetime import datetime
from functools import cache
from typing import Any

from pydantic import ConfigDict, create_model

from app.db.store import Kind
from app.jobs.computation import Notes, Request, Result

Matrix = list[list[float | None]]


class Approval(Result):
    key_id: str | None
    """Null where the service had no keys."""
    approved_at: datetime


class Approvable(Result):
    approval: Approval | None = None
    """Present once it has been approved."""


class Stored(Result):
    id: str
    url: str
    name: str | None
    """Your own, which PATCH changes. An upload's is by default that of its first file."""
    label: str
    """Generated: a few words that say what it is."""
    created_at: datetime
    version: str
    """The version of Mortalis that made it."""
    warnings: list[str]
    notes: Notes


class Uploaded(Stored):
    content_hash: str
    """SHA-256 of the values read, whatever the layout of the file."""


class Computed(Stored):
    compute_seconds: float
    content_hashes: dict[str, str]
    """The hash of each upload that the result rests on, by its id."""


class Brief(Stored):
    """A resource without its arrays: its request and its single-valued fields."""

    model_config = ConfigDict(extra="allow")


class BriefPage(Result):
    items: list[Brief]
    next_cursor: str | None
    """Pass as `cursor` to get the next page. Null on the last page."""


def made_model(name: str, *bases: type[Result], **fields: Any) -> Any:
    return create_model(name.title().replace("_", ""), __base__=bases, __doc__=bases[0].__doc__, **fields)


@cache
def uploaded_model(kind: Kind, result: type[Result]) -> Any:
    return made_model(kind.name, result, Uploaded)


def computed_model(kind: Kind, request: type[Request], result: type[Result], approvable: bool) -> Any:
    return made_model(kind.name, result, Computed, *[Approvable] * approvable, request=(request, ...))
