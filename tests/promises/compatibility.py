"""What would break a program that was written against an earlier OpenAPI document.

`python -m tests.promises.compatibility` records today's document, unless it breaks the recorded one.
"""

import json
import re
import sys
from pathlib import Path

from sqlalchemy import create_engine

from app.http.context import Service
from app.main import create_routes
from app.settings import Settings

RECORDED = Path(__file__).with_name("openapi.json")

_FLOORS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")
_PROSE = ("description", "summary", "title", "examples", "tags")


def _contract(node, named=False):
    """A document without its prose. The keys of `properties` are field names, whatever they spell."""
    if isinstance(node, list):
        return [_contract(each) for each in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _contract(value, key == "properties" and not named)
        for key, value in node.items()
        if named or key not in _PROSE
    }


def current():
    document = create_routes(Service(Settings(), create_engine("sqlite://"))).openapi()
    return json.loads(json.dumps(_contract({"paths": document["paths"], "schemas": document["components"]["schemas"]})))


def _keeps(old, new):
    """A default that is an object may gain the defaults of new fields."""
    return old.items() <= new.items() if isinstance(old, dict) and isinstance(new, dict) else old == new


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new, self.seen = old, new, set()

    def _choices(self, schema, document):
        """A schema's alternatives, by their tag or else their JSON type."""
        if "$ref" in schema:
            return self._choices(document["schemas"][schema["$ref"].split("/")[-1]], document)
        if members := schema.get("anyOf") or schema.get("oneOf"):
            return {key: each for member in members for key, each in self._choices(member, document).items()}
        tag = schema.get("properties", {}).get("type", {}).get("const") or schema.get("const")
        return {f"{schema.get('type', 'any')} {tag}" if tag else schema.get("type", "any"): schema}

    def schemas(self, old, new, where, sent):
        """`sent` says whether the client sends this, or receives it."""
        if (key := (id(old), id(new), sent)) in self.seen:
            return
        self.seen.add(key)
        if sent and any(name in old and not _keeps(old[name], new.get(name)) for name in ("default", "x-default")):
            yield f"{where}: the default changed"
        before, after = self._choices(old, self.old), self._choices(new, self.new)
        for name, choice in before.items():
            if wider := after.get(name) or (sent and (after.get("any") or (name == "integer" and after.get("number")))):
                yield from self._alternatives(choice, wider, where, sent)
            elif sent or len(before) == 1:
                yield f"{where}: {name} is gone"
        if not sent and "any" not in before:
            known = {name.split()[0] for name in before}
            yield from (f"{where}: may now be {name}" for name in after if name.split()[0] not in known)

    def _alternatives(self, old, new, where, sent):
        required = set(old.get("required", [])), set(new.get("required", []))
        if sent:
            yield from (f"{where}.{name}: is now required" for name in required[1] - required[0])
            yield from (
                f"{where}: {name} is tighter" for name in _FLOORS if name in new and new[name] > old.get(name, -1e308)
            )
            yield from (
                f"{where}: {name} is tighter" for name in _CEILINGS if name in new and new[name] < old.get(name, 1e308)
            )
            # One that gains an optional first character still takes all that it took.
            if (pattern := new.get("pattern")) and old.get("pattern") not in (
                pattern,
                re.sub(r"^\^\W\?", "^", pattern),
            ):
                yield f"{where}: the pattern changed"
            if "enum" in new and not ("enum" in old and set(old["enum"]) <= set(new["enum"])):
                yield f"{where}: takes fewer values"
        else:
            yield from (f"{where}.{name}: may now be absent" for name in required[0] - required[1])
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schemas(field, new["properties"][name], f"{where}.{name}", sent)
            else:
                yield f"{where}.{name}: is gone"
        for part in ("items", "additionalProperties"):
            if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
                yield from self.schemas(old[part], new[part], f"{where}[]", sent)

    def contents(self, old, new, where, sent):
        for media, body in old.get("content", {}).items():
            if media not in new.get("content", {}):
                yield f"{where}: {media} is gone"
            elif "schema" in body:
                yield from self.schemas(body["schema"], new["content"][media].get("schema", {}), where, sent)

    def operations(self, old, new, where):
        if old["operationId"] != new["operationId"]:
            yield f"{where}: the operationId changed"
        before, after = (
            {(each["in"], each["name"]): each for each in side.get("parameters", [])} for side in (old, new)
        )
        for key in before.keys() | after.keys():
            if key not in after:
                yield f"{where} {key[1]}: is gone"
            elif after[key].get("required") and not before.get(key, {}).get("required"):
                yield f"{where} {key[1]}: is now required"
            elif key in before:
                yield from self.schemas(before[key]["schema"], after[key]["schema"], f"{where} {key[1]}", True)
        yield from self.contents(old.get("requestBody", {}), new.get("requestBody", {}), f"{where} body", True)
        for status, response in old["responses"].items():
            if status in new["responses"]:
                yield from self.contents(response, new["responses"][status], f"{where} {status}", False)
            else:
                yield f"{where} {status}: is gone"


def breaks(old, new):
    comparison, found = _Comparison(old, new), []
    for path, methods in old["paths"].items():
        for method, operation in methods.items():
            where, now = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            found += comparison.operations(operation, now, where) if now else [f"{where}: is gone"]
    return found + [f"the schema {name} is gone" for name in old["schemas"].keys() - new["schemas"].keys()]


def _written(document):
    """A line for each path and schema keeps the file's history readable."""

    def section(name):
        lines = (
            f"{json.dumps(key)}: {json.dumps(value, sort_keys=True)}" for key, value in sorted(document[name].items())
        )
        return f'"{name}": {{\n' + ",\n".join(lines) + "\n}"

    return "{" + ",\n".join(map(section, document)) + "}\n"


if __name__ == "__main__":
    if "--breaking" not in sys.argv and (broken := breaks(json.loads(RECORDED.read_text()), current())):
        sys.exit("\n".join(["These changes would break programs that use the API:", *broken]))
    RECORDED.write_text(_written(current()))
