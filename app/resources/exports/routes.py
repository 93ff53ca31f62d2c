"""The routes that give any result as a report, a table or a workbook."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from app.core.errors import InputError
from app.core.options import ID_PATTERN
from app.formats.exports.frames import Frame, in_parts, length_of
from app.formats.exports.narrowing import narrowed
from app.formats.exports.report import Report
from app.formats.exports.spreadsheets import csv_chunks, workbook
from app.http.collection import id_of
from app.http.context import CallerStore
from app.http.routing import new_router
from app.http.side_processes import HEAVY
from app.jobs.computation import Result
from app.resources.exports.downloads import attached, file_route
from app.resources.exports.tidy import tidy
from app.resources.exports.worded import worded
from app.resources.presentation import Presentation, Presentations
from app.resources.reports.front import front_of
from app.resources.reports.service import FOR_PROGRAMS, report_of

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MOST_SHEET_CELLS, _MOST_PAGE_ROWS = 600_000, 5000
TableName = Annotated[str | None, Query(pattern=ID_PATTERN, description="By default the main one.")]


class TablePage(Result):
    columns: list[str]
    headings: list[str]
    """The columns' names as people read them."""
    rows: list[list[float | int | str | bool | None]]
    total: int
    """The rows of the whole table, or those that match `q`."""


def _chosen(frames: dict[str, Frame], table: str | None) -> Frame:
    if (name := table or next(iter(frames))) not in frames:
        raise InputError(f"The tables are: {', '.join(frames)}.", "table")
    return frames[name]


def _json_chunks(frame: Frame, names: list[str], headings: list[str], rows: range) -> Iterator[bytes]:
    """Of a `TablePage`."""
    yield b'{"columns":%b,"headings":%b,"rows":[' % (to_json(names), to_json(headings))
    for place, columns in enumerate(in_parts(frame, rows)):
        yield b"," * bool(place) + to_json(list(zip(*columns, strict=True)), inf_nan_mode="null")[1:-1]
    yield b'],"total":%d}' % length_of(frame)


def _add_exports(router: APIRouter, shown: Presentation, every: Presentations) -> None:
    kind = shown.kind
    path = f"/v1/{kind.path}/{{id}}"

    @router.get(f"{path}/report", name=f"read_{kind.name}_report", dependencies=[HEAVY])
    def as_report(store: CallerStore, id: Annotated[str, id_of(kind)]) -> Report:
        """The labelled figures, the assumptions in words, and the names of the tables."""
        return report_of(store, shown, every, id, tidy(store, shown, id))

    @router.get(f"{path}/export.json", name=f"export_{kind.name}_json", response_model=TablePage, dependencies=[HEAVY])
    def as_json(
        store: CallerStore,
        id: Annotated[str, id_of(kind)],
        table: TableName = None,
        limit: Annotated[int | None, Query(ge=0, le=10**9, description="By default all the rows.")] = None,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
        q: Annotated[str | None, Query(max_length=200, description="Words that a row's cells must hold.")] = None,
        sort: Annotated[str | None, Query(max_length=300, description="A column, or `-value` to fall.")] = None,
        in_words: Annotated[bool, Query(description="Cells have words in place of the API's codes.")] = False,
    ) -> Response:
        """One tidy table, or some of its rows."""
        store.paging = limit is not None and limit <= _MOST_PAGE_ROWS and not q and not sort
        frame = _chosen(tidy(store, shown, id), table)
        read = worded(frame, shown.cell_titles)
        frame = narrowed(dict(zip(frame, read.values(), strict=True)) if in_words else frame, q, sort)
        rows = range(length_of(frame))[offset:][:limit]
        return StreamingResponse(_json_chunks(frame, list(frame), list(read), rows), media_type="application/json")

    @router.get(f"{path}/export.csv", name=f"export_{kind.name}_csv", **file_route("text/csv"))
    def as_csv(store: CallerStore, id: Annotated[str, id_of(kind)], table: TableName = None) -> Response:
        """One tidy table. The tables are the workbook's sheets."""
        frame = _chosen(tidy(store, shown, id), table)
        headers = attached(store, kind, id, f"-{table}.csv" if table else ".csv")
        return StreamingResponse(csv_chunks(frame), media_type="text/csv", headers=headers)

    @router.get(f"{path}/export.xlsx", name=f"export_{kind.name}_workbook", **file_route(_XLSX))
    def as_workbook(store: CallerStore, id: Annotated[str, id_of(kind)]) -> Response:
        """A report to read and print, with its charts, and then a sheet for each table."""
        frames = tidy(store, shown, id)
        front = front_of(store, shown, every, id, frames)
        for_programs = {name: frames.pop(name) for name in FOR_PROGRAMS}
        for name, frame in frames.items():
            if length_of(frame) * len(frame) > _MOST_SHEET_CELLS:
                rows, url = length_of(frame), f"{kind.url(id)}/export.csv?table={name}"
                frames[name] = {"note": [f"Its {rows:,} rows are too many for here. Get {url}"]}
        sheets = {name: worded(frame, shown.cell_titles) for name, frame in frames.items()}
        if "content_hash" in store.brief(kind, id):
            # An upload's data can be uploaded again, and the readers take only our own names at their word.
            main = next(iter(frames))
            sheets[main] = frames[main]
        return Response(
            workbook(front, sheets, for_programs), media_type=_XLSX, headers=attached(store, kind, id, ".xlsx")
        )


def export_routes(every: Presentations) -> APIRouter:
    router = new_router("exports")
    for shown in every.values():
        _add_exports(router, shown, every)
        if shown.downloads:
            router.routes += shown.downloads.routes
    return router
