"""The annotations that keep pydantic from misreading a request, or from listing millions of its faults.

Its lax mode reads `true` as 1, "10.000" as ten and 0 as 1 January 1970. Its strict mode refuses "65", and 20.0 for a
whole number, which is all that R and spreadsheets can send.
"""

import re
from datetime import date
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BeforeValidator, Field
from pydantic_core import PydanticKnownError

_THOUSANDS_OR_DECIMALS = re.compile(r"\s*[-+]?[1-9][0-9]{0,2}\.[0-9]{3}\s*")
_NUMBERS = int, float, int | None, float | None
_ISO_DAY = re.compile("[0-9]{4}-")


def _a_number(given: Any) -> Any:
    if type(given) is float or type(given) is int:
        return given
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


_NUMBER, _DATE, _FIRST_FAULT = BeforeValidator(_a_number), BeforeValidator(_a_date), Field(fail_fast=True)


def guarded(annotation: Any) -> Any:
    """With a guard on each of its numbers, dates and collections."""
    kind, *marks = get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
    origin, parts = get_origin(kind), get_args(kind)
    if kind in _NUMBERS:
        # Behind any bounds, which pydantic then checks without a call of Python.
        return Annotated[annotation, _NUMBER]
    if kind is date:
        return Annotated[annotation, _DATE]
    if origin in (list, dict):
        # Keys are always text.
        return Annotated[origin[*parts[:-1], guarded(parts[-1])], _FIRST_FAULT, *marks]
    if origin in (Union, UnionType) and (members := tuple(map(guarded, parts))) != parts:
        return Annotated[Union[members], *marks] if marks else Union[members]  # noqa: UP007
    return annotation
