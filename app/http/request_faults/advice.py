"""What to write instead."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from app.core.errors import listed
from app.core.options import BASIS_PATTERN, ID_PATTERN, NAME_PATTERN
from app.http.request_faults.places import Place, Schema

_NUMBER = re.compile(r"\s*([-+]?[0-9]{0,18}\.?[0-9]{1,18})\s*(%?)\s*")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:[, ][0-9]{3}){1,5}(?:\.[0-9]{1,9})?")
_RANGE = re.compile(r"\s*([0-9]{1,4})\s*(?:-|–|to|:|\.\.|,)\s*([0-9]{1,4})\s*")
_TIMES_A_YEAR = {"yearly": 1, "annual": 1, "annually": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12, "weekly": 52}
# Multiples are often quoted in percent too, though their bounds are far above a rate's.
_MULTIPLE = re.compile(r"multiplier|rating|mortality|expenses|lapses|incidence|recovery|of_first_year_premiums")
_LARGEST_RATE = 2
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_SHAPES = {
    "bool": "true or false",
    "date": 'a date such as "2026-12-31"',
    "dict": "an object",
    "float": "a number",
    "int": "a whole number",
    "list": "a list",
    "model-fields": "an object",
    "str": "text in quotes",
}
_PATTERNS = {
    ID_PATTERN: "Write an id: up to 64 letters, digits, dashes and underscores. A name or a URL will not do.",
    BASIS_PATTERN: "Write an id or @alias: up to 64 letters, digits, dashes and underscores. No name or URL will do.",
    NAME_PATTERN: "Write 1 to 200 characters, on one line.",
}
_MOST_LISTED = 45


def _folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:60].lower())


def nearest(given: Any, names: Iterable[str]) -> str | None:
    """The name that was probably meant."""
    if not isinstance(given, str) or not (word := _folded(given)):
        return None
    known = {_folded(name): name for name in names}
    if exact := known.get(word) or known.get(f"{word}id"):
        return exact
    close = get_close_matches(word, known, 1, 0.75)
    partial = [each for each in known if min(len(each), len(word)) > 3 and (word in each or each in word)]
    return known[close[0]] if close else known[partial[0]] if len(partial) == 1 else None


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = json.dumps(value[:60] if isinstance(value, str) else value, ensure_ascii=False, default=str)
    return text if len(text) < 70 else text[:60] + "…"


def _choice(given: Any, choices: Sequence[Any], noun: str) -> str:
    meant = nearest(given, [each for each in choices if isinstance(each, str)])
    guess = f" Did you mean {_shown(meant)}?" if meant else ""
    return f"There is no {noun} {_shown(given)}.{guess} The {noun}s are: {listed(choices, _MOST_LISTED)}."


def _as_number(given: Any) -> Decimal | None:
    """Of a number, or of text such as "3%"."""
    if isinstance(given, bool) or not isinstance(given, int | float | str) or given != given:
        return None
    if isinstance(given, int | float):
        return Decimal(repr(given)) if abs(given) < 1e18 else None
    found = _NUMBER.fullmatch(given)
    return Decimal(found[1]) / (100 if found[2] else 1) if found else None


def _written(number: Decimal) -> str:
    return f"{number.normalize():f}"


def _fits(number: Decimal, bounds: Mapping[str, Any]) -> bool:
    value, inf = float(number), float("inf")
    closed = bounds.get("ge", -inf) <= value <= bounds.get("le", inf)
    return closed and bounds.get("gt", -inf) < value < bounds.get("lt", inf)


def _from_percent(number: Decimal, bounds: Mapping[str, Any], field: str) -> Decimal | None:
    """The fraction, where a number is out of bounds but would be within them as a percentage."""
    largest = bounds.get("le", bounds.get("lt", float("inf")))
    is_share = bounds.get("type") == "float" and (largest <= _LARGEST_RATE or _MULTIPLE.search(field))
    return number / 100 if is_share and not _fits(number, bounds) and _fits(number / 100, bounds) else None


def _sketch(shape: Schema, tag: str | None, **values: str) -> str:
    parts = ({"type": f'"{tag}"'} if tag else {}) | dict.fromkeys(shape.required, "…") | values
    return "{" + ", ".join(f'"{name}": {value}' for name, value in parts.items()) + "}"


def _holding(shape: Schema, tag: str | None, given: Any) -> str | None:
    """The object, if its only required field can take what was given."""
    if len(shape.required) != 1:
        return None
    name = shape.required[0]
    for inner in shape.fields[name].alternatives:
        if inner.kind in ("int", "float") and (number := _as_number(given)) is not None:
            number = _from_percent(number, inner.node, name) or number
            if _fits(number, inner.node):
                return _sketch(shape, tag, **{name: _written(number)})
        elif name.endswith("_id") and re.fullmatch(rf"example-{name[:-3]}.*|[0-9a-f]{{24}}", str(given)):
            return _sketch(shape, tag, **{name: _shown(given)})
    return None


def _an_object(schema: Schema, given: Any) -> str:
    types = schema.types
    if meant := nearest(given, types) if not str(given).startswith("example-") else None:
        return f"Write an object: {_sketch(types[meant], meant)}."
    shapes: list[tuple[str | None, Schema]] = [*types.items()]
    shapes = shapes or [(None, each) for each in schema.alternatives if each.kind == "model-fields"]
    if forms := [form for tag, shape in shapes if (form := _holding(shape, tag, given))]:
        return f"Write an object: {' or '.join(forms[:4])}."
    if types:
        tag = "auto" if "auto" in types else next(iter(types))
        return f"Write an object such as {_sketch(types[tag], tag)}. The types are: {listed([*types], _MOST_LISTED)}."
    fields = listed([*shapes[-1][1].node["fields"]], _MOST_LISTED) if shapes else None
    return f"Write an object, not {_shown(given)}." + f" Its fields are: {fields}." * bool(fields)


def _a_type(types: Mapping[str, Schema], given: Mapping[str, Any]) -> str:
    if "type" in given:
        return _choice(given["type"], [*types], "type")
    names = list(given)[:50]
    fitting = [tag for tag, each in types.items() if all(name in each.node["fields"] for name in names)]
    if names and 0 < len(fitting) <= 3:
        return "Add " + " or ".join(f'"type": "{tag}"' for tag in fitting) + "."
    return f'Add a "type", which is one of: {listed([*types], _MOST_LISTED)}.'


def _unknown_field(place: Place) -> str:
    name = str(place.path[-1])
    opening = f"There is no field {_shown(name)} here."
    homes = [
        home
        for home, schema in place.siblings.items()
        if any(name in each.node.get("fields", ()) for each in schema.alternatives)
    ]
    if meant := nearest(name, place.siblings):
        return f'{opening} Did you mean "{meant}"?'
    if homes and name != "type":
        return f"{opening} It belongs inside " + " or ".join(f'"{home}"' for home in homes) + "."
    if name in place.cousins:
        return f"{opening} It belongs one level up."
    return f"{opening} The fields are: {listed([*place.siblings], _MOST_LISTED)}."


def _out_of_bounds(place: Place, error: Any) -> str:
    numbers = [each.node for each in place.schema.alternatives if each.kind in ("int", "float")] if place.schema else []
    bounds = (numbers[0] if numbers else {"type": "float"}) | error["ctx"]
    limits = " and ".join(f"{word} {bounds[key]:,.10g}" for key, word in _BOUNDS.items() if key in bounds)
    field = next((step for step in reversed(place.path) if isinstance(step, str) and not step.isdigit()), "")
    said = f"It must be {limits}, not {_shown(error['input'])}."
    if (number := _as_number(error["input"])) is not None and (share := _from_percent(number, bounds, field)):
        return f"{said} For {_written(number)}%, write {_written(share)}."
    return said


def _respelt(given: Any, kinds: set[str], field: str) -> str | None:
    """The JSON for what was written as a person would."""
    text = given.strip().lower() if isinstance(given, str) else ""
    if "float" in kinds and text.endswith("%") and (share := _as_number(text.replace(",", "."))) is not None:
        return _written(share)
    if kinds & {"int", "float"} and _THOUSANDS.fullmatch(text):
        return re.sub("[, ]", "", text)
    if field.endswith("frequency") and text in _TIMES_A_YEAR:
        return str(_TIMES_A_YEAR[text])
    if kinds == {"list"} and (ends := _RANGE.fullmatch(text)):
        return f"[{int(ends[1])}, {int(ends[2])}]"
    return None


def _another_shape(place: Place, errors: Sequence[Any]) -> str:
    given = errors[0]["input"]
    shapes = place.schema.alternatives if place.schema else []
    kinds = {each.kind for each in shapes} or {errors[0]["type"].partition("_")[0]}
    choices = [choice for each in shapes if each.kind == "literal" for choice in each.node["expected"]]
    if not shapes and errors[0]["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", errors[0]["ctx"]["expected"])
    if respelt := _respelt(given, kinds, str(place.path[-1]) if place.path else ""):
        return f"Write {respelt} for {_shown(given)}."
    if choices and kinds == {"literal"}:
        return _choice(given, choices, "choice")
    if meant := nearest(given, [each for each in choices if isinstance(each, str)]):
        return f'Did you mean "{meant}"?'
    if place.schema and "model-fields" in kinds and not isinstance(given, dict):
        return _an_object(place.schema, given)
    if any(each.node.get("min_length") == each.node.get("max_length") == 2 for each in shapes):
        return f"Write a list of two, not {_shown(given)}."
    if kinds == {"list"} and isinstance(given, str | int | float):
        return f"Write a list, such as [{_shown(given)}]."
    wanted = [*map(_shown, choices), *dict.fromkeys(words for kind, words in _SHAPES.items() if kind in kinds)]
    return f"Write {' or '.join(wanted)}, not {_shown(given)}." if wanted else f"{errors[0]['msg']}."


def _is_of_shape(error: Any) -> bool:
    kind = error["type"]
    return kind.endswith(("_type", "_parsing", "_from_float")) or kind in ("literal_error", "union_tag_not_found")


def advice_for(place: Place, errors: Sequence[Any]) -> tuple[tuple[str, ...], str]:
    """Any further step to the field at fault, and what to say. The errors are all those of one place."""
    # Of a union's members, the one whose shape was right has the telling error.
    error = next((each for each in errors if not _is_of_shape(each)), errors[0])
    kind, given = error["type"], error["input"]
    if place.schema and (place.untyped or (kind.startswith("union_tag") and isinstance(given, dict))):
        return ("type",), _a_type(place.schema.types, place.untyped or given)
    if place.unknown:
        return (), _unknown_field(place)
    if kind == "missing":
        said = "This is required."
        if place.schema and place.schema.types:
            said = f"{said} {_an_object(place.schema, None)}"
    elif kind.startswith(("less_than", "greater_than")) and all(type(b) in (int, float) for b in error["ctx"].values()):
        said = _out_of_bounds(place, error)
    elif _is_of_shape(error):
        said = _another_shape(place, errors)
    elif kind == "string_pattern_mismatch" and error["ctx"]["pattern"] in _PATTERNS:
        said = _PATTERNS[error["ctx"]["pattern"]]
    else:
        message = error["msg"].removeprefix("Value error, ").replace(" after validation", "")
        said = message[:1].upper() + message[1:] + "." * (not message.endswith("."))
    return (), f"The key is at fault. {said}" if place.is_key else said
