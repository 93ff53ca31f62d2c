"""A basis that is another with some changes."""

from collections.abc import Iterator
from typing import Any

from fastapi import Request
from pydantic import ConfigDict, Field
from starlette.concurrency import run_in_threadpool

from app.core.arrays import Json
from app.core.errors import InputError
from app.core.options import BasisId, Options
from app.http.context import store_of
from app.http.routing import JsonRoute
from app.http.screening import validated
from app.resources.aliases.live import basis_named
from app.resources.bases.doubts import escaped
from app.resources.bases.resolving import BASIS
from app.resources.bases.schemas import BasisRequest, BasisResult

_OWN_RATES, _TABLE = ("rate", "by_age", "first_age"), ("table_id", "column")


class NewBasis(BasisRequest):
    """Store a set of assumptions, and prepare its expected survival. Give `mortality` and `interest`, or `from_id`."""

    model_config = ConfigDict(json_schema_extra=lambda schema: schema.pop("required"))

    from_id: BasisId | None = Field(None, title="Derived from")
    """A stored basis, by id or as `@alias`, which gives every field that this request leaves out, at any depth.
    An object that states its `type` is taken whole, and null takes a field, a group or a product away."""


class DerivedResult(BasisResult):
    """A set of assumptions, ready for quotes and valuations."""

    from_id: str | None = None
    """The basis that it was derived from. Its own `request` is complete without that."""
    changed: list[str] | None = None
    """The JSON pointer of each field of `request` that differs from that basis's."""


class _Source(Options):
    from_id: BasisId


def _is_whole(old: Json, new: Json, pointer: str) -> bool:
    """A variant that names its `type`, numbers by age, or mortality by group where one served all lives."""
    are_groups = all(name not in old and isinstance(each, dict) for name, each in new.items())
    is_split = pointer.endswith("/mortality") and "type" in old and bool(new) and are_groups
    return isinstance(new.get("type"), str) or is_split or all(name.isdigit() for name in old)


def _superseded(old: Json, new: Json) -> tuple[str, ...]:
    """Lapses and intensities have rates of their own or a table's, and are stored with the table's filled in."""
    if "type" in old:
        return ()
    if new.get("table_id"):
        return *_OWN_RATES, "column"
    if new.get("column"):
        return _OWN_RATES
    return _TABLE if new.keys() & _OWN_RATES else ()


def merged(old: Json, new: Json, pointer: str = "") -> Json:
    """As JSON Merge Patch (RFC 7396), except that some objects are taken whole, and a field's null is its value."""
    is_by_name = pointer == "/products" or (pointer.endswith("/mortality") and "type" not in old)
    result = {name: each for name, each in old.items() if is_by_name or name not in _superseded(old, new)}
    for name, change in new.items():
        own, at = old.get(name), f"{pointer}/{escaped(name)}"
        if is_by_name and change is None and own is not None:
            del result[name]
        elif isinstance(own, dict) and isinstance(change, dict):
            # Products may be coded by number.
            result[name] = change if at != "/products" and _is_whole(own, change, at) else merged(own, change, at)
        else:
            result[name] = change
    return result


def _check_disability(old: Json, changes: Json, new: Json) -> None:
    """A stored product has the general rates that it left out, so it no longer shows which it stated itself."""
    before, after = old["disability"] or {}, new.get("disability")
    after = after if isinstance(after, dict) else {}
    for code, product in old["products"].items():
        stated: Any = changes
        for step in ("products", code, "disability"):
            stated = stated.get(step, {}) if isinstance(stated, dict) else stated
        for name, rates in (product["disability"] or {}).items() if isinstance(stated, dict) else ():
            if name not in stated and name in before and before[name] == rates != after.get(name):
                detail = f"The product {code} has the general `{name}`, which this changes. State the product's too."
                raise InputError(detail, f"/products/{escaped(code)}/disability/{name}")


def changed(old: Any, new: Any, pointer: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and old.get("type") == new.get("type"):
        for name in old | new:
            yield from changed(old.get(name), new.get(name), f"{pointer}/{escaped(name)}")
    elif old != new and pointer != "/name":
        yield pointer


class DerivingRoute(JsonRoute):
    """Completes a body from its `from_id` before it is checked, so that it is judged as any other basis is."""

    async def completed(self, request: Request, values: Any) -> Any:
        if request.method != "POST" or not isinstance(values, dict) or values.get("from_id") is None:
            return values
        from_id = await basis_named(request, validated(_Source, {"from_id": values["from_id"]}).from_id, "/from_id")
        brief = await run_in_threadpool(store_of(request).brief, BASIS, from_id, "/from_id")
        old = BasisRequest.model_validate(brief["request"]).model_dump(mode="json", exclude={"name"})
        _check_disability(old, values, new := merged(old, values))
        return new | {"from_id": from_id}
