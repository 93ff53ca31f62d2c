"""Validators for what users send, which pydantic has no setting for.

Its lax mode reads `true` as 1, "10.000" as ten and 0 as 1 January 1970. Its strict mode refuses 20.0 for a whole
number, which is all that R and spreadsheets can send. And it reports every fault, where a body can hold millions.
"""

import re
from datetime import date
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import PydanticKnownError, SchemaValidator, core_schema

# Stands in the location of a number's error, and leads nowhere in the body.
NO_STEP = "\0"

_THOUSANDS_OR_DECIMALS = re.compile(r"\s*[-+]?[1-9][0-9]{0,2}\.[0-9]{3}\s*")
_ISO_DAY = re.compile("[0-9]{4}-")
# Keys are always text, and the others hold no schema.
_LEFT_ALONE = ("keys_schema", "default", "metadata", "serialization", "config", "expected")


def _a_number(given: Any) -> Any:
    if isinstance(given, bool):
        raise PydanticKnownError("float_type")
    if isinstance(given, str) and _THOUSANDS_OR_DECIMALS.fullmatch(given):
        readings = f"{given.strip().replace('.', '')} or {float(given):g}"
        raise ValueError(f'the text "{given.strip()}" could mean {readings}. Write the number, without quotes')
    return given


def _a_date(given: Any) -> Any:
    if not isinstance(given, date) and not (isinstance(given, str) and _ISO_DAY.match(given)):
        raise PydanticKnownError("date_type")
    return given


def _tightened(node: Any) -> Any:
    if isinstance(node, list | tuple):
        return type(node)(map(_tightened, node))
    if not isinstance(node, dict):
        return node
    # A mapping of fields may have one named `type` or `default`, and is no schema.
    kind = node["type"] if isinstance(node.get("type"), str) else None
    own: Any = {key: part if kind and key in _LEFT_ALONE else _tightened(part) for key, part in node.items()}
    if kind in ("list", "tuple", "set", "frozenset", "dict"):
        return own | {"fail_fast": True}
    if kind == "default" and type(own.get("default")) in (list, dict) and not own["default"]:
        # pydantic would make each empty one with `copy.deepcopy`.
        return own | {"default_factory": type(own.pop("default"))}
    if kind == "date":
        return core_schema.no_info_before_validator_function(_a_date, own, ref=own.pop("ref", None))
    if kind == "literal" and {0, 1} & set(own["expected"]) and bool not in map(type, own["expected"]):
        return core_schema.no_info_before_validator_function(_a_number, own, ref=own.pop("ref", None))
    if kind in ("int", "float"):
        # A plain number passes the first choice, and so costs no call of Python.
        ref, checked = own.pop("ref", None), core_schema.no_info_before_validator_function(_a_number, own)
        return core_schema.union_schema(
            [(own | {"strict": True}, NO_STEP), (checked, NO_STEP)], mode="left_to_right", ref=ref
        )
    return own


@cache
def schema_of(model: Any) -> Any:
    if hasattr(model, "model_rebuild"):
        model.model_rebuild()
    (adapter := TypeAdapter(model)).rebuild()
    return adapter.core_schema


@cache
def validator_of(model: Any) -> SchemaValidator:
    # Left to itself it would take each model's own validator, and ignore the changed schema.
    return SchemaValidator(_tightened(schema_of(model)), _use_prebuilt=False)
