"""Bytes as text."""

import re
import unicodedata
from math import inf

from charset_normalizer import from_bytes

from app.formats.files import File, file_error

_DOCUMENTED = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def decoded(file: File, stated: str | None) -> tuple[str, str]:
    """The text, with plain line ends and each accent joined to its letter, and the name of its encoding."""
    # A table is mostly digits, which the library's own ranking cannot judge: it takes UTF-8's € for three letters.
    found = from_bytes(file.content, cp_isolation=[stated] if stated else _DOCUMENTED, threshold=inf)
    for match in sorted(found, key=lambda each: (each.encoding != "utf_8", each.encoding != "cp1252")):
        if not _BINARY.search(text := str(match).lstrip("\ufeff").rstrip("\x1a\x00"), 0, 4000):
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
            return unicodedata.normalize("NFC", text), stated or match.encoding.replace("_", "-").replace(
                "cp", "windows-"
            )
    detail = "This is not a workbook, Parquet, CSV, JSON or other text. If it is text, set `encoding`, as cp1250."
    raise file_error(file.name, detail)
