"""Python's values as the service takes them. pandas and numpy are recognised by their methods, and never imported."""

import gc
import json
from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import jiter

from mortalis_client._resource import Resource

if TYPE_CHECKING:
    from pandas import DataFrame

File: TypeAlias = "str | PathLike[str] | tuple[str, bytes | str] | DataFrame"


def is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "columns")


def rows_of(frame: "DataFrame") -> list[dict[str, Any]]:
    """An empty cell is a field that is left out."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        for row, cell in compress(zip(rows, column.tolist(), strict=True), column.notna().tolist()):
            row[str(name)] = cell
    return rows


def as_json(value: Any, field: str = "") -> Any:
    if isinstance(value, Resource):
        return value.id
    if isinstance(value, Mapping):
        return {str(name): as_json(each, str(name)) for name, each in value.items()}
    if is_frame(value):
        return as_json(rows_of(value))
    if isinstance(value, list | tuple | range):
        return [as_json(each) for each in value]
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return as_json(float(value), field)
    if hasattr(value, "tolist"):
        is_day = getattr(value.dtype, "kind", "") == "M"
        return as_json((value.astype("datetime64[s]") if is_day else value).tolist(), field)
    if isinstance(value, float) and value != value:
        # In a matrix null is a missing cell. In a field it would choose the default, such as a term for life.
        if field:
            raise ValueError(f"`{field}` is NaN. Give a number, or leave it out to get its default.")
        return None
    return value


def encoded(body: Mapping[str, Any]) -> bytes:
    """As `as_json` would have it, but without a call for each plain value."""
    try:
        return json.dumps(body, separators=(",", ":"), allow_nan=False, default=partial(as_json, field="?")).encode()
    except (TypeError, ValueError):
        # What a NaN means depends on where it stands, which only `as_json` sees.
        return json.dumps(as_json(body), allow_nan=False).encode()


def decoded(answer: bytes) -> Any:
    """For a long answer. The collector would go through its objects again and again, for longer than parsing takes."""
    if not gc.isenabled():
        return jiter.from_json(answer)
    gc.disable()
    try:
        return jiter.from_json(answer)
    finally:
        gc.enable()


def as_option(value: Any) -> str:
    """An upload's option, which is text."""
    value = as_json(value)
    if isinstance(value, list) and not any("," in str(each) for each in value):
        return ",".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value)


def as_file(file: File) -> tuple[str, bytes]:
    """Read whole, so that it can be sent again. A frame's index is a column only if it has a name."""
    if isinstance(file, tuple):
        return file[0], file[1].encode() if isinstance(file[1], str) else file[1]
    if isinstance(file, str | PathLike):
        return Path(file).name, Path(file).expanduser().read_bytes()
    if not is_frame(file):
        raise TypeError(f"A file is a path, a (name, content) pair or a data frame, not {type(file).__name__}.")
    return "frame.csv", file.to_csv(index=any(name is not None for name in file.index.names)).encode()
