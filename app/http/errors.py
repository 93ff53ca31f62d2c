"""Turning every error into an application/problem+json answer."""

import errno
import logging
import tempfile
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.core.errors import InputError
from app.db.engine import OUTAGES
from app.db.space import database_full, is_disk_full
from app.http.request_faults import invalid_request, parameter_fault
from app.http.request_faults.advice import nearest
from app.http.routing import methods_for
from app.problems import DiskFull, NotFound, Problem, ProblemDetails, Unavailable, from_input_error

PROBLEM_JSON = "application/problem+json"

log = logging.getLogger(__name__)


def problem_response(details: ProblemDetails, headers: Any = None) -> Response:
    return Response(details.model_dump_json(exclude_none=True), details.status, headers, PROBLEM_JSON)


def _no_route(path: str, collections: Sequence[str]) -> NotFound:
    first, *rest = path.removeprefix("/v1").strip("/").split("/")
    meant = (found := nearest(first, collections)) and "/".join(["/v1", found, *rest])
    guess = f" Did you mean {meant[:200]}?" if meant and meant != path else ""
    return NotFound(f"There is no such route.{guess} The console at /docs lists them all.")


def _as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, InputError):
        return from_input_error(error)
    if isinstance(error, RequestValidationError):
        # A body has been checked before FastAPI sees it.
        return invalid_request([parameter_fault(each) for each in error.errors()])
    if isinstance(error, OUTAGES):
        log.warning("the database failed: %s", error)
        return (
            database_full() if is_disk_full(error) else Unavailable("The database is unreachable. Try again shortly.")
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        log.warning("the temporary folder %s is full", tempfile.tempdir)
        return DiskFull("The server's temporary folder has no room for this request. Nothing was stored.")
    return Problem("The request met a fault of ours. The server's log has it.")


def answer(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        title = HTTPStatus(error.status_code).phrase
        kind = f"urn:mortalis:problem:{title.lower().replace(' ', '-')}"
        details = ProblemDetails(type=kind, title=title, status=error.status_code, detail=str(error.detail))
        return problem_response(details, error.headers)
    problem = _as_problem(error)
    return problem_response(problem.details(), problem.headers)


def answer_with_problems(app: FastAPI, collections: Sequence[str]) -> None:
    """`collections` are the names that may follow /v1."""

    async def handle(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException) and error.status_code == 404 and "endpoint" not in request.scope:
            return answer(_no_route(request.url.path.removeprefix(request.scope.get("root_path", "")), collections))
        if isinstance(error, HTTPException) and error.status_code == 405 and (methods := methods_for(request)):
            allowed = ", ".join(methods)
            return answer(HTTPException(405, f"This route takes only {allowed}.", {"Allow": allowed}))
        return answer(error)

    for kind in (Problem, InputError, RequestValidationError, HTTPException, *OUTAGES, Exception):
        app.add_exception_handler(kind, handle)
