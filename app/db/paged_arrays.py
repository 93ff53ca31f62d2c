"""Long stored arrays, of which only the rows that are asked for are read. An .npz archive holds each uncompressed."""

import io
import math
import struct
import zipfile
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_magic
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from app.core.arrays import Tree
from app.db.packing import tree_of

# The bytes of the archive from one place up to another.
Read = Callable[[int, int], bytes]

# A member's header, which ends with the lengths of its name and extra field (PKWARE's APPNOTE 4.3.7).
_LOCAL_HEADER = struct.Struct("<26xHH")
# Holds both headers, and with them the whole of a short array.
_FIRST_BYTES = 2**16


class _File(io.RawIOBase):
    def __init__(self, read: Read, length: int) -> None:
        self._read, self._length, self._at = read, length, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = (0, self._at, self._length)[whence] + offset
        return self._at

    def read(self, size: int = -1) -> bytes:
        start, self._at = self._at, self._length if size < 0 else min(self._at + size, self._length)
        return self._read(start, self._at)


class PagedArray(NDArrayOperatorsMixin):
    """A slice reads its own rows. Any other use, as of an array, reads them all."""

    def __init__(self, read: Read, start: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._read, self._start, self.shape, self.dtype, self.size = read, start, shape, dtype, math.prod(shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, place: Any) -> Any:
        if not isinstance(place, slice) or place.step not in (None, 1) or "_whole" in vars(self):
            return self._whole[place]
        rows, width = range(len(self))[place], self.dtype.itemsize * math.prod(self.shape[1:])
        start = self._start + rows.start * width
        return np.frombuffer(self._read(start, start + len(rows) * width), self.dtype).reshape(-1, *self.shape[1:])

    @cached_property
    def _whole(self) -> NDArray[Any]:
        return self[:]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._whole, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(
            *(each._whole if isinstance(each, PagedArray) else each for each in inputs), **options
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._whole, name)


def paged_tree(read: Read, length: int) -> Tree:
    """As `unpack` gives it, but with a `PagedArray` for each long array."""
    archive = zipfile.ZipFile(_File(read, length))

    def array(name: str) -> Any:
        start = archive.getinfo(f"{name}.npy").header_offset
        head = io.BytesIO(first := read(start, min(start + _FIRST_BYTES, length)))
        head.seek(begins := _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack_from(first)))
        read_magic(head)  # type: ignore[no-untyped-call]
        shape, _, dtype = read_array_header_1_0(head)  # type: ignore[no-untyped-call]
        if head.tell() + dtype.itemsize * math.prod(shape) <= len(first):
            return np.load(io.BytesIO(first[begins:]))
        return PagedArray(read, start + head.tell(), shape, dtype)

    return tree_of(array)
