"""JSON as rows: a list of records or of rows, one record a line, or an object of columns."""

import re
from itertools import chain
from typing import Any

import jiter

from app.formats.containers.encodings import decoded
from app.formats.containers.sheet import Sheet, cell_text
from app.formats.files import File, file_error
from app.formats.limits import MAX_COLUMNS, MAX_JSON_BYTES, Allowance, check_limit

_START = re.compile(r'\s*(?://.*\n\s*)?(\{\s*["}/]|\[\s*[\[{\]/])')


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def parse_json(file: str, text: str) -> Any:
    check_limit(file, "bytes of JSON", len(text), MAX_JSON_BYTES)
    if re.search(r"\}[ \t]*\n\s*\{", text):
        text = "[" + re.sub(r"\}[ \t]*\n(?=\s*\{)", "},\n", text) + "]"
    try:
        return jiter.from_json(text.encode(), catch_duplicate_keys=True)
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise file_error(file, f"This is not valid JSON: {str(error)[:200]}.", line and int(line[1])) from None


def json_object(file: File, keys: set[str]) -> dict[str, Any] | None:
    """The file's content, if it is one JSON object with these keys."""
    if not file.content[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{"):
        return None
    text = decoded(file, None)[0]
    value = parse_json(file.name, text) if is_json(text) and all(f'"{key}"' in text for key in keys) else None
    return value if isinstance(value, dict) and keys <= value.keys() else None


def records_sheet(file: str, value: Any, detected: dict[str, str], room: Allowance) -> Sheet:
    """Rows are numbered by record, from 1."""
    if isinstance(value, dict):
        value = _rows_within(file, value)
    if isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
        header = list(dict.fromkeys(chain.from_iterable(value)))
        check_limit(file, "columns", len(header), MAX_COLUMNS)
        room.spend(file, len(header) * len(value))
        rows = chain([header], ([record.get(key) for key in header] for record in value))
    elif isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        room.spend(file, sum(map(len, value)))
        rows = chain(value)
    else:
        raise file_error(file, 'The JSON must be a list of records, such as [{"age": 60, ...}, ...].')
    numbered = ((number, [cell_text(cell) for cell in row]) for number, row in enumerate(rows))
    return Sheet.of_rows(file, numbered, detected | {"format": "json"})


def _rows_within(file: str, value: dict[str, Any]) -> list[Any]:
    lists = {key: item for key, item in value.items() if isinstance(item, list)}
    if not lists:
        return [value]
    # As pandas writes a table, and as export.json does.
    for body in ("data", "rows"):
        if {"columns", body} <= lists.keys() and (body == "data" or all(isinstance(row, list) for row in lists[body])):
            if body == "rows" and value.get("total", len(lists[body])) != len(lists[body]):
                raise file_error(file, "It holds only some rows of its table. Export it without `limit` and `offset`.")
            return [lists["columns"], *lists[body]]
    if len(lists) == 1 and all(isinstance(item, dict | list) for item in next(iter(lists.values()))):
        return next(iter(lists.values()))
    if len(lists) < len(value) or len({len(column) for column in lists.values()}) > 1:
        raise file_error(file, "The JSON's columns must all be lists of one length.")
    return [list(lists), *map(list, zip(*lists.values(), strict=True))]
