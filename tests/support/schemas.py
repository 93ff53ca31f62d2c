"""The models that requests are read as, and their JSON schemas."""

from app.http import openapi
from app.problems import ProblemDetails
from app.resources.registry import RESOURCES


def built_routes():
    return [route.built for each in RESOURCES for route in each.router.routes]


def request_models():
    """Of every route's body, and of every upload's form and JSON."""
    bodies = [route.body_field.field_info.annotation for route in built_routes() if route.body_field]
    return list(dict.fromkeys(each for each in [*bodies, *openapi._extra_models] if each is not ProblemDetails))


def shapes(schema, definitions):
    if "$ref" in schema:
        return shapes(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    members = schema.get("anyOf", schema.get("oneOf"))
    return [shape for each in members for shape in shapes(each, definitions)] if members else [schema]
