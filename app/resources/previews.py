"""The route that answers what an upload would be, and stores nothing."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from app.core.arrays import Json
from app.core.errors import InputError
from app.core.notices import notes_among, warnings_among
from app.formats.cells.names import Vocabulary
from app.formats.headers import Namer
from app.formats.previews import Glimpse, glimpses
from app.http.context import CallerStore, json_response
from app.http.envelopes import made_model
from app.http.limits import BodyLimit
from app.http.uploads import Upload, received, upload_route
from app.jobs.computation import Notes, Result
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

    @upload_route(router, "/preview", upload, examples, name=f"preview_{upload.kind.name}", response_model=model)
    @BodyLimit(math.inf, takes_files=True)
    async def preview(request: Request, store: CallerStore) -> Response:
        """What an upload would be read as, or why it would be refused. Nothing is stored."""
        sent, sheets, found, warnings, refusal = await received(request, upload), [], None, list[str](), None
        if sent.files:
            # A file that has no sheets to show fails again when it is read, and that gives the error.
            with suppress(InvalidFile):
                sheets = list(map(_shown, glimpses(sent.files, sent.options, namer(vocabulary, sent.options))))
        try:
            _, outcome = sent.read(upload.on(store))
            found, warnings = outcome.result, list(dict.fromkeys(outcome.warnings))
        except (InputError, InvalidFile, InvalidRequest) as error:
            refusal = (from_input_error(error) if isinstance(error, InputError) else error).details()
        shown = model(
            sheets=sheets,
            known_columns=list(vocabulary),
            result=found,
            warnings=warnings_among(warnings),
            notes=notes_among(warnings),
            error=refusal,
        )
        return json_response(shown.model_dump_json())
