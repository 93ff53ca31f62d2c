"""A request's fields with the label and the unit that its schema gives them."""

import re
from collections import defaultdict
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from app.resources.reports.words import heading


class FieldName(str):
    """A key of a request that knows its field. It stays one as the request is copied and taken apart."""

    info: FieldInfo


def unit_of(field: str) -> str | None:
    extra: Any = field.info.json_schema_extra if isinstance(field, FieldName) else None
    return extra and extra.get("unit")


def label_of(field: str) -> str:
    label = (isinstance(field, FieldName) and field.info.title) or heading(field.removesuffix("_id"))
    return f"{label} (years)" if unit_of(field) == "years" and not re.search(r"year|\bage", label, re.I) else label


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for each in get_args(annotation) for model in _models_in(each)]


def _fits(model: type[BaseModel], stated: dict[str, Any]) -> bool:
    if (tag := model.model_fields.get("type")) and "type" in stated:
        return stated["type"] in get_args(tag.annotation)
    return stated.keys() <= model.model_fields.keys()


def with_fields(stated: Any, annotation: Any) -> Any:
    """A stored request, or a part of one, with each key that is a field as a `FieldName`."""
    if isinstance(stated, list):
        return [with_fields(each, annotation) for each in stated]
    if not isinstance(stated, dict):
        return stated
    models = _models_in(annotation)
    # A whole request may hold a field that a later release has dropped.
    model = annotation if annotation in models else next((each for each in models if _fits(each, stated)), None)
    named = {}
    for key, value in stated.items():
        if info := model.model_fields.get(key) if model else None:
            (key := FieldName(key)).info = info
        named[key] = with_fields(value, info.annotation if info else annotation)
    return named


@cache
def titles_by_name(*requests: type[BaseModel]) -> dict[str, str]:
    """For text that names a field without saying whose: the title of each name that has only one."""
    titles, models = defaultdict[str, set[str | None]](set), list(requests)
    for model in models:
        for name, info in model.model_fields.items():
            titles[name].add(info.title)
            models += [each for each in _models_in(info.annotation) if each not in models]
    return {name: title for name, own in titles.items() if len(own) == 1 and (title := min(own, key=str))}
