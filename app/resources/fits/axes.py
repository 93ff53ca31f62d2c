"""Which ages, years or cohorts a fit's parameters run over, for tables and charts."""

import re
from collections.abc import Iterator
from typing import Any

from app.core.arrays import Tree

# A parameter's name, its axis (age, year, cohort, position, or None for a single value), its labels and its values.
Labelled = tuple[str, str | None, list[Any], list[Any]]

# Where two axes are equally long, the name decides.
_BY_NAME = {"year": re.compile(r"(^|[._])kt"), "cohort": re.compile(r"(^|[._])gc")}


def _axis(name: str, length: int, axes: Tree) -> str | None:
    fitting = [axis for axis, labels in axes.items() if len(labels) == length]
    return next(
        (axis for axis in fitting if axis in _BY_NAME and _BY_NAME[axis].search(name)), fitting[0] if fitting else None
    )


def _walk(name: str, value: Any, axes: Tree) -> Iterator[Labelled]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _walk(f"{name}.{key}" if name else key, each, axes)
    elif not isinstance(value, list):
        yield name, None, [None], [value]
    elif not any(isinstance(each, list | dict) for each in value):
        axis = _axis(name, len(value), axes)
        yield name, axis or "position", axes[axis] if axis else list(range(1, len(value) + 1)), value
    else:
        matrix = all(isinstance(row, list) and len(row) == len(value[0]) for row in value)
        by_column = matrix and _axis(name, len(value), axes) and not _axis(name, len(value[0]), axes)
        for place, each in enumerate(zip(*value, strict=True) if by_column else value, 1):
            yield from _walk(f"{name}.{place}", list(each) if by_column else each, axes)


def labelled_parameters(fit: Tree) -> Iterator[Labelled]:
    """From a fit's document. A matrix gives one entry for each of its lines, numbered from 1."""
    parameters = dict(fit["parameters"])
    axes = {"age": fit["ages"], "year": fit["years"], "cohort": parameters.pop("cohorts", [])}
    # A law has its parameters anew in each year.
    return _walk("", parameters, {"year": fit["years"]} if "latest" in parameters else axes)
