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
from starlette.concurrency import run_in_threadpool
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
from app.http.computed import created
from app.http.context import CallerStore, IdempotencyKey, once_for, service_of
from app.http.envelopes import uploaded_model
from app.http.limits import BodyLimit
from app.http.openapi import reference_to
from app.http.request_faults.syntax import is_json, wrong_media
from app.http.screening import parsed, validated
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


def has_files(request: Request) -> bool:
    """Otherwise the body is JSON."""
    media = request.headers.get("content-type", "")
    if not (is_form := media.lower().startswith("multipart/form-data")) and not is_json(media):
        raise wrong_media(media, takes_files=True)
    return is_form


async def files_and_fields(request: Request) -> tuple[list[File], dict[str, str]]:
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


def body_in_file(upload: Upload[Form, Body], files: list[File], options: Form) -> Body | None:
    """The JSON body, if it was sent as the only file. Any other JSON is a table of records."""
    needed = {name for name, field in upload.json.model_fields.items() if field.is_required()}
    values = json_object(files[0], needed) if needed and len(files) == 1 else None
    if values is None or not values.keys() <= upload.json.model_fields.keys():
        return None
    return validated(upload.json, values | options.model_dump(exclude_unset=True, exclude={"name"}))


def request_body(upload: Upload[Any, Any], examples: Mapping[str, Json]) -> Json:
    """What OpenAPI says that an upload takes."""
    shown = {title: {"summary": title, "value": body} for title, body in examples.items()}
    content = {
        "application/json": {"schema": reference_to(upload.json), "examples": shown},
        "multipart/form-data": {"schema": reference_to(upload.form, with_files=True)},
    }
    return {"requestBody": {"required": True, "content": content}}


def store_once(
    store: Store, kind: Kind, once: Once | None, make: Callable[[str], Record], room: float | None
) -> Response:
    """`make` is given the new id, unless this repeats an earlier request."""
    resource_id = once and once.earlier(store.engine)
    if not resource_id:
        record = make(new_id())

        def add(connection: Connection) -> None:
            store.insert(connection, record)
            check_storage(connection, store.workspace, room)

        resource_id = create_once(store.engine, once, record.id, add)
    return created(store, kind, resource_id)


def add_upload(router: APIRouter, upload: Upload[Any, Any], examples: Mapping[str, Json], template: Path) -> None:
    """Adds create, list, read, rename and delete. `examples` are JSON bodies by their titles."""
    kind, model = upload.kind, uploaded_model(upload.kind, upload.result)

    @BodyLimit(math.inf, takes_files=True)
    async def create(request: Request, store: CallerStore, key: IdempotencyKey = None) -> Response:
        if has_files(request):
            files, fields = await files_and_fields(request)
            options = validated(upload.form, fields)
            parts = [options.model_dump_json().encode(), *(file.content for file in files)]
            parts += [file.name.encode() for file in files]

            def read() -> tuple[str | None, Outcome]:
                if body := body_in_file(upload, files, options):
                    return options.name or body.name or files[0].name, upload.on(store).from_json(body)
                return options.name or files[0].name, upload.on(store).from_files(files, options)

        else:
            parts = [await request.body()]

            def read() -> tuple[str | None, Outcome]:
                body = parsed(upload.json, parts[0])
                return body.name, upload.on(store).from_json(body)

        room = service_of(request).settings.max_stored_megabytes
        return await run_in_threadpool(
            lambda: store_once(
                store, kind, once_for(request, key, *parts), lambda new: upload.record(new, *read(), store), room
            )
        )

    router.post(
        "",
        name=f"create_{kind.name}",
        description=upload.form.__doc__,
        dependencies=[HEAVY],
        status_code=201,
        response_model=model,
        openapi_extra=request_body(upload, examples),
    )(create)

    @router.get("/template.csv", name=f"read_{kind.name}_template", response_class=Response, responses=_CSV)
    def read_template(_: CallerStore) -> Response:
        """A small made-up file that uploads as it stands, to be filled with your own figures."""
        headers = {"Content-Disposition": f'attachment; filename="{kind.name}-template.csv"'}
        return Response(template.read_bytes(), headers=headers, media_type="text/csv")

    add_collection(router, kind, model)
