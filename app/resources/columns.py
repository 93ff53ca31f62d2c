"""Picking one of the named columns of a stored table or curve."""

from typing import Any

from fastapi import Query

from app.core.arrays import Tree
from app.core.errors import InputError, listed
from app.core.options import NAME_PATTERN
from app.formats.cells.names import folded, sex_word, words

_SEXES = {"female", "male"}


def column_query(example: str) -> Any:
    examples: dict[str, Any] = {example: {"value": example}}
    return Query(pattern=NAME_PATTERN, description="May be left out where there is one.", openapi_examples=examples)


def columns_named(trees: list[Tree], column: str) -> list[Tree]:
    """Case and punctuation matter only where they tell columns apart. Of a name such as `male employee`, the sex or
    the rest will do."""
    found = [tree for tree in trees if tree["name"] == column]
    found = found or [tree for tree in trees if folded(tree["name"]) == folded(column)]
    if not found and folded(column) in _SEXES:
        return [
            tree
            for tree in trees
            if {sex_word(word) for word in words(tree["name"]) if len(word) > 3} & _SEXES == {folded(column)}
        ]
    return found or [tree for tree in trees if folded(tree["name"]) in {sex + folded(column) for sex in _SEXES}]


def pick_column(trees: list[Tree], column: str | None, pointer: str) -> Tree:
    found = trees if column is None else columns_named(trees, column)
    if len(found) != 1:
        raise InputError(f"Set `column` to one of: {listed([tree['name'] for tree in trees], 70)}.", pointer)
    return found[0]
