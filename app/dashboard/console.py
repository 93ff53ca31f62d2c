"""The OpenAPI console: Swagger UI, with a filter that finds single routes."""

from fastapi import FastAPI, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse

# Where fastapi-offline serves Swagger UI's files.
_FILES = "/static-offline-docs"
_OPTIONS = {"filter": True, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0, "validatorUrl": None}
# Swagger UI's own filter reads only the tags, and minds their case.
_PLUGINS = """plugins: [() => ({ fn: { opsFilter(tags, phrase) {
    const about = (route) => ["method", "path", "operation.summary", "operation.description", "operation.tags"]
        .map((field) => route.getIn(field.split(".")) ?? "").join(" ").toLowerCase();
    const fits = (route) => phrase.toLowerCase().split(" ").every((word) => about(route).includes(word));
    return tags.map((tag) => tag.update("operations", (routes) => routes.filter(fits)))
        .filter((tag) => tag.get("operations").size);
} } })],
"""


def add_console(app: FastAPI) -> None:
    @app.get("/docs", include_in_schema=False)
    async def console(request: Request) -> HTMLResponse:
        root = request.scope.get("root_path", "")
        page = get_swagger_ui_html(
            openapi_url=f"{root}{app.openapi_url}",
            title=f"{app.title} API",
            swagger_js_url=f"{root}{_FILES}/swagger-ui-bundle.js",
            swagger_css_url=f"{root}{_FILES}/swagger-ui.css",
            swagger_favicon_url=f"{root}{_FILES}/favicon.png",
            swagger_ui_parameters=_OPTIONS,
        )
        # Options are written as JSON, which cannot hold a function.
        return HTMLResponse(bytes(page.body).decode().replace("presets: [", _PLUGINS + "presets: [", 1))
