"""The routes of a resource that is uploaded, as files with form fields or as JSON."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np
from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection
from starlette.datastructures import UploadFile

from app.core.arrays import Json, Tree
from app.db.idempotency import Once, create_once
from app.db.quota import check_storage
from app.db.store import Kind, Record, Store
from app.db.tables import new_id
from app.formats.containers.records import json_object
from app.formats.files import File
from app.formats.limits import MAX_UNPACKED_BYTES, Allowance
from app.http.collection import add_collection
from app.http.computed import body_with, created
from app.http.context import CallerStore, IdempotencyKey, once_for, service_of
from app.http.envelopes import uploaded_model
from app.http.limits import BodyLimit, Endpoint
from app.http.openapi import reference_to
from app.http.screening import json_in, validated
from app.http.side_processes import HEAVY
from app.jobs.aliased import without_aliases
from app.jobs.computation import Outcome, Result, record_of
from app.jobs.computation import Request as Named
from app.problems import Fault, InvalidRequest

Form = TypeVar("Form", bound=Named)
Body = TypeVar("Body", bound=Named)

_CSV: Any = {200: {"content": {"text/csv": {}}}}


@dataclass(frozen=True)
class Upload(Generic[Form, Body]):
    """`form` holds the options that come with files, and `json` is the body that comes without.

    If it `reads_store`, both functions take the caller's store first, and the result rests on what they read.
    """

    kind: Kind
    form: type[Form]
    json: type[Body]
    result: type[Result]
    from_files: Callable[..., Outcome]
    from_json: Callable[..., Outcome]
    reads_store: bool = False

    def on(self, store: Store) -> Self:
        if not self.reads_store:
            return self
        return replace(
            self,
            from_files=lambda files, form: self.from_files(store, files, without_aliases(store, form)),
            from_json=lambda body: self.from_json(store, without_aliases(store, body)),
        )

    def record(self, resource_id: str, name: str | None, outcome: Outcome, store: Store | None = None) -> Record:
        provenance: Json = {"content_hash": _hash(outcome.arrays)}
        provenance |= {"request": outcome.request.model_dump(mode="json")} if outcome.request else {}
        return record_of(self.kind, resource_id, name, outcome, provenance, store.used if store else [])


def _hash(tree: Tree) -> str:
    """Of the values. What is kept `as_written` differs between spellings of one file, so is left out."""
    tree = {key: value for key, value in tree.items() if key != "as_written"}

    def digest(value: Any) -> Any:
        array = np.ascontiguousarray(value)
        return [array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).hexdigest()]

    return hashlib.sha256(json.dumps(tree, sort_keys=True, default=digest).encode()).hexdigest()


async def _files_and_fields(request: Request) -> tuple[list[File], dict[str, str]]:
    files, fields, room = [], {}, Allowance("bytes", MAX_UNPACKED_BYTES)
    async with request.form(max_files=50) as form:
        for name, value in form.multi_items():
            if isinstance(value, UploadFile):
                label = "".join(filter(str.isprintable, value.filename or ""))[-200:] or "file"
                room.spend(label, value.size or 0)
                files.append(File(label, await value.read()))
            elif name == "files":
                # Generated clients send a file that has no name as a plain field.
                files += [File("file", value.encode())] if value else []
            elif name in fields:
                raise InvalidRequest(f"The form field `{name[:50]}` is given twice.")
            elif value:
                fields[name] = value
    if not files:
        detail = "Send at least one file in the form field `files`."
        raise InvalidRequest(detail, [Fault(detail=detail, pointer="/files")])
    return files, fields


@dataclass(frozen=True)
class Sent:
    """An upload's `files` with their `options`, or no files and its JSON body. `parts` are its bytes."""

    files: list[File]
    options: Any
    parts: list[bytes]

    def read(self, upload: Upload[Any, Any]) -> tuple[str | None, Outcome]:
        """With its name."""
        files, options = self.files, self.options
        if not files:
            return options.name, upload.from_json(options)
        # The JSON body may come as the only file. Any other JSON is a table of records.
        needed = {name for name, field in upload.json.model_fields.items() if field.is_required()}
        values = json_object(files[0], needed) if needed and len(files) == 1 else None
        if values is None or not values.keys() <= upload.json.model_fields.keys():
            return options.name or files[0].name, upload.from_files(files, options)
        body = validated(upload.json, values | options.model_dump(exclude_unset=True, exclude={"name"}))
        return options.name or body.name or files[0].name, upload.from_json(body)


async def received(request: Request, upload: Upload[Any, Any]) -> Sent:
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        files, fields = await _files_and_fields(request)
        options = validated(upload.form, fields)
        parts = [options.model_dump_json().encode(), *(file.content for file in files)]
        return Sent(files, options, parts + [file.name.encode() for file in files])
    return Sent([], validated(upload.json, json_in(request, body := await request.body(), takes_files=True)), [body])


def upload_route(
    router: APIRouter, path: str, upload: Upload[Any, Any], examples: Mapping[str, Json], **options: Any
) -> Callable[[Endpoint], Endpoint]:
    """A side process answers it, and nothing else meanwhile, so the route may block."""
    content = {
        "application/json": {"schema": reference_to(upload.json), "examples": body_with(examples).openapi_examples},
        "multipart/form-data": {"schema": reference_to(upload.form, with_files=True)},
    }
    body = {"requestBody": {"required": True, "content": content}}
    return router.post(path, dependencies=[HEAVY], openapi_extra=body, **options)


def store_once(
    request: Request, store: Store, kind: Kind, once: Once | None, make: Callable[[str], Record]
) -> Response:
    """`make` is given the new id, unless this repeats an earlier request."""
    resource_id = once and once.earlier(store.engine)
    if not resource_id:
        record = make(new_id())

        def add(connection: Connection) -> None:
            store.insert(connection, record)
            check_storage(connection, store.workspace, service_of(request).settings.max_stored_megabytes)

        resource_id = create_once(store.engine, once, record.id, add)
    return created(store, kind, resource_id)


def add_upload(router: APIRouter, upload: Upload[Any, Any], examples: Mapping[str, Json], template: Path) -> None:
    """Adds create, list, read, rename and delete. `examples` are JSON bodies by their titles."""
    kind, model = upload.kind, uploaded_model(upload.kind, upload.result)

    about = {"name": f"create_{kind.name}", "description": upload.form.__doc__}

    @upload_route(router, "", upload, examples, **about, status_code=201, response_model=model)
    @BodyLimit(math.inf, takes_files=True)
    async def create(request: Request, store: CallerStore, key: IdempotencyKey = None) -> Response:
        sent = await received(request, upload)
        return store_once(
            request,
            store,
            kind,
            once_for(request, key, *sent.parts),
            lambda new: upload.record(new, *sent.read(upload.on(store)), store),
        )

    @router.get("/template.csv", name=f"read_{kind.name}_template", response_class=Response, responses=_CSV)
    def read_template(_: CallerStore) -> Response:
        """A small made-up file that uploads as it stands, to be filled with your own figures."""
        headers = {"Content-Disposition": f'attachment; filename="{kind.name}-template.csv"'}
        return Response(template.read_bytes(), headers=headers, media_type="text/csv")

    add_collection(router, kind, model)
