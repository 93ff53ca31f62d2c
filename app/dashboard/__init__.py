"""The dashboard: static pages that use the API like any other client."""

from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from app.http.side_processes import HEAVY
from app.resources.charts.rendering import rendered

_PAGES = Path(__file__).with_name("static")
# Vega compiles its expressions, and styles its tooltips inline.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'"
)


def add_dashboard(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(_PAGES / "index.html", headers={"Content-Security-Policy": _POLICY})

    @app.get("/dashboard/vega.js", include_in_schema=False, dependencies=[HEAVY])
    def chart_library() -> Response:
        return Response(rendered("bundle"), headers={"Cache-Control": "max-age=86400"}, media_type="text/javascript")

    app.mount("/dashboard", StaticFiles(directory=_PAGES))
