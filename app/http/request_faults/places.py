"""Finding the field that an error is about.

pydantic's location of an error mixes the steps into the body with the names of the union members that it tried. Only
the schema tells the two apart, so it is walked beside the location.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from pydantic import TypeAdapter

Node = Mapping[str, Any]

_WRAPPERS = ("default", "nullable", "model", "model-field", "function-before", "function-after", "function-wrap")


@dataclass(frozen=True)
class Schema:
    """A node of a pydantic core schema, with its defaults, validators and references looked through."""

    node: Node
    definitions: Mapping[str, Node]

    def at(self, node: Node) -> "Schema":
        while node["type"] in _WRAPPERS or node["type"] == "definition-ref":
            node = self.definitions[node["schema_ref"]] if node["type"] == "definition-ref" else node["schema"]
        return Schema(node, self.definitions)

    @property
    def kind(self) -> str:
        return self.node["type"]

    @property
    def fields(self) -> dict[str, "Schema"]:
        return {name: self.at(each) for name, each in self.node.get("fields", {}).items()}

    @property
    def required(self) -> list[str]:
        own = self.node.get("fields", {})
        return [name for name, each in own.items() if each["schema"]["type"] != "default" and name != "type"]

    @property
    def alternatives(self) -> list["Schema"]:
        """The shapes that it takes: those of a union's members, or else its own."""
        if self.kind not in ("union", "tagged-union"):
            return [self]
        choices = self.node["choices"]
        members = (
            choices.values() if isinstance(choices, dict) else (c[0] if isinstance(c, tuple) else c for c in choices)
        )
        return [shape for member in members for shape in self.at(member).alternatives]

    @property
    def types(self) -> dict[str, "Schema"]:
        """The objects that it takes, by their `type`."""
        tagged = (each for each in self.alternatives if "type" in each.node.get("fields", ()))
        return {tag: each for each in tagged for tag in each.at(each.node["fields"]["type"]).node.get("expected", ())}


@dataclass(frozen=True)
class Place:
    """`siblings` are the fields of the object that holds it, and `cousins` those of the object above that.

    `untyped` is an object that was sent without a `type`, where it was then taken for a mapping of groups.
    """

    path: tuple[str | int, ...]
    schema: Schema | None = None
    siblings: Mapping[str, Schema] = field(default_factory=dict)
    cousins: Mapping[str, Schema] = field(default_factory=dict)
    unknown: bool = False
    is_key: bool = False
    untyped: Mapping[str, Any] | None = None

    @property
    def has_alternatives(self) -> bool:
        return self.schema is not None and self.schema.kind == "union"


@cache
def _schema_of(model: Any) -> Schema:
    (adapter := TypeAdapter(model)).rebuild()
    root: Node = adapter.core_schema
    if root["type"] != "definitions":
        return Schema(root, {}).at(root)
    return Schema(root, {each["ref"]: each for each in root["definitions"]}).at(root["schema"])


def _within(value: Any, step: str | int) -> Any:
    if isinstance(value, list):
        return value[step] if isinstance(step, int) and step < len(value) else None
    return value.get(step) if isinstance(value, dict) else None


def _lacks_its_type(members: Schema, value: Any) -> bool:
    """Whether what should map groups to objects has the fields of one such object instead."""
    return (
        isinstance(value, dict)
        and bool(types := members.types)
        and any(
            not isinstance(own, dict) and any(name in each.node["fields"] for each in types.values())
            for name, own in list(value.items())[:50]
        )
    )


def _walk(place: Place, schema: Schema, steps: Sequence[str | int], value: Any) -> Place | None:
    """`place.schema` stays the whole union while one of its members is walked. None if the steps do not fit."""
    if not steps:
        return place
    step, rest, node = steps[0], steps[1:], schema.node
    if schema.kind == "tagged-union":
        if step not in node["choices"]:
            return None
        member = schema.at(node["choices"][step])
        return _walk(replace(place, schema=member) if node["discriminator"] == "type" else place, member, rest, value)
    if schema.kind == "union":
        fits = [found for each in schema.alternatives if (found := _walk(place, each, rest, value))]
        return min(fits, key=lambda found: found.unknown, default=None)
    path = (*place.path, step)
    if schema.kind == "model-fields" and isinstance(step, str):
        fields = schema.fields
        inner = Place(path, fields.get(step), fields, place.siblings, unknown=step not in fields)
    elif schema.kind == "list" and isinstance(step, int):
        inner = Place(path, schema.at(node["items_schema"]) if "items_schema" in node else None)
    elif schema.kind == "dict":
        if list(rest[:1]) == ["[key]"]:
            return Place(path, schema.at(node["keys_schema"]), is_key=True)
        inner = Place(path, schema.at(node["values_schema"]) if "values_schema" in node else None)
        if inner.schema and _lacks_its_type(inner.schema, value):
            return replace(place, schema=inner.schema, untyped=value)
    else:
        return None
    return inner if inner.schema is None else _walk(inner, inner.schema, rest, _within(value, step))


def place_of(model: Any, location: Sequence[str | int], body: Any) -> Place:
    """Where the schema cannot follow the location to its end, the last field that it can."""
    schema = _schema_of(model)
    whole = Place((), schema)
    walks = (_walk(whole, schema, location[:length], body) for length in range(len(location), 0, -1))
    return next(filter(None, walks), whole)
