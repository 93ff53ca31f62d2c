"""Completing the OpenAPI document with problems, and with the bodies that routes parse themselves."""

import json
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import fastapi
import pydantic
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.core.compiled import CACHE_FOLDER
from app.http.errors import PROBLEM_JSON
from app.http.routing import LazyRoute
from app.jobs.code_version import code_version
from app.problems import ProblemDetails

_PREFIX = "#/components/schemas/"
_FILES = {"type": "array", "minItems": 1, "items": {"type": "string", "format": "binary"}}

# Each model, and whether it is a form that comes with files.
_extra_models: dict[type[BaseModel], bool] = {}


def reference_to(model: type[BaseModel], with_files: bool = False) -> dict[str, str]:
    _extra_models[model] = with_files
    return {"$ref": _PREFIX + model.__name__}


def _as_form(schema: dict[str, Any]) -> dict[str, Any]:
    """A form has no null: an optional field is left out."""
    fields = {}
    for name, field in schema["properties"].items():
        kinds = [kind for kind in field.get("anyOf", [{}]) if kind != {"type": "null"}]
        rest = {key: value for key, value in field.items() if key != "anyOf" and value is not None}
        fields[name] = rest | (kinds[0] if len(kinds) == 1 else {"anyOf": kinds})
    return schema | {
        "properties": {"files": _FILES} | fields,
        "required": ["files", *schema.get("required", [])],
    }


def _suit_generators(field: dict[str, Any]) -> None:
    """Client generators give up on a default that is an object, and misread a constant among alternatives."""
    if isinstance(field.get("default"), dict):
        field["x-default"] = field.pop("default")
    for choice in field.get("anyOf", []):
        if "const" in choice:
            choice["enum"] = [choice.pop("const")]


def _complete(document: dict[str, Any]) -> None:
    problem = {"content": {PROBLEM_JSON: {"schema": reference_to(ProblemDetails)}}}
    schemas = document["components"]["schemas"]
    extra = models_json_schema([(model, "validation") for model in _extra_models], ref_template=_PREFIX + "{model}")
    for name, schema in extra[1]["$defs"].items():
        schemas.setdefault(name, schema)
    for model, with_files in _extra_models.items():
        if with_files:
            schemas[model.__name__] = _as_form(schemas[model.__name__])
    for field in (field for schema in schemas.values() for field in schema.get("properties", {}).values()):
        _suit_generators(field)
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    about = "An API key. None is needed on loopback until one has been created."
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer", "description": about}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path.startswith(("/v1", "/metrics")):
                operation["security"] = [{"key": []}, {}]
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "A problem with the request."} | problem
            operation["responses"]["5XX"] = {"description": "A fault, or an outage with Retry-After."} | problem


def complete_openapi(app: FastAPI) -> None:
    """Making the document takes seconds, so it is kept beside the compiled kernels, under the code's version."""

    @cache
    def openapi() -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return json.loads(kept_document().read_bytes())
        routes = [route.built for route in app.routes if isinstance(route, LazyRoute)]
        about: Any = {name: getattr(app, name) for name in ("title", "version", "description")}
        _complete(
            document := get_openapi(**about, routes=routes, tags=app.openapi_tags, separate_input_output_schemas=False)
        )
        with suppress(OSError):
            for older in kept_document().parent.glob("openapi-*.json"):
                if older.stat().st_mtime < time.time() - 24 * 3600:
                    older.unlink()
            kept_document().write_text(json.dumps(document))
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def kept_document() -> Path:
    return Path(CACHE_FOLDER, f"openapi-{code_version()}-{fastapi.__version__}-{pydantic.__version__}.json")
