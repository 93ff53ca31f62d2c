"""Numbers with either decimal mark, thousands separators, and a currency or percent sign."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Bools, Floats
from app.formats.cells import CellsError
from app.formats.containers.sheet import Cells
from app.formats.options import DecimalMark

_MISSING = (
    *("", ".", "..", "...", "…", ":", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat"),
    *("null", "none", "nil", "missing", "\\n", "k.a.", "n.d.", "nd", "n/d"),
    *("not applicable", "not available", "suppressed", "unreliable"),
)
# A spreadsheet's errors in any language, such as #REF!, #NAME?, #¡VALOR! and #NV, and a column too narrow to show.
_ERROR = r"(?i)^(?:#[¡¿]?[\pL/_]{2,14}0?[!?]|#(?:n/?[avdb]|n\.a\.|i/t|getting_data)|#n/a .*|#{3,}|err:\d{3})$"
_GAP = "[ \u00a0\u202f\u2009'’]"
_CURRENCY = r"(?:[€$£¥]|EUR|USD|GBP|CHF)"
_DECORATION = rf"^(-?){_CURRENCY}[ \x{{a0}}]?|[ \x{{a0}}\x{{202f}}]?(?:{_CURRENCY}|%)$"
_LOOKS_NUMERIC = re.compile(r"[-+−€$£]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\s?[%€]?")


def _pattern(mark: str, other: str) -> str:
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:(?:{_GAP}\d{{3}})+|(?:[{other}]\d{{3}})+)|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    )
    return rf"^[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,4}})?$"


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def looks_numeric(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell))


def looks_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_missing(cells: Cells) -> Bools:
    return as_mask(pc.is_in(pc.ascii_lower(cells), pa.array(_MISSING)))


def is_error(cells: Cells) -> Bools:
    # Few columns have either sign anywhere, and looking through their bytes is far quicker than matching.
    text = bytes(cells.buffers()[2] or b"")
    if b"#" not in text and b":" not in text:
        return np.zeros(len(cells), bool)
    return as_mask(pc.match_substring_regex(cells, _ERROR))


def as_mask(mask: Cells) -> Bools:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def _bare(cells: Cells) -> Cells:
    return pc.replace_substring_regex(pc.replace_substring(cells, "−", "-"), _DECORATION, r"\1")


def _fitting_marks(bare: Cells) -> tuple[Bools, Bools]:
    """Which cells are numbers under a decimal point, and which under a decimal comma."""
    point, comma = (as_mask(pc.match_substring_regex(bare, pattern)) for pattern in _PATTERNS.values())
    return point, comma


def is_number(cells: Cells) -> Bools:
    return np.logical_or(*_fitting_marks(_bare(cells)))


def marks_shown(cells: Cells) -> set[DecimalMark]:
    """The decimal marks that some cell can only be read with."""
    point, comma = _fitting_marks(_bare(cells))
    marks: dict[DecimalMark, Bools] = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, only in marks.items() if only.any()}


def refuse_doubtful_text(cells: Cells) -> None:
    """For JSON, whose true numbers never become cells with just three decimals."""
    if (doubtful := as_mask(pc.match_substring_regex(cells, r"^[-+]?[1-9]\d{0,2}\.\d{3}$"))).any():
        raise CellsError("could be about one or about a thousand. Write the number, without quotes.", doubtful)


def parse_numbers(
    cells: Cells, stated: DecimalMark | None, likely: Callable[[str], DecimalMark | None], typed: bool
) -> tuple[Floats, DecimalMark | None]:
    """The values, NaN where missing, and the decimal mark if one mattered.

    `likely` is asked about a cell such as 1.234 that its column does not settle. In a `typed` source, such as a
    workbook, true numbers have a point whatever the mark of the numbers that were typed as text.
    """
    missing = as_mask(pc.equal(pc.binary_length(cells), 0))
    plain = _plain(_nulled(cells, missing), stated)
    if plain is None or not np.isfinite(plain[0][~missing]).all():
        missing = is_missing(cells)
        plain = _plain(cells := _nulled(cells, missing), stated)
    values, mark = plain or _spelled(cells, missing, stated, likely, typed)
    if (wrong := ~np.isfinite(values) & ~missing).any():
        raise CellsError("is not a finite number.", wrong)
    return values, mark


def _nulled(cells: Cells, missing: Bools) -> Cells:
    return pc.if_else(pa.array(missing), pa.scalar(None, pa.string()), cells) if missing.any() else cells


def _floats(cells: Cells) -> Floats:
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _plain(cells: Cells, stated: DecimalMark | None) -> tuple[Floats, DecimalMark | None] | None:
    """The fast way, for numbers as programs write them."""
    try:
        # A cast that fails is slow, so the first cells are tried alone.
        _floats(cells[:200])
        values = _floats(cells)
    except pa.ArrowInvalid:
        return None
    pointed = cells[:20_000].filter(pc.match_substring(cells[:20_000], "."))
    if len(pointed) < 200 and len(cells) > 20_000 and b"." in bytes(cells.buffers()[2] or b""):
        pointed = cells.filter(pc.match_substring(cells, "."))
    if not len(pointed):
        return values, None
    return (values, "point") if stated == "point" or (not stated and marks_shown(pointed[:200])) else None


def _spelled(
    cells: Cells, missing: Bools, stated: DecimalMark | None, likely: Callable[[str], DecimalMark | None], typed: bool
) -> tuple[Floats, DecimalMark | None]:
    def refuse(wrong: Bools, detail: str) -> None:
        if wrong.any():
            raise CellsError(detail, wrong)

    bare = _bare(cells)
    point, comma = _fitting_marks(bare)
    refuse(~(point | comma | missing), "is not a number.")
    either = point & comma & as_mask(pc.match_substring_regex(bare, "[.,]"))
    points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
    mark = stated
    if mark is None and (commas or (points and not typed)):
        mark = "comma" if typed or commas > points else "point"
    if mark is None and either.any():
        mark = likely(bare[either.argmax()].as_py())
        refuse(either & (mark is None), "could be about one or about a thousand. Set `decimal` to point or comma.")
    if mark and not typed:
        refuse(~(point if mark == "point" else comma) & ~missing, f"is not a number with a decimal {mark}.")
    digits = pc.replace_substring_regex(bare, _GAP, "")
    with_comma = pc.replace_substring(pc.replace_substring(digits, ".", ""), ",", ".")
    use_comma = comma & (~point | (mark == "comma"))
    values = _floats(pc.if_else(pa.array(use_comma), with_comma, pc.replace_substring(digits, ",", "")))
    return np.where(as_mask(pc.ends_with(cells, "%")), values / 100, values), mark
