"""Tidy tables: a column for each variable and a row for each observation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Json

# Columns of equal length. A missing value is None or NaN.
Frame = dict[str, Sequence[Any]]

_PART_ROWS = 5000


def length_of(frame: Frame) -> int:
    return len(next(iter(frame.values()), ()))


@dataclass(frozen=True)
class LazyColumn(Sequence[Any]):
    """A long column, whose cells are made only when they are read. As objects they take ten times the memory."""

    length: int
    cells: Callable[[slice], list[Any]]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, place: Any) -> Any:
        rows = range(self.length)[place]
        if isinstance(rows, int):
            return self.cells(slice(rows, rows + 1))[0]
        return self.cells(slice(rows.start, max(rows.start, rows.stop)))[:: rows.step]

    def __iter__(self) -> Iterator[Any]:
        return iter(self[:])


def column_of(values: NDArray[Any], labels: Sequence[Any] | None = None) -> LazyColumn:
    """Of an array, or of the labels that it numbers."""
    if labels is None:
        return LazyColumn(len(values), lambda part: values[part].tolist())
    named = np.array(labels, object)
    return LazyColumn(len(values), lambda part: named[values[part].astype(int)].tolist())


def in_parts(frame: Frame, rows: range) -> Iterator[list[Sequence[Any]]]:
    """These rows of the columns, some thousands at a time."""
    for start in rows[::_PART_ROWS]:
        yield [column[start : min(start + _PART_ROWS, rows.stop)] for column in frame.values()]


def by_cell(labels: Mapping[str, Sequence[Any]], **matrices: Any) -> Frame:
    """A row for each combination of the labels, which name the matrices' axes in order."""
    places = np.indices([len(each) for each in labels.values()]).reshape(len(labels), -1)
    keys = {name: np.array(each, object)[at].tolist() for (name, each), at in zip(labels.items(), places, strict=True)}
    return keys | {name: np.array(each, float).ravel().tolist() for name, each in matrices.items() if each is not None}


def from_rows(rows: Sequence[Mapping[str, Any]]) -> Frame:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def stacked(frames: Sequence[Frame]) -> Frame:
    names = dict.fromkeys(name for frame in frames for name in frame)
    return {name: [cell for frame in frames for cell in frame.get(name, [None] * length_of(frame))] for name in names}


def leaves(value: Any, path: str = "", between: str = ".") -> Iterator[tuple[str, Any]]:
    """Every single value within JSON, under a dotted name."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, f"{path}{between}{key}" if path else str(key), between)
    else:
        yield path, value


def fields_of(value: Any) -> Frame:
    return from_rows([{"field": name, "value": each} for name, each in leaves(value) if each is not None])


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 2 and not any(isinstance(each, dict | list) for each in value)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def frames_in(document: Json, name: str = "values") -> tuple[dict[str, Frame], Json]:
    """The tables that JSON holds as lists of objects or as parallel lists, and all that is left over."""
    frames: dict[str, Frame] = {}
    rest: Json = {}
    columns = {key: value for key, value in document.items() if _is_column(value)}
    longest = max(map(len, columns.values()), default=0)
    if together := {key: value for key, value in columns.items() if len(value) == longest}:
        frames[name] = dict(together)
    for key, value in document.items():
        if _is_rows(value):
            frames |= _nested_rows(key, value)
        elif isinstance(value, dict):
            inner, rest[key] = frames_in(value, key)
            frames |= {each if each == key else f"{key}_{each}": frame for each, frame in inner.items()}
        elif key not in together:
            rest[key] = value
    return frames, rest


def _nested_rows(name: str, rows: list[Json]) -> dict[str, Frame]:
    """A table within each row becomes one table, whose first column says which row each part came from."""
    own, inner = [], dict[str, list[Frame]]()
    for row in rows:
        frames, rest = frames_in(row)
        own.append(dict(leaves(rest)))
        labels = dict(list(own[-1].items())[:2])
        for key, frame in frames.items():
            inner.setdefault(f"{name}_{key}", []).append({k: [v] * length_of(frame) for k, v in labels.items()} | frame)
    return {name: from_rows(own)} | {key: stacked(frames) for key, frames in inner.items()}
