"""Columns of text as a file wrote them, packed for storing, so that results can later be grouped by any."""

from typing import NotRequired, TypedDict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.core.arrays import Ints
from app.formats.cells.numbers import looks_numeric
from app.formats.containers.sheet import Cells

EMPTY = "(empty)"


class PackedText(TypedDict, total=False):
    """The cells' UTF-8 bytes end to end, and each one's length."""

    text: NDArray[np.uint8]
    lengths: Ints


class FileColumn(PackedText):
    """As it is stored. `name` is ours, if the column was read. That of the ids has no text, as they are kept anyway."""

    header: str
    name: str | None
    ignored: NotRequired[bool]
    """Whether the user set it aside."""


def packed(cells: Cells) -> PackedText:
    """Finding a column's distinct values takes far longer than this, and few columns are ever asked for."""
    offsets = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]
    text, lengths = cells.buffers()[2][int(offsets[0]) : int(offsets[-1])], np.diff(offsets)
    return {"text": np.frombuffer(text, np.uint8), "lengths": lengths.astype(np.min_scalar_type(lengths.max()))}


def cells_of(column: PackedText) -> Cells:
    offsets = np.append(0, np.cumsum(column["lengths"], dtype=np.int64)).astype(np.int32)
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(column["text"]))


def some_of(column: PackedText, part: slice) -> list[str]:
    start = int(column["lengths"][: part.start].sum(dtype=np.int64))
    return cells_of({"text": column["text"][start:], "lengths": column["lengths"][part]}).to_pylist()


def labelled(cells: Cells) -> tuple[list[str], Ints]:
    """The distinct cells, whole numbers in rising order and then the rest by alphabet, and each row's index."""
    encoded = cells.dictionary_encode()
    labels = [label or EMPTY for label in encoded.dictionary.to_pylist()]

    def rank(label: str) -> tuple[int, str]:
        return (len(label.partition(".")[0]) if looks_numeric(label) else 1000), label

    places = {label: place for place, label in enumerate(sorted(set(labels), key=rank))}
    return list(places), np.array([places[label] for label in labels])[encoded.indices.to_numpy()]
