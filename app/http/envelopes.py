"""The fields that all resources share, as OpenAPI shows them."""

from datetime import datetime
from typing import Any

from pydantic import ConfigDict, create_model

from app.db.store import Kind
from app.jobs.computation import Request, Result

Matrix = list[list[float | None]]


class Stored(Result):
    id: str
    url: str
    name: str | None
    created_at: datetime
    version: str
    """The version of Mortalis that made it."""
    warnings: list[str]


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


def _title(kind: Kind) -> str:
    return kind.name.title().replace("_", "")


def uploaded_model(kind: Kind, result: type[Result]) -> Any:
    return create_model(_title(kind), __base__=(result, Uploaded), __doc__=result.__doc__)


def computed_model(kind: Kind, request: type[Request], result: type[Result]) -> Any:
    return create_model(_title(kind), __base__=(result, Computed), __doc__=result.__doc__, request=(request, ...))
