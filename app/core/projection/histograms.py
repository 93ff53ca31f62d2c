"""Quantiles of many cells at once, in memory that does not grow with the paths.

Of n sorted values, the quantile at the level p has the rank p (n − 1) + ½. It is read from the bin that holds that
rank, as if the bin's values were evenly spread, so it is off by no more than the bin's width.
Counts are whole numbers, so blocks merge to the same result in any order.
"""

from dataclasses import dataclass
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel


@inlined
def _in_order(bits: Any, signless: Any) -> Any:
    """From a float's bits to an integer that sorts as the float does, and back."""
    return bits ^ signless if bits < 0 else bits


def _count(values: Floats, bits: Ints, low: Floats, width: Floats, counts: NDArray[np.uint32], ends: Ints) -> None:
    """`ends` [2, cell] gets the `bits` of the least and the greatest value. Among integers that search vectorises."""
    whole = bits.dtype.type
    signless = whole(np.iinfo(bits.dtype).max)
    top, places = counts.shape[1] - 1.0, np.empty(values.shape[1], np.uint32)
    # The histograms outgrow the processor's cache, from which a sweep is quick and a jump is not.
    fresh = np.zeros(counts.shape[1], np.uint32)
    for cell in range(values.shape[0]):
        row, counted, start, scale = values[cell], counts[cell], low[cell], 1 / width[cell]
        # Apart from the counting, this loop vectorises.
        for path in range(len(row)):
            place = (row[path] - start) * scale
            # Written so that NaN cannot become an index.
            place = place if place > 0 else 0.0
            places[path] = np.int32(place if place < top else top)
        for path in range(len(row)):
            fresh[places[path]] += 1
        for number in range(len(fresh)):
            counted[number] += fresh[number]
            fresh[number] = 0
        own, least, most = bits[cell], signless, whole(~signless)
        for path in range(len(own)):
            key = whole(_in_order(own[path], signless))
            least, most = min(least, key), max(most, key)
        ends[0, cell], ends[1, cell] = _in_order(least, signless), _in_order(most, signless)


_COUNT_BY_SIZE = {
    size: kernel(f"void(f{size}[:, ::1], i{size}[:, ::1], f8[::1], f8[::1], u4[:, ::1], i{size}[:, ::1])")(_count)
    for size in (4, 8)
}


@kernel("void(u4[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1], f8[::1])")
def _read(
    counts: NDArray[np.uint32],
    low: Floats,
    width: Floats,
    least: Floats,
    most: Floats,
    levels: Floats,
    out: Floats,
    error: Floats,
) -> None:
    top = counts.shape[1] - 1
    for cell in range(counts.shape[0]):
        total, below, place = float(counts[cell].sum()), 0.0, 0
        for index, level in enumerate(levels):
            rank = level * (total - 1) + 0.5
            while place < top and below + counts[cell, place] < rank:
                below += counts[cell, place]
                place += 1
            left = least[cell] if place == 0 else max(least[cell], low[cell] + place * width[cell])
            right = most[cell] if place == top else min(most[cell], low[cell] + (place + 1) * width[cell])
            out[index, cell] = left + (right - left) * (rank - below) / counts[cell, place]
            error[cell] = max(error[cell], right - left)


class Histograms(TypedDict):
    """`counts` is [cell, bin]. `least` and `most` are each cell's extreme values."""

    counts: NDArray[np.uint32]
    least: Floats
    most: Floats


@dataclass(frozen=True)
class Bins:
    """Equal bins for each cell. The outer two reach as far as the values do."""

    low: Floats
    width: Floats
    count: int

    @classmethod
    def around(cls, least: Floats, most: Floats, count: int) -> Self:
        """Bins that span a pilot sample's range, and a quarter of it on each side."""
        spread = np.maximum(most - least, 1e-12)
        return cls(least - spread / 4, 1.5 * spread / count, count)

    def empty(self) -> Histograms:
        cells = len(self.low)
        return {
            "counts": np.zeros((cells, self.count), np.uint32),
            "least": np.full(cells, np.inf),
            "most": np.full(cells, -np.inf),
        }

    def add(self, histograms: Histograms, values: Floats, first_cell: int = 0) -> None:
        """Count values [cell, path] into histograms, from this cell on."""
        part = slice(first_cell, first_cell + len(values))
        counts, least, most = histograms["counts"][part], histograms["least"][part], histograms["most"][part]
        values, ends = np.ascontiguousarray(values), np.empty((2, len(values)), values.dtype)
        whole = f"i{values.itemsize}"
        count = _COUNT_BY_SIZE[values.itemsize]
        count(values, values.view(whole), self.low[part], self.width[part], counts, ends.view(whole))
        np.fmin(least, ends[0], out=least)
        np.fmax(most, ends[1], out=most)

    def quantiles(self, histograms: Histograms, levels: list[float]) -> tuple[Floats, Floats]:
        """Quantiles [level, cell] at ascending levels, and the widest bin used in each cell."""
        out, error = np.empty((len(levels), len(self.low))), np.zeros(len(self.low))
        _read(
            histograms["counts"],
            self.low,
            self.width,
            histograms["least"],
            histograms["most"],
            np.array(levels),
            out,
            error,
        )
        return out, error


def merge_histograms(total: Histograms, histograms: Histograms) -> Histograms:
    total["counts"] += histograms["counts"]
    np.minimum(total["least"], histograms["least"], out=total["least"])
    np.maximum(total["most"], histograms["most"], out=total["most"])
    return total
