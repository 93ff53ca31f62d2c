"""The route that answers what an upload would be, and stores nothing."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.core.arrays import Json
from app.core.errors import InputError
from app.core.notices import notes_among, warnings_among
from app.formats.cells.names import Vocabulary
from app.formats.files import File
from app.formats.headers import Namer
from app.formats.previews import Glimpse, glimpses
from app.http.context import CallerStore, json_response
from app.http.envelopes import made_model
from app.http.limits import BodyLimit
from app.http.screening import parsed, validated
from app.http.side_processes import HEAVY
from app.http.uploads import Upload, body_in_file, files_and_fields, has_files, request_body
from app.jobs.computation import Notes, Outcome, Result
from app.problems import InvalidFile, InvalidRequest, ProblemDetails, from_input_error


class PreviewColumn(Result):
    header: str
    read_as: str | None
    """The name by which `columns` knows it, if it has one."""


class PreviewRow(Result):
    row: int
    cells: list[str]


class PreviewSheet(Result):
    file: str
    sheet: str | None
    rows: int
    """Those that are not empty."""
    header_row: int | None
    columns: list[PreviewColumn]
    first_rows: list[PreviewRow]
    """As written, from the top to ten rows below the header."""
    detected: dict[str, str]


class Preview(Result):
    sheets: list[PreviewSheet]
    known_columns: list[str]
    """The names that `columns` can give to a header."""
    warnings: list[str]
    notes: Notes
    error: ProblemDetails | None
    """Why the upload would be refused. There is then no `result`."""


def _shown(glimpse: Glimpse) -> PreviewSheet:
    sheet = glimpse.sheet
    return PreviewSheet(
        file=sheet.file,
        sheet=sheet.detected.get("sheet"),
        rows=len(sheet),
        header_row=glimpse.header_row,
        columns=[PreviewColumn(header=header, read_as=name) for header, name in glimpse.columns],
        first_rows=[PreviewRow(row=row, cells=cells) for row, cells in glimpse.first_rows.items()],
        detected=sheet.detected,
    )


def add_preview(
    router: APIRouter,
    upload: Upload[Any, Any],
    examples: Mapping[str, Json],
    vocabulary: Vocabulary,
    namer: type[Namer] = Namer,
) -> None:
    result: Any = upload.result | None
    model = made_model(f"{upload.kind.name}_preview", Preview, result=(result, ...))

    def answer(sheets: list[PreviewSheet], read: Callable[[], Outcome]) -> Response:
        found, warnings, refusal = None, list[str](), None
        try:
            outcome = read()
            found, warnings = outcome.result, list(dict.fromkeys(outcome.warnings))
        except (InputError, InvalidFile, InvalidRequest) as error:
            refusal = (from_input_error(error) if isinstance(error, InputError) else error).details()
        preview = model(
            sheets=sheets,
            known_columns=list(vocabulary),
            result=found,
            warnings=warnings_among(warnings),
            notes=notes_among(warnings),
            error=refusal,
        )
        return json_response(preview.model_dump_json())

    def of_files(own: Upload[Any, Any], files: list[File], options: Any) -> Response:
        def read() -> Outcome:
            body = body_in_file(upload, files, options)
            return own.from_json(body) if body else own.from_files(files, options)

        sheets = []
        # A file that has no sheets to show fails again when it is read, and that gives the error.
        with suppress(InvalidFile):
            sheets = [_shown(glimpse) for glimpse in glimpses(files, options, namer(vocabulary, options))]
        return answer(sheets, read)

    @BodyLimit(math.inf, takes_files=True)
    async def preview(request: Request, store: CallerStore) -> Response:
        """What an upload would be read as, or why it would be refused. Nothing is stored."""
        if has_files(request):
            files, fields = await files_and_fields(request)
            return await run_in_threadpool(of_files, upload.on(store), files, validated(upload.form, fields))
        body = await run_in_threadpool(parsed, upload.json, await request.body())
        return await run_in_threadpool(answer, [], lambda: upload.on(store).from_json(body))

    router.post(
        "/preview",
        name=f"preview_{upload.kind.name}",
        dependencies=[HEAVY],
        response_model=model,
        openapi_extra=request_body(upload, examples),
    )(preview)
