"""A body that is not JSON at all."""

import re
from functools import lru_cache
from json import JSONDecodeError

from app.problems import Fault, InvalidRequest, UnsupportedMedia

_SHOWN = 20
# By what stands where the parser stopped.
_HINTS = {
    r"'": "JSON puts text in double quotes.",
    r"(True|False|None)\b": "JSON has true, false and null.",
    r"//|/\*|#": "JSON has no comments.",
    r"%": "Write a percentage as a fraction: 0.03 for 3%.",
    r"\.[0-9]": "A number needs a digit before its point, as in 0.03.",
    r"[“”]": "These quotation marks are curly. Type straight ones.",
    r"$": "It ends too soon: a closing bracket or quotation mark is missing.",
    r"[A-Za-z_]": "Names and text go in double quotes. If you typed them, the shell may have taken them out.",
}


def _hint(error: JSONDecodeError) -> str:
    before, after = error.doc[max(error.pos - 200, 0) : error.pos].rstrip(), error.doc[error.pos : error.pos + 200]
    if "trailing comma" in error.msg or (before.endswith(",") and after.startswith(("}", "]"))):
        return "Remove the comma before the closing bracket."
    return next((hint for pattern, hint in _HINTS.items() if re.match(pattern, after)), "")


def broken_json(error: Exception) -> InvalidRequest:
    if not isinstance(error, JSONDecodeError):
        detail = f"The body is not valid JSON: {error}"
    elif not error.doc[:1000].strip():
        detail = "The body is empty. Send a JSON object."
    else:
        near = " ".join(error.doc[max(error.pos - _SHOWN, 0) : error.pos + _SHOWN].split())
        near = "".join(filter(str.isprintable, near))
        place = f"line {error.lineno}, column {error.colno}, near `{near}`"
        detail = f"The body is not valid JSON at {place}: {error.msg.removesuffix(' at')}. {_hint(error)}".rstrip()
    return InvalidRequest(detail, [Fault(detail=detail, pointer="")])


@lru_cache(64)
def is_json(content_type: str) -> bool:
    media = content_type.partition(";")[0].strip().lower()
    return media.startswith("application/") and media.endswith(("/json", "+json"))


def wrong_media(content_type: str, takes_files: bool = False) -> UnsupportedMedia:
    media = content_type.partition(";")[0].strip()[:80]
    sent = f"The Content-Type is {media}" if media else "The request has no Content-Type"
    sent += ", which curl's -d sends by default" * (media == "application/x-www-form-urlencoded")
    files = " For files, send multipart/form-data: curl -F files=@FILE." * takes_files
    return UnsupportedMedia(f"{sent}. For JSON, add the header: curl -H 'Content-Type: application/json'.{files}")
