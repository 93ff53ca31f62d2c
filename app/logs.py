"""Logs as one JSON object a line, each with the request and the job that it belongs to."""

import asyncio
import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from select import PIPE_BUF
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

_ids: ContextVar[dict[str, str | None] | None] = ContextVar("ids", default=None)
_level = logging.WARNING


class logging_for:
    """Adds ids, such as `request_id` and `job_id`, to every line logged inside. A class is quicker than a generator."""

    def __init__(self, **ids: str | None) -> None:
        self._ids = ids

    def __enter__(self) -> None:
        self._token = _ids.set(self._ids)

    def __exit__(self, *_: object) -> None:
        _ids.reset(self._token)


def _line(level: str, message: str, fields: dict[str, Any]) -> str:
    line = {"time": datetime.now(UTC).isoformat(), "level": level, "message": message, **(_ids.get() or {}), **fields}
    try:
        return to_json(line, ensure_ascii=True).decode()
    except PydanticSerializationError:
        # The slower encoder can write a lone surrogate.
        return json.dumps(line)


def event(message: str, **fields: Any) -> None:
    """An info line. It skips the logging module, which would cost a quick request a third of its time."""
    if _level <= logging.INFO:
        sys.stderr.write(_line("info", message, fields) + "\n")


class EventsOfLoop:
    """Info lines of one event loop. Those of one turn share a write, which costs more than making a line does."""

    def __init__(self) -> None:
        self._held = ""

    def add(self, message: str, **fields: Any) -> None:
        if _level > logging.INFO:
            return
        line = _line("info", message, fields) + "\n"
        # A pipe may mix a longer write with another process's.
        if len(self._held) + len(line) > PIPE_BUF:
            self._write()
        if not self._held:
            asyncio.get_running_loop().call_soon(self._write)
        self._held += line

    def _write(self) -> None:
        held, self._held = self._held, ""
        if held:
            sys.stderr.write(held)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"logger": record.name}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return _line(record.levelname.lower(), record.getMessage(), fields)


def configure_logs(level: str) -> None:
    """Libraries speak only of warnings and worse, unless the level is debug."""
    global _level
    _level = logging.getLevelNamesMapping()[level.upper()]
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(
        level=_level if level == "debug" else max(_level, logging.WARNING), handlers=[handler], force=True
    )
    logging.captureWarnings(True)
