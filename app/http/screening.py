"""A JSON body as a model: parsed once, and refused with its first faults."""

import json
from collections import Counter
from typing import Any, TypeVar

import jiter
import numpy as np
from fastapi import Request
from pydantic import BaseModel, ValidationError

from app.formats.exports.frames import leaves
from app.http.request_faults import body_faults, invalid_request, repeated_key
from app.http.request_faults.syntax import broken_json, is_json, wrong_media
from app.problems import OverLimit, TooLarge

MOST_JSON_DEPTH = 32
# Each takes two bytes to send and about seventy to hold. No valid body has more.
MOST_JSON_CONTAINERS = 1_000_000
# pydantic lists each unknown field, at a kilobyte apiece.
_MOST_ERRORS = 10_000

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = bytes.maketrans(b'[{]}"', b"\x01\x01\xff\xff\x00")

Parsed = TypeVar("Parsed", bound=BaseModel)


def check_structure(body: bytes) -> None:
    """Refuses JSON that would be too deep, or too costly, to parse at all."""
    if body.count(b"[") + body.count(b"{") <= MOST_JSON_DEPTH:
        return
    marks = body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_STEPS, _NOT_STRUCTURE).replace(b"\0\0", b"")
    steps = np.frombuffer(marks, np.int8)
    if b"\0" in marks:
        # Brackets between an odd quotation mark and the next are text.
        steps = steps[~np.logical_xor.accumulate(steps == 0)]
    if np.count_nonzero(steps) > 2 * MOST_JSON_CONTAINERS:
        raise TooLarge(f"The JSON holds more than {MOST_JSON_CONTAINERS:,} arrays and objects. Send a file instead.")
    if np.cumsum(steps[steps != 0], dtype=np.int32).max(initial=0) > MOST_JSON_DEPTH:
        raise OverLimit(f"The JSON is nested more than {MOST_JSON_DEPTH} levels deep.")


def _marking_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Ellipsis, which JSON cannot hold, takes the place of a key's several values."""
    return dict(pairs) | {key: ... for key, times in Counter(key for key, _ in pairs).items() if times > 1}


def loaded(body: bytes) -> Any:
    check_structure(body)
    try:
        return jiter.from_json(body, catch_duplicate_keys=True)
    except ValueError:
        # Python's slower parser says more of a fault, and takes the byte order mark that Windows writes.
        try:
            values = json.loads(body, object_pairs_hook=_marking_repeats)
        except (ValueError, RecursionError) as error:
            raise broken_json(error) from None
    if (pointer := next((path for path, leaf in leaves(values, between="/") if leaf is ...), None)) is not None:
        raise repeated_key(f"/{pointer}")
    return values


def json_in(request: Request, body: bytes, takes_files: bool = False) -> Any:
    media = request.scope["header"].get(b"content-type", b"").decode("latin-1")
    if (body or takes_files) and not is_json(media):
        raise wrong_media(media, takes_files)
    return loaded(body)


def validated(model: type[Parsed], values: Any) -> Parsed:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        if error.error_count() > _MOST_ERRORS:
            raise OverLimit(f"The body has {error.error_count():,} unknown fields. /docs lists the known.") from None
        raise invalid_request(body_faults(model, error.errors(include_url=False), values)) from None
