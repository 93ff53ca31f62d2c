"""A request with a basis's id in place of each `@alias`."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from app.db import aliases
from app.db.store import Store
from app.jobs.computation import AnyRequest


def _with_ids(stated: Any, basis_of: Callable[[str, str], str], pointer: str = "") -> Any:
    """With a basis's id for each alias, at any depth. A part that has none is returned itself."""
    if isinstance(stated, str):
        return basis_of(stated[1:], pointer) if stated.startswith("@") and pointer.endswith("/basis_id") else stated
    if not isinstance(stated, BaseModel | dict | list):
        return stated
    parts: dict[Any, Any] = dict(enumerate(stated) if isinstance(stated, list) else stated)
    found = {key: _with_ids(part, basis_of, f"{pointer}/{key}") for key, part in parts.items()}
    if not (changed := {key: part for key, part in found.items() if part is not parts[key]}):
        return stated
    if isinstance(stated, BaseModel):
        return stated.model_copy(update=changed)
    return list(found.values()) if isinstance(stated, list) else found


def without_aliases(store: Store, request: AnyRequest) -> AnyRequest:
    """Each is read once, so that a later switch changes neither the job nor what its result says it rests on."""
    read: dict[str, str] = {}

    def basis_of(name: str, pointer: str) -> str:
        if name not in read:
            read[name] = aliases.find(store, name, pointer).basis_id
        return read[name]

    # A request may hold a million numbers, which are written far sooner than walked.
    return _with_ids(request, basis_of) if '"basis_id":"@' in request.model_dump_json() else request
