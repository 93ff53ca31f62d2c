"""A job as the API shows it."""

import hashlib
import json
from datetime import datetime
from typing import Any

from fastapi import Response
from sqlalchemy import Row

from app.db.tables import UNFINISHED
from app.http.collection import STORED_KINDS
from app.http.context import json_response
from app.jobs.computation import Result
from app.jobs.ledger import Status
from app.problems import ProblemDetails


class Job(Result):
    id: str
    url: str
    kind: str
    status: Status
    progress: float
    """From 0 to 1."""
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result_id: str | None
    result_url: str | None
    error: ProblemDetails | None


def job_of(row: Row[Any]) -> Job:
    result_url = row.result_id and next(kind for kind in STORED_KINDS if kind.name == row.kind).url(row.result_id)
    shown = {"url": f"/v1/jobs/{row.id}", "progress": round(row.progress, 4), "attempts": row.attempt}
    return Job(**row._asdict() | shown | {"result_url": result_url, "error": row.error and json.loads(row.error)})


def job_response(row: Row[Any], status: int = 200, unless: str | None = None) -> Response:
    """`unless` is an If-None-Match header: the answer is 304 if the job has not changed since."""
    job = job_of(row)
    body = job.model_dump_json()
    headers = {
        "ETag": f'"{hashlib.blake2b(body.encode(), digest_size=8).hexdigest()}"',
        "Cache-Control": "no-cache",
    }
    if job.status in UNFINISHED:
        headers["Retry-After"] = "1"
    if status == 202:
        headers["Location"] = job.url
    if unless is not None and headers["ETag"] in unless:
        return Response(status_code=304, headers=headers)
    return json_response(body, status, headers)
