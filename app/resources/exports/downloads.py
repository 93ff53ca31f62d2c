"""What the routes that answer with a file share."""

import re
import unicodedata
from typing import Any
from urllib.parse import quote

from fastapi import Response

from app.db.store import Kind, Store
from app.http.side_processes import HEAVY
from app.labels import title_of


def file_route(media_type: str) -> Any:
    content = {media_type: {"schema": {"type": "string"} | ({} if "text/" in media_type else {"format": "binary"})}}
    # Client generators know only the general type of a binary answer.
    content |= {} if "text/" in media_type else {"application/octet-stream": content[media_type]}
    return {"response_class": Response, "responses": {200: {"content": content}}, "dependencies": [HEAVY]}


def attached(store: Store, kind: Kind, resource_id: str, ending: str) -> dict[str, str]:
    """Of the user's text only letters and digits reach the header. The id's start tells namesakes apart."""
    title = unicodedata.normalize("NFC", title_of(store.brief(kind, resource_id))).lower()
    words = "-".join(re.findall(r"[^\W_]+", f"{kind.name} {title}"))[:80].rstrip("-")
    name = words + f"-{resource_id[:6]}" * (not resource_id.startswith("example")) + ending
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^\w.]+", "-", plain)
    whole = f"; filename*=UTF-8''{quote(name)}" if plain != name else ""
    return {"Content-Disposition": f'attachment; filename="{plain}"{whole}'}
