"""Errors as users see them: RFC 9457 problems, each with a stable type and its HTTP status."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import ClassVar

from pydantic import BaseModel

from app.core.errors import InputError


class Fault(BaseModel):
    """One thing to change: a request field by JSON pointer, a parameter, or a place in a file."""

    detail: str
    pointer: str | None = None
    parameter: str | None = None
    file: str | None = None
    row: int | None = None
    column: str | None = None


class ProblemDetails(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


class Problem(Exception):
    status: ClassVar[int] = 500
    slug: ClassVar[str] = "internal-error"
    title: ClassVar[str] = "Internal error"
    headers: Mapping[str, str] = MappingProxyType({})

    def __init__(self, detail: str, faults: list[Fault] | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.faults = faults or []

    def details(self) -> ProblemDetails:
        kind = f"urn:mortalis:problem:{self.slug}"
        return ProblemDetails(type=kind, title=self.title, status=self.status, detail=self.detail, errors=self.faults)


class Unauthorized(Problem):
    status, slug, title = 401, "unauthorized", "A valid API key is needed"
    headers = MappingProxyType({"WWW-Authenticate": "Bearer"})


class Forbidden(Problem):
    status, slug, title = 403, "forbidden", "Not allowed"


class NotFound(Problem):
    status, slug, title = 404, "not-found", "Not found"


class InUse(Problem):
    status, slug, title = 409, "in-use", "Still in use"


class StorageFull(Problem):
    status, slug, title = 409, "storage-full", "The workspace's storage is full"


class ReferenceReused(Problem):
    status, slug, title = 409, "reference-reused", "The reference names another quote"


class Cancelled(Problem):
    status, slug, title = 409, "job-cancelled", "The job was cancelled"


class AlreadyFinished(Problem):
    status, slug, title = 409, "job-finished", "The job has finished"


class TooLarge(Problem):
    status, slug, title = 413, "too-large", "Too large"


class UnsupportedMedia(Problem):
    status, slug, title = 415, "unsupported-media-type", "Unsupported media type"


class InvalidRequest(Problem):
    status, slug, title = 422, "invalid-request", "Invalid request"


class InvalidFile(Problem):
    status, slug, title = 422, "invalid-file", "Invalid file"


class KeyReused(Problem):
    status, slug, title = 422, "idempotency-key-reused", "Idempotency key reused"


class OverLimit(Problem):
    status, slug, title = 422, "over-limit", "Beyond this server's limits"


class QueueFull(Problem):
    status, slug, title = 429, "queue-full", "Too many queued jobs"
    headers = MappingProxyType({"Retry-After": "5"})


class RateLimited(Problem):
    status, slug, title = 429, "rate-limited", "Too many requests"

    def __init__(self, detail: str, retry_seconds: int) -> None:
        super().__init__(detail)
        self.headers = {"Retry-After": str(retry_seconds)}


class WorkerLost(Problem):
    status, slug, title = 500, "worker-lost", "The job's worker was lost"


class Unavailable(Problem):
    status, slug, title = 503, "unavailable", "Service unavailable"
    headers = MappingProxyType({"Retry-After": "2"})


class DiskFull(Problem):
    status, slug, title = 507, "disk-full", "The server's disk is full"


class NeedsSideProcess(BaseException):
    """The request is too heavy for the API's own process, and must start again in a side process.

    No error, and not an Exception, so that no handler can swallow it.
    """


def from_input_error(error: InputError) -> Problem:
    if not error.pointer:
        return InvalidRequest(error.detail)
    place = "pointer" if error.pointer.startswith("/") else "parameter"
    return InvalidRequest(error.detail, [Fault.model_validate({"detail": error.detail, place: error.pointer})])
